// Schemas, and whole tables.
import * as ddl from './ddl';
import { quoteIdentifier } from '../../util/strings';
import type { Comparison } from '../compare/compare';
import { findColumn, findTable, idOf, isJoinedChild, labelOf, type TableShape } from '../describe/description';
import { movedLoss, unfillableColumns } from './hierarchies';
import type { Planning } from './plan-context';
import type { Loss, Step } from './step';

export function createSchemas({ from, to }: Comparison): Step[] {
  return to.schemas
    .filter((schema) => !from.schemas.includes(schema))
    .map((schema) => ({
      summary: `create schema ${schema}`,
      sql: [`CREATE SCHEMA IF NOT EXISTS ${quoteIdentifier(schema)}`],
      additive: true,
    }));
}

export function dropSchemas({ from, to }: Comparison): Step[] {
  return from.schemas
    .filter((schema) => !to.schemas.includes(schema))
    .map((schema) => ({
      summary: `drop schema ${schema} if it is empty`,
      sql: [
        ddl.doBlock(`DROP SCHEMA ${quoteIdentifier(schema)};\nEXCEPTION WHEN dependent_objects_still_exist THEN NULL;`),
      ],
    }));
}

export function createTable(table: TableShape, planning: Planning): Step {
  const unfillable = unfillableColumns(table, planning);
  const parts = [
    ...table.columns.map((column) => ddl.columnDefinition(column, column.nullable || unfillable.includes(column))),
    ...(table.primaryKey ? [ddl.primaryKeyDefinition(table.primaryKey)] : []),
    ...table.checks.map(ddl.checkDefinition),
  ];
  const sql = [`CREATE TABLE ${idOf(table)} (\n  ${parts.join(',\n  ')}\n)`];
  return { summary: `create table ${labelOf(table)}`, sql, additive: true };
}

export function renameTables({ from, to, renames, defaultSchema }: Comparison): Step[] {
  return [...renames.tables].map(([id, oldId]) => {
    const [old, table] = [findTable(from, oldId)!, findTable(to, id)!];
    const sql = [];
    if (old.schema !== table.schema)
      sql.push(ddl.alterTable(old, `SET SCHEMA ${quoteIdentifier(table.schema ?? defaultSchema)}`));
    if (old.name !== table.name)
      sql.push(ddl.alterTable({ ...table, name: old.name }, `RENAME TO ${quoteIdentifier(table.name)}`));
    return { summary: `rename table ${labelOf(old)} to ${labelOf(table)}`, sql, additive: true };
  });
}

export function dropTable(table: TableShape, planning: Planning): Step[] {
  const drop = { summary: `drop table ${labelOf(table)}`, sql: [`DROP TABLE ${idOf(table)}`] };
  const family = isJoinedChild(table) ? planning.families.find((one) => one.had(table)) : undefined;
  if (!family?.root.to.hierarchy || !table.hierarchy!.kinds.some((kind) => !family.removedKinds.includes(kind))) {
    if (!planning.isSource(table))
      return [{ ...drop, loss: { rows: `FROM ${idOf(table)}`, hint: renameHint(table, planning) } }];
  }
  // Its rows live on in the rest of the hierarchy. Only the columns that go nowhere are lost.
  const losses = table.columns.flatMap((column): Step[] => {
    if (table.primaryKey?.columns.includes(column.name) || column.generatedAs !== undefined) return [];
    const loss: Loss | undefined = planning.isSource(column)
      ? movedLoss({ table, column }, planning)
      : { rows: `FROM ${idOf(table)} WHERE ${quoteIdentifier(column.name)} IS NOT NULL` };
    return loss ? [{ summary: `drop column ${labelOf(table)}.${column.name}`, sql: [], loss }] : [];
  });
  return [...losses, drop];
}

function renameHint(old: TableShape, { comparison }: Planning): string | undefined {
  const likeness = (table: TableShape): number =>
    table.columns.filter((column) => findColumn(old, column.name)).length /
    Math.max(table.columns.length, old.columns.length);
  const [likely] = comparison.tables.added.toSorted((left, right) => likeness(right) - likeness(left));
  if (!likely || likeness(likely) < 0.5) return undefined;
  const holder = likely.link ? `the relation ${likely.link.field}` : 'its model';
  return `If it became ${labelOf(likely)}, give ${holder} renamedFrom: '${labelOf(old)}'.`;
}
