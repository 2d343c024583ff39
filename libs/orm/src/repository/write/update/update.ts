import { isHiddenColumn, storedModel } from '../../../metadata/catalog';
import { equalTo } from '../../../query/ast/condition';
import { Params } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import type { Visibility } from '../../../query/ast/visibility';
import { parseOwnKey } from '../../../query/parse/keys';
import { type Instance, Tracked } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import type { Context } from '../../core/runtime';
import { checkNames, requireRecord } from '../../input/normalize';
import type { SelectionOptions } from '../../read/options';
import { lockByKey } from '../locking';
import { withReturning } from '../returning';
import { patchedFields, patchInstance, patchRows } from './apply-patch';
import { explainMissedRow } from './flush';

export async function update(
  context: Context,
  key: unknown,
  patch: unknown,
  options?: SelectionOptions,
): Promise<Instance> {
  return (await withReturning(context, 'update', options, async () => [await updateByKey(context, key, patch)]))[0];
}

export async function updateByKey(
  context: Context,
  givenKey: unknown,
  given: unknown,
  visibility: Visibility = 'live',
): Promise<Instance> {
  const { runtime, model } = context;
  const key = parseOwnKey(model, givenKey);
  const patch = requireRecord(model, given, 'the patch');
  const inOneStatement =
    storedModel(model).kinds.length === 1 &&
    model.tables.length === 1 &&
    !runtime.events.hasListeners(model, 'beforeUpdate', 'afterUpdate');
  const fields = inOneStatement ? patchedFields(runtime, model, patch, key) : [];
  if (fields.length === 0) {
    // A name that no subclass has is refused before any SQL.
    const names = Object.keys(patch).filter((name) => !model.kinds.some((subclass) => subclass.fields.has(name)));
    checkNames(
      runtime,
      model,
      Tracked.state(patch) ? {} : Object.fromEntries(names.map((name) => [name, patch[name]])),
      'the patch',
    );
    return runtime.connection.transaction(async () =>
      patchInstance(runtime, await lockByKey(context, key, visibility), patch, ''),
    );
  }
  const params = new Params();
  const visible = model.stored.filter((field) => !isHiddenColumn(field));
  const { rows, layout } = await patchRows(
    runtime,
    rowSet(model, equalTo(model.key, key, params), visibility),
    params,
    patch,
    fields,
    {
      returning: visible,
      ifNone: () =>
        explainMissedRow(
          context,
          key,
          visibility,
          model.version !== undefined && patch[model.version.name] !== undefined,
        ),
    },
  );
  return getHydrator(runtime, layout)(rows[0]);
}
