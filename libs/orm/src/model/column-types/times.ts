import { QueryError } from '../../errors';
import type { ColumnOptions } from '../options';
import { EARLIEST, isoString, LATEST, utc } from './calendar';
import { type ColumnType, Invalid } from './column-type';

const DATE = /^\d{4}-\d\d-\d\d$/;
const TIME = /^(?:([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?|24:00:00)$/;
const INSTANT =
  /^\d{4}-\d\d-\d\d[Tt ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:[.,]\d{1,9})?)?(?:[Zz]|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)$/;
// The limits of a Date stand for PostgreSQL's infinity and -infinity.
const INFINITY = 8.64e15;
const [ZERO, NINE, PLUS, MINUS, DOT, COLON, COMMA] = [...'09+-.:,'].map((character) => character.charCodeAt(0));

const twoDigits = (text: string, at: number): number =>
  (text.charCodeAt(at) - ZERO) * 10 + text.charCodeAt(at + 1) - ZERO;

/** The start of the day that a text begins with, in epoch milliseconds, or undefined if there is no such day. */
function startOfDay(text: string): number | undefined {
  const year = twoDigits(text, 0) * 100 + twoDigits(text, 2);
  const month = twoDigits(text, 5);
  const day = twoDigits(text, 8);
  const time = utc(year, month, day);
  return year >= 1 && month >= 1 && month <= 12 && day >= 1 && time < utc(year, month + 1, 1) ? time : undefined;
}

export function dateType(): ColumnType<string> {
  const invalid = new Invalid('must be a real date in the form YYYY-MM-DD');
  return {
    takes: [],
    sql: 'date',
    family: 'time',
    parse: (value) =>
      typeof value === 'string' && DATE.test(value) && startOfDay(value) !== undefined ? value : invalid,
    encode: (value) => value,
    schema: { type: 'string', format: 'date' },
  };
}

export function timeType(): ColumnType<string> {
  return {
    takes: [],
    sql: 'time',
    family: 'time',
    parse(value) {
      if (typeof value !== 'string' || !TIME.test(value)) return new Invalid('must be a time in the form HH:MM:SS');
      return value.length === 5 ? `${value}:00` : value;
    },
    encode: (value) => value,
    schema: { type: 'string', pattern: TIME.source, example: '13:45:00' },
  };
}

/** Epoch milliseconds of PostgreSQL's output, such as `2024-02-29 13:45:00.123456+05:30`. No offset means UTC. */
function readTimestamp(text: string): number {
  const yearEnd = text.indexOf('-', 4);
  if (yearEnd < 0 || text.charCodeAt(yearEnd + 9) !== COLON) {
    if (text.endsWith('infinity')) return text.startsWith('-') ? -INFINITY : INFINITY;
    throw new QueryError(`Cannot read the timestamp "${text}". Set the database's DateStyle to ISO.`);
  }
  const year = yearEnd === 4 ? twoDigits(text, 0) * 100 + twoDigits(text, 2) : Number(text.slice(0, yearEnd));
  const seconds =
    twoDigits(text, yearEnd + 7) * 3600 + twoDigits(text, yearEnd + 10) * 60 + twoDigits(text, yearEnd + 13);
  let time = seconds * 1000;
  let at = yearEnd + 15;
  if (text.charCodeAt(at) === DOT) {
    for (let weight = 100; text.charCodeAt(++at) >= ZERO && text.charCodeAt(at) <= NINE; weight /= 10) {
      if (weight >= 1) time += (text.charCodeAt(at) - ZERO) * weight;
    }
  }
  const sign = text.charCodeAt(at);
  if (sign === PLUS || sign === MINUS) {
    let unit = sign === PLUS ? 3_600_000 : -3_600_000;
    do {
      time -= twoDigits(text, at + 1) * unit;
      unit /= 60;
      at += 3;
    } while (text.charCodeAt(at) === COLON);
  }
  const beforeChrist = at < text.length && text.endsWith('BC');
  return time + utc(beforeChrist ? 1 - year : year, twoDigits(text, yearEnd + 1), twoDigits(text, yearEnd + 4));
}

interface Instant {
  /** Epoch milliseconds. */
  readonly time: number;
  /** The digits after the second, without trailing zeros. */
  readonly fraction: string;
}

const NOT_AN_INSTANT = new Invalid('must be an ISO 8601 date and time with an offset, such as 2025-04-03T13:45:00Z');
const OUT_OF_RANGE = new Invalid('must lie in the years 1 to 9999');

function parseInstant(text: unknown): Instant | Invalid {
  if (typeof text !== 'string' || !INSTANT.test(text)) return NOT_AN_INSTANT;
  let time = startOfDay(text);
  if (time === undefined) return NOT_AN_INSTANT;
  time += (twoDigits(text, 11) * 60 + twoDigits(text, 14)) * 60_000;
  let at = 16;
  let fraction = '';
  if (text.charCodeAt(at) === COLON) {
    time += twoDigits(text, 17) * 1000;
    at = 19;
  }
  if (text.charCodeAt(at) === DOT || text.charCodeAt(at) === COMMA) {
    let end = 20;
    for (let weight = 100; text.charCodeAt(++at) >= ZERO && text.charCodeAt(at) <= NINE; weight /= 10) {
      if (weight >= 1) time += (text.charCodeAt(at) - ZERO) * weight;
      if (text.charCodeAt(at) !== ZERO) end = at + 1;
    }
    fraction = text.slice(20, end);
  }
  if (at < text.length - 1) {
    const minutes = twoDigits(text, at + 1) * 60 + (at + 3 < text.length ? twoDigits(text, text.length - 2) : 0);
    time += text.charCodeAt(at) === PLUS ? minutes * -60_000 : minutes * 60_000;
  }
  return time < EARLIEST || time > LATEST ? OUT_OF_RANGE : { time, fraction };
}

function checkDate(date: Date): Date | Invalid {
  const time = date.getTime();
  if (Number.isNaN(time)) return new Invalid('must be a valid Date');
  return (time >= EARLIEST && time <= LATEST) || Math.abs(time) === INFINITY ? date : OUT_OF_RANGE;
}

function isoText({ time, fraction }: Instant): string {
  return `${isoString(time).slice(0, -1)}${fraction.slice(3)}Z`;
}

function encodeDate(date: Date): string {
  const time = date.getTime();
  return Math.abs(time) === INFINITY ? `${time < 0 ? '-' : ''}infinity` : isoString(time);
}

export function datetimeType(options: ColumnOptions): ColumnType<Date> | ColumnType<string> {
  const asText = options.mode === 'string';
  const { precision = asText ? 6 : 3 } = options;
  const keptDigits = asText ? precision : Math.min(precision, 3);
  const exact = (value: unknown, digits: number): Instant | Invalid => {
    const instant = parseInstant(value);
    if (instant instanceof Invalid || instant.fraction.length <= digits) return instant;
    return new Invalid(`must have at most ${digits} digits after the second`);
  };
  const shared = {
    takes: ['precision', 'timezone', 'mode'],
    sql: `${options.timezone === false ? 'timestamp' : 'timestamptz'}(${precision})`,
    family: 'time',
    // The plus sign of an offset arrives from a URL as a space, unless it was escaped.
    fromText: (text: string) => text.replace(/(?<=:\d\d|[.,]\d{1,9}) (?=\d\d(:?\d\d)?$)/, '+'),
    schema: { type: 'string', format: 'date-time' },
  } as const;

  if (asText) {
    const toText = (value: unknown, digits: number): string | Invalid => {
      const instant = exact(value instanceof Date ? value.toJSON() : value, digits);
      return instant instanceof Invalid ? instant : isoText(instant);
    };
    return {
      parse: (value) => toText(value, 6),
      fromJson: (json) => toText(json, keptDigits),
      encode: (value: string) => value,
      decode: (text) =>
        text.endsWith('infinity')
          ? text
          : isoText({ time: readTimestamp(text), fraction: /\.(\d+)/.exec(text)?.[1] ?? '' }),
      ...shared,
    } satisfies ColumnType<string>;
  }
  const toDate = (value: unknown, digits: number): Date | Invalid => {
    if (value instanceof Date) return checkDate(value);
    const instant = exact(value, digits);
    return instant instanceof Invalid ? instant : new Date(instant.time);
  };
  return {
    parse: (value) => toDate(value, 3),
    fromJson: (json) => toDate(json, keptDigits),
    toJson: (value: Date) => isoString(value.getTime()),
    encode: encodeDate,
    decode: (text) => new Date(readTimestamp(text)),
    ...shared,
  } satisfies ColumnType<Date>;
}
