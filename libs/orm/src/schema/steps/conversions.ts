// Converts a column's values to another type, and detects conversions that lose data.
import type { SqlType } from '../compare/equivalence';

/** A type as written in DDL, and as read. */
export interface Typed extends SqlType {
  readonly sql: string;
}

const TEXTS = ['text', 'character varying', 'character'];
const INTEGER_DIGITS: Readonly<Record<string, number>> = { smallint: 5, integer: 10, bigint: 19 };
const [PLAIN_TIME, ZONED_TIME] = ['timestamp without time zone', 'timestamp with time zone'];

const isText = (type: SqlType): boolean => TEXTS.includes(type.base);
const isInteger = (type: SqlType): boolean => Object.hasOwn(INTEGER_DIGITS, type.base);
const isNumber = (type: SqlType): boolean =>
  isInteger(type) || ['numeric', 'real', 'double precision'].includes(type.base);
const isMoment = (type: SqlType): boolean => ['date', PLAIN_TIME, ZONED_TIME].includes(type.base);
const size = (type: SqlType): number => Number(type.modifiers[0] ?? Infinity);

/** Digits before and after the point. */
function countDigits(type: SqlType): [number, number] {
  if (isInteger(type)) return [INTEGER_DIGITS[type.base], 0];
  const [precision, scale] = type.modifiers.map(Number);
  return precision === undefined ? [Infinity, Infinity] : [precision - scale, scale];
}

/** Whether every value of one type is a value of the other. */
export function widens(from: SqlType, to: SqlType): boolean {
  if (from.array && !to.array) return isText(to) && size(to) === Infinity;
  if (isText(to)) return size(to) >= (isText(from) ? size(from) : Infinity);
  if (isInteger(from) && isInteger(to)) return countDigits(to)[0] >= countDigits(from)[0];
  if (to.base === 'numeric' && (isInteger(from) || from.base === 'numeric')) {
    return countDigits(to).every((digits, index) => digits >= countDigits(from)[index]);
  }
  if (to.base === 'double precision' && ['smallint', 'integer', 'real'].includes(from.base)) return true;
  if (isMoment(from) && isMoment(to)) return from.base === 'date' || (to.base !== 'date' && size(to) >= size(from));
  return to.base === 'jsonb' || (from.base === to.base && size(to) >= size(from));
}

/**
 * An expression that turns `value` into something that can be assigned to the new type. It does not cast to a length,
 * because such a cast cuts where an assignment fails.
 */
export function convert(value: string, from: Typed, to: Typed): string {
  if (from.array !== to.array && to.base !== 'jsonb' && !(isText(to) && from.array && !isText(from))) {
    const [item, target] = [from, to].map((type) => ({ ...type, array: false }));
    if (from.array) return convert(`(${value})[1]`, item, target);
    return `CASE WHEN ${value} IS NOT NULL THEN ARRAY[${convert(value, item, target)}] END`;
  }
  const list = to.array ? '[]' : '';
  if (isText(to)) return isText(from) ? value : `${value}::text${list}`;
  if (isMoment(from) && isMoment(to) && !to.array && (from.base === ZONED_TIME) !== (to.base === ZONED_TIME)) {
    // Times without a zone are taken as UTC, whatever the session's zone is.
    return `(${value}${from.base === 'date' ? '::timestamp' : ''} AT TIME ZONE 'UTC')`;
  }
  if ((isNumber(from) && isNumber(to)) || (isMoment(from) && isMoment(to))) return value;
  if (to.base === 'jsonb' && !to.array && !isText(from)) return `to_jsonb(${value})`;
  if (from.base === 'boolean' && isNumber(to)) return `${value}::integer${list}`;
  if (from.base === to.base && from.modifiers.length + to.modifiers.length > 0) return value;
  // A bare `bit` has a length of one.
  return `${value}::text${list}::${to.base === 'bit' ? 'varbit' : to.base}${list}`;
}

/** A condition for the values that the change would round or cut. Undefined when it can only keep them or fail. */
export function changedBy(value: string, from: Typed, to: Typed): string | undefined {
  const dropsItems = from.array && !to.array && to.base !== 'jsonb' && !(isText(to) && !isText(from));
  if (dropsItems) return `cardinality(${value}) > 1`;
  if (widens(from, to) || (isInteger(from) && isInteger(to))) return undefined;
  const converted = `(${convert(value, from, to)})`;
  const rounds = (isNumber(from) && isNumber(to)) || (isMoment(from) && isMoment(to));
  if (rounds && from.array === to.array) {
    return `(${convert(`${converted}::${to.sql}`, to, from)})::${from.sql} <> ${value}`;
  }
  if (to.modifiers.length === 0 && !rounds) return undefined;
  // Arrays of two text types have no operator between them.
  const common = isText(to) && to.array ? '::text[]' : '';
  return `${converted}::${to.sql}${common} <> ${converted}${common}`;
}

/** A shorter text type never cuts, even when data may be lost: the values have to be fixed first. */
export function mayRound(from: SqlType, to: SqlType): boolean {
  return !isText(to) || (from.array && !to.array);
}
