// A composite foreign key may run through the columns of other fields.
import type { StoredField, TableColumn } from '../../../metadata/catalog';
import { canonicalKey, respell } from '../../../query/parse/keys';
import { type Instance, storedTexts, Tracked } from '../../core/change-tracking';
import type { Validator } from '../../input/validator';
import type { Change } from './change-set';

/** Fields that are changed together must agree. */
export function checkSharedColumns(changes: readonly Change[], prefix: string, validator: Validator): void {
  for (const { field, texts } of changes) {
    const twin = field.kind === 'column' ? changes.find((other) => other.field === field.twin) : undefined;
    if (twin) validator.checkTwins(field, texts, twin.texts, prefix);
    if (field.columns.length === 1 || texts[0] === null) continue;
    const differs = (other: Change): boolean =>
      (other.field.kind === 'column' || other.texts[0] !== null) &&
      other.field.columns.some(
        (column, at) => field.columns.includes(column) && other.texts[at] !== texts[field.columns.indexOf(column)],
      );
    const rival = changes.find(differs);
    if (rival) validator.add(prefix + field.name, `must agree with ${rival.field.name}, with which it shares a column`);
  }
}

/** Whether clearing a relation leaves this column of it to another field. One null column is enough to clear it. */
export function isKeptWhenCleared(field: StoredField, column: TableColumn): boolean {
  if (field.columns.length === 1) return false;
  const sharing = (one: TableColumn): StoredField[] =>
    field.model.stored.filter((other) => other !== field && other.columns.includes(one));
  const hasOwnColumn = field.columns.some((one) => sharing(one).length === 0);
  return sharing(column).some((other) => hasOwnColumn || !other.nullable);
}

/**
 * The fields that a change of these to-ones must not change on the way: read-only ones, the key, and other composite
 * relations, which would point to another row.
 */
export function protectedFields(fields: readonly StoredField[]): StoredField[] {
  return fields.flatMap((field) =>
    field.columns.length === 1
      ? []
      : field.model.stored.filter(
          (other) =>
            (other.managed || other.primaryKey || other.columns.length > 1) &&
            !fields.includes(other) &&
            other.columns.some((column) => field.columns.includes(column)),
        ),
  );
}

export function checkProtectedFields(
  changes: readonly Change[],
  stored: Instance,
  prefix: string,
  validator: Validator,
): void {
  const snapshot = Tracked.get(stored)!;
  for (const other of protectedFields(changes.map((change) => change.field))) {
    const held = storedTexts(snapshot, other.name);
    if (!held || (other.columns.length > 1 && held.includes(null))) continue;
    for (const { field, texts } of changes) {
      const differs = (column: TableColumn, at: number): boolean => {
        const text = texts[field.columns.indexOf(column)];
        const own = respell(column, held[at]);
        return typeof text === 'string' && canonicalKey([column], [text]) !== canonicalKey([column], [own]);
      };
      if (other.columns.some(differs))
        validator.add(prefix + field.name, `must agree with ${other.name}, with which it shares a column`);
    }
  }
}
