// Reads rows under a lock, before a write that depends on what they hold.
import { createHash } from 'node:crypto';
import { isHiddenColumn, type ModelInfo, type StoredField } from '../../metadata/catalog';
import { equalTo, oneOf } from '../../query/ast/condition';
import type { Order } from '../../query/ast/nodes';
import { buildOrder } from '../../query/ast/order';
import { Params, type Text } from '../../query/ast/parameters';
import { type RowSet, rowSet, rowSetCacheKey, WRITE_LOCK } from '../../query/ast/row-set';
import type { Visibility } from '../../query/ast/visibility';
import { planAdvisoryLock } from '../../query/sql/advisory-lock';
import { planSubclassLock } from '../../query/sql/select';
import { memoize } from '../../util/memoize';
import type { Instance } from '../core/change-tracking';
import { notFoundError } from '../core/not-found';
import type { Context, Runtime } from '../core/runtime';
import { fetchAll } from '../read/execute';
import { inKeyOrder } from '../read/load';
import { getSelection } from '../read/options';
import { checkWritable } from './access';

/** What to read of the locked rows: every visible column, the hidden ones too, or the key and these fields. */
export type LockedFields = 'visible' | 'all' | readonly StoredField[];

const getKeyOrder = memoize((model: ModelInfo): Order =>
  buildOrder(model.key.map((field) => ({ steps: [], field, descending: false, nullsFirst: false }))),
);

/** A `select` of these fields' own columns, which joins no target. */
export function selectFields(fields: readonly StoredField[]): object {
  return Object.fromEntries(fields.map((field) => [field.name, field.kind === 'column' || {}]));
}

/** Reads each row as its own class. Locks are taken in key order, so that two callers cannot deadlock. */
export function lockRows(
  runtime: Runtime,
  rows: RowSet,
  params: Params,
  fields: LockedFields = 'visible',
): Promise<Instance[]> {
  const { model, lock = WRITE_LOCK } = rows;
  const hidden = (): string[] =>
    model.kinds.flatMap((one) => one.stored.filter(isHiddenColumn).map(({ name }) => name));
  const select = fields === 'visible' ? undefined : fields === 'all' ? ['*', ...hidden()] : selectFields(fields);
  const selection = getSelection({ model }, { select }, params);
  return fetchAll(runtime, { query: { ...rows, lock, order: getKeyOrder(model), selection }, params });
}

/** The row for each key, or undefined where there is none. */
export async function lockByKeys(
  { runtime, model }: Context,
  keys: readonly (readonly Text[])[],
  visibility: Visibility,
  fields?: LockedFields,
): Promise<(Instance | undefined)[]> {
  const params = new Params();
  const where = keys.length === 1 ? equalTo(model.key, keys[0], params) : oneOf(model.key, keys, params);
  return inKeyOrder(model, keys, await lockRows(runtime, rowSet(model, where, visibility), params, fields));
}

/** For a row that is to be written, so it must be inside the write scope. */
export async function lockByKey(context: Context, key: readonly string[], visibility: Visibility): Promise<Instance> {
  const [instance] = await lockByKeys(context, [key], visibility);
  if (!instance) throw notFoundError(context.model, key);
  await checkWritable(context, [key]);
  return instance;
}

/**
 * Runs a bulk write. PostgreSQL checks a condition again after waiting for a row, but not against the tables of
 * subclasses, so a write that depends on those does its waiting in a statement before.
 */
export function bulkWrite(
  runtime: Runtime,
  rows: RowSet,
  params: Params,
  observed: boolean,
  write: () => Promise<number>,
): Promise<number> {
  const locked = { ...rows, lock: WRITE_LOCK };
  const lock =
    rows.model.kinds.length > 1 &&
    runtime.plans.get(`lock ${rowSetCacheKey(locked)}`, (lifted) => planSubclassLock(locked, lifted));
  return runtime.atomically(observed || !!lock, async () => {
    if (lock) await runtime.run(lock, params.texts);
    return write();
  });
}

/** Waits until no other transaction holds the lock of this name, and holds it until this one ends. */
export async function lockName(runtime: Runtime, model: ModelInfo, name: string): Promise<void> {
  const id = createHash('sha256').update(name).digest().readBigInt64BE();
  await runtime.run(planAdvisoryLock(model), [id.toString()]);
}
