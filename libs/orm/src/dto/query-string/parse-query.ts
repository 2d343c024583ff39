// Reads a parsed query string, from Express's two parsers or Fastify's, or one that has been read before.
import type { ValidationIssue } from '../../errors';
import { LIMITS } from '../../limits';
import { getValueType, Invalid, type ValueType } from '../../model/value-type';
import { getOrInsert } from '../../util/memoize';
import { nearestName } from '../../util/strings';
import type { PageQuery } from '../requests';
import { isPlain, type Plain, PROTOTYPE_KEYS } from '../validation/property-rules';
import {
  DEFAULT_LIMIT,
  type Filter,
  getQueryParameters,
  listReservedNames,
  MAX_OFFSET,
  type QueryDefinition,
} from './query-parameters';

const BOOLEAN = getValueType('boolean', {});
const INTEGER = getValueType('integer', {});
const TEXT = getValueType('text', {});
const NESTING = 4;
const SHOWN_NAME = 100;

export interface ParsedQuery {
  readonly query: PageQuery;
  /** The value of each parameter, converted to its field's type. */
  readonly values: Plain;
  readonly issues: readonly ValidationIssue[];
  /** How many more bad parameters there are than `issues` lists. */
  readonly omitted: number;
}

interface Parameters {
  readonly values: Map<string, unknown[]>;
  /** Those that were repeated or written with `[]`. */
  readonly listed: Set<string>;
}

function isNesting(value: unknown): value is Plain {
  return isPlain(value) && !(value instanceof Date) && !ArrayBuffer.isView(value);
}

/** Undoes the extended parser's nesting, so that every parser gives the same names. A repeated name has several values. */
function flatten(name: string, value: unknown, into: Parameters, depth = 0): void {
  if (value === undefined) return;
  if (depth < NESTING && Array.isArray(value)) {
    into.listed.add(name);
    for (const item of value) flatten(name, item, into, depth + 1);
  } else if (depth < NESTING && isNesting(value)) {
    for (const [key, item] of Object.entries(value)) {
      // The extended parser puts a bare value that follows a bracketed one in as a key.
      if (item === true) flatten(name, key, into, depth + 1);
      else flatten(`${name}[${key}]`, item, into, depth + 1);
    }
  } else {
    const plain = name.replace(/\[\d{0,9}\]$/, '');
    if (plain !== name) into.listed.add(plain);
    getOrInsert(into.values, plain, () => []).push(value);
  }
}

function readValue(type: ValueType, given: unknown): unknown {
  if (typeof given === 'string') return type.fromText(given);
  return given === null ? new Invalid('must not be null') : type.parse(given);
}

function readOne(type: ValueType, given: readonly unknown[]): unknown {
  return given.length > 1 ? new Invalid('must be given once') : readValue(type, given[0]);
}

/** One value is split at its commas. Repeating the parameter, or ending it in `[]`, keeps them. */
function readList(type: ValueType, given: readonly unknown[], split: boolean): unknown {
  const [first] = given;
  const items = split && given.length === 1 && typeof first === 'string' ? first.split(',') : given;
  if (items.length > LIMITS.queryValues) return new Invalid(`must have at most ${LIMITS.queryValues} values`);
  const values = items.map((item) => readValue(type, item));
  const index = values.findIndex((value) => value instanceof Invalid);
  return index < 0 ? values : new Invalid(`at index ${index} ${(values[index] as Invalid).message}`);
}

function readFilter({ operator, type }: Filter, given: readonly unknown[], split: boolean): unknown {
  if (operator === 'isnull') return readOne(BOOLEAN, given);
  return operator === 'in' || type.item ? readList(type.item ?? type, given, split) : readOne(type, given);
}

function readLimit({ maxLimit }: QueryDefinition, given: readonly unknown[]): unknown {
  const limit = readOne(INTEGER, given);
  const fits = typeof limit === 'number' && limit >= 1 && limit <= maxLimit;
  return fits ? limit : new Invalid(`must be an integer number from 1 to ${maxLimit}`);
}

function readOffset(given: readonly unknown[]): unknown {
  const offset = readOne(INTEGER, given);
  const fits = typeof offset === 'number' && offset >= 0;
  return fits ? offset : new Invalid(`must be an integer number from 0 to ${MAX_OFFSET}`);
}

function readCursor([cursor, ...more]: readonly unknown[]): unknown {
  const fits = typeof cursor === 'string' && more.length === 0 && cursor.length <= LIMITS.cursorLength;
  return fits ? cursor || undefined : new Invalid('must be the nextCursor of an earlier page');
}

function readSearch(given: readonly unknown[]): unknown {
  const text = readOne(TEXT, given);
  if (typeof text !== 'string') return text;
  const longest = LIMITS.querySearchLength;
  return text.length > longest ? new Invalid(`must be at most ${longest} characters long`) : text.trim() || undefined;
}

function readSort(definition: QueryDefinition, given: readonly unknown[]): PageQuery['sort'] | Invalid {
  const { sorts, sortKeys } = getQueryParameters(definition);
  const allowed = sorts.size > 0 ? `must list some of ${sortKeys.join(', ')}` : 'is not offered here';
  if (given.some((item) => typeof item !== 'string')) return new Invalid(allowed);
  const terms = new Map<readonly string[], PageQuery['sort'][number]>();
  for (const term of given.join(',').split(',').filter(Boolean)) {
    // A plus sign arrives as a space.
    const name = term.replace(/^[-+ ]/, '');
    const path = sorts.get(name);
    if (!path) return new Invalid(allowed);
    if (terms.has(path)) return new Invalid(`must not list ${name} twice`);
    terms.set(path, { path, direction: term.startsWith('-') ? 'desc' : 'asc' });
  }
  return [...terms.values()];
}

function unknownParameter(definition: QueryDefinition, name: string): Invalid {
  const { filters } = getQueryParameters(definition);
  const field = name.split('[', 1)[0];
  const operators = [...filters.values()]
    .filter(({ path, key }) => path.join('.') === field || key.split('[', 1)[0] === field)
    .map(({ operator }) => operator);
  if (operators.length > 0) return new Invalid(`is not a known filter; ${field} takes ${operators.join(', ')}`);
  const nearest = nearestName(name, [...[...filters.values()].map(({ key }) => key), ...listReservedNames(definition)]);
  return new Invalid(`is not a known parameter${nearest === undefined ? '' : `; did you mean ${nearest}?`}`);
}

/** `skipped` names the properties that a subclass added. */
export function parseQuery(definition: QueryDefinition, given: Plain, skipped: ReadonlySet<string>): ParsedQuery {
  const { filters, names } = getQueryParameters(definition);
  const [parameters, listed] = [new Map<string, unknown[]>(), new Set<string>()];
  for (const [name, value] of Object.entries(given)) {
    const [stem] = name.split('[', 1);
    if (!skipped.has(stem) && !PROTOTYPE_KEYS.has(stem)) flatten(name, value, { values: parameters, listed });
    if (Array.isArray(value) && value.length === 0 && names.has(name)) parameters.set(name, []);
  }
  const values: Plain = { limit: Math.min(DEFAULT_LIMIT, definition.maxLimit) };
  if (definition.paging === 'offset') values.offset = 0;
  const issues: ValidationIssue[] = [];
  const found: PageQuery['filters'][number][] = [];
  const seen = new Set<string>();
  let omitted = 0;
  let sort: PageQuery['sort'] = [];

  const read = (name: string, items: unknown[], split: boolean): unknown => {
    if (name === 'limit') return readLimit(definition, items);
    if (name === definition.paging) return name === 'cursor' ? readCursor(items) : readOffset(items);
    if (name === 'search' && definition.search !== undefined) return readSearch(items);
    if (name === 'sort') {
      const terms = readSort(definition, items);
      return terms instanceof Invalid ? terms : ((sort = terms), items.join(','));
    }
    const filter = filters.get(name);
    if (!filter) return unknownParameter(definition, name);
    const value = readFilter(filter, items, split);
    found.push({ path: filter.path, operator: filter.operator, value });
    return value;
  };
  for (const [sent, items] of parameters) {
    const name = names.get(sent) ?? sent;
    const value = seen.has(name) ? new Invalid('must be given once') : read(name, items, !listed.has(sent));
    seen.add(name);
    const path = sent.slice(0, SHOWN_NAME);
    if (!(value instanceof Invalid)) values[name] = value;
    else if (issues.length < LIMITS.requestErrors) issues.push({ path, message: `${path} ${value.message}` });
    else omitted++;
  }
  const { limit, search: text } = values as { limit: number; search?: string };
  const search = definition.search === undefined || text === undefined ? undefined : { field: definition.search, text };
  const query = { filters: found, sort, limit, [definition.paging]: values[definition.paging], search };
  return { query, values, issues, omitted };
}
