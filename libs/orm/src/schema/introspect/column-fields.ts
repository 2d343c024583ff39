// From a column of the database to `@Column` and a TypeScript type.
import type { ColumnOptions, ColumnTypeName } from '../../model/options';
import { getValueType, Invalid } from '../../model/value-type';
import { snakeCase } from '../../util/strings';
import type { ColumnDescription } from '../describe/description';
import { stringLiteral } from '../source-text';
import { withoutOuterParentheses } from '../sql-text';
import { collationOption } from './constraints';
import { Code, type ColumnOrigin, type EnumDraft, type FieldDraft, type Options } from './draft';

export interface ColumnFacts {
  readonly name: string;
  readonly column: ColumnDescription;
  readonly primaryKey: boolean;
  readonly soleKey: boolean;
  /** The type under its domains. */
  readonly baseType: string;
  readonly nativeEnum?: EnumDraft;
  /** The values that a check on a text column lists. */
  readonly listed?: readonly string[];
  readonly unique: boolean;
  readonly index: boolean;
  readonly readOnly: boolean;
  /** A relation on the same column may be given in its place, though the compiler cannot tell so from their names. */
  readonly hasStandIn: boolean;
  readonly origin?: ColumnOrigin;
}

interface Mapping {
  readonly type: ColumnTypeName;
  readonly script: string;
  readonly options?: ColumnOptions;
  /** The column type would make another SQL type. */
  readonly custom?: boolean;
}

const PLAIN: Readonly<Record<string, Mapping>> = {
  text: { type: 'text', script: 'string' },
  'character varying': { type: 'string', script: 'string' },
  smallint: { type: 'smallint', script: 'number' },
  integer: { type: 'integer', script: 'number' },
  bigint: { type: 'bigint', script: 'string' },
  numeric: { type: 'decimal', script: 'string' },
  'double precision': { type: 'float', script: 'number' },
  real: { type: 'float', script: 'number', custom: true },
  boolean: { type: 'boolean', script: 'boolean' },
  uuid: { type: 'uuid', script: 'string' },
  date: { type: 'date', script: 'string' },
  'time without time zone': { type: 'time', script: 'string' },
  jsonb: { type: 'json', script: 'Json' },
  json: { type: 'json', script: 'Json', custom: true },
  bytea: { type: 'binary', script: 'Buffer' },
};

function mapSqlType(sql: string, isKey: boolean): Mapping {
  if (Object.hasOwn(PLAIN, sql)) return PLAIN[sql];
  const [, varying, length] = /^character( varying)?\((\d+)\)$/.exec(sql) ?? [];
  if (length) return { type: 'string', script: 'string', options: { maxLength: Number(length) }, custom: !varying };
  const [precision, scale] = /^numeric\((\d+),(\d+)\)$/.exec(sql)?.slice(1).map(Number) ?? [];
  if (precision !== undefined && scale <= precision) return { ...PLAIN.numeric, options: { precision, scale } };
  if (sql.startsWith('numeric(')) return { ...PLAIN.numeric, custom: true };
  if (/^time\(\d\) without/.test(sql)) return { type: 'time', script: 'string', custom: true };
  const moment = /^timestamp(?:\((\d)\))? with(out)? time zone$/.exec(sql);
  if (!moment) return { type: 'string', script: 'string', custom: true };
  const digits = Number(moment[1] ?? 6);
  // A Date has no microseconds, and a key has to come back exactly.
  const mode = isKey && digits > 3 ? 'string' : undefined;
  const options = {
    precision: digits === (mode ? 6 : 3) ? undefined : digits,
    timezone: moment[2] ? false : undefined,
    mode,
  } as const;
  return { type: 'datetime', script: mode ?? 'Date', options };
}

/** A type as the field for it would spell it. Fields that share a column have to spell its type alike. */
export function normalizeSqlType(sql: string, isKey = false): string {
  if (sql.endsWith('[]')) return isKey ? `${sql.slice(0, -2)} ARRAY` : `${normalizeSqlType(sql.slice(0, -2))}[]`;
  const { type, options = {}, custom } = mapSqlType(sql, false);
  return custom ? sql : getValueType(type, options).sql;
}

export function columnField(facts: ColumnFacts): FieldDraft {
  const { name, column, primaryKey, soleKey, baseType, nativeEnum, listed, origin = {} } = facts;
  const array = column.type.endsWith('[]');
  const [itemType, itemBase] = [column.type, baseType].map((type) => (array ? type.slice(0, -2) : type));
  const labels = nativeEnum?.labels ?? listed;
  const mapping: Mapping = labels
    ? {
        type: 'enum',
        script: nativeEnum?.typeName ?? listed!.map(stringLiteral).join(' | '),
        options: { values: labels },
        custom: !!nativeEnum,
      }
    : mapSqlType(itemBase, primaryKey);
  const columnType = mapping.custom || itemType !== itemBase ? itemType : undefined;
  // A key cannot be declared an array, so it is read as PostgreSQL's text.
  if (array && primaryKey)
    return columnField({
      ...facts,
      column: { ...column, type: normalizeSqlType(column.type, true) },
      baseType: '',
      nativeEnum: undefined,
    });

  const typed: ColumnOptions = { ...mapping.options, array: array || undefined, columnType };
  const constant = column.identity || origin.script ? undefined : parseDefault(column.default, mapping.type, typed);
  const counts = mapping.type === 'integer' || mapping.type === 'bigint';
  const numberedByDefault = soleKey && counts && column.default === undefined && column.generatedAs === undefined;
  const options: Options = {
    name: snakeCase(name) === column.name ? undefined : column.name,
    primaryKey: primaryKey || undefined,
    autoincrement: column.identity ? !(soleKey && counts) || undefined : numberedByDefault ? false : undefined,
    ...typed,
    values: nativeEnum ? new Code(nativeEnum.valuesName) : listed,
    collation: collationOption(column.collation),
    nullable: column.nullable || undefined,
    default: constant,
    serverDefault: column.identity || constant !== undefined ? undefined : column.default,
    generatedAs: column.generatedAs && withoutOuterParentheses(column.generatedAs),
    unique: facts.unique || undefined,
    index: facts.index || undefined,
    ...origin.options,
  };
  const item = array && mapping.script.includes(' | ') ? `(${mapping.script})` : mapping.script;
  const value = origin.script ?? (array ? `${item}[]` : item);
  const generated =
    (facts.hasStandIn && !column.nullable) ||
    column.identity ||
    column.default !== undefined ||
    (soleKey && mapping.type === 'uuid' && !facts.readOnly);
  const managed = column.generatedAs !== undefined || origin.marker === 'Managed';
  const input = managed ? `Managed<${value}>` : generated ? `Generated<${value}>` : value;
  const marked = origin.marker === 'Hidden' ? `Hidden<${input}>` : input;
  return {
    name,
    decorator: { name: 'Column', args: [mapping.type], options },
    type: column.nullable ? `${marked} | null` : marked,
    comment: column.comment,
    uses: nativeEnum ? [nativeEnum.valuesName, nativeEnum.typeName] : [],
  };
}

const READABLE: readonly ColumnTypeName[] = [
  'string',
  'text',
  'smallint',
  'integer',
  'bigint',
  'decimal',
  'float',
  'boolean',
  'enum',
  'json',
];

/** The default as a value of the program, where it is a literal that comes back the same. */
function parseDefault(sql: string | undefined, name: ColumnTypeName, options: ColumnOptions): unknown {
  const match = /^(?:'((?:[^']|'')*)'::[^']*|(-?\d+(?:\.\d+)?|true|false))$/.exec(sql ?? '');
  if (!match || !READABLE.includes(name) || (options.columnType !== undefined && name !== 'enum')) return undefined;
  const text = match[1]?.replaceAll("''", "'") ?? (name === 'boolean' ? match[2][0] : match[2]);
  const type = getValueType(name, options);
  try {
    // Only what JSON can spell goes into the source: no NaN, no NULL in an array, no digits beyond a double's.
    const value: unknown = JSON.parse(JSON.stringify(type.decode ? type.decode(text) : text));
    if (value === null || type.fromJson(value) instanceof Invalid) return undefined;
    // Spaces and quotes aside, it must be the same text: a JavaScript number may have lost digits.
    const bare = (spelling: string): string =>
      options.array || name === 'json' ? spelling.replace(/[" ]/g, '') : spelling;
    return bare(type.encode(value)) === bare(text) ? value : undefined;
  } catch {
    return undefined;
  }
}
