// Pairs each table, column and constraint with its counterpart, by structure and never by a constraint's name.
import {
  type CheckDescription,
  type ColumnDescription,
  findColumn,
  findTable,
  type ForeignKeyDescription,
  qualifiedName,
  type IndexDescription,
  type KeyDescription,
  type Named,
  sameSet,
  type SchemaDescription,
  type TableDescription,
} from '../describe/description';
import { withoutTenant } from '../describe/tenants';
import { mentions, sameObjectName } from '../sql-text';
import { type Equivalence, isInteger, sameOperators } from './equivalence';
import { isHandMade, isReferenced, sameIndex, type TableChange } from './indexes';
import { formerName, type Renames } from './renames';

export interface Pair<T> {
  readonly from: T;
  readonly to: T;
}

export interface Diff<T, P = Pair<T>> {
  readonly kept: P[];
  readonly added: T[];
  readonly removed: T[];
}

export interface ConstraintDiff<T> extends Diff<T> {
  /** Those that are removed, each with the added one that takes its place. */
  readonly replaced: Pair<T>[];
}

export interface ColumnDiff extends Diff<ColumnDescription, ColumnPair> {
  /** Those that are removed and added again, because they are generated. */
  readonly rebuilt: ColumnPair[];
}

export interface ColumnPair extends Pair<ColumnDescription> {
  /** Its type or collation changes, or its enum type is made anew. */
  readonly retyped: boolean;
  /** It is retyped, and by more than a limit or a collation: what an expression does with it may change. */
  readonly reinterpreted: boolean;
  readonly sameDefault: boolean;
}

interface TableColumns extends Pair<TableDescription> {
  readonly columns: ColumnDiff;
}

interface TableKeys extends TableColumns {
  readonly primaryKey: ConstraintDiff<KeyDescription>;
  readonly indexes: ConstraintDiff<IndexDescription>;
  readonly checks: ConstraintDiff<CheckDescription>;
  /** Both have the same tenant's policy, or neither has one. */
  readonly samePolicy: boolean;
}

export interface TablePair extends TableKeys {
  readonly foreignKeys: ConstraintDiff<ForeignKeyDescription>;
}

export interface Comparison extends Pair<SchemaDescription> {
  readonly tables: Diff<TableDescription, TablePair>;
  readonly renames: Renames;
  /** The ids of the enum types that are made anew, since their labels cannot be changed in place. */
  readonly rebuiltEnums: ReadonlySet<string>;
  readonly equivalence: Equivalence;
  /** The name of the connection's current schema. */
  readonly defaultSchema: string;
}

export async function compare(sides: Omit<Comparison, 'tables'>): Promise<Comparison> {
  const { from, to, renames } = sides;
  const pairs: TableKeys[] = [];
  for (const table of to.tables) {
    const id = formerName(qualifiedName(table), renames.tables);
    const old = id === undefined ? undefined : findTable(from, id);
    if (!old) continue;
    const columns = await compareColumns({ from: old, to: table }, sides);
    pairs.push(await compareKeys({ from: old, to: table, columns }, sides));
  }
  const kept: TablePair[] = [];
  for (const pair of pairs) {
    const same = (old: ForeignKeyDescription, key: ForeignKeyDescription): boolean =>
      sameForeignKey(old, key, pair, pairs, sides.equivalence);
    const sameRelation = (old: ForeignKeyDescription, key: ForeignKeyDescription): boolean =>
      sameSet(mapToNewNames(withoutTenant(old.columns, pair.from), pair), withoutTenant(key.columns, pair.to));
    const foreignKeys = await match(pair.from.foreignKeys, pair.to.foreignKeys, same);
    kept.push({ ...pair, foreignKeys: await withReplaced(foreignKeys, sameRelation) });
  }
  return { ...sides, tables: buildDiff(from.tables, to.tables, kept) };
}

function buildDiff<T, P extends Pair<T>>(from: readonly T[], to: readonly T[], kept: P[]): Diff<T, P> {
  return {
    kept,
    added: to.filter((item) => !kept.some((pair) => pair.to === item)),
    removed: from.filter((item) => !kept.some((pair) => pair.from === item)),
  };
}

async function match<T extends Named>(
  from: readonly T[],
  to: readonly T[],
  same: (old: T, item: T) => boolean | Promise<boolean>,
): Promise<Diff<T>> {
  const kept: Pair<T>[] = [];
  // Equal names first: they are the likeliest match, and the right one among duplicates.
  for (const sameName of [true, false]) {
    for (const item of to) {
      for (const old of from) {
        if ((old.name === item.name) !== sameName || kept.some((pair) => pair.from === old || pair.to === item))
          continue;
        if (await same(old, item)) kept.push({ from: old, to: item });
      }
    }
  }
  return buildDiff(from, to, kept);
}

/** One takes another's place when it is `alike`, or else has its name. */
async function withReplaced<T extends Named>(
  diff: Diff<T>,
  alike: (old: T, item: T) => boolean | Promise<boolean>,
): Promise<ConstraintDiff<T>> {
  const first = await match(diff.removed, diff.added, alike);
  const second = await match(first.removed, first.added, (old, item) => old.name === item.name);
  return { ...diff, replaced: [...first.kept, ...second.kept] };
}

async function compareColumns(
  table: Pair<TableDescription>,
  { renames, equivalence, rebuiltEnums }: Omit<Comparison, 'tables'>,
): Promise<ColumnDiff> {
  const pairs: ColumnPair[] = [];
  for (const to of table.to.columns) {
    const name = formerName(to.name, renames.columns.get(qualifiedName(table.to)));
    const from = name === undefined ? undefined : findColumn(table.from, name);
    if (!from) continue;
    const reinterpreted =
      !sameOperators(equivalence.resolveType(from.type), equivalence.resolveType(to.type)) ||
      rebuiltEnums.has(from.enum ?? to.enum ?? '');
    const retyped =
      reinterpreted ||
      !equivalence.sameType(from.type, to.type) ||
      !sameObjectName(from.collation, nextCollation({ from, to }, equivalence));
    pairs.push({ from, to, retyped, reinterpreted, sameDefault: await sameDefault(from, to, equivalence) });
  }
  // A generated column cannot be altered. It holds nothing of its own, so it is dropped and added.
  const kept: ColumnPair[] = [];
  for (const pair of pairs) {
    const [old, wanted] = [pair.from.generatedAs, pair.to.generatedAs];
    const same =
      wanted === undefined ||
      (old !== undefined &&
        !pair.retyped &&
        (await sameSql(`(${old})::${pair.from.type}`, `(${wanted})::${pair.from.type}`, table.to, pairs, equivalence)));
    if (same) kept.push(pair);
  }
  return {
    ...buildDiff(table.from.columns, table.to.columns, kept),
    rebuilt: pairs.filter((pair) => !kept.includes(pair)),
  };
}

/** A collation that no model has named stays, as long as the column's type can have one. */
export function nextCollation({ from, to }: Pair<ColumnDescription>, equivalence: Equivalence): string | undefined {
  const stays = !from.ownsCollation && !to.ownsCollation && equivalence.isCollatable(to.type);
  return to.collation ?? (stays ? from.collation : undefined);
}

async function sameDefault(from: ColumnDescription, to: ColumnDescription, equivalence: Equivalence): Promise<boolean> {
  const own = (column: ColumnDescription, other: ColumnDescription): string | undefined =>
    (column.identity && other.identity) || /^null(::[^']*)?$/i.test(column.default ?? '') ? undefined : column.default;
  const [old, wanted] = [own(from, to), own(to, from)];
  if (old === undefined || wanted === undefined) return old === wanted;
  return equivalence.sameExpression(`(${old})::${from.type}`, `(${wanted})::${from.type}`, 'defaults', []);
}

/** An expression does not count as kept while it reads a column for which `changes` holds. */
async function sameSql(
  old: string | undefined,
  wanted: string | undefined,
  table: Named,
  columns: readonly ColumnPair[],
  equivalence: Equivalence,
  changes = (pair: ColumnPair): boolean => pair.retyped,
): Promise<boolean> {
  if (old === undefined || wanted === undefined) return old === wanted;
  const used = columns.filter(({ from, to }) => mentions(old, [from.name]) || mentions(wanted, [to.name]));
  if (used.some(changes)) return false;
  const operands = used.map(({ from, to }) => ({ names: [from.name, to.name] as const, type: from.type }));
  return equivalence.sameExpression(old, wanted, table.name, operands);
}

/** The new names of old columns. One that is gone has none. */
function mapToNewNames(names: readonly string[], table: TableColumns): (string | undefined)[] {
  return names.map((name) => table.columns.kept.find((pair) => pair.from.name === name)?.to.name);
}

async function compareKeys(
  table: TableColumns,
  { equivalence, to: schema }: Omit<Comparison, 'tables'>,
): Promise<TableKeys> {
  const { from, to, columns } = table;
  const gone = columns.removed.map((column) => column.name);
  // PostgreSQL carries an expression over to a column's new type, but with casts of its own if the operators differ.
  const change: TableChange = {
    rename: (names) => mapToNewNames(names, table),
    sameSql: async (old, wanted) =>
      !mentions(old, gone) && (await sameSql(old, wanted, to, columns.kept, equivalence, (pair) => pair.reinterpreted)),
  };
  const all = [...columns.kept, ...columns.rebuilt];
  const ignoringTypes: TableChange = {
    rename: (names) => names.map((name) => all.find((pair) => pair.from.name === name)?.to.name),
    sameSql: (old, wanted) => sameSql(old, wanted, to, all, equivalence, () => false),
  };
  const canServe = (old: IndexDescription, index: IndexDescription): boolean =>
    !old.deferrable || index.deferrable !== undefined || !isReferenced(index, to, schema);
  // One that was made by hand stands in only where the models have no equal one of their own.
  const ownFirst = from.indexes.toSorted(
    (a, b) => Number(isHandMade(a, to.indexes)) - Number(isHandMade(b, to.indexes)),
  );
  const indexes = await withReplaced(
    await match(ownFirst, to.indexes, (old, index) => canServe(old, index) && sameIndex(old, index, change)),
    (old, index) => canServe(old, index) && sameIndex(old, index, ignoringTypes),
  );
  const isReplaced = (old: IndexDescription): boolean => indexes.replaced.some((pair) => pair.from === old);
  const listed = (key: KeyDescription | undefined): KeyDescription[] => (key ? [key] : []);
  return {
    ...table,
    // A model's key follows the order of its fields, which need not be the order of the index.
    primaryKey: await withReplaced(
      await match(listed(from.primaryKey), listed(to.primaryKey), (old, key) =>
        sameSet(mapToNewNames(old.columns, table), key.columns),
      ),
      () => true,
    ),
    indexes: { ...indexes, removed: indexes.removed.filter((old) => isReplaced(old) || !isHandMade(old, to.indexes)) },
    checks: await withReplaced(
      await match(from.checks, to.checks, (old, check) => change.sameSql(old.sql, check.sql)),
      (old, check) => ignoringTypes.sameSql(old.sql, check.sql),
    ),
    samePolicy:
      !from.rowSecurity?.weakened &&
      !to.rowSecurity?.weakened &&
      !mentions(from.rowSecurity?.condition, gone) &&
      (await sameSql(from.rowSecurity?.condition, to.rowSecurity?.condition, to, columns.kept, equivalence)),
  };
}

function sameForeignKey(
  old: ForeignKeyDescription,
  key: ForeignKeyDescription,
  table: TableKeys,
  all: TableKeys[],
  equivalence: Equivalence,
): boolean {
  const target = all.find(
    (pair) =>
      qualifiedName(pair.from) === qualifiedName(old.target) && qualifiedName(pair.to) === qualifiedName(key.target),
  );
  if (!target || old.onDelete !== key.onDelete || old.onUpdate !== key.onUpdate) return false;
  // Without a tenant, a list of columns to clear was written by hand, and is kept.
  const hasTenant = (table.from.tenant ?? table.to.tenant) !== undefined;
  if (hasTenant && !sameSet(mapToNewNames(old.onDeleteSets ?? [], table), key.onDeleteSets ?? [])) return false;
  const ends = (columns: readonly unknown[], references: readonly unknown[]): string[] =>
    columns.map((column, index) => JSON.stringify([column, references[index]]));
  // PostgreSQL keeps a foreign key whose ends can be compared at each moment, while they change one after the other.
  const breaks = ({ from, to, retyped, reinterpreted }: ColumnPair): boolean =>
    reinterpreted
      ? ![from, to].every(({ type }) => isInteger(equivalence.resolveType(type)))
      : retyped && !sameObjectName(from.collation, nextCollation({ from, to }, equivalence));
  const retyped = ({ columns }: TableKeys, names: readonly string[]): boolean =>
    columns.kept.some((pair) => breaks(pair) && names.includes(pair.from.name));
  // A foreign key depends on one unique index of its target, and must make way when that is dropped.
  const droppedKeys = [...target.primaryKey.removed, ...target.indexes.removed.filter((index) => index.unique)];
  return (
    sameSet(
      ends(mapToNewNames(old.columns, table), mapToNewNames(old.references, target)),
      ends(key.columns, key.references),
    ) &&
    !retyped(table, old.columns) &&
    !retyped(target, old.references) &&
    !droppedKeys.some((dropped) => sameSet(dropped.columns, old.references))
  );
}
