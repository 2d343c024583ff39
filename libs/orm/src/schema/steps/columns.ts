// Columns that a table gains, loses or renames.
import { nearestName, quoteIdentifier, serialSequenceSql } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import { type ColumnDescription, displayName, qualifiedName } from '../describe/description';
import { isTenantCopy } from '../describe/tenants';
import { mentions } from '../sql-text';
import { alterColumn, alterTable, columnDefinition, IDENTITY } from './ddl';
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
