import type { Comparison } from '../compare/compare';
import { type ForeignKeyShape, idOf, type TableShape } from '../describe/description';
import { addColumns, alterColumns, dropColumns, finishColumns, renameColumns } from './columns';
import {
  addConstraints,
  addForeignKey,
  addForeignKeys,
  addIndex,
  addTrigger,
  dropConstraints,
  dropForeignKey,
  dropTrigger,
  renameConstraints,
  sameTrigger,
} from './constraints';
import { dropEnums, prepareEnums } from './enums';
import {
  copyColumns,
  deleteRemovedKinds,
  fillJoinedTable,
  lockSources,
  refuseNewParents,
  refuseSplitColumns,
  renameKinds,
} from './hierarchies';
import { Planning } from './plan-context';
import type { Step } from './step';
import { createSchemas, createTable, dropSchemas, dropTable, renameTables } from './tables';

/**
 * The steps from one schema to another, in an order that PostgreSQL accepts: what is in the way goes first, under its
 * old name; values are copied before their old place is dropped; constraints come last, when all rows are in place.
 */
export function planSteps(comparison: Comparison, reverting: boolean): Step[] {
  const planning = new Planning(comparison, reverting);
  const { families } = planning;
  const { kept, added, removed } = comparison.tables;
  const sources = removed.filter((table) => planning.isSource(table));
  const obsolete = referrersFirst(removed.filter((table) => !sources.includes(table)));
  const changedTriggers = kept.filter((pair) => !sameTrigger(pair));

  // A table that is dropped at once takes its own foreign keys with it, unless their target goes first.
  const outlivesTarget = (table: TableShape, key: ForeignKeyShape): boolean =>
    sources.includes(table) ||
    obsolete.slice(0, obsolete.indexOf(table)).some((other) => idOf(other) === idOf(key.target));
  const oldKeys = [
    ...kept.flatMap(({ from: table, foreignKeys }) => foreignKeys.removed.map((key) => ({ table, key }))),
    ...removed.flatMap((table) =>
      table.foreignKeys.filter((key) => outlivesTarget(table, key)).map((key) => ({ table, key })),
    ),
  ];
  const dropKeys = (cascading: boolean): Step[] =>
    oldKeys
      .filter(({ key }) => ['cascade', 'set null', 'set default'].includes(key.onDelete) === cascading)
      .map(({ table, key }) => dropForeignKey(table, key));
  const deletions = families.flatMap((family) => deleteRemovedKinds(family, planning));
  // Rows of a table that is about to go must not keep those of a removed kind from being deleted.
  const blockers = (deletions.length > 0 ? obsolete : []).flatMap((table) =>
    table.foreignKeys
      .filter((key) => !outlivesTarget(table, key) && key.onDelete !== 'cascade')
      .map((key) => dropForeignKey(table, key)),
  );

  return [
    ...kept.flatMap((pair) => refuseNewParents(pair, planning)),
    ...families.flatMap(refuseSplitColumns),
    ...families.flatMap(lockSources),
    ...createSchemas(comparison),
    ...dropKeys(false),
    ...blockers,
    ...deletions,
    ...dropKeys(true),
    ...removed.flatMap((table) => dropTrigger(table)),
    ...changedTriggers.flatMap(({ from, to }) => dropTrigger(from, to.parentTrigger !== undefined)),
    ...obsolete.flatMap((table) => dropTable(table, planning)),
    ...kept.flatMap(dropConstraints),
    ...kept.flatMap((pair) => dropColumns(pair, false, planning)),

    ...renameTables(comparison),
    ...kept.flatMap((pair) => renameColumns(pair, planning)),
    ...kept.flatMap(renameConstraints),

    ...prepareEnums(comparison),
    ...kept.flatMap((pair) => alterColumns(pair, planning)),
    ...kept.flatMap((pair) => addColumns(pair, false, planning)),
    ...families.flatMap(renameKinds),
    ...kept.flatMap((pair) => copyColumns(pair, planning)),
    ...kept.flatMap((pair) => finishColumns(pair, planning)),
    ...added.flatMap((table) => [createTable(table, planning), ...fillJoinedTable(table, planning)]),
    ...sources.flatMap((table) => dropTable(table, planning)),
    ...kept.flatMap((pair) => dropColumns(pair, true, planning)),
    ...kept.flatMap((pair) => addColumns(pair, true, planning)),

    ...kept.flatMap((pair) => addConstraints(pair, planning)),
    ...added.flatMap((table) => table.indexes.map((index) => addIndex(table, index))),
    ...kept.flatMap((pair) => addForeignKeys(pair, planning)),
    ...added.flatMap((table) => table.foreignKeys.map((key) => addForeignKey(table, key))),
    ...[...changedTriggers.map(({ to }) => to), ...added].flatMap(addTrigger),
    ...dropEnums(comparison),
    ...dropSchemas(comparison),
  ];
}

/** Each table before those that it points at, as far as cycles allow. */
function referrersFirst(tables: readonly TableShape[]): TableShape[] {
  const seen = new Set<TableShape>();
  const visit = (table: TableShape): TableShape[] => {
    if (seen.has(table)) return [];
    seen.add(table);
    const referrers = tables.filter((other) => other.foreignKeys.some((key) => idOf(key.target) === idOf(table)));
    return [...referrers.flatMap(visit), table];
  };
  return tables.flatMap(visit);
}
