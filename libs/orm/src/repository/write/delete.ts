import { equalTo } from '../../query/ast/condition';
import { reachOf } from '../../query/sql/where';
import { ownKey } from '../../query/parse/keys';
import { type RowSet, rowSetShape } from '../../query/sql/select';
import { planDelete } from '../../query/sql/update';
import { checkCallOptions, flag, refuse } from '../../query/parse/arguments';
import { Values } from '../../query/ast/parameters';
import { changedFields } from './update/change-set';
import { patchRows } from './update/apply-patch';
import { rowSet } from '../read/options';
import { notFound } from '../read/find';
import type { Context, Runtime } from '../core/runtime';
import { type Instance, put, Tracked } from '../core/change-tracking';
import { bulkCondition, bulkWrite, lockByKey, update } from './update/update';

/** Soft-deletes where the model does, unless `force`. Gives the number of rows. */
export async function removeRows(runtime: Runtime, rows: RowSet, values: Values, force: boolean): Promise<number> {
  const { softDelete } = rows.model;
  if (softDelete && !force) {
    return (await patchRows(runtime, rows, values, { [softDelete.name]: new Date() }, [softDelete])).rowCount;
  }
  const sql = runtime.plans.get(`delete ${rowSetShape(rows)}`, () => planDelete(rows));
  return (await runtime.run(sql, values.texts)).rowCount;
}

export async function deleteOne(context: Context, givenKey: unknown, options: { force?: unknown } = {}): Promise<void> {
  const { runtime, model } = context;
  const { events } = runtime;
  checkCallOptions(model, 'delete', options, ['force']);
  const force = flag(model, 'force', options.force);
  const key = ownKey(model, givenKey);
  const values = new Values();
  const rows = rowSet(model, equalTo(model.key, key, values), reachOf(force));
  if (!model.kinds.some((kind) => events.hears(kind, 'beforeDelete', 'afterDelete'))) {
    if ((await removeRows(runtime, rows, values, force)) === 0) throw notFound(model, key);
    return;
  }
  await runtime.connection.transaction(async () => {
    const instance = await lockByKey(context, key, rows.reach);
    const kind = Tracked.get(instance)!.layout.model;
    await events.emit(kind, 'beforeDelete', { instance });
    if (kind.softDelete && !force) {
      // The row stays, so what the hooks have changed is written with the mark.
      put(instance, kind.softDelete, kind.softDelete.type.accept(new Date()));
      const fields = changedFields(runtime, kind, instance, Tracked.get(instance)!);
      const patch = Object.fromEntries(fields.map(({ name }) => [name, instance[name]]));
      await patchRows(runtime, { ...rows, model: kind }, values, patch, fields);
    } else await removeRows(runtime, rows, values, force);
    await events.emit(kind, 'afterDelete', { instance });
  });
}

export async function deleteMany(
  { runtime, model }: Context,
  where: unknown,
  options: { all?: unknown; force?: unknown } = {},
): Promise<number> {
  checkCallOptions(model, 'deleteMany', options, ['all', 'force']);
  const force = flag(model, 'force', options.force);
  const values = new Values();
  const rows = rowSet(model, bulkCondition(model, 'deleteMany', where, options.all, values), reachOf(force));
  return bulkWrite(runtime, rows, values, runtime.events.hears(model, 'afterDeleteMany'), async () => {
    const count = await removeRows(runtime, rows, values, force);
    await runtime.events.emit(model, 'afterDeleteMany', { where, count });
    return count;
  });
}

export async function restore(context: Context, key: unknown): Promise<Instance> {
  const { model } = context;
  if (!model.softDelete) refuse(model, undefined, 'has no softDelete option, so there is nothing to restore.');
  return update(context, key, { [model.softDelete.name]: null }, 'deleted too');
}
