export {
  AfterDelete,
  AfterInsert,
  AfterUpdate,
  BeforeDelete,
  BeforeInsert,
  BeforeUpdate,
  Column,
  Computed,
  ManyToMany,
  ManyToOne,
  Model,
  OneToMany,
  OneToOne,
} from './decorators';
export type { ColumnDecorator, DerivedDecorator, RelationDecorator, SearchDecorator } from './decorator-types';
export type { DerivedOptions, SearchOptions } from './derived';
export { ExcludeParentFields, Inherit } from './inherit';
export { PrimaryKey, Subclasses } from './markers';
export type {
  Class,
  DerivedMark,
  Generated,
  GeneratedMark,
  Hidden,
  HiddenMark,
  Json,
  Managed,
  ManagedMark,
  Many,
  Matched,
  MatchedMark,
  Ref,
  RefMark,
  Search,
} from './markers';
export type {
  ColumnOptions,
  ColumnTypeName,
  ComputedOptions,
  Constraint,
  ConstraintItem,
  Direction,
  ManyToManyOptions,
  ModelOptions,
  ModelScope,
  OneToManyOptions,
  ReferentialAction,
  ToOneOptions,
  Transformer,
} from './options';
export type { Discriminated, VariantOf } from './subclass-types';
export type { Select, SelectTree } from './tree-types';
