export {
  And,
  ArrayContains,
  Between,
  Contains,
  EndsWith,
  Equal,
  Every,
  ForSubclass,
  ILike,
  In,
  Increment,
  InstanceOf,
  IsNull,
  JsonContains,
  LessThan,
  LessThanOrEqual,
  Like,
  MoreThan,
  MoreThanOrEqual,
  None,
  Not,
  Or,
  Raw,
  Scoped,
  Skip,
  Some,
  StartsWith,
} from './operators';
export type { Operator, TextOptions } from './operators';
export type { Key } from './types/keys';
export type {
  FindOptions,
  GetOptions,
  Lock,
  ResultOptions,
  Scope as ScopedOptions,
  SourceOptions,
} from './types/options';
export type { Order, OrderTree, Relations, RelationTree } from './types/trees';
export type { Conditions, Where, WhereOf } from './types/where';
