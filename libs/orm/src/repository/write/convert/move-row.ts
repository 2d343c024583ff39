// The statements that move a row's values from its old class's tables and columns to the new one's.
import { getSqlState } from '../../../connection/driver-errors';
import { QueryError } from '../../../errors';
import type { ModelInfo, StoredField, Table, TableColumn } from '../../../metadata/catalog';
import { KEEP_PARENT_SETTING, PARENT_TRIGGER } from '../../../metadata/parent-trigger';
import { equalTo } from '../../../query/ast/condition';
import { Params, type Text } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import { throwQueryError } from '../../../query/parse/arguments';
import { planDeleteFromTable, planKeepParent } from '../../../query/sql/convert';
import { insertCacheKey, planInsert } from '../../../query/sql/insert';
import type { Runtime } from '../../core/runtime';
import { lockName } from '../locking';
import type { Change } from '../update/change-set';
import { updateRows } from '../update/execute';

const INSUFFICIENT_PRIVILEGE = '42501';

export interface Conversion {
  readonly from: ModelInfo;
  /** The nearest class that both extend. */
  readonly common: ModelInfo;
  readonly to: ModelInfo;
  readonly tenant?: string;
}

export async function moveRow(
  runtime: Runtime,
  conversion: Conversion,
  key: readonly string[],
  changes: readonly Change[],
): Promise<void> {
  const { from, to } = conversion;
  const leaving = from.tables.find((table) => !to.tables.includes(table));
  if (leaving) await deleteFromTable(runtime, from, leaving, key);
  await updateSharedTables(runtime, conversion, key, changes);
  for (const table of to.tables)
    if (!from.tables.includes(table)) await insertIntoTable(runtime, conversion, table, key, changes);
}

async function deleteFromTable(
  runtime: Runtime,
  model: ModelInfo,
  table: Table,
  key: readonly string[],
): Promise<void> {
  const keepParent = async (value: 'on' | 'off'): Promise<Text> =>
    (await runtime.run(planKeepParent(model, table), [value])).rows[0][0];
  const upgrade = await keepParent('on');
  if (upgrade !== null) await upgradeTrigger(runtime, model, table, upgrade);
  await runtime.run(planDeleteFromTable(model, table), key);
  await keepParent('off');
}

/** Once for each table. Unlike disabling the trigger, it locks no table. */
async function upgradeTrigger(runtime: Runtime, model: ModelInfo, table: Table, statement: string): Promise<void> {
  if (!statement.includes(KEEP_PARENT_SETTING)) {
    throwQueryError(
      model,
      undefined,
      `cannot be converted, since the function of ${PARENT_TRIGGER} on "${table.name}" has been edited. Run "heirloom migrate generate".`,
    );
  }
  await lockName(runtime, model, `${PARENT_TRIGGER} ${table.sql}`);
  await runtime.connection.query(statement).catch((cause: unknown) => {
    if (getSqlState(cause) !== INSUFFICIENT_PRIVILEGE) throw cause;
    const message = `${model.name} cannot be converted until the owner of "${table.name}" has run this, in a migration:\n${statement}`;
    throw new QueryError(message, { model: model.name, cause });
  });
}

/** In a single table, it also clears the old class's columns and gives the new one's their defaults. */
async function updateSharedTables(
  runtime: Runtime,
  { from, common, to }: Conversion,
  key: readonly string[],
  changes: readonly Change[],
): Promise<void> {
  const isShared = (field: StoredField): boolean => common.tables.includes(field.columns[0].table);
  const ownColumns = (model: ModelInfo): StoredField[] =>
    model.stored.filter(
      (field) => !common.fields.has(field.name) && isShared(field) && field.columns[0].generatedAs === undefined,
    );
  const cleared = ownColumns(from).map((field) => ({ field, texts: field.columns.map(() => null) }));
  const defaults = ownColumns(to)
    .filter((field) => field.options.serverDefault !== undefined && !changes.some((change) => change.field === field))
    .map((field) => ({ field, texts: [null], expression: field.options.serverDefault }));
  const params = new Params();
  const rows = rowSet(common, equalTo(common.key, key, params), 'unfiltered');
  await updateRows(runtime, rows, params, [...cleared, ...defaults, ...changes.filter(({ field }) => isShared(field))]);
}

async function insertIntoTable(
  runtime: Runtime,
  { to: model, tenant }: Conversion,
  table: Table,
  key: readonly string[],
  changes: readonly Change[],
): Promise<void> {
  const texts = new Map<TableColumn, Text>(table.primaryKey.map((column, at) => [column, key[at]]));
  if (table.tenant) texts.set(table.tenant, tenant!);
  for (const change of changes) {
    change.field.columns.forEach((column, at) => {
      if (column.table === table) texts.set(column, texts.get(column) ?? change.texts[at]);
    });
  }
  const query = { model, table, given: [...texts.keys()], many: false };
  await runtime.run(
    runtime.plans.get(insertCacheKey(query), () => planInsert(query)),
    [...texts.values()],
  );
}
