// The repository's plain reads.
import type { ModelInfo } from '../../metadata/catalog';
import { reverseOrder } from '../../query/ast/order';
import type { Sql } from '../../query/ast/parameters';
import { type RowSet, rowSetCacheKey } from '../../query/ast/row-set';
import { readCacheKey } from '../../query/ast/selection';
import { checkCallOptions, throwValidationError } from '../../query/parse/arguments';
import { parseOwnKey } from '../../query/parse/keys';
import { planCount } from '../../query/sql/select';
import { memoize } from '../../util/memoize';
import type { Instance } from '../core/change-tracking';
import { notFoundError } from '../core/not-found';
import type { Context, Runtime } from '../core/runtime';
import { applyQuery, type ListOptions } from './client-query';
import { readCursorPage } from './cursor-page';
import { fetchAll, getReadPlan, hydrateRows, routeRead, runRead } from './execute';
import { Hydration } from './hydration';
import { planGet } from './key-lookup';
import {
  FIND_OPTIONS,
  GET_OPTIONS,
  parseGet,
  parseRead,
  type Read,
  type ReadContext,
  type ReadOptions,
} from './options';

const DEFAULT_BATCH = 1000;

export async function find(context: ReadContext, given: ListOptions = {}): Promise<Instance[]> {
  const options = applyQuery(context.model, 'find', given);
  const read = parseRead(context, options);
  return options.cursor === undefined
    ? fetchAll(context.runtime, read)
    : (await readCursorPage(context, options)).items;
}

const getPlainCacheKey = memoize((model: ModelInfo) => `get ${model.id}`);

export async function get(context: Context, key: unknown, options?: ReadOptions): Promise<Instance> {
  const { model, runtime } = context;
  if (options !== undefined) checkCallOptions(model, 'get', options, GET_OPTIONS);
  const read = options && parseGet(context, key, options);
  // Without options the key is the only value, and the rest of the call is parsed once.
  const texts = read?.params.texts ?? parseOwnKey(model, key);
  const { plan, lookup } = runtime.plans.get(read ? `get ${readCacheKey(read.query)}` : getPlainCacheKey(model), () =>
    planGet(runtime, (read ?? parseGet(context, key, {})).query),
  );
  const [instance] = await routeRead(runtime, read?.primary, () =>
    lookup
      ? runtime.connection
          .readByKey(runtime.call(plan.sql, texts), lookup)
          .then(({ rows }) => hydrateRows(runtime, plan, rows, texts))
      : runRead(runtime, plan, texts),
  );
  if (!instance) throw notFoundError(model, parseOwnKey(model, key));
  return instance;
}

/** The first row of the effective order, or for `last` of its reverse. */
export async function findOne(context: Context, call: string, options: ReadOptions = {}): Promise<Instance | null> {
  checkCallOptions(context.model, call, options, FIND_OPTIONS);
  const read = parseRead(context, options);
  const order = call === 'last' ? reverseOrder(read.query.order!) : read.query.order;
  const [instance] = await fetchAll(context.runtime, { ...read, query: { ...read.query, order, single: true } });
  return instance ?? null;
}

export async function findOneOrFail(context: Context, options?: ReadOptions): Promise<Instance> {
  const instance = await findOne(context, 'findOneOrFail', options);
  if (!instance) throw notFoundError(context.model);
  return instance;
}

export async function findAndCount(context: Context, given: ListOptions = {}): Promise<[Instance[], number]> {
  const options = applyQuery(context.model, 'findAndCount', given);
  const read = parseRead(context, options);
  if (options.cursor === undefined) return fetchAndCount(context.runtime, read);
  const { items } = await readCursorPage(context, options);
  return [items, await countAll(context.runtime, read)];
}

/** The rows and the total behind them, in one round trip. */
export function fetchAndCount(runtime: Runtime, { query, params, primary }: Read): Promise<[Instance[], number]> {
  const plan = getReadPlan(runtime, query);
  const count = getCountPlan(runtime, withoutLock(query), false);
  return routeRead(runtime, primary, async () => {
    if (plan.rereadAfterLock) await runtime.run(plan.sql, params.texts);
    const hydration = new Hydration(runtime, plan);
    const calls = [runtime.call(plan.sql, params.texts, hydration.listen()), runtime.call(count, params.texts)];
    const [found, total] = await runtime.connection.runAll(calls);
    return [await hydrateRows(runtime, plan, found.rows, params.texts, hydration), Number(total.rows[0][0])];
  });
}

function countAll(runtime: Runtime, read: Read): Promise<number> {
  return countRows(runtime, { ...read, query: withoutLock(read.query) }, false);
}

/** The total behind a page locks nothing. */
const withoutLock = (query: RowSet): RowSet => ({ ...query, lock: undefined });

function getCountPlan(runtime: Runtime, query: RowSet, existence: boolean): Sql {
  return runtime.plans.get(`count ${existence};${rowSetCacheKey(query)}`, (lifted) =>
    planCount(query, existence, lifted),
  );
}

export async function count(context: ReadContext, given: ListOptions = {}): Promise<number> {
  return countRows(context.runtime, parseRead(context, applyQuery(context.model, 'count', given)), false);
}

export async function exists(context: Context, options: ReadOptions = {}): Promise<boolean> {
  checkCallOptions(context.model, 'exists', options, FIND_OPTIONS);
  return (await countRows(context.runtime, parseRead(context, options), true)) > 0;
}

/** Counts all matching rows, so the options of a `find` give the total behind its `take` and `skip`. */
export async function countRows(
  runtime: Runtime,
  { query, params, primary }: Omit<Read, 'query'> & { query: RowSet },
  existence: boolean,
): Promise<number> {
  const sql = getCountPlan(runtime, query, existence);
  const { rows } = await routeRead(runtime, primary, () => runtime.run(sql, params.texts));
  return Number(rows[0]?.[0] ?? 0);
}

type BatchOptions = ReadOptions & { batchSize?: number };

/** A stream belongs to the caller that made it, wherever it is read. */
export function stream(context: Context, options: BatchOptions = {}): AsyncGenerator<Instance, void> {
  return streamRows(context, options, context.runtime.requestContext.capture());
}

async function* streamRows(
  context: Context,
  options: BatchOptions,
  asCaller: <T>(work: () => T) => T,
): AsyncGenerator<Instance, void> {
  const { model, runtime } = context;
  checkCallOptions(model, 'stream', options, [...FIND_OPTIONS, 'batchSize']);
  const { batchSize = DEFAULT_BATCH } = options;
  if (!Number.isInteger(batchSize) || batchSize < 1 || batchSize >= 2 ** 31) {
    throwValidationError(model, 'batchSize', 'must be a whole number, 1 or more');
  }
  const { query, params, primary } = parseRead(context, options);
  const plan = asCaller(() => getReadPlan(runtime, query));
  const statement = primary ? { ...plan.sql, readOnly: false } : plan.sql;
  const batches = asCaller(() =>
    runtime.connection.cursor(statement, runtime.bind(plan.sql, params.texts), batchSize, async (rows) =>
      asCaller(() => hydrateRows(runtime, plan, rows, params.texts)),
    ),
  );
  for await (const batch of batches) for (const instance of batch) yield instance;
}
