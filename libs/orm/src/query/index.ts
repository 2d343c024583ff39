export {
  And,
  ArrayContainedBy,
  ArrayContains,
  ArrayOverlap,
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
  JsonPath,
  LessThan,
  LessThanOrEqual,
  Like,
  Matches,
  MoreThan,
  MoreThanOrEqual,
  None,
  Not,
  Or,
  Raw,
  Relevance,
  Scoped,
  Skip,
  Some,
  StartsWith,
} from './operators';
export type { Expression, FromContext, Operator } from '../model/operator';
export { Current, type OrmContext } from './current';
export { Derived } from './derived';
export { Expr, sql, type SqlFragment } from './fragments';
export type { TextOptions } from './operators';
export type { SqlColumn, SqlColumns, SqlRow } from './types/expressions';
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
