// What the models have described, and the facts about it that the database does not hold.
import {
  type ColumnShape,
  findColumn,
  type Hierarchy,
  idOf,
  type Link,
  type SchemaShape,
  type TableShape,
} from './description';

/** Part of the snapshot file: later versions must read it. */
export interface TableRecord {
  /** The names of its indexes, checks and foreign keys. */
  readonly constraints: readonly string[];
  readonly hierarchy?: Hierarchy;
  /** In a hierarchy: the columns that only some kinds have or require. */
  readonly columns?: readonly Pick<ColumnShape, 'name' | 'kinds' | 'requiredFor'>[];
  readonly link?: Link;
}

export interface Ownership {
  /** By table id. */
  readonly tables: ReadonlyMap<string, TableRecord>;
  /** The ids of native enum types. */
  readonly enums: ReadonlySet<string>;
}

export const NO_OWNERSHIP: Ownership = { tables: new Map(), enums: new Set() };

export function ownershipOf({ tables, enums }: SchemaShape): Ownership {
  return { tables: new Map(tables.map((table) => [idOf(table), recordOf(table)])), enums: new Set(enums.map(idOf)) };
}

function recordOf({ indexes, checks, foreignKeys, hierarchy, link, columns }: TableShape): TableRecord {
  const partial = columns.filter(
    ({ kinds, requiredFor }) => requiredFor ?? (kinds && kinds.length < hierarchy!.kinds.length),
  );
  return {
    constraints: [...indexes, ...checks, ...foreignKeys].map(({ name }) => name).sort(),
    hierarchy,
    columns:
      partial.length > 0 ? partial.map(({ name, kinds, requiredFor }) => ({ name, kinds, requiredFor })) : undefined,
    link,
  };
}

/** Adds what the record knows to a table of the database. */
export function recall(table: TableShape, { hierarchy, link, columns = [] }: TableRecord): TableShape {
  const withKinds = (column: ColumnShape): ColumnShape => ({
    ...column,
    kinds: hierarchy?.kinds,
    ...columns.find(({ name }) => name === column.name),
  });
  const dropped = hierarchy?.root === idOf(table) && !findColumn(table, hierarchy.discriminator);
  return dropped ? table : { ...table, hierarchy, link, columns: table.columns.map(withKinds) };
}
