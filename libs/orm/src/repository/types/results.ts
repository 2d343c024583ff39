// A result's type. Both `relations` and `select` become a union of dotted paths that holds every prefix, so that one
// mapped type serves all spellings. A path that ends in `?` may or may not have been asked for; alone, it names nothing.
import type { KindOf, NamesOf, Plain, Target } from '../../model/field-types';
import type { Class, KeyOf } from '../../model/markers';
import type { Operator } from '../../model/operator';
import type {
  Discriminated,
  Discriminator,
  FieldOfAny,
  IsUnion,
  KeysOfAny,
  Listed,
  Variants,
} from '../../model/subclass-types';
import type { Dotted, Sealed } from '../../model/tree-types';
import type { KeyObject } from '../../query/types/keys';

type Prefixes<P> = P extends `${infer Head}.${infer Rest}` ? Head | `${Head}.${Prefixes<Rest>}` : P & string;
type Option<Given, Name extends string> = Given extends Record<Name, infer Value> ? Value : undefined;

type ListPaths<List extends readonly unknown[]> = number extends List['length']
  ? string extends List[number]
    ? '?'
    : `${Prefixes<Dotted<List[number]>>}?`
  : Prefixes<Dotted<List[number]>> | (List[number] & string);

/** Among the paths: `ForSubclass` named fields of this class, on the rows that the prefix `At` leads to. */
type SubclassAt<At, Subclass> = [at: At, subclass: Subclass];

/** A `relations` or `select` with no `Scoped` or `ForSubclass` in it, as far as one look can tell. */
type Flat = readonly unknown[] | string | boolean | undefined | Record<string, boolean>;

type SubclassesIn<Spec, At extends string = ''> = unknown extends Spec
  ? never
  : Spec extends Flat
    ? never
    : Spec extends Operator<{ scope: infer Given }>
      ? SubclassesIn<Option<Given, 'relations'>, At> | SubclassesIn<Option<Given, 'select'>, At>
      : {
          [K in keyof Spec & string]: K extends '~subclass'
            ? Named<Spec[K], At>
            : undefined extends Spec[K]
              ? never
              : SubclassesIn<Spec[K], `${At}${K}.`>;
        }[keyof Spec & string];

type Named<Given, At extends string> = Given extends [infer Subclass, infer Tree]
  ? SubclassAt<At, Subclass> | SubclassesIn<Tree, At>
  : never;

/** The trees that `ForSubclass` was given. */
type TreesOf<Given> = Given extends [unknown, infer Tree] ? Tree : never;

type Branch<K extends string, V> = [V] extends [false | undefined]
  ? never
  : [Extract<V, false | undefined>] extends [never]
    ? K | `${K}.${PathsOf<V extends Operator<{ scope: infer Given }> ? Option<Given, 'relations'> : V>}`
    : `${K}?`;

type PathsOf<Spec> = unknown extends Spec
  ? never
  : Spec extends readonly [] | Record<string, never>
    ? '?'
    : Spec extends readonly unknown[]
      ? ListPaths<Spec>
      : Spec extends object
        ? {
            [K in keyof Spec & string]: K extends '~subclass'
              ? PathsOf<TreesOf<Spec[K]>> extends infer P extends string
                ? P
                : never
              : Branch<K, Spec[K]>;
          }[keyof Spec & string]
        : Spec extends string
          ? Prefixes<Dotted<Spec>>
          : never;

/** What the `Scoped` calls in a `relations` tree select. It restricts their own level only. */
type ScopedPaths<Spec> = unknown extends Spec
  ? never
  : Spec extends Flat
    ? never
    : Spec extends Operator<{ scope: infer Given }>
      ? PathsOf<Option<Given, 'select'>> | ScopedPaths<Option<Given, 'relations'>>
      : {
          [K in keyof Spec & string]: K extends '~subclass'
            ? ScopedPaths<TreesOf<Spec[K]>> extends infer P extends string
              ? P
              : never
            : undefined extends Spec[K]
              ? never
              : `${K}.${ScopedPaths<Spec[K]>}`;
        }[keyof Spec & string];

type Below<P, K> = P extends `${K & string}.${infer Rest}`
  ? Rest
  : P extends SubclassAt<`${K & string}.${infer Rest}`, infer Subclass>
    ? SubclassAt<Rest, Subclass>
    : never;
type Here<P> = Exclude<P, `${string}.${string}` | unknown[]>;
type Unsure<P> = P extends `${infer Name}?` ? Name : never;

type ByDefault<T> = NamesOf<T, 'method' | 'read by default'>;

type Present<T, R, S> = [Here<S>] extends [never]
  ? R | ByDefault<T>
  : R | S | ('*' extends S ? ByDefault<T> : KeyOf<T> | NamesOf<T, 'method'>);

type Related<V, R, S> =
  KindOf<V> extends 'to-many' ? Rows<Target<V>, R, S>[] : Rows<Target<V>, R, S> | (null extends V ? null : never);

type Value<V, K, R, S> =
  KindOf<V> extends 'column' | 'method'
    ? Plain<V>
    : K extends R | S
      ? Related<V, Below<R, K>, Below<S, K>>
      : KindOf<V> extends 'link'
        ? WithPrivate<Target<V>, never, never>
        : Plain<V>;

type Row<T, Names extends keyof T, R, S> = { [K in Names]: Value<T[K], K, R, S> };

/** Fields that the class declares optional but the call has asked for. */
type Ensured<T, Names extends keyof T, R, S> = { [K in Names]-?: Value<T[K], K, R, S> };

type Possible<T, Names extends keyof T> = { [K in Names]?: Value<T[K], K, K, never> };

type Shape<
  T,
  R,
  S,
  Sure = NamesOf<T, 'undefined'> & (R | S),
  Maybe = Exclude<Unsure<Here<R | S>>, Present<T, R, S>>,
> = [Sure | Maybe] extends [never]
  ? Row<T, Present<T, R, S> & keyof T, R, S>
  : Row<T, Present<T, R, S> & keyof T, R, S> & Ensured<T, Sure & keyof T, R, S> & Possible<T, Maybe & keyof T>;

type Public<T> = { [K in keyof T]: T[K] };

/** A mapped type has no private members, so a whole row of a class that has some is also given the class's type. */
type WithPrivate<T, R, S> =
  Public<T> extends T ? Shape<T, R, S> : Shape<T, R, S> extends Public<T> ? Shape<T, R, S> & T : Shape<T, R, S>;

/**
 * `instanceof` rules out only a type that has the class in it, which is true of a row with all of its fields. But the
 * class would bring back the mark on a `Managed` literal, and the compiler does not narrow by a marked one.
 */
type Variant<V, R, S> = V extends unknown
  ? OwnValue<V, keyof Shape<V, R, S>> &
      ([Shape<V, R, S>, HasMarkedLiteral<V>] extends [Public<V>, false] ? Shape<V, R, S> & V : WithPrivate<V, R, S>)
  : never;

type OwnValue<V, Names> = Pick<Discriminated<V>, keyof Discriminated<V> & Names>;
type HasMarkedLiteral<V, Name = Discriminator<V> & NamesOf<V, 'managed'>> =
  string extends Plain<FieldOfAny<V, Name>> ? false : [Name] extends [never] ? false : true;

/** What `ForSubclass` named, which only some rows have. `instanceof` adds the class, and so makes it certain. */
type OfSubclass<T, Subclass, R, S> = {
  [K in Extract<Exclude<KeysOfAny<Subclass>, keyof T>, R | S>]?: Value<FieldOfAny<Subclass, K>, K, R, S>;
};

type Rows<T, R, S> = [Listed<T>, R] extends [never, string] ? WithPrivate<T, R, S> : SubclassRows<T, R, S>;

type SubclassRows<T, R, S> = [Listed<T>] extends [never]
  ? WithPrivate<T, R, S> & OfSubclass<T, Extract<R, SubclassAt<'', unknown>>[1], R, S>
  : true extends IsUnion<Variants<T>>
    ? Variant<Variants<T>, R, S>
    : WithPrivate<Variants<T>, R, S>;

/**
 * A row as a read gives it: without hidden columns, derived fields and to-many relations, unless `R` (as for `relations`) or `S` (as
 * for `select`) names them. Paths may stand alone: `Loaded<Item, 'category' | 'tags'>`.
 */
export type Loaded<T, R = undefined, S = undefined> = T extends unknown ? Narrowed<T, R, S> : never;

/**
 * `Loaded` while `R` or `S` is a type parameter.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
// With `T` on both sides, the compiler sees at once that this differs for two models, and does not compare the branches.
export type Narrowed<T, R, S> = [Together<R>, Together<S>, T] extends [infer Loads, infer Selects, T]
  ? ForEach<T, Loads, Selects>
  : never;

/** A union of paths asks for all of them. A union of trees or lists is one or the other. */
type Together<Spec> = unknown extends Spec ? Spec : [Spec] extends [string] ? [Spec] : Spec;

// Here and above, `infer` keeps the compiler from expanding what `ForSubclass` gives while the options are still unknown.
type ForEach<T, R, S> = R extends unknown
  ? S extends unknown
    ? SubclassesIn<R> | SubclassesIn<S> extends infer Named extends SubclassAt<string, unknown>
      ? Rows<T, PathsOf<R> | Named, PathsOf<S> | ScopedPaths<R>>
      : never
    : never
  : never;

type AsUnion<Own> = '~variants' extends keyof Own
  ? string extends keyof Own
    ? Own
    : Own & NonNullable<Own['~variants']>
  : Own;

/** `Dto(Model)` also serves requests, so its instances' type is looser than a result's, which it states apart. */
type DtoResult<Dto> = Dto extends { '~result': infer Stated }
  ? Stated
  : Dto extends Class<infer Own>
    ? AsUnion<Own>
    : never;

/** What a call with these options gives for each row. */
export type Result<T, Options> = Sealed<ResultOf<T, Options>, Options>;

// `NoInfer` keeps a union of options together, as a tuple would.
type ResultOf<T, Options> = unknown extends Options
  ? Loaded<T>
  : NoInfer<Options> extends { as: infer Dto }
    ? DtoResult<Dto>
    : Loaded<T, Option<Options, 'relations'>, Option<Options, 'select'>>;

/** An instance of the model, however few of its fields were read. */
export type Instance<T> = T | Loaded<T> | Partly<T>;

type Partly<T> = KeyObject<T> & { [K in NamesOf<T, 'column'>]?: Plain<T[K]> };

type Reloaded<Given, Full, Names> = Omit<Given, Names & string> & Pick<Full, Names & keyof Full>;

/** Pairs of two different classes disagree on the discriminator, and so drop out. */
type EachReloaded<Given, Full, Names, Name> = Given extends unknown
  ? Full extends unknown
    ? [FieldOfAny<Given, Name> & FieldOfAny<Full, Name>, Name & keyof Given] extends [never, infer Held]
      ? [Held] extends [never]
        ? Reloaded<Given, Full, Names>
        : never
      : Reloaded<Given, Full, Names>
    : never
  : never;

/** The instance `Given` once `load` has added the relations `R`. */
export type WithRelations<T, Given, R> = Reloaded<Given, Loaded<T, R>, Here<PathsOf<R>>> &
  ([Listed<T>] extends [never] ? unknown : EachReloaded<Given, Loaded<T, R>, Here<PathsOf<R>>, Discriminator<T>>);

/** What `page` gives. */
export interface Page<Item> {
  items: Item[];
  /** URL-safe, and null on the last page. */
  nextCursor: string | null;
}

/** What `page` gives for a query with `paging: 'offset'`. */
export interface OffsetPage<Item> {
  items: Item[];
  /** How many rows match, on all pages. */
  total: number;
}

/** The page of either kind of query. */
export type PageBy<P, Item> = 'cursor' extends P ? Page<Item> : OffsetPage<Item>;
