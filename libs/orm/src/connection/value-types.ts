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

/** pg writes a Date in local time, whose offset a `timestamp` column ignores. */
export function inUtc(value: unknown): unknown {
  if (value instanceof Date) return value.toJSON() ?? String(value);
  return Array.isArray(value) ? value.map(inUtc) : value;
}
