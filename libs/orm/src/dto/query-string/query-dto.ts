import type { ValidationError } from 'class-validator';
import { ModelError } from '../../errors';
import { LIMITS } from '../../limits';
import type { Class } from '../../model/markers';
import { getOwnValidators } from '../../scanner/decorated';
import { getMembers } from '../../scanner/members';
import { splitPath } from '../../util/field-path';
import type { Constructor } from '../classes';
import { documentedNames, setDocumentedNames, withDefaultName } from '../decorators/swagger-storage';
import { getExposure } from '../decorators/transformer-storage';
import { listClassChain } from '../decorators/validator-metadata';
import { checkArguments } from '../factories';
import type { Paging, QueryOptions, QueryShape } from '../query-types';
import { withStandardSchema } from '../standard-schema';
import { perCatalog } from '../tree/catalogs';
import { getFields, isSearchColumn, isUnresolved, isValue } from '../tree/model-fields';
import { DEFAULT_FIELDS, listPaths, parseFieldTree } from '../tree/selection';
import type { DtoClass } from '../types';
import type { RequestOptions } from '../validation/build';
import { createCutNotice, createError } from '../validation/check';
import { isPlain, type Plain, PROTOTYPE_KEYS } from '../validation/property-rules';
import { validateObject, type ValidationResult } from '../validation/validate';
import { type ParsedQuery, parseQuery } from './parse-query';
import { describeParameters, isParameterRule } from './query-metadata';
import { buildFilters, getQueryParameters, parsePaging, type QueryDefinition } from './query-parameters';

interface LooseQueryOptions {
  readonly filter?: unknown;
  readonly aliases?: unknown;
  readonly sort?: unknown;
  readonly maxLimit?: number;
  readonly search?: string;
  readonly paging?: unknown;
}

const DEFAULT_MAX_LIMIT = 100;
const definitions = new WeakMap<Class, QueryDefinition>();

/**
 * The query string of a list route, for `page({ query })`: `?name[contains]=x&category.name=y&sort=-name&limit=20`.
 * Only the listed fields can be filtered and sorted on. `search` names a search column, and offers `?search=`.
 *
 * @example
 * class ItemQuery extends QueryDto(Item, { filter: ['name', 'category.name'], sort: ['name', 'price'] }) {}
 * const list = (query: ItemQuery) => items.page({ query });
 */
export function QueryDto<
  T extends object,
  const F = never,
  const S = never,
  P extends Paging = 'cursor',
  const Q = never,
  const A = never,
>(model: Class<T>, options?: QueryOptions<T, F, S, P, Q, A>): DtoClass<QueryShape<T, NoInfer<P>, Q>> {
  const given = (options ?? {}) as LooseQueryOptions;
  const where = checkArguments('QueryDto', model, given, ['filter', 'aliases', 'sort', 'maxLimit', 'search', 'paging']);
  const { maxLimit = DEFAULT_MAX_LIMIT, search } = given;
  const paging = parsePaging(given.paging, where);
  if (!Number.isInteger(maxLimit) || maxLimit < 1 || maxLimit > LIMITS.pageSize) {
    throw new ModelError(`${where} maxLimit must be a whole number from 1 to ${LIMITS.pageSize}.`);
  }
  if (search !== undefined) checkSearch(model, search, where);
  const [filter, sort] = (['filter', 'sort'] as const).map((option) =>
    listPaths(parseFieldTree(given[option], `${where} ${option}`)).map((path) =>
      path.length > 1 && path.at(-1) === DEFAULT_FIELDS ? path.slice(0, -1) : path,
    ),
  );
  const aliases = parseAliases(given.aliases, where);
  const definition: QueryDefinition = { model, filter, aliases, sort, maxLimit, search, paging };
  const type = class {
    constructor() {
      finishQuery(new.target);
    }
  };
  definitions.set(withDefaultName(type, `${model.name}Query`), definition);
  // Paths through relations wait until their targets can be followed.
  const columns = filter.filter(([name]) => {
    const field = getFields(model).get(name);
    return field && isValue(field) && !isUnresolved(field);
  });
  describeParameters(
    type,
    definition,
    columns.flatMap((path) => buildFilters(definition, path)),
    sort.map((path) => path.join('.')),
  );
  return withStandardSchema(type, validateQuery) as never;
}

function parseAliases(given: unknown = {}, where: string): Map<string, string[]> {
  const fits = ([name, path]: [string, unknown]): boolean =>
    /^[a-z_][\w.-]*$/i.test(name) && !PROTOTYPE_KEYS.has(name) && typeof path === 'string';
  if (!isPlain(given) || !Object.entries(given).every(fits)) {
    throw new ModelError(`${where} aliases must give a path for each plain name, as in { tag: 'tags.name' }.`);
  }
  return new Map(Object.entries(given).map(([name, path]) => [name, splitPath(path as string)]));
}

function checkSearch(model: Class, search: string, where: string): void {
  if (isSearchColumn(model, search)) return;
  const known = [...getMembers(model).keys()].filter((name) => isSearchColumn(model, name));
  const fix = known.length > 0 ? `Name ${known.join(' or ')}.` : "Declare one with @Column('search', { from: [...] }).";
  const problem = `search names ${JSON.stringify(search)}, which is no search column.`;
  throw new ModelError(`${where} ${problem} ${fix}`, { model: model.name, field: search });
}

interface FinishedQuery {
  readonly definition: QueryDefinition;
  /** The properties that subclasses added, by name and by their name in the query string. */
  readonly added: ReadonlySet<string>;
}

/** Checks the options and completes the metadata. Undefined for a class that is not a QueryDto. */
export const finishQuery = perCatalog((type: Class): FinishedQuery | undefined => {
  const decoratedIn = listClassChain(type);
  const base = decoratedIn.find((ancestor) => definitions.has(ancestor));
  if (!base) return undefined;
  const definition = definitions.get(base)!;
  const { filters, sortKeys } = getQueryParameters(definition);
  describeParameters(base, definition, filters, sortKeys);
  const generated = documentedNames(base);
  setDocumentedNames(type, [...new Set([...generated, ...documentedNames(type)])]);
  const rules = decoratedIn.flatMap(getOwnValidators).filter((rule) => !isParameterRule(rule));
  const names = rules.map((rule) => rule.propertyName).filter((name) => !generated.includes(name));
  return { definition, added: new Set(names.flatMap((name) => [name, getExposure({ name, decoratedIn }).key])) };
});

export function readQuery(type: Class, given: Plain): ParsedQuery {
  const { definition, added } = finishQuery(type)!;
  return parseQuery(definition, given, added);
}

export function validateQuery(
  type: Class,
  given: unknown,
  options: RequestOptions,
): ValidationResult | Promise<ValidationResult> {
  if (!isPlain(given))
    return { value: undefined, errors: [createError('query', { isObject: 'query must be an object' })] };
  const { values, issues, omitted } = readQuery(type, given);
  const errors: ValidationError[] = issues.map(({ path, message }) => createError(path, { fitsParameter: message }));
  if (omitted > 0) errors.push(createCutNotice());
  const { added, definition } = finishQuery(type)!;
  const extended = listClassChain(type).some((ancestor) =>
    getOwnValidators(ancestor).some((rule) => !isParameterRule(rule)),
  );
  if (!extended) return { value: Object.assign(new (type as Constructor)(), values), errors };
  const own = Object.fromEntries(Object.entries(given).filter(([name]) => added.has(name)));
  const merge = (result: ValidationResult): ValidationResult => ({
    value: result.value,
    errors: [...errors, ...result.errors],
  });
  const { filters } = getQueryParameters(definition);
  const byKey = Object.entries(values).map(([name, value]) => [filters.get(name)?.key ?? name, value] as const);
  const result = validateObject(type, { ...Object.fromEntries(byKey), ...own }, options);
  return result instanceof Promise ? result.then(merge) : merge(result);
}
