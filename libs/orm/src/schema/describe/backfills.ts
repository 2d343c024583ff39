// Values for the existing rows of a column that becomes required.
import type { ColumnField, StoredField } from '../../metadata/catalog';
import { Invalid } from '../../model/value-type';
import { quoteLiteral } from '../../util/strings';
import { listedValues, mentions } from '../sql-text';
import { type ColumnDescription, qualifiedName, type SchemaDescription, type TableDescription } from './description';

const CLOCK_TOLERANCE_MS = 5000;

/** SQL for a field's default. There is none for a function whose results differ in a way that SQL cannot repeat. */
export function buildBackfillSql(field: StoredField): string | undefined {
  if (field.kind !== 'column' || field.options.encrypt) return undefined;
  const { model, column, options } = field;
  if (model.discriminator?.column === column) {
    return model.discriminatorValue === undefined ? undefined : quoteLiteral(model.discriminatorValue);
  }
  if (options.version) return '1';
  const given = column.default ?? options.serverDefault;
  if (given !== undefined) return given;
  const [first, second] = [sample(field), sample(field)];
  if (first === undefined) return undefined;
  if (field.type.name === 'datetime' && Math.abs(Date.parse(first) - Date.now()) < CLOCK_TOLERANCE_MS) {
    return options.timezone === false ? `now() AT TIME ZONE 'UTC'` : 'now()';
  }
  if (first === second) return quoteLiteral(first);
  return field.type.name === 'uuid' && !options.array ? 'gen_random_uuid()' : undefined;
}

function sample({ makeDefault, type }: ColumnField): string | undefined {
  try {
    const made = makeDefault?.() ?? undefined;
    const value = made === undefined ? undefined : type.accept(made);
    return value === undefined || value instanceof Invalid ? undefined : type.encode(value);
  } catch {
    // A default may need a running app, such as the current request.
    return undefined;
  }
}

const BLANKS: readonly [RegExp, string][] = [
  [/\[\]$|^jsonb?$/, `'{}'`],
  [/^(text|character|bytea)/, `''`],
  [/^(smallint|integer|bigint|numeric|real|double)/, '0'],
  [/^boolean$/, 'false'],
  [/^(date|timestamp)/, `'epoch'`],
  [/^time/, `'00:00'`],
  [/^uuid$/, 'gen_random_uuid()'],
];

/** A placeholder value for a dropped column that a revert restores, unless a key or a check might refuse it. */
export function findBlankValue(
  column: ColumnDescription,
  table: TableDescription,
  schema: SchemaDescription,
): string | undefined {
  const keys = [...table.foreignKeys, ...table.indexes.filter((index) => index.unique), table.primaryKey];
  if (keys.some((key) => key?.columns.includes(column.name))) return undefined;
  const checks = table.checks.filter((check) => mentions(check.sql, [column.name]));
  // In a single table, a check has the form `NOT (subclass) OR (rule)`, and one of them requires the column.
  const listed = checks.flatMap(({ sql }) => listedValues(sql.split(' OR ').at(-1)!)?.values[0] ?? []);
  const requiring = checks.filter(({ sql }) => column.requiredFor && / IS NOT NULL\)*$/.test(sql));
  if (checks.length > listed.length + requiring.length || new Set(listed).size > 1) return undefined;
  const label = listed[0] ?? schema.enums.find((type) => qualifiedName(type) === column.enum)?.labels[0];
  if (label !== undefined && !column.type.endsWith('[]')) return quoteLiteral(label);
  return BLANKS.find(([pattern]) => pattern.test(column.type))?.[1];
}
