// Adding to a number column. The database adds stored values, so everything here works on their text.
import type { ColumnOptions } from '../options';
import { type ColumnType, Invalid } from './column-type';
import {
  addDigits,
  checkScale,
  compareDigits,
  findScale,
  formatDigits,
  parseDigits,
  toScale,
  withoutExponent,
} from './digits';

export interface Increments {
  /** The text to add in SQL. Refuses an amount that would be rounded; `min` and `max` hold for the result only. */
  readonly encodeIncrement: (amount: unknown) => string | Invalid;
  /** The field's value once the amount is added, as the database would give it, or `Invalid`. */
  readonly addIncrement: (value: unknown, amount: unknown) => unknown;
}

/** `family` and `sql` describe the column; the functions include its transformer. */
type Codec = Pick<ColumnType, 'sql' | 'parse' | 'encode' | 'decode'> & { readonly family: string };

const NOT_A_NUMBER = new Invalid('cannot take Increment, which needs a number');
const FLOAT = /^(double precision|real|float[48]?)$/i;

const isNumeric = (value: unknown): boolean => typeof value === 'number' || parseDigits(value) !== undefined;

/** A JavaScript number may differ in its last bits, as 0.1 + 0.2 does from 0.3. */
function isSameNumber(left: unknown, right: unknown): boolean {
  if (typeof left !== 'number' && typeof right !== 'number') {
    return compareDigits(parseDigits(left)!, parseDigits(right)!) === 0;
  }
  return Math.abs(Number(left) - Number(right)) <= Math.abs(Number(left)) * 4 * Number.EPSILON;
}

export function increments(type: Codec, options: ColumnOptions): Increments {
  if (type.family !== 'number') return { encodeIncrement: () => NOT_A_NUMBER, addIncrement: () => NOT_A_NUMBER };
  const { decode = (text: string): unknown => text } = type;
  const declaredScale = options.precision === undefined || options.transformer ? undefined : (options.scale ?? 0);
  const scale = findScale(type.sql) ?? declaredScale;

  const toText = (value: unknown): string | Invalid => {
    const parsed = type.parse(value);
    return parsed instanceof Invalid ? parsed : type.encode(parsed);
  };

  const add = (left: string, right: string): string => {
    const [one, other] = [left, right].map((text) => parseDigits(withoutExponent(text)));
    if (!one || !other || FLOAT.test(type.sql)) return String(Number(left) + Number(right));
    const sum = addDigits(one, other);
    return formatDigits(scale === undefined || checkScale(sum, scale) ? sum : toScale(sum, scale));
  };

  /** Adding stored values is right only if the transformer keeps the amount, and keeps sums. */
  const checkTransformer = (amount: unknown, text: string): Invalid | undefined => {
    const [once, twice] = [decode(text), decode(add(text, text))];
    if (![amount, once, twice].every(isNumeric)) return undefined;
    if (!isSameNumber(amount, once))
      return new Invalid(`cannot be raised by ${String(amount)}, which its transformer rounds to ${String(once)}`);
    const digits = parseDigits(once);
    const double = digits && typeof once !== 'number' ? formatDigits(addDigits(digits, digits)) : Number(once) * 2;
    return isSameNumber(double, twice)
      ? undefined
      : new Invalid('cannot take Increment, because its transformer does more than multiply. Write the new value');
  };

  const encodeIncrement = (amount: unknown): string | Invalid => {
    let text = toText(amount);
    if (text instanceof Invalid) return text;
    const digits = parseDigits(withoutExponent(text));
    if (digits && scale !== undefined) {
      const rounded = checkScale(digits, scale);
      if (rounded) return options.transformer ? new Invalid(`${rounded.message}, as it is stored`) : rounded;
      text = formatDigits(toScale(digits, scale));
    }
    if (/^(NaN|-?Infinity)$/.test(text)) return new Invalid('must be raised by a finite number');
    return (digits && options.transformer && checkTransformer(amount, text)) ?? text;
  };

  return {
    encodeIncrement,
    addIncrement(value, amount) {
      const [stored, added] = [toText(value), encodeIncrement(amount)];
      if (added instanceof Invalid) return added;
      if (stored instanceof Invalid) return stored;
      const result = decode(add(stored, added));
      const checked = type.parse(result);
      return checked instanceof Invalid ? checked : result;
    },
  };
}
