import type { TableColumn } from '../../metadata/catalog';
import type { Comparator } from '../ast/condition';
import type { Slot } from '../ast/parameters';
import type { Source } from './from';

type Template = (column: string, first: string, second: string) => string;

const TEMPLATES: Record<Comparator, Template> = {
  MoreThan: (column, value) => `${column} > ${value}`,
  MoreThanOrEqual: (column, value) => `${column} >= ${value}`,
  LessThan: (column, value) => `${column} < ${value}`,
  LessThanOrEqual: (column, value) => `${column} <= ${value}`,
  Between: (column, low, high) => `${column} BETWEEN ${low} AND ${high}`,
  EqualIgnoringCase: (column, text) => `lower(${column}) = lower(${text})`,
  Like: (column, pattern) => `${column} LIKE ${pattern}`,
  ILike: (column, pattern) => `${column} ILIKE ${pattern}`,
  ArrayContains: (column, items) => `${column} @> ${items}`,
  JsonContains: (column, json) => `${column}::jsonb @> ${json}`,
};

const ON_TEXT: readonly Comparator[] = ['EqualIgnoringCase', 'Like', 'ILike'];

export function comparisonSql(source: Source, column: TableColumn, by: Comparator, slots: readonly Slot[]): string {
  const needsCast = ON_TEXT.includes(by) && !/^(text|varchar|citext)$/.test(column.type.cast);
  const [first, second] = slots.map((slot) => source.writer.bind(slot));
  return TEMPLATES[by](`${source.column(column)}${needsCast ? '::text' : ''}`, first, second);
}
