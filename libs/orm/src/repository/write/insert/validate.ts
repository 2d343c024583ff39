import type { ColumnField, StoredField, ToOneField } from '../../../metadata/catalog';
import { Invalid } from '../../../model/value-type';
import type { Text } from '../../../query/ast/parameters';
import { throwValidationError } from '../../../query/parse/arguments';
import { tryParseKey } from '../../../query/parse/keys';
import { hasUserValidators } from '../../input/class-validator';
import { hasValue } from '../../input/normalize';
import type { Validator } from '../../input/validator';
import type { InsertGraph } from './graph';
import { insertLayout } from './layout';
import type { InsertNode } from './node';

/**
 * Checks every row and fills its `texts`. With `mayUpdate`, a stored row may supply what the input leaves out; it then
 * gives false if a validator has read such a field.
 */
export async function validateGraph({ rows, validator }: InsertGraph, mayUpdate = false): Promise<boolean> {
  for (const row of rows) {
    const { model, instance, prefix } = row;
    const { filled } = insertLayout(model);
    for (const field of model.stored) {
      const value = instance[field.name];
      if (field.columns[0].generatedAs !== undefined) continue;
      if (field.kind === 'column' && field.twin && leavesToRelation(row, field, validator)) continue;
      if (value === undefined && !field.optional && isGivenByRelation(row, field)) continue;
      if (field.kind === 'to-one' && row.dependencies?.has(field))
        setTexts(
          row,
          field,
          field.columns.map(() => null),
        );
      else if (value === undefined && field.kind === 'to-one' && hasValue(field, instance)) continue;
      else if (value === undefined && field === model.tenant) inheritTenant(row, field, validator);
      else if (value === undefined && !field.optional) validator.add(prefix + field.name, 'is required');
      else if (value !== undefined || !filled.has(field))
        setTexts(row, field, validator.encode(field, value ?? null, prefix));
    }
    if (!hasUserValidators(model)) continue;
    const lacks = mayUpdate ? (name: string) => row.input[name] === undefined : undefined;
    if (!(await validator.runUserValidators({ model, instance, prefix, lacks }))) return false;
  }
  validator.throwIfAny();
  return true;
}

/** Whether a plain field leaves its column to its twin, the to-one, which it must then agree with. */
function leavesToRelation(
  { instance, prefix, dependencies }: InsertNode,
  field: ColumnField,
  validator: Validator,
): boolean {
  const relation = field.twin as ToOneField;
  const [value, target] = [instance[field.name], instance[relation.name]];
  const newTarget = dependencies?.get(relation);
  // A member of a list belongs to the list's owner, whatever it pointed to before.
  if (value === undefined || (newTarget && newTarget.instance !== target)) return true;
  if (target === undefined) return false;
  const texts = validator.encode(field, value, prefix);
  const others = target === null ? [null] : tryParseKey(relation.references, target);
  if (texts && !(others instanceof Invalid)) validator.checkTwins(field, texts, others ?? [''], prefix);
  return true;
}

/** Whether it is a plain field for a column that a composite to-one fills, such as that to the owner of its list. */
function isGivenByRelation({ model, instance, dependencies }: InsertNode, field: StoredField): boolean {
  const fills = (other: StoredField): boolean =>
    other.kind === 'to-one' &&
    other.columns.includes(field.columns[0]) &&
    (dependencies?.has(other) === true || (instance[other.name] ?? null) !== null);
  return field.kind === 'column' && model.stored.some(fills);
}

/** Across tenants, a nested row has the tenant of the row that it points to, or else of the one that it stands in. */
function inheritTenant(row: InsertNode, field: StoredField, validator: Validator): void {
  const { parent } = row;
  const [text] = parent?.model.tenant ? parent.textsFor([parent.model.tenant]) : [];
  if (typeof text === 'string') setTexts(row, field, [text]);
  else if (findTenantSource(row)) setTexts(row, field, [null]);
  else validator.add(row.prefix + field.name, 'is required');
}

export function findTenantSource(row: InsertNode): InsertNode | undefined {
  return [...(row.dependencies?.values() ?? [])].find((target) => target.model.tenant);
}

export function setTexts(row: InsertNode, field: StoredField, texts: readonly Text[] | undefined): void {
  const positions = insertLayout(row.model).row.at.get(field.name)!;
  for (let index = 0; texts && index < positions.length; index++) {
    // Fields may share a column, and one that is null leaves it to the other.
    const known = row.texts[positions[index]];
    if (typeof known === 'string' && texts[index] !== null && known !== texts[index]) {
      throwValidationError(
        row.model,
        row.prefix + field.name,
        `must agree with the other field of its column ${field.columns[index].name}`,
      );
    }
    row.texts[positions[index]] = known ?? texts[index];
  }
}
