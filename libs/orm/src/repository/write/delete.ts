import { equalTo } from '../../query/ast/condition';
import { visibilityFor } from '../../query/sql/where';
import { parseOwnKey } from '../../query/parse/keys';
import { type RowSet, rowSetCacheKey } from '../../query/sql/select';
import { planDelete } from '../../query/sql/update';
import { checkCallOptions, parseFlag, throwQueryError } from '../../query/parse/arguments';
import { Parameters } from '../../query/ast/parameters';
import { changedFields } from './update/change-set';
import { patchRows } from './update/apply-patch';
import { rowSet } from '../read/options';
import { notFoundError } from '../read/find';
import type { Context, Runtime } from '../core/runtime';
import { type Instance, setField, Tracked } from '../core/change-tracking';
import { bulkCondition, bulkWrite, lockByKey, update } from './update/update';

/** Soft-deletes where the model does, unless `force`. Gives the number of rows. */
export async function removeRows(runtime: Runtime, rows: RowSet, params: Parameters, force: boolean): Promise<number> {
  const { softDelete } = rows.model;
  if (softDelete && !force) {
    return (await patchRows(runtime, rows, params, { [softDelete.name]: new Date() }, [softDelete])).rowCount;
  }
  const sql = runtime.plans.get(`delete ${rowSetCacheKey(rows)}`, () => planDelete(rows));
  return (await runtime.run(sql, params.texts)).rowCount;
}

export async function deleteOne(context: Context, givenKey: unknown, options: { force?: unknown } = {}): Promise<void> {
  const { runtime, model } = context;
  const { events } = runtime;
  checkCallOptions(model, 'delete', options, ['force']);
  const force = parseFlag(model, 'force', options.force);
  const key = parseOwnKey(model, givenKey);
  const params = new Parameters();
  const rows = rowSet(model, equalTo(model.key, key, params), visibilityFor(force));
  if (!model.kinds.some((subclass) => events.hasListeners(subclass, 'beforeDelete', 'afterDelete'))) {
    if ((await removeRows(runtime, rows, params, force)) === 0) throw notFoundError(model, key);
    return;
  }
  await runtime.connection.transaction(async () => {
    const instance = await lockByKey(context, key, rows.visibility);
    const subclass = Tracked.get(instance)!.layout.model;
    await events.emit(subclass, 'beforeDelete', { instance });
    if (subclass.softDelete && !force) {
      // The row stays, so what the hooks have changed is written with the mark.
      setField(instance, subclass.softDelete, subclass.softDelete.type.accept(new Date()));
      const fields = changedFields(runtime, subclass, instance, Tracked.get(instance)!);
      const patch = Object.fromEntries(fields.map(({ name }) => [name, instance[name]]));
      await patchRows(runtime, { ...rows, model: subclass }, params, patch, fields);
    } else await removeRows(runtime, rows, params, force);
    await events.emit(subclass, 'afterDelete', { instance });
  });
}

export async function deleteMany(
  { runtime, model }: Context,
  where: unknown,
  options: { all?: unknown; force?: unknown } = {},
): Promise<number> {
  checkCallOptions(model, 'deleteMany', options, ['all', 'force']);
  const force = parseFlag(model, 'force', options.force);
  const params = new Parameters();
  const rows = rowSet(model, bulkCondition(model, 'deleteMany', where, options.all, params), visibilityFor(force));
  return bulkWrite(runtime, rows, params, runtime.events.hasListeners(model, 'afterDeleteMany'), async () => {
    const count = await removeRows(runtime, rows, params, force);
    await runtime.events.emit(model, 'afterDeleteMany', { where, count });
    return count;
  });
}

export async function restore(context: Context, key: unknown): Promise<Instance> {
  const { model } = context;
  if (!model.softDelete) throwQueryError(model, undefined, 'has no softDelete option, so there is nothing to restore.');
  return update(context, key, { [model.softDelete.name]: null }, 'with deleted');
}
