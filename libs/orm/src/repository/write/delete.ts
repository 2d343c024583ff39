import { equalTo } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { type RowSet, rowSet, rowSetCacheKey } from '../../query/ast/row-set';
import { visibilityFor } from '../../query/ast/visibility';
import { checkCallOptions, parseFlag, throwQueryError } from '../../query/parse/arguments';
import { parseOwnKey } from '../../query/parse/keys';
import { planDelete } from '../../query/sql/update';
import { type Instance, setField, Tracked } from '../core/change-tracking';
import type { Context, Runtime } from '../core/runtime';
import type { SelectionOptions } from '../read/options';
import { checkContext } from './access';
import { lockByKey } from './locking';
import { withReturning } from './returning';
import { changedFields } from './update/dirty-check';
import { flushUpdates } from './update/flush';
import { explainMissedRow } from './update/missed-row';
import { setDeletedAt } from './update/patch-rows';
import { updateByKey } from './update/update';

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
  checkContext(context);
  if (!model.kinds.some((subclass) => events.hasListeners(subclass, 'beforeDelete', 'afterDelete'))) {
    if ((await removeRows(runtime, rows, params, force)) === 0)
      throw await explainMissedRow(context, key, rows.visibility, false);
    return;
  }
  await runtime.connection.transaction(async () => {
    const instance = await lockByKey(context, key, rows.visibility);
    const subclass = Tracked.get(instance)!.layout.model;
    await events.emit(subclass, 'beforeDelete', { instance });
    if (subclass.softDelete && !force) {
      // The row stays, so what the hooks have changed is written with the mark.
      setField(instance, subclass.softDelete, subclass.softDelete.type.accept(new Date()));
      const changed = changedFields(runtime, subclass, instance, Tracked.get(instance)!);
      await flushUpdates(context, [{ model: subclass, instance, prefix: '', changed }], false);
    } else await removeRows(runtime, rows, params, force);
    await events.emit(subclass, 'afterDelete', { instance });
  });
}

export async function restore(context: Context, key: unknown, options?: SelectionOptions): Promise<Instance> {
  const { model } = context;
  if (!model.softDelete) throwQueryError(model, undefined, 'has no softDelete option, so there is nothing to restore.');
  const patch = { [model.softDelete.name]: null };
  const [row] = await withReturning(context, 'restore', options, async () => [
    await updateByKey(context, key, patch, 'with deleted'),
  ]);
  return row;
}
