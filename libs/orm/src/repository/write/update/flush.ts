// Writes the changes of stored instances: hooks, validation, then one statement for each set of changed fields.
import { StaleVersionError } from '../../../errors';
import {
  flattenColumns,
  isHiddenColumn,
  type ModelInfo,
  type StoredField,
  storedModel,
} from '../../../metadata/catalog';
import { equalTo } from '../../../query/ast/condition';
import { Params, type Text } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import { throwQueryError } from '../../../query/parse/arguments';
import { keyIdentity } from '../../../query/parse/keys';
import { type Instance, storedTexts, Tracked } from '../../core/change-tracking';
import { notFoundError } from '../../core/not-found';
import type { Context, Runtime } from '../../core/runtime';
import { Validator } from '../../input/validator';
import { fetchAll } from '../../read/execute';
import { getSelection } from '../../read/options';
import { boundedIncrements, type Change, changedFields } from './change-set';
import { applyUpdated, type UpdateBatch, updateEach } from './execute';
import { insertNestedTargets, validateUpdate } from './validate';

/** A stored instance that is to be written. */
export interface PendingUpdate {
  readonly model: ModelInfo;
  readonly instance: Instance;
  readonly prefix: string;
  /** Values to write even where the instance does not differ. An `Increment` is only here, not on the instance. */
  readonly forced?: ReadonlyMap<string, unknown>;
  changed: StoredField[];
}

interface CheckedUpdate extends PendingUpdate {
  readonly changes: Change[];
  readonly key: Text[];
  readonly version?: Text[];
  readonly visibility: UpdateBatch['visibility'];
}

/** The caller opens a transaction, unless this is one row with no hooks and nothing nested. */
export async function flushUpdates({ runtime, model }: Context, updates: readonly PendingUpdate[]): Promise<void> {
  const { events } = runtime;
  const observed = updates.filter((update) => events.hasListeners(update.model, 'beforeUpdate', 'afterUpdate'));
  const changedNames = (update: PendingUpdate): string[] => update.changed.map((field) => field.name);
  for (const update of observed) {
    await events.emit(update.model, 'beforeUpdate', { instance: update.instance, changed: changedNames(update) });
    const changed = changedFields(runtime, update.model, update.instance, Tracked.get(update.instance)!);
    update.changed = update.model.stored.filter((field) => changed.includes(field) || update.forced?.has(field.name));
  }
  const validator = new Validator(runtime, model);
  const checked: CheckedUpdate[] = [];
  for (const update of updates) {
    if (update.changed.length === 0) continue;
    checked.push(await check(runtime, update, validator));
  }
  await validator.finish();
  for (const batch of groupIntoBatches(checked)) await writeBatch(runtime, batch, validator);
  for (const update of observed) {
    if (update.changed.length > 0)
      await events.emit(update.model, 'afterUpdate', { instance: update.instance, changed: changedNames(update) });
  }
}

async function check(runtime: Runtime, update: PendingUpdate, validator: Validator): Promise<CheckedUpdate> {
  const { model, instance, prefix, forced, changed } = update;
  const snapshot = Tracked.get(instance)!;
  // A reference, or a proxy's instance, may stand for a row of a subclass.
  const stored = storedModel(model);
  const subclasses = snapshot.layout.at.size > model.key.length && !model.proxy ? [stored] : stored.kinds;
  const input = { model, values: instance, fields: changed, prefix, overrides: forced, subclasses };
  for (const [name, row] of await insertNestedTargets(runtime, input)) {
    const given = instance[name];
    instance[name] = row;
    runtime.connection.onRollback(() => (instance[name] = given));
  }
  const changes = await validateUpdate(validator, input);
  const key = model.key.flatMap(
    ({ name }) =>
      storedTexts(snapshot, name) ??
      throwQueryError(model, name, 'was not read, so this instance cannot be saved. Get its row first.'),
  );
  const { version, softDelete } = model;
  const expected = version && instance[version.name];
  const isDeleted = softDelete && typeof storedTexts(snapshot, softDelete.name)?.[0] === 'string';
  return {
    ...update,
    changes,
    key,
    version:
      version &&
      (expected === undefined ? storedTexts(snapshot, version.name) : validator.encode(version, expected, prefix)),
    visibility: isDeleted ? 'with deleted' : 'live',
  };
}

function groupIntoBatches(updates: readonly CheckedUpdate[]): (readonly CheckedUpdate[])[] {
  if (updates.length <= 1) return updates.map((update) => [update]);
  const rounds: Map<string, CheckedUpdate[]>[] = [];
  const times = new Map<string, number>();
  for (const update of updates) {
    // One statement changes a row only once, so a second instance of it goes into a later one.
    const row = `${update.model.root.id};${keyIdentity(update.key)}`;
    const round = times.get(row) ?? 0;
    times.set(row, round + 1);
    const batches = (rounds[round] ??= new Map());
    const fields = update.changes.map(({ field, add }) => `${field.name}${add ? '+' : ''}`).join();
    const cacheKey = `${update.model.id};${update.visibility};${update.version?.length};${fields}`;
    if (!batches.get(cacheKey)?.push(update)) batches.set(cacheKey, [update]);
  }
  return rounds.flatMap((batches) => [...batches.values()]);
}

async function writeBatch(runtime: Runtime, batch: readonly CheckedUpdate[], validator: Validator): Promise<void> {
  const [{ model, visibility, changes, version }] = batch;
  const written = new Set(changes.flatMap(({ field, only }) => (only ? [] : [field.name])));
  const columns = flattenColumns(model.stored.filter((field) => written.has(field.name) || field === model.version));
  const tables = new Set(columns.map((column) => column.table));
  // The database may have changed a managed field too, by its expression or by a trigger.
  const returning = model.stored.filter(
    (field) =>
      written.has(field.name) ||
      (field.kind === 'column' &&
        (columns.includes(field.column) || (field.managed && !field.hidden && tables.has(field.column.table)))),
  );
  const rows = batch.map((update) => ({ texts: [...update.key, ...(update.version ?? [])], changes: update.changes }));
  const results = await updateEach(runtime, {
    model,
    visibility,
    by: version ? [...model.key, model.version!] : model.key,
    rows,
    returning,
  });
  const missed = batch[results.indexOf(undefined)] as CheckedUpdate | undefined;
  if (missed) throw await explainMissedRow({ runtime, model }, missed.key, visibility, version !== undefined);

  for (const field of boundedIncrements(changes)) {
    results.forEach((result, at) => validator.encode(field, result![field.name], batch[at].prefix));
  }
  validator.throwIfAny();
  batch.forEach(({ instance }, index) => {
    const result = results[index]!;
    for (const field of returning) {
      if (field.kind === 'to-one' && Tracked.state(instance[field.name]) === 'stored')
        result[field.name] = instance[field.name];
    }
    const isKnown = (field: StoredField): boolean =>
      instance[field.name] !== undefined ||
      (written.has(field.name) && !isHiddenColumn(field)) ||
      (field === model.version && version !== undefined);
    applyUpdated(
      runtime,
      instance,
      result,
      returning.filter(isKnown).map((field) => field.name),
    );
  });
}

export function staleVersionError(model: ModelInfo, key: readonly Text[]): StaleVersionError {
  const message = `${model.name} ${key.join(', ')} has changed since this ${model.version!.name} was read. Read it again and repeat the change.`;
  return new StaleVersionError(message, { model: model.name, field: model.version!.name });
}

/** Why an update by key matched no row. */
export async function explainMissedRow(
  { runtime, model }: Context,
  key: readonly Text[],
  visibility: UpdateBatch['visibility'],
  versioned: boolean,
): Promise<Error> {
  if (!versioned) return notFoundError(model, key);
  const params = new Params();
  const query = {
    ...rowSet(model, equalTo(model.key, key, params), visibility),
    selection: getSelection({ model }, { select: [] }, params),
  };
  const found = await fetchAll(runtime, { query, params, primary: true });
  return found.length > 0 ? staleVersionError(model, key) : notFoundError(model, key);
}
