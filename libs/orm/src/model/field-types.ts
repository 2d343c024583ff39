// Compile-time views of a model class, shared by the repository's and the DTOs' types.
// The compiler caches a conditional type by its arguments. So these ask about a field's type, which many models share,
// and a set of names starts with `T extends unknown`, or it would be worked out again at each mention. Types over
// some fields take their names as `Names extends keyof T`, which is cheaper than an `as` clause and lets editors rename.
// A type is wrapped in an object where it can be: for a tuple, the compiler instantiates every method of `Array`.
import type { derived, generated, hidden, link, managed, many, matched, one, Ref, search } from './markers';

export type IsAny<V> = 0 extends 1 & V ? true : false;

/** `keyof`, cached: the compiler lists the keys anew at each mention. `NoInfer` keeps a union together. */
export type Keys<T> = NoInfer<T> extends unknown ? keyof T : never;

type TextKeys<T> = T extends unknown ? keyof T & string : never;

interface MarkerNames {
  [generated]: 'generated';
  [hidden]: 'hidden';
  [managed]: 'managed';
  [derived]: 'derived';
}

/** The marks on a field's type. An `any` field has none. */
type Brands<V> = unknown extends V
  ? never
  : V extends null | undefined
    ? never
    : keyof V & (keyof MarkerNames | typeof one | typeof many | typeof link | typeof search | typeof matched);

export type IsHidden<V> = typeof hidden extends Brands<V> ? true : false;
export type IsDerived<V> = typeof derived extends Brands<V> ? true : false;

type Inside<V, Brand> = V[Brand & Brands<V>] extends (() => infer Marked) | undefined ? Marked : never;

/** A column's type without its markers. */
export type Plain<V> = unknown extends V
  ? V
  : V extends unknown
    ? typeof generated extends Brands<V>
      ? Plain<Inside<V, typeof generated>>
      : typeof hidden extends Brands<V>
        ? Plain<Inside<V, typeof hidden>>
        : typeof managed extends Brands<V>
          ? Plain<Inside<V, typeof managed>>
          : typeof derived extends Brands<V>
            ? Plain<Inside<V, typeof derived>>
            : V
    : never;

/** What a member is, going by its type. A getter looks like a column. */
export type KindOf<V> = unknown extends V
  ? 'column'
  : typeof many extends Brands<V>
    ? 'to-many'
    : typeof link extends Brands<V>
      ? 'link'
      : typeof one extends Brands<V>
        ? 'to-one'
        : typeof search extends Brands<V>
          ? 'search'
          : [V] extends [((...args: never[]) => unknown) | undefined]
            ? 'method'
            : 'column';

type Need<V, Traits> = [Traits & ('generated' | 'managed' | 'derived' | 'to-many' | 'link')] extends [never]
  ? null extends V
    ? never
    : undefined extends V
      ? never
      : 'required'
  : never;

type RolesOf<V, Traits> = 'method' extends Traits
  ? 'method'
  : 'search' extends Traits
    ? 'search'
    : | Traits
      | 'property'
      | Need<V, Traits>
      | (undefined extends V ? 'undefined' : never)
      | ([Traits] extends ['column'] ? 'unmarked' : never)
      | ('hidden' extends Traits ? never : 'visible')
      | ([Traits & ('hidden' | 'derived' | 'to-many')] extends [never] ? 'read by default' : never);

type Roles<V> = unknown extends V
  ? RolesOf<V, 'column'> | 'untyped'
  : RolesOf<V, KindOf<V> | MarkerNames[Brands<V> & keyof MarkerNames]>;

/** A member's kind, each of its markers, and what follows from them. */
export type Role =
  | ('method' | 'search')
  | ('column' | 'to-one' | 'to-many' | 'link' | 'property')
  | ('generated' | 'hidden' | 'managed' | 'derived' | 'unmarked' | 'untyped')
  | ('required' | 'undefined' | 'visible' | 'read by default');

// The compiler also tries an `as` clause with all keys at once. Taken one by one, they find their roles in its cache.
type RolesAt<T, K extends keyof T> = K extends unknown ? Roles<T[K]> & string : never;

/** One pass over a model sorts its names by role: the values of keys that fall together become a union. */
type NamesByRole<T> = { [K in keyof T as RolesAt<T, K>]-?: K } & { [absent: string]: never };

/** The names of the members that have one of the roles. */
export type NamesOf<T, R extends Role> = T extends unknown ? NamesByRole<T>[R] & TextKeys<T> : never;

/** `Exclude`, without a look at each name when there is nothing to leave out. */
export type Without<Names, Omitted> = [Omitted] extends [never] ? Names : Exclude<Names, Omitted>;

/** What a sum or a mean of such values is: exact text for a bigint or decimal. */
export type Total<V> = V extends number ? number : V extends string | bigint ? string : number | string;

export type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;

type Modifiers<T, K extends keyof T> = { [P in K]-?: 0 };
type IsWritable<T, K extends keyof T> = Same<Modifiers<T, K>, { -readonly [P in K]: 0 }>;
type ReadonlyAmong<T, K extends keyof T> = K extends unknown ? (IsWritable<T, K> extends true ? never : K) : never;

/** Every property that is not a method or a search column. */
export type Properties<T> = NamesOf<T, 'property'>;

/** Getters. The compiler shows them only as `readonly`, so a `readonly` field needs a marker to count as stored. */
export type Getters<T> = T extends unknown
  ? IsWritable<T, NamesOf<T, 'unmarked'>> extends true
    ? never
    : string & ReadonlyAmong<T, NamesOf<T, 'unmarked'>>
  : never;

/** Columns, derived fields and relations. */
export type Fields<T> = T extends unknown ? Without<Properties<T>, Getters<T>> : never;

/** Columns, derived fields and to-one relations. */
export type SingleFields<T> = T extends unknown ? Fields<T> & NamesOf<T, 'column' | 'to-one' | 'link'> : never;

/** Columns and relations: what an input may hold. */
export type StoredFields<T> = T extends unknown ? Without<Fields<T>, NamesOf<T, 'derived'>> : never;

/** Columns and to-one relations. */
export type StoredSingleFields<T> = T extends unknown ? StoredFields<T> & SingleFields<T> : never;

export type ToOneFields<T> = NamesOf<T, 'to-one' | 'link'>;
export type ToManyFields<T> = NamesOf<T, 'to-many'>;
export type RelationFields<T> = NamesOf<T, 'to-one' | 'link' | 'to-many'>;

/** The model that a relation's type names. */
export type ModelOf<V> = V extends null | undefined ? never : Inside<V, typeof many | typeof one>;

/** The fields that `Matched` names, or `never`. */
export type MatchNames<V> = V extends null | undefined
  ? never
  : typeof matched extends Brands<V>
    ? Inside<V, typeof matched>
    : never;

/** The second argument of `Many`, or `unknown`. */
export type LinksOf<V> = V extends null | undefined
  ? never
  : typeof link extends Brands<V>
    ? Inside<V, typeof link>
    : unknown;

type LinkRows<Links> = { [K in keyof Links]-?: Ref<NonNullable<Links[K]>> & { [link]?(): unknown } };

/** The other end of a relation's type: its model, with the link row as one more to-one where `Many` declares it. */
export type Target<V> = unknown extends LinksOf<V> ? ModelOf<V> : ModelOf<V> & LinkRows<LinksOf<V>>;
