// The scanner's result: all that later stages know about the models.
import type { HookEvent } from '../model/declarations';
import type { DerivedFunction, DerivedOptions } from '../model/derived';
import type { Class } from '../model/markers';
import type {
  ColumnOptions,
  ComputedOptions,
  Direction,
  ModelScope,
  OneToManyOptions,
  OrderTree,
  ReferentialAction,
  ToOneOptions,
} from '../model/options';
import type { ValueType } from '../model/value-type';

/** The models of an app, with inheritance resolved. */
export interface Catalog {
  /** Concrete models, proxies and link models. A parent comes before its children. */
  readonly models: readonly ModelInfo[];
  /** @internal Abstract classes inside a hierarchy that store nothing. No model has one as its parent or kind. */
  readonly tableless: readonly ModelInfo[];
  /** Those that migrations manage, so no view is among them. */
  readonly tables: readonly Table[];
  /** Throws `ModelError` for a mixin, an abstract model outside a hierarchy, or a class that was not scanned. */
  model(type: Class): ModelInfo;
  find(type: Class): ModelInfo | undefined;
}

export interface Table {
  readonly name: string;
  readonly schema?: string;
  /** The quoted name, with its schema. */
  readonly sql: string;
  /** The topmost model that is stored here. */
  readonly owner: ModelInfo;
  /** In a joined hierarchy, the parent's table, whose key this one shares. */
  readonly parent?: Table;
  readonly renamedFrom?: string;
  readonly columns: readonly TableColumn[];
  readonly primaryKey: readonly TableColumn[];
  /** The column that holds each row's tenant. A joined subclass's table has a copy of its root's, which is no field's. */
  readonly tenant?: TableColumn;
  readonly foreignKeys: readonly ForeignKey[];
  /** Indexes, unique constraints and exclusion constraints. */
  readonly indexes: readonly Index[];
  readonly checks: readonly Check[];
}

export interface TableColumn {
  readonly table: Table;
  readonly name: string;
  /** The quoted name. */
  readonly sql: string;
  /** The stored type: `text` for an encrypted field, the target's key type for a foreign key. */
  readonly type: ValueType;
  readonly nullable: boolean;
  readonly identity: boolean;
  /** The DEFAULT expression. */
  readonly default?: string;
  readonly generatedAs?: string;
  /** The quoted name of its collation. */
  readonly collation?: string;
  readonly renamedFrom?: string;
  /** The labels of the native enum type that `columnType` names. */
  readonly enumLabels?: readonly string[];
}

export interface ForeignKey {
  readonly name: string;
  readonly columns: readonly TableColumn[];
  readonly references: readonly TableColumn[];
  readonly onDelete: ReferentialAction;
  readonly onUpdate: ReferentialAction;
  /** The columns that `set null` or `set default` changes, where the tenant is among `columns` and must stay. */
  readonly onDeleteSets?: readonly TableColumn[];
}

export interface Index {
  readonly name: string;
  /** The items that are columns. */
  readonly columns: readonly TableColumn[];
  /** All items, where some are more than a column. */
  readonly items?: readonly IndexItem[];
  readonly unique: boolean;
  readonly include?: readonly TableColumn[];
  readonly nullsNotDistinct?: boolean;
  readonly deferrable?: 'immediate' | 'deferred';
  /** The SQL predicate of a partial index. */
  readonly where?: string;
  readonly using?: string;
  /** @internal Set where the index holds only among the rows of this class of a hierarchy. */
  readonly subclass?: ModelInfo;
  /** @internal The tenant and columns that are unique without it. It refuses no row that they do not. */
  readonly tenantKey?: boolean;
}

/** Has a `column` or `sql`. The options are as written in DDL, and absent where they are the default. */
export interface IndexItem {
  readonly column?: TableColumn;
  readonly sql?: string;
  /** The column, or those that the SQL names. */
  readonly reads: readonly TableColumn[];
  readonly order?: Direction;
  readonly opclass?: string;
  readonly collation?: string;
  /** In an exclusion constraint. */
  readonly operator?: string;
}

export interface Check {
  readonly name: string;
  readonly sql: string;
  /** The columns that a generated check is about. Empty for a declared one. */
  readonly columns: readonly TableColumn[];
}

/** A concrete model, a proxy or a link model. */
export interface ModelInfo {
  readonly name: string;
  /** Unique in its catalog. */
  readonly id: number;
  readonly class: Class;
  /** The name of the table that holds its own columns. */
  readonly table: string;
  readonly schema?: string;
  readonly connection?: string;
  /** Every field by name, reverse sides included: inherited ones first, then in order of declaration. */
  readonly fields: ReadonlyMap<string, Field>;
  /** The fields that have columns. */
  readonly stored: readonly StoredField[];
  readonly key: readonly StoredField[];
  /** The tables that hold one row, the root's first. */
  readonly tables: readonly Table[];
  /** The nearest concrete ancestor. */
  readonly parent?: ModelInfo;
  /** The topmost concrete ancestor, or the model itself. */
  readonly root: ModelInfo;
  /** What a read can give: this model, then its subclasses, parents first. Proxies of it are not among them. */
  readonly kinds: readonly ModelInfo[];
  readonly proxy: boolean;
  /** Read-only. Only such a model may have no key. */
  readonly view?: boolean;
  /** A class of a hierarchy that has no rows of its own, only those of its subclasses. */
  readonly abstract: boolean;
  readonly inheritance?: 'single-table' | 'joined';
  readonly discriminator?: ColumnField;
  /** Absent outside a hierarchy, and for a tableless class. */
  readonly discriminatorValue?: string;
  /** The `where` of a proxy and of the proxies above it. */
  readonly filters: readonly object[];
  readonly order?: OrderTree;
  readonly softDelete?: ColumnField;
  readonly version?: ColumnField;
  /** The field that holds each row's tenant. It has one column, in the root's table. */
  readonly tenant?: StoredField;
  /** The `scope` of the class and of its ancestors. A subclass has the same objects as its parent, and maybe more. */
  readonly scopes: readonly ModelScope[];
  /** Method names by event, those of ancestors first. */
  readonly hooks: Readonly<Record<HookEvent, readonly string[]>>;
  /** The class and all its ancestors, mixins included, in order of precedence. */
  readonly lineage: readonly Class[];
  /** On a link model: the many-to-many relation that it serves. */
  readonly linkOf?: ManyToManyField;
}

export type Field = ColumnField | ComputedField | DerivedField | SearchField | RelationField;
export type StoredField = ColumnField | ToOneField;
export type RelationField = ToOneField | ListField;
/** A relation that other rows hold: a to-many, or the reverse of a one-to-one, which is a list of one at most. */
export type ListField = ReverseField | ManyToManyField;

interface FieldBase {
  readonly name: string;
  /** Each model has its own field objects. Those that a hierarchy shares have the same columns. */
  readonly model: ModelInfo;
  /** The class that declared it. Absent for reverse sides and other fields that the scanner adds. */
  readonly declaredIn?: Class;
  /** The classes whose class-validator, class-transformer and Swagger decorators apply to it, nearest first. */
  readonly decoratedIn: readonly Class[];
}

interface StoredBase extends FieldBase {
  readonly columns: readonly TableColumn[];
  readonly primaryKey: boolean;
  readonly nullable: boolean;
  /** May be left out on input. */
  readonly optional: boolean;
  /** Never taken from a request: `readonly`, generated, version, soft-delete or discriminator. */
  readonly managed: boolean;
  /** The name of the context value that a new row gets if it has none. */
  readonly defaultFrom?: string;
  /** Of a to-one and a plain field with the same one column, the other. A write may give either. */
  readonly twin?: StoredField;
}

export interface ColumnField extends StoredBase {
  readonly kind: 'column';
  readonly type: ValueType;
  readonly options: ColumnOptions;
  readonly column: TableColumn;
  readonly hidden: boolean;
  /** An identity or uuid key. */
  readonly generatedKey: boolean;
  /** Gives the value of a new row that has none. */
  readonly makeDefault?: () => unknown;
}

export interface ComputedField extends FieldBase {
  readonly kind: 'computed';
  readonly type: ValueType;
  readonly options: ComputedOptions;
}

/** A value that PostgreSQL computes when it is asked for. */
export interface DerivedField extends FieldBase {
  readonly kind: 'derived';
  readonly type: ValueType;
  readonly nullable: boolean;
  readonly options: DerivedOptions;
  /** Absent where `sql` gives the value. */
  readonly path?: DerivedPath;
}

export interface DerivedPath {
  readonly function: DerivedFunction;
  readonly relations: readonly RelationField[];
  /** The field at the end, which `count` and `exists` lack. */
  readonly value?: ColumnField | DerivedField;
  /** Whether `value` belongs to the link row of the last relation. */
  readonly onLink: boolean;
}

/** A generated tsvector column, which the application neither reads nor writes. */
export interface SearchField extends FieldBase {
  readonly kind: 'search';
  readonly column: TableColumn;
  readonly language: string;
}

interface RelationBase extends FieldBase {
  readonly target: ModelInfo;
  readonly many: boolean;
}

/** The side of a relation that holds the foreign key. */
export interface ToOneField extends StoredBase, RelationBase {
  readonly kind: 'to-one';
  readonly many: false;
  readonly unique: boolean;
  readonly options: ToOneOptions;
  /** The target's fields that it points to. Their columns, flattened, line up with `columns`. */
  readonly references: readonly StoredField[];
}

/** The other side of a foreign key: to-many, or to-one for `@OneToOne`. */
export interface ReverseField extends RelationBase {
  readonly kind: 'reverse';
  /** The target's field that holds the foreign key. */
  readonly inverse: ToOneField;
  /** Whether an update of the owner changes and deletes the targets, as opposed to their links. */
  readonly owned: boolean;
  readonly order?: OneToManyOptions['order'];
}

/** Either side of a many-to-many relation. */
export interface ManyToManyField extends RelationBase {
  readonly kind: 'many-to-many';
  readonly many: true;
  readonly link: ModelInfo;
  /** The link model's foreign key to this side. */
  readonly near: ToOneField;
  /** The link model's foreign key to the target. */
  readonly far: ToOneField;
  /** Where a loaded target carries its link row. Absent when the link has no fields of its own. */
  readonly linkProperty?: string;
  readonly order?: OneToManyOptions['order'];
  readonly matchOn?: readonly string[];
}

export function isRelation(field: Field): field is RelationField {
  return 'target' in field;
}

export function isList(field: Field): field is ListField {
  return field.kind === 'reverse' || field.kind === 'many-to-many';
}

export function isOwned(field: Field): field is ReverseField & { readonly owned: true } {
  return field.kind === 'reverse' && field.owned;
}

/** The names of the target's fields by which an input without a key finds its row. */
export function matchNames(field: RelationField): readonly string[] | undefined {
  return field.kind === 'to-one' ? field.options.matchOn : field.kind === 'many-to-many' ? field.matchOn : undefined;
}

/** Whether a write may give it a value. */
export function isWritable(field: Field): field is ColumnField | RelationField {
  return field.kind === 'column' || isRelation(field);
}

export function isStored(field: Field): field is StoredField {
  return field.kind === 'column' || field.kind === 'to-one';
}

export function flattenColumns(fields: readonly StoredField[]): TableColumn[] {
  return fields.flatMap((field) => field.columns);
}

/** The model whose rows a proxy stands for. */
export function storedModel(model: ModelInfo): ModelInfo {
  return model.proxy ? storedModel(model.parent!) : model;
}

/** The owner's fields whose values lead to the related rows. */
export function ownerFields(field: RelationField): readonly StoredField[] {
  if (field.kind === 'to-one') return [field];
  return (field.kind === 'reverse' ? field.inverse : field.near).references;
}

export function isHiddenColumn(field: Field): boolean {
  return field.kind === 'column' && field.hidden;
}

/** The fields of the target that a value must hold to link to a stored row. */
export function targetKeyFields(field: RelationField): readonly StoredField[] {
  if (field.kind === 'reverse') return field.target.key;
  return (field.kind === 'to-one' ? field : field.far).references;
}
