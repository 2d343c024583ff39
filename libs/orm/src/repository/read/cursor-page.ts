import { ValidationError } from '../../errors';
import { LIMITS } from '../../limits';
import { allOf, equalTo } from '../../query/ast/condition';
import { reverseOrder } from '../../query/ast/order';
import type { Params, Text, ValueSlot } from '../../query/ast/parameters';
import type { ReadQuery } from '../../query/ast/selection';
import { throwValidationError } from '../../query/parse/arguments';
import {
  type Anchor,
  checkPageOrder,
  type Cursor,
  decodeCursor,
  encodeCursor,
  hashSortValues,
  throwInvalidCursor,
} from '../../query/parse/cursor';
import type { Instance } from '../core/change-tracking';
import type { Context } from '../core/runtime';
import { getReadPlan, hydrateRows, routeRead } from './execute';
import type { ListOptions } from './client-query';
import { parseRead } from './options';
import { requireKey } from '../../query/parse/keys';

const DEFAULT_PAGE_SIZE = 20;

export async function readCursorPage(
  context: Context,
  options: ListOptions,
): Promise<{ items: Instance[]; nextCursor: string | null }> {
  const { model, runtime } = context;
  requireKey(model, 'a cursor could not tell equal rows apart');
  const size = (options.take === undefined ? DEFAULT_PAGE_SIZE : options.take) as number;
  if (!Number.isInteger(size) || size < 1 || size > LIMITS.pageSize) {
    throwValidationError(model, 'take', `must be a whole number from 1 to ${LIMITS.pageSize}`);
  }
  const isFirst = options.cursor === undefined || options.cursor === null || options.cursor === '';
  // One row more tells whether another page follows.
  const { query, params, primary } = parseRead(context, {
    ...options,
    take: size + 1,
    skip: isFirst ? options.skip : undefined,
  });
  const order = query.order!;
  checkPageOrder(order);
  const cursor = isFirst ? [] : decodeCursor(model, order, options.cursor);
  // Every other value was checked, so one that PostgreSQL cannot read came from the cursor.
  const blameCursor = (error: unknown): never => {
    throw error instanceof ValidationError && error.cause && !isFirst ? throwInvalidCursor(model) : error;
  };

  return routeRead(runtime, primary, async () => {
    const after = Array.isArray(cursor) ? cursor : await findSortValues(context, options, cursor).catch(blameCursor);
    const plan = getReadPlan(runtime, { ...query, after: cursorSlots(after, params) });
    if (plan.rereadAfterLock) await runtime.run(plan.sql, params.texts).catch(blameCursor);
    const { rows } = await runtime.run(plan.sql, params.texts).catch(blameCursor);
    const [last, next] = rows.slice(size - 1).map((row) => plan.cursor.map((position) => row[position]));
    const items = await hydrateRows(runtime, plan, rows.slice(0, size), params.texts);
    return { items, nextCursor: next ? encodeCursor(model, order, last, next) : null };
  });
}

function cursorSlots(texts: readonly Text[], params: Params): ValueSlot[] {
  return texts.map((text) => (text === null ? null : params.add(text)));
}

/** The sort values to continue after, for a cursor that had no room for them. None, to start at the top. */
async function findSortValues(
  context: Context,
  options: ListOptions,
  { last, next }: Exclude<Cursor, Text[]>,
): Promise<Text[]> {
  const { model, runtime } = context;
  const readFirst = async (
    vary: (query: ReadQuery, params: Params) => Partial<ReadQuery>,
  ): Promise<Text[] | undefined> => {
    const { query, params } = parseRead(context, { ...options, take: 1, skip: undefined, lock: undefined });
    const plan = getReadPlan(runtime, { ...query, after: [], ...vary(query, params) });
    const [row] = (await runtime.run(plan.sql, params.texts)).rows;
    return row && plan.cursor.map((position) => row[position]);
  };
  const readAnchor = async ({ key, digest }: Anchor): Promise<Text[] | undefined> => {
    const texts = await readFirst(({ where }, params) => ({ where: allOf([where, equalTo(model.key, key, params)]) }));
    return texts && hashSortValues(texts) === digest ? texts : undefined;
  };

  const ofLast = await readAnchor(last);
  if (ofLast) return ofLast;
  const ofNext =
    (await readAnchor(next)) ??
    throwValidationError(
      model,
      'cursor',
      'is out of date: the rows on both sides of it have changed. Start at the first page',
    );
  return (
    (await readFirst(({ order }, params) => ({ order: reverseOrder(order!), after: cursorSlots(ofNext, params) }))) ??
    []
  );
}
