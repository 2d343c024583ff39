// The part of TypeORM's run-time metadata that is read. It is the same in 0.3 and 1.x.
import type { Class } from '../../../model/markers';

export interface EntityMetadata {
  readonly name: string;
  /** A string for an `EntitySchema` without a class, and for a join table. */
  readonly target: Class | string;
  readonly tableName: string;
  readonly schema?: string;
  readonly tableType: 'regular' | 'view' | 'junction' | 'closure' | 'closure-junction' | 'entity-child';
  readonly columns: readonly ColumnMetadata[];
  readonly primaryColumns: readonly ColumnMetadata[];
  readonly relations: readonly RelationMetadata[];
  readonly relationIds: readonly { propertyName: string; relation: RelationMetadata }[];
  readonly embeddeds: readonly { propertyName: string }[];
  readonly listeners: readonly { propertyName: string; type: string; target: unknown }[];
  readonly orderBy?: Readonly<Record<string, string | { order: string; nulls?: string }>>;
  readonly treeType?: string;
  readonly parentEntityMetadata?: EntityMetadata;
  readonly discriminatorColumn?: ColumnMetadata;
  readonly discriminatorValue?: string | number;
}

interface PropertyMetadata {
  readonly propertyName: string;
  /** With the embedded objects that it is in: `name.first`. */
  readonly propertyPath: string;
  readonly embeddedMetadata?: { readonly parentPropertyNames: readonly string[] };
}

export interface ColumnMetadata extends PropertyMetadata {
  readonly databaseName: string;
  readonly type: unknown;
  readonly enum?: readonly (string | number)[];
  readonly transformer?: unknown;
  /** No property holds it, as with the column of a relation. */
  readonly isVirtual: boolean;
  /** A `@VirtualColumn`, which no column holds. */
  readonly isVirtualProperty?: boolean;
  readonly isSelect: boolean;
  readonly isInsert: boolean;
  readonly isUpdate: boolean;
  readonly isCreateDate: boolean;
  readonly isUpdateDate: boolean;
  readonly isDeleteDate: boolean;
  readonly isVersion: boolean;
  readonly isDiscriminator: boolean;
}

export interface RelationMetadata extends PropertyMetadata {
  readonly relationType: 'one-to-one' | 'many-to-one' | 'one-to-many' | 'many-to-many';
  readonly isOwning: boolean;
  readonly isEager: boolean;
  readonly isLazy: boolean;
  readonly isCascadeInsert: boolean;
  readonly isCascadeUpdate: boolean;
  readonly isCascadeRemove: boolean;
  readonly isCascadeSoftRemove: boolean;
  readonly isCascadeRecover: boolean;
  readonly orphanedRowAction?: string;
  /** For a many-to-many, the join table's columns that point to its owner. */
  readonly joinColumns: readonly ColumnMetadata[];
  readonly entityMetadata: EntityMetadata;
  readonly inverseEntityMetadata: EntityMetadata;
  readonly inverseRelation?: RelationMetadata;
  readonly junctionEntityMetadata?: EntityMetadata;
}

/** What a decorator recorded of a property. */
export interface Declaration {
  readonly target: unknown;
  readonly propertyName: string;
}

export interface TypeOrmProject {
  readonly entities: readonly EntityMetadata[];
  readonly declarations: readonly Declaration[];
  /** The names of the subscribers' classes. */
  readonly subscribers: readonly string[];
}

/** The name of the field for a property. That of an embedded one joins its path: `nameFirst`. */
export const fieldNameOf = ({ propertyPath }: PropertyMetadata): string =>
  propertyPath.replace(/\.(.)/gu, (_dot, letter: string) => letter.toUpperCase());

/** The property of the entity itself that it is, or is embedded in. */
export const topPropertyOf = ({ propertyName, embeddedMetadata }: PropertyMetadata): string =>
  embeddedMetadata?.parentPropertyNames[0] ?? propertyName;

export const ownsColumns = ({ isOwning, relationType }: RelationMetadata): boolean =>
  isOwning && relationType !== 'many-to-many';

export const columnNames = (columns: readonly ColumnMetadata[]): string[] =>
  columns.map(({ databaseName }) => databaseName);

/** The entity's class, and then each that it extends. */
export function lineageOf({ target }: EntityMetadata): Class[] {
  const classes: Class[] = [];
  for (let type: unknown = target; typeof type === 'function' && type.prototype; type = Object.getPrototypeOf(type)) {
    classes.push(type as Class);
  }
  return classes;
}

/** The nearest of these entities that it extends. `parentEntityMetadata` is the root, even for a child's child. */
export function findParent(entity: EntityMetadata, entities: readonly EntityMetadata[]): EntityMetadata | undefined {
  return lineageOf(entity)
    .slice(1)
    .flatMap((type) => entities.filter(({ target }) => target === type))[0];
}

export function rootOf(entity: EntityMetadata): EntityMetadata {
  const { tableType, parentEntityMetadata: parent } = entity;
  return tableType === 'entity-child' && parent ? rootOf(parent) : entity;
}
