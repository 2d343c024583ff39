// A result's type. Both `relations` and `select` become a union of dotted paths that holds every prefix, so that one
// mapped type serves all spellings. A path that ends in `?` may or may not have been asked for.
import type { Has, KindOf, Plain, Target } from '../../model/field-types';
import type { Class, hidden, KeyOf } from '../../model/markers';
import type { Operator } from '../../query/operators';
import type { KeyObject } from '../../query/types/keys';

type Dotted<P> = P extends `${infer Head}__${infer Rest}` ? `${Head}.${Dotted<Rest>}` : P & string;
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

type ShownUnasked<V> = KindOf<V> extends 'to-many' ? false : Has<V, typeof hidden> extends true ? false : true;
type Visible<T> = { [K in keyof T]-?: ShownUnasked<T[K]> extends true ? K : never }[keyof T & string];
type Methods<T> = { [K in keyof T]-?: KindOf<T[K]> extends 'method' ? K : never }[keyof T & string];

type Present<T, R, S> =
  R | S | ([Here<S>] extends [never] ? Visible<T> : '*' extends S ? Visible<T> : KeyOf<T> | Methods<T>);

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

type Row<T, R, S> = { [K in keyof T as K extends Present<T, R, S> ? K : never]: Value<T[K], K, R, S> };

/** Fields that the class declares optional but the call has asked for. */
type Ensured<T, R, S, Names> = { [K in keyof T as K extends Names ? K : never]-?: Value<T[K], K, R, S> };

type Possible<T, Names> = { [K in keyof T as K extends Names ? K : never]?: Value<T[K], K, K, never> };

type OptionalNames<T> = { [K in keyof T]-?: undefined extends T[K] ? K : never }[keyof T & string];

type Shape<T, R, S, Sure = Extract<OptionalNames<T>, R | S>, Maybe = Exclude<Unsure<Here<R | S>>, Present<T, R, S>>> = [
  Sure | Maybe,
] extends [never]
  ? Row<T, R, S>
  : Row<T, R, S> & Ensured<T, R, S, Sure> & Possible<T, Maybe>;

type Public<T> = { [K in keyof T]: T[K] };

/** A mapped type has no private members, so a whole row of a class that has some is also given the class's type. */
type WithPrivate<T, R, S> =
  Public<T> extends T ? Shape<T, R, S> : Shape<T, R, S> extends Public<T> ? Shape<T, R, S> & T : Shape<T, R, S>;

/**
 * A row as a read gives it: without hidden columns and to-many relations, unless `R` (as for `relations`) or `S` (as
 * for `select`) names them. Paths may stand alone: `Loaded<Item, 'category' | 'tags'>`.
 */
export type Loaded<T, R = undefined, S = undefined> = T extends unknown
  ? WithPrivate<T, PathsOf<R>, PathsOf<S> | ScopedPaths<R>>
  : never;

type ForEach<T, R, S> = R extends unknown ? (S extends unknown ? Loaded<T, R, S> : never) : never;

/** `Dto(Model)` also serves requests, so its instances' type is looser than a result's, which it states apart. */
type DtoResult<Dto> = Dto extends { '~result': infer Stated } ? Stated : Dto extends Class<infer Own> ? Own : never;

/** What a call with these options gives for each row. */
export type Result<T, Options> = [Options] extends [{ as: infer Dto }]
  ? DtoResult<Dto>
  : ForEach<T, Option<Options, 'relations'>, Option<Options, 'select'>>;

/** An instance of the model, however few of its fields were read. */
export type Instance<T> = T | Loaded<T> | Partly<T>;

type Partly<T> = KeyObject<T> & { [K in keyof T as KindOf<T[K]> extends 'column' ? K : never]?: Plain<T[K]> };

type Reloaded<Given, Full, Names> = Omit<Given, Names & string> & Pick<Full, Names & keyof Full>;

/** The instance `Given` once `load` has added the relations `R`. */
export type WithRelations<T, Given, R> = Reloaded<Given, Loaded<T, R>, Here<PathsOf<R>>>;
