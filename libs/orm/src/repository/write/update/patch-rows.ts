// The fast path of `update` and `updateMany`: one statement, with no read before it.
import { type ModelInfo, type StoredField, storedModel } from '../../../metadata/catalog';
import { allOf, equalTo } from '../../../query/ast/condition';
import type { Condition } from '../../../query/ast/nodes';
import type { Params } from '../../../query/ast/parameters';
import type { RowSet } from '../../../query/ast/row-set';
import type { Instance } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import type { Runtime } from '../../core/runtime';
import { hasUserValidator } from '../../input/class-validator';
import { needsTargetCheck, Validator } from '../../input/validator';
import { checkChange, needsResultCheck, onUpdateChanges } from './change-set';
import { type Updated, updateRows } from './execute';
import { hasNestedTarget, hasOwnRules, validateUpdate } from './validate';

/** Gives undefined, and has written nothing, if the patch can only be checked against the stored rows. */
export function tryPatchRows(
  runtime: Runtime,
  rows: RowSet,
  params: Params,
  patch: Instance,
  fields: readonly StoredField[],
  returning: readonly StoredField[] = [],
): Promise<Updated | undefined> {
  const { model } = rows;
  const checkedAfter = fields.filter((field) => needsResultCheck(field, patch[field.name]));
  if (checkedAfter.some(hasUserValidator) || hasNestedTarget(fields, patch) || hasSubclassRules(model, fields)) {
    return Promise.resolve(undefined);
  }
  return runtime.atomically(checkedAfter.length > 0 || fields.some(needsTargetCheck), async () => {
    const validator = new Validator(runtime, model);
    const changes = await validateUpdate(validator, { model, values: patch, fields, prefix: '' });
    if (!changes) return undefined;
    const where = withVersion(rows, params, patch, validator);
    await validator.finish();

    const returned = checkedAfter.length > 0 ? [...new Set([...returning, ...checkedAfter])] : returning;
    const updated = await updateRows(runtime, { ...rows, where }, params, changes, returned);
    for (const field of checkedAfter) {
      for (const row of updated.rows)
        validator.encode(field, getHydrator(runtime, updated.layout)(row)[field.name], '');
    }
    validator.throwIfAny();
    return updated;
  });
}

/** The rows' condition, and the version if the patch has one. */
export function withVersion(
  { model, where }: RowSet,
  params: Params,
  patch: Instance,
  validator: Validator,
): Condition {
  const expected = model.version && patch[model.version.name];
  const texts = expected === undefined ? undefined : validator.encode(model.version!, expected, '');
  return texts ? allOf([where, equalTo([model.version!], texts, params)]) : where;
}

/** Whether a subclass has its own rules for what the update writes. */
function hasSubclassRules(model: ModelInfo, fields: readonly StoredField[]): boolean {
  if (model.kinds.length === 1) return false;
  const isWritten = ({ name, options }: StoredField): boolean =>
    fields.some((field) => field.name === name) || typeof options.onUpdate === 'function';
  return model.kinds.slice(1).some(({ stored, parent }) =>
    stored.some((field) => {
      const inherited = parent!.fields.get(field.name) as StoredField | undefined;
      return inherited && (isWritten(field) || isWritten(inherited)) && hasOwnRules(field, inherited);
    }),
  );
}

/** Sets or clears the soft-delete field, as an update does. */
export async function setDeletedAt(
  runtime: Runtime,
  rows: RowSet,
  params: Params,
  deletedAt: Date | null,
  returning?: readonly StoredField[],
): Promise<Updated> {
  const { model } = rows;
  const validator = new Validator(runtime, model);
  const changes = [
    ...checkChange(model.softDelete!, deletedAt, '', validator),
    ...onUpdateChanges(storedModel(model), [model.softDelete!.name], validator),
  ];
  validator.throwIfAny();
  return updateRows(runtime, rows, params, changes, returning);
}
