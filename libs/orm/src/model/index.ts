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
export { ExcludeParentFields, Inherit } from './inherit';
export { PrimaryKey } from './markers';
export type { Generated, Hidden, Json, Managed, Many, Ref } from './markers';
export type { ColumnOptions, Constraint, ModelOptions } from './options';
