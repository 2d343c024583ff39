// Writes the changes of stored instances: before hooks, validation, statements, after hooks.
import { isHiddenColumn, type StoredField, storedModel } from '../../../metadata/catalog';
import { type Instance, isSoftDeleted, setField, storedTexts, Tracked } from '../../core/change-tracking';
import { notFoundError } from '../../core/not-found';
import type { Context, Runtime } from '../../core/runtime';
import { type UndoLog, withUndoLog } from '../../core/undo-log';
import { hasUserValidator } from '../../input/class-validator';
import { Validator } from '../../input/validator';
import { mergeFields } from '../../read/load';
import { lockByKeys } from '../locking';
import { type CheckedUpdate, writeUpdates, type Written } from './batches';
import type { Change } from './change-set';
import { changedFields, isSameTarget } from './dirty-check';
import { type PendingUpdate, storedKey } from './pending-update';
import { hasNestedTarget, insertNestedTargets, validateRow, validateUpdate } from './validate';

/** The caller opens a transaction, unless this is one row with no hooks for which `needsTransaction` is false. */
export function flushUpdates(context: Context, updates: readonly PendingUpdate[], runsHooks = true): Promise<void> {
  const { runtime, model } = context;
  const { events } = runtime;
  const hasHooks = (update: PendingUpdate): boolean =>
    runsHooks && events.hasListeners(update.model, 'beforeUpdate', 'afterUpdate');
  return withUndoLog(runtime, async (undo) => {
    const observed = updates.filter(hasHooks);
    for (const update of observed) undo.record(update.instance, update.model.fields.values());
    for (const update of observed) await runBeforeUpdate(runtime, update);

    const validator = new Validator(runtime, model);
    const changing = updates.filter((update) => update.changed.length > 0);
    const readStored = storedRowReader(context, changing);
    const checked: CheckedUpdate[] = [];
    for (const update of changing)
      checked.push(await check(runtime, update, validator, undo, () => readStored(update)));
    await validator.finish();

    const written = await writeUpdates(runtime, checked);
    for (const one of written) if (one.update.changes.some(isComputed)) await checkResult(one, validator, readStored);
    validator.throwIfAny();
    for (const one of written) {
      if (undo.outlivesCall) undo.record(one.update.instance);
      applyWritten(one);
    }
    for (const update of observed) if (update.changed.length > 0) await runAfterUpdate(runtime, update);
  });
}

const isComputed = (change: Change): boolean => change.computedBy !== undefined;
const changedNames = (update: PendingUpdate): string[] => update.changed.map((field) => field.name);

/** Runs the hooks, and finds what is changed after them. */
export async function runBeforeUpdate(runtime: Runtime, update: PendingUpdate): Promise<void> {
  const { model, instance, forced } = update;
  await runtime.events.emit(model, 'beforeUpdate', { instance, changed: changedNames(update) });
  const changed = changedFields(runtime, model, instance, Tracked.get(instance)!);
  update.changed = model.stored.filter((field) => changed.includes(field) || forced?.has(field.name));
}

export function runAfterUpdate({ events }: Runtime, update: PendingUpdate): Promise<void> {
  return events.emit(update.model, 'afterUpdate', { instance: update.instance, changed: changedNames(update) });
}

/** Locks and reads the whole rows of all the updates, the first time that one is asked for. */
function storedRowReader(
  { runtime, model }: Context,
  updates: readonly PendingUpdate[],
): (update: PendingUpdate) => Promise<Instance> {
  let rows: Map<Instance, Instance | undefined> | undefined;
  return async (update) => {
    if (!rows) {
      const found = await lockByKeys(
        { runtime, model: storedModel(model) },
        updates.map(storedKey),
        'unfiltered',
        'all',
      );
      rows = new Map(updates.map(({ instance }, at) => [instance, found[at]]));
    }
    const row = rows.get(update.instance);
    if (!row) throw notFoundError(update.model, storedKey(update));
    return row;
  };
}

async function check(
  runtime: Runtime,
  update: PendingUpdate,
  validator: Validator,
  undo: UndoLog,
  readStored: () => Promise<Instance>,
): Promise<CheckedUpdate> {
  const { model, instance, prefix, forced, changed } = update;
  const snapshot = Tracked.get(instance)!;
  // A reference, or a proxy's instance, may stand for a row of a subclass.
  const stored = storedModel(model);
  const subclasses =
    (update.forced || snapshot.layout.at.size > model.key.length) && !model.proxy ? [stored] : stored.kinds;
  const input = { model, values: instance, fields: changed, prefix, overrides: forced, subclasses };
  if (hasNestedTarget(changed, instance)) {
    undo.record(instance);
    for (const [name, row] of await insertNestedTargets(runtime, input)) instance[name] = row;
  }
  const changes = (await validateUpdate(validator, input, readStored))!;
  const { version } = model;
  const expected = version && instance[version.name];
  return {
    ...update,
    changes,
    key: storedKey(update),
    version:
      version &&
      (expected === undefined ? storedTexts(snapshot, version.name) : validator.encode(version, expected, prefix)),
    visibility: isSoftDeleted(instance) ? 'with deleted' : 'live',
  };
}

/** Checks what computations have made of their fields. */
async function checkResult(
  { update, row }: Written,
  validator: Validator,
  readStored: (update: PendingUpdate) => Promise<Instance>,
): Promise<void> {
  const { model, prefix, changes } = update;
  const fields = changes.filter(isComputed).map((change) => change.field);
  const instance = Object.create(update.instance) as Instance;
  for (const field of fields) {
    setField(instance, field, row[field.name]);
    validator.encode(field, row[field.name], prefix);
  }
  const written = fields.filter(hasUserValidator).map((field) => field.name);
  if (written.length > 0) await validateRow(validator, { model, instance, prefix, written }, () => readStored(update));
}

function applyWritten({ update, row, returning }: Written): void {
  const { model, instance, changes, version, refresh } = update;
  const snapshot = Tracked.get(row)!;
  const isKnown = (field: StoredField): boolean =>
    instance[field.name] !== undefined ||
    (!isHiddenColumn(field) && changes.some((change) => !change.only && change.field.name === field.name)) ||
    (field === model.version && version !== undefined);
  for (const field of refresh === 'all' ? [] : returning) {
    const held = instance[field.name];
    const isLoaded = field.kind === 'to-one' && Tracked.state(held) === 'stored';
    if (isLoaded && isSameTarget(field, held, storedTexts(snapshot, field.name)!)) row[field.name] = held;
  }
  mergeFields(
    instance,
    row,
    returning.filter(isKnown).map((field) => field.name),
  );
}
