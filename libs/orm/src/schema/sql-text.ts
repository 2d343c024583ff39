// Just enough reading of SQL text to tell literals and identifiers from the rest.
import { quoteIdentifier, quoteLiteral } from '../util/strings';
import type { Named } from './describe/description';

const TOKEN = /\bE'(?:[^'\\]|\\.|'')*'|'(?:[^']|'')*'|"(?:[^"]|"")*"|[\p{L}_][\p{L}\p{N}_$]*/gisu;

const isLiteral = (token: string): boolean => token.endsWith("'");

function parseIdentifier(token: string): string {
  if (token.startsWith('"')) return token.slice(1, -1).replaceAll('""', '"');
  // PostgreSQL folds only ASCII letters.
  return token.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

function identifiersIn(sql: string): string[] {
  return (sql.match(TOKEN) ?? []).filter((token) => !isLiteral(token)).map(parseIdentifier);
}

/** Whether an expression may read one of the columns. A function or type of the same name counts too. */
export function mentions(sql: string | undefined, columns: readonly string[]): boolean {
  return sql !== undefined && identifiersIn(sql).some((name) => columns.includes(name));
}

/** The name in a type such as `billing."Stage"[]`. */
export function parseTypeName(type: string): Named {
  const [first, second] = identifiersIn(type);
  return second === undefined ? { name: first } : { schema: first, name: second };
}

/** Whether two names of a collation or an operator class agree. Either may leave its schema to the search path. */
export function sameObjectName(left: string | undefined, right: string | undefined): boolean {
  if (left === undefined || right === undefined) return left === right;
  const [one, other] = [left, right].map(parseTypeName);
  return one.name === other.name && (one.schema ?? other.schema) === (other.schema ?? one.schema);
}

export const columnList = (names: readonly string[]): string => names.map(quoteIdentifier).join(', ');

export const literalList = (values: readonly string[]): string => values.map(quoteLiteral).join(', ');

/** Quotes a function body with a tag that does not occur in it. */
export function dollarQuote(body: string): string {
  let tag = '$$';
  for (let count = 1; `${body}$`.includes(tag); count++) tag = `$body${count}$`;
  return `${tag}${body}${tag}`;
}

/** Text that `knex.raw` sends as the given SQL. knex takes `?` for a placeholder, and eats the backslashes before one. */
export function escapeForKnex(sql: string): string {
  const withoutBackslashMark = (token: string): string => {
    if (!token.includes('\\?')) return token;
    const doubled = token.replaceAll('\\', '\\\\');
    if (token.startsWith('"')) return `U&${doubled.replaceAll('?', '\\003F')}`;
    const escaped = token.startsWith("'") ? `E${doubled}` : token;
    return escaped.replace(/\\?[^]/g, (part) => (part.endsWith('?') ? '\\x3F' : part));
  };
  return sql.replace(TOKEN, withoutBackslashMark).replaceAll('?', '\\?');
}

/** Starts a new line before each clause of a statement that is on one line. */
export function breakSql(sql: string): string {
  const parts = new RegExp(
    ` (?=(?:ADD|FOREIGN KEY|REFERENCES|CHECK|USING|WHERE|FOR EACH) )|${TOKEN.source}`,
    TOKEN.flags,
  );
  return sql.replace(parts, (part) => (part === ' ' ? '\n  ' : part));
}

/** Indents all lines but the first, and none inside a literal or a quoted name. */
export function indentSql(sql: string, indent: string): string {
  return sql.replace(new RegExp(`${TOKEN.source}|\\n`, TOKEN.flags), (part) => (part === '\n' ? part + indent : part));
}

/** PostgreSQL puts a pair around every operation, the whole expression included. */
export function withoutOuterParentheses(sql: string): string {
  let skeleton = sql.replace(TOKEN, '').slice(1, -1);
  while (/\([^()]*\)/.test(skeleton)) skeleton = skeleton.replace(/\([^()]*\)/g, '');
  return sql.startsWith('(') && sql.endsWith(')') && !/[()]/.test(skeleton) ? sql.slice(1, -1) : sql;
}

const CAST = String.raw`(?:::(?:text|character varying|bpchar)(?:\[\])?)`;
const NAME = String.raw`("(?:[^"]|"")+"|[\p{L}_][\p{L}\p{N}_$]*)`;
const VALUE = /'((?:[^']|'')*)'/g;
const ONE_OF = new RegExp(String.raw`^${NAME}${CAST}*(?:=ANYARRAY\[(?:#${CAST}*,?)+\]${CAST}*|=#${CAST}*)$`, 'u');

/** The column and values of a check that only lists them, in PostgreSQL's spelling. */
export function listedValues(check: string): { column: string; values: string[] } | undefined {
  const values: string[] = [];
  const skeleton = check.replace(
    new RegExp(String.raw`"(?:[^"]|"")*"|${VALUE.source}|[\s()]`, 'g'),
    (part, value?: string) => {
      if (value === undefined) return part.startsWith('"') ? part : '';
      values.push(value.replaceAll("''", "'"));
      return '#';
    },
  );
  const match = ONE_OF.exec(skeleton);
  return match ? { column: parseIdentifier(match[1]), values } : undefined;
}
