// How values cross in raw SQL. pg's own rules would make them depend on the time zone of the process.
import { type CustomTypesConfig, types } from 'pg';
import { parse as parseArray } from 'postgres-array';

type Parser = (text: string) => unknown;

const { DATE, TIMESTAMP, TIMESTAMPTZ } = types.builtins;
const [DATE_ARRAY, TIMESTAMP_ARRAY] = [1182, 1115];

function parseUtc(text: string): unknown {
  return (types.getTypeParser(TIMESTAMPTZ) as Parser)(text.replace(/(?<=\d)( BC)?$/, '+00$1'));
}

const PARSERS = new Map<number, Parser>([
  [DATE, (text) => text],
  [DATE_ARRAY, (text) => parseArray(text)],
  [TIMESTAMP, parseUtc],
  [TIMESTAMP_ARRAY, (text) => parseArray(text, parseUtc)],
]);

export const VALUE_TYPES: CustomTypesConfig = {
  getTypeParser: (oid, format): Parser => PARSERS.get(oid) ?? (types.getTypeParser(oid, format) as Parser),
};

const { BOOL, INT2, INT4, OID, FLOAT4, FLOAT8, JSON: JSON_TEXT, JSONB } = types.builtins;
const [TEXT_ARRAY, VARCHAR_ARRAY] = [1009, 1015];

const FIXED_PARSERS = new Map<number, Parser>([
  [BOOL, (text) => text === 't'],
  ...[INT2, INT4, OID, FLOAT4, FLOAT8].map((oid): [number, Parser] => [oid, Number]),
  ...[JSON_TEXT, JSONB].map((oid): [number, Parser] => [oid, JSON.parse]),
  ...[TEXT_ARRAY, VARCHAR_ARRAY].map((oid): [number, Parser] => [oid, parseArray]),
]);

/** For the library's own SQL, which an app's `setTypeParser` or `connection.types` must not change. The rest is text. */
export const FIXED_TYPES: CustomTypesConfig = { getTypeParser: (oid): Parser => FIXED_PARSERS.get(oid) ?? String };

export const TEXT_TYPES: CustomTypesConfig = { getTypeParser: (): Parser => String };

/** pg writes a Date in local time, whose offset a `timestamp` column ignores. */
export function inUtc(value: unknown): unknown {
  if (value instanceof Date) return value.toJSON() ?? String(value);
  return Array.isArray(value) ? value.map(inUtc) : value;
}
