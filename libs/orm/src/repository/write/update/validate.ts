// The checks that every update passes, whether it comes from a patch or from a changed instance.
import { type ModelInfo, type StoredField, storedModel } from '../../../metadata/catalog';
import { type Instance, Tracked } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';
import { hasUserValidators } from '../../input/class-validator';
import { oneInput } from '../../input/input-list';
import { copyInput, isNewRow } from '../../input/normalize';
import type { Validator } from '../../input/validator';
import { insertAll } from '../insert/insert';
import { type Change, checkChange, checkSharedColumns, onUpdateChanges } from './change-set';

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

/** Inserts the new rows that to-ones are set to. Returns them by field name. */
export async function insertNestedTargets(runtime: Runtime, input: UpdateInput): Promise<Map<string, unknown>> {
  const inserted = new Map<string, unknown>();
  for (const field of input.fields) {
    const value = input.values[field.name];
    if (field.kind !== 'to-one' || !isNewRow(field, value)) continue;
    const [row] = await insertAll({ runtime, model: field.target }, oneInput(value, `${input.prefix}${field.name}.`));
    inserted.set(field.name, row);
  }
  return inserted;
}

/** Returns the column changes, and adds what is wrong with them to the validator. */
export async function validateUpdate(validator: Validator, input: UpdateInput): Promise<Change[]> {
  const { model, values, fields, prefix, overrides, subclasses } = input;
  const changes = fields.flatMap((field) =>
    checkChange(field, overrides?.get(field.name) ?? values[field.name], prefix, validator),
  );
  checkSharedColumns(changes, prefix, validator);
  const assigned = changes.filter((change) => !change.add).map((change) => change.field.name);
  const names = fields.map((field) => field.name);
  changes.push(...onUpdateChanges(storedModel(model), names, validator, subclasses));
  if (hasUserValidators(model)) {
    const instance = Tracked.state(values) === 'stored' ? values : copyInput(model, values, false);
    await validator.runUserValidators(model, instance, prefix, assigned);
  }
  return changes;
}
