// One description of a schema, as plain data. The models and the database are both put in this form and then compared.
import type { Direction, ReferentialAction } from '../../model/options';
import { quoteQualified } from '../../util/strings';

/** `schema` is absent for the connection's current schema. */
export interface Named {
  readonly schema?: string;
  readonly name: string;
}

export interface SchemaDescription {
  /** Schemas other than the current one. */
  readonly schemas: readonly string[];
  readonly extensions: readonly string[];
  readonly enums: readonly EnumDescription[];
  readonly tables: readonly TableDescription[];
}

export interface EnumDescription extends Named {
  readonly labels: readonly string[];
  /** From the database: the ids of the tables that use it. */
  readonly usedBy?: readonly string[];
}

export interface TableDescription extends Named {
  readonly columns: readonly ColumnDescription[];
  readonly primaryKey?: KeyDescription;
  readonly foreignKeys: readonly ForeignKeyDescription[];
  readonly indexes: readonly IndexDescription[];
  readonly checks: readonly CheckDescription[];
  /** On a joined child: the trigger that deletes the parent's row. */
  readonly parentTrigger?: TriggerDescription;
  readonly renamedFrom?: string;
  readonly hierarchy?: Hierarchy;
  readonly link?: Link;
  /** The column that holds each row's tenant. */
  readonly tenant?: string;
  readonly rowSecurity?: RowSecurity;
  /** From the database: indexes and constraints that no model can state. They are never touched. */
  readonly unmanaged?: readonly string[];
  /** From the database: the tables that it INHERITS from. */
  readonly inherits?: readonly Named[];
  readonly comment?: string;
}

/**
 * A table's place in a single-table or joined hierarchy. A subclass, the root class included, is identified by its
 * discriminator value. `kind` and `kinds` hold such values, under the names that snapshot.json stores.
 */
export interface Hierarchy {
  /** The id of the root's table. */
  readonly root: string;
  /** The root table's column that holds the discriminator value. */
  readonly discriminator: string;
  /** The subclasses that have a row in this table. */
  readonly kinds: readonly string[];
  /** The discriminator value of the table's own model. */
  readonly kind?: string;
}

/** A table's row-level security, and the library's two policies. */
export interface RowSecurity {
  readonly enabled: boolean;
  readonly forced: boolean;
  /** The condition of the tenant's policy, if it has that policy. */
  readonly condition?: string;
  /** Whether it has the permissive policy. */
  readonly fallback: boolean;
  /** From the database: the tenant's policy no longer restricts every command of every role to its condition. */
  readonly weakened?: boolean;
  /** From the database: it has policies that the user wrote. */
  readonly hasOthers?: boolean;
}

/** The many-to-many relation that a link table serves. */
export interface Link {
  readonly field: string;
  /** The columns that point at the declaring model, and at its target. */
  readonly near: readonly string[];
  readonly far: readonly string[];
}

export interface ColumnDescription {
  readonly name: string;
  /** As written in DDL. */
  readonly type: string;
  readonly nullable: boolean;
  /** True for a serial column too. */
  readonly identity: boolean;
  /** The quoted name of the sequence behind a serial column. */
  readonly serial?: string;
  /** From the database: the type of that sequence. */
  readonly serialType?: string;
  /** Absent where nothing tells: the database does not, and earlier snapshots did not record it. */
  readonly encrypted?: boolean;
  /** From the database: it comes from a table that this one INHERITS from. */
  readonly inherited?: boolean;
  /** From the database: the table or a partition is partitioned by it. */
  readonly partitions?: boolean;
  /** From the database: it has a comment, grants or settings of its own. */
  readonly customized?: boolean;
  readonly default?: string;
  readonly generatedAs?: string;
  /** As written in DDL. Absent for the database's default. */
  readonly collation?: string;
  /** A model names its collation, or did at the last migration. Any other collation was set by hand, and is kept. */
  readonly ownsCollation?: boolean;
  /** The id of its native enum type. */
  readonly enum?: string;
  readonly renamedFrom?: string;
  /** In a hierarchy: the subclasses that have this column. */
  readonly kinds?: readonly string[];
  /** In a single table: the subclasses that must have a value, although the column is nullable. */
  readonly requiredFor?: readonly string[];
  /** The values that existing rows take when the column becomes required. */
  readonly backfills?: readonly Backfill[];
  /** `Model.field`, for messages. */
  readonly field?: string;
  readonly comment?: string;
}

export interface Backfill {
  /** Absent when it is for every row. */
  readonly subclass?: string;
  readonly sql: string;
}

export interface KeyDescription {
  readonly name: string;
  readonly columns: readonly string[];
  readonly traits?: Traits;
}

/** What a constraint or an index has in the database and no model can state. It is kept, and not compared. */
export interface Traits {
  readonly notValid?: boolean;
  readonly noInherit?: boolean;
  readonly matchFull?: boolean;
  readonly comment?: string;
  /** The comment on an index, which one that serves a constraint has apart from the constraint's. */
  readonly indexComment?: string;
  /** Storage parameters, as written in DDL. */
  readonly parameters?: string;
  readonly tablespace?: string;
  readonly clustered?: boolean;
  readonly replicaIdentity?: boolean;
}

export interface ForeignKeyDescription extends KeyDescription {
  readonly target: Named;
  readonly references: readonly string[];
  readonly onDelete: ReferentialAction;
  readonly onUpdate: ReferentialAction;
  /** The columns that `set null` or `set default` changes, if not all. */
  readonly onDeleteSets?: readonly string[];
  /** A DEFERRABLE clause. Models cannot state one, so it is kept and not compared. */
  readonly timing?: string;
}

/** An index, a unique constraint or an exclusion constraint. `columns` holds the items that are columns. */
export interface IndexDescription extends KeyDescription {
  readonly items: readonly IndexItemDescription[];
  readonly unique: boolean;
  readonly using: string;
  readonly where?: string;
  readonly include?: readonly string[];
  readonly nullsNotDistinct?: boolean;
  readonly deferrable?: 'immediate' | 'deferred';
  /** Made as a constraint. Not compared. */
  readonly constraint: boolean;
  /** A model gives it more than a list of columns, or did at the last migration. */
  readonly ownsDetails?: boolean;
  /** Left behind by a failed CREATE INDEX CONCURRENTLY. */
  readonly invalid?: boolean;
}

/** Has a `column` or `sql`. The rest is as written in DDL, and absent where it is the default. */
export interface IndexItemDescription {
  readonly column?: string;
  readonly sql?: string;
  readonly order?: Direction;
  readonly opclass?: string;
  readonly collation?: string;
  /** In an exclusion constraint. */
  readonly operator?: string;
  /** From the database: what the item uses, by default or not. A model may spell a default out. */
  readonly effective?: Pick<IndexItemDescription, 'opclass' | 'collation'>;
}

export interface CheckDescription {
  readonly name: string;
  readonly sql: string;
  readonly traits?: Traits;
  /** From the database: it comes from a table that this one INHERITS from. */
  readonly inherited?: boolean;
}

export interface TriggerDescription {
  readonly function: string;
  readonly body: string;
}

/** A table's or a type's quoted name, which also serves as its id. */
export function qualifiedName({ schema, name }: Named): string {
  return quoteQualified(schema, name);
}

/** A name for messages. */
export function displayName({ schema, name }: Named): string {
  return schema === undefined ? name : `${schema}.${name}`;
}

export function findTable(description: SchemaDescription, id: string): TableDescription | undefined {
  return description.tables.find((table) => qualifiedName(table) === id);
}

export function findColumn(table: TableDescription, name: string): ColumnDescription | undefined {
  return table.columns.find((column) => column.name === name);
}

export function isJoinedChild(table: TableDescription): boolean {
  return table.hierarchy !== undefined && table.hierarchy.root !== qualifiedName(table);
}

export function isExclusion({ items }: IndexDescription): boolean {
  return items[0].operator !== undefined;
}

export function isBareColumn({ column, order, opclass, collation, operator }: IndexItemDescription): boolean {
  return column !== undefined && (order ?? opclass ?? collation ?? operator) === undefined;
}

/** Whether it is more than a list of columns. Timing does not count: a model that states none leaves it as it is. */
export function hasDetails({ items, include, nullsNotDistinct }: IndexDescription): boolean {
  return !items.every(isBareColumn) || include !== undefined || nullsNotDistinct === true;
}

export function sameList<T>(left: readonly T[], right: readonly T[]): boolean {
  return left.length === right.length && left.every((item, index) => item === right[index]);
}

export function sameSet<T>(left: readonly T[], right: readonly T[]): boolean {
  return left.length === right.length && left.every((item) => right.includes(item));
}
