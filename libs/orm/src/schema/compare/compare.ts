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
import { mentions, sameObjectName } from '../sql-text';
import type { Equivalence } from './equivalence';
import { isHandMade, sameIndex } from './indexes';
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

export interface ColumnPair extends Pair<ColumnDescription> {
  /** Its type or collation changes, or its enum type is made anew. */
  readonly retyped: boolean;
  readonly sameDefault: boolean;
}

interface TableColumns extends Pair<TableDescription> {
  readonly columns: Diff<ColumnDescription, ColumnPair>;
}

interface TableKeys extends TableColumns {
  readonly primaryKey: Diff<KeyDescription>;
  readonly indexes: Diff<IndexDescription>;
  readonly checks: Diff<CheckDescription>;
  /** Both have the same tenant's policy, or neither has one. */
  readonly samePolicy: boolean;
}

export interface TablePair extends TableKeys {
  readonly foreignKeys: Diff<ForeignKeyDescription>;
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
    pairs.push(await compareKeys({ from: old, to: table, columns }, sides.equivalence));
  }
  const kept: TablePair[] = [];
  for (const pair of pairs) {
    const same = (old: ForeignKeyDescription, key: ForeignKeyDescription): boolean =>
      sameForeignKey(old, key, pair, pairs);
    kept.push({ ...pair, foreignKeys: await match(pair.from.foreignKeys, pair.to.foreignKeys, same) });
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

async function compareColumns(
  table: Pair<TableDescription>,
  { renames, equivalence, rebuiltEnums }: Omit<Comparison, 'tables'>,
): Promise<Diff<ColumnDescription, ColumnPair>> {
  const pairs: ColumnPair[] = [];
  for (const to of table.to.columns) {
    const name = formerName(to.name, renames.columns.get(qualifiedName(table.to)));
    const from = name === undefined ? undefined : findColumn(table.from, name);
    if (!from) continue;
    const retyped =
      !equivalence.sameType(from.type, to.type) ||
      rebuiltEnums.has(from.enum ?? to.enum ?? '') ||
      !sameObjectName(from.collation, nextCollation({ from, to }, equivalence));
    pairs.push({ from, to, retyped, sameDefault: await sameDefault(from, to, equivalence) });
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
  return buildDiff(table.from.columns, table.to.columns, kept);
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

/** PostgreSQL rewrites an expression over a retyped column with casts of its own, so such a one never counts as kept. */
async function sameSql(
  old: string | undefined,
  wanted: string | undefined,
  table: Named,
  columns: readonly ColumnPair[],
  equivalence: Equivalence,
): Promise<boolean> {
  if (old === undefined || wanted === undefined) return old === wanted;
  const used = columns.filter(({ from, to }) => mentions(old, [from.name]) || mentions(wanted, [to.name]));
  if (used.some((pair) => pair.retyped)) return false;
  const operands = used.map(({ from, to }) => ({ names: [from.name, to.name] as const, type: from.type }));
  return equivalence.sameExpression(old, wanted, table.name, operands);
}

/** The new names of old columns. One that is gone has none. */
function mapToNewNames(names: readonly string[], table: TableColumns): (string | undefined)[] {
  return names.map((name) => table.columns.kept.find((pair) => pair.from.name === name)?.to.name);
}

async function compareKeys(table: TableColumns, equivalence: Equivalence): Promise<TableKeys> {
  const { from, to, columns } = table;
  const gone = columns.removed.map((column) => column.name);
  const same = async (old: string | undefined, wanted: string | undefined): Promise<boolean> =>
    !mentions(old, gone) && (await sameSql(old, wanted, to, columns.kept, equivalence));
  const change = { rename: (names: readonly string[]) => mapToNewNames(names, table), sameSql: same };
  const indexes = await match(from.indexes, to.indexes, (old, index) => sameIndex(old, index, change));
  const listed = (key: KeyDescription | undefined): KeyDescription[] => (key ? [key] : []);
  return {
    ...table,
    // A model's key follows the order of its fields, which need not be the order of the index.
    primaryKey: await match(listed(from.primaryKey), listed(to.primaryKey), (old, key) =>
      sameSet(mapToNewNames(old.columns, table), key.columns),
    ),
    indexes: { ...indexes, removed: indexes.removed.filter((old) => !isHandMade(old, to.indexes)) },
    checks: await match(from.checks, to.checks, (old, check) => same(old.sql, check.sql)),
    samePolicy:
      !from.rowSecurity?.weakened &&
      !to.rowSecurity?.weakened &&
      (await same(from.rowSecurity?.condition, to.rowSecurity?.condition)),
  };
}

function sameForeignKey(
  old: ForeignKeyDescription,
  key: ForeignKeyDescription,
  table: TableKeys,
  all: TableKeys[],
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
  const retyped = ({ columns }: TableKeys, names: readonly string[]): boolean =>
    columns.kept.some((pair) => pair.retyped && names.includes(pair.from.name));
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
