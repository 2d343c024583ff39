// `updateMany` and `deleteMany`, which run no hooks of instances.
import type { ModelInfo, StoredField } from '../../metadata/catalog';
import { EVERY_ROW } from '../../query/ast/condition';
import type { Condition } from '../../query/ast/nodes';
import { Params } from '../../query/ast/parameters';
import { onlyWritable, rowSet, type RowSet } from '../../query/ast/row-set';
import { visibilityFor } from '../../query/ast/visibility';
import { checkCallOptions, parseFlag, throwQueryError } from '../../query/parse/arguments';
import { parseWhere } from '../../query/parse/where';
import type { Instance } from '../core/change-tracking';
import type { Context, Runtime } from '../core/runtime';
import { copyRecord, requireRecord } from '../input/normalize';
import { Validator } from '../input/validator';
import { checkCanWrite } from './access';
import { removeRows } from './delete';
import { bulkWrite, lockRows } from './locking';
import { applyPatch, patchedFields } from './update/apply-patch';
import { refuseLists, patchedLists } from './update/changed-lists';
import { flushUpdates } from './update/flush';
import { tryPatchRows, withVersion } from './update/patch-rows';
import { hasNestedTarget, insertNestedTargets, validateUpdate } from './update/validate';

/** The condition of a bulk write, which must not be empty by accident. */
export function bulkCondition(model: ModelInfo, call: string, where: unknown, all: unknown, params: Params): Condition {
  const condition = parseWhere({ model }, where, params);
  if (condition === EVERY_ROW && !parseFlag(model, 'all', all)) {
    throwQueryError(
      model,
      undefined,
      `${call} has an empty condition, which would reach every row. If that is meant, pass { all: true }.`,
    );
  }
  return condition;
}

export async function updateMany(
  { runtime, model }: Context,
  where: unknown,
  given: unknown,
  options: { all?: unknown; withDeleted?: unknown } = {},
): Promise<number> {
  checkCallOptions(model, 'updateMany', options, ['all', 'withDeleted']);
  const params = new Params();
  const withDeleted = parseFlag(model, 'withDeleted', options.withDeleted);
  const rows = {
    ...rowSet(model, bulkCondition(model, 'updateMany', where, options.all, params), visibilityFor(withDeleted)),
    withDeleted,
  };
  const patch = requireRecord(model, given, 'the patch');
  const fields = patchedFields(runtime, model, patch);
  refuseLists(patchedLists(model, patch), 'updateMany');
  if (fields.length === 0) return 0;
  checkCanWrite({ runtime, model });
  const isNested = hasNestedTarget(fields, patch);
  return bulkWrite(
    runtime,
    rows,
    params,
    isNested || runtime.events.hasListeners(model, 'afterUpdateMany'),
    async () => {
      const targets = isNested ? await insertNestedTargets(runtime, { model, values: patch, fields, prefix: '' }) : [];
      const values = isNested ? { ...copyRecord(model, patch, 'the patch'), ...Object.fromEntries(targets) } : patch;
      const count =
        (await tryPatchRows(runtime, rows, params, values, fields))?.rowCount ??
        (await runtime.connection.transaction(() => patchEachRow(runtime, rows, params, values, fields)));
      await runtime.events.emit(model, 'afterUpdateMany', { where, patch, count });
      return count;
    },
  );
}

/** The general path: reads the rows, so that each is checked by its own class and against its own values. */
async function patchEachRow(
  runtime: Runtime,
  rows: RowSet,
  params: Params,
  patch: Instance,
  fields: readonly StoredField[],
): Promise<number> {
  const { model } = rows;
  const validator = new Validator(runtime, model);
  const where = withVersion(rows, params, patch, validator);
  validator.throwIfAny();
  const instances = await lockRows(
    runtime,
    onlyWritable({ ...rows, where }, runtime.requestContext.lifted),
    params,
    [],
  );
  if (instances.length === 0) await validateUpdate(validator, { model, values: patch, fields, prefix: '' });
  validator.throwIfAny();
  const names = fields.map((field) => field.name);
  await flushUpdates(
    { runtime, model },
    instances.map((instance) => applyPatch(runtime, instance, patch, '', names)),
    false,
  );
  return instances.length;
}

export async function deleteMany(
  { runtime, model }: Context,
  where: unknown,
  options: { all?: unknown; force?: unknown } = {},
): Promise<number> {
  checkCallOptions(model, 'deleteMany', options, ['all', 'force']);
  const force = parseFlag(model, 'force', options.force);
  const params = new Params();
  const rows = rowSet(model, bulkCondition(model, 'deleteMany', where, options.all, params), visibilityFor(force));
  checkCanWrite({ runtime, model });
  return bulkWrite(runtime, rows, params, runtime.events.hasListeners(model, 'afterDeleteMany'), async () => {
    const count = await removeRows(runtime, rows, params, force);
    await runtime.events.emit(model, 'afterDeleteMany', { where, count });
    return count;
  });
}
