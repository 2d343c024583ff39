import type { StoredField } from '../../metadata/catalog';
import { arrayLiteral } from '../../model/value-type';
import { isPlainObject } from '../../util/objects';
import { COLUMN, type SqlPart } from '../ast/condition';
import type { Params, Text } from '../ast/parameters';
import { throwQueryError } from './arguments';

// NUL cannot be part of SQL, so it marks where the function put the column.
const MARK = '\0';
const TOKENS = /(\0|'[^'\0]*'|"[^"\0]*"|\\\?|\?|::+|:[A-Za-z_]\w*)/;

/** The parts of a `Raw` condition. Placeholders inside quotes are plain text. */
export function rawParts(field: StoredField, write: unknown, bindings: unknown, params: Params): SqlPart[] {
  const fail = (problem: string): never =>
    throwQueryError(field.model, field.name, `has a Raw condition that ${problem}.`);
  const sql: unknown = typeof write === 'function' ? (write as (column: string) => unknown)(MARK) : undefined;
  if (typeof sql !== 'string')
    return fail('needs a function from the column to SQL, such as (column) => `${column} > ?`');
  const bind = (value: unknown, name: string): SqlPart => {
    if (value === undefined) fail(`has no value for ${name}`);
    try {
      return { slot: params.add(encodeBinding(value)) };
    } catch (error) {
      return fail(`cannot send its value for ${name} (${(error as Error).message})`);
    }
  };
  let used = 0;
  const parts = sql.split(TOKENS).map((token): SqlPart => {
    if (token === MARK) return COLUMN;
    if (token === '\\?') return '?';
    if (token === '?' && Array.isArray(bindings)) return bind(bindings[used++], `placeholder ${used}`);
    if (!/^:\w/.test(token) || !isPlainObject(bindings)) return token;
    return bind(Object.hasOwn(bindings, token.slice(1)) ? bindings[token.slice(1)] : undefined, token);
  });
  if (Array.isArray(bindings) && used < bindings.length) fail(`has ${bindings.length} values for ${used} placeholders`);
  return ['(', ...parts, '\n)'];
}

function encodeBinding(value: unknown): Text {
  if (value === null || value === undefined) return null;
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  if (Array.isArray(value)) return arrayLiteral(value.map(encodeBinding));
  return typeof value === 'object' ? JSON.stringify(value) : `${value as string}`;
}
