import { isPlainObject } from '../../util/objects';
import { isTrue } from '../ast/condition';
import { fieldValue, userSql } from '../ast/expression';
import type { Condition, Expression, ValueField } from '../ast/nodes';
import type { Params } from '../ast/parameters';
import { throwQueryError } from './arguments';
import { parseLooseValue } from './operands';

// NUL cannot be part of SQL, so it marks where the function put the column.
const MARK = '\0';
const TOKENS = /(\0|'[^'\0]*'|"[^"\0]*"|\\\?|\?|::+|:[A-Za-z_]\w*)/;

/** A `Raw` condition. Placeholders inside quotes are plain text. */
export function parseRaw(field: ValueField, write: unknown, bindings: unknown, params: Params): Condition {
  const fail = (problem: string): never =>
    throwQueryError(field.model, field.name, `has a Raw condition that ${problem}.`);
  const sql: unknown = typeof write === 'function' ? (write as (column: string) => unknown)(MARK) : undefined;
  if (typeof sql !== 'string')
    return fail('needs a function from the column to SQL, such as (column) => `${column} > ?`');
  const bind = (value: unknown, name: string): Expression => {
    if (value === undefined) fail(`has no value for ${name}`);
    try {
      return parseLooseValue(value, params);
    } catch (error) {
      return fail(`cannot send its value for ${name} (${(error as Error).message})`);
    }
  };
  let used = 0;
  const parts = sql.split(TOKENS).map((token): string | Expression => {
    if (token === MARK) return fieldValue(field);
    if (token === '\\?') return '?';
    if (token === '?' && Array.isArray(bindings)) return bind(bindings[used++], `placeholder ${used}`);
    if (!/^:\w/.test(token) || !isPlainObject(bindings)) return token;
    return bind(Object.hasOwn(bindings, token.slice(1)) ? bindings[token.slice(1)] : undefined, token);
  });
  if (Array.isArray(bindings) && used < bindings.length) fail(`has ${bindings.length} values for ${used} placeholders`);
  return isTrue(userSql(parts));
}
