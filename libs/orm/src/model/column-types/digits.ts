// Exact decimal arithmetic on text.
import { Invalid } from './column-type';

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?$/;

export interface Digits {
  readonly sign: '' | '-';
  /** Without leading zeros. */
  readonly whole: string;
  readonly fraction: string;
}

/** The text of a JavaScript or JSON number without its exponent: 1e-7 is 0.0000001. */
export function withoutExponent(text: string): string {
  const match = /^(-?)(\d+)(?:\.(\d+))?e([+-]?\d{1,3})$/i.exec(text);
  if (!match) return text;
  const [, sign, whole, fraction = '', exponent] = match;
  const point = whole.length + Number(exponent);
  if (point <= 0) return `${sign}0.${'0'.repeat(-point)}${whole}${fraction}`;
  const digits = (whole + fraction).padEnd(point, '0');
  return `${sign}${digits.slice(0, point)}${point < digits.length ? `.${digits.slice(point)}` : ''}`;
}

export function parseDigits(value: unknown): Digits | undefined {
  if (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER) {
    return parseDigits(withoutExponent(String(value)));
  }
  if (typeof value === 'bigint') return parseDigits(value.toString());
  const match = typeof value === 'string' ? DECIMAL.exec(value) : null;
  if (!match || !(match[2] || match[3])) return undefined;
  const [whole, fraction] = [match[2].replace(/^0+/, ''), match[3] ?? ''];
  return { sign: match[1] === '-' && /[1-9]/.test(whole + fraction) ? '-' : '', whole, fraction };
}

export const formatDigits = ({ sign, whole, fraction }: Digits): string =>
  `${sign}${whole || '0'}${fraction && `.${fraction}`}`;

/** For digits that the scale holds, so that only zeros are added or dropped. */
export const toScale = (digits: Digits, scale: number): Digits => ({
  ...digits,
  fraction: digits.fraction.slice(0, Math.max(scale, 0)).padEnd(scale, '0'),
});

const scaled = ({ sign, whole, fraction }: Digits, scale: number): bigint =>
  BigInt(`${sign}0${whole}${fraction.padEnd(scale, '0')}`);

export function compareDigits(left: Digits, right: Digits): number {
  const scale = Math.max(left.fraction.length, right.fraction.length);
  return Number(scaled(left, scale) - scaled(right, scale));
}

function unscaled(value: bigint, scale: number): Digits {
  const text = (value < 0n ? -value : value).toString().padStart(scale, '0');
  const point = text.length - scale;
  return { sign: value < 0n ? '-' : '', whole: text.slice(0, point).replace(/^0+/, ''), fraction: text.slice(point) };
}

export function multiplyDigits(left: Digits, right: Digits): Digits {
  const [one, other] = [left.fraction.length, right.fraction.length];
  return unscaled(scaled(left, one) * scaled(right, other), one + other);
}

export function addDigits(left: Digits, right: Digits): Digits {
  const scale = Math.max(left.fraction.length, right.fraction.length);
  return unscaled(scaled(left, scale) + scaled(right, scale), scale);
}

/** How many digits after the point an SQL type keeps. Undefined where it does not round to a fixed number of them. */
export function findScale(sql: string): number | undefined {
  if (/^(smallint|integer|bigint|int[248]?)$/i.test(sql)) return 0;
  const match = /^(?:numeric|decimal|dec)\s*\(\s*\d+\s*(?:,\s*(-?\d+)\s*)?\)$/i.exec(sql);
  return match ? Number(match[1] ?? 0) : undefined;
}

/** Refuses what PostgreSQL would round. A negative scale rounds to tens, hundreds and so on. */
export function checkScale({ whole, fraction }: Digits, scale: number): Invalid | undefined {
  if (!/[1-9]/.test(scale < 0 ? whole.slice(scale) + fraction : fraction.slice(scale))) return undefined;
  return new Invalid(
    scale < 0 ? `must be a multiple of 1${'0'.repeat(-scale)}` : `must have at most ${scale} digits after the point`,
  );
}
