import type { ColumnOptions } from '../options';
import { isoString, startOfDay } from './calendar';
import { type ColumnType, Invalid } from './column-type';
import {
  checkRange,
  encodeInstant,
  FIRST_DAY,
  fitsPrecision,
  type Instant,
  isoText,
  parseInstant,
  readMicros,
  readTimestamp,
  roundInstant,
} from './instants';

const DATE = /^(\d{4}|[1-9]\d{4,6})-(\d\d)-(\d\d)( BC)?$/;
const LAST_YEAR = 5_874_897;
const TIME = /^(?:([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?|24:00:00)$/;

const tooPrecise = (digits: number): Invalid => new Invalid(`must have at most ${digits} digits after the second`);

/** The digits after the second that a `columnType` keeps, if it is a time or a timestamp. */
function findPrecision(columnType = ''): number | undefined {
  const match = /^time(?:stamp)?(?:tz)?\b\s*(?:\(\s*(\d)\s*\))?/i.exec(columnType);
  return match ? Number(match[1] ?? 6) : undefined;
}

/** As PostgreSQL spells them, which includes `0044-03-15 BC`, `10000-01-01` and `infinity`. */
function isDate(text: string): boolean {
  const match = DATE.exec(text);
  if (!match) return text === 'infinity' || text === '-infinity';
  const year = Number(match[1]);
  const time = startOfDay(match[4] ? 1 - year : year, Number(match[2]), Number(match[3]));
  return year >= 1 && year <= LAST_YEAR && time !== undefined && time >= FIRST_DAY;
}

export function dateType(): ColumnType<string> {
  const invalid = new Invalid('must be a real date in the form YYYY-MM-DD');
  return {
    takes: [],
    sql: 'date',
    family: 'time',
    parse: (value) => (typeof value === 'string' && isDate(value) ? value : invalid),
    encode: (value) => value,
    schema: { type: 'string', format: 'date' },
  };
}

export function timeType({ columnType }: ColumnOptions): ColumnType<string> {
  const precision = findPrecision(columnType) ?? 6;
  const normalize = (value: string): string => (value.includes('.') ? value.replace(/\.?0*$/, '') : value);
  return {
    takes: [],
    sql: 'time',
    family: 'time',
    parse(value) {
      if (typeof value !== 'string' || !TIME.test(value)) return new Invalid('must be a time in the form HH:MM:SS');
      return value.length === 5 ? `${value}:00` : value;
    },
    limit: (value) => (normalize(value).slice(9).length > precision ? tooPrecise(precision) : undefined),
    normalize,
    encode: (value) => value,
    schema: { type: 'string', pattern: TIME.source, example: '13:45:00' },
  };
}

/** A constructor that returns its argument lets a subclass put private fields on a Date. */
class Carrier {
  constructor(date: Date) {
    return date;
  }
}

/** Keeps with a Date the microseconds that it has no room for, until it is set to another time. */
class Precise extends Carrier {
  readonly #instant: Instant;
  /** From the caller's own text, and so meant for any column. Those that were read are not. */
  readonly #spelled: boolean;

  private constructor(date: Date, instant: Instant, spelled: boolean) {
    super(date);
    this.#instant = instant;
    this.#spelled = spelled;
  }

  static toDate(instant: Instant, spelled: boolean): Date {
    const date = new Date(instant.time);
    if (instant.micros) new Precise(date, instant, spelled);
    return date;
  }

  static toInstant(date: Date, onlySpelled: boolean): Instant {
    const time = date.getTime();
    return #instant in date && date.#instant.time === time && (date.#spelled || !onlySpelled)
      ? date.#instant
      : { time, micros: '' };
  }

  static copy(date: Date): Date {
    const copy = new Date(date);
    if (#instant in date) new Precise(copy, date.#instant, date.#spelled);
    return copy;
  }
}

/** Unlike `new Date(date)`, it keeps the microseconds. */
export const copyDate = (date: Date): Date => Precise.copy(date);

/** Whether a Date, or one in an array, has microseconds, which no comparison of Dates sees. */
export function hasMicros(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(hasMicros);
  return value instanceof Date && Precise.toInstant(value, false).micros !== '';
}

export function datetimeType(options: ColumnOptions): ColumnType<Date> | ColumnType<string> {
  const asText = options.mode === 'string';
  const { precision: declared = asText ? 6 : 3 } = options;
  const precision = findPrecision(options.columnType) ?? declared;
  const exact = (value: unknown, digits: number): Instant | Invalid => {
    const instant = parseInstant(value);
    return instant instanceof Invalid || fitsPrecision(instant, digits) ? instant : tooPrecise(digits);
  };
  const shared = {
    takes: ['precision', 'timezone', 'mode'],
    sql: `${options.timezone === false ? 'timestamp' : 'timestamptz'}(${declared})`,
    family: 'time',
    // A plus sign arrives from a URL as a space, unless it was escaped.
    fromText: (text: string) => text.replace(/^ (?=\d{6}-)|(?<=:\d\d|[.,]\d{1,9}) (?=\d\d(:?\d\d)?$)/g, '+'),
    schema: { type: 'string', format: 'date-time' },
  } as const;

  if (asText) {
    const toText = (value: unknown, digits: number): string | Invalid => {
      const instant = exact(value instanceof Date ? value.toJSON() : value, digits);
      return instant instanceof Invalid ? instant : isoText(instant);
    };
    const round = (value: string): string => isoText(roundInstant(parseInstant(value) as Instant, precision));
    return {
      parse: (value) => toText(value, 6),
      fromJson: (json) => toText(json, precision),
      round,
      normalize: round,
      encode: (value: string) => (/^(?!0000)\d/.test(value) ? value : encodeInstant(parseInstant(value) as Instant)),
      decode: (text) => isoText({ time: readTimestamp(text), micros: readMicros(text) }),
      ...shared,
    } satisfies ColumnType<string>;
  }
  const toDate = (value: unknown, digits: number): Date | Invalid => {
    if (value instanceof Date) {
      return Number.isNaN(value.getTime())
        ? new Invalid('must be a valid Date')
        : (checkRange(value.getTime()) ?? value);
    }
    const instant = exact(value, digits);
    return instant instanceof Invalid ? instant : Precise.toDate(instant, true);
  };
  const toInstant = (value: Date): Instant => Precise.toInstant(value, precision <= 3);
  const round = (value: Date): Date => Precise.toDate(roundInstant(toInstant(value), precision), false);
  // `new Date()` must fit any column, so milliseconds are rounded and not refused.
  const writable = Math.max(precision, 3);
  return {
    parse: (value) => toDate(value, 6),
    limit: (value) => (fitsPrecision(Precise.toInstant(value, true), writable) ? undefined : tooPrecise(writable)),
    fromJson: (json) => toDate(json, precision),
    toJson: (value: Date) => isoString(value.getTime()),
    round,
    normalize: round,
    encode: (value) => encodeInstant(toInstant(value)),
    decode:
      precision > 3
        ? (text) => Precise.toDate({ time: readTimestamp(text), micros: readMicros(text) }, false)
        : (text) => new Date(readTimestamp(text)),
    ...shared,
  } satisfies ColumnType<Date>;
}
