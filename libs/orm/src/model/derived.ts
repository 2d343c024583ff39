import type { ColumnOptions, ColumnTypeName } from './options';

export const DERIVED_FUNCTIONS = ['count', 'exists', 'sum', 'avg', 'min', 'max', 'list', 'value'] as const;
export type DerivedFunction = (typeof DERIVED_FUNCTIONS)[number];

/** Options of `@Derived`. It takes one function with its path, or `type` and `sql`. */
export interface DerivedOptions
  extends
    Partial<Record<DerivedFunction, string>>,
    Pick<ColumnOptions, 'nullable' | 'array' | 'values' | 'description' | 'example'> {
  /** A condition on the rows at the end of the path. */
  where?: unknown;
  /** For `list` and `value`: the order of those rows. */
  order?: unknown;
  /** The type of what `sql` gives. */
  type?: ColumnTypeName;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the decorator is called before its class is known
  sql?: (row: any) => unknown;
}

/** Options of `@Column('search')`. */
export interface SearchOptions<From extends string = string> extends Pick<ColumnOptions, 'name' | 'renamedFrom'> {
  /** The text fields to search, each with its weight from `A`, the highest, to `D`. A list weighs them alike. */
  from: Readonly<Record<From, 'A' | 'B' | 'C' | 'D'>> | readonly From[];
  /** A text search configuration of PostgreSQL, `english` by default. `simple` keeps words as they are. */
  language?: string;
}
