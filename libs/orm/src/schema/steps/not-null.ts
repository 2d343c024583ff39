// Columns that become required while rows exist.
import { quoteIdentifier, quoteLiteral } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import { findBlankValue } from '../describe/backfills';
import { type ColumnDescription, displayName, qualifiedName, type TableDescription } from '../describe/description';
import { isTenantCopy } from '../describe/tenants';
import { alterColumn, alterTable, checkDefinition, doBlock, guard, isSubclassSql, withoutTriggers } from './ddl';
import type { ColumnSource } from './hierarchy-diff';
import { dropConstraintIfExists, temporaryName, validateConstraint } from './online-constraints';
import type { PlanContext } from './plan-context';
import {
  type Backfill,
  blocking,
  brief,
  exclusiveLock,
  type MigrationStep,
  type OnlineForm,
  type OnlineStep,
  type Probe,
  writeLock,
} from './step';

/** The value for rows that have none. `subclasses` is absent when it is for all of them. */
interface BackfillGroup {
  readonly sql: string;
  readonly subclasses?: readonly string[];
}

type Fill = Pick<Backfill, 'set' | 'where'>;

const TENANT_ADVICE =
  'First migrate to a nullable field without the tenant option, then fill it in a migration from ' +
  '`heirloom migrate create`, and then require it and name it in tenant.';

/** The value that a new required column gives all rows as it is added, as a default that is then dropped. */
export function findInitialValue(
  table: TableDescription,
  column: ColumnDescription,
  context: PlanContext,
): string | undefined {
  if (column.nullable || column.identity || (column.default ?? column.generatedAs) !== undefined) return undefined;
  if (context.findSources(column).length > 0 || isTenantCopy(table, column, context.comparison.to)) return undefined;
  return findBackfills(table, column, context).at(0)?.sql;
}

export function findBackfills(
  table: TableDescription,
  column: ColumnDescription,
  context: PlanContext,
): BackfillGroup[] {
  if (context.reverting) {
    const sql = column.default ?? findBlankValue(column, table, context.comparison.to);
    return sql === undefined ? [] : [{ sql, subclasses: column.nullable ? column.requiredFor : undefined }];
  }
  const fills = column.backfills ?? [];
  return [...new Set(fills.map((fill) => fill.sql))].map((sql) => ({
    sql,
    subclasses: column.nullable ? fills.flatMap((fill) => (fill.sql === sql ? (fill.subclass ?? []) : [])) : undefined,
  }));
}

/** Whether the sources were required of every row that needs a value now. */
export function sourcesSuffice(table: TableDescription, column: ColumnDescription, context: PlanContext): boolean {
  const diff = context.findHierarchyDiff(table);
  const sources = context.findSources(column);
  if (!diff || sources.length === 0) return false;
  const covered = sources.flatMap((source) =>
    source.column.nullable
      ? (source.column.requiredFor ?? []).map((subclass) => diff.newSubclassName(subclass))
      : (diff.findSubclasses(source) ?? diff.existingSubclasses),
  );
  const needed = column.requiredFor ?? table.hierarchy?.kinds ?? diff.existingSubclasses;
  return needed.every((subclass) => covered.includes(subclass) || !diff.existingSubclasses.includes(subclass));
}

/** Finds the rows that would be left without a value. `held` is where the column's present values are. */
export function missingValues(
  table: TableDescription,
  column: ColumnDescription,
  held: readonly ColumnSource[],
  context: PlanContext,
): Probe | undefined {
  const groups = findBackfills(table, column, context);
  if (groups.some((backfill) => !backfill.subclasses)) return undefined;
  const advice =
    column.name === table.tenant
      ? `the tenant. ${TENANT_ADVICE}`
      : 'required. Give it a default or a serverDefault; ' +
        'or make it nullable for now, fill it in a migration from `heirloom migrate create`, and then require it.';
  const message = `would have no value for ${column.field ?? column.name}, which is ${advice}`;
  const diff = context.findHierarchyDiff(table);
  if (!diff) {
    const old = context.comparison.tables.kept.find((pair) => pair.to === table)?.from;
    const where = held.map((source) => ` WHERE ${quoteIdentifier(source.column.name)} IS NULL`).join('');
    return old && { rows: `FROM ${qualifiedName(old)}${where}`, message };
  }
  const filled = groups.flatMap((backfill) => backfill.subclasses ?? []);
  const subclasses = (column.requiredFor ?? table.hierarchy?.kinds ?? diff.existingSubclasses).filter(
    (subclass) => !filled.includes(subclass),
  );
  const conditions = [diff.wasSubclassSql(subclasses), ...held.map((source) => `NOT (${diff.hadValueSql(source)})`)];
  return { rows: `FROM ${qualifiedName(diff.root.from)} AS root WHERE ${conditions.join(' AND ')}`, message };
}

/** The database that a migration runs on may have rows that the one it was generated from had not. */
export function requireTenants(table: TableDescription, column: ColumnDescription, isNew: boolean): string[] {
  if (column.name !== table.tenant) return [];
  const rows = `FROM ${qualifiedName(table)}${isNew ? '' : ` WHERE ${quoteIdentifier(column.name)} IS NULL`}`;
  return [guard(rows, `Rows of ${displayName(table)} have no tenant in ${column.name}. ${TENANT_ADVICE}`)];
}

/** A revert cannot know the values that were dropped, so NOT NULL is set only if no row is left null. */
export function setNotNullIfFilled(table: TableDescription, column: ColumnDescription): string {
  const note = `${displayName(table)}.${column.name} stays nullable: its values were dropped, and no blank fits.`;
  return doBlock(
    [
      `IF EXISTS (SELECT FROM ${qualifiedName(table)} WHERE ${quoteIdentifier(column.name)} IS NULL) THEN`,
      `    RAISE WARNING USING MESSAGE = ${quoteLiteral(note)};`,
      '  ELSE',
      `    ${alterColumn(table, column, 'SET NOT NULL')};`,
      '  END IF;',
    ].join('\n'),
  );
}

/** Fills the column's empty rows and sets NOT NULL. In a single table, a check takes the place of NOT NULL. */
export function requireStep(
  pair: TablePair,
  column: ColumnDescription,
  old: ColumnDescription | undefined,
  context: PlanContext,
): MigrationStep[] {
  const table = pair.to;
  // `fillTenantCopies` comes later, when every table that a tenant is copied from has its own.
  if (isTenantCopy(table, column, context.comparison.to)) return [];
  const name = quoteIdentifier(column.name);
  const diff = context.findHierarchyDiff(table);
  const complete = sourcesSuffice(table, column, context);
  const groups = complete ? [] : findBackfills(table, column, context);
  const fills = groups.flatMap(({ sql, subclasses }): Fill[] => {
    const present = subclasses?.filter((subclass) => diff?.existingSubclasses.includes(subclass));
    if (present?.length === 0) return [];
    const subclassFilter = present
      ? ` AND ${isSubclassSql(quoteIdentifier(table.hierarchy!.discriminator), present)}`
      : '';
    return [{ set: `${name} = ${sql}`, where: `${name} IS NULL${subclassFilter}` }];
  });
  const waits = context.reverting && !old && !complete && groups.length === 0;
  const setNotNull = waits ? setNotNullIfFilled(table, column) : alterColumn(table, column, 'SET NOT NULL');
  const held = old ? [{ table: pair.from, column: old }] : context.findSources(column);
  // The first values of a new column are no change that the user's triggers should see.
  const updates = fills.map(({ set, where }) => `UPDATE ${qualifiedName(table)} SET ${set} WHERE ${where}`);
  const guards = context.reverting ? [] : requireTenants(table, column, false);
  const locks = [(column.nullable ? writeLock : exclusiveLock)(table)];
  const work = [...(fills.length > 0 ? ['updates'] : []), ...(column.nullable ? [] : ['checks'])].join(' and ');
  return [
    {
      summary: `require ${displayName(table)}.${column.name}`,
      sql: [
        ...updates.map((update) => (old ? update : withoutTriggers(table, update))),
        ...guards,
        ...(column.nullable ? [] : [setNotNull]),
      ],
      // A column that has just come back is null in the first row, if there is one.
      impact:
        waits || !work
          ? brief(...locks)
          : blocking(locks, `${work} the rows`, requireOnline(pair, column, fills, guards)),
      additive: !old || column.nullable,
      obstacle: missingValues(table, column, held, context),
    },
  ];
}

/** Fills a column in batches and, unless it stays nullable, sets NOT NULL by way of a check, which spares the scan. */
export function requireOnline(
  { to: table, primaryKey, columns }: TablePair,
  column: ColumnDescription,
  fills: readonly Fill[],
  guards: readonly string[] = [],
): OnlineForm | string {
  const label = `${displayName(table)}.${column.name}`;
  // In the order of the index, which the model's may differ from.
  const key = primaryKey.kept
    .at(0)
    ?.from.columns.map((name) => quoteIdentifier(columns.kept.find(({ from }) => from.name === name)!.to.name));
  if (fills.length > 0 && !key) return 'Batches need a primary key. Add or change it in a migration of its own.';
  const backfills = (summary: string): OnlineStep[] =>
    fills.map((fill) => ({ summary, backfill: { table: qualifiedName(table), key: key!, ...fill } }));
  if (column.nullable) return { steps: backfills(`fill ${label}`) };

  const check = { name: temporaryName(column.name, 'not_null'), sql: `${quoteIdentifier(column.name)} IS NOT NULL` };
  const drop = dropConstraintIfExists(table, check);
  return {
    steps: [
      // The check comes after them, since it would refuse any update of a row that is not filled yet.
      ...backfills(`fill ${label}`),
      ...(guards.length > 0 ? [{ summary: `look for rows without ${label}`, sql: guards }] : []),
      { summary: `refuse new nulls in ${label}`, sql: [alterTable(table, `ADD ${checkDefinition(check)} NOT VALID`)] },
      ...backfills(`fill ${label} in rows written meanwhile`),
      { summary: `validate that ${label} has no nulls`, sql: [validateConstraint(table, check)] },
      { summary: `require ${label}`, sql: [alterColumn(table, column, 'SET NOT NULL'), drop] },
    ],
    leftovers: [drop],
  };
}
