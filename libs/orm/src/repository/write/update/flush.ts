// Writes the changes of stored instances: hooks, validation, then one statement for each set of changed fields.
import { StaleVersionError } from '../../../errors';
import { equalTo } from '../../../query/ast/condition';
import { storedModel } from '../../../query/sql/where';
import { keyIdentity } from '../../../query/parse/keys';
import { refuse } from '../../../query/parse/arguments';
import { type Text, Values } from '../../../query/ast/parameters';
import { columnsOf, type ModelInfo, type StoredField } from '../../../metadata/catalog';
import {
  boundedIncrements,
  type Change,
  changedFields,
  checkChange,
  checkSharedColumns,
  onUpdateChanges,
} from './change-set';
import { fetchAll } from '../../read/execute';
import { isNewRow } from '../../input/normalize';
import { insertAll } from '../insert/insert';
import { Issues } from '../../input/validator';
import { rowSet, selectionOf } from '../../read/options';
import { notFound } from '../../read/find';
import type { Context, Runtime } from '../../core/runtime';
import { type Instance, isHidden, storedTexts, Tracked } from '../../core/change-tracking';
import { acceptUpdated, type UpdateBatch, updateEach } from './execute';
import { hasUserValidators } from '../../input/class-validator';

/** A stored instance that is to be written. */
export interface Edit {
  readonly model: ModelInfo;
  readonly instance: Instance;
  readonly prefix: string;
  /** Values to write even where the instance does not differ. An `Increment` is only here, not on the instance. */
  readonly forced?: ReadonlyMap<string, unknown>;
  changed: StoredField[];
}

interface CheckedEdit extends Edit {
  readonly changes: Change[];
  readonly key: Text[];
  readonly version?: Text[];
  readonly reach: UpdateBatch['reach'];
}

/** The caller opens a transaction, unless this is one row with no hooks and nothing nested. */
export async function writeEdits({ runtime, model }: Context, edits: readonly Edit[]): Promise<void> {
  const { events } = runtime;
  const heard = edits.filter((edit) => events.hears(edit.model, 'beforeUpdate', 'afterUpdate'));
  const namesOf = (edit: Edit): string[] => edit.changed.map((field) => field.name);
  for (const edit of heard) {
    await events.emit(edit.model, 'beforeUpdate', { instance: edit.instance, changed: namesOf(edit) });
    const changed = changedFields(runtime, edit.model, edit.instance, Tracked.get(edit.instance)!);
    edit.changed = edit.model.stored.filter((field) => changed.includes(field) || edit.forced?.has(field.name));
  }
  const issues = new Issues(runtime, model);
  const checked: CheckedEdit[] = [];
  for (const edit of edits) {
    if (edit.changed.length === 0) continue;
    for (const field of edit.changed) {
      const value = edit.instance[field.name];
      if (field.kind !== 'to-one' || !isNewRow(field, value)) continue;
      [edit.instance[field.name]] = await insertAll(
        { runtime, model: field.target },
        [value],
        () => `${edit.prefix}${field.name}.`,
      );
      runtime.connection.onRollback(() => (edit.instance[field.name] = value));
    }
    const one = check(edit, issues);
    checked.push(one);
    if (!hasUserValidators(edit.model)) continue;
    const assigned = one.changes.filter((change) => !change.add).map((change) => change.field.name);
    await issues.addUserIssues(
      edit.model,
      edit.instance,
      edit.prefix,
      namesOf(edit).filter((name) => assigned.includes(name)),
    );
  }
  await issues.settle();
  for (const batch of batchesOf(checked)) await writeBatch(runtime, batch, issues);
  for (const edit of heard) {
    if (edit.changed.length > 0)
      await events.emit(edit.model, 'afterUpdate', { instance: edit.instance, changed: namesOf(edit) });
  }
}

function check(edit: Edit, issues: Issues): CheckedEdit {
  const { model, instance, prefix, forced, changed } = edit;
  const snapshot = Tracked.get(instance)!;
  const changes = changed.flatMap((field) =>
    checkChange(field, forced?.get(field.name) ?? instance[field.name], prefix, issues),
  );
  checkSharedColumns(changes, prefix, issues);
  // A reference, or a proxy's instance, may stand for a row of a subclass.
  const stored = storedModel(model);
  const kinds = snapshot.layout.at.size > model.key.length && !model.proxy ? [stored] : stored.kinds;
  changes.push(
    ...onUpdateChanges(
      stored,
      changed.map((field) => field.name),
      issues,
      kinds,
    ),
  );
  const key = model.key.flatMap(
    ({ name }) =>
      storedTexts(snapshot, name) ??
      refuse(model, name, 'was not read, so this instance cannot be saved. Get its row first.'),
  );
  const { version, softDelete } = model;
  const expected = version && instance[version.name];
  const isDeleted = softDelete && typeof storedTexts(snapshot, softDelete.name)?.[0] === 'string';
  return {
    ...edit,
    changes,
    key,
    version:
      version &&
      (expected === undefined ? storedTexts(snapshot, version.name) : issues.texts(version, expected, prefix)),
    reach: isDeleted ? 'deleted too' : 'live',
  };
}

function batchesOf(edits: readonly CheckedEdit[]): (readonly CheckedEdit[])[] {
  if (edits.length <= 1) return edits.map((edit) => [edit]);
  const rounds: Map<string, CheckedEdit[]>[] = [];
  const times = new Map<string, number>();
  for (const edit of edits) {
    // One statement changes a row only once, so a second instance of it goes into a later one.
    const row = `${edit.model.root.id};${keyIdentity(edit.key)}`;
    const round = times.get(row) ?? 0;
    times.set(row, round + 1);
    const batches = (rounds[round] ??= new Map());
    const fields = edit.changes.map(({ field, add }) => `${field.name}${add ? '+' : ''}`).join();
    const shape = `${edit.model.id};${edit.reach};${edit.version?.length};${fields}`;
    if (!batches.get(shape)?.push(edit)) batches.set(shape, [edit]);
  }
  return rounds.flatMap((batches) => [...batches.values()]);
}

async function writeBatch(runtime: Runtime, batch: readonly CheckedEdit[], issues: Issues): Promise<void> {
  const [{ model, reach, changes, version }] = batch;
  const written = new Set(changes.flatMap(({ field, only }) => (only ? [] : [field.name])));
  const columns = columnsOf(model.stored.filter((field) => written.has(field.name) || field === model.version));
  const tables = new Set(columns.map((column) => column.table));
  // The database may have changed a managed field too, by its expression or by a trigger.
  const returning = model.stored.filter(
    (field) =>
      written.has(field.name) ||
      (field.kind === 'column' &&
        (columns.includes(field.column) || (field.managed && !field.hidden && tables.has(field.column.table)))),
  );
  const rows = batch.map((edit) => ({ texts: [...edit.key, ...(edit.version ?? [])], changes: edit.changes }));
  const results = await updateEach(runtime, {
    model,
    reach,
    by: version ? [...model.key, model.version!] : model.key,
    rows,
    returning,
  });
  const missed = batch[results.indexOf(undefined)] as CheckedEdit | undefined;
  if (missed) throw await missedRow({ runtime, model }, missed.key, reach, version !== undefined);

  for (const field of boundedIncrements(changes)) {
    results.forEach((result, at) => issues.texts(field, result![field.name], batch[at].prefix));
  }
  issues.throwIfAny();
  batch.forEach(({ instance }, index) => {
    const result = results[index]!;
    for (const field of returning) {
      if (field.kind === 'to-one' && Tracked.state(instance[field.name]) === 'stored')
        result[field.name] = instance[field.name];
    }
    const isKnown = (field: StoredField): boolean =>
      instance[field.name] !== undefined ||
      (written.has(field.name) && !isHidden(field)) ||
      (field === model.version && version !== undefined);
    acceptUpdated(
      runtime,
      instance,
      result,
      returning.filter(isKnown).map((field) => field.name),
    );
  });
}

export function staleVersion(model: ModelInfo, key: readonly Text[]): StaleVersionError {
  const message = `${model.name} ${key.join(', ')} has changed since this ${model.version!.name} was read. Read it again and repeat the change.`;
  return new StaleVersionError(message, { model: model.name, field: model.version!.name });
}

/** Why an update by key matched no row. */
export async function missedRow(
  { runtime, model }: Context,
  key: readonly Text[],
  reach: UpdateBatch['reach'],
  versioned: boolean,
): Promise<Error> {
  if (!versioned) return notFound(model, key);
  const values = new Values();
  const query = {
    ...rowSet(model, equalTo(model.key, key, values), reach),
    selection: selectionOf({ model }, { select: [] }, values),
  };
  const found = await fetchAll(runtime, { query, values, primary: true });
  return found.length > 0 ? staleVersion(model, key) : notFound(model, key);
}
