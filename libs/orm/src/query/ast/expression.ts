// Builds expressions, each with its cache key.
import type { DerivedField, SearchField, StoredField } from '../../metadata/catalog';
import type { ValueType } from '../../model/value-type';
import { memoize } from '../../util/memoize';
import type { Expression, ExpressionField, SqlFunction, Subquery, ValueField } from './nodes';
import { isContextSlot, type Slot } from './parameters';

export const GIVEN: Expression = { op: 'given', cacheKey: 'given' };

export function slotKey(slot: Slot): string {
  return isContextSlot(slot) ? slot.cacheKey : JSON.stringify(slot);
}

export function fieldKey(field: ValueField | SearchField): string {
  return field.kind === 'expression' ? field.columns[0].expression.cacheKey : field.name;
}

export function joinCacheKeys(parts: readonly { readonly cacheKey: string }[]): string {
  let cacheKey = '';
  for (const part of parts) cacheKey += `${part.cacheKey},`;
  return cacheKey;
}

export function fieldValue(field: ValueField | SearchField): Expression {
  return {
    op: 'columns',
    columns: field.kind === 'search' ? [field.column] : field.columns,
    cacheKey: fieldKey(field),
  };
}

export function bound(slot: Slot): Expression {
  return { op: 'slot', slot, cacheKey: `$${slotKey(slot)}` };
}

/** SQL that the user wrote. */
export function userSql(parts: readonly (string | Expression)[]): Expression {
  let cacheKey = 'sql(';
  for (const part of parts) cacheKey += typeof part === 'string' ? `${part.length}:${part}` : `{${part.cacheKey}}`;
  return { op: 'sql', parts, cacheKey: `${cacheKey})` };
}

export function call(name: SqlFunction, ...operands: Expression[]): Expression {
  return { op: 'call', name, operands, cacheKey: `${name}(${joinCacheKeys(operands)})` };
}

export function castTo(type: string, part: Expression): Expression {
  return { op: 'cast', part, type, cacheKey: `${part.cacheKey}::${type}` };
}

/** An expression about the link row. */
export function onLink(part: Expression): Expression {
  return { op: 'link', part, cacheKey: `(link){${part.cacheKey}}` };
}

export function subquery(query: Subquery): Expression {
  const path = query.relations.map((relation) => relation.name).join('.');
  const parts = [query.value, query.where, query.order].map((part) => part?.cacheKey).join(';');
  return { op: 'subquery', ...query, cacheKey: `${query.function} ${path}{${parts}}` };
}

export function expressionField(
  { model, name }: Pick<ValueField, 'model' | 'name'>,
  type: ValueType,
  expression: Expression,
): ExpressionField {
  return { kind: 'expression', model, name, type, nullable: true, columns: [{ expression, type }] };
}

const getDerivedValue = memoize((field: DerivedField): ExpressionField => ({
  ...expressionField(field, field.type, { op: 'derived', field, cacheKey: field.name }),
  // SQL may give null whatever its declaration says, and a cursor would then pass over those rows.
  nullable: field.nullable || !field.path,
  derived: field,
}));

export function toValueField(field: StoredField | DerivedField): ValueField {
  return field.kind === 'derived' ? getDerivedValue(field) : field;
}

const derivations = new WeakMap<DerivedField, Expression>();

export function setDerivation(field: DerivedField, expression: Expression): void {
  derivations.set(field, expression);
}

/** `Orm.open` has set it for every derived field. */
export function getDerivation(field: DerivedField): Expression {
  return derivations.get(field)!;
}

export function countColumns(fields: readonly ValueField[]): number {
  let count = 0;
  for (const field of fields) count += field.columns.length;
  return count;
}
