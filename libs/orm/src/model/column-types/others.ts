import { LIMITS } from '../../limits';
import type { ColumnOptions } from '../options';
import { type ColumnType, Invalid } from './column-type';
import { RoundedNumbers, stringifyJson } from './json-numbers';
import { checkStorable } from './texts';

const BOOLEAN_TEXT = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);
const BASE64 = /^[\w+/-]*={0,2}$/;

export function booleanType(): ColumnType<boolean> {
  return {
    takes: [],
    sql: 'boolean',
    family: 'boolean',
    parse: (value) => (typeof value === 'boolean' ? value : new Invalid('must be a boolean value')),
    fromText: (text) => BOOLEAN_TEXT.get(text.toLowerCase()) ?? text,
    encode: (value) => (value ? 't' : 'f'),
    decode: (text) => text === 't',
    schema: { type: 'boolean' },
  };
}

const NOT_JSON = new Invalid('must be a JSON value');

/** Refuses what `JSON.stringify` would drop or turn into null, and what jsonb cannot hold. */
function checkJson(value: unknown, depth: number): Invalid | undefined {
  if (typeof value === 'string') return checkStorable(value);
  if (value === null || typeof value === 'boolean' || Number.isFinite(value)) return undefined;
  if (typeof value !== 'object' || value instanceof Map || value instanceof Set) return NOT_JSON;
  if (depth >= LIMITS.jsonDepth) return new Invalid(`must not be nested more than ${LIMITS.jsonDepth} levels deep`);
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === 'function') return checkJson(toJSON.call(value), depth + 1);
  const isList = Array.isArray(value);
  for (const [key, item] of isList ? (value as unknown[]).entries() : Object.entries(value)) {
    if (item === undefined && !isList) continue;
    const invalid = (typeof key === 'string' ? checkStorable(key) : undefined) ?? checkJson(item, depth + 1);
    if (invalid) return invalid;
  }
  return undefined;
}

/** Puts keys in jsonb's order, in place: shorter ones first, then by their bytes. */
function sortKeys(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  Object.values(value).forEach(sortKeys);
  if (Array.isArray(value)) return value;
  const keys = Object.keys(value).map((key) => Buffer.from(key));
  for (const key of keys.sort((one, other) => one.length - other.length || one.compare(other)).map(String)) {
    const property = Object.getOwnPropertyDescriptor(value, key)!;
    Reflect.deleteProperty(value, key);
    Object.defineProperty(value, key, property);
  }
  return value;
}

export function jsonType(): ColumnType {
  const rounded = new RoundedNumbers();
  return {
    takes: [],
    sql: 'jsonb',
    family: 'json',
    parse: (value) => checkJson(value, 0) ?? value,
    limit: rounded.check,
    normalize: sortKeys,
    encode: stringifyJson,
    decode: rounded.parse,
    schema: {},
  };
}

/** Reads both `bytea_output` formats. */
function decodeBytes(text: string): Buffer {
  if (text.startsWith('\\x')) return Buffer.from(text.slice(2), 'hex');
  const unescape = (_: string, code: string): string => (code === '\\' ? code : String.fromCharCode(parseInt(code, 8)));
  return Buffer.from(text.replace(/\\(\\|[0-7]{3})/g, unescape), 'latin1');
}

export function binaryType({ minLength = 0, maxLength = Infinity }: ColumnOptions): ColumnType<Buffer> {
  const parse = (value: unknown): Buffer | Invalid => {
    if (Buffer.isBuffer(value)) return value;
    return value instanceof Uint8Array ? Buffer.from(value) : new Invalid('must be a Buffer');
  };
  return {
    takes: ['minLength', 'maxLength'],
    sql: 'bytea',
    family: 'other',
    parse,
    limit(value) {
      if (value.length > maxLength) return new Invalid(`must be at most ${maxLength} bytes long`);
      return value.length < minLength ? new Invalid(`must be at least ${minLength} bytes long`) : undefined;
    },
    fromJson(json) {
      if (json instanceof Uint8Array) return parse(json);
      const valid =
        typeof json === 'string' &&
        BASE64.test(json) &&
        (json.endsWith('=') ? json.length % 4 === 0 : json.length % 4 !== 1);
      return valid ? Buffer.from(json, 'base64') : new Invalid('must be base64 encoded');
    },
    toJson: (value) => value.toString('base64'),
    encode: (value) => `\\x${value.toString('hex')}`,
    decode: decodeBytes,
    schema: { type: 'string', format: 'byte' },
  };
}
