// Rows and values that change tables when a hierarchy is restructured.
import { quoteIdentifier, quoteLiteral } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import {
  type ColumnDescription,
  displayName,
  isJoinedChild,
  qualifiedName,
  type TableDescription,
} from '../describe/description';
import { columnList } from '../sql-text';
import { changedBy, convert, inUtc, refusedBy, type Typed } from './conversions';
import { guard, isSubclassSql, withoutTriggers } from './ddl';
import { type ColumnSource, type HierarchyDiff, sameKey } from './hierarchy-diff';
import { findBackfills, missingValues, setNotNullIfFilled, sourcesSuffice } from './not-null';
import type { PlanContext } from './plan-context';
import { blocking, brief, exclusiveLock, type Loss, type MigrationStep, writeLock } from './step';

const MOVE_ADVICE =
  'Add the new table or field beside the old one, write both from the app, copy the rows in batches, and then remove the old one.';

/** Rows of a class that is gone could never be read again, and would fail every read of their root. */
export function deleteRemovedSubclasses(diff: HierarchyDiff, { reverting }: PlanContext): MigrationStep[] {
  const { from } = diff.root;
  return diff.removedSubclasses.map((subclass) => {
    const rows = `FROM ${qualifiedName(from)} WHERE ${quoteIdentifier(from.hierarchy!.discriminator)} = ${quoteLiteral(subclass)}`;
    if (reverting) {
      const message = `${displayName(from)} has rows of kind ${subclass}, which the earlier models cannot read. Delete them first.`;
      return {
        summary: `stop if ${displayName(from)} has rows of kind ${subclass}`,
        sql: [guard(rows, message)],
        impact: blocking([], 'looks for such rows', { start: [guard(rows, message)] }),
      };
    }
    return {
      summary: `delete the rows of kind ${subclass} from ${displayName(from)}`,
      sql: [`DELETE ${rows}`],
      impact: blocking(
        [writeLock(from)],
        'deletes the rows',
        'Delete them in batches first, and then remove the class without --online.',
      ),
      loss: { rows, hint: `If the class was renamed, give it discriminatorValue: '${subclass}'.` },
    };
  });
}

export function renameSubclasses({ root: { to: table }, renamedSubclasses }: HierarchyDiff): MigrationStep[] {
  return [...renamedSubclasses].map(([subclass, old]) => {
    const column = quoteIdentifier(table.hierarchy!.discriminator);
    return {
      summary: `rename the kind ${old} to ${subclass} in ${displayName(table)}`,
      sql: [
        withoutTriggers(
          table,
          `UPDATE ${qualifiedName(table)} SET ${column} = ${quoteLiteral(subclass)} WHERE ${column} = ${quoteLiteral(old)}`,
        ),
      ],
      impact: blocking([writeLock(table)], 'updates the rows', `Give the class discriminatorValue: '${old}'.`),
    };
  });
}

/** The values of a source that no subclass can read after the move. */
export function movedLoss(source: ColumnSource, context: PlanContext): Loss | undefined {
  const diff = context.hierarchyDiffs.find((one) => one.containedBefore(source.table))!;
  const targets = diff.moves.filter((move) => move.source.column === source.column);
  const readers = targets.flatMap(({ column }) => column.kinds ?? diff.existingSubclasses);
  const known = diff.findSubclasses(source);
  const inRoot = source.table === diff.root.from;
  const others = diff.existingSubclasses.filter(
    (subclass) => !readers.includes(subclass) && (inRoot || known?.includes(subclass)),
  );
  if (others.length === 0) return undefined;
  const rows = `FROM ${qualifiedName(diff.root.from)} AS root WHERE ${diff.wasSubclassSql(others)} AND ${diff.hadValueSql(source)}`;
  const hint = `The field moves to another class, and ${others.join(', ')} will not have it.`;
  if (others.some((subclass) => known?.includes(subclass))) return { rows, hint };
  // A subclass can share a column of a single table without a migration, so only the rows tell whether others had it.
  const root = diff.root.to;
  const ofOthers = isSubclassSql(quoteIdentifier(root.hierarchy!.discriminator), others);
  const left = `FROM ${qualifiedName(root)} WHERE ${ofOthers} AND ${quoteIdentifier(source.column.name)} IS NOT NULL`;
  return { rows, hint, guard: guard(left, `Dropping ${displayName(root)}.${source.column.name} would lose values.`) };
}

/** A source's value as its new column takes it, after statements that fail where the conversion would lose data. */
function buildValueSql(
  alias: string,
  source: ColumnSource,
  column: ColumnDescription,
  context: PlanContext,
  guards: string[],
): string {
  const { equivalence, rebuiltEnums } = context.comparison;
  const value = `${alias}.${quoteIdentifier(source.column.name)}`;
  if (equivalence.sameType(source.column.type, column.type) && !rebuiltEnums.has(column.enum ?? '')) return value;
  const [old, type] = [context.typed(source.column), context.typed(column)];
  const unfit = [refusedBy(value, old, type), changedBy(value, old, type)].filter(
    (condition) => condition !== undefined,
  );
  const table = context.hierarchyDiffs.find((diff) => diff.containedBefore(source.table))!.current(source.table);
  const message = `Some values of ${displayName(table)}.${source.column.name} do not fit ${column.type}.`;
  guards.push(
    ...unfit.map((condition) => guard(`FROM ${qualifiedName(table)} AS ${alias} WHERE ${condition}`, message)),
  );
  return convert(value, old, type);
}

const typesOf = (moves: HierarchyDiff['moves'], context: PlanContext): [Typed, Typed][] =>
  moves.map(({ source, column }) => [context.typed(source.column), context.typed(column)]);

/** Copies values into the new columns of a table that is kept. */
export function copyColumns({ to: table, columns }: TablePair, context: PlanContext): MigrationStep[] {
  const diff = context.findHierarchyDiff(table);
  if (!diff) return [];
  const moves = diff.moves.filter((move) => columns.added.includes(move.column));
  return [...new Set(moves.map((move) => move.source.table))].map((old) => {
    const [origin, guards] = [diff.current(old), [] as string[]];
    const own = moves.filter((move) => move.source.table === old);
    const settings = own.map(
      ({ source, column }) =>
        `${quoteIdentifier(column.name)} = ${buildValueSql('source', source, column, context, guards)}`,
    );
    const from = `FROM ${qualifiedName(origin)} AS source WHERE ${sameKey('source', origin, 'target', table)}`;
    return {
      summary: `copy ${own.map((move) => move.column.name).join(', ')} from ${displayName(origin)} to ${displayName(table)}`,
      sql: inUtc(
        [
          ...guards,
          withoutTriggers(table, `UPDATE ${qualifiedName(table)} AS target SET ${settings.join(', ')}\n${from}`),
        ],
        typesOf(own, context),
      ),
      impact: blocking([table, origin].map(exclusiveLock), 'copies the values', MOVE_ADVICE),
      moves: true,
    };
  });
}

function subclassesToCopy(table: TableDescription, context: PlanContext): readonly string[] {
  const existing = context.findHierarchyDiff(table)?.existingSubclasses ?? [];
  return table.hierarchy?.kinds.filter((subclass) => existing.includes(subclass)) ?? [];
}

/** The required columns of a new joined table that a revert has no values for. */
export function unfillableColumns(table: TableDescription, context: PlanContext): ColumnDescription[] {
  if (!context.reverting || subclassesToCopy(table, context).length === 0) return [];
  const lostTenant = context.findHierarchyDiff(table)!.root.columns.added.some(({ name }) => name === table.tenant);
  return [
    ...table.columns.filter(({ name }) => lostTenant && name === table.tenant),
    ...requiredColumns(table).filter(
      (column) => !sourcesSuffice(table, column, context) && findBackfills(table, column, context).length === 0,
    ),
  ];
}

/** The key and the tenant aside, which come from the root. */
function requiredColumns({ columns, primaryKey, tenant }: TableDescription): ColumnDescription[] {
  return columns.filter(
    ({ name, nullable, identity, generatedAs }) =>
      !nullable && !identity && generatedAs === undefined && !primaryKey?.columns.includes(name) && name !== tenant,
  );
}

/** Gives each existing row of its subclasses a row in a new joined table. */
export function fillJoinedTable(table: TableDescription, context: PlanContext): MigrationStep[] {
  const [diff, subclasses] = [context.findHierarchyDiff(table), subclassesToCopy(table, context)];
  if (!diff || subclasses.length === 0) return [];
  const root = diff.root.to;
  const guards: string[] = [];
  const joined: TableDescription[] = [];
  const getAlias = (old: TableDescription): string => {
    if (old === diff.root.from) return 'root';
    if (!joined.includes(old)) joined.push(old);
    return `part${joined.indexOf(old) + 1}`;
  };
  const required = requiredColumns(table).filter((column) => !sourcesSuffice(table, column, context));
  const values = new Map(
    table.primaryKey!.columns.map((name, at) => [name, `root.${quoteIdentifier(root.primaryKey!.columns[at])}`]),
  );
  if (table.tenant !== undefined) values.set(table.tenant, `root.${quoteIdentifier(table.tenant)}`);
  for (const column of table.columns) {
    const parts = diff
      .findSources(column)
      .map((source) => buildValueSql(getAlias(source.table), source, column, context, guards));
    const [backfill] = required.includes(column) ? findBackfills(table, column, context) : [];
    if (backfill) parts.push(backfill.sql);
    if (parts.length > 0) values.set(column.name, parts.length === 1 ? parts[0] : `coalesce(${parts.join(', ')})`);
  }
  const joins = joined.map((old) => {
    const [origin, alias] = [diff.current(old), getAlias(old)];
    return `LEFT JOIN ${qualifiedName(origin)} AS ${alias} ON ${sameKey(alias, origin, 'root', root)}`;
  });
  const insert = [
    `INSERT INTO ${qualifiedName(table)} (${columnList([...values.keys()])})`,
    `SELECT ${[...values.values()].join(', ')} FROM ${qualifiedName(root)} AS root`,
    ...joins,
    `WHERE ${isSubclassSql(`root.${quoteIdentifier(table.hierarchy!.discriminator)}`, subclasses)}`,
  ];
  const own = diff.moves.filter((move) => move.table === table);
  const moves = own.length > 0;
  const summary = `copy the rows of kind ${subclasses.join(', ')} from ${displayName(root)} to ${displayName(table)}`;
  const notNull = unfillableColumns(table, context).map((column) => setNotNullIfFilled(table, column));
  return [
    ...requiredColumns(table).map((column) => ({
      summary: `require ${displayName(table)}.${column.name}`,
      sql: [],
      additive: true,
      obstacle: missingValues(table, column, diff.findSources(column), context),
    })),
    {
      summary,
      sql: inUtc([...guards, insert.join('\n'), ...notNull], typesOf(own, context)),
      impact: blocking([(moves ? exclusiveLock : writeLock)(root)], 'copies the rows', MOVE_ADVICE),
      moves,
      additive: !moves,
    },
  ];
}

/** Changes of parent that would need new keys or a choice of values, which only the user can make. */
export function refuseNewParents({ from, to }: TablePair, context: PlanContext): MigrationStep[] {
  if (!isJoinedChild(to)) return [];
  const diff = context.findHierarchyDiff(to);
  const advice = 'Move them in a migration from `heirloom migrate create`.';
  const summary = `change the place of ${displayName(to)} in its hierarchy`;
  if (!diff?.containedBefore(from)) {
    const message = `of ${displayName(from)} would have no row in the table of their new parent. ${advice}`;
    return [{ summary, sql: [], additive: true, obstacle: { rows: `FROM ${qualifiedName(from)}`, message } }];
  }
  const before = from.hierarchy!.kinds.map((subclass) => diff.newSubclassName(subclass));
  const changed = diff.existingSubclasses.filter(
    (subclass) => before.includes(subclass) !== to.hierarchy!.kinds.includes(subclass),
  );
  if (changed.length === 0) return [];
  const rows = `FROM ${qualifiedName(diff.root.from)} AS root WHERE ${diff.wasSubclassSql(changed)}`;
  const hasPart = `EXISTS (SELECT FROM ${qualifiedName(from)} AS part WHERE ${sameKey('part', from, 'root', diff.root.from)})`;
  const message = `of kind ${changed.join(', ')} would enter or leave ${displayName(to)}, as the class has another parent. ${advice}`;
  const misplaced = `${rows} AND ${hasPart} <> (${diff.wasSubclassSql(to.hierarchy!.kinds)})`;
  return [{ summary, sql: [], additive: true, obstacle: { rows: misplaced, message } }];
}

/** A rename takes the whole column, and with it the values of siblings that share it and keep the old name. */
export function refuseSplitColumns(diff: HierarchyDiff): MigrationStep[] {
  const { from: table, columns } = diff.root;
  return columns.kept.flatMap(({ from, to }) => {
    const replacement = columns.added.find(({ name }) => name === from.name);
    const subclasses = replacement?.kinds?.filter((subclass) => !to.kinds?.includes(subclass)) ?? [];
    if (subclasses.length === 0) return [];
    const rows = `FROM ${qualifiedName(table)} AS root WHERE ${diff.wasSubclassSql(subclasses)} AND ${diff.hadValueSql({ table, column: from })}`;
    const message =
      `of kind ${subclasses.join(', ')} would lose ${replacement!.field}, which shares the column. ` +
      'Rename it for all kinds, or add the new column without renamedFrom and copy its values in the migration.';
    const summary = `rename column ${displayName(table)}.${from.name} to ${to.name}`;
    return [{ summary, sql: [], additive: true, obstacle: { rows, message } }];
  });
}

/** What a running app wrote between the copy and the drop would be lost. */
export function lockSources({ root, moves }: HierarchyDiff): MigrationStep[] {
  if (moves.length === 0) return [];
  const tables = [...new Set([root.from, ...moves.map(({ source }) => source.table)])];
  const summary = `lock ${tables.map(displayName).join(', ')} while values move`;
  return [
    {
      summary,
      sql: [`LOCK TABLE ${tables.map(qualifiedName).join(', ')}`],
      impact: brief(...tables.map(exclusiveLock)),
    },
  ];
}
