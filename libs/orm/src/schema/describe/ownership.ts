// What the models have described, and the facts about it that the database does not hold.
import {
  type ColumnDescription,
  findColumn,
  type Hierarchy,
  type Link,
  qualifiedName,
  type SchemaDescription,
  type TableDescription,
} from './description';

/** Part of the snapshot file: later versions must read it. */
export interface TableRecord {
  /** The names of its indexes, checks and foreign keys. */
  readonly constraints: readonly string[];
  readonly hierarchy?: Hierarchy;
  /** In a hierarchy: the columns that only some subclasses have or require. */
  readonly columns?: readonly Pick<ColumnDescription, 'name' | 'kinds' | 'requiredFor'>[];
  readonly link?: Link;
}

export interface Ownership {
  /** By table id. */
  readonly tables: ReadonlyMap<string, TableRecord>;
  /** The ids of native enum types. */
  readonly enums: ReadonlySet<string>;
}

export const NO_OWNERSHIP: Ownership = { tables: new Map(), enums: new Set() };

export function buildOwnership({ tables, enums }: SchemaDescription): Ownership {
  return {
    tables: new Map(tables.map((table) => [qualifiedName(table), buildTableRecord(table)])),
    enums: new Set(enums.map(qualifiedName)),
  };
}

function buildTableRecord({ indexes, checks, foreignKeys, hierarchy, link, columns }: TableDescription): TableRecord {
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

/** Adds the snapshot's hierarchy and link information to a table read from the database. */
export function applyTableRecord(
  table: TableDescription,
  { hierarchy, link, columns = [] }: TableRecord,
): TableDescription {
  const withSubclasses = (column: ColumnDescription): ColumnDescription => ({
    ...column,
    kinds: hierarchy?.kinds,
    ...columns.find(({ name }) => name === column.name),
  });
  const dropped = hierarchy?.root === qualifiedName(table) && !findColumn(table, hierarchy.discriminator);
  return dropped ? table : { ...table, hierarchy, link, columns: table.columns.map(withSubclasses) };
}
