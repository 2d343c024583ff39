// Writes checked changes: the same to all rows of a set, or different ones to each of many rows.
import type { Result, Row } from '../../../connection/contract';
import type { ModelInfo, StoredField } from '../../../metadata/catalog';
import { arrayLiteral } from '../../../model/value-type';
import { equalTo, keyLists } from '../../../query/ast/condition';
import { call, countColumns, fieldValue, GIVEN, userSql } from '../../../query/ast/expression';
import type { Expression } from '../../../query/ast/nodes';
import { Params, type Text, type ValueSlot } from '../../../query/ast/parameters';
import { type RowSet, rowSet } from '../../../query/ast/row-set';
import { hasScope, type Visibility } from '../../../query/ast/visibility';
import { parseExpression } from '../../../query/parse/expression';
import { type ClassLayout, flatLayout } from '../../../query/sql/row-layout';
import { type Assignment, planUpdate, updateCacheKey, type UpdateQuery } from '../../../query/sql/update';
import type { Instance } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import type { Runtime } from '../../core/runtime';
import { checkTenant, mayLeaveScope, checkWritable } from '../access';
import type { Change } from './change-set';
import { isKeptWhenCleared } from './shared-columns';

export interface Updated extends Result {
  /** Of the returned rows. */
  readonly layout: ClassLayout;
}

/** Rows of one model whose changes are to the same fields. */
export interface UpdateBatch {
  readonly model: ModelInfo;
  readonly visibility: Visibility;
  /** The fields that pick a row: the key, and maybe the version. */
  readonly by: readonly StoredField[];
  readonly rows: readonly { readonly texts: readonly Text[]; readonly changes: readonly Change[] }[];
  readonly returning: readonly StoredField[];
  readonly keepVersion?: boolean;
}

function buildAssignments(
  changes: readonly Change[],
  params: Params,
  toSlot: (change: number, column: number) => ValueSlot,
): Assignment[] {
  return changes.flatMap((change, index) =>
    change.field.columns.map((column, at) => ({
      column,
      slot: toSlot(index, at),
      only: change.only,
      expression: toExpression(change, params),
      unlessNull: isKeptWhenCleared(change.field, column),
    })),
  );
}

function toExpression({ field, computedBy, expression }: Change, params: Params): Expression | undefined {
  if (computedBy?.kind === 'Expr') return parseExpression(field, computedBy.operands[0], params).expression;
  return computedBy
    ? call('add', fieldValue(field), GIVEN)
    : expression === undefined
      ? undefined
      : userSql([expression]);
}

/** Every update comes through here, with the changes of each of its rows. */
async function runUpdate(
  runtime: Runtime,
  query: UpdateQuery,
  params: Params,
  changes: readonly (readonly Change[])[],
): Promise<Updated> {
  const { model, assignments, returning } = query;
  const context = { runtime, model };
  if (model.tenant) checkTenant(context, findTenantTexts(model.tenant, changes.flat()));
  const columns = hasScope(model) && !changes.every(isSoftDeletion) && assignments.map(({ column }) => column);
  if (!columns || !mayLeaveScope(runtime, model, columns)) return runStatement(runtime, query, params);
  return runtime.connection.transaction(async () => {
    const updated = await runStatement(runtime, { ...query, returnsKey: true }, params);
    const [start, width] = [countColumns(returning), model.tables[0].primaryKey.length];
    await checkWritable(
      context,
      updated.rows.map((row) => row.slice(start, start + width)),
    );
    return updated;
  });
}

/** A relation may share the tenant's column. Clearing it leaves that column alone. */
function findTenantTexts({ columns: [column] }: StoredField, changes: readonly Change[]): (Text | undefined)[] {
  return changes
    .filter(({ field }) => field.columns.includes(column))
    .map(({ field, texts, computedBy }) => (computedBy ? undefined : texts[field.columns.indexOf(column)]))
    .filter((text) => text !== null);
}

/** As after any delete, no row is left that the scope could judge. */
function isSoftDeletion(changes: readonly Change[]): boolean {
  const deletes = ({ field, texts }: Change): boolean => field === field.model.softDelete && texts[0] !== null;
  return (
    changes.some(deletes) &&
    changes.every((change) => deletes(change) || typeof change.field.options.onUpdate === 'function')
  );
}

async function runStatement(runtime: Runtime, query: UpdateQuery, params: Params): Promise<Updated> {
  const { sql, layout } = runtime.plans.get(updateCacheKey(query), (lifted) => ({
    sql: planUpdate(query, lifted),
    layout: flatLayout(query.model, query.returning),
  }));
  const { rows, rowCount } = await runtime.run(sql, params.texts);
  return { rows, rowCount, layout };
}

export function updateRows(
  runtime: Runtime,
  rows: RowSet & Pick<UpdateQuery, 'keepVersion'>,
  params: Params,
  changes: readonly Change[],
  returning: readonly StoredField[] = [],
): Promise<Updated> {
  const assignments = buildAssignments(changes, params, (change, column) => params.add(changes[change].texts[column]));
  const { model, where, visibility, withDeleted, keepVersion } = rows;
  return runUpdate(runtime, { model, where, visibility, withDeleted, keepVersion, assignments, returning }, params, [
    changes,
  ]);
}

/** Gives an instance with the `returning` fields for each row, or undefined where no row matched. */
export async function updateEach(runtime: Runtime, batch: UpdateBatch): Promise<(Instance | undefined)[]> {
  const { model, visibility, by, rows, returning, keepVersion } = batch;
  const params = new Params();
  const [{ texts, changes }] = rows;
  let updated: Updated;
  if (rows.length === 1) {
    const one = { ...rowSet(model, equalTo(by, texts, params), visibility), keepVersion };
    updated = await updateRows(runtime, one, params, changes, returning);
  } else {
    const slots = keyLists(
      by,
      rows.map((row) => row.texts),
    ).map((list) => params.add(list));
    const assignments = buildAssignments(changes, params, (change, column) =>
      params.add(arrayLiteral(rows.map((row) => row.changes[change].texts[column]))),
    );
    const query = {
      ...rowSet(model, undefined, visibility),
      assignments,
      each: { fields: by, slots },
      returning,
      keepVersion,
    };
    updated = await runUpdate(
      runtime,
      query,
      params,
      rows.map((row) => row.changes),
    );
  }
  const read = getHydrator(runtime, updated.layout);
  const results: (Instance | undefined)[] = rows.map(() => undefined);
  const rowIndex = (row: Row): number => (rows.length === 1 ? 0 : Number(row.at(-1)) - 1);
  for (const row of returning.length === 0 && rows.length === 1 && updated.rowCount > 0 ? [[]] : updated.rows) {
    results[rowIndex(row)] = read(row);
  }
  return results;
}
