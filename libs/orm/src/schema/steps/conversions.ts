// Converts a column's values to another type, and detects the values that would not stay the same.
import { isInteger, type SqlType } from '../compare/equivalence';
import { USE_UTC } from '../probes';

/** A type as written in DDL, and as read. */
export interface Typed extends SqlType {
  readonly sql: string;
  readonly isEnum?: boolean;
}

const INTEGER_DIGITS: Readonly<Record<string, number>> = { smallint: 5, integer: 10, bigint: 19 };
const [PLAIN_TIME, ZONED_TIME] = ['timestamp without time zone', 'timestamp with time zone'];
const FLOATS = ['real', 'double precision'];

const FAMILIES = {
  text: ['text', 'character varying', 'character', 'citext'],
  number: [...Object.keys(INTEGER_DIGITS), 'numeric', ...FLOATS],
  boolean: ['boolean'],
  moment: ['date', PLAIN_TIME, ZONED_TIME],
  time: ['time without time zone', 'time with time zone'],
  uuid: ['uuid'],
  json: ['json', 'jsonb'],
  binary: ['bytea'],
};

/** Enums, domains and the rest are `other`, and are converted through their text. */
type Family = keyof typeof FAMILIES | 'other';

const familyOf = ({ base }: SqlType): Family =>
  (Object.keys(FAMILIES) as (keyof typeof FAMILIES)[]).find((family) => FAMILIES[family].includes(base)) ?? 'other';

const isText = (type: SqlType): boolean => familyOf(type) === 'text';
const isMoment = (type: SqlType): boolean => familyOf(type) === 'moment';
const isJson = (type: SqlType): boolean => !type.array && familyOf(type) === 'json';
const size = (type: SqlType): number => Number(type.modifiers[0] ?? Infinity);
const itemOf = (type: Typed): Typed => ({ ...type, array: false, sql: type.sql.replace(/(\[\d*\])+$/, '') });

const TEXT: Typed = { base: 'text', modifiers: [], array: false, sql: 'text' };
const TEXTS: Typed = { ...TEXT, array: true, sql: 'text[]' };

/** Digits before and after the point. */
function countDigits(type: SqlType): [number, number] {
  if (isInteger(type)) return [INTEGER_DIGITS[type.base], 0];
  const [precision, scale] = type.modifiers.map(Number);
  return precision === undefined ? [Infinity, Infinity] : [precision - scale, scale];
}

/** Whether every value of one type is a value of the other. */
export function widens(from: SqlType, to: SqlType): boolean {
  if (isJson(to) && !isJson(from)) return from.array || !isText(from);
  if ((from.array && !to.array) || (isJson(from) && to.array)) return false;
  if (isText(to)) return from.base !== 'bytea' && size(to) >= (isText(from) ? size(from) : Infinity);
  if (isInteger(from) && isInteger(to)) return countDigits(to)[0] >= countDigits(from)[0];
  if (to.base === 'numeric' && (isInteger(from) || from.base === 'numeric')) {
    return countDigits(to).every((digits, index) => digits >= countDigits(from)[index]);
  }
  if (to.base === 'double precision' && ['smallint', 'integer', 'real'].includes(from.base)) return true;
  if (isMoment(from) && isMoment(to)) return from.base === 'date' || (to.base !== 'date' && size(to) >= size(from));
  return from.base === to.base && size(to) >= size(from);
}

/** Whether values of one type can mean anything as the other. PostgreSQL would read the integer 20310301 as a date. */
export function isConvertible(from: SqlType, to: SqlType): boolean {
  const [source, target] = [familyOf(from), familyOf(to)];
  const either = (...families: Family[]): boolean => families.includes(source) || families.includes(target);
  if (source === target) return true;
  if (either('binary')) return either('text') && !(from.array && to.array);
  if (isJson(from) || isJson(to) || either('text', 'other')) return true;
  // Items of a list can only be cast, and the text of json has quotes.
  if (either('json')) return !(from.array && to.array) || either('number', 'boolean');
  return (either('number') && either('boolean')) || (source === 'moment' && target === 'time');
}

/** The items of a json array, as text[]. USING takes no subquery, so a catalog's row type lends its field of that type. */
const jsonItems = (value: string): string =>
  `(jsonb_populate_record(NULL::pg_catalog.pg_class, jsonb_build_object('reloptions', ${value}))).reloptions`;

/** The same, with each item as json text. Only the array's own commas are followed by an indent of one level. */
const jsonItemSources = (value: string): string =>
  `(CASE WHEN ${value}::jsonb = '[]' THEN '{}' ELSE regexp_split_to_array(substr(left(jsonb_pretty(nullif(${value}::jsonb, 'null')), -1), 2), ',[[:space:]]{5}(?! )') END)`;

const jsonText = (value: string): string => `(${value} #>> '{}')`;

/**
 * An expression that turns `value` into something that can be assigned to the new type. It does not cast to a length,
 * because such a cast cuts where an assignment fails. It has to run `inUtc`.
 */
export function convert(value: string, from: Typed, to: Typed): string {
  if (!isConvertible(from, to)) return `NULL::${to.sql}`;
  const [source, target] = [familyOf(from), familyOf(to)];
  if (isJson(from) && to.array && target === 'json') return `${jsonItemSources(value)}::${to.base}[]`;
  if (isJson(from) && to.array) return convert(jsonItems(value), TEXTS, to);
  if (isJson(to) && (from.array || !['text', 'json'].includes(source))) return `to_${to.base}(${value})`;
  if (from.array && !to.array) return convert(`(${value})[1]`, itemOf(from), to);
  if (to.array && !from.array)
    return `CASE WHEN ${value} IS NOT NULL THEN ARRAY[${convert(value, from, itemOf(to))}] END`;
  if (isJson(from) && !['text', 'json'].includes(target)) return convert(jsonText(value), TEXT, to);

  const cast = (...types: string[]): string => value + types.map((type) => `::${type}${to.array ? '[]' : ''}`).join('');
  if (source === 'binary' && target === 'text') return `convert_from(${value}, 'UTF8')`;
  if (source === 'text' && target === 'binary') return `convert_to(${value}, 'UTF8')`;
  if (target === 'text') return source === 'text' ? value : cast('text');
  if (source === 'moment' && target === 'moment') {
    if (to.array || (from.base === ZONED_TIME) === (to.base === ZONED_TIME)) return value;
    return `(${from.base === 'date' ? cast('timestamp') : value} AT TIME ZONE 'UTC')`;
  }
  if (source === 'number' && target === 'number') {
    // A cast keeps only 15 digits of a float, and gives a real digits that it never showed.
    return FLOATS.includes(from.base) && !isInteger(to) && from.base !== to.base ? cast('text', to.base) : value;
  }
  if (source === 'boolean' && target === 'number') return cast('integer');
  if (source === 'number' && target === 'boolean') return cast('integer', 'boolean');
  if (source === 'moment' && target === 'time') return cast(ZONED_TIME, to.base);
  if (from.base === to.base && from.modifiers.length + to.modifiers.length > 0) return value;
  // A type without a zone would ignore an offset in the text.
  if (to.base === PLAIN_TIME) return cast('text', ZONED_TIME, to.base);
  // A bare `bit` has a length of one.
  return cast('text', to.base === 'bit' ? 'varbit' : to.base);
}

/** Statements that convert values, with the zone set aside where it could change the result. */
export function inUtc(statements: readonly string[], changes: readonly (readonly [Typed, Typed])[]): string[] {
  const isTimed = (type: Typed): boolean => isMoment(type) || familyOf(type) === 'time' || familyOf(type) === 'other';
  const depends = changes.some(([from, to]) => from.base !== to.base && (isTimed(from) || isTimed(to)));
  return depends ? [USE_UTC, ...statements, 'SET LOCAL TimeZone TO DEFAULT'] : [...statements];
}

type Condition = (value: string, from: Typed, to: Typed) => string | undefined;

const anyOf = (...conditions: (string | undefined)[]): string | undefined => {
  const given = conditions.filter((condition) => condition !== undefined);
  return given.length > 1 ? `(${given.join(' OR ')})` : given[0];
};

/** A condition on single values, applied to each item where there is a list. */
function forItems(condition: Condition, value: string, from: Typed, to: Typed): string | undefined {
  const isJsonList = isJson(from) && to.array;
  if (!from.array && !isJsonList) return condition(value, from, itemOf(to));
  const found = condition('item', itemOf(from), itemOf(to));
  const items = isJsonList
    ? `jsonb_path_query(${value}::jsonb, 'lax $[*] ? (@ != null)') AS item`
    : `unnest(${value}) AS item`;
  return found && `EXISTS (SELECT FROM ${items} WHERE ${found})`;
}

/** A condition for the values that the change would round or cut. Undefined when it can only keep them or fail. */
export function changedBy(value: string, from: Typed, to: Typed): string | undefined {
  if (!isConvertible(from, to) || widens(from, to)) return undefined;
  if (isMoment(from) && familyOf(to) === 'time') return `${value} IS NOT NULL`;
  if (isJson(from) && to.array) {
    if (familyOf(to) === 'json') return `jsonb_typeof(${value}::jsonb) <> 'array'`;
    const unlike = `EXISTS (SELECT FROM jsonb_array_elements(${value}::jsonb) AS item WHERE jsonb_typeof(item) NOT IN ('null', '${jsonTypeOf(to)}')${isFloating(to) ? ` AND item NOT IN (${NOT_FINITE})` : ''})`;
    const changed = anyOf(unlike, isText(to) ? undefined : forItems(changesValue, value, from, to));
    return `CASE WHEN jsonb_typeof(${value}::jsonb) = 'array' THEN ${changed} ELSE ${value} IS NOT NULL END`;
  }
  const dropsItems =
    from.array && !to.array
      ? `cardinality(${value}) <> 1 OR (${value})[1] IS NULL AND ${value} IS NOT NULL`
      : undefined;
  return anyOf(dropsItems && `(${dropsItems})`, forItems(changesValue, value, from, to));
}

const NOT_FINITE = `'"NaN"', '"Infinity"', '"-Infinity"'`;
const isFloating = ({ base }: SqlType): boolean => base === 'numeric' || FLOATS.includes(base);
const jsonTypeOf = (type: SqlType): string =>
  ['number', 'boolean'].includes(familyOf(type)) ? familyOf(type) : 'string';

/** A text may be spelled anew, as `t` becomes `true`. Any other value must be the same when it is converted back. */
function changesValue(value: string, from: Typed, to: Typed): string | undefined {
  const [source, target] = [familyOf(from), familyOf(to)];
  if (target === 'text' || target === 'json' || widens(from, to) || (isInteger(from) && isInteger(to)))
    return undefined;
  if (source === 'json') {
    const unlike = `jsonb_typeof(${value}::jsonb) <> '${jsonTypeOf(to)}'`;
    const changed = isFloating(to) ? `${unlike} AND ${value}::jsonb NOT IN (${NOT_FINITE})` : unlike;
    return anyOf(changed, changesValue(jsonText(value), TEXT, to));
  }
  const converted = `(${convert(value, from, to)})`;
  const stored = `${converted}::${to.sql}`;
  // A label has only one spelling.
  if (from.isEnum) return target === 'other' ? undefined : `${stored}::text <> ${value}::text`;
  if (source !== 'text' && source !== 'other') {
    if (target !== 'other') return `(${convert(stored, to, from)})::${from.sql} <> ${value}`;
  } else if (target === 'number') {
    // Zeros in front belong to a code, and not to a number.
    return `(${value}::text COLLATE "C" ~ '^[ +-]*0[0-9]' OR ${stored}::text::numeric <> ${value}::text::numeric)`;
  } else if (target === 'moment') return `${stored}::timestamptz <> ${value}::text::timestamptz`;
  return to.modifiers.length > 0 ? `${stored} <> ${converted}` : undefined;
}

const ISO_DATE = '^ *([0-9]{4,}-[0-9]{2}-[0-9]{2}|[+-]?infinity *$)';
const CLOCK = '^ *[0-9]{1,2}:[0-9:.]+ *([AaPp][Mm])? *$';

/** A condition for the values that stop the change even when data may be lost, and that PostgreSQL would let through. */
export function refusedBy(value: string, from: Typed, to: Typed): string | undefined {
  if (!isConvertible(from, to)) return `${value} IS NOT NULL`;
  if (widens(from, to)) return undefined;
  if (isJson(from) && to.array) {
    const items = forItems((item, _, type) => refusesValue(jsonText(item), TEXT, type), value, from, to);
    return anyOf(`jsonb_typeof(${value}::jsonb) NOT IN ('array', 'null')`, items);
  }
  return from.array && !to.array
    ? refusesValue(`(${value})[1]`, itemOf(from), to)
    : forItems(refusesValue, value, from, to);
}

function refusesValue(value: string, from: Typed, to: Typed): string | undefined {
  const [source, target] = [familyOf(from), familyOf(to)];
  if (widens(from, to)) return undefined;
  // A shorter text type never cuts: the values have to be fixed first.
  if (target === 'text') {
    const converted = `(${convert(value, from, to)})`;
    return to.modifiers.length > 0 ? `${converted}::${to.sql} <> ${converted}` : undefined;
  }
  if (!['text', 'json', 'other'].includes(source)) return undefined;
  const text = source === 'json' ? jsonText(value) : `${value}::text`;
  // `01/02/2031` depends on the server's DateStyle and `now` on the clock. A time would drop a date and an offset.
  if (target === 'moment') return `${text} COLLATE "C" !~ '${ISO_DATE}'`;
  return to.base === 'time without time zone' ? `${text} COLLATE "C" !~ '${CLOCK}'` : undefined;
}
