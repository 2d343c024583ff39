// The type, default and generation of columns that exist on both sides.
import { quoteIdentifier, quoteLiteral, serialSequenceSql } from '../../util/strings';
import type { ColumnPair, TablePair } from '../compare/compare';
import { isInteger, isVaryingText } from '../compare/equivalence';
import { type ColumnDescription, displayName, type Named, qualifiedName } from '../describe/description';
import { USE_UTC } from '../probes';
import { dollarQuote, mentions, sameObjectName } from '../sql-text';
import { changedBy, convert, inUtc, isConvertible, refusedBy, widens } from './conversions';
import { alterColumn, collatedType, doBlock, guard } from './ddl';
import type { PlanContext } from './plan-context';
import { blocking, brief, exclusiveLock, type Impact, type MigrationStep } from './step';

export const NEW_COLUMN_ADVICE =
  'Add a column of the new type beside it, write both from the app, copy the old rows in batches, and then drop the old one.';

export function alterColumns(pair: TablePair, context: PlanContext): MigrationStep[] {
  const table = pair.to;
  return pair.columns.kept.flatMap((columns) => {
    const { from, to, retyped, sameDefault } = columns;
    const label = `${displayName(table)}.${to.name}`;
    const steps: MigrationStep[] = [];
    const add = (summary: string, sql: string[], additive = false): void => {
      steps.push({ summary, sql, additive, impact: brief(exclusiveLock(table)) });
    };
    const alter = (action: string): string => alterColumn(table, to, action);
    if (from.generatedAs !== undefined && to.generatedAs === undefined)
      add(`stop generating ${label}`, [alter('DROP EXPRESSION')]);
    // Another database may have a serial column where this one has an identity, or the reverse.
    const stopsNumbering = from.identity && !to.identity;
    if (stopsNumbering) add(`stop numbering ${label}`, [alter('DROP IDENTITY IF EXISTS'), alter('DROP DEFAULT')]);
    // The old default may not fit the new type.
    const resets = !sameDefault || (retyped && !(from.identity && to.identity));
    if (
      resets &&
      !stopsNumbering &&
      from.default !== undefined &&
      (retyped || to.default === undefined || to.identity)
    ) {
      add(`drop the default of ${label}`, [alter('DROP DEFAULT')]);
    }
    if (retyped) steps.push(retype(pair, columns, context));
    else if (to.identity && hasNarrowSequence(from))
      add(`widen the sequence of ${label} from ${from.serialType} to ${from.type}`, [retypeSequence(table, to)]);
    if (to.identity && !from.identity) add(`prepare the sequence of ${label}`, [prepareSequence(table, to)]);
    if (resets && to.default !== undefined && !to.identity) {
      add(`set the default of ${label}`, [alter(`SET DEFAULT ${to.default}`)], !retyped);
    }
    if (to.nullable && !from.nullable) add(`allow null in ${label}`, [alter('DROP NOT NULL')]);
    return steps;
  });
}

const INTEGERS = ['smallint', 'integer', 'bigint'];

const hasNarrowSequence = ({ type, serialType = type }: ColumnDescription): boolean =>
  INTEGERS.indexOf(serialType) < INTEGERS.indexOf(type);

/** Alters the sequence that the column has where the migration runs, if any. */
function alterSequence(table: Named, column: Named, action: string): string {
  const sequence = serialSequenceSql(qualifiedName(table), column.name);
  return doBlock(`EXECUTE coalesce('ALTER SEQUENCE ' || ${sequence} || ${quoteLiteral(` ${action}`)}, '');`);
}

/** The sequence of an identity follows its column's type, and that of a serial column does not. */
const retypeSequence = (table: Named, column: ColumnDescription): string =>
  alterSequence(table, column, `AS ${column.type}`);

/** A column that once was serial still owns that sequence, which would be taken for the new identity's. */
function prepareSequence(table: Named, column: ColumnDescription): string {
  if (!column.serial) return alterSequence(table, column, 'OWNED BY NONE');
  const owner = `${qualifiedName(table)}.${quoteIdentifier(column.name)}`;
  return `CREATE SEQUENCE IF NOT EXISTS ${column.serial} AS ${column.serialType} OWNED BY ${owner}`;
}

/** SQL over pg_attribute and pg_type for the actions that give a column its storage and compression, or null. */
export const storageActionsSql = (action: string): string[] => [
  `${action} || ' SET STORAGE ' || ('{"p": "PLAIN", "e": "EXTERNAL", "m": "MAIN", "x": "EXTENDED"}'::json ->> nullif(attstorage, typstorage)::text)`,
  `${action} || ' SET COMPRESSION ' || ('{"p": "pglz", "l": "lz4"}'::json ->> (to_jsonb(pg_attribute) ->> 'attcompression'))`,
];

/** PostgreSQL resets a collation, a storage mode and a compression. Each database keeps those that were set there. */
function changeType(table: Named, { from, to }: ColumnPair, using: string, context: PlanContext): string {
  const { equivalence } = context.comparison;
  const keepsCollation = [from, to].every((column) => !column.ownsCollation && equivalence.isCollatable(column.type));
  const keepsStorage = [from, to].every((column) => equivalence.isToastable(column.type));
  const head = alterColumn(table, to, `TYPE ${keepsCollation ? to.type : collatedType(to)}`);
  const conversion = using === quoteIdentifier(to.name) ? '' : ` USING ${using}`;
  if (!keepsCollation && !keepsStorage) return head + conversion;
  const parts = [
    dollarQuote(head),
    ...(keepsCollation ? [`' COLLATE ' || nullif(attcollation, typcollation)::regcollation`] : []),
    ...(conversion ? [dollarQuote(conversion)] : []),
    ...(keepsStorage ? storageActionsSql(`', ALTER ' || quote_ident(attname)`) : []),
  ];
  const column = `attrelid = ${quoteLiteral(qualifiedName(table))}::regclass AND attname = ${quoteLiteral(to.name)}`;
  return doBlock(
    `EXECUTE (SELECT concat(${parts.join(',\n    ')})\n  FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid WHERE ${column});`,
  );
}

function retype(pair: TablePair, columns: ColumnPair, context: PlanContext): MigrationStep {
  const { from, to } = columns;
  const [old, type] = [context.typed(from), context.typed(to)];
  const [oldName, name] = [from.name, to.name].map(quoteIdentifier);
  const label = `${displayName(pair.to)}.${to.name}`;
  const impact = retypeImpact(pair, columns, context);
  if (to.enum === undefined && context.comparison.equivalence.sameType(from.type, to.type)) {
    const [before, after] = [from, to].map(({ collation = 'the default' }) => collation);
    const summary = `change the collation of ${label} from ${before} to ${after}`;
    if (before !== after) return { summary, sql: [changeType(pair.to, columns, name, context)], impact };
  }
  const rowsOf = (table: Named, condition: string): string => `FROM ${qualifiedName(table)} WHERE ${condition}`;
  const convertible = isConvertible(old, type);
  const noConversion = `There is no conversion from ${from.type} to ${to.type}. ${NEW_COLUMN_ADVICE}`;
  const failure = `Some values do not fit ${to.type} in ${label}.${convertible ? '' : ` ${noConversion}`}`;
  const [refused, changed] = [refusedBy(name, old, type), changedBy(name, old, type)];
  const statements = [
    ...(refused ? [guard(rowsOf(pair.to, refused), failure)] : []),
    changeType(pair.to, columns, convert(name, old, type), context),
    ...(from.identity && to.identity ? [retypeSequence(pair.to, to)] : []),
  ];
  const step = {
    summary: `change the type of ${label} from ${from.type} to ${to.type}${nameReinterpreted(pair, columns, context)}`,
    sql: inUtc(statements, [[old, type]]),
    impact,
  };
  const filled = rowsOf(pair.from, `${oldName} IS NOT NULL`);
  if (!convertible) return { ...step, obstacle: { rows: filled, message: `would lose their value. ${noConversion}` } };

  const labels = context.comparison.to.enums.find((one) => qualifiedName(one) === to.enum)?.labels;
  const asText = convert(oldName, old, { ...type, base: labels && !old.base.startsWith('json') ? 'text' : type.base });
  // The cast is there to fail, which tells of a value that cannot be parsed.
  const unfit = labels
    ? `NOT array_remove(${type.array ? `(${asText})` : `ARRAY[${asText}]`}::text[], NULL) <@ ARRAY[${labels.map(quoteLiteral).join(', ')}]`
    : (refusedBy(oldName, old, type) ?? (changed || widens(old, type) ? undefined : `(${asText})::${to.type} IS NULL`));
  const risk = unfit ? { rows: `${filled} AND ${unfit}`, message: `would not fit ${to.type} in ${label}` } : undefined;
  if (changed === undefined) return { ...step, risk };
  const loss = {
    rows: rowsOf(pair.from, changedBy(oldName, old, type)!),
    guard: guardInUtc(guard(rowsOf(pair.to, changed), failure), step.sql.length > statements.length),
    hint: 'Their values would be rounded or cut.',
  };
  return { ...step, risk, loss };
}

/** A loss has one statement for its guard. The step's own statements give the zone back. */
const guardInUtc = (statement: string, needsZone: boolean): string =>
  needsZone ? statement.replace('BEGIN\n', `BEGIN\n  ${USE_UTC};\n`) : statement;

/** What was made by hand is made again over the new type, where it may not be valid or may mean something else. */
function nameReinterpreted(pair: TablePair, { from, to, reinterpreted }: ColumnPair, context: PlanContext): string {
  const [old, type] = [context.typed(from), context.typed(to)];
  if (!reinterpreted || (isInteger(old) && isInteger(type) && old.array === type.array)) return '';
  const labels = context.handMade?.onColumns(pair, [{ from, to }]).map(({ label }) => label) ?? [];
  return labels.length > 0 ? `, which these must be valid for: ${labels.join(', ')}` : '';
}

function retypeImpact(pair: TablePair, columns: ColumnPair, context: PlanContext): Impact {
  const { from, to, reinterpreted } = columns;
  const [old, type] = [context.typed(from), context.typed(to)];
  // The foreign keys at either end are dropped and added by PostgreSQL itself.
  const ends = context.comparison.tables.kept.flatMap(({ to: table, foreignKeys }) =>
    foreignKeys.kept.flatMap(({ to: key }) => [
      ...(table === pair.to && key.columns.includes(to.name) ? [key.target] : []),
      ...(qualifiedName(key.target) === qualifiedName(pair.to) && key.references.includes(to.name) ? [table] : []),
    ]),
  );
  const locks = [pair.to, ...ends].map(exclusiveLock);
  const raisesLimit =
    isVaryingText(old) ||
    (['numeric', 'bit varying'].includes(old.base) && (type.modifiers[1] ?? old.modifiers[1]) === old.modifiers[1]) ||
    old.base.startsWith('time');
  const inPlace =
    !reinterpreted &&
    (context.comparison.equivalence.sameType(from.type, to.type) || (!old.array && raisesLimit && widens(old, type)));
  if (!inPlace) return blocking(locks, 'rewrites the table', NEW_COLUMN_ADVICE);

  const handMade = context.handMade?.onColumns(pair, [columns]) ?? [];
  const indexes = pair.indexes.kept.map((index) => index.to);
  const inExpression = indexes.filter(({ where, items, columns: names }) => {
    const expressions = [where, ...items.map((item) => item.sql)].filter((sql) => sql !== undefined);
    return expressions.length > 0 && (names.includes(to.name) || mentions(expressions.join(' '), [to.name]));
  });
  const isIndexed =
    [pair.to.primaryKey, ...indexes].some((key) => key?.columns.includes(to.name)) ||
    handMade.some(({ kind }) => kind === 'index');
  // The indexes of partitions are never reused.
  const rebuildsAll = !sameObjectName(from.collation, to.collation) || pair.from.columns.some((one) => one.partitions);
  const checks = pair.checks.kept.filter(({ to: check }) => !check.traits?.notValid && mentions(check.sql, [to.name]));
  const redone = [
    ...[...inExpression, ...checks.map((check) => check.to)].map(({ name }) => name),
    ...handMade.filter(({ rescans }) => rescans).map(({ name }) => name),
  ];
  if (rebuildsAll && isIndexed) return blocking(locks, "builds the column's indexes again", NEW_COLUMN_ADVICE);
  if (redone.length === 0) return brief(...locks);
  const advice = `Drop ${redone.join(', ')} in one migration, change the type in the next, and add them again with --online.`;
  return blocking(locks, `reads the table for ${redone.join(', ')}`, advice);
}
