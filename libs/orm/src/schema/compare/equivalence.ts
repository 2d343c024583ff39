// PostgreSQL respells types and expressions, so it is asked whether two spellings mean the same. Nothing is written.
import type { Connection } from '../../connection/contract';
import { ConnectionError, TimeoutError } from '../../errors';
import { quoteIdentifier } from '../../util/strings';
import type { SchemaDescription } from '../describe/description';

/** A type under PostgreSQL's own name. */
export interface SqlType {
  readonly base: string;
  /** Length, or precision and scale. */
  readonly modifiers: readonly string[];
  readonly array: boolean;
}

/** A column that an expression may read, under its name on each side. */
export interface Operand {
  readonly names: readonly [string, string];
  readonly type: string;
}

export interface Equivalence {
  resolveType(sql: string): SqlType;
  sameType(left: string, right: string): boolean;
  isCollatable(type: string): boolean;
  /** Whether a column of the type can have a storage mode and a compression. */
  isToastable(type: string): boolean;
  sameExpression(left: string, right: string, table: string, operands: readonly Operand[]): Promise<boolean>;
}

export const isVaryingText = ({ base, array }: SqlType): boolean =>
  !array && ['text', 'character varying'].includes(base);

export const isInteger = ({ base }: SqlType): boolean => ['smallint', 'integer', 'bigint'].includes(base);

/** Whether an expression over one type reads the same over the other: they differ only in a limit. */
export const sameOperators = (left: SqlType, right: SqlType): boolean =>
  (left.base === right.base && left.array === right.array) || (isVaryingText(left) && isVaryingText(right));

export async function loadEquivalence(
  connection: Connection,
  descriptions: readonly SchemaDescription[],
): Promise<Equivalence> {
  const spellings = new Set(
    descriptions.flatMap(({ tables }) => tables.flatMap(({ columns }) => columns.map((c) => c.type))),
  );
  const rows = await connection.query<{
    spelling: string;
    name: string | null;
    collatable: string | null;
    toastable: string | null;
  }>(
    `SELECT spelling, format_type(to_regtype(spelling), NULL) AS name,
       (SELECT 'yes' FROM pg_type WHERE oid = to_regtype(spelling) AND typcollation <> 0) AS collatable,
       (SELECT 'yes' FROM pg_type WHERE oid = to_regtype(spelling) AND typstorage <> 'p') AS toastable
     FROM json_array_elements_text($1) AS spelling`,
    [JSON.stringify([...spellings])],
  );
  const types = new Map(rows.map(({ spelling, name }) => [spelling, readType(spelling, name ?? spelling)]));
  const resolveType = (sql: string): SqlType => types.get(sql) ?? readType(sql, sql);
  const plans = new Map<string, string | undefined>();
  const getPlan = async (query: string): Promise<string | undefined> => {
    if (!plans.has(query)) plans.set(query, await plannedOutput(connection, query));
    return plans.get(query);
  };
  return {
    resolveType,
    sameType: (left, right) => JSON.stringify(resolveType(left)) === JSON.stringify(resolveType(right)),
    // A type whose extension is still to be created is unknown. Of those, citext is the one with a collation.
    isCollatable: (type) =>
      /^citext\b/i.test(type) || rows.some((row) => row.spelling === type && row.collatable !== null),
    isToastable: (type) => rows.some((row) => row.spelling === type && row.toastable !== null),
    async sameExpression(left, right, table, operands) {
      if (left === right && operands.every(({ names }) => names[0] === names[1])) return true;
      const known = operands.filter(({ type }) => rows.some((row) => row.spelling === type && row.name !== null));
      const plan = await getPlan(selectOver(left, table, known, 0));
      return plan !== undefined && plan === (await getPlan(selectOver(right, table, known, 1)));
    },
  };
}

function readType(spelling: string, name: string): SqlType {
  const base = name.replace(/\[\]$/, '');
  const given = /^(?:"[^"]*"|[^"(])*\(([^)]*)\)/.exec(spelling)?.[1].toLowerCase().replace(/\s/g, '').split(',') ?? [];
  return { base, modifiers: withDefaults(base, given, spelling), array: name.endsWith('[]') };
}

function withDefaults(base: string, given: string[], spelling: string): string[] {
  if (base === 'real' || base === 'double precision') return [];
  if (base === 'numeric' && given.length === 1) return [...given, '0'];
  if (given.length > 0) return given;
  if (/^time(stamp)? with/.test(base)) return ['6'];
  return base === 'bit' || (base === 'character' && !/^bpchar/i.test(spelling)) ? ['1'] : [];
}

/** Both sides read the same numbered columns, each under its own names, so a renamed column is no difference. */
function selectOver(expression: string, table: string, operands: readonly Operand[], side: 0 | 1): string {
  const record = ['c boolean', ...operands.map(({ type }, index) => `c${index} ${type}`)];
  const aliases = operands.map(({ names }, index) => `c${index} AS ${quoteIdentifier(names[side])}`);
  const row = `SELECT ${aliases.join(', ')} FROM json_to_record('{}') AS source(${record.join(', ')})`;
  return `SELECT (${expression}\n) FROM (${row}) AS ${quoteIdentifier(table)}`;
}

/** The planner's form of the selected expression, with constants folded. Undefined when it is not valid there. */
async function plannedOutput(connection: Connection, query: string): Promise<string | undefined> {
  type Explained = { 'QUERY PLAN': [{ Plan: { Output: string[] } }] };
  const explain = (): Promise<Explained[]> => connection.query(`EXPLAIN (VERBOSE, COSTS OFF, FORMAT JSON) ${query}`);
  try {
    const [row] = await (connection.inTransaction ? connection.transaction(explain) : explain());
    return row['QUERY PLAN'][0].Plan.Output[0].replaceAll('CURRENT_TIMESTAMP', 'now()');
  } catch (error) {
    if (error instanceof ConnectionError || error instanceof TimeoutError) throw error;
    return undefined;
  }
}
