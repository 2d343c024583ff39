// PostgreSQL keeps every digit of a json number, and JSON.parse rounds it to a double. The digits that were lost stay
// with the object or array that held them, and go back when it is written. A copy has none, so its write is refused.
import { randomUUID } from 'node:crypto';
import { LIMITS } from '../../limits';
import { Invalid } from './column-type';
import { compareDigits, parseDigits, withoutExponent } from './digits';

/** A double holds every number that is spelled with fewer characters. */
const LONG = 16;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.]*(?:e[+-]?\d+)?/gi;
/** Lets a number pass through JSON's functions as a string. */
const MARK = randomUUID();
const MARKED = new RegExp(`"${MARK}([^"]+)"`, 'g');
const [ZERO, NINE, DOT] = [...'09.'].map((character) => character.charCodeAt(0));

interface Source {
  readonly texts: Map<string, string>;
  /** Of an array, as it was read. */
  length?: number;
}

/** Made at the first rounded number, so that until then no write looks for one. */
let sources: WeakMap<object, Source> | undefined;

function isSameNumber(left: string, right: string): boolean {
  if (left === right) return true;
  const [one, other] = [left, right].map((text) => parseDigits(withoutExponent(text)));
  return one !== undefined && other !== undefined && compareDigits(one, other) === 0;
}

const isRounded = (text: string): boolean => text.length >= LONG && !isSameNumber(text, String(Number(text)));

function isInNumber(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return (code >= ZERO && code <= NINE) || code === DOT;
}

/** Looks at every sixteenth character, since a long number must cover one. Digits inside a string may also count. */
function mayBeRounded(text: string): boolean {
  for (let at = LONG - 1; at < text.length; at += LONG) {
    if (!isInNumber(text, at)) continue;
    let start = at;
    while (start > 0 && isInNumber(text, start - 1)) start--;
    while (at < text.length && isInNumber(text, at)) at++;
    if (at - start >= LONG && text[start - 1] !== '"' && isRounded(text.slice(start, at))) return true;
  }
  return false;
}

function findSource(holder: object, key: string, value: number): string | undefined {
  const source = sources?.get(holder);
  const text = source?.texts.get(key);
  if (text === undefined || Number(text) !== value) return undefined;
  // Items may have moved, and two that round alike cannot be told apart.
  const isResized = Array.isArray(holder) && holder.length !== source!.length;
  return isResized && [...source!.texts.values()].some((other) => other !== text && Number(other) === value)
    ? undefined
    : text;
}

/** Lets a copy of an object or array keep the digits of the numbers in it. */
export function shareDigits(original: object, copy: object): void {
  const source = sources?.get(original);
  if (source) sources!.set(copy, source);
}

export function stringifyJson(value: unknown): string {
  if (!sources) return JSON.stringify(value);
  return JSON.stringify(value, function (this: object, key, item: unknown) {
    const text = typeof item === 'number' ? findSource(this, key, item) : undefined;
    return text === undefined ? item : MARK + text;
  }).replace(MARKED, '$1');
}

/** The numbers that reading one column has rounded. */
export class RoundedNumbers {
  /** Each with its key, so that the same double elsewhere is free to be written. */
  readonly #seen = new Set<string>();

  readonly parse = (json: string): unknown => {
    if (!mayBeRounded(json)) return JSON.parse(json);
    const marked = json.replace(STRING_OR_NUMBER, (token) =>
      token[0] !== '"' && isRounded(token) ? `"${MARK}${token}"` : token,
    );
    const remember = this.#remember.bind(this);
    return JSON.parse(marked, function (this: object, key, item: unknown) {
      return typeof item === 'string' && item.startsWith(MARK) ? remember(this, key, item.slice(MARK.length)) : item;
    });
  };

  /** Refuses a rounded number that has been parted from its digits. */
  readonly check = (value: unknown): Invalid | undefined => {
    const seen = this.#seen;
    if (seen.size === 0) return undefined;
    const isFull = seen.size >= LIMITS.roundedJsonNumbers;
    let invalid: Invalid | undefined;
    JSON.stringify(value, function (this: object, key, item: unknown) {
      if (typeof item !== 'number' || findSource(this, key, item) !== undefined) return item;
      if (seen.has(identify(this, key, item)) || (isFull && Math.abs(item) > Number.MAX_SAFE_INTEGER)) {
        invalid ??= new Invalid(
          `has a number${key && ` at "${key}"`} that lost digits when it was read. Change the value that was read in place, not a copy of it, or give the number as a string`,
        );
      }
      return item;
    });
    return invalid;
  };

  #remember(holder: object, key: string, text: string): number {
    const value = Number(text);
    const source = (sources ??= new WeakMap()).get(holder) ?? { texts: new Map<string, string>() };
    source.texts.set(key, text);
    if (Array.isArray(holder)) source.length = holder.length;
    sources.set(holder, source);
    // Many programs print the double 0.1 as 0.10000000000000001, and mean no more by it.
    const isDouble = !Number.isInteger(value) && isSameNumber(text, value.toPrecision(17));
    if (!isDouble && this.#seen.size < LIMITS.roundedJsonNumbers) this.#seen.add(identify(holder, key, value));
    return value;
  }
}

function identify(holder: object, key: string, value: number): string {
  return `${value} ${Array.isArray(holder) ? '' : key}`;
}
