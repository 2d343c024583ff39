// Sums and means. The database works on stored values, which a transformer may have scaled.
import { addDigits, type Digits, formatDigits, multiplyDigits, parseDigits, toScale, withoutExponent } from './digits';

interface Column {
  readonly name: string;
  readonly decode?: (text: string) => unknown;
}

/** A transformer is sampled at multiples of a million, where its own rounding hardly shows. */
const SAMPLES = ['0', '1000000', '2000000'];
const MILLIONTH = parseDigits('0.000001')!;

const toDigits = (value: unknown): Digits | undefined =>
  parseDigits(typeof value === 'number' || typeof value === 'string' ? withoutExponent(String(value)) : value);

function sample(decode: (text: string) => unknown): unknown[] | undefined {
  try {
    const values = SAMPLES.map((text) => decode(text));
    return values.every(toDigits) ? values : undefined;
  } catch {
    return undefined;
  }
}

/** From PostgreSQL's text to a total in the field's own unit. Undefined if the stored total does not tell it. */
export function buildTotalReader(
  { name, decode }: Column,
  role: 'sum' | 'avg',
  hasTransformer: boolean,
): ((text: string) => unknown) | undefined {
  const values = hasTransformer ? sample(decode!) : undefined;
  if (!values) return name === 'bigint' || name === 'decimal' ? String : Number;

  const [zero, one, two] = values.map(Number);
  const isLine = Math.abs(two - one - (one - zero)) < Math.abs(one - zero) * 1e-4;
  if (!isLine || (role === 'sum' && zero !== 0)) return undefined;
  const convert = typeof values[1] === 'number' ? Number : String;
  if (zero === 0 && one === Number(SAMPLES[1])) return convert;
  if (role === 'sum') return (text) => convert(decode!(text));

  // A mean has digits that the transformer is not made for, so it is taken from the line.
  const [offset, end] = values.map((value) => toDigits(value)!);
  const slope = multiplyDigits(addDigits(end, { ...offset, sign: offset.sign ? '' : '-' }), MILLIONTH);
  return (text) => {
    const stored = toDigits(text);
    if (!stored) return convert(decode!(text));
    const mean = addDigits(offset, multiplyDigits(stored, slope));
    return convert(formatDigits(toScale(mean, Math.max(mean.fraction.replace(/0+$/, '').length, end.fraction.length))));
  };
}
