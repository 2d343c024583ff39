import { type Condition, equalTo, EVERY_ROW } from '../../../query/ast/condition';
import { type Reach, reachOf, storedModel } from '../../../query/sql/where';
import { ownKey } from '../../../query/parse/keys';
import { parseWhere } from '../../../query/parse/where';
import { planSubclassLock, type RowSet, rowSetShape } from '../../../query/sql/select';
import { checkCallOptions, flag, refuse } from '../../../query/parse/arguments';
import { Values } from '../../../query/ast/parameters';
import type { ModelInfo } from '../../../metadata/catalog';
import { fetchAll } from '../../read/execute';
import { checkNames, requireRecord } from '../../input/normalize';
import { patchedFields, patchInstance, patchRows } from './apply-patch';
import { rowSet, selectionOf, WRITE_LOCK } from '../../read/options';
import { notFound } from '../../read/find';
import { readerOf } from '../../core/hydrator';
import type { Context, Runtime } from '../../core/runtime';
import { missedRow } from './flush';
import { type Instance, isHidden, Tracked } from '../../core/change-tracking';

/** Reads and locks the row, if there is one, as its own kind. */
export async function lockRow(
  { runtime, model }: Context,
  where: Condition,
  values: Values,
  reach: Reach,
): Promise<Instance | undefined> {
  const query = { ...rowSet(model, where, reach), lock: WRITE_LOCK, selection: selectionOf({ model }, {}, values) };
  return (await fetchAll(runtime, { query, values }))[0];
}

export async function lockByKey(context: Context, key: readonly string[], reach: Reach): Promise<Instance> {
  const values = new Values();
  const instance = await lockRow(context, equalTo(context.model.key, key, values), values, reach);
  if (!instance) throw notFound(context.model, key);
  return instance;
}

export async function update(
  context: Context,
  givenKey: unknown,
  given: unknown,
  reach: Reach = 'live',
): Promise<Instance> {
  const { runtime, model } = context;
  const key = ownKey(model, givenKey);
  const patch = requireRecord(model, given, 'the patch');
  const inOneStatement =
    storedModel(model).kinds.length === 1 &&
    model.tables.length === 1 &&
    !runtime.events.hears(model, 'beforeUpdate', 'afterUpdate');
  const fields = inOneStatement ? patchedFields(runtime, model, patch, key) : [];
  if (fields.length === 0) {
    // A name that no kind has is refused before any SQL.
    const names = Object.keys(patch).filter((name) => !model.kinds.some((kind) => kind.fields.has(name)));
    checkNames(
      runtime,
      model,
      Tracked.state(patch) ? {} : Object.fromEntries(names.map((name) => [name, patch[name]])),
      'the patch',
    );
    return runtime.connection.transaction(async () =>
      patchInstance(runtime, await lockByKey(context, key, reach), patch, ''),
    );
  }
  const values = new Values();
  const visible = model.stored.filter((field) => !isHidden(field));
  const { rows, layout } = await patchRows(
    runtime,
    rowSet(model, equalTo(model.key, key, values), reach),
    values,
    patch,
    fields,
    {
      returning: visible,
      ifNone: () =>
        missedRow(context, key, reach, model.version !== undefined && patch[model.version.name] !== undefined),
    },
  );
  return readerOf(runtime, layout)(rows[0]);
}

/** The condition of a bulk write, which must not be empty by accident. */
export function bulkCondition(model: ModelInfo, call: string, where: unknown, all: unknown, values: Values): Condition {
  const condition = parseWhere({ model }, where, values);
  if (condition === EVERY_ROW && !flag(model, 'all', all)) {
    refuse(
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
  values: Values,
  heard: boolean,
  write: () => Promise<number>,
): Promise<number> {
  const locked = { ...rows, lock: WRITE_LOCK };
  const lock =
    rows.model.kinds.length > 1 && runtime.plans.get(`lock ${rowSetShape(locked)}`, () => planSubclassLock(locked));
  return runtime.atomically(heard || !!lock, async () => {
    if (lock) await runtime.run(lock, values.texts);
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
  const values = new Values();
  const withDeleted = flag(model, 'withDeleted', options.withDeleted);
  const rows = {
    ...rowSet(model, bulkCondition(model, 'updateMany', where, options.all, values), reachOf(withDeleted)),
    withDeleted,
  };
  const patch = requireRecord(model, given, 'the patch');
  const fields = patchedFields(runtime, model, patch);
  if (fields.length === 0) return 0;
  return bulkWrite(runtime, rows, values, runtime.events.hears(model, 'afterUpdateMany'), async () => {
    const { rowCount: count } = await patchRows(runtime, rows, values, patch, fields);
    await runtime.events.emit(model, 'afterUpdateMany', { where, patch, count });
    return count;
  });
}
