// The checks that every update passes, whether it comes from a patch or from a changed instance.
import { type ModelInfo, type StoredField, storedModel } from '../../../metadata/catalog';
import { getUserValidators } from '../../../scanner/decorated';
import { type Instance, setField, Tracked } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';
import { hasUserValidators, type ValidationTarget } from '../../input/class-validator';
import { oneInput } from '../../input/input-list';
import { needsTargetRow } from '../../input/nested-items';
import { copyInput, isNewRow } from '../../input/normalize';
import { needsTargetCheck, type Validator } from '../../input/validator';
import { findTenantKey } from '../access';
import { insertAll } from '../insert/insert';
import { resolveMatches } from '../insert/match-on';
import { type Change, checkChange, isComputation, needsResultCheck, onUpdateChanges } from './change-set';
import { checkProtectedFields, checkSharedColumns, protectedFields } from './shared-columns';

export interface UpdateInput {
  readonly model: ModelInfo;
  /** The changed instance, or the patch. */
  readonly values: Instance;
  readonly fields: readonly StoredField[];
  /** What comes before a field's name in a message. */
  readonly prefix: string;
  /** Values that take the place of those in `values`. */
  readonly overrides?: ReadonlyMap<string, unknown>;
  /** The classes that the rows may be of, whose `onUpdate` fields are written. */
  readonly subclasses?: readonly ModelInfo[];
}

/** Inserts or matches the rows that to-ones are set to. Returns them by field name. */
export async function insertNestedTargets(runtime: Runtime, input: UpdateInput): Promise<Map<string, Instance>> {
  const inserted = new Map<string, Instance>();
  const { model, prefix } = input;
  const values = Object.fromEntries(input.fields.map(({ name }) => [name, input.values[name]]));
  await resolveMatches(
    runtime,
    [{ model, values, prefix, tenant: findTenantKey({ runtime, model }, input.values) }],
    insertAll,
  );
  for (const field of input.fields) {
    const value = values[field.name];
    if (value !== input.values[field.name] && field.kind === 'to-one') inserted.set(field.name, value as Instance);
    if (field.kind !== 'to-one' || !isNewRow(field, value)) continue;
    const [row] = await insertAll({ runtime, model: field.target }, oneInput(value, `${input.prefix}${field.name}.`));
    inserted.set(field.name, row);
  }
  return inserted;
}

export function hasNestedTarget(fields: readonly StoredField[], values: Instance): boolean {
  return fields.some((field) => field.kind === 'to-one' && needsTargetRow(field, values[field.name]));
}

/** Whether writing these values takes more than one statement, hooks aside. */
export function needsTransaction(fields: readonly StoredField[], values: Instance): boolean {
  return (
    fields.some((field) => needsResultCheck(field, values[field.name]) || needsTargetCheck(field)) ||
    hasNestedTarget(fields, values) ||
    protectedFields(fields).length > 0
  );
}

/** Whether a subclass checks a field otherwise than the class above it. */
export function hasOwnRules(field: StoredField, inherited: StoredField): boolean {
  return field.options !== inherited.options || getUserValidators(field).length !== getUserValidators(inherited).length;
}

/**
 * Returns the column changes, and adds what is wrong with them to the validator. Some checks need the stored row, which
 * `readStored` gives whole. Without it, the result is then undefined.
 */
export async function validateUpdate(
  validator: Validator,
  input: UpdateInput,
  readStored?: () => Promise<Instance>,
): Promise<Change[] | undefined> {
  const { model, values, fields, prefix, overrides, subclasses } = input;
  const changes = fields.flatMap((field) =>
    checkChange(field, overrides?.get(field.name) ?? values[field.name], prefix, validator),
  );
  checkSharedColumns(changes, prefix, validator);
  if (protectedFields(fields).length > 0) {
    if (!readStored) return undefined;
    checkProtectedFields(changes, await readStored(), prefix, validator);
  }
  if (hasUserValidators(model)) {
    const written = changes.filter((change) => !change.computedBy).map((change) => change.field.name);
    const instance = Tracked.state(values) === 'stored' && readStored ? values : copyInput(model, values, false);
    if (!(await validateRow(validator, { model, instance, prefix, written }, readStored))) return undefined;
  }
  const names = fields.map((field) => field.name);
  return [...changes, ...onUpdateChanges(storedModel(model), names, validator, subclasses)];
}

/** Runs the user's validators. One that reads a field which the instance lacks gets the stored value. */
export async function validateRow(
  validator: Validator,
  target: ValidationTarget,
  readStored?: () => Promise<Instance>,
): Promise<boolean> {
  const { model, instance } = target;
  const lacks = (name: string): boolean => instance[name] === undefined || isComputation(instance[name]);
  if (await validator.runUserValidators({ ...target, lacks })) return true;
  if (!readStored) return false;
  const stored = await readStored();
  const whole = Object.create(instance) as Instance;
  for (const field of model.stored) if (lacks(field.name)) setField(whole, field, stored[field.name]);
  return validator.runUserValidators({ ...target, instance: whole });
}
