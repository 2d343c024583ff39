import { readPageQuery } from '../../dto/for-repository';
import type { FilterOperator, PageQuery } from '../../dto/requests';
import { ValidationError } from '../../errors';
import { LIMITS } from '../../limits';
import { Operator, type OperatorKind } from '../../query/operators';
import { checkCallOptions, throwValidationError } from '../../query/parse/arguments';
import { checkPageOrder, decodeCursor, encodeCursor, throwInvalidCursor } from '../../query/parse/cursor';
import type { Instance } from '../core/change-tracking';
import type { Context } from '../core/runtime';
import { getReadPlan, hydrateRows, routeRead } from './execute';
import { FIND_OPTIONS, parseRead, type ReadOptions } from './options';

interface PageOptions extends ReadOptions {
  readonly cursor?: unknown;
  readonly query?: object;
}

const DEFAULT_PAGE_SIZE = 20;

const operator = (kind: OperatorKind, ...operands: unknown[]): Operator => new Operator(kind, operands);

const FILTERS: Record<FilterOperator, (value: unknown) => Operator> = {
  eq: (value) => operator('Equal', value),
  ne: (value) => operator('Not', operator('Equal', value)),
  gt: (value) => operator('MoreThan', value),
  gte: (value) => operator('MoreThanOrEqual', value),
  lt: (value) => operator('LessThan', value),
  lte: (value) => operator('LessThanOrEqual', value),
  in: (value) => operator('In', value),
  isnull: (value) => FILTERS[value ? 'eq' : 'ne'](null),
  contains: (value) => operator(Array.isArray(value) ? 'ArrayContains' : 'Contains', value),
  icontains: (value) => operator('Contains', value, { ignoreCase: true }),
  startswith: (value) => operator('StartsWith', value),
  endswith: (value) => operator('EndsWith', value),
};

export async function page(
  context: Context,
  given: PageOptions = {},
): Promise<{ items: Instance[]; nextCursor: string | null }> {
  const { model, runtime } = context;
  checkCallOptions(model, 'page', given, [...FIND_OPTIONS, 'cursor', 'query']);
  const options = given.query === undefined ? given : withQuery(given, readPageQuery(given.query, model));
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
  const after = isFirst
    ? []
    : decodeCursor(model, order, options.cursor).map((text) => (text === null ? null : params.add(text)));
  const plan = getReadPlan(runtime, { ...query, after });

  return routeRead(runtime, primary, async () => {
    if (plan.rereadAfterLock) await runtime.run(plan.sql, params.texts);
    const { rows } = await runtime.run(plan.sql, params.texts).catch((error: unknown) => {
      // Every other value was checked, so one that PostgreSQL cannot read came from the cursor.
      throw error instanceof ValidationError && !isFirst ? throwInvalidCursor(model) : error;
    });
    const last = rows.length > size ? plan.cursor.map((position) => rows[size - 1][position]) : undefined;
    const items = await hydrateRows(runtime, plan, rows.slice(0, size), params.texts);
    return { items, nextCursor: last ? encodeCursor(model, order, last) : null };
  });
}

function withQuery(options: PageOptions, { filters, sort, limit, cursor }: PageQuery): PageOptions {
  const nest = (path: readonly string[], leaf: unknown): unknown =>
    path.reduceRight((below, name) => ({ [name]: below }), leaf);
  const conditions = filters.map((filter) => nest(filter.path, FILTERS[filter.operator](filter.value)));
  return {
    ...options,
    where: operator('And', ...('where' in options ? [options.where] : []), ...conditions),
    order: sort.length > 0 ? sort.map(({ path, direction }) => nest(path, direction)) : options.order,
    take: typeof options.take === 'number' ? Math.min(options.take, limit) : (options.take ?? limit),
    cursor: cursor ?? options.cursor,
  };
}
