// Writes the changes of stored instances: before hooks, validation, statements, lists, after hooks.
import { isHiddenColumn, isOwned, type StoredField, storedModel } from '../../../metadata/catalog';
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
import { refuseLists, changedLists, patchedLists } from './changed-lists';
import { changedFields, isSameTarget } from './dirty-check';
import { hasChanges, type PendingUpdate, storedKey } from './pending-update';
import { hasNestedTarget, insertNestedTargets, validateRow, validateUpdate } from './validate';

/** The steps for lists. They flush rows themselves, so they are passed in. */
export interface ListWriter {
  /** Compares the lists on the instances with the stored ones. */
  plan(runtime: Runtime, updates: readonly PendingUpdate[]): Promise<void>;
  write(runtime: Runtime, updates: readonly PendingUpdate[], undo: UndoLog): Promise<void>;
}

/** The caller opens a transaction, unless this is one row with no hooks for which `needsTransaction` is false. */
export function flushUpdates(
  context: Context,
  updates: readonly PendingUpdate[],
  runsHooks = true,
  lists?: ListWriter,
): Promise<void> {
  const { runtime, model } = context;
  const { events } = runtime;
  const hasHooks = (update: PendingUpdate): boolean =>
    runsHooks && hasChanges(update) && events.hasListeners(update.model, 'beforeUpdate', 'afterUpdate');
  return withUndoLog(runtime, async (undo) => {
    const observed = updates.filter(hasHooks);
    for (const { instance } of observed) recordWithChildren(undo, instance);
    for (const update of observed) await runBeforeUpdate(runtime, update);
    // A hook may have changed a list.
    const edited = observed.filter((update) => events.hasListeners(update.model, 'beforeUpdate'));
    if (lists && edited.length > 0) await lists.plan(runtime, edited);
    for (const update of lists ? [] : updates) refuseLists(changedLists(runtime, update), 'a delete or a link row');

    const validator = new Validator(runtime, model);
    const changing = updates.filter(hasChanges);
    const readStored = storedRowReader(context, changing);
    const checked: CheckedUpdate[] = [];
    for (const update of changing)
      checked.push(await check(runtime, update, validator, undo, () => readStored(update)));
    await validator.finish();

    // An owner whose lists alone change is written only for its version and its `onUpdate` fields.
    const written = await writeUpdates(
      runtime,
      checked.filter((one) => one.changes.length > 0 || one.model.version),
    );
    for (const one of written) if (one.update.changes.some(isComputed)) await checkResult(one, validator, readStored);
    validator.throwIfAny();
    const hasLists = updates.some((update) => update.lists);
    for (const one of written) {
      if (undo.outlivesCall || hasLists) undo.record(one.update.instance);
      applyWritten(one);
    }
    if (hasLists) await lists!.write(runtime, updates, undo);
    for (const update of observed) if (hasChanges(update)) await runAfterUpdate(runtime, update);
  });
}

const isComputed = (change: Change): boolean => change.computedBy !== undefined;
const changedNames = ({ changed, lists = [] }: PendingUpdate): string[] =>
  [...changed, ...lists.flatMap((list) => (list.isEmpty ? [] : [list.field]))].map((field) => field.name);

/** An owner's hook may edit its owned rows too. */
function recordWithChildren(undo: UndoLog, instance: Instance, seen = new Set<Instance>()): void {
  const { model } = Tracked.get(instance)!.layout;
  undo.record(instance, model.fields.values());
  seen.add(instance);
  for (const { name } of patchedLists(model, instance).filter(isOwned)) {
    for (const child of [instance[name]].flat() as Instance[])
      if (Tracked.state(child) === 'stored' && !seen.has(child)) recordWithChildren(undo, child, seen);
  }
}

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
