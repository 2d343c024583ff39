// Columns that a table gains, loses or renames.
import { nearestName, quoteIdentifier, quoteLiteral, serialSequenceSql } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import { type ColumnDescription, displayName, type Named, qualifiedName } from '../describe/description';
import { isTenantCopy } from '../describe/tenants';
import { mentions } from '../sql-text';
import { alterColumn, alterTable, columnDefinition, IDENTITY } from './ddl';
import { movedLoss } from './hierarchies';
import { findInitialValue, missingValues, requireOnline, requireStep, requireTenants } from './not-null';
import type { PlanContext } from './plan-context';
import { blocking, brief, exclusiveLock, type Impact, type MigrationStep, type OnlineForm } from './step';

const MOVE_BY_HAND = 'Add the new field first, copy the values in batches, and then remove the old one.';
const INDEX_FIRST = 'Make the column required and give it an index in an earlier migration.';
const NUMBER_BY_HAND =
  'Add it as a nullable column, fill it in batches, require and index it, and then have it generated.';
const STABLE_CALL =
  /^(pg_catalog\.)?(now|(transaction|statement)_timestamp|(current_|local)time(stamp)?|current_setting|timezone|date_trunc|extract|make_(date|interval)|to_(char|jsonb?|timestamp)|jsonb?_build_(array|object)|lower|upper|concat|coalesce|nullif|cast|row|and|or|not|in)$/i;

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
      impact: loss?.guard
        ? blocking([exclusiveLock(table)], 'looks for values that would be lost', MOVE_BY_HAND)
        : brief(exclusiveLock(table)),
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
      impact: brief(exclusiveLock(table)),
      additive: true,
    }));
}

/** Whether the column is added nullable, and required once it has its values. */
function isFilledLater(pair: TablePair, column: ColumnDescription, context: PlanContext): boolean {
  if (column.nullable) return column.requiredFor !== undefined;
  if (column.identity || isGenerated(column)) return false;
  if (context.findSources(column).length > 0 || isTenantCopy(pair.to, column, context.comparison.to)) return true;
  return column.default === undefined && context.reverting && findInitialValue(pair.to, column, context) === undefined;
}

/** Adds the generated columns, which read the others, or all the others. */
export function addColumns(pair: TablePair, generated: boolean, context: PlanContext): MigrationStep[] {
  return pair.columns.added
    .filter((column) => isGenerated(column) === generated)
    .map((column) => {
      const later = isFilledLater(pair, column, context);
      const initial = findInitialValue(pair.to, column, context);
      const added = { ...column, nullable: column.nullable || later, default: column.default ?? initial };
      const bare = !added.nullable && !column.identity && !generated && added.default === undefined;
      // Unlike an UPDATE, a default fires no triggers.
      const dropDefault = initial === undefined ? [] : [alterColumn(pair.to, column, 'DROP DEFAULT')];
      return {
        summary: `add column ${displayName(pair.to)}.${column.name}`,
        sql: [...(bare ? requireTenants(pair.to, column, true) : []), addColumn(pair.to, added), ...dropDefault],
        impact: findAddingImpact(pair, added, dropDefault),
        additive: !pair.columns.removed.some((old) => old.name === column.name),
        obstacle: bare ? missingValues(pair.to, column, [], context) : undefined,
      };
    });
}

const addColumn = (table: Named, column: ColumnDescription): string =>
  alterTable(table, `ADD COLUMN ${columnDefinition(column)}`);

/** PostgreSQL keeps one value for all existing rows in its catalog. A value for each row takes a rewrite. */
function findAddingImpact(pair: TablePair, column: ColumnDescription, dropDefault: readonly string[]): Impact {
  const rewrites = (instead: OnlineForm | string): Impact =>
    blocking([exclusiveLock(pair.to)], 'rewrites the table', instead);
  if (column.identity) return rewrites(NUMBER_BY_HAND);
  if (isGenerated(column)) return rewrites('Use a derived field, or a plain column that the app or a trigger fills.');
  const exception = {
    when: `EXISTS (SELECT FROM pg_type WHERE oid = to_regtype(${quoteLiteral(column.type)})
      AND (typnotnull OR oid IN (SELECT contypid FROM pg_constraint)))`,
    impact: rewrites("Its domain has constraints. Give the column the domain's base type and a check."),
  };
  if (!mayBeVolatile(column.default)) return { ...brief(exclusiveLock(pair.to)), exception };

  const name = quoteIdentifier(column.name);
  const form = requireOnline(pair, column, [{ set: `${name} = ${column.default}`, where: `${name} IS NULL` }]);
  if (typeof form === 'string') return rewrites(form);
  const start = [
    addColumn(pair.to, { ...column, nullable: true, default: undefined }),
    alterColumn(pair.to, column, `SET DEFAULT ${column.default}`),
  ];
  const summary = `drop the default of ${displayName(pair.to)}.${column.name}`;
  const finish = dropDefault.length > 0 ? [{ summary, sql: dropDefault }] : [];
  return { ...rewrites({ ...form, start, finish }), exception };
}

/** Any function but those known to give one value in a statement. */
function mayBeVolatile(sql = ''): boolean {
  const calls = sql.replace(/'[^']*'|::[\w ]+\([\d, ]+\)/g, ' ').matchAll(/([\p{L}\p{N}_$".]+)\s*\(/gu);
  return [...calls].some(([, name]) => !STABLE_CALL.test(name));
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
  const isIndexed = ({ name }: ColumnDescription): boolean => {
    const old = pair.columns.kept.find(({ to }) => to.name === name)!.from;
    const indexes = pair.indexes.kept.filter(({ from }) => from.using === 'btree' && from.where === undefined);
    const leading = [
      ...pair.primaryKey.kept.map(({ from }) => from.columns[0]),
      ...indexes.map(({ from }) => from.items[0].column),
    ];
    return !old.nullable && leading.includes(old.name);
  };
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
        impact: isIndexed(to)
          ? brief(exclusiveLock(pair.to))
          : blocking([exclusiveLock(pair.to)], 'looks for the highest number', INDEX_FIRST),
      };
    }),
  ];
}
