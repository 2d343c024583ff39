// Swagger, class-validator and class-transformer metadata of a QueryDto's parameters.
import { Expose, Transform } from 'class-transformer';
import { type ValidationArguments, ValidationTypes } from 'class-validator';
import { LIMITS } from '../../limits';
import type { Class } from '../../model/markers';
import type { JsonSchema } from '../../model/value-type';
import {
  documentedNames,
  documentProperty,
  findDocumentation,
  setDocumentedNames,
} from '../decorators/swagger-storage';
import { addGeneratedRule, defineConstraint } from '../decorators/validator-metadata';
import type { FilterOperator } from '../requests';
import type { Plain } from '../validation/property-rules';
import { parseQuery } from './parse-query';
import { DEFAULT_LIMIT, type Filter, listReservedNames, MAX_OFFSET, type QueryDefinition } from './query-parameters';

const MEANINGS: Record<FilterOperator, string> = {
  eq: 'equals the value',
  ne: 'differs from the value',
  gt: 'is greater than the value',
  gte: 'is at least the value',
  lt: 'is less than the value',
  lte: 'is at most the value',
  in: 'is one of the values',
  isnull: 'is null (true) or is not (false)',
  contains: 'contains the value',
  icontains: 'contains the value, in any case',
  startswith: 'starts with the value',
  endswith: 'ends with the value',
};

const NONE = new Set<string>();

function listProblems({ constraints, property, value }: ValidationArguments): string[] {
  return parseQuery(constraints[0] as QueryDefinition, { [property]: value as unknown }, NONE).issues.map(
    (issue) => issue.message,
  );
}

const FITS_PARAMETER = defineConstraint('fitsParameter', false, {
  validate: (_, args) => listProblems(args!).length === 0,
  defaultMessage: (args) => listProblems(args!).join('; '),
});

export function isParameterRule(rule: { constraintCls?: unknown }): boolean {
  return rule.constraintCls === FITS_PARAMETER;
}

function addParameter(type: Class, definition: QueryDefinition, name: string, key: string): void {
  addGeneratedRule(type, name, ValidationTypes.IS_DEFINED, definition, FITS_PARAMETER);
  Expose(key === name ? {} : { name: key })(type.prototype as object, name);
  const read = ({ obj }: { obj: Plain }): unknown => {
    const given = obj[key] ?? obj[name];
    const { values, issues } = parseQuery(definition, { [name]: given }, NONE);
    // The extended parser puts several operators under one name, and `page()` takes them so too.
    const defaults = parseQuery(definition, {}, NONE).values;
    const converted = issues.length === 0 && Object.keys(values).every((one) => one === name || one in defaults);
    return converted ? values[name] : given;
  };
  Transform(read, { toClassOnly: true })(type.prototype as object, name);
}

function filterSchema({ key, operator, type }: Filter): JsonSchema {
  const description = `Rows whose ${key.split('[', 1)[0]} ${MEANINGS[operator]}`;
  if (operator === 'isnull') return { type: 'boolean', description };
  // An operand may lie outside the limits of stored values.
  const { type: name = 'string', format, enum: values } = (type.item ?? type).schema;
  const typed = type.name !== 'string' && type.name !== 'text' && format !== undefined;
  const operand = { type: name, ...(typed && { format }), ...(values !== undefined && { enum: values }) };
  if (operator !== 'in' && !type.item) return { ...operand, description };
  return { type: 'array', items: operand, maxItems: LIMITS.queryValues, description };
}

function pagingSchemas({ maxLimit, paging }: QueryDefinition, names: readonly string[]): [string, JsonSchema][] {
  const term = `-?(${names.map((name) => name.replace(/[.$]/g, '\\$&')).join('|')})`;
  const order = `Fields to order by, separated by commas; a leading "-" descends: ${names.join(', ')}`;
  const limit = { type: 'integer', minimum: 1, maximum: maxLimit, default: Math.min(DEFAULT_LIMIT, maxLimit) };
  const schemas: [string, JsonSchema][] = [
    ['sort', { type: 'string', pattern: `^${term}(,${term})*$`, description: order }],
    ['limit', { ...limit, description: 'Rows in the page' }],
    paging === 'cursor'
      ? ['cursor', { type: 'string', description: 'The nextCursor of the page before' }]
      : ['offset', { type: 'integer', minimum: 0, maximum: MAX_OFFSET, default: 0, description: 'Rows to skip' }],
  ];
  return names.length > 0 ? schemas : schemas.slice(1);
}

const SEARCH_SCHEMA: JsonSchema = {
  type: 'string',
  maxLength: LIMITS.querySearchLength,
  description:
    'Words to search for. Takes "a phrase" in quotes, or, and -word to exclude. The best matches come first, unless sort is given',
};

/** Adds the parameters that the class does not have yet, and documents all of them. */
export function describeParameters(
  type: Class,
  definition: QueryDefinition,
  filters: Iterable<[string, Filter]>,
  sortKeys: readonly string[],
): void {
  const schemas = [
    ...[...filters].map(([name, filter]) => [name, filterSchema(filter), filter.key] as const),
    ...(definition.search === undefined ? [] : [['search', SEARCH_SCHEMA, 'search'] as const]),
    ...pagingSchemas(definition, sortKeys).map(([name, schema]) => [name, schema, name] as const),
  ];
  for (const [name, schema, key] of schemas) {
    if (!findDocumentation(type, name)) addParameter(type, definition, name, key);
    documentProperty(type, name, { ...schema, ...(key !== name && { name: key }), required: false });
  }
  const names = new Set([
    ...listReservedNames(definition).filter((name) => findDocumentation(type, name)),
    ...schemas.map(([name]) => name),
  ]);
  setDocumentedNames(type, [...new Set([...names, ...documentedNames(type)])]);
}
