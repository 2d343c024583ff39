// Builds conditions, each with its cache key.
import type { ModelInfo, RelationField, StoredField } from '../../metadata/catalog';
import { arrayLiteral } from '../../model/value-type';
import { countColumns, fieldKey, joinCacheKeys, slotKey } from './expression';
import type { Comparator, Condition, Expression, JoinStep, ValueColumn, ValueField } from './nodes';
import { stepsName } from './order';
import type { Params, Slot, Text } from './parameters';

/** No condition at all: what is left of `{}` or `Skip`. */
export const EVERY_ROW: Condition = { op: 'and', parts: [], cacheKey: '' };
const NO_ROW: Condition = { op: 'or', parts: [], cacheKey: '|()' };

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

export function isNull(field: ValueField): Condition {
  return { op: 'null', columns: field.columns, cacheKey: `${fieldKey(field)} null` };
}

export function exists(field: RelationField, part: Condition): Condition {
  return { op: 'exists', field, part, cacheKey: `${field.name}{${part.cacheKey}}` };
}

/** A condition on the row that to-ones, or the link, lead to. */
export function joined(steps: readonly JoinStep[], part: Condition): Condition {
  if (part === EVERY_ROW || steps.length === 0) return part;
  return { op: 'joined', steps, part, cacheKey: `${stepsName(steps)}{${part.cacheKey}}` };
}

/** The slots of one value follow each other, so the first stands for all. */
export function matching(op: 'equal' | 'in', fields: readonly ValueField[], slots: readonly Slot[]): Condition {
  const [first] = fields;
  const columns =
    fields.length === 1 ? first.columns : fields.flatMap((field): readonly ValueColumn[] => field.columns);
  const names = fields.length === 1 ? fieldKey(first) : fields.map(fieldKey).join('+');
  return {
    op,
    columns,
    slots,
    cacheKey: `${names} ${op} ${typeof slots[0] === 'number' ? slots[0] : slotKey(slots[0])}`,
  };
}

export function equalTo(fields: readonly StoredField[], texts: readonly Text[], params: Params): Condition {
  return matching(
    'equal',
    fields,
    texts.map((text) => params.add(text)),
  );
}

export function oneOf(fields: readonly StoredField[], rows: readonly (readonly Text[])[], params: Params): Condition {
  return matching(
    'in',
    fields,
    keyLists(fields, rows).map((list) => params.add(list)),
  );
}

export function compare(field: ValueField, by: Comparator, ...operands: Expression[]): Condition {
  return {
    op: 'compare',
    column: field.columns[0],
    by,
    operands,
    cacheKey: `${fieldKey(field)} ${by} ${joinCacheKeys(operands)}`,
  };
}

/** The rows of a subclass that also meet `part`. */
export function ofSubclass(model: ModelInfo, part: Condition = EVERY_ROW): Condition {
  return { op: 'subclass', model, part, cacheKey: `is ${model.id}(${part.cacheKey})` };
}

export function asScope(part: Condition, name: string): Condition {
  return { op: 'scope', part, cacheKey: `scope ${name}` };
}

export function isTrue(expression: Expression): Condition {
  return { op: 'expression', expression, cacheKey: `?${expression.cacheKey}` };
}

/** What a condition reads of its own row. Undefined where it may read other rows, or holds the user's SQL. */
export function findOwnColumns(condition: Condition): readonly ValueColumn[] | undefined {
  const isValue = (expression: Expression): boolean =>
    expression.op === 'slot' || (expression.op === 'cast' && isValue(expression.part));
  switch (condition.op) {
    case 'and':
    case 'or': {
      const parts = condition.parts.map(findOwnColumns);
      return parts.includes(undefined) ? undefined : parts.flatMap((part) => part!);
    }
    case 'not':
    case 'subclass':
    case 'scope':
      return findOwnColumns(condition.part);
    case 'null':
    case 'equal':
    case 'in':
      return condition.columns;
    case 'compare':
      return condition.operands.every(isValue) ? [condition.column] : undefined;
    case 'expression':
      return isValue(condition.expression) ? [] : undefined;
    default:
      return undefined;
  }
}

/** Keys as one array literal per column. */
export function keyLists(fields: readonly ValueField[], keys: readonly (readonly Text[])[]): string[] {
  return Array.from({ length: countColumns(fields) }, (_, index) => arrayLiteral(keys.map((key) => key[index])));
}
