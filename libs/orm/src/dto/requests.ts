// The plain data that DTOs pass to a repository.
import type { Direction } from '../model/options';

/** A `select` tree. It may name computed and derived fields, link properties and the fields of subclasses. */
export interface SelectTree {
  readonly [field: string]: true | SelectTree;
}

export type FilterOperator =
  'eq' | 'ne' | 'gt' | 'gte' | 'lt' | 'lte' | 'in' | 'isnull' | 'contains' | 'icontains' | 'startswith' | 'endswith';

/** A validated `QueryDto`. Values are already converted: a list for `in`, a boolean for `isnull`. */
export interface PageQuery {
  readonly filters: readonly { path: readonly string[]; operator: FilterOperator; value: unknown }[];
  readonly sort: readonly { path: readonly string[]; direction: Direction }[];
  readonly limit: number;
  readonly cursor?: string;
  /** Present if, and only if, the query pages by offset. */
  readonly offset?: number;
  /** The search column, and what the client typed, which is never blank. */
  readonly search?: { readonly field: string; readonly text: string };
}
