// Tables that gain a tenant while they hold rows.
import { quoteIdentifier } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import {
  type ColumnDescription,
  displayName,
  findTable,
  type ForeignKeyDescription,
  qualifiedName,
  sameSet,
  type TableDescription,
} from '../describe/description';
import { findTenantSource, type TenantSource, withoutTenant } from '../describe/tenants';
import { alterColumn, withoutTriggers } from './ddl';
import { setNotNullIfFilled } from './not-null';
import type { PlanContext } from './plan-context';
import { blocking, exclusiveLock, type MigrationStep, type Probe } from './step';

const pointsAt = (alias: string, { columns, references }: TenantSource['key'], target: string): string =>
  columns
    .map((name, at) => `${alias}.${quoteIdentifier(name)} = ${target}.${quoteIdentifier(references[at])}`)
    .join(' AND ');

/** Fills the tenant of joined subclasses' tables and link tables, each after the table that it takes it from. */
export function fillTenantCopies(context: PlanContext): MigrationStep[] {
  const { tables, to: schema } = context.comparison;
  const seen = new Set<TableDescription>();
  const fill = (table: TableDescription): MigrationStep[] => {
    const source = seen.has(table) ? undefined : findTenantSource(table, schema);
    seen.add(table);
    const columns = tables.kept.find((pair) => pair.to === table)?.columns;
    const empty = [
      ...(columns?.added ?? []),
      ...(columns?.kept ?? []).flatMap(({ from, to }) => (from.nullable ? [to] : [])),
    ];
    const column = empty.find(({ name }) => name === table.tenant);
    return source && column ? [...fill(source.table), fillCopy(table, column, source, context)] : [];
  };
  return schema.tables.flatMap(fill);
}

function fillCopy(
  table: TableDescription,
  column: ColumnDescription,
  source: TenantSource,
  { reverting }: PlanContext,
): MigrationStep {
  const name = quoteIdentifier(column.name);
  const update = [
    `UPDATE ${qualifiedName(table)} AS target SET ${name} = source.${quoteIdentifier(source.table.tenant ?? column.name)}`,
    `FROM ${qualifiedName(source.table)} AS source WHERE ${pointsAt('target', source.key, 'source')} AND target.${name} IS NULL`,
  ];
  return {
    summary: `fill ${displayName(table)}.${column.name} from ${displayName(source.table)}`,
    sql: [
      withoutTriggers(table, update.join('\n')),
      reverting ? setNotNullIfFilled(table, column) : alterColumn(table, column, 'SET NOT NULL'),
    ],
    impact: blocking(
      [exclusiveLock(table)],
      'updates and checks the rows',
      'Add the column by hand, have the app or a trigger fill it, fill the old rows in batches, and require it. Then name the tenant.',
    ),
    additive: true,
  };
}

/** Finds the rows that point at another tenant's, which a foreign key that gains the tenant would refuse. */
export function crossingRows(pair: TablePair, key: ForeignKeyDescription, context: PlanContext): Probe | undefined {
  const { from, to } = pair;
  if (!key.columns.includes(to.tenant!)) return undefined;
  const old = findFormerKey(pair, withoutTenant(key.columns, to));
  const target = old && findPair(old, context);
  if (!old || !target) return undefined;
  const [own, theirs] = [futureTenantSql(pair, 'link', context), futureTenantSql(target, 'target', context)];
  if (!own || !theirs) return undefined;
  const join = `JOIN ${qualifiedName(target.from)} AS target ON ${pointsAt('link', old, 'target')}`;
  return {
    rows: `FROM ${qualifiedName(from)} AS link ${join} WHERE ${own}::text <> ${theirs}::text`,
    message:
      `of ${displayName(from)} would point at another tenant's row of ${displayName(target.from)}. ` +
      'Change or delete them first, in a migration from `heirloom migrate create`.',
  };
}

/** The foreign key that these columns, under their new names, had before the migration. */
function findFormerKey({ from, columns }: TablePair, names: readonly string[]): ForeignKeyDescription | undefined {
  const former = names.map((name) => columns.kept.find(({ to }) => to.name === name)?.from.name);
  return from.foreignKeys.find((key) => sameSet(key.columns, former));
}

function findPair({ target }: ForeignKeyDescription, { comparison }: PlanContext): TablePair | undefined {
  const table = findTable(comparison.from, qualifiedName(target));
  return comparison.tables.kept.find(({ from }) => from === table);
}

/** The tenant that a row will have, in SQL for the schema before the migration. */
function futureTenantSql(pair: TablePair, alias: string, context: PlanContext): string | undefined {
  const kept = pair.columns.kept.find(({ to }) => to.name === pair.to.tenant);
  if (kept) return `${alias}.${quoteIdentifier(kept.from.name)}`;
  const source = findTenantSource(pair.to, context.comparison.to);
  const key = source && findFormerKey(pair, source.key.columns);
  const next = key && findPair(key, context);
  const above = `${alias}_source`;
  const value = next && next !== pair ? futureTenantSql(next, above, context) : undefined;
  return (
    value && `(SELECT ${value} FROM ${qualifiedName(next!.from)} AS ${above} WHERE ${pointsAt(alias, key!, above)})`
  );
}
