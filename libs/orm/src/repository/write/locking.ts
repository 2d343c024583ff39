// Reads rows under a lock, before a write that depends on what they hold.
import { type Condition, equalTo } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { rowSet, type RowSet, rowSetCacheKey, WRITE_LOCK } from '../../query/ast/row-set';
import type { Visibility } from '../../query/ast/visibility';
import { planSubclassLock } from '../../query/sql/select';
import type { Instance } from '../core/change-tracking';
import { notFoundError } from '../core/not-found';
import type { Context, Runtime } from '../core/runtime';
import { fetchAll } from '../read/execute';
import { getSelection } from '../read/options';

/** Reads and locks the row, if there is one, as its own class. */
export async function lockRow(
  { runtime, model }: Context,
  where: Condition,
  params: Params,
  visibility: Visibility,
): Promise<Instance | undefined> {
  const query = {
    ...rowSet(model, where, visibility),
    lock: WRITE_LOCK,
    selection: getSelection({ model }, {}, params),
  };
  return (await fetchAll(runtime, { query, params }))[0];
}

export async function lockByKey(context: Context, key: readonly string[], visibility: Visibility): Promise<Instance> {
  const params = new Params();
  const instance = await lockRow(context, equalTo(context.model.key, key, params), params, visibility);
  if (!instance) throw notFoundError(context.model, key);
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
    rows.model.kinds.length > 1 && runtime.plans.get(`lock ${rowSetCacheKey(locked)}`, () => planSubclassLock(locked));
  return runtime.atomically(observed || !!lock, async () => {
    if (lock) await runtime.run(lock, params.texts);
    return write();
  });
}
