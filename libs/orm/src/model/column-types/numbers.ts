import type { ColumnOptions } from '../options';
import { type ColumnType, compact, Invalid } from './column-type';

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?$/;
// What PostgreSQL's numeric holds when no precision is given.
const MAX_WHOLE_DIGITS = 131_072;
const MAX_FRACTION_DIGITS = 16_383;

const numberFromText = (text: string): unknown => (NUMBER.test(text) ? Number(text) : text);
const optionalNumber = (bound: number | string | undefined): number | undefined =>
  bound === undefined ? undefined : Number(bound);

function between<V>(
  { min, max }: Pick<ColumnOptions, 'min' | 'max'>,
  compare: (value: V, bound: number | string) => number,
): (value: V) => Invalid | undefined {
  return (value) => {
    if (min !== undefined && compare(value, min) < 0) return new Invalid(`must not be less than ${min}`);
    if (max !== undefined && compare(value, max) > 0) return new Invalid(`must not be greater than ${max}`);
    return undefined;
  };
}

const compareNumbers = (value: number, bound: number | string): number => value - Number(bound);

export function integerType(options: ColumnOptions, sql: string, bits: number): ColumnType<number> {
  const [min, max] = [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1];
  const inRange = between({ min, max }, compareNumbers);
  return {
    takes: ['min', 'max'],
    sql,
    family: 'number',
    parse: (value) =>
      Number.isInteger(value)
        ? (inRange(value as number) ?? (value as number))
        : new Invalid('must be an integer number'),
    limit: between(options, compareNumbers),
    fromText: numberFromText,
    encode: String,
    decode: Number,
    schema: {
      type: 'integer',
      format: 'int32',
      minimum: Math.max(min, Number(options.min ?? min)),
      maximum: Math.min(max, Number(options.max ?? max)),
    },
  };
}

export function floatType(options: ColumnOptions): ColumnType<number> {
  return {
    takes: ['min', 'max'],
    sql: 'double precision',
    family: 'number',
    parse: (value) => (Number.isFinite(value) ? (value as number) : new Invalid('must be a finite number')),
    limit: between(options, compareNumbers),
    fromText: numberFromText,
    encode: String,
    decode: Number,
    schema: compact({
      type: 'number',
      format: 'double',
      minimum: optionalNumber(options.min),
      maximum: optionalNumber(options.max),
    }),
  };
}

interface Digits {
  readonly sign: '' | '-';
  /** Without leading zeros. */
  readonly whole: string;
  readonly fraction: string;
}

/** A number's digits without an exponent: 1e-7 is 0.0000001. */
function plainText(value: number): string {
  const [mantissa, exponent] = String(value).split('e-');
  if (exponent === undefined) return mantissa;
  return `${value < 0 ? '-' : ''}0.${'0'.repeat(Number(exponent) - 1)}${mantissa.replace(/[-.]/g, '')}`;
}

function parseDigits(value: unknown): Digits | undefined {
  if (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER) return parseDigits(plainText(value));
  if (typeof value === 'bigint') return parseDigits(value.toString());
  const match = typeof value === 'string' ? DECIMAL.exec(value) : null;
  if (!match || !(match[2] || match[3])) return undefined;
  const [whole, fraction] = [match[2].replace(/^0+/, ''), match[3] ?? ''];
  return { sign: match[1] === '-' && /[1-9]/.test(whole + fraction) ? '-' : '', whole, fraction };
}

const formatDigits = ({ sign, whole, fraction }: Digits): string =>
  `${sign}${whole || '0'}${fraction && `.${fraction}`}`;

function compareExactly(value: string, bound: number | string): number {
  const [left, right] = [parseDigits(value)!, parseDigits(bound)];
  if (!right) return Number(value) - Number(bound);
  const scale = Math.max(left.fraction.length, right.fraction.length);
  const scaled = ({ sign, whole, fraction }: Digits): bigint =>
    BigInt(`${sign}0${whole}${fraction.padEnd(scale, '0')}`);
  return Number(scaled(left) - scaled(right));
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
  return {
    takes: ['min', 'max', 'precision', 'scale'],
    sql: precision === undefined ? 'numeric' : `numeric(${precision},${scale})`,
    family: 'number',
    parse(value) {
      const digits = parseDigits(value);
      if (!digits) return new Invalid('must be a decimal number, as a string such as "12.50" or a safe number');
      const fits = digits.whole.length <= MAX_WHOLE_DIGITS && digits.fraction.length <= MAX_FRACTION_DIGITS;
      return fits ? formatDigits(digits) : new Invalid('has more digits than a decimal can hold');
    },
    limit(value) {
      if (precision === undefined) return inBounds(value);
      const { whole, fraction } = parseDigits(value)!;
      if (/[1-9]/.test(fraction.slice(scale))) return new Invalid(`must have at most ${scale} digits after the point`);
      if (whole.length > precision - scale) {
        return new Invalid(`must have at most ${precision - scale} digits before the point`);
      }
      return inBounds(value);
    },
    encode: (value) => value,
    schema: { type: 'string', format: 'decimal', pattern: '^-?\\d+(\\.\\d+)?$' },
  };
}
