// Applies a patch to a locked instance.
import { type ModelInfo, type StoredField } from '../../../metadata/catalog';
import { isTrimmed } from '../../../model/row-state';
import { throwQueryError } from '../../../query/parse/arguments';
import { keyIdentity, parseOwnKey, tryParseKey } from '../../../query/parse/keys';
import { type Instance, setField, storedTexts, Tracked } from '../../core/change-tracking';
import { findModel, type Runtime } from '../../core/runtime';
import { needsTargetRow } from '../../input/nested-items';
import { checkNames, cloneValue, detachValues, toReference } from '../../input/normalize';
import { Validator } from '../../input/validator';
import { isComputation } from './change-set';
import { patchedLists } from './changed-lists';
import { staleVersionError } from './missed-row';
import type { PendingUpdate } from './pending-update';

/** The stored fields that a patch sets. The version, and a key or discriminator that stays as it is, are not among them. */
export function patchedFields(
  runtime: Runtime,
  model: ModelInfo,
  patch: Instance,
  key?: readonly string[],
  discriminatorValue: unknown = model.discriminatorValue,
): StoredField[] {
  checkNames(runtime, model, patch, 'the patch');
  const fields: StoredField[] = [];
  for (const field of model.stored) {
    const value = field === model.version ? undefined : patch[field.name];
    if (value === undefined) continue;
    // Only an instance gets past `checkNames` with one, and there it is what was read.
    if (field.columns[0].generatedAs !== undefined && findModel(runtime, patch)) continue;
    const keeps = field.primaryKey
      ? key && keepsKey(field, value, key)
      : field === model.discriminator && key && value === discriminatorValue;
    if (!keeps) fields.push(field);
  }
  return fields;
}

function keepsKey(field: StoredField, value: unknown, key: readonly string[]): boolean {
  const start = field.model.key.slice(0, field.model.key.indexOf(field)).flatMap((one) => one.columns).length;
  const given = tryParseKey([field], { [field.name]: value });
  return Array.isArray(given) && keyIdentity(given) === keyIdentity(key.slice(start, start + given.length));
}

/** Checks the patch's version and sets its values. `names` are the patched fields, where they are known already. */
export function applyPatch(
  runtime: Runtime,
  instance: Instance,
  patch: Instance,
  prefix: string,
  names?: readonly string[],
): PendingUpdate {
  const snapshot = Tracked.get(instance)!;
  const { model } = snapshot.layout;
  const key = parseOwnKey(model, instance);
  const changed = names
    ? model.stored.filter((field) => names.includes(field.name))
    : patchedFields(runtime, model, patch, key, model.discriminator && instance[model.discriminator.name]);
  checkVersion(runtime, instance, patch, prefix);
  const forced = new Map<string, unknown>();
  for (const field of changed) {
    const value = patch[field.name];
    forced.set(field.name, isComputation(value) ? value : undefined);
    if (isComputation(value)) continue;
    const isKey = field.kind === 'to-one' && !needsTargetRow(field, value);
    setField(instance, field, isKey ? toReference(field.target, field.references, value) : value);
  }
  const hasHooks = runtime.events.hasListeners(model, 'beforeUpdate', 'afterUpdate');
  if (hasHooks) detachValues(instance, changed);
  for (const { name } of patchedLists(model, patch)) {
    if (isTrimmed(patch[name]))
      throwQueryError(model, name, 'was trimmed by Scoped, so it lacks rows. Save its owner, or give a copy of it.');
    forced.set(name, undefined);
    instance[name] = hasHooks ? cloneValue(patch[name]) : patch[name];
  }
  return { model, instance, prefix, forced, changed, isLocked: true };
}

/** Throws unless a locked row has the version that the caller expects, if it expects one. */
export function checkVersion(runtime: Runtime, row: Instance, values: Instance, prefix: string): void {
  const snapshot = Tracked.get(row)!;
  const { model } = snapshot.layout;
  if (!model.version || values[model.version.name] === undefined) return;
  const validator = new Validator(runtime, model);
  const [expected] = validator.encode(model.version, values[model.version.name], prefix) ?? [];
  validator.throwIfAny();
  if (expected !== storedTexts(snapshot, model.version.name)![0])
    throw staleVersionError(model, parseOwnKey(model, row));
}
