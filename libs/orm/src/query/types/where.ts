import type { Fields, KindOf, NamesOf, Plain, Target } from '../../model/field-types';
import type { Expression, FromContext, Operator } from '../../model/operator';
import type { Skip } from '../operators';
import type { RowKey } from './keys';

type OperatorsFor<V> = V extends string
  ? 'text'
  : V extends Date | Uint8Array
    ? never
    : V extends object
      ? 'json'
      : never;

/** A condition on a value of the type `V`, in a row of the model `T`. */
type ValueFilter<V, T> =
  | V
  | Skip
  | Operator<
      | { value: V | FromContext<V> | Expression<T> }
      | { current: V }
      | { logic: ValueFilter<V, T> }
      | OperatorsFor<V>
      | 'expression'
      | 'raw',
      T
    >;

type JsonValue = string | number | boolean | null | readonly JsonValue[] | { readonly [key: string]: JsonValue };

/** A condition on a value inside a json column. */
export type JsonCondition<T> = ValueFilter<JsonValue, T>;

/** An `Expr` that is the whole condition is about the target, `T`. One in an operator is about the `Owner`. */
type RelationFilter<T, Null, Owner> =
  | Where<T>
  | RowKey<T>
  | Null
  | Operator<
      | { value: RowKey<T> | Null | FromContext<RowKey<T>> | Expression<Owner> }
      | { current: RowKey<T> }
      | { logic: RelationFilter<T, Null, Owner> }
      | { rows: Where<T> }
      | 'raw',
      T
    >;

type SearchFilter = Skip | Operator<'search' | { logic: SearchFilter }>;

type NullOf<V> = null extends V ? null : undefined extends V ? null : never;
type Frozen<V> = V extends (infer Item)[] ? readonly Item[] : V;

/** A condition on a field of the model `T` whose type is `V`. */
export type Filter<V, T> = unknown extends V
  ? unknown
  : KindOf<V> extends 'column'
    ? ValueFilter<Frozen<NonNullable<Plain<V>>> | NullOf<V>, T>
    : KindOf<V> extends 'search'
      ? SearchFilter
      : RelationFilter<Target<V>, KindOf<V> extends 'to-many' ? never : NullOf<V>, T>;

type Filters<T, Names extends keyof T> = { -readonly [K in Names]?: Filter<T[K], T> };

/**
 * Conditions on a model's fields, all of which must hold.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type Conditions<T> = Filters<T, Fields<T> | NamesOf<T, 'search'>>;

/**
 * What `Where` resolves to.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type WhereOf<T> =
  | Conditions<T>
  | readonly Where<T>[]
  | Skip
  | Operator<{ logic: Where<T> } | { subclass: T } | { current: boolean } | 'expression', T>;

/** A condition on a model's rows. An array means "any of these". */
// Through this detour the compiler checks generic code against the constraint of `T`, in place of refusing it.
export type Where<T> = (T extends unknown ? { type: WhereOf<T> } : never)['type'];
