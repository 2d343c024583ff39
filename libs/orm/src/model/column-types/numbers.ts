import type { ColumnOptions } from '../options';
import { type ColumnType, compact, Invalid } from './column-type';
import { checkScale, compareDigits, formatDigits, parseDigits, toScale } from './digits';

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const NOT_FINITE: readonly unknown[] = ['NaN', 'Infinity', '-Infinity'];
// What PostgreSQL's numeric holds when no precision is given.
const MAX_WHOLE_DIGITS = 131_072;
const MAX_FRACTION_DIGITS = 16_383;
const MAX_EXACT_DIGITS = 15;
const ZERO = '0'.charCodeAt(0);

const numberFromText = (text: string): unknown => {
  const value = NUMBER.test(text) ? Number(text) : NaN;
  return Number.isFinite(value) ? value : text;
};
const optionalNumber = (bound: number | string | undefined): number | undefined =>
  bound === undefined ? undefined : Number(bound);

function between<V>(
  { min, max }: Pick<ColumnOptions, 'min' | 'max'>,
  compare: (value: V, bound: number | string) => number,
): (value: V) => Invalid | undefined {
  return (value) => {
    // Negated, so that NaN is outside every bound.
    if (min !== undefined && !(compare(value, min) >= 0)) return new Invalid(`must not be less than ${min}`);
    if (max !== undefined && !(compare(value, max) <= 0)) return new Invalid(`must not be greater than ${max}`);
    return undefined;
  };
}

const compareNumbers = (value: number, bound: number | string): number =>
  value === Number(bound) ? 0 : value - Number(bound);

/** `between`, with a short way for the values that fit. */
function betweenNumbers(bounds: Pick<ColumnOptions, 'min' | 'max'>): (value: number) => Invalid | undefined {
  const [min, max] = [Number(bounds.min ?? -Infinity), Number(bounds.max ?? Infinity)];
  const explain = between(bounds, compareNumbers);
  return (value) => (value >= min && value <= max ? undefined : explain(value));
}

/** `Number`, which leaves compiled code for every text that it has not seen before. */
function readInteger(text: string): number {
  let value = 0;
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9 || at === MAX_EXACT_DIGITS) return Number(text);
    value = value * 10 + digit;
  }
  return value;
}

export function integerType(options: ColumnOptions, sql: string, bits: number): ColumnType<number> {
  const [min, max] = [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1];
  const inRange = betweenNumbers({ min, max });
  return {
    takes: ['min', 'max'],
    sql,
    family: 'number',
    parse: (value) =>
      Number.isInteger(value)
        ? (inRange(value as number) ?? (value as number))
        : new Invalid('must be an integer number'),
    limit: betweenNumbers(options),
    fromText: numberFromText,
    encode: String,
    decode: readInteger,
    schema: {
      type: 'integer',
      format: 'int32',
      minimum: Math.max(min, Number(options.min ?? min)),
      maximum: Math.min(max, Number(options.max ?? max)),
    },
  };
}

export function floatType(options: ColumnOptions): ColumnType<number> {
  const invalid = new Invalid('must be a finite number');
  return {
    takes: ['min', 'max'],
    sql: 'double precision',
    family: 'number',
    parse: (value) => (typeof value === 'number' ? value : invalid),
    limit: betweenNumbers(options),
    fromJson: (json) => (Number.isFinite(json) ? (json as number) : invalid),
    fromText: (text) => (NOT_FINITE.includes(text) ? Number(text) : numberFromText(text)),
    // JSON.stringify would make null of these.
    toJson: (value) => (typeof value === 'number' && !Number.isFinite(value) ? String(value) : value),
    encode: (value) => (Object.is(value, -0) ? '-0' : String(value)),
    decode: Number,
    schema: compact({
      type: 'number',
      format: 'double',
      minimum: optionalNumber(options.min),
      maximum: optionalNumber(options.max),
    }),
  };
}

function compareExactly(value: string, bound: number | string): number {
  const [left, right] = [parseDigits(value), parseDigits(bound)];
  return left && right ? compareDigits(left, right) : Number(value) - Number(bound);
}

export function bigintType(options: ColumnOptions): ColumnType<string> {
  const inRange = between({ min: '-9223372036854775808', max: '9223372036854775807' }, compareExactly);
  return {
    takes: ['min', 'max'],
    sql: 'bigint',
    family: 'number',
    parse(value) {
      const digits = parseDigits(value);
      if (!digits || digits.fraction) return new Invalid('must be an integer, as a string or a safe number');
      // Twenty digits are enough to be out of range, and cheap to compare.
      const text = formatDigits({ ...digits, whole: digits.whole.slice(0, 20) });
      return (digits.whole.length > 18 ? inRange(text) : undefined) ?? text;
    },
    limit: between(options, compareExactly),
    encode: (value) => value,
    schema: { type: 'string', pattern: '^-?\\d+$' },
  };
}

export function decimalType(options: ColumnOptions): ColumnType<string> {
  const { precision, scale = 0 } = options;
  const inBounds = between(options, compareExactly);
  const parseFinite = (value: unknown): string | Invalid => {
    const digits = parseDigits(value);
    if (!digits) return new Invalid('must be a decimal number, as a string such as "12.50" or a safe number');
    const fits = digits.whole.length <= MAX_WHOLE_DIGITS && digits.fraction.length <= MAX_FRACTION_DIGITS;
    return fits ? formatDigits(digits) : new Invalid('has more digits than a decimal can hold');
  };
  return {
    takes: ['min', 'max', 'precision', 'scale'],
    sql: precision === undefined ? 'numeric' : `numeric(${precision},${scale})`,
    family: 'number',
    parse: (value) => (NOT_FINITE.includes(value) ? (value as string) : parseFinite(value)),
    fromJson: parseFinite,
    fromText: (text) => text,
    limit(value) {
      if (precision === undefined || value === 'NaN') return inBounds(value);
      const digits = parseDigits(value);
      if (!digits || digits.whole.length > precision - scale) {
        return new Invalid(`must have at most ${precision - scale} digits before the point`);
      }
      return checkScale(digits, scale) ?? inBounds(value);
    },
    normalize(value) {
      const digits = parseDigits(value);
      const isPadded = digits && precision !== undefined && !checkScale(digits, scale);
      return isPadded ? formatDigits(toScale(digits, scale)) : value;
    },
    encode: (value) => value,
    schema: { type: 'string', format: 'decimal', pattern: '^-?\\d+(\\.\\d+)?$' },
  };
}
