// Schemas, extensions, and whole tables.
import * as ddl from './ddl';
import { quoteIdentifier } from '../../util/strings';
import type { Comparison } from '../compare/compare';
import {
  displayName,
  findColumn,
  findTable,
  isJoinedChild,
  qualifiedName,
  type TableDescription,
} from '../describe/description';
import { isTenantCopy } from '../describe/tenants';
import { movedLoss, unfillableColumns } from './hierarchies';
import type { PlanContext } from './plan-context';
import { brief, exclusiveLock, type Loss, type MigrationStep, NO_LOCK } from './step';

export function createSchemas({ from, to }: Comparison): MigrationStep[] {
  return to.schemas
    .filter((schema) => !from.schemas.includes(schema))
    .map((schema) => ({
      summary: `create schema ${schema}`,
      sql: [`CREATE SCHEMA IF NOT EXISTS ${quoteIdentifier(schema)}`],
      impact: NO_LOCK,
      additive: true,
    }));
}

/** CASCADE creates those that it needs. Nothing drops an extension, since anything in the database may use it. */
export function createExtension(name: string): MigrationStep {
  const sql = [`CREATE EXTENSION IF NOT EXISTS ${quoteIdentifier(name)} CASCADE`];
  return { summary: `create extension ${name}`, sql, impact: NO_LOCK, additive: true };
}

export function createExtensions({ from, to }: Comparison): MigrationStep[] {
  return to.extensions.filter((name) => !from.extensions.includes(name)).map(createExtension);
}

export function dropSchemas({ from, to }: Comparison): MigrationStep[] {
  return from.schemas
    .filter((schema) => !to.schemas.includes(schema))
    .map((schema) => ({
      summary: `drop schema ${schema} if it is empty`,
      sql: [
        ddl.doBlock(`DROP SCHEMA ${quoteIdentifier(schema)};\nEXCEPTION WHEN dependent_objects_still_exist THEN NULL;`),
      ],
      impact: NO_LOCK,
    }));
}

export function createTable(table: TableDescription, context: PlanContext): MigrationStep {
  const unfillable = unfillableColumns(table, context);
  const parts = [
    ...table.columns.map((column) => ddl.columnDefinition(column, column.nullable || unfillable.includes(column))),
    ...(table.primaryKey ? [ddl.primaryKeyDefinition(table.primaryKey)] : []),
    ...table.checks.map(ddl.checkDefinition),
  ];
  const sql = [`CREATE TABLE ${qualifiedName(table)} (\n  ${parts.join(',\n  ')}\n)`];
  return { summary: `create table ${displayName(table)}`, sql, impact: NO_LOCK, additive: true };
}

export function renameTables({ from, to, renames, defaultSchema }: Comparison): MigrationStep[] {
  return [...renames.tables].map(([id, oldId]) => {
    const [old, table] = [findTable(from, oldId)!, findTable(to, id)!];
    const sql = [];
    if (old.schema !== table.schema)
      sql.push(ddl.alterTable(old, `SET SCHEMA ${quoteIdentifier(table.schema ?? defaultSchema)}`));
    if (old.name !== table.name)
      sql.push(ddl.alterTable({ ...table, name: old.name }, `RENAME TO ${quoteIdentifier(table.name)}`));
    return {
      summary: `rename table ${displayName(old)} to ${displayName(table)}`,
      sql,
      impact: brief(exclusiveLock(table)),
      additive: true,
    };
  });
}

export function dropTable(table: TableDescription, context: PlanContext): MigrationStep[] {
  const drop = {
    summary: `drop table ${displayName(table)}`,
    sql: [`DROP TABLE ${qualifiedName(table)}`],
    // Its foreign keys have triggers on their targets.
    impact: brief(...[table, ...table.foreignKeys.map((key) => key.target)].map(exclusiveLock)),
  };
  const diff = isJoinedChild(table) ? context.hierarchyDiffs.find((one) => one.containedBefore(table)) : undefined;
  if (
    !diff?.root.to.hierarchy ||
    !table.hierarchy!.kinds.some((subclass) => !diff.removedSubclasses.includes(subclass))
  ) {
    if (!context.isSource(table))
      return [{ ...drop, loss: { rows: `FROM ${qualifiedName(table)}`, hint: renameHint(table, context) } }];
  }
  // Its rows live on in the rest of the hierarchy. Only the columns that go nowhere are lost.
  const losses = table.columns.flatMap((column): MigrationStep[] => {
    if (table.primaryKey?.columns.includes(column.name) || column.generatedAs !== undefined) return [];
    if (isTenantCopy(table, column, context.comparison.from)) return [];
    const loss: Loss | undefined = context.isSource(column)
      ? movedLoss({ table, column }, context)
      : { rows: `FROM ${qualifiedName(table)} WHERE ${quoteIdentifier(column.name)} IS NOT NULL` };
    return loss ? [{ summary: `drop column ${displayName(table)}.${column.name}`, sql: [], loss }] : [];
  });
  return [...losses, drop];
}

function renameHint(old: TableDescription, { comparison }: PlanContext): string | undefined {
  const likeness = (table: TableDescription): number =>
    table.columns.filter((column) => findColumn(old, column.name)).length /
    Math.max(table.columns.length, old.columns.length);
  const [likely] = comparison.tables.added.toSorted((left, right) => likeness(right) - likeness(left));
  if (!likely || likeness(likely) < 0.5) return undefined;
  const holder = likely.link ? `the relation ${likely.link.field}` : 'its model';
  return `If it became ${displayName(likely)}, give ${holder} renamedFrom: '${displayName(old)}'.`;
}
