// Writes checked changes: the same to all rows of a set, or different ones to each of many rows.
import type { Result, Row } from '../../../connection/contract';
import type { ModelInfo, StoredField, ToOneField } from '../../../metadata/catalog';
import { arrayLiteral } from '../../../model/value-type';
import { equalTo, keyLists } from '../../../query/ast/condition';
import { Params, type Slot, type Text } from '../../../query/ast/parameters';
import { type RowSet, rowSet } from '../../../query/ast/row-set';
import type { Visibility } from '../../../query/ast/visibility';
import { keyIdentity, parseOwnKey } from '../../../query/parse/keys';
import { type ClassLayout, flatLayout } from '../../../query/sql/row-layout';
import { type Assignment, planUpdate, updateCacheKey, type UpdateQuery } from '../../../query/sql/update';
import { type Instance, restoreFields, storedTexts, Tracked } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import { notFoundError } from '../../core/not-found';
import type { Runtime } from '../../core/runtime';
import { Validator } from '../../input/validator';
import { mergeFields } from '../../read/load';
import { type Change, isKeptWhenCleared, onUpdateChanges } from './change-set';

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

function buildAssignments(changes: readonly Change[], toSlot: (change: number, column: number) => Slot): Assignment[] {
  return changes.flatMap(({ field, add, only }, index) =>
    field.columns.map((column, at) => ({
      column,
      slot: toSlot(index, at),
      add,
      only,
      unlessNull: isKeptWhenCleared(field, column),
    })),
  );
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
  const assignments = buildAssignments(changes, (change, column) => params.add(changes[change].texts[column]));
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
    const assignments = buildAssignments(changes, (change, column) =>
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

/** Gives an instance the values that an update returned, and takes them back if the transaction is undone. */
export function applyUpdated(runtime: Runtime, instance: Instance, written: Instance, names: readonly string[]): void {
  if (runtime.connection.inTransaction) {
    const snapshot = Tracked.get(instance)!;
    const fields = names.map((name) => Tracked.get(written)!.layout.model.fields.get(name)!);
    const before = names.map((name) => instance[name]);
    runtime.connection.onRollback(() => {
      restoreFields(instance, fields, before);
      Tracked.set(instance, snapshot);
    });
  }
  mergeFields(instance, written, names);
}

/** Sets the foreign key of stored rows. Those of `held` that are among them learn of it. */
export async function setForeignKeys(
  runtime: Runtime,
  field: ToOneField,
  moves: readonly { key: readonly string[]; to: readonly Text[] }[],
  held: readonly unknown[],
): Promise<void> {
  const { model } = field;
  const validator = new Validator(runtime, model);
  const touched = onUpdateChanges(model, [field.name], validator);
  await validator.finish();
  const distinct = [...new Map(moves.map((move) => [keyIdentity(move.key), move])).values()];
  if (distinct.length === 0) return;
  const rows = distinct.map(({ key, to }) => ({ texts: key, changes: [{ field, texts: to }, ...touched] }));
  const returning = model.version ? [field, model.version] : [field];
  const written = await updateEach(runtime, { model, visibility: 'live', by: model.key, rows, returning });
  if (written.includes(undefined)) throw notFoundError(model, distinct[written.indexOf(undefined)].key);

  const byKey = new Map(distinct.map(({ key }, index) => [keyIdentity(key), written[index]!]));
  for (const instance of held.filter((one): one is Instance => Tracked.state(one) === 'stored')) {
    const newer = byKey.get(keyIdentity(parseOwnKey(model, instance)));
    if (newer)
      applyUpdated(
        runtime,
        instance,
        newer,
        isNextVersion(instance, newer, model) ? returning.map((one) => one.name) : [field.name],
      );
  }
}

/** An instance that was stale before the write must stay so. */
function isNextVersion(instance: Instance, newer: Instance, { version }: ModelInfo): boolean {
  const [known] = (version && storedTexts(Tracked.get(instance)!, version.name)) ?? [];
  return typeof known === 'string' && BigInt(known) + 1n === BigInt(newer[version!.name] as number | string);
}
