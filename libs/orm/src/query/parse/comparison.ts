// A condition on one field: a value, or an operator that compares.
import { LIMITS } from '../../limits';
import type { Field, StoredField } from '../../metadata/catalog';
import { Invalid } from '../../model/column-types/column-type';
import { checkStorable } from '../../model/column-types/texts';
import { isOperator, Operator, type OperatorKind } from '../../model/operator';
import { arrayLiteral, getValueType } from '../../model/value-type';
import { isObject } from '../../util/objects';
import { anyOf, compare, isNull, keyLists, matching } from '../ast/condition';
import { bound, call, castTo, countColumns, expressionField, fieldValue } from '../ast/expression';
import type { Comparator, Condition, Expression, ExpressionField, SqlFunction, ValueField } from '../ast/nodes';
import type { Params } from '../ast/parameters';
import { Equal } from '../operators';
import { checkLength, throwQueryError, throwValidationError } from './arguments';
import { parseExpression } from './expression';
import { parseKey, parseKeyPart } from './keys';
import { toSlots } from './operands';
import { parseRaw } from './raw';
import type { ParseTarget } from './target';

const WILDCARDS = { Contains: ['%', '%'], StartsWith: ['', '%'], EndsWith: ['%', ''] } as const;
const JSON_TYPE = getValueType('json', {});

export function throwUndefinedCondition(field: Pick<StoredField, 'model' | 'name'>): never {
  const advice = 'Write null for IS NULL, or Skip to leave the condition out.';
  return throwQueryError(field.model, field.name, `is undefined in a condition. ${advice}`);
}

/** `Current` and `Expr` stand for values. Any other operator is a condition. */
export function splitOperator(given: unknown): Pick<Operator, 'kind' | 'operands'> {
  return given instanceof Operator && !isLateValue(given) ? given : { kind: 'Equal', operands: [given] };
}

const isLateValue = (given: unknown): boolean => isOperator(given, 'Current') || isOperator(given, 'Expr');

function checkNotEncrypted(field: ValueField): void {
  if (field.kind !== 'column' || !field.options.encrypt) return;
  throwQueryError(
    field.model,
    field.name,
    'is encrypted, so it cannot be filtered on. Filter on a hash in another column.',
  );
}

/** The value at a `JsonPath`, as a field. JSON's null and a missing key both count as null. */
export function parseJsonPath(field: ValueField, path: unknown, params: Params): ExpressionField {
  checkNotEncrypted(field);
  if (field.kind === 'to-one' || field.type.family !== 'json') throwMisplacedOperator(field, 'JsonPath');
  const keys: unknown = typeof path === 'string' && path !== '' ? path.split('.') : path;
  if (!Array.isArray(keys) || keys.length === 0) {
    throwQueryError(field.model, field.name, "needs a path in JsonPath(…), such as 'theme.size' or ['theme', 'size'].");
  }
  const list = arrayLiteral(Array.from(keys, (key) => plainText(field, Number.isInteger(key) ? String(key) : key)));
  return expressionField(field, JSON_TYPE, call('jsonPath', fieldValue(field), bound(params.add(list))));
}

/** `rows` are those that have the field, which an `Expr` among the operands is about. */
export function parseComparison(rows: ParseTarget, field: ValueField, given: unknown, params: Params): Condition {
  const { kind, operands } = splitOperator(given);
  const [operand, second] = operands;
  if (operand === undefined) throwUndefinedCondition(field);
  if (kind === 'Equal' && operand === null) return isNull(field);
  checkNotEncrypted(field);
  const ignoreCase = (second as { ignoreCase?: boolean } | undefined)?.ignoreCase === true;
  if (kind === 'Equal' && !ignoreCase && !isOperator(operand, 'Expr')) {
    return parseEqual([field], operand, params, (value, fromContext) => encodeOperand(field, value, fromContext));
  }
  if (kind === 'In') {
    const each = (item: unknown): Condition => parseComparison(rows, field, Equal(item), params);
    return parseIn(
      field,
      [field],
      operand,
      params,
      (value, fromContext) => encodeOperand(field, value, fromContext),
      each,
    );
  }

  const { type } = field.columns[0];
  const inJson = field.kind === 'expression' && type === JSON_TYPE;
  const needs = (fits: boolean): void => {
    if (!fits || field.columns.length > 1) throwMisplacedOperator(field, kind);
  };
  const toOperand = (
    value: unknown,
    encode: (value: unknown, fromContext: boolean) => string[],
    wrap?: SqlFunction,
  ): Expression => {
    if (type.item && Array.isArray(value) && value.some(isLateValue)) {
      const item = expressionField(field, type.item, fieldValue(field));
      const toItem = (one: unknown): Expression =>
        castTo(
          item.type.cast,
          toOperand(one, (given) => encodeOperand(item, given, true)),
        );
      const known = castTo(
        type.cast,
        toOperand(
          value.filter((one) => !isLateValue(one)),
          encode,
        ),
      );
      return value.filter(isLateValue).reduce<Expression>((list, one) => call('append', list, toItem(one)), known);
    }
    if (!isOperator(value, 'Expr')) return bound(toSlots(value, { use: kind, params }, encode)[0]);
    const { expression } = parseExpression(rows, value.operands[0], params);
    return wrap ? call(wrap, expression) : expression;
  };
  const withValues = (by: Comparator, fits: boolean, values: readonly unknown[] = [operand]): Condition => {
    needs(fits);
    const how = type.family === 'array' && by.startsWith('Array') ? 'encodeRounded' : 'encode';
    const encode = (value: unknown, fromContext: boolean): string[] => encodeOperand(field, value, fromContext, how);
    return compare(field, by, ...values.map((value) => toOperand(value, encode, inJson ? 'toJson' : undefined)));
  };
  const withText = (by: Comparator, toText: (value: unknown) => string, wrap?: SqlFunction): Condition => {
    needs(inJson || type.family === 'text' || (type.family === 'other' && type.name !== 'binary'));
    return compare(
      field,
      by,
      toOperand(operand, (value) => [toText(value)], wrap),
    );
  };
  switch (kind) {
    case 'MoreThan':
    case 'MoreThanOrEqual':
    case 'LessThan':
    case 'LessThanOrEqual':
    case 'Between':
      return withValues(kind, inJson || type.family !== 'json', operands);
    case 'Equal':
      return ignoreCase ? withText('EqualIgnoringCase', (value) => plainText(field, value)) : withValues(kind, true);
    case 'Like':
    case 'ILike':
      return withText(kind, (value) => pattern(field, value));
    case 'Contains':
    case 'StartsWith':
    case 'EndsWith': {
      const toPattern = (value: unknown): string =>
        WILDCARDS[kind].join(plainText(field, value).replace(/[\\%_]/g, '\\$&'));
      return withText(ignoreCase ? 'ILike' : 'Like', toPattern, kind);
    }
    case 'ArrayContains':
      return inJson
        ? withValues('JsonContains', Array.isArray(operand) || isLateValue(operand))
        : withValues(kind, type.family === 'array');
    case 'ArrayOverlap':
    case 'ArrayContainedBy':
      return withValues(kind, type.family === 'array');
    case 'JsonContains':
      needs(type.family === 'json');
      return operand === null ? compare(field, kind, bound(params.add('null'))) : withValues(kind, true);
    case 'Raw':
      needs(true);
      return parseRaw(field, operand, second, params);
    default:
      return throwMisplacedOperator(field, kind);
  }
}

function throwMisplacedOperator(field: ValueField, operator: OperatorKind): never {
  const what = field.kind === 'to-one' ? 'this relation' : `a column of type ${field.type.sql}`;
  return throwQueryError(
    field.model,
    field.name,
    `cannot take ${operator}(…) in a condition: it does not apply to ${what}.`,
  );
}

type Encode = (value: unknown, fromContext: boolean) => string[];

export function parseEqual(fields: readonly ValueField[], given: unknown, params: Params, encode: Encode): Condition {
  return matching('equal', fields, toSlots(given, { use: 'Equal', width: countColumns(fields), params }, encode));
}

/** `each` parses the items that cannot be part of one bound list. A null in a list from the context equals no row. */
export function parseIn(
  { model, name }: Pick<Field, 'model' | 'name'>,
  fields: readonly ValueField[],
  given: unknown,
  params: Params,
  encode: Encode,
  each: (item: unknown) => Condition,
): Condition {
  const isApart = (item: unknown): boolean => item === null || isLateValue(item);
  const slots = toSlots(given, { use: 'In', width: countColumns(fields), params }, (list, fromContext) => {
    if (!Array.isArray(list)) return throwValidationError(model, name, 'must be given a list in In(…)');
    checkLength(model, name, list);
    const rows: string[][] = [];
    for (const item of list) if (!isApart(item)) rows.push(encode(item, fromContext));
    return keyLists(fields, rows);
  });
  const apart = Array.isArray(given) ? [...new Set(given.filter(isApart))] : [];
  return anyOf([matching('in', fields, slots), ...apart.map(each)]);
}

/** A value that is looked for is rounded as the column would store it. A bound is not. */
function encodeOperand(
  field: ValueField,
  value: unknown,
  fromContext: boolean,
  encode: 'encode' | 'encodeRounded' = 'encodeRounded',
): string[] {
  if (value === undefined) throwUndefinedCondition(field);
  if (value === null) throwValidationError(field.model, field.name, 'cannot be compared with null');
  if (value instanceof Operator)
    throwQueryError(field.model, field.name, `has ${value.kind}(…) where a value is needed.`);
  if (field.kind === 'to-one') return parseKey(field.model, field.name, field.references, value, fromContext);
  if (field.type.family === 'json' && holdsOperator(value, LIMITS.jsonDepth)) {
    throwQueryError(field.model, field.name, "has an operator inside a json value. Write JsonPath('key', condition).");
  }
  const parsed = parseKeyPart(field, value, fromContext && field.type.family !== 'json');
  return parsed instanceof Invalid
    ? throwValidationError(field.model, field.name, parsed.message)
    : [field.type[encode](parsed)];
}

function holdsOperator(value: unknown, depth: number, seen = new Set<object>()): boolean {
  if (!isObject(value) || depth === 0 || seen.has(value)) return false;
  seen.add(value);
  return value instanceof Operator || Object.values(value).some((one) => holdsOperator(one, depth - 1, seen));
}

export function plainText(field: Pick<Field, 'model' | 'name'>, value: unknown): string {
  const problem = typeof value === 'string' ? checkStorable(value)?.message : 'must be a string';
  return problem ? throwValidationError(field.model, field.name, problem) : (value as string);
}

function pattern(field: ValueField, value: unknown): string {
  const text = plainText(field, value);
  if (!text.replace(/\\[^]/g, '').endsWith('\\')) return text;
  return throwValidationError(field.model, field.name, 'must not have a pattern that ends in a lone backslash');
}
