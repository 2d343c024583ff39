// What a value stands for in an owned list, and in a relation with `matchOn`.
import {
  type ColumnField,
  matchNames,
  type RelationField,
  type ReverseField,
  type StoredField,
  targetKeyFields,
} from '../../metadata/catalog';
import { Operator } from '../../model/operator';
import { Invalid } from '../../model/value-type';
import { tryParseKey } from '../../query/parse/keys';
import { memoize } from '../../util/memoize';
import { isPlainObject } from '../../util/objects';
import { type Instance, Tracked } from '../core/change-tracking';
import { copyRecord, isNewRow } from './normalize';

/** The key fields that tell the rows of one owner's list apart. */
export const getChildKey = memoize(({ target, inverse }: ReverseField): StoredField[] =>
  target.key.filter(
    (field) => field !== target.tenant && !field.columns.every((column) => inverse.columns.includes(column)),
  ),
);

/** Whether an item that is none of the owner's rows is one to insert. A key that is made for each row is never given. */
export function isNewChild(field: ReverseField, item: unknown): item is Instance {
  const state = Tracked.state(item);
  if (state || !isPlainObject(item) || item instanceof Operator) return state === 'new';
  const key = getChildKey(field);
  return (
    key.length === 0 || key.some((part) => !part.optional && !part.managed) || tryParseKey(key, item) === undefined
  );
}

/** An item's version is a precondition, so a new row does not take it. */
export function withoutVersion({ target }: ReverseField, item: Instance): Instance {
  const name = target.version?.name;
  if (name === undefined || item[name] === undefined || item instanceof target.root.class) return item;
  return { ...copyRecord(target, item, name), [name]: undefined };
}

/** Where the caller has put the key of the item at `path`. */
export function keyPath(key: readonly StoredField[], item: unknown, path: string): string {
  return isPlainObject(item) && key.length > 0 ? `${path}.${key[0].name}` : path;
}

export function foreignChildMessage({ model, name }: ReverseField): string {
  return `must name a row that is in ${name} of this ${model.name}`;
}

/** The only field of `matchOn`, if a bare value can stand for it. */
const findBareField = memoize((field: RelationField): ColumnField | null => {
  const names = matchNames(field)!;
  const only = names.length === 1 ? field.target.fields.get(names[0]) : undefined;
  return only?.kind === 'column' && only.options.generatedAs === undefined ? only : null;
});

/** The input whose row `matchOn` is to find or create. Undefined for a value that links by its key. */
export function toMatchInput(field: RelationField, value: unknown): Instance | undefined {
  const names = matchNames(field);
  if (!names || value === undefined || value === null || value instanceof Operator || Array.isArray(value))
    return undefined;
  const key = targetKeyFields(field);
  // Where the key is what is matched, a key that no row has creates one.
  const matchesKey = key.every(({ name }) => names.includes(name));
  if (isPlainObject(value)) {
    const mayBeMissing = matchesKey && !(value instanceof field.target.root.class);
    return mayBeMissing || isNewRow(field, value) ? value : undefined;
  }
  const bare = findBareField(field);
  return bare && (matchesKey || tryParseKey(key, value) instanceof Invalid) ? { [bare.name]: value } : undefined;
}

/** Whether a to-one's value has no key until a row is inserted or matched. */
export function needsTargetRow(field: RelationField, value: unknown): boolean {
  return isNewRow(field, value) || toMatchInput(field, value) !== undefined;
}
