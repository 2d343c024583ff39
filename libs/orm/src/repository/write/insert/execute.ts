// Writes checked rows of one model, with as few statements as the columns that they give allow.
import type { Call, Row } from '../../../connection/contract';
import { getSqlState } from '../../../connection/driver-errors';
import { QueryError, UniqueViolationError } from '../../../errors';
import { isHiddenColumn, type ModelInfo, type Table, type TableColumn } from '../../../metadata/catalog';
import { arrayLiteral } from '../../../model/value-type';
import type { Text } from '../../../query/ast/parameters';
import { type Conflict, insertCacheKey, planInsert } from '../../../query/sql/insert';
import { defineHidden, Tracked } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import type { Runtime } from '../../core/runtime';
import { checkTenant } from '../access';
import { insertLayout } from './layout';
import type { InsertNode } from './node';

/** What to do about a row that exists, and the values of `assigned`. */
export interface OnConflict extends Conflict {
  readonly texts: readonly Text[];
}

// A parameter may hold 1 GB, and a string in Node half of that.
const MAX_BATCH_CHARACTERS = 64 * 1024 * 1024;
const NO_MATCHING_CONSTRAINT = '42P10';

/** Rows that can share a statement. Those that give an identity come first, so that generated ones do not meet them. */
export function splitIntoBatches(model: ModelInfo, rows: readonly InsertNode[]): (readonly InsertNode[])[] {
  if (rows.length === 1) return [rows];
  const open = new Map<string, { rows: InsertNode[]; characters: number }>();
  const batches: InsertNode[][] = [];
  for (const row of rows) {
    let absent = '';
    let characters = 0;
    for (let at = 0; at < row.texts.length; at++) {
      if (row.texts[at] === undefined) absent += `${at},`;
      else characters += row.texts[at]?.length ?? 0;
    }
    let batch = open.get(absent);
    if (!batch || batch.characters > MAX_BATCH_CHARACTERS) {
      open.set(absent, (batch = { rows: [], characters: 0 }));
      batches.push(batch.rows);
    }
    batch.rows.push(row);
    batch.characters += characters;
  }
  const { columns } = insertLayout(model);
  const givesIdentity = ([{ texts }]: InsertNode[]): boolean =>
    columns.some((column, at) => column.identity && texts[at] !== undefined);
  return batches.sort((left, right) => Number(givesIdentity(right)) - Number(givesIdentity(left)));
}

/** Gives the stored rows, in order, each with the columns of all its tables. Rows that a conflict skips are left out. */
export async function insertBatch(
  runtime: Runtime,
  model: ModelInfo,
  batch: readonly InsertNode[],
  conflict?: OnConflict,
): Promise<Row[]> {
  const layout = insertLayout(model);
  const tenants = checkTenants(runtime, batch);
  let stored: Row[] = [];
  for (const table of model.tables) {
    const { statement, values } = planBatch(runtime, batch, table, { stored, tenants, conflict });
    const running = runtime.connection.run(statement, values);
    const { rows } = await (conflict ? running.catch(explainConflict(model, conflict)) : running);
    if (rows.length !== batch.length && conflict?.skip && conflict.columns.length > 0) return rows;
    if (rows.length !== batch.length) throw conflict ? softDeletedKeyError(model) : suppressedRowError(model, table);
    const start = layout.columns.filter(
      (column) => model.tables.indexOf(column.table) < model.tables.indexOf(table),
    ).length;
    stored = table.parent ? stored.map((row, index) => [...row.slice(0, start), ...rows[index]]) : rows;
  }
  return stored;
}

/** Like `insertBatch`, in one round trip, for batches of one table each. */
export async function insertTogether(runtime: Runtime, batches: readonly (readonly InsertNode[])[]): Promise<Row[][]> {
  const results = await runtime.connection.runAll(
    batches.map((batch) =>
      planBatch(runtime, batch, batch[0].model.tables[0], { stored: [], tenants: checkTenants(runtime, batch) }),
    ),
  );
  return results.map(({ rows }, at) => {
    const { model } = batches[at][0];
    if (rows.length !== batches[at].length) throw suppressedRowError(model, model.tables[0]);
    return rows;
  });
}

/** Gives the tenant of each row. */
function checkTenants(runtime: Runtime, batch: readonly InsertNode[]): Text[] {
  const { model } = batch[0];
  const tenants = model.tenant ? batch.map((row) => row.textsFor([model.tenant!])[0] as Text) : [];
  checkTenant({ runtime, model }, tenants);
  return tenants;
}

/** The statement for one table. `stored` holds what the tables above it have returned. */
function planBatch(
  runtime: Runtime,
  batch: readonly InsertNode[],
  table: Table,
  { stored, tenants, conflict }: { stored: readonly Row[]; tenants: Text[]; conflict?: OnConflict },
): Call {
  const { model } = batch[0];
  const layout = insertLayout(model);
  const given: TableColumn[] = [];
  const lists: Text[][] = [];
  // The table of a joined subclass takes the key that the root's has just made.
  for (const [index, column] of (table.parent ? table.primaryKey : []).entries()) {
    const at = layout.columns.indexOf(model.tables[0].primaryKey[index]);
    given.push(column);
    lists.push(stored.map((row) => row[at]));
  }
  if (table.parent && table.tenant && !given.includes(table.tenant)) {
    given.push(table.tenant);
    lists.push(tenants);
  }
  layout.columns.forEach((column, at) => {
    if (column.table !== table || batch[0].texts[at] === undefined) return;
    given.push(column);
    lists.push(batch.map((row) => row.texts[at]!));
  });
  const query = { model, table, given, many: batch.length > 1, conflict };
  const sql = runtime.plans.get(insertCacheKey(query), () => planInsert(query));
  const params = lists.map((list) => (query.many ? arrayLiteral(list) : list[0]));
  if (query.many && given.length === 0) params.push(String(batch.length));
  return runtime.call(sql, conflict ? [...params, ...conflict.texts] : params);
}

export function explainConflict({ name }: ModelInfo, { columns }: Conflict): (cause: unknown) => never {
  return (cause) => {
    if (getSqlState(cause) !== NO_MATCHING_CONSTRAINT) throw cause;
    const lack = `its table has no unique constraint on (${columns.map((column) => column.name).join(', ')})`;
    throw new QueryError(`${name}: ${lack}. Add it with "heirloom migrate generate".`, { model: name, cause });
  };
}

export function softDeletedKeyError({ name }: ModelInfo): UniqueViolationError {
  const message = `${name}: a soft-deleted row has this key. Restore it, or delete it with force.`;
  return new UniqueViolationError(message, { model: name });
}

function suppressedRowError({ name }: ModelInfo, table: Table): QueryError {
  return new QueryError(`${name}: a trigger or rule on "${table.name}" kept a row from being inserted.`, {
    model: name,
  });
}

/** Gives each instance its stored values. */
export function applyInserted(runtime: Runtime, batch: readonly InsertNode[], stored: readonly Row[]): void {
  const { model } = batch[0];
  const layout = insertLayout(model).row;
  const hydrate = getHydrator(runtime, layout);
  batch.forEach(({ instance, isCopy }, index) => {
    const written = hydrate(stored[index]);
    for (const field of model.stored) {
      const { name } = field;
      if (field.kind === 'to-one' && Tracked.state(instance[name]) === 'stored') continue;
      if (!isHiddenColumn(field)) instance[name] = written[name];
      else if (!isCopy && instance[name] !== undefined) defineHidden(instance, name, instance[name]);
    }
    Tracked.set(instance, { row: stored[index], layout });
  });
}
