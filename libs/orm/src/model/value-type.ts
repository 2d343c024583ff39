import { parse as parseArrayLiteral } from 'postgres-array';
import { extend } from '../util/objects';
import { type ColumnType, Invalid, type JsonSchema } from './column-types/column-type';
import { checkScale, findScale, parseDigits, withoutExponent } from './column-types/digits';
import { type Increments, increments } from './column-types/increments';
import { COLUMN_TYPES } from './column-types/table';
import type { ColumnOptions, ColumnTypeName, Transformer } from './options';

export { Invalid, type JsonSchema };

/** A column type with its `array`, `columnType` and `transformer` options applied. No function here sees null. */
export interface ValueType extends Increments {
  readonly name: ColumnTypeName;
  readonly family: ColumnType['family'] | 'array';
  /** The type in DDL. */
  readonly sql: string;
  /** The type to cast a bound value to. It has no length, because a cast to one cuts silently. */
  readonly cast: string;
  /** The type of one item of an array. */
  readonly item?: ValueType;
  /** Checks the operand of a condition. Gives its normal form, or `Invalid`. */
  readonly parse: (value: unknown) => unknown;
  /** Checks a value to store, limits included. Gives its normal form, or `Invalid`. */
  readonly accept: (value: unknown) => unknown;
  /** `accept` for a value from a JSON body. */
  readonly fromJson: (json: unknown) => unknown;
  /** `parse` for text from a URL. */
  readonly fromText: (text: string) => unknown;
  /** Absent where the value is its own JSON form. */
  readonly toJson?: (value: unknown) => unknown;
  /** A checked value as PostgreSQL's text input. */
  readonly encode: (value: unknown) => string;
  /** `encode` for a value as the column would hold it, which is what a key or a test for equality must look for. */
  readonly encodeRounded: (value: unknown) => string;
  /** From PostgreSQL's text output. Absent where the text is the value. */
  readonly decode?: (text: string) => unknown;
  readonly schema: JsonSchema;
}

type Codec = Omit<ValueType, keyof Increments>;

const valueTypes = new WeakMap<ColumnOptions, ValueType>();

/** A declaration gets one type, which the models that inherit it and their DTOs share. */
export function getValueType(name: ColumnTypeName, options: ColumnOptions): ValueType {
  const known = valueTypes.get(options);
  if (known?.name === name) return known;
  const type = makeType(name, options);
  valueTypes.set(options, type);
  return type;
}

/** The type of a list of such values. */
export function getListType(item: ValueType): ValueType {
  return complete(arrayOf(item), {});
}

const complete = (type: Codec, options: ColumnOptions): ValueType => extend(type, increments(type, options));

function makeType(name: ColumnTypeName, options: ColumnOptions): ValueType {
  const single = singleType(name, options);
  const stored = options.array ? arrayOf(complete(single, options)) : single;
  const { transformer } = options;
  const type = transformer ? transformed(stored, transformer, options.columnType !== undefined) : stored;
  const scale = findScale(options.columnType ?? '');
  return complete(scale === undefined ? type : withScale(type, scale), options);
}

const needsEscape = (text: string): boolean => text.includes('"') || text.includes('\\');

/** PostgreSQL's text input for a list of values that are text input themselves. */
export function arrayLiteral(items: readonly (string | null)[]): string {
  if (items.length === 0) return '{}';
  const escape = (item: string): string => (needsEscape(item) ? item.replace(/["\\]/g, '\\$&') : item);
  // One join makes no string per item.
  if (!items.includes(null)) return `{"${(items as string[]).map(escape).join('","')}"}`;
  return `{${items.map((item) => (item === null ? 'NULL' : `"${escape(item)}"`)).join(',')}}`;
}

function toCastType(sql: string): string {
  const base = sql.replace(/\s*\(\s*\d+\s*(,\s*-?\d+\s*)?\)/, '');
  // Without a length, these two mean a length of one.
  return base.replace(/^char(acter)?(?=$|\[)/i, 'bpchar').replace(/^bit(?=$|\[)/i, 'varbit');
}

function singleType(name: ColumnTypeName, options: ColumnOptions): Codec {
  const type = COLUMN_TYPES[name](options);
  const { parse, limit, fromJson = parse, fromText, encode, decode, round, normalize } = type;
  const limited = (read: (value: unknown) => unknown): ((value: unknown) => unknown) => {
    if (!limit) return read;
    return (given) => {
      const value = read(given);
      return value instanceof Invalid ? value : (limit(value) ?? value);
    };
  };
  const sql = options.columnType ?? type.sql;
  return {
    name,
    family: type.family,
    sql,
    cast: toCastType(sql),
    parse,
    accept: limited(parse),
    fromJson: limited(fromJson),
    fromText: fromText ? (text) => parse(fromText(text)) : fromJson,
    toJson: type.toJson,
    encode,
    encodeRounded: round ? (value) => encode(round(value)) : encode,
    decode: options.encrypt && normalize ? (text) => normalize(decode ? decode(text) : text) : decode,
    schema: type.schema,
  };
}

function arrayOf(item: ValueType): Codec {
  const each = (read: (value: unknown) => unknown) => (given: unknown) => {
    if (!Array.isArray(given)) return new Invalid('must be an array');
    const values = Array.from(given, read);
    const index = values.findIndex((value) => value instanceof Invalid);
    return index < 0 ? values : new Invalid(`at index ${index} ${(values[index] as Invalid).message}`);
  };
  const { toJson, decode = (text: string): unknown => text } = item;
  // An item may be NULL, except in a request. In a json array, null is JSON's own.
  const orNull = <R>(convert: (value: unknown) => R): ((value: unknown) => R | null) =>
    item.family === 'json' ? convert : (value) => (value === null ? null : convert(value));
  const literal = (encode: ValueType['encode']) => (values: unknown) =>
    arrayLiteral((values as unknown[]).map(orNull(encode)));
  return {
    name: item.name,
    family: 'array',
    sql: `${item.sql}[]`,
    cast: `${item.cast}[]`,
    item,
    parse: each(orNull(item.parse)),
    accept: each(orNull(item.accept)),
    fromJson: each(item.fromJson),
    fromText: (text) => each((part) => item.fromText(part as string))(text === '' ? [] : text.split(',')),
    toJson: toJson && ((values) => (values as unknown[]).map((value) => (value === null ? null : toJson(value)))),
    encode: literal(item.encode),
    encodeRounded: literal(item.encodeRounded),
    decode: (text) => parseArrayLiteral(text, decode),
    schema: { type: 'array', items: item.schema },
  };
}

/** The declared type describes the value on one side of the transformer: the program's, or the stored one. */
function transformed(type: Codec, transformer: Transformer, customSql: boolean): Codec {
  const checked = (read: (value: unknown) => unknown) => (given: unknown) => {
    const value = read(given);
    try {
      if (!(value instanceof Invalid) && customSql) return value;
      const stored = read(transformer.to(given));
      // Arithmetic on a value of the wrong kind gives NaN.
      if (value instanceof Invalid && type.family === 'number' && String(stored) === 'NaN') return value;
      return stored instanceof Invalid ? stored : given;
    } catch {
      return value instanceof Invalid ? value : new Invalid('cannot be converted for its column');
    }
  };
  const { decode, toJson } = type;
  const toText = (encode: ValueType['encode']) => (value: unknown) => {
    const stored = transformer.to(value);
    if (customSql && typeof stored === 'string') return stored;
    const parsed = type.parse(stored);
    return parsed instanceof Invalid ? JSON.stringify(stored) : encode(parsed);
  };
  const [parse, accept, fromJson] = [type.parse, type.accept, type.fromJson].map(checked);
  const encode = toText(type.encode);
  const fromStored = (text: string): unknown => transformer.from(customSql || !decode ? text : decode(text));
  /** Whether the program's side holds the Dates or Buffers that JSON spells as text. */
  const isProgramSide = (value: unknown): boolean => {
    try {
      const back = fromStored(encode(value));
      return !(type.parse(back) instanceof Invalid) && [back].flat().every((one) => typeof one === 'object');
    } catch {
      return false;
    }
  };
  return {
    ...type,
    parse,
    accept,
    fromJson(json) {
      if (type.name !== 'datetime' && type.name !== 'binary') return fromJson(json);
      const value = type.fromJson(json);
      return !(value instanceof Invalid) && isProgramSide(value) ? accept(value) : fromJson(json);
    },
    fromText(text) {
      const value = type.fromText(text);
      // The program's side may have a fraction where the stored one has none.
      if (!(value instanceof Invalid && type.family === 'number' && parseDigits(text)?.fraction)) return value;
      return [parse(Number(text)), parse(text)].find((one) => !(one instanceof Invalid)) ?? value;
    },
    toJson(value) {
      if (typeof value === 'bigint') return value.toString();
      return toJson && !(type.parse(value) instanceof Invalid) ? toJson(type.parse(value)) : value;
    },
    encode,
    encodeRounded: toText(type.encodeRounded),
    decode: fromStored,
  };
}

/** Refuses what a `columnType` such as `numeric(10,2)` would round. */
function withScale(type: Codec, scale: number): Codec {
  const checked = (read: (value: unknown) => unknown) => (given: unknown) => {
    const value = read(given);
    if (value instanceof Invalid) return value;
    let text: string;
    try {
      text = type.encode(value);
    } catch {
      // JSON may spell the stored side of a transformer. The write checks the value again.
      return value;
    }
    for (const one of type.item ? parseArrayLiteral(text) : [text]) {
      const digits = parseDigits(withoutExponent(String(one)));
      const invalid = digits && checkScale(digits, scale);
      if (invalid) return invalid;
    }
    return value;
  };
  return { ...type, accept: checked(type.accept), fromJson: checked(type.fromJson) };
}
