// A patch, applied to a locked instance or written straight to a set of rows.
import { isStored, type ModelInfo, type StoredField } from '../../../metadata/catalog';
import { allOf, equalTo } from '../../../query/ast/condition';
import type { Params } from '../../../query/ast/parameters';
import type { RowSet } from '../../../query/ast/row-set';
import { keyIdentity, parseOwnKey, tryParseKey } from '../../../query/parse/keys';
import { type Instance, setField, storedTexts, Tracked } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import { findModel, type Runtime } from '../../core/runtime';
import { checkNames, isNewRow, toReference } from '../../input/normalize';
import { Validator } from '../../input/validator';
import { dropHidden } from '../insert/insert';
import { boundedIncrements, isIncrement, throwListNotWritable } from './change-set';
import { type Updated, updateRows } from './execute';
import { flushUpdates, staleVersionError } from './flush';
import { insertNestedTargets, validateUpdate } from './validate';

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
    const value = field.kind === 'computed' || field === model.version ? undefined : patch[field.name];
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

/** Applies a patch to a locked instance, through its hooks. */
export async function patchInstance(
  runtime: Runtime,
  instance: Instance,
  patch: Instance,
  prefix: string,
): Promise<Instance> {
  const snapshot = Tracked.get(instance)!;
  const { model } = snapshot.layout;
  const key = parseOwnKey(model, instance);
  const changed = patchedFields(runtime, model, patch, key, model.discriminator && instance[model.discriminator.name]);
  if (model.version && patch[model.version.name] !== undefined) {
    const validator = new Validator(runtime, model);
    const [expected] = validator.encode(model.version, patch[model.version.name], prefix) ?? [];
    validator.throwIfAny();
    if (expected !== storedTexts(snapshot, model.version.name)![0]) throw staleVersionError(model, key);
  }
  const forced = new Map<string, unknown>();
  for (const field of changed) {
    const value = patch[field.name];
    forced.set(field.name, isIncrement(value) ? value : undefined);
    if (isIncrement(value)) continue;
    const isKey = field.kind === 'to-one' && !isNewRow(field, value);
    setField(instance, field, isKey ? toReference(field.target, field.references, value) : value);
  }
  if (changed.length > 0) await flushUpdates({ runtime, model }, [{ model, instance, prefix, forced, changed }]);
  dropHidden(model, instance);
  return instance;
}

/** Writes a patch to a set of rows in one statement, after the inserts of any rows that are nested in it. */
export function patchRows(
  runtime: Runtime,
  rows: RowSet,
  params: Params,
  patch: Instance,
  fields: readonly StoredField[],
  { returning, ifNone }: { returning?: readonly StoredField[]; ifNone?: () => Promise<Error> } = {},
): Promise<Updated> {
  const { model } = rows;
  const isNested = (field: StoredField): boolean => field.kind === 'to-one' && isNewRow(field, patch[field.name]);
  const isBounded = (field: StoredField): boolean =>
    boundedIncrements([{ field, texts: [], add: isIncrement(patch[field.name]) }]).length > 0;
  return runtime.atomically(
    fields.some((field) => isNested(field) || isBounded(field)),
    async () => {
      const validator = new Validator(runtime, model);
      const input = { model, values: patch, fields, prefix: '' };
      const overrides = fields.some(isNested) ? await insertNestedTargets(runtime, input) : undefined;
      const changes = await validateUpdate(validator, { ...input, overrides });
      const expected = model.version && patch[model.version.name];
      const version = expected === undefined ? undefined : validator.encode(model.version!, expected, '');
      await validator.finish();

      const where = version ? allOf([rows.where, equalTo([model.version!], version, params)]) : rows.where;
      const bounded = boundedIncrements(changes);
      const updated = await updateRows(
        runtime,
        { ...rows, where },
        params,
        changes,
        returning ? [...new Set([...returning, ...bounded])] : bounded,
      );
      if (updated.rowCount === 0 && ifNone) throw await ifNone();
      for (const field of bounded) {
        for (const row of updated.rows)
          validator.encode(field, getHydrator(runtime, updated.layout)(row)[field.name], '');
      }
      validator.throwIfAny();
      return updated;
    },
  );
}
