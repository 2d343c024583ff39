// One description of a schema, as plain data. The models and the database are both put in this form and then compared.
import type { ReferentialAction } from '../../model/options';
import { quoteQualified } from '../../util/strings';

/** `schema` is absent for the connection's current schema. */
export interface Named {
  readonly schema?: string;
  readonly name: string;
}

export interface SchemaShape {
  /** Schemas other than the current one. */
  readonly schemas: readonly string[];
  readonly enums: readonly EnumShape[];
  readonly tables: readonly TableShape[];
}

export interface EnumShape extends Named {
  readonly labels: readonly string[];
  /** From the database: the ids of the tables that use it. */
  readonly usedBy?: readonly string[];
}

export interface TableShape extends Named {
  readonly columns: readonly ColumnShape[];
  readonly primaryKey?: KeyShape;
  readonly foreignKeys: readonly ForeignKeyShape[];
  readonly indexes: readonly IndexShape[];
  readonly checks: readonly CheckShape[];
  /** On a joined child: the trigger that deletes the parent's row. */
  readonly parentTrigger?: TriggerShape;
  readonly renamedFrom?: string;
  readonly hierarchy?: Hierarchy;
  readonly link?: Link;
  /** From the database: indexes and constraints that no model can state. They are never touched. */
  readonly unmanaged?: readonly string[];
  readonly comment?: string;
}

/** A table's place in a single-table or joined hierarchy. A kind is a discriminator value. */
export interface Hierarchy {
  /** The id of the root's table. */
  readonly root: string;
  /** The root table's column that holds the kind. */
  readonly discriminator: string;
  /** The kinds that have a row in this table. */
  readonly kinds: readonly string[];
  /** The kind of the table's own model. */
  readonly kind?: string;
}

/** The many-to-many relation that a link table serves. */
export interface Link {
  readonly field: string;
  /** The columns that point at the declaring model, and at its target. */
  readonly near: readonly string[];
  readonly far: readonly string[];
}

export interface ColumnShape {
  readonly name: string;
  /** As written in DDL. */
  readonly type: string;
  readonly nullable: boolean;
  /** True for a serial column too. */
  readonly identity: boolean;
  /** The quoted name of the sequence behind a serial column. */
  readonly serial?: string;
  readonly default?: string;
  readonly generatedAs?: string;
  /** The id of its native enum type. */
  readonly enum?: string;
  readonly renamedFrom?: string;
  /** In a hierarchy: the kinds that have this column. */
  readonly kinds?: readonly string[];
  /** In a single table: the kinds that must have a value, although the column is nullable. */
  readonly requiredFor?: readonly string[];
  /** The values that existing rows take when the column becomes required. */
  readonly fills?: readonly Fill[];
  /** `Model.field`, for messages. */
  readonly field?: string;
  readonly comment?: string;
}

export interface Fill {
  /** Absent when it is for every row. */
  readonly kind?: string;
  readonly sql: string;
}

export interface KeyShape {
  readonly name: string;
  readonly columns: readonly string[];
}

export interface ForeignKeyShape extends KeyShape {
  readonly target: Named;
  readonly references: readonly string[];
  readonly onDelete: ReferentialAction;
  readonly onUpdate: ReferentialAction;
  /** A DEFERRABLE clause. Models cannot state one, so it is kept and not compared. */
  readonly timing?: string;
}

export interface IndexShape extends KeyShape {
  readonly unique: boolean;
  readonly using: string;
  readonly where?: string;
  /** Made as a UNIQUE constraint. Not compared. */
  readonly constraint: boolean;
  /** Left behind by a failed CREATE INDEX CONCURRENTLY. */
  readonly invalid?: boolean;
}

export interface CheckShape {
  readonly name: string;
  readonly sql: string;
}

export interface TriggerShape {
  readonly function: string;
  readonly body: string;
}

/** The name of every `parentTrigger`. Stored names depend on it. */
export const PARENT_TRIGGER = 'heirloom_delete_parent';

/** A table's or a type's quoted name, which also serves as its identity. */
export function idOf({ schema, name }: Named): string {
  return quoteQualified(schema, name);
}

/** A name for messages. */
export function labelOf({ schema, name }: Named): string {
  return schema === undefined ? name : `${schema}.${name}`;
}

export function findTable(shape: SchemaShape, id: string): TableShape | undefined {
  return shape.tables.find((table) => idOf(table) === id);
}

export function findColumn(table: TableShape, name: string): ColumnShape | undefined {
  return table.columns.find((column) => column.name === name);
}

export function isJoinedChild(table: TableShape): boolean {
  return table.hierarchy !== undefined && table.hierarchy.root !== idOf(table);
}

export function sameList<T>(left: readonly T[], right: readonly T[]): boolean {
  return left.length === right.length && left.every((item, index) => item === right[index]);
}

export function sameSet<T>(left: readonly T[], right: readonly T[]): boolean {
  return left.length === right.length && left.every((item) => right.includes(item));
}
