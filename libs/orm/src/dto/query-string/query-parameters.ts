// The parameters that a QueryDto takes.
import { ModelError } from '../../errors';
import type { Class } from '../../model/markers';
import type { ValueType } from '../../model/value-type';
import { suggestName } from '../../util/strings';
import { getExposure } from '../decorators/transformer-storage';
import type { Paging } from '../query-types';
import type { FilterOperator } from '../requests';
import { perCatalog } from '../tree/catalogs';
import {
  getFields,
  getKeyNames,
  isHiddenColumn,
  isSearchColumn,
  isUnresolved,
  isValue,
  type ModelField,
  type ValueField,
} from '../tree/model-fields';

export interface QueryDefinition {
  readonly model: Class;
  readonly filter: readonly (readonly string[])[];
  /** The paths of further filters, by their names. */
  readonly aliases: ReadonlyMap<string, readonly string[]>;
  readonly sort: readonly (readonly string[])[];
  readonly paging: Paging;
  readonly maxLimit: number;
  /** The search column that `?search=` looks in. */
  readonly search?: string;
}

export interface Filter {
  /** The parameter's name, made of the fields' names in JSON. */
  readonly key: string;
  readonly path: readonly string[];
  readonly operator: FilterOperator;
  readonly type: ValueType;
}

export const DEFAULT_LIMIT = 20;
export const MAX_OFFSET = 2 ** 31 - 1;

/** The parameters that are no filters. */
export function listReservedNames({ search, paging }: QueryDefinition): string[] {
  return [...(search === undefined ? [] : ['search']), 'sort', 'limit', paging];
}

export function parsePaging(given: unknown = 'cursor', where: string): Paging {
  if (given === 'cursor' || given === 'offset') return given;
  throw new ModelError(`${where} paging must be 'cursor' or 'offset'.`);
}

const EQUALITY = ['eq', 'ne', 'in'] as const;
const ORDERED = [...EQUALITY, 'gt', 'gte', 'lt', 'lte'] as const;
const OPERATORS: Record<ValueType['family'], readonly FilterOperator[]> = {
  text: [...ORDERED, 'contains', 'icontains', 'startswith', 'endswith'],
  number: ORDERED,
  time: ORDERED,
  boolean: ['eq', 'ne'],
  other: EQUALITY,
  array: ['eq', 'ne', 'contains'],
  json: [],
};

/** The fields along a path. One that ends in a to-one stands for the target's key. */
function resolvePath(
  model: Class,
  option: 'filter' | 'aliases' | 'sort',
  path: readonly string[],
): { fields: ModelField[]; column: ValueField } {
  const fail = (problem: string): never => {
    const message = `QueryDto(${model.name}): ${option} names "${path.join('.')}", ${problem}`;
    throw new ModelError(message, { model: model.name, field: path[0] });
  };
  const fields: ModelField[] = [];
  for (const name of path) {
    const above = fields.at(-1);
    if (above && isValue(above)) return fail(`but ${above.name} has no fields below it.`);
    const owner = above?.target() ?? model;
    if (isSearchColumn(owner, name)) fail('which is a search column. Offer it with the search option.');
    const known = getFields(owner);
    const visible = [...known.keys()].filter((other) => !isHiddenColumn(known.get(other)));
    fields.push(known.get(name) ?? fail(`but ${owner.name} has no field "${name}". ${suggestName(name, visible)}`));
  }
  if (option === 'sort' && fields.some((field) => !isValue(field) && field.many))
    fail('which leads through a to-many.');
  let column = fields.at(-1)!;
  while (!isValue(column)) {
    const target = column.target();
    const key = getKeyNames(target);
    if (column.kind !== 'to-one' || key.length !== 1)
      fail(`which is a relation. Name a field of it, such as "${[...path, key[0]].join('.')}".`);
    column = getFields(target).get(key[0])!;
  }
  if (column.kind === 'computed') fail('which is computed, so the database does not have it.');
  if (isHiddenColumn(column)) fail('which is hidden. A client could guess its value from the results.');
  if (isUnresolved(column)) fail('whose type is known only once its connection is open.');
  if (column.options.encrypt) fail('which is encrypted, so the database cannot compare it.');
  if (column.type.name === 'json' && (option === 'sort' || !column.nullable)) fail('which is a json column.');
  return { fields, column };
}

/** A path as a client knows it. A JSON name that is also another field's name would be ambiguous, and is not used. */
function joinJsonNames(fields: readonly ModelField[]): string {
  const names = fields.map((field) => {
    const { key } = getExposure(field);
    return getFields(field.model).has(key) ? field.name : key;
  });
  return names.join('.');
}

/** The filters of one path, by the property that holds each on a query. It is accepted as a parameter too. */
export function buildFilters(definition: QueryDefinition, path: readonly string[], alias?: string): [string, Filter][] {
  const { fields, column } = resolvePath(definition.model, alias ? 'aliases' : 'filter', path);
  const { type } = column;
  const compared = type.name === 'json' ? [] : isValue(fields.at(-1)!) ? OPERATORS[type.family] : EQUALITY;
  const operators: FilterOperator[] = fields.at(-1)!.nullable ? [...compared, 'isnull'] : [...compared];
  return operators.map((operator) => {
    const spell = (name: string): string =>
      operator === 'eq' && !listReservedNames(definition).includes(name) ? name : `${name}[${operator}]`;
    return [spell(alias ?? path.join('.')), { key: spell(alias ?? joinJsonNames(fields)), path, operator, type }];
  });
}

export interface QueryParameters {
  readonly filters: ReadonlyMap<string, Filter>;
  /** The name in `filters`, by each spelling of a parameter. */
  readonly names: ReadonlyMap<string, string>;
  /** The path to order by, by each spelling of it in `sort`. */
  readonly sorts: ReadonlyMap<string, readonly string[]>;
  /** The spellings that are documented. */
  readonly sortKeys: readonly string[];
}

export const getQueryParameters = perCatalog((definition: QueryDefinition): QueryParameters => {
  const { model, filter, sort } = definition;
  const sorts = sort.map((path) => {
    const { fields } = resolvePath(model, 'sort', path);
    let last = fields.at(-1)!;
    const full = [...path];
    while (!isValue(last)) {
      last = getFields(last.target()).get(getKeyNames(last.target())[0])!;
      full.push(last.name);
    }
    return { name: path.join('.'), key: joinJsonNames(fields), full };
  });
  const filters = new Map(filter.flatMap((path) => buildFilters(definition, path)));
  for (const [alias, path] of definition.aliases) {
    for (const [name, added] of buildFilters(definition, path, alias)) {
      if (filters.has(name) || [...filters.values()].some(({ key }) => key === name)) {
        throw new ModelError(`QueryDto(${model.name}): "${alias}" is both a filter and an alias. Keep one.`);
      }
      filters.set(name, added);
    }
  }
  const names = [...filters].flatMap(([name, { key, operator }]) =>
    [key, name]
      .flatMap((one) => (operator === 'eq' && !one.endsWith('[eq]') ? [one, `${one}[eq]`] : one))
      .map((spelling) => [spelling, name] as const),
  );
  return {
    filters,
    names: new Map(names),
    sorts: new Map(sorts.flatMap(({ name, key, full }) => [key, name].map((spelling) => [spelling, full] as const))),
    sortKeys: sorts.map(({ key }) => key),
  };
});
