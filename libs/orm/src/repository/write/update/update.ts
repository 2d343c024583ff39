import { type Condition, equalTo, EVERY_ROW } from '../../../query/ast/condition';
import { type Visibility, visibilityFor, storedModel } from '../../../query/sql/where';
import { parseOwnKey } from '../../../query/parse/keys';
import { parseWhere } from '../../../query/parse/where';
import { planSubclassLock, type RowSet, rowSetCacheKey } from '../../../query/sql/select';
import { checkCallOptions, parseFlag, throwQueryError } from '../../../query/parse/arguments';
import { Parameters } from '../../../query/ast/parameters';
import type { ModelInfo } from '../../../metadata/catalog';
import { fetchAll } from '../../read/execute';
import { checkNames, requireRecord } from '../../input/normalize';
import { patchedFields, patchInstance, patchRows } from './apply-patch';
import { rowSet, getSelection, WRITE_LOCK } from '../../read/options';
import { notFoundError } from '../../read/find';
import { getHydrator } from '../../core/hydrator';
import type { Context, Runtime } from '../../core/runtime';
import { explainMissedRow } from './flush';
import { type Instance, isHiddenColumn, Tracked } from '../../core/change-tracking';

/** Reads and locks the row, if there is one, as its own kind. */
export async function lockRow(
  { runtime, model }: Context,
  where: Condition,
  params: Parameters,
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
  const params = new Parameters();
  const instance = await lockRow(context, equalTo(context.model.key, key, params), params, visibility);
  if (!instance) throw notFoundError(context.model, key);
  return instance;
}

export async function update(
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
    // A name that no kind has is refused before any SQL.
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
  const params = new Parameters();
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

/** The condition of a bulk write, which must not be empty by accident. */
export function bulkCondition(
  model: ModelInfo,
  call: string,
  where: unknown,
  all: unknown,
  params: Parameters,
): Condition {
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

/**
 * Runs a bulk write. PostgreSQL checks a condition again after waiting for a row, but not against the tables of
 * subclasses, so a write that depends on those does its waiting in a statement before.
 */
export function bulkWrite(
  runtime: Runtime,
  rows: RowSet,
  params: Parameters,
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

export async function updateMany(
  { runtime, model }: Context,
  where: unknown,
  given: unknown,
  options: { all?: unknown; withDeleted?: unknown } = {},
): Promise<number> {
  checkCallOptions(model, 'updateMany', options, ['all', 'withDeleted']);
  const params = new Parameters();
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
