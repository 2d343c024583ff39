// Instants as text: ISO 8601, and PostgreSQL's input and output.
import { QueryError } from '../../errors';
import { EARLIEST, isoString, LATEST, startOfDay, utc } from './calendar';
import { Invalid } from './column-type';

const INSTANT =
  /^(?:\d{4}|[+-]\d{6})-\d\d-\d\d[Tt ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:[.,]\d{1,9})?)?(?:[Zz]|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)$/;
/** The limits of a Date stand for PostgreSQL's infinity and -infinity. */
export const INFINITY = 8.64e15;
/** 24 November 4714 BC. PostgreSQL has no earlier day. */
export const FIRST_DAY = utc(-4713, 11, 24);
const POSTGRES_EPOCH = utc(2000, 1, 1);
const [ZERO, NINE, PLUS, MINUS, DOT, COLON, COMMA] = [...'09+-.:,'].map((character) => character.charCodeAt(0));

const twoDigits = (text: string, at: number): number =>
  (text.charCodeAt(at) - ZERO) * 10 + text.charCodeAt(at + 1) - ZERO;

// A year has four digits nearly always, and is then read without a call into the runtime.
const findYearEnd = (text: string): number => (text.charCodeAt(4) === MINUS ? 4 : text.indexOf('-', 4));
const readYear = (text: string, end: number): number =>
  end === 4 ? twoDigits(text, 0) * 100 + twoDigits(text, 2) : Number(text.slice(0, end));

/** Epoch milliseconds of PostgreSQL's output, such as `2024-02-29 13:45:00.123456+05:30`. No offset means UTC. */
export function readTimestamp(text: string): number {
  const yearEnd = findYearEnd(text);
  if (yearEnd < 0 || text.charCodeAt(yearEnd + 9) !== COLON) {
    if (text.endsWith('infinity')) return text.startsWith('-') ? -INFINITY : INFINITY;
    throw new QueryError(`Cannot read the timestamp "${text}". Set the database's DateStyle to ISO.`);
  }
  const year = readYear(text, yearEnd);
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

/** The digits after the millisecond in PostgreSQL's output. */
export function readMicros(text: string): string {
  const point = text.indexOf('.', 19);
  if (point < 0) return '';
  let end = point + 1;
  while (text.charCodeAt(end) >= ZERO && text.charCodeAt(end) <= NINE) end++;
  return text.slice(point + 4, end);
}

export interface Instant {
  /** Epoch milliseconds. */
  readonly time: number;
  /** The digits after the millisecond, without trailing zeros. */
  readonly micros: string;
}

const NOT_AN_INSTANT = new Invalid('must be an ISO 8601 date and time with an offset, such as 2025-04-03T13:45:00Z');

export function checkRange(time: number): Invalid | undefined {
  if ((time >= FIRST_DAY && time <= INFINITY) || time === -INFINITY) return undefined;
  return new Invalid('must lie in the years 4714 BC to 275760');
}

export function parseInstant(text: unknown): Instant | Invalid {
  if (text === 'infinity' || text === '-infinity') return { time: readTimestamp(text), micros: '' };
  if (typeof text !== 'string' || !INSTANT.test(text)) return NOT_AN_INSTANT;
  const yearEnd = findYearEnd(text);
  let time = startOfDay(readYear(text, yearEnd), twoDigits(text, yearEnd + 1), twoDigits(text, yearEnd + 4));
  if (time === undefined) return NOT_AN_INSTANT;
  time += (twoDigits(text, yearEnd + 7) * 60 + twoDigits(text, yearEnd + 10)) * 60_000;
  let at = yearEnd + 12;
  let micros = '';
  if (text.charCodeAt(at) === COLON) {
    time += twoDigits(text, at + 1) * 1000;
    at += 3;
  }
  if (text.charCodeAt(at) === DOT || text.charCodeAt(at) === COMMA) {
    const start = at + 4;
    let end = start;
    for (let weight = 100; text.charCodeAt(++at) >= ZERO && text.charCodeAt(at) <= NINE; weight /= 10) {
      if (weight >= 1) time += (text.charCodeAt(at) - ZERO) * weight;
      else if (text.charCodeAt(at) !== ZERO) end = at + 1;
    }
    micros = text.slice(start, end);
  }
  if (at < text.length - 1) {
    const minutes = twoDigits(text, at + 1) * 60 + (at + 3 < text.length ? twoDigits(text, text.length - 2) : 0);
    time += text.charCodeAt(at) === PLUS ? minutes * -60_000 : minutes * 60_000;
  }
  return checkRange(time) ?? { time, micros };
}

/** Whether so many digits after the second hold the instant. */
export function fitsPrecision({ time, micros }: Instant, digits: number): boolean {
  return digits >= 3 ? micros.length <= digits - 3 : micros === '' && time % 10 ** (3 - digits) === 0;
}

/** Rounds as PostgreSQL does: a half goes away from the start of the year 2000. */
export function roundInstant(instant: Instant, digits: number): Instant {
  if (fitsPrecision(instant, digits)) return instant;
  const second = Math.floor(instant.time / 1000) * 1000;
  const unit = 10 ** (6 - digits);
  const units = ((instant.time - second) * 1000 + Number(instant.micros.padEnd(3, '0'))) / unit;
  const rounded = (instant.time < POSTGRES_EPOCH ? -Math.round(-units) : Math.round(units)) * unit;
  const micros = String(rounded % 1000)
    .padStart(3, '0')
    .replace(/0+$/, '');
  return { time: second + Math.floor(rounded / 1000), micros };
}

export function isoText({ time, micros }: Instant): string {
  if (Math.abs(time) === INFINITY) return time < 0 ? '-infinity' : 'infinity';
  if (time > INFINITY) throw new QueryError('Cannot read a timestamp after the year 275760. Store infinity instead.');
  return micros ? `${isoString(time).slice(0, -1)}${micros}Z` : isoString(time);
}

/** PostgreSQL takes no sign before a year, and has no year 0. */
export function encodeInstant(instant: Instant): string {
  const text = isoText(instant);
  if ((instant.time >= EARLIEST && instant.time <= LATEST) || Math.abs(instant.time) === INFINITY) return text;
  const yearEnd = findYearEnd(text);
  const [year, rest] = [readYear(text, yearEnd), text.slice(yearEnd)];
  return year > 0 ? `${year}${rest}` : `${String(1 - year).padStart(4, '0')}${rest} BC`;
}
