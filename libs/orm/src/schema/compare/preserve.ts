// What a migration preserves in an existing table: unmanaged indexes and constraints, constraint names, collations,
// and the user's row-level security.
import {
  type ForeignKeyDescription,
  qualifiedName,
  displayName,
  type IndexDescription,
  type Named,
  type CheckDescription,
  type ColumnDescription,
  type Traits,
  type SchemaDescription,
  type TableDescription,
} from '../describe/description';
import type { Ownership } from '../describe/ownership';
import { hasOwnPolicy } from '../describe/tenants';
import { type ConstraintDiff, nextCollation, type TablePair } from './compare';
import type { Equivalence } from './equivalence';
import { hasHandMadeTiming, INVALID_INDEX, isReferenced } from './indexes';

/** Takes out what no model ever described, such as an index from a hand-written migration, and lists it in `leftAlone`. */
export function withoutUnmanagedObjects(pair: TablePair, ownership: Ownership, leftAlone: string[]): TableDescription {
  const { from: table, to, indexes, checks, foreignKeys } = pair;
  const record = ownership.tables.get(qualifiedName(table));
  const wantedNames = [...to.indexes, ...to.checks, ...to.foreignKeys].map(({ name }) => name);
  const replaced = new Set<Named>(
    [...indexes.replaced, ...checks.replaced, ...foreignKeys.replaced].map(({ from }) => from),
  );
  const unrecorded = (item: Named): boolean =>
    !record?.constraints.includes(item.name) && !wantedNames.includes(item.name) && !replaced.has(item);
  const gone = pair.columns.removed.map(({ name }) => name);
  // With no record, any index or check could have been the models'. A foreign key may be one that no relation can state.
  const unmanaged = new Set<Named>([
    ...[...indexes.removed, ...checks.removed].filter((item) => record && unrecorded(item) && !('inherited' in item)),
    ...foreignKeys.removed.filter(
      (key) => unrecorded(key) && (record ?? !key.columns.some((name) => gone.includes(name))),
    ),
  ]);
  const compared = table.indexes.filter(
    (index) => indexes.removed.includes(index) || indexes.kept.some(({ from }) => from === index),
  );
  const invalid = table.indexes.filter((index) => index.invalid && (unmanaged.has(index) || !compared.includes(index)));
  for (const item of new Set<Named>([...unmanaged, ...invalid])) {
    const note = invalid.some((index) => index === item) ? `, ${INVALID_INDEX}. REINDEX or drop it` : '';
    leftAlone.push(`${item.name} on ${displayName(table)}${note}`);
  }
  const own = <T extends Named>(list: readonly T[]): T[] => list.filter((item) => !unmanaged.has(item));
  return {
    ...table,
    indexes: own(compared),
    checks: own(table.checks),
    foreignKeys: own(table.foreignKeys),
    parentTrigger: (table.hierarchy ?? to.hierarchy) && table.parentTrigger,
  };
}

/** A column or check that a table INHERITS belongs to its parent, so the table's own model need not have it. */
export function withoutInherited(pair: TablePair, all: readonly TablePair[]): TableDescription {
  const { from: table, columns, checks } = pair;
  const isDroppedAbove = (child: TablePair, part: 'columns' | 'checks', name: string): boolean =>
    findParents(child, all).some((parent) =>
      parent[part].removed.some((one) => one.name === name && (!one.inherited || isDroppedAbove(parent, part, name))),
    );
  const successors = new Set<Named>([...columns.rebuilt, ...checks.replaced].map(({ from }) => from));
  const counts = (part: 'columns' | 'checks') => (one: ColumnDescription | CheckDescription) =>
    !one.inherited ||
    !pair[part].removed.some((other) => other === one) ||
    successors.has(one) ||
    isDroppedAbove(pair, part, one.name);
  return { ...table, columns: table.columns.filter(counts('columns')), checks: table.checks.filter(counts('checks')) };
}

/** The tables with models that it INHERITS from. On the way down, it is the side after that was read from the database. */
export function findParents(pair: TablePair, all: readonly TablePair[]): TablePair[] {
  const asFound = ({ from, to }: TablePair): TableDescription => (from.inherits ? from : to);
  const ids = asFound(pair).inherits?.map(qualifiedName) ?? [];
  return ids.length > 0 ? all.filter((other) => ids.includes(qualifiedName(asFound(other)))) : [];
}

/**
 * A constraint keeps what it has in the database and no model can state, even when it is made anew. It keeps its name
 * too, unless its table or a column is renamed, or the name is needed.
 */
export function withKeptConstraints(pair: TablePair, wanted: SchemaDescription): TableDescription {
  const { from, to } = pair;
  const renamed =
    qualifiedName(from) !== qualifiedName(to) ||
    pair.columns.kept.some((column) => column.from.name !== column.to.name);
  const needed = new Set(
    [...pair.indexes.added, ...pair.checks.added, ...pair.foreignKeys.added].map(({ name }) => name),
  );
  const keep = <T extends Named & { traits?: Traits }>(
    list: readonly T[],
    { kept, replaced }: ConstraintDiff<T>,
    carry: (old: T, item: T, isKept: boolean) => Partial<T> = () => ({}),
  ): T[] =>
    list.map((item) => {
      const same = kept.find((one) => one.to === item)?.from;
      const old = same ?? replaced.find((one) => one.to === item)?.from;
      if (!old) return item;
      const isNeeded =
        needed.has(old.name) || wanted.tables.some((other) => other !== to && other.primaryKey?.name === old.name);
      const name = renamed || isNeeded || (!same && hasDefaultName(old)) ? item.name : old.name;
      return { ...item, name, traits: old.traits, ...carry(old, item, same !== undefined) };
    });
  return {
    ...to,
    primaryKey: to.primaryKey && keep([to.primaryKey], pair.primaryKey)[0],
    indexes: keep(to.indexes, pair.indexes, (old, index, isKept) =>
      isKept
        ? { constraint: old.constraint, deferrable: old.deferrable }
        : carryToIndex(old, index, isReferenced(index, to, wanted)),
    ),
    checks: keep(to.checks, pair.checks),
    foreignKeys: keep(to.foreignKeys, pair.foreignKeys, (old, key) => carryToForeignKey(old, key, pair)),
  };
}

/** Whether it is named as the library names what a model leaves unnamed. */
export const hasDefaultName = ({ name }: Named): boolean => /^(ix|uc|ex|fk|check)_/.test(name);

/** Storage parameters and clustering belong to a method, and only a plain unique index can identify rows. */
function carryToIndex(old: IndexDescription, index: IndexDescription, referenced: boolean): Partial<IndexDescription> {
  const { comment, indexComment, tablespace, ...physical } = old.traits ?? {};
  const alike = old.using === index.using && old.unique === index.unique && !old.where === !index.where;
  const keepsTiming = index.constraint && !referenced && hasHandMadeTiming(old, index);
  const deferrable = keepsTiming ? old.deferrable : index.deferrable;
  const sameKind = old.constraint === index.constraint;
  return {
    deferrable,
    traits: {
      ...(alike && old.deferrable === deferrable && physical),
      tablespace,
      comment: index.constraint ? comment : undefined,
      indexComment: sameKind ? indexComment : (indexComment ?? comment),
    },
  };
}

function carryToForeignKey(
  old: ForeignKeyDescription,
  key: ForeignKeyDescription,
  { columns }: TablePair,
): Partial<ForeignKeyDescription> {
  const cleared = old.onDeleteSets?.map((name) => columns.kept.find(({ from }) => from.name === name)?.to.name ?? name);
  const keepsList = key.onDelete.startsWith('set') && old.columns.length === key.columns.length;
  return { timing: old.timing, onDeleteSets: key.onDeleteSets ?? (keepsList ? cleared : undefined) };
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
        columns.kept.find((pair) => pair.to === to)?.from ?? columns.rebuilt.find((pair) => pair.to === to)?.from;
      return from?.collation === undefined ? to : { ...to, collation: nextCollation({ from, to }, equivalence) };
    }),
  };
}
