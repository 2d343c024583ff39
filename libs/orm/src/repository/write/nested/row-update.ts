// What an item changes in the stored row that it names: an owned child, or a link row.
import { flattenColumns, TableColumn, type StoredField, type ToOneField } from '../../../metadata/catalog';
import { canonicalKey, parseOwnKey, respell, tryParseKey } from '../../../query/parse/keys';
import { Invalid } from '../../../model/value-type';
import { type Instance, type Snapshot, storedTexts, Tracked } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';
import type { Validator } from '../../input/validator';
import { applyPatch, patchedFields } from '../update/apply-patch';
import { isComputation } from '../update/change-set';
import { changedFields, isChanged } from '../update/dirty-check';
import type { PendingUpdate } from '../update/pending-update';
import { Text } from '../../../query/ast/parameters';
import { isKeptWhenCleared } from '../update/shared-columns';

/** Where a row is: what comes before its fields in messages, and the foreign keys that put it there. */
export interface Place {
  readonly prefix: string;
  readonly fixed: readonly ToOneField[];
}

/** The edits of an instance that the program holds. */
export function updateFromInstance(
  runtime: Runtime,
  instance: Instance,
  place: Place,
  validator: Validator,
): PendingUpdate {
  const snapshot = Tracked.get(instance)!;
  const { model } = snapshot.layout;
  const changed = changedFields(runtime, model, instance, snapshot);
  checkStays(changed, instance, snapshot, place, validator);
  return { model, instance, prefix: place.prefix, changed };
}

/** Applies to a row that was just read those values of a patch that it does not have already. */
export function updateFromPatch(
  runtime: Runtime,
  row: Instance,
  patch: Instance,
  place: Place,
  validator: Validator,
): PendingUpdate {
  const snapshot = Tracked.get(row)!;
  const { model } = snapshot.layout;
  const { prefix } = place;
  const kind = model.discriminator?.name;
  if (kind !== undefined && patch[kind] !== undefined && patch[kind] !== row[kind]) {
    validator.add(prefix + kind, `must be ${String(row[kind])}, since a row keeps its class`);
    validator.throwIfAny();
  }
  const changed = patchedFields(runtime, model, patch, parseOwnKey(model, row), kind && row[kind]).filter(
    (field) => !holdsValue(runtime, field, patch[field.name], snapshot),
  );
  checkStays(changed, patch, snapshot, place, validator);
  const names = changed.map((field) => field.name);
  return { ...applyPatch(runtime, row, patch, prefix, names), refresh: 'columns' };
}

/** A value may be spelt otherwise than it is read, such as 7 for '7.00'. */
function holdsValue(runtime: Runtime, field: StoredField, value: unknown, snapshot: Snapshot): boolean {
  if (isComputation(value)) return false;
  if (field.kind === 'to-one' || value === null) return !isChanged(runtime, field, value, snapshot);
  const accepted = field.type.accept(value);
  if (accepted instanceof Invalid) return !isChanged(runtime, field, value, snapshot);
  if (!isChanged(runtime, field, accepted, snapshot)) return true;
  const [stored] = storedTexts(snapshot, field.name) ?? [];
  return (
    typeof stored === 'string' &&
    !field.options.encrypt &&
    isSameText(field.column, field.type.encodeRounded(accepted), stored)
  );
}

function isSameText(column: TableColumn, given: Text, stored: Text): boolean {
  return (
    given === respell(column, stored) ||
    (column.type.family === 'number' && canonicalKey([column], [given]) === canonicalKey([column], [stored]))
  );
}

/** Neither the foreign key nor a field that shares a column with it may move the row to another owner. */
function checkStays(
  changed: readonly StoredField[],
  values: Instance,
  snapshot: Snapshot,
  { prefix, fixed }: Place,
  validator: Validator,
): void {
  const columns = flattenColumns(fixed);
  for (const field of changed) {
    if (!field.columns.some((column) => columns.includes(column))) continue;
    const given = tryParseKey([field], { [field.name]: values[field.name] });
    const stored = storedTexts(snapshot, field.name);
    const keeps = (column: TableColumn, at: number): boolean =>
      !columns.includes(column) ||
      (values[field.name] === null
        ? isKeptWhenCleared(field, column)
        : Array.isArray(given) && stored !== undefined && isSameText(column, given[at], stored[at]));
    if (!field.columns.every(keeps)) validator.add(prefix + field.name, 'must not move the row out of its list');
  }
}
