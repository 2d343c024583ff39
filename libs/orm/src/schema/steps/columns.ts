// Columns of tables that exist on both sides.
import { nearestName, quoteIdentifier, quoteLiteral, serialSequenceSql } from '../../util/strings';
import type { ColumnPair, TablePair } from '../compare/compare';
import { type ColumnDescription, displayName, qualifiedName } from '../describe/description';
import { isTenantCopy } from '../describe/tenants';
import { mentions } from '../sql-text';
import { changedBy, convert, mayRound, widens } from './conversions';
import { alterColumn, alterTable, collatedType, columnDefinition, guard, IDENTITY } from './ddl';
import { movedLoss } from './hierarchies';
import { findBackfills, missingValues, requireStep, requireTenants } from './not-null';
import type { PlanContext } from './plan-context';
import type { MigrationStep } from './step';

const isGenerated = (column: ColumnDescription): boolean => column.generatedAs !== undefined;

/** Drops the columns that values are copied from, or all the others. */
export function dropColumns(pair: TablePair, sources: boolean, context: PlanContext): MigrationStep[] {
  const table = sources ? pair.to : pair.from;
  const columns = pair.columns.removed.filter((column) => context.isSource(column) === sources);
  // Generated columns first, since they depend on the others.
  return [...columns.filter(isGenerated), ...columns.filter((column) => !isGenerated(column))].map((column) => {
    const name = quoteIdentifier(column.name);
    const rows = `FROM ${qualifiedName(pair.from)} WHERE ${name} IS NOT NULL`;
    const loss = sources
      ? movedLoss({ table: pair.from, column }, context)
      : { rows, hint: renameHint(pair, column, context) };
    return {
      summary: `drop column ${displayName(table)}.${column.name}`,
      sql: [alterTable(table, `DROP COLUMN ${name}`)],
      loss: isGenerated(column) || isTenantCopy(pair.from, column, context.comparison.from) ? undefined : loss,
    };
  });
}

function renameHint({ columns }: TablePair, old: ColumnDescription, context: PlanContext): string | undefined {
  const { equivalence } = context.comparison;
  const added = columns.added.filter((column) => !isGenerated(column));
  const alike = added.filter(
    (column) => equivalence.resolveType(column.type).base === equivalence.resolveType(old.type).base,
  );
  const nearest = (list: ColumnDescription[]): ColumnDescription | undefined => {
    const name = nearestName(
      old.name,
      list.map((column) => column.name),
    );
    return list.find((column) => column.name === name);
  };
  const likely = nearest(alike) ?? nearest(added) ?? alike[0] ?? (added.length === 1 ? added[0] : undefined);
  return likely && `If it became ${likely.field ?? likely.name}, give that field renamedFrom: '${old.name}'.`;
}

export function renameColumns({ to: table, columns }: TablePair, context: PlanContext): MigrationStep[] {
  return [...(context.comparison.renames.columns.get(qualifiedName(table)) ?? [])]
    .filter(([name]) => columns.kept.some((pair) => pair.to.name === name))
    .map(([name, old]) => ({
      summary: `rename column ${displayName(table)}.${old} to ${name}`,
      sql: [alterTable(table, `RENAME COLUMN ${quoteIdentifier(old)} TO ${quoteIdentifier(name)}`)],
      additive: true,
    }));
}

export function alterColumns(pair: TablePair, context: PlanContext): MigrationStep[] {
  const table = pair.to;
  return pair.columns.kept.flatMap((columns) => {
    const { from, to, retyped, sameDefault } = columns;
    const label = `${displayName(table)}.${to.name}`;
    const steps: MigrationStep[] = [];
    const alter = (summary: string, action: string, additive = false): void => {
      steps.push({ summary, sql: [alterColumn(table, to, action)], additive });
    };
    if (isGenerated(from) && !isGenerated(to)) alter(`stop generating ${label}`, 'DROP EXPRESSION');
    if (from.identity && !to.identity && !from.serial) alter(`stop numbering ${label}`, 'DROP IDENTITY');
    // The old default may not fit the new type.
    const resets = !sameDefault || (retyped && !(from.identity && to.identity));
    if (resets && from.default !== undefined && (retyped || to.default === undefined || to.identity)) {
      alter(`drop the default of ${label}`, 'DROP DEFAULT');
    }
    if (retyped) steps.push(retype(pair, columns, context));
    if (resets && to.default !== undefined && !to.identity) {
      alter(`set the default of ${label}`, `SET DEFAULT ${to.default}`, !retyped);
    }
    if (to.nullable && !from.nullable) alter(`allow null in ${label}`, 'DROP NOT NULL');
    return steps;
  });
}

function retype(pair: TablePair, { from, to }: ColumnPair, context: PlanContext): MigrationStep {
  const [old, type] = [context.typed(from), context.typed(to)];
  const [oldName, name] = [from.name, to.name].map(quoteIdentifier);
  const label = `${displayName(pair.to)}.${to.name}`;
  if (to.enum === undefined && context.comparison.equivalence.sameType(from.type, to.type)) {
    const [before, after] = [from, to].map(({ collation = 'the default' }) => collation);
    const summary = `change the collation of ${label} from ${before} to ${after}`;
    if (before !== after) return { summary, sql: [alterColumn(pair.to, to, `TYPE ${collatedType(to)}`)] };
  }
  const using = convert(name, old, type);
  const sql = [alterColumn(pair.to, to, `TYPE ${collatedType(to)}${using === name ? '' : ` USING ${using}`}`)];
  if (from.serial && to.identity) sql.push(`ALTER SEQUENCE ${from.serial} AS ${to.type}`);
  const step = { summary: `change the type of ${label} from ${from.type} to ${to.type}`, sql };

  const message = `would not fit ${to.type} in ${label}`;
  const labels = context.comparison.to.enums.find((one) => qualifiedName(one) === to.enum)?.labels;
  const [changed, changedBefore] = [changedBy(name, old, type), changedBy(oldName, old, type)];
  if (changed === undefined) {
    if (widens(old, type) && !labels && type.base !== 'jsonb') return step;
    const unfit = labels
      ? `NOT ${old.array ? oldName : `ARRAY[${oldName}]`}::text[] <@ ARRAY[${labels.map(quoteLiteral).join(', ')}]`
      : `(${convert(oldName, old, type)})::${to.type} IS NULL`;
    return {
      ...step,
      risk: { rows: `FROM ${qualifiedName(pair.from)} WHERE ${oldName} IS NOT NULL AND ${unfit}`, message },
    };
  }
  const check = guard(
    `FROM ${qualifiedName(pair.to)} WHERE ${changed}`,
    `Some values do not fit ${to.type} in ${label}.`,
  );
  const rows = `FROM ${qualifiedName(pair.from)} WHERE ${changedBefore}`;
  return mayRound(old, type)
    ? { ...step, loss: { rows, guard: check, hint: 'Their values would be rounded or cut.' } }
    : { ...step, sql: [check, ...sql], risk: { rows, message } };
}

/** Whether the column is added nullable, and required once it has its values. */
function isFilledLater(pair: TablePair, column: ColumnDescription, context: PlanContext): boolean {
  if (column.nullable) return column.requiredFor !== undefined;
  if (column.identity || isGenerated(column)) return false;
  if (context.findSources(column).length > 0 || isTenantCopy(pair.to, column, context.comparison.to)) return true;
  return column.default === undefined && (context.reverting || findBackfills(pair.to, column, context).length > 0);
}

/** Adds the generated columns, which read the others, or all the others. */
export function addColumns(pair: TablePair, generated: boolean, context: PlanContext): MigrationStep[] {
  return pair.columns.added
    .filter((column) => isGenerated(column) === generated)
    .map((column) => {
      const later = isFilledLater(pair, column, context);
      const bare = !later && !column.nullable && !column.identity && !generated && column.default === undefined;
      return {
        summary: `add column ${displayName(pair.to)}.${column.name}`,
        sql: [
          ...(bare ? requireTenants(pair.to, column, true) : []),
          alterTable(pair.to, `ADD COLUMN ${columnDefinition(column, column.nullable || later)}`),
        ],
        additive: !pair.columns.removed.some((old) => old.name === column.name),
        obstacle: bare ? missingValues(pair.to, column, [], context) : undefined,
      };
    });
}

/** Once values are in place: NOT NULL, and identity, which needs it. */
export function finishColumns(pair: TablePair, context: PlanContext): MigrationStep[] {
  const added = pair.columns.added.filter((column) => !isGenerated(column) && isFilledLater(pair, column, context));
  const tightened = pair.columns.kept.filter(({ from, to }) => {
    if (!from.nullable || !to.nullable) return from.nullable;
    const forMore = to.requiredFor?.some((subclass) => !from.requiredFor?.includes(subclass));
    return forMore && pair.checks.added.some((check) => mentions(check.sql, [to.name]));
  });
  const numbered = pair.columns.kept.filter(({ from, to }) => to.identity && !from.identity);
  return [
    ...added.flatMap((column) => requireStep(pair, column, undefined, context)),
    ...tightened.flatMap(({ from, to }) => requireStep(pair, to, from, context)),
    ...numbered.map(({ to }) => {
      const sequence = serialSequenceSql(qualifiedName(pair.to), to.name);
      const next = `greatest(max(${quoteIdentifier(to.name)}), 0) + 1`;
      return {
        summary: `number ${displayName(pair.to)}.${to.name} automatically`,
        sql: [
          alterColumn(pair.to, to, to.serial ? `SET DEFAULT ${to.default}` : `ADD ${IDENTITY}`),
          `SELECT setval(${sequence}, ${next}, false) FROM ${qualifiedName(pair.to)}`,
        ],
      };
    }),
  ];
}
