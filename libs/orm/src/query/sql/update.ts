// Updates and deletes. One statement each, however many tables hold a row.
import { flattenColumns, type ModelInfo, type StoredField, type Table, type TableColumn } from '../../metadata/catalog';
import { EVERY_ROW } from '../ast/condition';
import { castTo } from '../ast/expression';
import type { Expression } from '../ast/nodes';
import type { Slot, Sql, ValueSlot } from '../ast/parameters';
import { onlyWritable, type RowSet, rowSetCacheKey } from '../ast/row-set';
import type { Lifted } from '../ast/visibility';
import { Source, SqlWriter } from './from';
import { openRowSet } from './select';
import { expressions, matchSql, subclassSql, whereSql } from './where';

export interface Assignment {
  readonly column: TableColumn;
  readonly slot: ValueSlot;
  /** A null leaves the stored value as it is. */
  readonly unlessNull?: boolean;
  /** Leaves the rows of other classes alone. */
  readonly only?: ModelInfo;
  /** Computes the value from the stored row, and maybe from the slot. */
  readonly expression?: Expression;
}

export interface UpdateQuery extends RowSet {
  readonly assignments: readonly Assignment[];
  /** Makes every value a list with one item per row. These fields, the key and maybe the version, pick each row. */
  readonly each?: { readonly fields: readonly StoredField[]; readonly slots: readonly Slot[] };
  /** Fields of the tables that are written. With `each`, the row's place in the lists follows them. */
  readonly returning: readonly StoredField[];
  /** Puts each row's new key after `returning`. */
  readonly returnsKey?: boolean;
  /** For a write that changes no value. */
  readonly keepVersion?: boolean;
}

export function updateCacheKey(query: UpdateQuery): string {
  let cacheKey = `update ${rowSetCacheKey(query)};${query.each?.fields.length ?? ''};${query.keepVersion ?? ''};${query.returnsKey ?? ''};`;
  for (const { column, slot, unlessNull, only, expression } of query.assignments)
    cacheKey += `${column.table.sql}${column.sql}${unlessNull ? '?' : ''}${only?.id ?? ''} ${slot} ${expression?.cacheKey ?? ''},`;
  for (const field of query.returning) cacheKey += `;${field.name}`;
  return cacheKey;
}

export function planUpdate(given: UpdateQuery, lifted: Lifted): Sql {
  const query = onlyWritable(given, lifted);
  const { model, assignments, each } = query;
  const { source, terms } = openRowSet(query, lifted);
  const { writer } = source;
  const picking = flattenColumns(each?.fields ?? []);
  const lists =
    each &&
    writer.unnest(
      'v',
      [...picking, ...assignments.map((one) => one.column)],
      [...each.slots, ...assignments.map((one) => one.slot)],
    );
  if (lists) terms.push(matchSql(source, picking, lists.values));
  const computed = assignments.map(({ column, slot, expression }, at) => {
    // Fields may share a column, and PostgreSQL refuses a parameter that the statement does not use.
    const isReplaced = assignments.some(
      (later, index) => index > at && later.column === column && !(later.only ?? later.unlessNull),
    );
    if (isReplaced) return 'NULL';
    const given = (): string => lists?.values[picking.length + at] ?? writer.bind(slot);
    return expression ? expressions.sql(source, castTo(column.type.cast, expression), given) : given();
  });
  const where = whereSql(source, query.where, query.visibility, terms);

  const [root] = model.tables;
  const isDirect = !lists && source.isOneTable && assignments.every(({ column }) => column.table === root);
  // An expression may read any of the row's tables, so it is computed where the rows are chosen and locked.
  const values = computed.map((sql, at) => (assignments[at].expression && !isDirect ? `v.e${at}` : sql));
  const sets = new Map<Table, Map<TableColumn, string>>();
  const assign = (column: TableColumn, value: (stored: string) => string): void => {
    const ofTable = sets.get(column.table) ?? new Map<TableColumn, string>();
    sets.set(column.table, ofTable.set(column, value(ofTable.get(column) ?? `${source.alias}.${column.sql}`)));
  };
  assignments.forEach(({ column, unlessNull, only }, index) => {
    // A subclass's table holds other classes only when it is also the table with the discriminator.
    const shared = only && column.table === root;
    const value = (stored: string): string =>
      unlessNull ? `coalesce(${values[index]}::${column.type.cast}, ${stored})` : values[index];
    assign(column, (stored) =>
      shared ? `CASE WHEN ${subclassSql(source, only)} THEN ${value(stored)} ELSE ${stored} END` : value(stored),
    );
  });
  if (model.version && !query.keepVersion) assign(model.version.column, (stored) => `${stored} + 1`);
  const updateSql = (table: Table): string =>
    `UPDATE ${table.sql} ${source.alias} SET ${[...sets.get(table)!].map(([column, value]) => `${column.sql} = ${value}`).join(', ')}`;
  // Every table of a row holds its key.
  const returned = [...flattenColumns(query.returning), ...(query.returnsKey ? [...sets.keys()][0].primaryKey : [])];

  if (isDirect && sets.size === 1) {
    const list = returned.map((column) => source.column(column)).join(', ');
    return writer.finish(`${updateSql(root)}${where}${list && ` RETURNING ${list}`}`, false);
  }

  // The rows are chosen and locked once, so that every table changes the same ones, and in key order against deadlocks.
  const keys = root.primaryKey.map((_, index) => `k${index}`);
  const chosen = root.primaryKey.map((column, index) => `${source.column(column)} AS ${keys[index]}`);
  chosen.push(...computed.flatMap((sql, at) => (assignments[at].expression ? [`${sql} AS e${at}`] : [])));
  const from = `${source.from()}${lists ? `, ${lists.from}` : ''}`;
  const steps = [
    `v AS (SELECT ${[...chosen, ...(lists ? ['v.*'] : [])].join(', ')} FROM ${from}${where} ORDER BY ${keys.join(', ')} FOR NO KEY UPDATE OF ${source.lockable})`,
  ];
  const tables = [...sets.keys()];
  const last = tables.findLast((table) => returned.some((column) => column.table === table)) ?? tables[0];
  let result = `u${tables.indexOf(last)}`;
  tables.forEach((table, index) => {
    const own = returned.flatMap((column, at) =>
      column.table === table ? [`${source.alias}.${column.sql} AS r${at}`] : [],
    );
    const same = table.primaryKey.map((column, at) => `${source.alias}.${column.sql} = v.${keys[at]}`).join(' AND ');
    const returning = [...keys.map((key) => `v.${key}`), ...own, ...(lists && table === last ? ['v.n'] : [])];
    steps.push(`u${index} AS (${updateSql(table)} FROM v WHERE ${same} RETURNING ${returning.join(', ')})`);
    if (own.length > 0 && table !== last) result += ` JOIN u${index} USING (${keys.join(', ')})`;
  });
  const list = [...returned.map((_, at) => `r${at}`), ...(lists ? ['n'] : [])].join(', ');
  return writer.finish(`WITH ${steps.join(', ')} SELECT ${list} FROM ${result}`, false);
}

/** Rewrites a row as it is, so that a transaction with an older snapshot fails to lock it. Its values are the fields'. */
export function planTouch(model: ModelInfo, fields: readonly StoredField[], lifted: Lifted): Sql {
  const source = new Source(new SqlWriter(model, false, lifted), model);
  const [root] = model.tables;
  const columns = flattenColumns(fields);
  const match = matchSql(
    source,
    columns,
    columns.map((_, at) => source.writer.bind(at)),
  );
  const key = (prefix: string): string => root.primaryKey.map((column) => prefix + column.sql).join(', ');
  const { sql } = root.columns.find((column) => !column.identity && !column.generatedAs) ?? root.primaryKey[0];
  const where = whereSql(source, EVERY_ROW, 'written', [match]);
  const chosen = `SELECT ${key(`${source.alias}.`)} FROM ${source.from()}${where}`;
  return source.writer.finish(`UPDATE ${root.sql} SET ${sql} = ${sql} WHERE (${key('')}) IN (${chosen})`, false);
}

/** Deletes from the root's table. The rows in the tables of subclasses follow by their foreign keys. */
export function planDelete(given: RowSet, lifted: Lifted): Sql {
  const rows = onlyWritable(given, lifted);
  const { source, terms } = openRowSet(rows, lifted);
  const where = whereSql(source, rows.where, rows.visibility, terms);
  return source.writer.finish(
    source.isOneTable ? `DELETE FROM ${source.from()}${where}` : deleteByKey(source, where),
    false,
  );
}

function deleteByKey(source: Source, where: string): string {
  const [root] = source.model.tables;
  const keys = root.primaryKey.map((column) => source.column(column)).join(', ');
  const chosen = `SELECT ${keys} FROM ${source.from()}${where} FOR UPDATE OF ${source.lockable}`;
  return `DELETE FROM ${root.sql} WHERE (${root.primaryKey.map((column) => column.sql).join(', ')}) IN (${chosen})`;
}
