// Applies a patch to a locked instance.
import { isStored, isWritable, type ModelInfo, type StoredField } from '../../../metadata/catalog';
import { keyIdentity, parseOwnKey, tryParseKey } from '../../../query/parse/keys';
import { type Instance, setField, storedTexts, Tracked } from '../../core/change-tracking';
import { findModel, type Runtime } from '../../core/runtime';
import { checkNames, detachValues, isNewRow, toReference } from '../../input/normalize';
import { Validator } from '../../input/validator';
import { isComputation, throwListNotWritable } from './change-set';
import { staleVersionError } from './missed-row';
import type { PendingUpdate } from './pending-update';

/** The fields that a patch sets. The version, and a key or discriminator that stays as it is, are not among them. */
export function patchedFields(
  runtime: Runtime,
  model: ModelInfo,
  patch: Instance,
  key?: readonly string[],
  discriminatorValue: unknown = model.discriminatorValue,
): StoredField[] {
  checkNames(runtime, model, patch, 'the patch');
  const fields: StoredField[] = [];
  for (const field of model.fields.values()) {
    const value = !isWritable(field) || field === model.version ? undefined : patch[field.name];
    if (value === undefined) continue;
    if (!isStored(field)) throwListNotWritable(field);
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
  if (model.version && patch[model.version.name] !== undefined) {
    const validator = new Validator(runtime, model);
    const [expected] = validator.encode(model.version, patch[model.version.name], prefix) ?? [];
    validator.throwIfAny();
    if (expected !== storedTexts(snapshot, model.version.name)![0]) throw staleVersionError(model, key);
  }
  const forced = new Map<string, unknown>();
  for (const field of changed) {
    const value = patch[field.name];
    forced.set(field.name, isComputation(value) ? value : undefined);
    if (isComputation(value)) continue;
    const isKey = field.kind === 'to-one' && !isNewRow(field, value);
    setField(instance, field, isKey ? toReference(field.target, field.references, value) : value);
  }
  if (runtime.events.hasListeners(model, 'beforeUpdate', 'afterUpdate')) detachValues(instance, changed);
  return { model, instance, prefix, forced, changed };
}
