// A checked `where` without its values. Conditions with one `cacheKey` give the same SQL and bind the same slots.
import {
  flattenColumns,
  type ModelInfo,
  type RelationField,
  type StoredField,
  type TableColumn,
} from '../../metadata/catalog';
import { arrayLiteral } from '../../model/value-type';
import type { Params, Slot, Text } from './parameters';

/** Stands for the column in the parts of a `sql` condition. */
export const COLUMN = Symbol('column');
export type SqlPart = string | typeof COLUMN | { readonly slot: Slot };

export type Comparator =
  | ('MoreThan' | 'MoreThanOrEqual' | 'LessThan' | 'LessThanOrEqual' | 'Between')
  | ('EqualIgnoringCase' | 'Like' | 'ILike' | 'ArrayContains' | 'JsonContains');

export type Condition = { readonly cacheKey: string } & (
  | { readonly op: 'and' | 'or'; readonly parts: readonly Condition[] }
  | { readonly op: 'not'; readonly part: Condition }
  | { readonly op: 'null'; readonly columns: readonly TableColumn[] }
  | { readonly op: 'equal' | 'in'; readonly columns: readonly TableColumn[]; readonly slots: readonly Slot[] }
  | { readonly op: 'compare'; readonly column: TableColumn; readonly by: Comparator; readonly slots: readonly Slot[] }
  | { readonly op: 'sql'; readonly column: TableColumn; readonly parts: readonly SqlPart[] }
  | { readonly op: 'exists'; readonly field: RelationField; readonly part: Condition }
  | { readonly op: 'link'; readonly part: Condition }
  | { readonly op: 'subclass'; readonly model: ModelInfo; readonly part: Condition }
);

/** No condition at all: what is left of `{}` or `Skip`. */
export const EVERY_ROW: Condition = { op: 'and', parts: [], cacheKey: '' };
const NO_ROW: Condition = { op: 'or', parts: [], cacheKey: '|()' };

function joinCacheKeys(parts: readonly Condition[]): string {
  let cacheKey = '';
  for (const part of parts) cacheKey += `${part.cacheKey},`;
  return cacheKey;
}

export function allOf(conditions: readonly Condition[]): Condition {
  const parts = conditions.filter((part) => part !== EVERY_ROW);
  return parts.length <= 1 ? (parts[0] ?? EVERY_ROW) : { op: 'and', parts, cacheKey: `&(${joinCacheKeys(parts)})` };
}

export function anyOf(parts: readonly Condition[]): Condition {
  if (parts.includes(EVERY_ROW)) return EVERY_ROW;
  return parts.length <= 1 ? (parts[0] ?? NO_ROW) : { op: 'or', parts, cacheKey: `|(${joinCacheKeys(parts)})` };
}

/** A condition that was left out stays left out. */
export function not(part: Condition): Condition {
  return part === EVERY_ROW ? part : { op: 'not', part, cacheKey: `!(${part.cacheKey})` };
}

export function isNull(field: StoredField): Condition {
  return { op: 'null', columns: field.columns, cacheKey: `${field.name} null` };
}

export function exists(field: RelationField, part: Condition): Condition {
  return { op: 'exists', field, part, cacheKey: `${field.name}{${part.cacheKey}}` };
}

const joinNames = (fields: readonly StoredField[]): string =>
  fields.length === 1 ? fields[0].name : fields.map((field) => field.name).join('+');

export function equalTo(fields: readonly StoredField[], texts: readonly Text[], params: Params): Condition {
  const columns = fields.length === 1 ? fields[0].columns : flattenColumns(fields);
  const slots = texts.map((text) => params.add(text));
  return { op: 'equal', columns, slots, cacheKey: `${joinNames(fields)} =${slots[0]}` };
}

export function oneOf(fields: readonly StoredField[], rows: readonly (readonly Text[])[], params: Params): Condition {
  const slots = keyLists(fields, rows).map((list) => params.add(list));
  return { op: 'in', columns: flattenColumns(fields), slots, cacheKey: `${joinNames(fields)} in${slots[0]}` };
}

export function compare(field: StoredField, by: Comparator, texts: readonly string[], params: Params): Condition {
  const slots = texts.map((text) => params.add(text));
  return { op: 'compare', column: field.columns[0], by, slots, cacheKey: `${field.name} ${by} ${slots[0]}` };
}

/** The rows of a subclass that also meet `part`. */
export function ofSubclass(model: ModelInfo, part: Condition = EVERY_ROW): Condition {
  return { op: 'subclass', model, part, cacheKey: `is ${model.id}(${part.cacheKey})` };
}

/** SQL that the user wrote, in `Raw` or as the predicate of an index. */
export function sqlCondition(field: StoredField, parts: readonly SqlPart[]): Condition {
  let cacheKey = `${field.name} sql`;
  for (const part of parts)
    cacheKey += typeof part === 'string' ? `${part.length}:${part}` : part === COLUMN ? '@' : `$${part.slot};`;
  return { op: 'sql', column: field.columns[0], parts, cacheKey };
}

/** Keys as one array literal per column. */
export function keyLists(fields: readonly StoredField[], keys: readonly (readonly Text[])[]): string[] {
  return flattenColumns(fields).map((_, index) => arrayLiteral(keys.map((key) => key[index])));
}
