// Finds the stored rows that new ones would conflict with, as ON CONFLICT does, without writing anything.
import type { ModelInfo, TableColumn } from '../../metadata/catalog';
import { quoteIdentifier, quoteLiteral } from '../../util/strings';
import type { Sql } from '../ast/parameters';
import { SqlWriter } from './from';
import { mayRead } from './may-read';

export interface MatchQuery {
  readonly model: ModelInfo;
  /** The columns of a key or a unique index. */
  readonly columns: readonly TableColumn[];
  /** The predicate of a partial index. */
  readonly where?: string;
  readonly nullsNotDistinct?: boolean;
}

/** A key of a candidate that has no value for a required column of the predicate. No column has this name. */
export const PARTIAL = '';
/** Under that key: the candidate meets no row, although it lacks a value and null would meet one. */
export const UNMATCHED = 'unmatched';

export function matchCacheKey({ model, columns, where }: MatchQuery): string {
  return `match ${model.id};${columns[0].table.sql};${columns.map((column) => column.sql).join()};${where}`;
}

/** The columns whose values decide whether a row conflicts. */
export function decidingColumns({ columns, where = '' }: MatchQuery): TableColumn[] {
  const all = columns[0].table.columns;
  const direct = all.filter((column) => columns.includes(column) || mayRead(where, column));
  const expressions = direct.map((column) => column.generatedAs ?? '').join(' ');
  return all.filter((column) => direct.includes(column) || mayRead(expressions, column));
}

/**
 * Its one value is a JSON list of candidates, each an object of texts by column name. It gives a row for each candidate
 * that the index would hold: its place in the list, from 1, the place of the first with equal values, and the key of
 * the stored row that has them, or nulls.
 */
export function planMatch(query: MatchQuery): Sql {
  const { model, columns, where, nullsNotDistinct } = query;
  const writer = new SqlWriter(model, false);
  const { table } = columns[0];
  const deciding = decidingColumns(query);
  const given = deciding.filter((column) => column.generatedAs === undefined).map((column) => valueSql(model, column));
  const generated = deciding.flatMap(({ generatedAs, sql }) => (generatedAs ? [`, (${generatedAs}\n) AS ${sql}`] : []));
  const matchable = nullsNotDistinct
    ? ` WHERE NOT item @> ${quoteLiteral(JSON.stringify({ [PARTIAL]: UNMATCHED }))}`
    : '';
  const values = `SELECT n AS "#place", item ? ${quoteLiteral(PARTIAL)} AS "#partial", ${given.join(', ')} FROM jsonb_array_elements(${writer.bind(0)}::jsonb) WITH ORDINALITY list(item, n)${matchable}`;
  const own = columns.map((column) => `"#new".${column.sql}`);
  const alias = quoteIdentifier(table.name);
  const indexed = where ? ` WHERE coalesce((${where}\n), "#partial")` : '';
  const matchesNull = (column: TableColumn): boolean => nullsNotDistinct === true && column.nullable;
  // IS NOT DISTINCT FROM could not use the index.
  const same = columns.map((column, at) => {
    const equal = `${alias}.${column.sql} = ${own[at]}`;
    return matchesNull(column) ? `(${equal} OR (${alias}.${column.sql} IS NULL AND ${own[at]} IS NULL))` : equal;
  });
  const present = own.filter((_, at) => !matchesNull(columns[at])).map((column) => `${column} IS NOT NULL`);
  const collated = columns.map(({ collation }, at) => (collation ? `${own[at]} COLLATE ${collation}` : own[at]));
  const stored = `SELECT ${table.primaryKey.map((column) => column.sql).join(', ')} FROM ${table.sql} ${alias} WHERE ${[...same, ...(where ? [`(${where}\n)`] : [])].join(' AND ')} LIMIT 1`;
  return writer.finish(
    `SELECT "#place", min("#place") OVER (PARTITION BY ${collated.join(', ')}), "#stored".* ` +
      `FROM (SELECT * FROM (SELECT *${generated.join('')} FROM (${values}) ${alias}) ${alias}${indexed}) "#new" ` +
      `LEFT JOIN LATERAL (${stored}) "#stored" ON true WHERE ${present.join(' AND ') || 'true'}`,
    false,
  );
}

function valueSql(model: ModelInfo, column: TableColumn): string {
  const name = quoteLiteral(column.name);
  const value = `(item ->> ${name})::${column.type.cast}`;
  const fallback = model.stored.find((field) => field.columns.includes(column))?.options.serverDefault;
  // A value from a sequence meets no row, and asking would use it up.
  if (fallback === undefined || /nextval/i.test(fallback)) return `${value} AS ${column.sql}`;
  return `CASE WHEN item ? ${name} THEN ${value} ELSE (${fallback})::${column.type.cast} END AS ${column.sql}`;
}
