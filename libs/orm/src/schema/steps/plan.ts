import type { TablePair } from '../compare/compare';
import { INVALID_INDEX } from '../compare/indexes';
import { displayName, type ForeignKeyDescription, qualifiedName, type TableDescription } from '../describe/description';
import { alterColumns } from './alter-columns';
import { addColumns, dropColumns, finishColumns } from './columns';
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
  deleteRemovedSubclasses,
  fillJoinedTable,
  lockSources,
  refuseNewParents,
  refuseSplitColumns,
  renameSubclasses,
} from './hierarchies';
import { parentsFirst, refuseInherited, unlessPassedOn } from './hand-made/inherits';
import { guardRemovals, reportHandMade } from './hand-made/losses';
import { dropColumnsEarly, dropRebuiltColumns, renameAllColumns } from './hand-made/rebuilt-columns';
import { setAside } from './hand-made/set-aside';
import { guardTraits, restoreTraits, skipValidation } from './hand-made/traits';
import { guardEncryption, guardReferences } from './meanings';
import type { PlanContext } from './plan-context';
import { addPolicies, finishPolicies, loosenPolicies } from './policies';
import { type MigrationStep, NO_LOCK } from './step';
import { createExtensions, createSchemas, createTable, dropSchemas, dropTable, renameTables } from './tables';
import { fillTenantCopies } from './tenants';

/**
 * The steps from one schema to another, in an order that PostgreSQL accepts: what is in the way goes first, under its
 * old name; values are copied before their old place is dropped; constraints come last, when all rows are in place.
 */
export function planSteps(context: PlanContext): MigrationStep[] {
  const { comparison, hierarchyDiffs } = context;
  const { added, removed } = comparison.tables;
  const kept = parentsFirst(comparison.tables.kept);
  const each = (build: (pair: TablePair) => MigrationStep[]): MigrationStep[] =>
    kept.flatMap((pair) => unlessPassedOn(pair, kept, build));
  const handMade = setAside(context);
  const sources = removed.filter((table) => context.isSource(table));
  const obsolete = referrersFirst(removed.filter((table) => !sources.includes(table)));
  const changedTriggers = kept.filter((pair) => !sameTrigger(pair));

  // A table that is dropped at once takes its own foreign keys with it, unless their target goes first.
  const outlivesTarget = (table: TableDescription, key: ForeignKeyDescription): boolean =>
    sources.includes(table) ||
    obsolete.slice(0, obsolete.indexOf(table)).some((other) => qualifiedName(other) === qualifiedName(key.target));
  const oldKeys = [
    ...kept.flatMap(({ from: table, foreignKeys }) => foreignKeys.removed.map((key) => ({ table, key }))),
    ...removed.flatMap((table) =>
      table.foreignKeys.filter((key) => outlivesTarget(table, key)).map((key) => ({ table, key })),
    ),
  ];
  const dropKeys = (cascading: boolean): MigrationStep[] =>
    oldKeys
      .filter(({ key }) => ['cascade', 'set null', 'set default'].includes(key.onDelete) === cascading)
      .map(({ table, key }) => dropForeignKey(table, key));
  const deletions = hierarchyDiffs.flatMap((diff) => deleteRemovedSubclasses(diff, context));
  // Rows of a table that is about to go must not keep those of a removed subclass from being deleted.
  const blockers = (deletions.length > 0 ? obsolete : []).flatMap((table) =>
    table.foreignKeys
      .filter((key) => !outlivesTarget(table, key) && key.onDelete !== 'cascade')
      .map((key) => dropForeignKey(table, key)),
  );

  return [
    ...reportHandMade(context),
    ...kept.flatMap((pair) => refuseInherited(pair, kept)),
    ...guardEncryption(context),
    ...kept.flatMap((pair) => guardReferences(pair, context)),
    ...kept.flatMap((pair) => refuseNewParents(pair, context)),
    ...hierarchyDiffs.flatMap(refuseSplitColumns),
    ...hierarchyDiffs.flatMap(lockSources),
    ...kept.flatMap(loosenPolicies),
    ...createSchemas(comparison),
    ...createExtensions(comparison),
    ...dropKeys(false),
    ...blockers,
    ...deletions,
    ...dropKeys(true),
    ...removed.flatMap((table) => dropTrigger(table)),
    ...changedTriggers.flatMap(({ from, to }) => dropTrigger(from, to.parentTrigger !== undefined)),
    ...obsolete.flatMap((table) => dropTable(table, context)),
    ...each((pair) => markInvalid(pair, dropConstraints(pair))),
    ...each((pair) => dropColumnsEarly(pair, context)),

    ...renameTables(comparison),
    ...each((pair) => renameAllColumns(pair, context)),
    ...kept.flatMap(renameConstraints),

    ...handMade.before,
    ...each((pair) => dropRebuiltColumns(pair, context)),
    ...prepareEnums(comparison),
    ...each((pair) => alterColumns(pair, context)),
    ...each((pair) => addColumns(pair, false, context)),
    ...hierarchyDiffs.flatMap(renameSubclasses),
    ...kept.flatMap((pair) => copyColumns(pair, context)),
    ...kept.flatMap((pair) => finishColumns(pair, context)),
    ...added.flatMap((table) => [createTable(table, context), ...fillJoinedTable(table, context)]),
    ...fillTenantCopies(context),
    ...sources.flatMap((table) => dropTable(table, context)),
    ...kept.flatMap((pair) => dropColumns(pair, true, context)),
    ...each((pair) => addColumns(pair, true, context)),

    ...each((pair) => addConstraints(pair, context).map(skipValidation)),
    ...added.flatMap((table) => table.indexes.map((index) => addIndex(table, index))),
    ...kept.flatMap((pair) => addForeignKeys(pair, context).map(skipValidation)),
    ...added.flatMap((table) => table.foreignKeys.map((key) => addForeignKey(table, key))),
    ...[...changedTriggers.map(({ to }) => to), ...added].flatMap(addTrigger),
    ...kept.flatMap(restoreTraits),
    ...handMade.after,
    ...kept.flatMap(finishPolicies),
    ...added.flatMap(addPolicies),
    ...dropEnums(comparison),
    ...dropSchemas(comparison),
  ];
}

/** What a migration starts with, for a database whose hand-made objects are not those of this one. */
export function planPrecautions(context: PlanContext, steps: readonly MigrationStep[]): MigrationStep[] {
  // A table cannot be altered while a deferred constraint has rows of it still to check.
  const writes = steps.some(({ sql }) =>
    sql.some((text) => /\b(UPDATE|INSERT INTO|DELETE FROM) "/.test(text) && !text.startsWith('CREATE')),
  );
  return [
    ...guardRemovals(context),
    ...context.comparison.tables.kept.flatMap(guardTraits),
    ...(writes
      ? [{ summary: 'check deferred constraints at once', sql: ['SET CONSTRAINTS ALL IMMEDIATE'], impact: NO_LOCK }]
      : []),
  ];
}

function markInvalid({ from, indexes }: TablePair, steps: readonly MigrationStep[]): MigrationStep[] {
  const invalid = indexes.removed
    .filter((index) => index.invalid)
    .map(({ name }) => ` ${name} on ${displayName(from)}`);
  return steps.map((step) =>
    invalid.some((ending) => step.summary.endsWith(ending))
      ? { ...step, summary: `${step.summary}, ${INVALID_INDEX}` }
      : step,
  );
}

/** Each table before those that it points at, as far as cycles allow. */
function referrersFirst(tables: readonly TableDescription[]): TableDescription[] {
  const seen = new Set<TableDescription>();
  const visit = (table: TableDescription): TableDescription[] => {
    if (seen.has(table)) return [];
    seen.add(table);
    const referrers = tables.filter((other) =>
      other.foreignKeys.some((key) => qualifiedName(key.target) === qualifiedName(table)),
    );
    return [...referrers.flatMap(visit), table];
  };
  return tables.flatMap(visit);
}
