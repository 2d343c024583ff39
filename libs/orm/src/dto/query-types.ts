import type { NamesOf } from '../model/field-types';
import type { Capture, Path, Paths, Select } from '../model/tree-types';

declare const queried: unique symbol;
declare const pagedBy: unique symbol;

/** How a client asks for the next rows: after a `cursor`, or at an `offset`, which also gives the total. */
export type Paging = 'cursor' | 'offset';

/** Options of `QueryDto`. */
export interface QueryOptions<
  T,
  Filter = never,
  Sort = never,
  P extends Paging = 'cursor',
  Search = never,
  Aliases = never,
> {
  /** The fields that a client may filter on, as a tree or as paths. */
  filter?: NoInfer<Select<T> | Paths<T, Filter, 'property'>> | Capture<Filter>;
  /**
   * More filters, under names of your own.
   *
   * @example
   * class PostQuery extends QueryDto(Post, { aliases: { tag: 'tags.name' } }) {} // ?tag=sql
   */
  aliases?: NoInfer<{ readonly [Name in keyof Aliases]: Path<T, Aliases[Name], 'property'> }> | Capture<Aliases>;
  /** The fields that a client may sort by. */
  sort?: NoInfer<Select<T> | Paths<T, Sort, 'value'>> | Capture<Sort>;
  /**
   * The search column behind `?search=`. Without a `sort`, the best matches come first.
   *
   * @example
   * class PostQuery extends QueryDto(Post, { search: 'document' }) {}
   */
  search?: NoInfer<NamesOf<T, 'search' | 'untyped'>> | Capture<Search>;
  /** The largest `limit` that a client may ask for, 100 by default. */
  maxLimit?: number;
  /** `'offset'` takes `offset` in place of `cursor`, and `page` then gives `{ items, total }`. */
  paging?: P;
}

/** What the instances of every `QueryDto` of the model `T` have. */
export interface ClientQuery<T, P extends Paging> {
  limit: number;
  sort?: string;
  cursor?: string;
  readonly [queried]?: (row: T) => void;
  readonly [pagedBy]?: P;
}

/**
 * An instance of a `QueryDto` of the model `T`. It also holds each filter under its name in the query string.
 *
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export declare class QueryOf<T> {
  limit: number;
  /** Fields separated by commas. A leading `-` descends. */
  sort?: string;
  cursor?: string;
  readonly [queried]?: (row: T) => void;
  readonly [pagedBy]?: 'cursor';
}

/**
 * An instance of a `QueryDto` with `paging: 'offset'`.
 *
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export declare class OffsetQueryOf<T> {
  limit: number;
  /** Fields separated by commas. A leading `-` descends. */
  sort?: string;
  offset: number;
  readonly [queried]?: (row: T) => void;
  readonly [pagedBy]?: 'offset';
}

type QueryBy<T, P> = 'cursor' extends P ? QueryOf<T> : OffsetQueryOf<T>;

/** The instance type of a `QueryDto` with these options. */
export type QueryShape<T, P, Search> = [Search] extends [never] ? QueryBy<T, P> : QueryBy<T, P> & { search?: string };
