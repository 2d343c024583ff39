// Compile-time views of a model class, shared by the repository's and the DTOs' types.
// The compiler caches a conditional type by its arguments. So these ask about a field's type, which many models share,
// and a set of names starts with `T extends unknown`, or it would be worked out again at each mention.
import type { generated, hidden, link, managed, many, one, Ref } from './markers';

export type IsAny<V> = 0 extends 1 & V ? true : false;

type Carries<V, Brand> = V extends null | undefined ? never : Brand extends keyof V ? true : never;

/** Whether a field's type has a marker. An `any` field has none. */
export type Has<V, Brand> = unknown extends V ? false : [Carries<V, Brand>] extends [never] ? false : true;

type Inside<V, Brand> = NonNullable<V[Brand & keyof V]> extends () => infer Marked ? Marked : never;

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
export type Plain<V> = unknown extends V ? V : Unmark<V>;

type KindOfPresent<V> = typeof many extends keyof V
  ? 'to-many'
  : typeof link extends keyof V
    ? 'link'
    : typeof one extends keyof V
      ? 'to-one'
      : [V] extends [(...args: never[]) => unknown]
        ? 'method'
        : 'column';

/** What a member is, going by its type. A getter looks like a column. */
export type KindOf<V> = unknown extends V ? 'column' : KindOfPresent<NonNullable<V>>;

/** The names of the members of some kinds. */
export type NamesOf<T, Kind> = T extends unknown
  ? { [K in keyof T]-?: KindOf<T[K]> extends Kind ? K : never }[keyof T & string]
  : never;

export type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;

type AllWritable<T, Names extends keyof T> = Same<{ [K in Names]: T }, { -readonly [K in Names]: T }>;
type AnyMarker = typeof generated | typeof hidden | typeof managed | typeof one | typeof many;
type UnmarkedReadonly<T, K> = K extends keyof T
  ? AllWritable<T, K> extends true
    ? never
    : Has<T[K], AnyMarker> extends true
      ? never
      : K
  : never;

/** Every property that is not a method. */
export type Properties<T> = NamesOf<T, 'column' | 'to-one' | 'to-many' | 'link'>;

/** Getters. The compiler shows them only as `readonly`, so a `readonly` field needs a marker to count as stored. */
export type Getters<T> = AllWritable<T, keyof T> extends true ? never : Properties<T> & UnmarkedReadonly<T, keyof T>;

/** Columns and relations. */
export type Fields<T> = T extends unknown ? Exclude<Properties<T>, Getters<T>> : never;

type Marked<T, Brand> = T extends unknown
  ? { [K in keyof T]-?: Has<T[K], Brand> extends true ? K : never }[keyof T & string]
  : never;

export type GeneratedFields<T> = Marked<T, typeof generated>;
export type HiddenFields<T> = Marked<T, typeof hidden>;
export type ManagedFields<T> = Marked<T, typeof managed>;
export type ToOneFields<T> = NamesOf<T, 'to-one' | 'link'>;
export type ToManyFields<T> = NamesOf<T, 'to-many'>;
export type RelationFields<T> = NamesOf<T, 'to-one' | 'link' | 'to-many'>;
export type ColumnFields<T> = Exclude<Fields<T>, RelationFields<T>>;
export type NullableFields<T> = { [K in Fields<T>]-?: null extends T[K] ? K : never }[Fields<T>];

/** The model that a relation's type names. */
export type ModelOf<V> = V extends null | undefined ? never : Inside<V, typeof many | typeof one>;

/** The second argument of `Many`, or `unknown`. */
export type LinksOf<V> = V extends null | undefined
  ? never
  : typeof link extends keyof V
    ? Inside<V, typeof link>
    : unknown;

type LinkRows<Links> = { [K in keyof Links]-?: Ref<NonNullable<Links[K]>> & { [link]?(): unknown } };

/** The other end of a relation's type: its model, with the link row as one more to-one where `Many` declares it. */
export type Target<V> = unknown extends LinksOf<V> ? ModelOf<V> : ModelOf<V> & LinkRows<LinksOf<V>>;
