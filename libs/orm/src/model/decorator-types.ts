// What a decorator demands of the property under it. A failed check adds a `…MustBe` type to the decorator's first
// parameter, so that the compiler's message shows the right type.
import type { IsDerived, IsHidden, Keys, KindOf, ModelOf, Plain } from './field-types';
import type { KeyOf, Many, Ref, Search } from './markers';
import type { FromContext } from './operator';
import type { ColumnOptions, ColumnTypeName, ComputedOptions, ToOneOptions } from './options';

interface PropertyMustBe<V> {
  readonly expected: V;
}

interface PropertyMustBeDerived<V> {
  readonly expected: V;
}

interface ScalarTypes {
  string: string;
  text: string;
  smallint: number;
  integer: number;
  float: number;
  bigint: string;
  decimal: string;
  boolean: boolean;
  uuid: string;
  date: string;
  time: string;
  datetime: Date;
  json: unknown;
  binary: Uint8Array;
  enum: string | number;
}

export type DateMode = NonNullable<ColumnOptions['mode']>;
export type EnumValues = NonNullable<ColumnOptions['values']>;

type MembersOf<E> = E extends readonly (infer Member)[] ? Member : E[keyof E];
type Scalar<C extends ColumnTypeName, Mode, E> = C extends 'enum'
  ? MembersOf<E>
  : C extends 'datetime'
    ? Mode extends 'string'
      ? string
      : Date
    : ScalarTypes[C];
type Listed<V, IsArray> = IsArray extends true ? readonly V[] : V;

/** A column's value in the program. `X` is what its transformer gives, if it has one. */
export type ValueOf<C extends ColumnTypeName, IsArray, Mode, E, X> = [X] extends [never]
  ? Listed<Scalar<C, Mode, E>, IsArray>
  : Exclude<X, null | undefined>;

type OtherSpelling<C> = C extends 'bigint' | 'decimal' ? number : C extends 'datetime' ? Date | string : never;
type Given<C extends ColumnTypeName, IsArray, Mode, E, X> =
  ValueOf<C, IsArray, Mode, E, X> | Listed<OtherSpelling<C>, IsArray> | null;

/** The options that decide a value's type, each as a type argument. */
export interface ValueOptions<Nullable, IsArray, E> {
  nullable?: Nullable;
  /** A one-dimensional array of the type. Limits apply to each item. */
  array?: IsArray;
  /** `enum`: a list or a TypeScript enum. */
  values?: E;
}

/** `ColumnOptions` as `@Column` infers them. */
export interface TypedColumnOptions<C extends ColumnTypeName, Nullable, IsArray, Mode, E, X>
  extends
    ValueOptions<Nullable, IsArray, E>,
    Omit<ColumnOptions, 'nullable' | 'array' | 'values' | 'mode' | 'transformer' | 'default' | 'onUpdate'> {
  /** `datetime`: `'string'` gives ISO 8601 text, which keeps microseconds. */
  mode?: Mode;
  /** Maps the field's value to what is stored, and back. What `from` returns is the field's type. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- a typed parameter would be fixed before `from` is read
  transformer?: { to(value: any): unknown; from(stored: any): X };
  /** A constant, which is also the column's DEFAULT, a function that runs for each new row, or `Current(…)`. */
  default?: NoInfer<
    Given<C, IsArray, Mode, E, X> | (() => Given<C, IsArray, Mode, E, X>) | FromContext<Given<C, IsArray, Mode, E, X>>
  >;
  /** Gives the value that every update writes, unless the caller sets the field. */
  onUpdate?: () => NoInfer<Given<C, IsArray, Mode, E, X>>;
}

/** `ComputedOptions` as `@Computed` infers them. */
export interface TypedComputedOptions<Nullable, IsArray, E>
  extends ValueOptions<Nullable, IsArray, E>, Omit<ComputedOptions, 'nullable' | 'array' | 'values'> {}

/** The key of a model with one key column, or an object with its key. */
type KeyValue<T, V = T[KeyOf<T>]> = [KeyOf<T>] extends [never]
  ? unknown
  : KindOf<V> extends 'column'
    ? Plain<V> | Record<KeyOf<T>, unknown>
    : unknown;

/** `ToOneOptions` as `@ManyToOne` and `@OneToOne` infer them. */
export interface TypedToOneOptions<Nullable, T> extends Omit<ToOneOptions, 'nullable' | 'default'> {
  nullable?: Nullable;
  /** `Current(…)`: a new row that names no target gets the one whose key is in the context. */
  default?: FromContext<KeyValue<T>>;
}

/** An optional property may stand for a nullable column. Without `strictNullChecks` there is nothing to check. */
type NullFits<P, Nullable> = null extends string
  ? true
  : (null extends P ? true : undefined extends P ? Nullable : false) extends Nullable
    ? true
    : false;

type Spelt<V> = V extends readonly (infer Item)[] ? `${Item & (string | number)}[]` : `${V & (string | number)}`;
type Widened<V> = V extends readonly (infer Item)[] ? readonly Widened<Item>[] : V extends string ? string : number;

/** The property holds every member, and no other unless it is a plain string or number. */
type EnumFits<P, V> = [P] extends [Widened<V>]
  ? [Spelt<V>] extends [Spelt<P>]
    ? [Spelt<P>] extends [Spelt<V>]
      ? true
      : [Widened<V>] extends [Readonly<P>]
        ? true
        : false
    : [Widened<V>] extends [V]
      ? true
      : false
  : false;

/** A narrower property is the user's own claim: a union of strings or a branded id. */
type ValueFits<P, V, C> = [P] extends [V]
  ? C extends 'enum'
    ? string extends Spelt<V>
      ? true
      : EnumFits<P, V>
    : true
  : C extends 'enum'
    ? EnumFits<P, V>
    : C extends 'transformed'
      ? [V] extends [P]
        ? true
        : false
      : false;

type OrNull<V, Nullable> = Nullable extends true ? V | null : V;

/** Any type fits a json column. The wrappers let the compiler decide although `P` is a class's type parameter. */
type JsonVerdict<P, Nullable> = Nullable extends true
  ? { value: null } extends { value: P }
    ? unknown
    : { value: undefined } extends { value: P }
      ? unknown
      : PropertyMustBe<P | null>
  : unknown;

type ColumnVerdict<P, V, Nullable, C> = unknown extends V
  ? JsonVerdict<P, Nullable>
  : unknown extends P
    ? unknown
    : [KindOf<P>, IsDerived<P>, ValueFits<NonNullable<Plain<P>>, V, C>, NullFits<P, Nullable>] extends [
          'column',
          false,
          true,
          true,
        ]
      ? unknown
      : PropertyMustBe<OrNull<V, Nullable>>;

type SameModel<A, B> = [A] extends [B] ? ([B] extends [A] ? true : false) : false;

type RelationVerdict<P, Model, Kind, Nullable> = unknown extends P
  ? unknown
  : [KindOf<P>, SameModel<ModelOf<P>, Model>, NullFits<P, Nullable>] extends [Kind, true, true]
    ? unknown
    : PropertyMustBe<Kind extends 'to-many' ? Many<Model> : OrNull<Ref<Model>, Nullable>>;

/**
 * Decorates a property of type `V`. Private and protected ones are out of the compiler's sight, and pass.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
// `NoInfer` stands inside the branch because the compiler does not look a bare branch up in its cache.
export type ColumnDecorator<V, Nullable, C> = <T extends object, K extends PropertyKey>(
  prototype: T & (K extends Keys<T> ? NoInfer<ColumnVerdict<T[K], V, Nullable, C>> : unknown),
  name: K,
) => void;

/**
 * Decorates a `Ref` or a `Many` of `Model`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type RelationDecorator<Model, Kind, Nullable> = <T extends object, K extends PropertyKey>(
  prototype: T & NoInfer<K extends Keys<T> ? RelationVerdict<T[K], Model, Kind, Nullable> : unknown>,
  name: K,
) => void;

type DerivedVerdict<P, V, Nullable, C> = unknown extends P
  ? unknown
  : [IsDerived<P>, ColumnVerdict<Plain<P>, V, Nullable, C>] extends [true, infer Verdict]
    ? unknown extends Verdict
      ? unknown
      : PropertyMustBeDerived<OrNull<V, Nullable>>
    : PropertyMustBeDerived<OrNull<V, Nullable>>;

/**
 * Decorates a `Derived<V>` of the model `T`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type DerivedDecorator<T, V, Nullable, C> = <K extends PropertyKey>(
  prototype: T & NoInfer<K extends keyof T ? DerivedVerdict<T[K], V, Nullable, C> : unknown>,
  name: K,
) => void;

interface FromMustName<Names> {
  readonly textFields: Names;
}

/** Any other type may be that of a text or json column. */
type Unsearchable = number | boolean | bigint | Date | Uint8Array;

type IsSearchable<V> = unknown extends V
  ? true
  : [KindOf<V>, IsHidden<V> | IsDerived<V>] extends ['column', false]
    ? [NonNullable<Plain<V>>] extends [Unsearchable]
      ? false
      : true
    : false;

type Searchable<T, Names> = Names extends keyof T ? (IsSearchable<T[Names]> extends true ? Names : never) : never;

type SearchVerdict<T, P, From> = [From] extends [Searchable<T, From> | (string extends From ? string : never)]
  ? unknown extends P
    ? unknown
    : KindOf<P> extends 'search'
      ? unknown
      : PropertyMustBe<Search>
  : FromMustName<Searchable<T, keyof T>>;

/**
 * Decorates a `Search` over the fields `From`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type SearchDecorator<From> = <T extends object, K extends PropertyKey>(
  prototype: T & NoInfer<K extends keyof T ? SearchVerdict<T, T[K], From> : unknown>,
  name: K,
) => void;
