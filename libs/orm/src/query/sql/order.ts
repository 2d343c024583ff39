import type { Order, Sorting } from '../ast/nodes';
import { sortingKey } from '../ast/order';
import type { Window } from '../ast/row-set';
import type { Source, SqlWriter } from './from';
import { expressions, joinPath } from './where';

/** A sorting's cache key is also its SQL. */
export const sortingSql = sortingKey;

export interface SortColumn extends Sorting {
  readonly sql: string;
  readonly nullable: boolean;
}

export function sortColumns(source: Source, order: Order | undefined): SortColumn[] {
  return (order?.terms ?? []).flatMap(({ steps, field, descending, nullsFirst }) =>
    field.columns.map((column) => ({
      sql: expressions.column(joinPath(source, steps), column),
      nullable: field.nullable || steps.some((step) => step !== 'link'),
      descending,
      nullsFirst,
    })),
  );
}

export function orderSql(columns: readonly SortColumn[]): string {
  return columns.length === 0 ? '' : ` ORDER BY ${columns.map((column) => column.sql + sortingSql(column)).join(', ')}`;
}

export function limitSql(writer: SqlWriter, { take, skip }: Pick<Window, 'take' | 'skip'>, single = false): string {
  const count = take === undefined ? undefined : typeof take === 'string' ? `${Number(take)}` : writer.bind(take);
  const limit = !single ? count : count === undefined ? '1' : `least(${count}::bigint, 1)`;
  return `${limit === undefined ? '' : ` LIMIT ${limit}`}${skip === undefined ? '' : ` OFFSET ${writer.bind(skip)}`}`;
}
