// Writes checked changes: the same to all rows of a set, or different ones to each of many rows.
import type { Result, Row } from '../../../connection/contract';
import { arrayLiteral } from '../../../model/value-type';
import { equalTo } from '../../../query/ast/condition';
import type { Reach } from '../../../query/sql/where';
import { keyIdentity, keyLists, ownKey } from '../../../query/parse/keys';
import { flatLayout, type KindLayout } from '../../../query/sql/row-layout';
import type { RowSet } from '../../../query/sql/select';
import { type Assignment, planUpdate, type UpdateQuery, updateShape } from '../../../query/sql/update';
import { type Slot, type Text, Values } from '../../../query/ast/parameters';
import type { ModelInfo, StoredField, ToOneField } from '../../../metadata/catalog';
import { type Change, onUpdateChanges, outlivesNull } from './change-set';
import { Issues } from '../../input/validator';
import { absorb } from '../../read/load';
import { rowSet } from '../../read/options';
import { notFound } from '../../read/find';
import { readerOf } from '../../core/hydrator';
import type { Runtime } from '../../core/runtime';
import { type Instance, putBack, storedTexts, Tracked } from '../../core/change-tracking';

export interface Updated extends Result {
  /** Of the returned rows. */
  readonly layout: KindLayout;
}

/** Rows of one model whose changes are to the same fields. */
export interface UpdateBatch {
  readonly model: ModelInfo;
  readonly reach: Reach;
  /** The fields that pick a row: the key, and maybe the version. */
  readonly by: readonly StoredField[];
  readonly rows: readonly { readonly texts: readonly Text[]; readonly changes: readonly Change[] }[];
  readonly returning: readonly StoredField[];
  readonly keepVersion?: boolean;
}

function assignmentsOf(changes: readonly Change[], slotOf: (change: number, column: number) => Slot): Assignment[] {
  return changes.flatMap(({ field, add, only }, index) =>
    field.columns.map((column, at) => ({
      column,
      slot: slotOf(index, at),
      add,
      only,
      unlessNull: outlivesNull(field, column),
    })),
  );
}

async function runUpdate(runtime: Runtime, query: UpdateQuery, values: Values): Promise<Updated> {
  const { sql, layout } = runtime.plans.get(updateShape(query), () => ({
    sql: planUpdate(query),
    layout: flatLayout(query.model, query.returning),
  }));
  const { rows, rowCount } = await runtime.run(sql, values.texts);
  return { rows, rowCount, layout };
}

export function updateRows(
  runtime: Runtime,
  rows: RowSet & Pick<UpdateQuery, 'keepVersion'>,
  values: Values,
  changes: readonly Change[],
  returning: readonly StoredField[] = [],
): Promise<Updated> {
  const assignments = assignmentsOf(changes, (change, column) => values.add(changes[change].texts[column]));
  const { model, where, reach, withDeleted, keepVersion } = rows;
  return runUpdate(runtime, { model, where, reach, withDeleted, keepVersion, assignments, returning }, values);
}

/** Gives an instance with the `returning` fields for each row, or undefined where no row matched. */
export async function updateEach(runtime: Runtime, batch: UpdateBatch): Promise<(Instance | undefined)[]> {
  const { model, reach, by, rows, returning, keepVersion } = batch;
  const values = new Values();
  const [{ texts, changes }] = rows;
  let updated: Updated;
  if (rows.length === 1) {
    const one = { ...rowSet(model, equalTo(by, texts, values), reach), keepVersion };
    updated = await updateRows(runtime, one, values, changes, returning);
  } else {
    const slots = keyLists(
      by,
      rows.map((row) => row.texts),
    ).map((list) => values.add(list));
    const assignments = assignmentsOf(changes, (change, column) =>
      values.add(arrayLiteral(rows.map((row) => row.changes[change].texts[column]))),
    );
    const query = {
      ...rowSet(model, undefined, reach),
      assignments,
      each: { fields: by, slots },
      returning,
      keepVersion,
    };
    updated = await runUpdate(runtime, query, values);
  }
  const read = readerOf(runtime, updated.layout);
  const results: (Instance | undefined)[] = rows.map(() => undefined);
  const placeOf = (row: Row): number => (rows.length === 1 ? 0 : Number(row.at(-1)) - 1);
  for (const row of returning.length === 0 && rows.length === 1 && updated.rowCount > 0 ? [[]] : updated.rows) {
    results[placeOf(row)] = read(row);
  }
  return results;
}

/** Gives an instance the values that an update returned, and takes them back if the transaction is undone. */
export function acceptUpdated(runtime: Runtime, instance: Instance, written: Instance, names: readonly string[]): void {
  if (runtime.connection.inTransaction) {
    const snapshot = Tracked.get(instance)!;
    const fields = names.map((name) => Tracked.get(written)!.layout.model.fields.get(name)!);
    const before = names.map((name) => instance[name]);
    runtime.connection.onRollback(() => {
      putBack(instance, fields, before);
      Tracked.set(instance, snapshot);
    });
  }
  absorb(instance, written, names);
}

/** Sets the foreign key of stored rows. Those of `held` that are among them learn of it. */
export async function pointTo(
  runtime: Runtime,
  field: ToOneField,
  moves: readonly { key: readonly string[]; to: readonly Text[] }[],
  held: readonly unknown[],
): Promise<void> {
  const { model } = field;
  const issues = new Issues(runtime, model);
  const touched = onUpdateChanges(model, [field.name], issues);
  await issues.settle();
  const distinct = [...new Map(moves.map((move) => [keyIdentity(move.key), move])).values()];
  if (distinct.length === 0) return;
  const rows = distinct.map(({ key, to }) => ({ texts: key, changes: [{ field, texts: to }, ...touched] }));
  const returning = model.version ? [field, model.version] : [field];
  const written = await updateEach(runtime, { model, reach: 'live', by: model.key, rows, returning });
  if (written.includes(undefined)) throw notFound(model, distinct[written.indexOf(undefined)].key);

  const byKey = new Map(distinct.map(({ key }, index) => [keyIdentity(key), written[index]!]));
  for (const instance of held.filter((one): one is Instance => Tracked.state(one) === 'stored')) {
    const newer = byKey.get(keyIdentity(ownKey(model, instance)));
    if (newer)
      acceptUpdated(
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
