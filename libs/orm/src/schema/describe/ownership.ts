// What the models have described, and the facts about it that the database does not hold.
import { DETAILED_INDEX_NAME } from '../../metadata/indexes';
import {
  type ColumnDescription,
  findColumn,
  type Hierarchy,
  type Link,
  type Named,
  qualifiedName,
  type SchemaDescription,
  type TableDescription,
} from './description';

/** Part of the snapshot file: later versions must read it. */
export interface TableRecord {
  /** The names of its indexes, checks and foreign keys. */
  readonly constraints: readonly string[];
  /** The names of those indexes that are more than a list of columns, or deferrable. */
  readonly detailed?: readonly string[];
  /** The columns whose models name a collation. */
  readonly collated?: readonly string[];
  /** The columns that hold cipher text. Absent in records from before this was noted. */
  readonly encrypted?: readonly string[];
  readonly hierarchy?: Hierarchy;
  /** In a hierarchy: the columns that only some subclasses have or require. */
  readonly columns?: readonly Pick<ColumnDescription, 'name' | 'kinds' | 'requiredFor'>[];
  readonly link?: Link;
  /** The column that holds each row's tenant. */
  readonly tenant?: string;
}

export interface Ownership {
  /** By table id. */
  readonly tables: ReadonlyMap<string, TableRecord>;
  /** The ids of native enum types. */
  readonly enums: ReadonlySet<string>;
  /** The extensions that a migration creates. */
  readonly extensions: ReadonlySet<string>;
}

export const NO_OWNERSHIP: Ownership = { tables: new Map(), enums: new Set(), extensions: new Set() };

export function buildOwnership({ tables, enums, extensions }: SchemaDescription): Ownership {
  return {
    tables: new Map(tables.map((table) => [qualifiedName(table), buildTableRecord(table)])),
    enums: new Set(enums.map(qualifiedName)),
    extensions: new Set(extensions),
  };
}

const namesIfAny = (list: readonly Named[]): string[] | undefined =>
  list.length > 0 ? list.map(({ name }) => name).sort() : undefined;

function buildTableRecord({
  indexes,
  checks,
  foreignKeys,
  hierarchy,
  link,
  tenant,
  columns,
}: TableDescription): TableRecord {
  const partial = columns.filter(
    ({ kinds, requiredFor }) => requiredFor ?? (kinds && kinds.length < hierarchy!.kinds.length),
  );
  return {
    constraints: [...indexes, ...checks, ...foreignKeys].map(({ name }) => name).sort(),
    detailed: namesIfAny(indexes.filter((index) => index.ownsDetails)),
    collated: namesIfAny(columns.filter((column) => column.ownsCollation)),
    encrypted: namesIfAny(columns.filter((column) => column.encrypted)) ?? [],
    hierarchy,
    columns:
      partial.length > 0 ? partial.map(({ name, kinds, requiredFor }) => ({ name, kinds, requiredFor })) : undefined,
    link,
    tenant,
  };
}

/** Adds what the snapshot knows to a table read from the database. With no record, default names are the evidence. */
export function applyTableRecord(found: TableDescription, record: TableRecord | undefined): TableDescription {
  const isDetailed = (name: string): boolean =>
    record ? (record.detailed ?? []).includes(name) : DETAILED_INDEX_NAME.test(name);
  const table = {
    ...found,
    tenant: found.columns.find(({ name }) => name === record?.tenant)?.name,
    indexes: found.indexes.map((index) => ({ ...index, ownsDetails: isDetailed(index.name) })),
    columns: found.columns.map((column) => ({
      ...column,
      ownsCollation: record?.collated?.includes(column.name),
      encrypted: record?.encrypted?.includes(column.name),
    })),
  };
  if (!record) return table;
  const { hierarchy, link, columns = [] } = record;
  const withSubclasses = (column: ColumnDescription): ColumnDescription => ({
    ...column,
    kinds: hierarchy?.kinds,
    ...columns.find(({ name }) => name === column.name),
  });
  const dropped = hierarchy?.root === qualifiedName(table) && !findColumn(table, hierarchy.discriminator);
  return dropped ? table : { ...table, hierarchy, link, columns: table.columns.map(withSubclasses) };
}
