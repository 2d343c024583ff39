// Compares an instance with the row that it was read from.
import { isDeepStrictEqual } from 'node:util';
import type { Row } from '../../../connection/contract';
import { type ColumnField, type ModelInfo, type StoredField, type ToOneField } from '../../../metadata/catalog';
import { Invalid } from '../../../model/column-types/column-type';
import { hasMicros } from '../../../model/column-types/times';
import type { Text } from '../../../query/ast/parameters';
import { canonicalKey, respell, tryParseKey } from '../../../query/parse/keys';
import { type Instance, loadedList, type Snapshot, storedTexts } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';

/** The stored fields whose values differ from those that were read. A version that differs is a precondition, not a change. */
export function changedFields(
  runtime: Runtime,
  model: ModelInfo,
  instance: Instance,
  snapshot: Snapshot,
): StoredField[] {
  return model.stored.filter(
    (field) =>
      field !== model.version &&
      instance[field.name] !== undefined &&
      isChanged(runtime, field, instance[field.name], snapshot),
  );
}

export function isChanged(runtime: Runtime, field: StoredField, value: unknown, snapshot: Snapshot): boolean {
  const stored = storedTexts(snapshot, field.name);
  if (!stored) return true;
  if (field.kind === 'column') return !isSameValue(runtime, field, value, stored[0]);
  // A target that is soft-deleted or filtered out was read as null.
  return !(value === null && loadedList(snapshot, field.name)) && !isSameTarget(field, value, stored);
}

function isSameValue(runtime: Runtime, field: ColumnField, value: unknown, text: Text): boolean {
  const decode = runtime.decoder(field);
  const stored = text !== null && decode ? decode(text) : text;
  if (stored === value) return true;
  if (!field.options.transformer || stored === null || value === null) {
    if (!isDeepStrictEqual(stored, value)) return false;
    return (
      field.type.name !== 'datetime' || !hasMicros(value) || field.type.encode(value) === field.type.encode(stored)
    );
  }
  // The user's objects may keep their state in private fields, which only the transformer can see.
  return !(field.type.parse(value) instanceof Invalid) && field.type.encode(value) === field.type.encode(stored);
}

export function isSameTarget(field: ToOneField, value: unknown, stored: Row): boolean {
  if (value === null || stored.includes(null)) return value === null && stored.includes(null);
  const key = tryParseKey(field.references, value);
  const spelt = field.columns.map((column, at) => respell(column, stored[at]));
  return Array.isArray(key) && canonicalKey(field.columns, key) === canonicalKey(field.columns, spelt);
}
