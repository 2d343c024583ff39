import { isEmail, isURL } from 'class-validator';
import type { ColumnOptions } from '../options';
import { type ColumnType, compact, Invalid } from './column-type';

const UUID = /^[\da-f]{8}-[\da-f]{4}-[\da-f]{4}-[\da-f]{4}-[\da-f]{12}$/i;

/** PostgreSQL refuses NUL, and UTF-8 has no form for half a surrogate pair. */
export function checkStorable(text: string): Invalid | undefined {
  // Node 20 has `isWellFormed`, though the ES2023 typings lack it.
  if (!text.includes('\0') && (text as string & { isWellFormed(): boolean }).isWellFormed()) return undefined;
  return new Invalid(`must not contain ${text.includes('\0') ? 'a NUL character' : 'a lone surrogate'}`);
}

function countCharacters(text: string): number {
  let count = text.length;
  for (let index = 0; index < text.length; index++) if ((text.charCodeAt(index) & 0xfc00) === 0xdc00) count--;
  return count;
}

export function textType(options: ColumnOptions, sql: string): ColumnType<string> {
  const { minLength, maxLength, format } = options;
  // The g and y flags would make `test` remember where it stopped.
  const flags = options.pattern instanceof RegExp ? options.pattern.flags.replace(/[gy]/g, '') : '';
  const pattern = options.pattern === undefined ? undefined : new RegExp(options.pattern, flags);
  return {
    takes: ['minLength', 'maxLength', 'pattern', 'format'],
    sql,
    family: 'text',
    parse: (value) => (typeof value === 'string' ? (checkStorable(value) ?? value) : new Invalid('must be a string')),
    limit(value) {
      if (maxLength !== undefined && value.length > maxLength && countCharacters(value) > maxLength) {
        return new Invalid(`must be shorter than or equal to ${maxLength} characters`);
      }
      if (minLength !== undefined && value.length < minLength * 2 && countCharacters(value) < minLength) {
        return new Invalid(`must be longer than or equal to ${minLength} characters`);
      }
      if (pattern && !pattern.test(value)) return new Invalid(`must match ${String(pattern)} regular expression`);
      if (format === 'email' && !isEmail(value)) return new Invalid('must be an email');
      if (format === 'url' && !isURL(value, { require_protocol: true, require_tld: false })) {
        return new Invalid('must be a URL address');
      }
      return undefined;
    },
    encode: (value) => value,
    schema: compact({
      type: 'string',
      minLength,
      maxLength,
      // An OpenAPI pattern has no flags, so one that ignores case cannot be stated.
      pattern: pattern?.ignoreCase ? undefined : pattern?.source,
      format: format === 'url' ? 'uri' : format,
    }),
  };
}

export function uuidType(): ColumnType<string> {
  return {
    takes: [],
    sql: 'uuid',
    family: 'other',
    parse: (value) =>
      typeof value === 'string' && UUID.test(value) ? value.toLowerCase() : new Invalid('must be a UUID'),
    encode: (value) => value,
    schema: { type: 'string', format: 'uuid' },
  };
}

export function enumValues({ values = [] }: ColumnOptions): (string | number)[] {
  if (Array.isArray(values)) return [...(values as (string | number)[])];
  // A numeric TypeScript enum also maps each number back to its name.
  const members = values as Record<string, string | number>;
  return Object.entries(members)
    .filter(([key, value]) => !(typeof members[value] === 'number' && String(members[value]) === key))
    .map(([, value]) => value);
}

export function enumType(options: ColumnOptions): ColumnType<string | number> {
  const values = enumValues(options);
  const known = new Set<unknown>(values);
  const byText = new Map(values.map((value) => [String(value), value]));
  const fromText = (text: string): string | number => byText.get(text) ?? text;
  const invalid = new Invalid(`must be one of the following values: ${values.join(', ')}`);
  const numbers = values.filter((value) => typeof value === 'number').length;
  return {
    takes: ['values'],
    sql: 'text',
    family: 'other',
    parse: (value) => (known.has(value) ? (value as string | number) : invalid),
    fromText,
    encode: String,
    decode: numbers > 0 ? fromText : undefined,
    schema: compact({
      type: numbers === 0 ? 'string' : numbers === values.length ? 'number' : undefined,
      enum: values,
    }),
  };
}
