import { isHiddenColumn, type ModelInfo, storedModel } from '../../../metadata/catalog';
import { equalTo } from '../../../query/ast/condition';
import { Params } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import type { Visibility } from '../../../query/ast/visibility';
import { parseOwnKey } from '../../../query/parse/keys';
import { memoize } from '../../../util/memoize';
import { dropHidden, type Instance, Tracked, unloadList } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import type { Context, Runtime } from '../../core/runtime';
import { checkNames, requireRecord } from '../../input/normalize';
import type { SelectionOptions } from '../../read/options';
import { lockByKey } from '../locking';
import { flushWithLists } from '../nested/flush-with-lists';
import { withReturning } from '../returning';
import { applyPatch, patchedFields } from './apply-patch';
import { patchedLists } from './changed-lists';
import { explainMissedRow } from './missed-row';
import { tryPatchRows } from './patch-rows';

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
  const isPlain =
    storedModel(model).kinds.length === 1 &&
    model.tables.length === 1 &&
    patchedLists(model, patch).length === 0 &&
    !runtime.events.hasListeners(model, 'beforeUpdate', 'afterUpdate');
  const fields = isPlain ? patchedFields(runtime, model, patch, key) : [];
  if (fields.length > 0) {
    const params = new Params();
    const rows = rowSet(model, equalTo(model.key, key, params), visibility);
    const updated = await tryPatchRows(runtime, rows, params, patch, fields, getVisibleFields(model));
    if (updated?.rowCount) return getHydrator(runtime, updated.layout)(updated.rows[0]);
    const isVersioned = model.version !== undefined && patch[model.version.name] !== undefined;
    if (updated) throw await explainMissedRow(context, key, visibility, isVersioned);
  }
  // A name that no subclass has is refused before any SQL.
  const unknown = Object.keys(patch).filter((name) => !model.kinds.some((subclass) => subclass.fields.has(name)));
  if (!Tracked.state(patch))
    checkNames(runtime, model, Object.fromEntries(unknown.map((name) => [name, patch[name]])), 'the patch');
  return runtime.connection.transaction(async () =>
    updateLocked(runtime, await lockByKey(context, key, visibility), patch),
  );
}

/** The general path: applies the patch to the locked row's instance, and writes that through its hooks. */
export async function updateLocked(runtime: Runtime, instance: Instance, patch: Instance): Promise<Instance> {
  const update = applyPatch(runtime, instance, patch, '');
  const lists = patchedLists(update.model, patch);
  if (update.changed.length + lists.length > 0)
    await flushWithLists({ runtime, model: update.model }, [{ ...update, refresh: 'all' }]);
  // As from a read, the result has a list only if it is asked for.
  for (const { name } of lists) unloadList(instance, name);
  dropHidden(update.model, instance);
  return instance;
}

const getVisibleFields = memoize((model: ModelInfo) => model.stored.filter((field) => !isHiddenColumn(field)));
