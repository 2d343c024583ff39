import type { NamesOf } from '../model/field-types';
import type { Capture, Paths, Select } from '../model/tree-types';

declare const queried: unique symbol;

/** Options of `QueryDto`. */
export interface QueryOptions<T, Filter = never, Sort = never> {
  /** The fields that a client may filter on, as a tree or as paths. */
  filter?: NoInfer<Select<T> | Paths<T, Filter, 'property'>> | Capture<Filter>;
  /** The fields that a client may sort by. */
  sort?: NoInfer<Select<T> | Paths<T, Sort, 'value'>> | Capture<Sort>;
  /**
   * The search column behind `?search=`. Without a `sort`, the best matches come first.
   *
   * @example
   * class PostQuery extends QueryDto(Post, { search: 'document' }) {}
   */
  search?: NoInfer<NamesOf<T, 'search' | 'untyped'>>;
  /** The largest `limit` that a client may ask for, 100 by default. */
  maxLimit?: number;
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
}
