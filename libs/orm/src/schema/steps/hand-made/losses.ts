// Hand-made objects that a migration would take with it, or that stand in its way.
import { quoteLiteral } from '../../../util/strings';
import type { TablePair } from '../../compare/compare';
import { hasDefaultName } from '../../compare/preserve';
import { IS_CUSTOMIZED } from '../../describe/database';
import { type Dependent, IS_CUSTOMIZED_TABLE } from '../../describe/dependents';
import {
  type ColumnDescription,
  displayName,
  type Named,
  qualifiedName,
  type TableDescription,
} from '../../describe/description';
import { PARENT_TRIGGER } from '../../../metadata/parent-trigger';
import { FALLBACK_POLICY, isTenantCopy, TENANT_POLICY } from '../../describe/tenants';
import { ALWAYS } from '../../probes';
import { literalList, mentions } from '../../sql-text';
import { doBlock } from '../ddl';
import type { PlanContext } from '../plan-context';
import { type MigrationStep, NO_LOCK } from '../step';
import { constraintNames, type HandMade } from './objects';
import { canBeSetAside, rebuiltColumns } from './set-aside';

const BY_HAND = 'in a migration from `heirloom migrate create`';

/** A table that is dropped, or the columns that one loses. */
interface Removal {
  readonly table: TableDescription;
  readonly columns: readonly ColumnDescription[];
  readonly isWhole: boolean;
}

function findRemovals(context: PlanContext): Removal[] {
  const { kept, removed } = context.comparison.tables;
  return [
    ...removed.map((table) => ({ table, columns: table.columns, isWhole: true })),
    ...kept.map((pair) => {
      const rebuilt = rebuiltColumns(pair, context).map(({ from }) => from);
      return {
        table: pair.from,
        columns: pair.columns.removed.filter((one) => !rebuilt.includes(one)),
        isWhole: false,
      };
    }),
  ].filter(({ columns, isWhole }) => isWhole || columns.length > 0);
}

const goesWith = ({ table, columns, isWhole }: Removal, dependent: Dependent): boolean =>
  isWhole ? dependent.on === qualifiedName(table) : columns.some(({ name }) => dependent.droppedWith.includes(name));

/** Whether what it held lives on, in its hierarchy or in what it was derived from, so that its drop needs no leave. */
function isMoved({ table, isWhole }: Removal, context: PlanContext, column?: ColumnDescription): boolean {
  if (isWhole) {
    const diff = context.hierarchyDiffs.find((one) => one.containedBefore(table));
    return (
      context.isSource(table) ||
      (diff?.existingSubclasses.some((kind) => table.hierarchy!.kinds.includes(kind)) ?? false)
    );
  }
  if (!column) return false;
  const isDerived = column.generatedAs !== undefined || isTenantCopy(table, column, context.comparison.from);
  return context.isSource(column) || (isDerived && !context.reverting);
}

export const refusal = (summary: string, message: string): MigrationStep => ({
  summary,
  sql: [],
  obstacle: { rows: ALWAYS, message },
});

const needsLeave = (summary: string, hint: string): MigrationStep => ({
  summary,
  sql: [],
  loss: { rows: ALWAYS, hint },
});

/** Steps without SQL, which have `generate` refuse or ask for leave. */
export function reportHandMade(context: PlanContext): MigrationStep[] {
  const { handMade, comparison, reverting } = context;
  if (!handMade || reverting) return [];
  const removals = findRemovals(context);
  const lost = new Map<string, MigrationStep>();
  for (const removal of removals) {
    const { table, columns, isWhole } = removal;
    const lose = (label: string, place: string): unknown =>
      lost.set(
        label,
        needsLeave(
          `drop ${label}`,
          `No model describes it, it goes with ${place}, and a revert does not bring it back.`,
        ),
      );
    for (const one of handMade.of(table).filter((dependent) => goesWith(removal, dependent))) {
      const column = columns.find(({ name }) => one.droppedWith.includes(name));
      lose(one.label, isWhole ? displayName(table) : `${displayName(table)}.${column!.name}`);
    }
    if (isMoved(removal, context) && handMade.dependents.customized.has(qualifiedName(table)))
      lose(`the comment, grants or settings of ${displayName(table)}`, 'the table');
    for (const { name } of columns.filter((one) => one.customized && isMoved(removal, context, one)))
      lose(`the comment, grants or settings of ${displayName(table)}.${name}`, 'the column');
  }
  const blocked = (summary: string, dependents: readonly Dependent[]): MigrationStep[] => {
    const labels = [...new Set(dependents.map(({ label }) => label))].filter((label) => !lost.has(label));
    const message = `${labels.join(', ')} ${labels.length > 1 ? 'depend' : 'depends'} on it. Drop or change that first, ${BY_HAND}.`;
    return labels.length > 0 ? [refusal(summary, message)] : [];
  };
  const goneEnums = comparison.from.enums.filter(
    (type) => !comparison.to.enums.some((one) => qualifiedName(one) === qualifiedName(type)),
  );
  const usersOf = (type: Named): Dependent[] =>
    handMade
      .of(type)
      .filter(
        ({ kind, on }) =>
          kind !== 'table column' || !comparison.from.tables.some((table) => qualifiedName(table) === on),
      );
  return [
    ...lost.values(),
    ...removals.flatMap(({ table, columns, isWhole }) =>
      isWhole
        ? blocked(`drop table ${displayName(table)}`, handMade.of(table))
        : columns.flatMap(({ name }) =>
            blocked(
              `drop column ${displayName(table)}.${name}`,
              handMade.of(table).filter((one) => one.columns.includes(name)),
            ),
          ),
    ),
    ...comparison.tables.kept.flatMap((pair) => {
      const table = displayName(pair.from);
      const holders = handMade
        .of(pair.from)
        .filter(({ kind, columns }) => kind.endsWith(' column') && columns.length === 0);
      const changed = [...pair.columns.kept.filter((one) => one.retyped), ...rebuiltColumns(pair, context)];
      return [
        ...changed.flatMap((column) =>
          blocked(`change ${table}.${column.from.name}`, [
            ...handMade.onColumns(pair, [column]).filter((one) => !canBeSetAside(one)),
            ...holders,
          ]),
        ),
        ...[...changed.map(({ from }) => from), ...pair.columns.removed]
          .filter((column) => column.partitions)
          .map(({ name }) =>
            refusal(
              `change ${table}.${name}`,
              `the table is partitioned by it. Copy the rows to a new table, ${BY_HAND}.`,
            ),
          ),
        ...[...pair.primaryKey.removed, ...pair.indexes.removed].flatMap(({ name }) =>
          blocked(
            `drop ${name} on ${table}`,
            handMade.of(pair.from).filter(({ keys }) => keys.includes(name)),
          ),
        ),
        ...reportUnrecorded(pair, handMade),
      ];
    }),
    ...goneEnums.flatMap((type) => blocked(`drop enum ${displayName(type)}`, usersOf(type))),
    ...comparison.from.enums
      .filter((type) => comparison.rebuiltEnums.has(qualifiedName(type)))
      .flatMap((type) =>
        blocked(
          `make enum ${displayName(type)} anew`,
          usersOf(type).filter((one) => !canBeSetAside(one)),
        ),
      ),
    ...reportRoutines(removals, context, handMade),
  ];
}

/** Until a migration has recorded what the models own, an index or a check that they lack may be anyone's. */
function reportUnrecorded(pair: TablePair, handMade: HandMade): MigrationStep[] {
  const { from: table, to, columns, indexes, checks, foreignKeys } = pair;
  if (handMade.hasRecord(table)) return [];
  const replaced = new Set<Named>(
    [...indexes.replaced, ...checks.replaced, ...foreignKeys.replaced].map(({ from }) => from),
  );
  // `synchronize` made it, and a larger change has no more use for it.
  const isReshaped =
    columns.removed.length > 0 || (to.hierarchy ?? to.tenant) !== undefined || columns.kept.some((one) => one.retyped);
  return [...indexes.removed, ...checks.removed, ...foreignKeys.removed]
    .filter((item) => !replaced.has(item) && !(hasDefaultName(item) && isReshaped))
    .map(({ name }) =>
      needsLeave(
        `drop ${name} on ${displayName(table)}`,
        'No migration has recorded it, so it may have been made by hand. To keep it, add it to the model.',
      ),
    );
}

/** A function's source is only text to PostgreSQL, so one that names what is gone fails when it is next called. */
function reportRoutines(
  removals: readonly Removal[],
  { comparison }: PlanContext,
  handMade: HandMade,
): MigrationStep[] {
  const { kept } = comparison.tables;
  const gone: { table: Named; column?: string }[] = [
    ...removals.flatMap(({ table, columns, isWhole }) =>
      isWhole ? [{ table }] : columns.map(({ name }) => ({ table, column: name })),
    ),
    ...kept.flatMap(({ from: table, to, columns }) => [
      ...(qualifiedName(table) === qualifiedName(to) ? [] : [{ table }]),
      ...[...columns.kept, ...columns.rebuilt].flatMap(({ from, to }) =>
        from.name === to.name ? [] : [{ table, column: from.name }],
      ),
    ]),
  ];
  return gone.flatMap(({ table, column }) =>
    handMade.dependents.routines
      .filter(({ source, on }) => {
        const namesTable = mentions(source, [table.name]);
        return column === undefined
          ? namesTable
          : (namesTable || on === qualifiedName(table)) && mentions(source, [column]);
      })
      .map(({ label }) =>
        needsLeave(
          `break ${label}, which names ${displayName(table)}${column === undefined ? '' : `.${column}`}`,
          'PostgreSQL does not update the source of a function, so add its new one to the migration.',
        ),
      ),
  );
}

/** Fails, naming what `query` gives, if it gives anything. */
export function stopIfFound(summary: string, query: string): MigrationStep {
  const advice = 'Generate it again on a database that has the same, or remove that first.';
  const message = `'This migration would lose what the database that it was generated on did not have: ' || lost || '.'`;
  const body = `DECLARE lost text := (SELECT string_agg(DISTINCT label, ', ') FROM (\n    ${query}) AS found(label));
  BEGIN
    IF lost IS NOT NULL THEN
      RAISE EXCEPTION USING MESSAGE = ${message},
        HINT = '${advice}';
    END IF;
  END;`;
  return { summary, sql: [doBlock(body)], impact: NO_LOCK };
}

/**
 * For other databases: stops where a drop would take more than it does here. What is only about a column or a table
 * that was dropped with leave goes with it, and so does whatever is on one that a revert takes away again.
 */
export function guardRemovals(context: PlanContext): MigrationStep[] {
  const { handMade, reverting } = context;
  if (!handMade) return [];
  return findRemovals(context).flatMap((removal) => {
    const { table, columns, isWhole } = removal;
    const moved = columns.filter((column) => isMoved(removal, context, column));
    if (moved.length === 0 && (isWhole || reverting)) return [];
    const id = `${quoteLiteral(qualifiedName(table))}::regclass`;
    const known = [
      ...constraintNames(table),
      ...(reverting
        ? []
        : handMade
            .of(table)
            .filter((one) => goesWith(removal, one))
            .map(({ name }) => name)),
      ...(isWhole ? [PARENT_TRIGGER, TENANT_POLICY, FALLBACK_POLICY] : []),
    ];
    const isAmong = (list: readonly ColumnDescription[]): string =>
      `attname IN (${literalList(list.map(({ name }) => name))})`;
    const takesMore = [
      ...(moved.length > 0 ? [`bool_or(${isAmong(moved)})`] : []),
      ...(reverting ? [] : [`bool_or(${isAmong(columns)}) AND NOT bool_and(${isAmong(columns)})`]),
    ];
    const plain = moved.filter((column) => !column.customized);
    const uncollated = moved.filter((column) => column.collation === undefined && context.isSource(column));
    const settings = [
      ...(plain.length > 0 ? [`${isAmong(plain)} AND ${IS_CUSTOMIZED}`] : []),
      ...(uncollated.length > 0
        ? [`${isAmong(uncollated)} AND attcollation <> (SELECT typcollation FROM pg_type WHERE oid = atttypid)`]
        : []),
    ];
    const queries = [
      `SELECT pg_describe_object(classid, objid, 0)
    FROM pg_depend LEFT JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid), pg_identify_object_as_address(classid, objid, 0)
    WHERE refclassid = 'pg_class'::regclass AND refobjid = ${id} AND deptype = 'a' AND type NOT IN ('default value', 'sequence')
      AND objid NOT IN (SELECT oid FROM pg_constraint WHERE contype IN ('n', 'p'))
      AND object_names[cardinality(object_names)] <> ALL (ARRAY[${literalList(known)}]::text[])${isWhole ? '' : `\n    GROUP BY classid, objid HAVING ${takesMore.join(' OR ')}`}`,
      ...(settings.length > 0
        ? [
            `SELECT 'the comment, grants or settings of column ' || attname FROM pg_attribute a\n    WHERE attrelid = ${id} AND (${settings.join('\n    OR ')})`,
          ]
        : []),
      ...(isWhole && (reverting || !handMade.dependents.customized.has(qualifiedName(table)))
        ? [
            `SELECT 'the comment, grants or settings of table ' || relname FROM pg_class c\n    WHERE oid = ${id} AND ${IS_CUSTOMIZED_TABLE}`,
          ]
        : []),
    ];
    return [
      stopIfFound(
        `stop if ${displayName(table)} would lose something that was made by hand`,
        queries.join('\n    UNION '),
      ),
    ];
  });
}
