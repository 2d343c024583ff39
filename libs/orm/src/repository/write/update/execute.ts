// Writes checked changes: the same to all rows of a set, or different ones to each of many rows.
import type { Result, Row } from '../../../connection/contract';
import type { ModelInfo, StoredField } from '../../../metadata/catalog';
import { arrayLiteral } from '../../../model/value-type';
import { equalTo, keyLists } from '../../../query/ast/condition';
import { call, fieldValue, GIVEN, userSql } from '../../../query/ast/expression';
import type { Expression } from '../../../query/ast/nodes';
import { Params, type Text, type ValueSlot } from '../../../query/ast/parameters';
import { type RowSet, rowSet } from '../../../query/ast/row-set';
import type { Visibility } from '../../../query/ast/visibility';
import { parseExpression } from '../../../query/parse/expression';
import { type ClassLayout, flatLayout } from '../../../query/sql/row-layout';
import { type Assignment, planUpdate, updateCacheKey, type UpdateQuery } from '../../../query/sql/update';
import type { Instance } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import type { Runtime } from '../../core/runtime';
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

async function runUpdate(runtime: Runtime, query: UpdateQuery, params: Params): Promise<Updated> {
  const { sql, layout } = runtime.plans.get(updateCacheKey(query), () => ({
    sql: planUpdate(query),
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
  return runUpdate(runtime, { model, where, visibility, withDeleted, keepVersion, assignments, returning }, params);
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
    updated = await runUpdate(runtime, query, params);
  }
  const read = getHydrator(runtime, updated.layout);
  const results: (Instance | undefined)[] = rows.map(() => undefined);
  const rowIndex = (row: Row): number => (rows.length === 1 ? 0 : Number(row.at(-1)) - 1);
  for (const row of returning.length === 0 && rows.length === 1 && updated.rowCount > 0 ? [[]] : updated.rows) {
    results[rowIndex(row)] = read(row);
  }
  return results;
}
