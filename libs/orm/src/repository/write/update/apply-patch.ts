// A patch, applied to a locked instance or written straight to a set of rows.
import { allOf, equalTo } from '../../../query/ast/condition';
import { storedModel } from '../../../query/sql/where';
import { keyIdentity, parseOwnKey, tryParseKey } from '../../../query/parse/keys';
import type { RowSet } from '../../../query/sql/select';
import { Parameters } from '../../../query/ast/parameters';
import { isStored, type ModelInfo, type StoredField } from '../../../metadata/catalog';
import {
  boundedIncrements,
  type Change,
  checkChange,
  checkSharedColumns,
  isIncrement,
  onUpdateChanges,
  throwListNotWritable,
} from './change-set';
import { checkNames, copyInput, isNewRow, findModel, toReference } from '../../input/normalize';
import { dropHidden, insertAll } from '../insert/insert';
import { Validator } from '../../input/validator';
import { getHydrator } from '../../core/hydrator';
import type { Runtime } from '../../core/runtime';
import { staleVersionError, flushUpdates } from './flush';
import { type Instance, setField, storedTexts, Tracked } from '../../core/change-tracking';
import { type Updated, updateRows } from './execute';
import { hasUserValidators } from '../../input/class-validator';

/** The fields that a patch sets. The version, and a key or discriminator that stays as it is, are not among them. */
export function patchedFields(
  runtime: Runtime,
  model: ModelInfo,
  patch: Instance,
  key?: readonly string[],
  subclass: unknown = model.discriminatorValue,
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
      : field === model.discriminator && key && value === subclass;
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
  params: Parameters,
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
      const changes: Change[] = [];
      for (const field of fields) {
        let value = patch[field.name];
        if (field.kind === 'to-one' && isNested(field))
          [value] = await insertAll({ runtime, model: field.target }, [value], () => `${field.name}.`);
        changes.push(...checkChange(field, value, '', validator));
      }
      checkSharedColumns(changes, '', validator);
      changes.push(
        ...onUpdateChanges(
          storedModel(model),
          fields.map((field) => field.name),
          validator,
        ),
      );
      if (hasUserValidators(model)) {
        const assigned = fields.map((field) => field.name).filter((name) => !isIncrement(patch[name]));
        await validator.runUserValidators(model, copyInput(model, patch, false), '', assigned);
      }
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
