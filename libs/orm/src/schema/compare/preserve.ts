// What a migration preserves in an existing table: unmanaged indexes and constraints, constraint names, collations,
// and the user's row-level security.
import {
  type ForeignKeyDescription,
  qualifiedName,
  displayName,
  type IndexDescription,
  type Named,
  sameSet,
  type SchemaDescription,
  type TableDescription,
} from '../describe/description';
import type { Ownership } from '../describe/ownership';
import { hasOwnPolicy, withoutTenant } from '../describe/tenants';
import { type Comparison, type Diff, nextCollation, type TablePair } from './compare';
import type { Equivalence } from './equivalence';

/** Takes out what no model ever described, such as an index from a hand-written migration, and lists it in `leftAlone`. */
export function withoutUnmanagedObjects(
  pair: TablePair,
  comparison: Comparison,
  ownership: Ownership,
  leftAlone: string[],
): TableDescription {
  const { from: table, to, foreignKeys } = pair;
  const record = ownership.tables.get(qualifiedName(table));
  const wantedNames = [...to.indexes, ...to.checks, ...to.foreignKeys].map(({ name }) => name);
  const unrecorded = ({ name }: Named): boolean => !record?.constraints.includes(name) && !wantedNames.includes(name);
  const replaced = (key: ForeignKeyDescription): boolean =>
    foreignKeys.added.some(({ columns }) => sameRelation(columns, key.columns, pair));
  // With no record, any index or check could have been the models'. A foreign key may be one that no relation can state.
  const unmanaged = new Set<Named>([
    ...[...pair.indexes.removed, ...pair.checks.removed].filter((item) => record && unrecorded(item)),
    ...foreignKeys.removed.filter(
      (key) => unrecorded(key) && !replaced(key) && (record ?? !isAffected(key, pair, comparison)),
    ),
  ]);
  leftAlone.push(...[...unmanaged].map(({ name }) => `${name} on ${displayName(table)}`));
  const compared = table.indexes.filter(
    (index) => pair.indexes.removed.includes(index) || pair.indexes.kept.some(({ from }) => from === index),
  );
  const own = <T extends Named>(list: readonly T[]): T[] => list.filter((item) => !unmanaged.has(item));
  return {
    ...table,
    indexes: own(compared),
    checks: own(table.checks),
    foreignKeys: own(table.foreignKeys),
    parentTrigger: (table.hierarchy ?? to.hierarchy) && table.parentTrigger,
  };
}

function sameRelation(columns: readonly string[], others: readonly string[], { from, to }: TablePair): boolean {
  return sameSet(withoutTenant(columns, from, to), withoutTenant(others, from, to));
}

/** Whether the foreign key stands in the way of the migration, since one of its ends changes. */
function isAffected(key: ForeignKeyDescription, pair: TablePair, { tables }: Comparison): boolean {
  const changes = (table: TablePair | undefined, names: readonly string[]): boolean =>
    table !== undefined &&
    (table.columns.removed.some(({ name }) => names.includes(name)) ||
      table.columns.kept.some(({ from, retyped }) => retyped && names.includes(from.name)));
  const target = tables.kept.find(({ from }) => qualifiedName(from) === qualifiedName(key.target));
  const dropped = tables.removed.some((table) => qualifiedName(table) === qualifiedName(key.target));
  return dropped || changes(pair, key.columns) || changes(target, key.references);
}

/** A constraint keeps the name that it has in the database, unless its table or a column is renamed, or the name is needed. */
export function withKeptNames(pair: TablePair, wanted: SchemaDescription): TableDescription {
  const { from, to } = pair;
  const renamed =
    qualifiedName(from) !== qualifiedName(to) ||
    pair.columns.kept.some((column) => column.from.name !== column.to.name);
  const needed = new Set(
    [...pair.indexes.added, ...pair.checks.added, ...pair.foreignKeys.added].map(({ name }) => name),
  );
  const keepNames = <T extends Named>(list: readonly T[], { kept }: Diff<T>): T[] =>
    list.map((item) => {
      const old = kept.find((one) => one.to === item)?.from;
      if (!old) return item;
      const isNeeded =
        needed.has(old.name) || wanted.tables.some((other) => other !== to && other.primaryKey?.name === old.name);
      const { constraint, deferrable } = old as Partial<IndexDescription>;
      return { ...item, constraint, deferrable, name: renamed || isNeeded ? item.name : old.name };
    });
  const findTiming = (columns: readonly string[]): string | undefined =>
    from.foreignKeys.find((key) => sameRelation(key.columns, columns, pair))?.timing;
  return {
    ...to,
    primaryKey: to.primaryKey && keepNames([to.primaryKey], pair.primaryKey)[0],
    indexes: keepNames(to.indexes, pair.indexes),
    checks: keepNames(to.checks, pair.checks),
    foreignKeys: keepNames(to.foreignKeys, pair.foreignKeys).map((key) => ({
      ...key,
      timing: findTiming(key.columns),
    })),
  };
}

/** Row-level security stays on where the user turned it on, or has policies that need it. */
export function withKeptRowSecurity(table: TableDescription, { from }: TablePair): TableDescription {
  const old = from.rowSecurity;
  if (table.rowSecurity || !old || (hasOwnPolicy(from) && !old.hasOthers)) return table;
  return { ...table, rowSecurity: { enabled: old.enabled, forced: old.forced, fallback: false } };
}

/** Changing a column's type, or making a generated one anew, would reset a collation that was set by hand. */
export function withKeptCollations(
  table: TableDescription,
  { columns }: TablePair,
  equivalence: Equivalence,
): TableDescription {
  return {
    ...table,
    columns: table.columns.map((to) => {
      const from =
        columns.kept.find((pair) => pair.to === to)?.from ?? columns.removed.find(({ name }) => name === to.name);
      return from?.collation === undefined ? to : { ...to, collation: nextCollation({ from, to }, equivalence) };
    }),
  };
}
