// A condition on one stored field: a value, or an operator that compares.
import type { StoredField } from '../../metadata/catalog';
import { checkStorable } from '../../model/column-types/texts';
import { Operator, type OperatorKind } from '../../model/operator';
import { Invalid, type ValueType } from '../../model/value-type';
import {
  anyOf,
  type Comparator,
  compare,
  type Condition,
  equalTo,
  isNull,
  oneOf,
  sqlCondition,
} from '../ast/condition';
import type { Params } from '../ast/parameters';
import { checkLength, throwQueryError, throwValidationError } from './arguments';
import { parseKey } from './keys';
import { rawParts } from './raw';

const WILDCARDS = { Contains: ['%', '%'], StartsWith: ['', '%'], EndsWith: ['%', ''] } as const;

export function throwUndefinedCondition(field: Pick<StoredField, 'model' | 'name'>): never {
  const advice = 'Write null for IS NULL, or Skip to leave the condition out.';
  return throwQueryError(field.model, field.name, `is undefined in a condition. ${advice}`);
}

export function parseComparison(field: StoredField, given: unknown, params: Params): Condition {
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
  const withValues = (by: Comparator, ...values: unknown[]): Condition =>
    compare(
      field,
      by,
      values.flatMap((value) => encodeOperand(field, value, by === 'ArrayContains' ? 'encodeRounded' : 'encode')),
      params,
    );
  const withText = (by: Comparator, toText: () => string): Condition => {
    needs(type.family === 'text' || (type.family === 'other' && type.name !== 'binary'));
    return compare(field, by, [toText()], params);
  };
  switch (kind) {
    case 'MoreThan':
    case 'MoreThanOrEqual':
    case 'LessThan':
    case 'LessThanOrEqual':
    case 'Between':
      needs(type.family !== 'json');
      return withValues(kind, ...operands);
    case 'Equal':
      return withText('EqualIgnoringCase', () => plainText(field, operand));
    case 'Like':
    case 'ILike':
      return withText(kind, () => pattern(field, operand));
    case 'Contains':
    case 'StartsWith':
    case 'EndsWith':
      return withText(ignoreCase ? 'ILike' : 'Like', () =>
        WILDCARDS[kind].join(plainText(field, operand).replace(/[\\%_]/g, '\\$&')),
      );
    case 'ArrayContains':
      needs(type.family === 'array');
      return withValues(kind, operand);
    case 'JsonContains':
      needs(type.family === 'json');
      return operand === null ? compare(field, kind, ['null'], params) : withValues(kind, operand);
    case 'Raw':
      needs(true);
      return sqlCondition(field, rawParts(field, operand, second, params));
    default:
      return throwMisplacedOperator(field, kind, type);
  }
}

function throwMisplacedOperator(field: StoredField, operator: OperatorKind, type: ValueType | undefined): never {
  const what = type ? `a column of type ${type.sql}` : 'this relation';
  return throwQueryError(
    field.model,
    field.name,
    `cannot take ${operator}(…) in a condition: it does not apply to ${what}.`,
  );
}

function parseList(field: StoredField, list: unknown, params: Params): Condition {
  if (!Array.isArray(list)) return throwValidationError(field.model, field.name, 'must be given a list in In(…)');
  checkLength(field.model, field.name, list);
  const rows: string[][] = [];
  for (const item of list) if (item !== null) rows.push(encodeOperand(field, item));
  const listed = oneOf([field], rows, params);
  return rows.length === list.length ? listed : anyOf([listed, isNull(field)]);
}

/** A value that is looked for is rounded as the column would store it. A bound is not. */
function encodeOperand(
  field: StoredField,
  value: unknown,
  encode: 'encode' | 'encodeRounded' = 'encodeRounded',
): string[] {
  if (value === undefined) throwUndefinedCondition(field);
  if (value === null) throwValidationError(field.model, field.name, 'cannot be compared with null');
  if (value instanceof Operator)
    throwQueryError(field.model, field.name, `has ${value.kind}(…) where a value is needed.`);
  if (field.kind === 'to-one') return parseKey(field.model, field.name, field.references, value);
  const parsed = field.type.parse(value);
  return parsed instanceof Invalid
    ? throwValidationError(field.model, field.name, parsed.message)
    : [field.type[encode](parsed)];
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
