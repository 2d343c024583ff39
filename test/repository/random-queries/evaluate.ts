// Sorting, windows and aggregate functions in memory.
import type { Pair, SortItem } from './conditions';
import { SCHEMA } from './models';

export interface Window {
  where?: Pair;
  order?: SortItem[];
  take?: number;
  skip?: number;
}

/** PostgreSQL divides in decimal, so its means differ from JavaScript's in the last bit. */
export const rounded = (value: any) => (typeof value === 'number' ? Number(value.toFixed(9)) : value);

export const ascending = (valueOf: SortItem[1]): SortItem => [undefined, valueOf, 'asc'];

export function sorted(rows: any[], order: SortItem[]): any[] {
  return [...rows].sort((left, right) => {
    for (const [, valueOf, direction] of order) {
      const [a, b] = [valueOf(left), valueOf(right)];
      const nullsFirst = direction === 'desc' || direction.endsWith('first');
      if (a === b) continue;
      if (a === null || b === null) return (a === null) === nullsFirst ? -1 : 1;
      return a < b === direction.startsWith('asc') ? -1 : 1;
    }
    return 0;
  });
}

/** The matching rows by the given order, else by the model's, and then by key. */
export function evaluate(model: string, rows: any[], { where, order = [], take = Infinity, skip = 0 }: Window): any[] {
  const { key = ['id'], order: usual } = SCHEMA[model];
  const first: SortItem[] = order.length === 0 && usual ? [[undefined, (row) => row[usual[0]], usual[1]]] : order;
  const matching = rows.filter((row) => where?.[1](row) ?? true);
  return sorted(matching, [...first, ...key.map((name) => ascending((row) => row[name]))]).slice(skip, skip + take);
}

/** Nulls are left out, and no values give null. */
export function figureOf(name: 'sum' | 'avg' | 'min' | 'max', all: any[]): any {
  const values = sorted(
    all.filter((value) => value !== null),
    [ascending((value) => value)],
  );
  if (values.length === 0) return null;
  if (name === 'min' || name === 'max') return values.at(name === 'min' ? 0 : -1);
  const sum = values.reduce((total, value) => total + value);
  return name === 'sum' ? sum : rounded(sum / values.length);
}
