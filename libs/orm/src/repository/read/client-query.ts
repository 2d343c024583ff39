// Lays a client's filters, sort and paging over the options of a call.
import { readPageQuery } from '../../dto/for-repository';
import type { FilterOperator, PageQuery } from '../../dto/requests';
import type { ModelInfo } from '../../metadata/catalog';
import { Operator, type OperatorKind } from '../../model/operator';
import { checkCallOptions, throwQueryError } from '../../query/parse/arguments';
import { listOrderItems } from '../../query/parse/order';
import { FIND_OPTIONS, type ReadOptions } from './options';

export interface ListOptions extends ReadOptions {
  readonly cursor?: unknown;
  readonly query?: object;
  /** Set here, for a query that pages by offset. */
  readonly byOffset?: boolean;
}

const LIST_OPTIONS = [...FIND_OPTIONS, 'query'];
const PAGE_OPTIONS = [...LIST_OPTIONS, 'cursor'];

const operator = (kind: OperatorKind, ...operands: unknown[]): Operator => new Operator(kind, operands);

const FILTERS: Record<FilterOperator, (value: unknown) => Operator> = {
  eq: (value) => operator('Equal', value),
  ne: (value) => operator('Not', operator('Equal', value)),
  gt: (value) => operator('MoreThan', value),
  gte: (value) => operator('MoreThanOrEqual', value),
  lt: (value) => operator('LessThan', value),
  lte: (value) => operator('LessThanOrEqual', value),
  in: (value) => operator('In', value),
  isnull: (value) => FILTERS[value ? 'eq' : 'ne'](null),
  contains: (value) => operator(Array.isArray(value) ? 'ArrayContains' : 'Contains', value),
  icontains: (value) => operator('Contains', value, { ignoreCase: true }),
  startswith: (value) => operator('StartsWith', value),
  endswith: (value) => operator('EndsWith', value),
};

/** The best matches first. The call's order, or else the model's, breaks ties. */
function withRelevance(model: ModelInfo, order: unknown, { field, text }: NonNullable<PageQuery['search']>): unknown[] {
  const given = order === undefined ? (model.order ?? {}) : order;
  return [{ [field]: operator('Relevance', text) }, ...listOrderItems(given)];
}

/** Refuses unknown options, and gives the others with what their `query` asks for. */
export function applyQuery(model: ModelInfo, call: string, options: ListOptions): ListOptions {
  checkCallOptions(model, call, options, call === 'page' ? PAGE_OPTIONS : LIST_OPTIONS);
  if (options.query === undefined) return options;
  const { filters, sort, limit, cursor, offset, search } = readPageQuery(options.query, model);
  if (offset !== undefined && options.cursor !== undefined) {
    throwQueryError(model, undefined, 'takes no cursor beside a query that pages by offset.');
  }
  const nest = (path: readonly string[], leaf: unknown): unknown =>
    path.reduceRight((below, name) => ({ [name]: below }), leaf);
  const conditions = filters.map((filter) => nest(filter.path, FILTERS[filter.operator](filter.value)));
  if (search) conditions.push({ [search.field]: operator('Matches', search.text) });
  const where = [...('where' in options ? [options.where] : []), ...conditions];
  const unsorted = search ? withRelevance(model, options.order, search) : options.order;
  return {
    ...options,
    where: operator('And', ...where),
    order: sort.length > 0 ? sort.map(({ path, direction }) => nest(path, direction)) : unsorted,
    take: typeof options.take === 'number' ? Math.min(options.take, limit) : (options.take ?? limit),
    skip: offset || options.skip,
    cursor: cursor ?? options.cursor,
    byOffset: offset !== undefined,
  };
}
