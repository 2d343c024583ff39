// A condition on one stored field: a value, or an operator that compares.
import { checkStorable } from '../../model/column-types/texts';
import { Invalid, type ValueType } from '../../model/value-type';
import type { StoredField } from '../../metadata/catalog';
import { anyOf, COLUMN, type Condition, equalTo, isNull, oneOf, type SqlPart, sqlCondition } from '../ast/condition';
import { parseKey } from './keys';
import { Operator, type OperatorKind } from '../operators';
import { rawParts } from './raw';
import { checkLength, throwValidationError, throwQueryError } from './arguments';
import type { Parameters } from '../ast/parameters';

const SIGNS = { MoreThan: ' > ', MoreThanOrEqual: ' >= ', LessThan: ' < ', LessThanOrEqual: ' <= ' } as const;
const WILDCARDS = { Contains: ['%', '%'], StartsWith: ['', '%'], EndsWith: ['%', ''] } as const;

export function throwUndefinedCondition(field: Pick<StoredField, 'model' | 'name'>): never {
  const advice = 'Write null for IS NULL, or Skip to leave the condition out.';
  return throwQueryError(field.model, field.name, `is undefined in a condition. ${advice}`);
}

export function parseComparison(field: StoredField, given: unknown, params: Parameters): Condition {
  const { kind, operands } = given instanceof Operator ? given : { kind: 'Equal' as const, operands: [given] };
  const [operand, second] = operands;
  if (operand === undefined) throwUndefinedCondition(field);
  if (kind === 'Equal' && operand === null) return isNull(field);
  if (field.kind === 'column' && field.options.encrypt) {
    throwQueryError(
      field.model,
      field.name,
      'is encrypted, so it cannot be filtered on. Filter on a hash in another column.',
    );
  }
  const ignoreCase = (second as { ignoreCase?: boolean } | undefined)?.ignoreCase === true;
  if (kind === 'Equal' && !ignoreCase) return equalTo([field], encodeOperand(field, operand), params);
  if (kind === 'In') return parseList(field, operand, params);

  const { type } = field.columns[0];
  const needs = (fits: boolean): void => {
    if (!fits || field.columns.length > 1)
      throwMisplacedOperator(field, kind, field.kind === 'column' ? type : undefined);
  };
  const bind = (value: unknown): SqlPart => ({ slot: params.add(encodeOperand(field, value)[0]) });
  const sql = (...parts: SqlPart[]): Condition => sqlCondition(field, parts);
  const textual = (): SqlPart[] => {
    needs(type.family === 'text' || (type.family === 'other' && type.name !== 'binary'));
    return /^(text|varchar|citext)$/.test(type.cast) ? [COLUMN] : [COLUMN, '::text'];
  };
  switch (kind) {
    case 'MoreThan':
    case 'MoreThanOrEqual':
    case 'LessThan':
    case 'LessThanOrEqual':
      needs(type.family !== 'json');
      return sql(COLUMN, SIGNS[kind], bind(operand));
    case 'Between':
      needs(type.family !== 'json');
      return sql(COLUMN, ' BETWEEN ', bind(operand), ' AND ', bind(second));
    case 'Equal':
      return sql('lower(', ...textual(), ') = lower(', { slot: params.add(plainText(field, operand)) }, ')');
    case 'Like':
    case 'ILike':
      return sql(...textual(), kind === 'Like' ? ' LIKE ' : ' ILIKE ', { slot: params.add(pattern(field, operand)) });
    case 'Contains':
    case 'StartsWith':
    case 'EndsWith': {
      const column = textual();
      const escaped = plainText(field, operand).replace(/[\\%_]/g, '\\$&');
      return sql(...column, ignoreCase ? ' ILIKE ' : ' LIKE ', { slot: params.add(WILDCARDS[kind].join(escaped)) });
    }
    case 'ArrayContains':
      needs(type.family === 'array');
      return sql(COLUMN, ' @> ', bind(operand));
    case 'JsonContains':
      needs(type.family === 'json');
      return sql(COLUMN, '::jsonb @> ', operand === null ? "'null'" : bind(operand));
    case 'Raw':
      needs(true);
      return sqlCondition(field, rawParts(field, operand, second, params));
    default:
      return throwMisplacedOperator(field, kind, type);
  }
}

function throwMisplacedOperator(field: StoredField, subclass: OperatorKind, type: ValueType | undefined): never {
  const what = type ? `a column of type ${type.sql}` : 'this relation';
  return throwQueryError(
    field.model,
    field.name,
    `cannot take ${subclass}(…) in a condition: it does not apply to ${what}.`,
  );
}

function parseList(field: StoredField, list: unknown, params: Parameters): Condition {
  if (!Array.isArray(list)) return throwValidationError(field.model, field.name, 'must be given a list in In(…)');
  checkLength(field.model, field.name, list);
  const rows: string[][] = [];
  for (const item of list) if (item !== null) rows.push(encodeOperand(field, item));
  const listed = oneOf([field], rows, params);
  return rows.length === list.length ? listed : anyOf([listed, isNull(field)]);
}

function encodeOperand(field: StoredField, value: unknown): string[] {
  if (value === undefined) throwUndefinedCondition(field);
  if (value === null) throwValidationError(field.model, field.name, 'cannot be compared with null');
  if (value instanceof Operator)
    throwQueryError(field.model, field.name, `has ${value.kind}(…) where a value is needed.`);
  if (field.kind === 'to-one') return parseKey(field.model, field.name, field.references, value);
  const parsed = field.type.parse(value);
  return parsed instanceof Invalid
    ? throwValidationError(field.model, field.name, parsed.message)
    : [field.type.encode(parsed)];
}

function plainText(field: StoredField, value: unknown): string {
  const problem = typeof value === 'string' ? checkStorable(value)?.message : 'must be a string';
  return problem ? throwValidationError(field.model, field.name, problem) : (value as string);
}

function pattern(field: StoredField, value: unknown): string {
  const text = plainText(field, value);
  if (!text.replace(/\\[^]/g, '').endsWith('\\')) return text;
  return throwValidationError(field.model, field.name, 'must not have a pattern that ends in a lone backslash');
}
