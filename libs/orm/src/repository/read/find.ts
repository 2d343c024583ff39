// The repository's plain reads.
import { NotFoundError } from '../../errors';
import { reverseOrder } from '../../query/parse/order';
import { planCount, rowSetShape } from '../../query/sql/select';
import { checkCallOptions, invalid } from '../../query/parse/arguments';
import { bindValues } from '../../query/ast/parameters';
import type { ModelInfo } from '../../metadata/catalog';
import { ownKey } from '../../query/parse/keys';
import { fetchAll, instancesOf, onChosenServer, planOf } from './execute';
import {
  FIND_OPTIONS,
  GET_OPTIONS,
  parseGet,
  parseRead,
  type Read,
  type ReadContext,
  type ReadOptions,
} from './options';
import type { Context, Runtime } from '../core/runtime';
import type { Instance } from '../core/change-tracking';

const DEFAULT_BATCH = 1000;

export function notFound(model: ModelInfo, key?: readonly (string | null)[]): NotFoundError {
  const names = model.key.map((field) => field.name).join(', ');
  const which = key ? `with ${names} ${key.join(', ').slice(0, 200)}` : 'that matches';
  return new NotFoundError(`There is no ${model.name} ${which}.`, {
    model: model.name,
    field: key && model.key[0].name,
  });
}

export async function find(context: ReadContext, options: ReadOptions = {}): Promise<Instance[]> {
  checkCallOptions(context.model, 'find', options, FIND_OPTIONS);
  return fetchAll(context.runtime, parseRead(context, options));
}

export async function get(context: Context, key: unknown, options: ReadOptions = {}): Promise<Instance> {
  const { model, runtime } = context;
  checkCallOptions(model, 'get', options, GET_OPTIONS);
  const [instance] = await fetchAll(runtime, parseGet(context, key, options));
  if (!instance) throw notFound(model, ownKey(model, key));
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
  if (!instance) throw notFound(context.model);
  return instance;
}

export async function findAndCount(context: Context, options: ReadOptions = {}): Promise<[Instance[], number]> {
  checkCallOptions(context.model, 'findAndCount', options, FIND_OPTIONS);
  const read = parseRead(context, options);
  const instances = await fetchAll(context.runtime, read);
  return [instances, await countRows(context.runtime, { ...read, query: { ...read.query, lock: undefined } }, false)];
}

export async function count(context: ReadContext, options: ReadOptions = {}): Promise<number> {
  checkCallOptions(context.model, 'count', options, FIND_OPTIONS);
  return countRows(context.runtime, parseRead(context, options), false);
}

export async function exists(context: Context, options: ReadOptions = {}): Promise<boolean> {
  checkCallOptions(context.model, 'exists', options, FIND_OPTIONS);
  return (await countRows(context.runtime, parseRead(context, options), true)) > 0;
}

/** Counts all matching rows, so the options of a `find` give the total behind its `take` and `skip`. */
async function countRows(runtime: Runtime, { query, values, primary }: Read, existence: boolean): Promise<number> {
  const sql = runtime.plans.get(`count ${existence};${rowSetShape(query)}`, () => planCount(query, existence));
  const { rows } = await onChosenServer(runtime, primary, () => runtime.run(sql, values.texts));
  return Number(rows[0]?.[0] ?? 0);
}

export async function* stream(
  context: Context,
  options: ReadOptions & { batchSize?: number } = {},
): AsyncGenerator<Instance, void> {
  const { model, runtime } = context;
  checkCallOptions(model, 'stream', options, [...FIND_OPTIONS, 'batchSize']);
  const { batchSize = DEFAULT_BATCH } = options;
  if (!Number.isInteger(batchSize) || batchSize < 1 || batchSize >= 2 ** 31) {
    invalid(model, 'batchSize', 'must be a whole number, 1 or more');
  }
  const { query, values, primary } = parseRead(context, options);
  const plan = planOf(runtime, query);
  const statement = primary ? { ...plan.sql, readOnly: false } : plan.sql;
  const batches = runtime.connection.cursor(statement, bindValues(plan.sql, values.texts), batchSize, async (rows) =>
    instancesOf(runtime, plan, rows, values.texts),
  );
  for await (const batch of batches) for (const instance of batch) yield instance;
}
