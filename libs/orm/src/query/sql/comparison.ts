import type { ValueType } from '../../model/value-type';
import type { Comparator } from '../ast/nodes';

type Template = (column: string, first: string, second: string) => string;

const TEMPLATES: Record<Comparator, Template> = {
  Equal: (column, value) => `${column} = ${value}`,
  MoreThan: (column, value) => `${column} > ${value}`,
  MoreThanOrEqual: (column, value) => `${column} >= ${value}`,
  LessThan: (column, value) => `${column} < ${value}`,
  LessThanOrEqual: (column, value) => `${column} <= ${value}`,
  Between: (column, low, high) => `${column} BETWEEN ${low} AND ${high}`,
  EqualIgnoringCase: (column, text) => `lower(${column}) = lower(${text})`,
  Like: (column, pattern) => `${column} LIKE ${pattern}`,
  ILike: (column, pattern) => `${column} ILIKE ${pattern}`,
  ArrayContains: (column, items) => `${column} @> ${items}`,
  ArrayOverlap: (column, items) => `${column} && ${items}`,
  ArrayContainedBy: (column, items) => `${column} <@ ${items}`,
  JsonContains: (column, json) => `${column}::jsonb @> ${json}`,
};

const ON_TEXT: readonly Comparator[] = ['EqualIgnoringCase', 'Like', 'ILike'];

export function comparisonSql(column: string, type: ValueType, by: Comparator, operands: readonly string[]): string {
  const isJson = type.family === 'json';
  const compareWith = (left: string): string => TEMPLATES[by](left, operands[0], operands[1]);
  if (ON_TEXT.includes(by)) {
    if (isJson) return `(jsonb_typeof(${column}) = 'string' AND ${compareWith(`(${column} #>> '{}')`)})`;
    return compareWith(/^(text|varchar|citext)$/.test(type.cast) ? column : `${column}::text`);
  }
  if (!isJson || by === 'Equal' || by === 'JsonContains') return compareWith(column);
  // jsonb orders values of different types too: every boolean is more than 9.
  const alike = operands.map((operand) => `jsonb_typeof(${column}) = jsonb_typeof(${operand})`);
  return `(${[...alike, compareWith(column)].join(' AND ')})`;
}
