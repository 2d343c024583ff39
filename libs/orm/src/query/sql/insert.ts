import type { ModelInfo, Table, TableColumn } from '../../metadata/catalog';
import { serialSequenceSql } from '../../util/strings';
import type { Sql } from '../ast/parameters';
import { refuseView } from '../ast/row-set';
import { SqlWriter } from './from';

/** An insert into one table. Its values are those of `given`, then those of `conflict.assigned`. */
export interface InsertQuery {
  readonly model: ModelInfo;
  readonly table: Table;
  readonly given: readonly TableColumn[];
  /** Whether each value is a list, with one item per row. */
  readonly many: boolean;
  readonly conflict?: Conflict;
}

export interface Conflict {
  /** Leaves the stored row alone, and returns nothing for it. Only then may `columns` be empty, for any conflict. */
  readonly skip?: boolean;
  readonly columns: readonly TableColumn[];
  /** The predicate of a partial unique index. */
  readonly where?: string;
  /** Columns that take the value that was to be inserted. */
  readonly copied: readonly TableColumn[];
  /** Columns that take a value of their own. */
  readonly assigned: readonly TableColumn[];
}

const columnList = (columns: readonly TableColumn[]): string => columns.map((column) => column.sql).join(', ');

export function insertCacheKey({ model, table, given, many, conflict }: InsertQuery): string {
  const onConflict = conflict ? [conflict.columns, conflict.copied, conflict.assigned].map(columnList).join(';') : '';
  return `insert ${model.id};${table.sql};${many};${columnList(given)};${onConflict};${conflict?.skip}`;
}

/** The model's columns in a table, which an insert returns in this order. */
export function returnedColumns(model: ModelInfo, table: Table): TableColumn[] {
  return [...new Set(model.stored.flatMap((field) => field.columns))].filter((column) => column.table === table);
}

export function planInsert({ model, table, given, many, conflict }: InsertQuery): Sql {
  refuseView(model);
  const writer = new SqlWriter(model, false);
  const slots = given.map((_, index) => index);
  const lists = many && given.length > 0 ? writer.unnest('v', given, slots) : undefined;
  const values = lists?.values ?? slots.map((slot) => writer.bind(slot));
  const columns = [...given];
  // A column that only some classes in a table have cannot have a DEFAULT, so the statement supplies it.
  for (const field of model.stored) {
    const [column] = field.columns;
    const { serverDefault } = field.options;
    if (serverDefault === undefined || serverDefault === column.default) continue;
    if (column.table !== table || columns.includes(column)) continue;
    columns.push(column);
    values.push(`(${serverDefault})`);
  }
  // With no column to give, the only value is the number of rows.
  const from = many ? ` FROM ${lists?.from ?? `generate_series(1, ${writer.bind(0)}::integer)`}` : '';
  const rows = many || values.length === 0 ? `SELECT ${values.join(', ')}${from}` : `VALUES (${values.join(', ')})`;
  const identities = given.filter((column) => column.identity);
  const returning = [
    ...returnedColumns(model, table).map((column) => column.sql),
    ...identities.map(advanceSequenceSql),
  ];
  const text = [
    `INSERT INTO ${table.sql} AS t0`,
    columns.length > 0 && `(${columnList(columns)})`,
    identities.length > 0 && 'OVERRIDING SYSTEM VALUE',
    rows,
    conflict && conflictSql(writer, model, conflict, given.length),
    `RETURNING ${returning.join(', ') || '1'}`,
  ];
  return writer.finish(text.filter(Boolean).join(' '), false);
}

function sequenceSql({ table, name }: TableColumn): string {
  return `(SELECT ${serialSequenceSql(table.sql, name)}::regclass)`;
}

/** Gives as many keys as its one value says, or none if the role may not use the sequence directly. */
export function planNextKeys(model: ModelInfo, column: TableColumn): Sql {
  const writer = new SqlWriter(model, false);
  const sequence = sequenceSql(column);
  const from = `generate_series(1, ${writer.bind(0)}::integer) WHERE has_sequence_privilege(${sequence}, 'USAGE')`;
  return writer.finish(`SELECT nextval(${sequence}) FROM ${from} ORDER BY 1`, false);
}

/** Moves the sequence past the greatest of a list of keys. */
export function planAdvanceSequence(model: ModelInfo, column: TableColumn): Sql {
  const writer = new SqlWriter(model, false);
  const greatest = `SELECT max(key) AS ${column.sql} FROM unnest(${writer.bind(0)}::bigint[]) key`;
  return writer.finish(`SELECT ${advanceSequenceSql(column)} FROM (${greatest}) given`, false);
}

/** Moves an identity's sequence past a given value, and never back. */
function advanceSequenceSql(column: TableColumn): string {
  const { sql } = column;
  const sequence = sequenceSql(column);
  const last = `coalesce(pg_sequence_last_value(${sequence}), nextval(${sequence}))`;
  const move = `CASE WHEN ${sql} > ${last} THEN setval(${sequence}, ${sql}) END`;
  return `CASE WHEN ${sql} > 0 AND has_sequence_privilege(${sequence}, 'UPDATE') THEN ${move} END`;
}

function conflictSql(writer: SqlWriter, model: ModelInfo, conflict: Conflict, firstSlot: number): string {
  const { version, softDelete } = model;
  const target = `(${columnList(conflict.columns)})${conflict.where ? ` WHERE ${conflict.where}\n` : ''}`;
  if (conflict.skip) return `ON CONFLICT ${conflict.columns.length > 0 ? target : ''} DO NOTHING`;
  const sets = [
    ...conflict.copied.map(({ sql }) => `${sql} = EXCLUDED.${sql}`),
    ...conflict.assigned.map(({ sql }, index) => `${sql} = ${writer.bind(firstSlot + index)}`),
  ];
  if (version && sets.length > 0) sets.push(`${version.column.sql} = t0.${version.column.sql} + 1`);
  // DO NOTHING would return no row, so with nothing to change a column is set to itself.
  const [idle] = [...conflict.columns, ...model.tables[0].columns].filter((one) => !one.identity && !one.generatedAs);
  if (sets.length === 0) sets.push(`${(idle ?? conflict.columns[0]).sql} = t0.${(idle ?? conflict.columns[0]).sql}`);
  return `ON CONFLICT ${target} DO UPDATE SET ${sets.join(', ')}${softDelete ? ` WHERE t0.${softDelete.column.sql} IS NULL` : ''}`;
}
