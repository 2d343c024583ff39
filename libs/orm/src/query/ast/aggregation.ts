import type { Condition, JoinStep, Sorting, ValueField } from './nodes';
import { pathName, sortingKey } from './order';
import { type RowSet, rowSetCacheKey } from './row-set';

export const AGGREGATE_FUNCTIONS = ['sum', 'avg', 'min', 'max'] as const;

export type AggregateFunction = (typeof AGGREGATE_FUNCTIONS)[number];

/** One value of a result row. Without a field it is the count. */
export interface AggregateColumn {
  readonly role: 'groupBy' | 'count' | AggregateFunction;
  /** As the caller wrote it. */
  readonly path: string;
  readonly steps: readonly JoinStep[];
  readonly field?: ValueField;
}

export interface Aggregation {
  readonly columns: readonly AggregateColumn[];
  readonly having: Condition;
  readonly sorting: readonly (Sorting & { readonly column: AggregateColumn })[];
}

export function aggregateCacheKey(rows: RowSet, { columns, having, sorting }: Aggregation): string {
  const given = columns.map(({ role, steps, field }) => `${role} ${field ? pathName(steps, field) : ''}`);
  const order = sorting.map((sort) => `${columns.indexOf(sort.column)}${sortingKey(sort)}`);
  return `aggregate ${rowSetCacheKey(rows)};${given.join()};${order.join()};${having.cacheKey}`;
}
