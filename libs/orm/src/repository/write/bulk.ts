// `updateMany` and `deleteMany`, which write rows without reading them.
import type { ModelInfo } from '../../metadata/catalog';
import { type Condition, EVERY_ROW } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { rowSet } from '../../query/ast/row-set';
import { visibilityFor } from '../../query/ast/visibility';
import { checkCallOptions, parseFlag, throwQueryError } from '../../query/parse/arguments';
import { parseWhere } from '../../query/parse/where';
import type { Context } from '../core/runtime';
import { requireRecord } from '../input/normalize';
import { removeRows } from './delete';
import { bulkWrite } from './locking';
import { patchedFields, patchRows } from './update/apply-patch';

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
  if (fields.length === 0) return 0;
  return bulkWrite(runtime, rows, params, runtime.events.hasListeners(model, 'afterUpdateMany'), async () => {
    const { rowCount: count } = await patchRows(runtime, rows, params, patch, fields);
    await runtime.events.emit(model, 'afterUpdateMany', { where, patch, count });
    return count;
  });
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
  return bulkWrite(runtime, rows, params, runtime.events.hasListeners(model, 'afterDeleteMany'), async () => {
    const count = await removeRows(runtime, rows, params, force);
    await runtime.events.emit(model, 'afterDeleteMany', { where, count });
    return count;
  });
}
