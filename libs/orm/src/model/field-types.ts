// Compile-time views of a model class, shared by the repository's and the DTOs' types.
import type { generated, hidden, managed, many, one } from './markers';

export type IsAny<V> = 0 extends 1 & V ? true : false;

type Carries<V, Brand> = V extends unknown ? (Brand extends keyof V ? true : never) : never;

/** Whether a field's type has a marker. An `any` field has none. */
export type Has<V, Brand> =
  IsAny<V> extends true ? false : [Carries<NonNullable<V>, Brand>] extends [never] ? false : true;

type Inside<V, Brand> = NonNullable<V[Brand & keyof V]>;

type Unmark<V> = V extends null | undefined
  ? V
  : typeof generated extends keyof V
    ? Unmark<Inside<V, typeof generated>>
    : typeof hidden extends keyof V
      ? Unmark<Inside<V, typeof hidden>>
      : typeof managed extends keyof V
        ? Unmark<Inside<V, typeof managed>>
        : V;

/** A column's type without its markers. */
export type Plain<V> = IsAny<V> extends true ? V : Unmark<V>;

type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;
type IsReadonly<T, K extends keyof T> = Same<Pick<T, K>, Readonly<Pick<T, K>>>;
type AnyMarker = typeof generated | typeof hidden | typeof managed | typeof one | typeof many;

/** Every property that is not a method. */
export type Properties<T> = {
  [K in keyof T & string]-?: IsAny<T[K]> extends true ? K : T[K] extends (...args: never[]) => unknown ? never : K;
}[keyof T & string];

/** Getters. The compiler shows them only as `readonly`, so a `readonly` field needs a marker to count as stored. */
export type Getters<T> = {
  [K in Properties<T>]-?: IsReadonly<T, K> extends true ? (Has<T[K], AnyMarker> extends true ? never : K) : never;
}[Properties<T>];

/** Columns and relations. */
export type Fields<T> = Exclude<Properties<T>, Getters<T>>;

type Marked<T, Brand> = { [K in keyof T & string]-?: Has<T[K], Brand> extends true ? K : never }[keyof T & string];

export type GeneratedFields<T> = Marked<T, typeof generated>;
export type HiddenFields<T> = Marked<T, typeof hidden>;
export type ManagedFields<T> = Marked<T, typeof managed>;
export type ToOneFields<T> = Marked<T, typeof one>;
export type ToManyFields<T> = Marked<T, typeof many>;
export type RelationFields<T> = ToOneFields<T> | ToManyFields<T>;
export type ColumnFields<T> = Exclude<Fields<T>, RelationFields<T>>;
export type NullableFields<T> = { [K in Fields<T>]-?: null extends T[K] ? K : never }[Fields<T>];

/** The model at the other end of a relation's type. */
export type Target<V> =
  Has<V, typeof many> extends true ? Inside<NonNullable<V>, typeof many> : Inside<NonNullable<V>, typeof one>;
