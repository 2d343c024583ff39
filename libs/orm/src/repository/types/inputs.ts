import type { Fields, Has, KindOf, LinksOf, ModelOf, Plain, ToManyFields, ToOneFields } from '../../model/field-types';
import type { generated, managed } from '../../model/markers';
import type { Operator } from '../../query/operators';
import type { RowKey } from '../../query/types/keys';

type Frozen<V> = V extends (infer Item)[] ? readonly Item[] : V;
type ColumnInput<V> = Frozen<Plain<V>>;
type NullOf<V> = null extends V ? null : never;

type MayBeLeftOut<V> =
  KindOf<V> extends 'to-many'
    ? true
    : null extends V
      ? true
      : undefined extends V
        ? true
        : Has<V, typeof generated | typeof managed>;

/** A nested row's link to the row that it is nested in is filled for it. */
type PointsTo<V, Parent> = [Parent] extends [never]
  ? false
  : KindOf<V> extends 'to-one'
    ? Parent extends ModelOf<V>
      ? true
      : false
    : false;

type RequiredNames<T, Parent> = {
  [K in keyof T]-?: MayBeLeftOut<T[K]> extends true ? never : PointsTo<T[K], Parent> extends true ? never : K;
}[Fields<T>];

/** The fields of a link row. Its two foreign keys are filled for it, and the compiler cannot tell them from others. */
export type LinkInput<Link> = NewRow<Link, unknown, Exclude<RequiredNames<Link, never>, ToOneFields<Link>>>;

type LinkRows<Links> = unknown extends Links ? unknown : { [K in keyof Links]?: LinkInput<NonNullable<Links[K]>> };

type Linked<T, Parent> = RowKey<T> | NewRow<T, T, RequiredNames<T, Parent>>;

type InputValue<V, Owner> =
  KindOf<V> extends 'column'
    ? ColumnInput<V>
    : KindOf<V> extends 'to-many'
      ? readonly (RowKey<ModelOf<V>> | (Linked<ModelOf<V>, Owner> & LinkRows<LinksOf<V>>))[]
      : Linked<ModelOf<V>, undefined extends V ? Owner : null extends V ? Owner : never> | NullOf<V>;

type AnyOf<T, Owner> = { -readonly [K in keyof T as K extends Fields<T> ? K : never]?: InputValue<T[K], Owner> };
type AllOf<T, Owner, Names> = { -readonly [K in keyof T as K extends Names ? K : never]: InputValue<T[K], Owner> };

// An intersection with an empty type would accept any value at all.
type NewRow<T, Owner, Needed> = [Needed] extends [never]
  ? AnyOf<T, Owner>
  : AllOf<T, Owner, Needed> & Omit<AnyOf<T, Owner>, Needed & string>;

/**
 * A new row. Nullable, `Generated`, `Managed` and to-many fields may be left out. A relation takes the key of a row to
 * link to, or the input of a row to create.
 */
export type Input<T> = NewRow<T, T, RequiredNames<T, never>>;

type Change<V> =
  KindOf<V> extends 'column'
    ? ColumnInput<V> | (V extends number | string | bigint ? Operator<'increment'> : never)
    : Linked<ModelOf<V>, never> | NullOf<V>;

/** Changes to a row. `undefined` leaves a field alone. To-many relations change through `related()`. */
export type Patch<T> = {
  -readonly [K in keyof T as K extends Exclude<Fields<T>, ToManyFields<T>> ? K : never]?: Change<T[K]> | undefined;
};
