// A result's type. Both `relations` and `select` become a union of dotted paths that holds every prefix, so that one
// mapped type serves all spellings. A path that ends in `?` may or may not have been asked for; alone, it names nothing.
import type { KindOf, NamesOf, Plain, Target } from '../../model/field-types';
import type { Class, KeyOf } from '../../model/markers';
import type { Dotted } from '../../model/tree-types';
import type { Operator } from '../../query/operators';
import type { KeyObject } from '../../query/types/keys';

type Prefixes<P> = P extends `${infer Head}.${infer Rest}` ? Head | `${Head}.${Prefixes<Rest>}` : P & string;
type Option<Given, Name extends string> = Given extends Record<Name, infer Value> ? Value : undefined;

type ListPaths<List extends readonly unknown[]> = number extends List['length']
  ? string extends List[number]
    ? '?'
    : `${Prefixes<Dotted<List[number]>>}?`
  : Prefixes<Dotted<List[number]>> | (List[number] & string);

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
        ? { [K in keyof Spec & string]: Branch<K, Spec[K]> }[keyof Spec & string]
        : Spec extends string
          ? Prefixes<Dotted<Spec>>
          : never;

/** What the `Scoped` calls in a `relations` tree select. It restricts their own level only. */
type ScopedPaths<Spec> = unknown extends Spec
  ? never
  : Spec extends Operator<{ scope: infer Given }>
    ? PathsOf<Option<Given, 'select'>> | ScopedPaths<Option<Given, 'relations'>>
    : Spec extends readonly unknown[] | string | boolean | undefined
      ? never
      : { [K in keyof Spec & string]: undefined extends Spec[K] ? never : `${K}.${ScopedPaths<Spec[K]>}` }[keyof Spec &
          string];

type Below<P, K> = P extends `${K & string}.${infer Rest}` ? Rest : never;
type Here<P> = Exclude<P, `${string}.${string}`>;
type Unsure<P> = P extends `${infer Name}?` ? Name : never;

type ByDefault<T> = NamesOf<T, 'method'> | (NamesOf<T, 'visible'> & NamesOf<T, 'column' | 'to-one' | 'link'>);

type Present<T, R, S> = [Here<S>] extends [never]
  ? R | ByDefault<T>
  : R | S | ('*' extends S ? ByDefault<T> : KeyOf<T> | NamesOf<T, 'method'>);

type Related<V, R, S> =
  KindOf<V> extends 'to-many'
    ? WithPrivate<Target<V>, R, S>[]
    : WithPrivate<Target<V>, R, S> | (null extends V ? null : never);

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
 * A row as a read gives it: without hidden columns and to-many relations, unless `R` (as for `relations`) or `S` (as
 * for `select`) names them. Paths may stand alone: `Loaded<Item, 'category' | 'tags'>`.
 */
export type Loaded<T, R = undefined, S = undefined> = T extends unknown ? Narrowed<T, R, S> : never;

/**
 * `Loaded` while `R` or `S` is a type parameter.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type Narrowed<T, R, S> = [R, S] extends [unknown, unknown] ? ForEach<T, R, S> : never;

type ForEach<T, R, S> = R extends unknown
  ? S extends unknown
    ? WithPrivate<T, PathsOf<R>, PathsOf<S> | ScopedPaths<R>>
    : never
  : never;

/** `Dto(Model)` also serves requests, so its instances' type is looser than a result's, which it states apart. */
type DtoResult<Dto> = Dto extends { '~result': infer Stated } ? Stated : Dto extends Class<infer Own> ? Own : never;

/** What a call with these options gives for each row. */
export type Result<T, Options> = unknown extends Options
  ? Loaded<T>
  : [Options] extends [{ as: infer Dto }]
    ? DtoResult<Dto>
    : Loaded<T, Option<Options, 'relations'>, Option<Options, 'select'>>;

/** An instance of the model, however few of its fields were read. */
export type Instance<T> = T | Loaded<T> | Partly<T>;

type Partly<T> = KeyObject<T> & { [K in NamesOf<T, 'column'>]?: Plain<T[K]> };

type Reloaded<Given, Full, Names> = Omit<Given, Names & string> & Pick<Full, Names & keyof Full>;

/** The instance `Given` once `load` has added the relations `R`. */
export type WithRelations<T, Given, R> = Reloaded<Given, Loaded<T, R>, Here<PathsOf<R>>>;

/** What `page` gives. */
export interface Page<Item> {
  items: Item[];
  /** URL-safe, and null on the last page. */
  nextCursor: string | null;
}
