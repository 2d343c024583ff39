import type { Fields, KindOf, NamesOf, Plain, Target } from '../../model/field-types';
import type { Operator } from '../../model/operator';
import type { Skip } from '../operators';
import type { RowKey } from './keys';

type OperatorsFor<V> = V extends string
  ? 'text'
  : V extends Date | Uint8Array
    ? never
    : V extends object
      ? 'json'
      : never;

type ValueFilter<V> = V | Skip | Operator<{ value: V } | { logic: ValueFilter<V> } | OperatorsFor<V> | 'raw'>;

type RelationFilter<T, Null> =
  | Where<T>
  | RowKey<T>
  | Null
  | Operator<{ value: RowKey<T> | Null } | { logic: RelationFilter<T, Null> } | { rows: Where<T> } | 'raw'>;

type SearchFilter = Skip | Operator<'search' | 'raw' | { logic: SearchFilter }>;

type NullOf<V> = null extends V ? null : undefined extends V ? null : never;
type Frozen<V> = V extends (infer Item)[] ? readonly Item[] : V;

type Filter<V> = unknown extends V
  ? unknown
  : KindOf<V> extends 'column'
    ? ValueFilter<Frozen<NonNullable<Plain<V>>> | NullOf<V>>
    : KindOf<V> extends 'search'
      ? SearchFilter
      : RelationFilter<Target<V>, KindOf<V> extends 'to-many' ? never : NullOf<V>>;

type Filters<T, Names extends keyof T> = { -readonly [K in Names]?: Filter<T[K]> };

/**
 * Conditions on a model's fields, all of which must hold.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type Conditions<T> = Filters<T, Fields<T> | NamesOf<T, 'search'>>;

/**
 * What `Where` resolves to.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type WhereOf<T> = Conditions<T> | readonly Where<T>[] | Skip | Operator<{ logic: Where<T> } | { subclass: T }>;

/** A condition on a model's rows. An array means "any of these". */
// Through this detour the compiler checks generic code against the constraint of `T`, in place of refusing it.
export type Where<T> = (T extends unknown ? [WhereOf<T>] : never)[0];
