import { ModelInfo } from '../../metadata/catalog';
import { equalTo, oneOf } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { type RowSet, rowSet, rowSetCacheKey } from '../../query/ast/row-set';
import { visibilityFor } from '../../query/ast/visibility';
import { checkCallOptions, parseFlag } from '../../query/parse/arguments';
import { parseOwnKey } from '../../query/parse/keys';
import { planDelete } from '../../query/sql/update';
import { type Instance, setField, Tracked } from '../core/change-tracking';
import type { Context, Runtime } from '../core/runtime';
import { checkCanWrite } from './access';
import { lockByKey } from './locking';
import { changedFields } from './update/dirty-check';
import { flushUpdates } from './update/flush';
import { explainMissedRow } from './update/missed-row';
import { setDeletedAt } from './update/patch-rows';

/** Soft-deletes where the model does, unless `force`. Gives the number of rows. */
export async function removeRows(runtime: Runtime, rows: RowSet, params: Params, force: boolean): Promise<number> {
  const { softDelete } = rows.model;
  if (softDelete && !force) return (await setDeletedAt(runtime, rows, params, new Date())).rowCount;
  const sql = runtime.plans.get(`delete ${rowSetCacheKey(rows)}`, (lifted) => planDelete(rows, lifted));
  return (await runtime.run(sql, params.texts)).rowCount;
}

export async function deleteOne(context: Context, givenKey: unknown, options: { force?: unknown } = {}): Promise<void> {
  const { runtime, model } = context;
  const { events } = runtime;
  checkCallOptions(model, 'delete', options, ['force']);
  const force = parseFlag(model, 'force', options.force);
  const key = parseOwnKey(model, givenKey);
  const params = new Params();
  const rows = rowSet(model, equalTo(model.key, key, params), visibilityFor(force));
  checkCanWrite(context);
  if (!model.kinds.some((subclass) => events.hasListeners(subclass, 'beforeDelete', 'afterDelete'))) {
    if ((await removeRows(runtime, rows, params, force)) === 0)
      throw await explainMissedRow(context, key, rows.visibility, false);
    return;
  }
  await runtime.connection.transaction(async () =>
    deleteLocked(context, [await lockByKey(context, key, rows.visibility)], force),
  );
}

/** Deletes rows that are locked and writable, through their hooks. */
export async function deleteLocked(context: Context, instances: readonly Instance[], force: boolean): Promise<void> {
  const { runtime, model } = context;
  const classOf = (instance: Instance): ModelInfo => Tracked.get(instance)!.layout.model;
  const keys = instances.map((instance) => parseOwnKey(model, instance));
  for (const instance of instances) await runtime.events.emit(classOf(instance), 'beforeDelete', { instance });
  if (model.softDelete && !force) {
    const now = new Date();
    // The rows stay, so what the hooks have changed is written with the mark.
    const updates = instances.map((instance) => {
      const subclass = classOf(instance);
      setField(instance, subclass.softDelete!, subclass.softDelete!.type.accept(now));
      const changed = changedFields(runtime, subclass, instance, Tracked.get(instance)!);
      return { model: subclass, instance, prefix: '', changed };
    });
    await flushUpdates(context, updates, false);
  } else {
    const params = new Params();
    const where = keys.length === 1 ? equalTo(model.key, keys[0], params) : oneOf(model.key, keys, params);
    await removeRows(runtime, rowSet(model, where, visibilityFor(force)), params, force);
  }
  for (const instance of instances) await runtime.events.emit(classOf(instance), 'afterDelete', { instance });
}
