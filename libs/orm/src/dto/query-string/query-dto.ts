import type { ValidationError } from 'class-validator';
import { ModelError } from '../../errors';
import { LIMITS } from '../../limits';
import type { Class } from '../../model/markers';
import { getOwnValidators } from '../../scanner/decorated';
import type { Constructor } from '../classes';
import { documentedNames, setDocumentedNames, withInventedName } from '../decorators/swagger-storage';
import { exposureOf } from '../decorators/transformer-storage';
import { chainOf } from '../decorators/validator-metadata';
import { checkArguments } from '../factories';
import type { QueryOf, QueryOptions } from '../query-types';
import { withStandardSchema } from '../standard-schema';
import { perCatalog } from '../tree/catalogs';
import { fieldsOf, isValue } from '../tree/model-fields';
import { parseSelection, pathsOf, WHOLE } from '../tree/selection';
import type { DtoClass } from '../types';
import type { RequestOptions } from '../validation/build';
import { failure } from '../validation/check';
import { isPlain, type Plain } from '../validation/property-rules';
import { validateObject, type Verdict } from '../validation/validate';
import { type ParsedQuery, parseQuery } from './parse-query';
import { describeParameters, isParameterRule } from './query-metadata';
import { filtersAt, parametersOf, type QueryShape } from './query-parameters';

const DEFAULT_MAX_LIMIT = 100;
const shapes = new WeakMap<Class, QueryShape>();

/**
 * The query string of a list route, for `page({ query })`: `?name[contains]=x&category.name=y&sort=-name&limit=20`.
 * Only the listed fields can be filtered and sorted on.
 */
export function QueryDto<T extends object, const F = never, const S = never>(
  model: Class<T>,
  options?: QueryOptions<T, F, S>,
): DtoClass<QueryOf<T>> {
  const given = (options ?? {}) as { filter?: unknown; sort?: unknown; maxLimit?: number };
  const where = checkArguments('QueryDto', model, given, ['filter', 'sort', 'maxLimit']);
  const { maxLimit = DEFAULT_MAX_LIMIT } = given;
  if (!Number.isInteger(maxLimit) || maxLimit < 1 || maxLimit > LIMITS.pageSize) {
    throw new ModelError(`${where} maxLimit must be a whole number from 1 to ${LIMITS.pageSize}.`);
  }
  const [filter, sort] = (['filter', 'sort'] as const).map((option) =>
    pathsOf(parseSelection(given[option], `${where} ${option}`)).map((path) =>
      path.length > 1 && path.at(-1) === WHOLE ? path.slice(0, -1) : path,
    ),
  );
  const shape: QueryShape = { model, filter, sort, maxLimit };
  const type = class {
    constructor() {
      finishQuery(new.target);
    }
  };
  shapes.set(withInventedName(type, `${model.name}Query`), shape);
  // Paths through relations wait until their targets can be followed.
  const columns = filter.filter(([name]) => fieldsOf(model).has(name) && isValue(fieldsOf(model).get(name)!));
  describeParameters(
    type,
    shape,
    columns.flatMap((path) => filtersAt(model, path)),
  );
  return withStandardSchema(type, validateQuery) as never;
}

interface FinishedQuery {
  readonly shape: QueryShape;
  /** The properties that subclasses added, by name and by their name in the query string. */
  readonly added: ReadonlySet<string>;
}

/** Checks the options and completes the metadata. Undefined for a class that is no QueryDto. */
export const finishQuery = perCatalog((type: Class): FinishedQuery | undefined => {
  const decoratedIn = chainOf(type);
  const base = decoratedIn.find((ancestor) => shapes.has(ancestor));
  if (!base) return undefined;
  const shape = shapes.get(base)!;
  describeParameters(base, shape, parametersOf(shape).filters);
  const generated = documentedNames(base);
  setDocumentedNames(type, [...new Set([...generated, ...documentedNames(type)])]);
  const rules = decoratedIn.flatMap(getOwnValidators).filter((rule) => !isParameterRule(rule));
  const names = rules.map((rule) => rule.propertyName).filter((name) => !generated.includes(name));
  return { shape, added: new Set(names.flatMap((name) => [name, exposureOf({ name, decoratedIn }).key])) };
});

export function readQuery(type: Class, given: Plain): ParsedQuery {
  const { shape, added } = finishQuery(type)!;
  return parseQuery(shape, given, added);
}

export function validateQuery(type: Class, given: unknown, options: RequestOptions): Verdict | Promise<Verdict> {
  if (!isPlain(given)) return { value: undefined, errors: [failure('query', { isObject: 'query must be an object' })] };
  const { values, issues } = readQuery(type, given);
  const errors: ValidationError[] = issues.map(({ path, message }) => failure(path, { fitsParameter: message }));
  const { added } = finishQuery(type)!;
  const extended = chainOf(type).some((ancestor) => getOwnValidators(ancestor).some((rule) => !isParameterRule(rule)));
  if (!extended) return { value: Object.assign(new (type as Constructor)(), values), errors };
  const own = Object.fromEntries(Object.entries(given).filter(([name]) => added.has(name)));
  const merge = (verdict: Verdict): Verdict => ({ value: verdict.value, errors: [...errors, ...verdict.errors] });
  const verdict = validateObject(type, { ...values, ...own }, options);
  return verdict instanceof Promise ? verdict.then(merge) : merge(verdict);
}
