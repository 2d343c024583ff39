// In which statements, and in which order, new rows are written.
import { planNextKeys } from '../query/plan-insert';
import { invalid } from '../query/refusals';
import type { TableColumn } from '../scanner/catalog';
import { batchesOf, insertLayout } from './insert-statements';
import type { NewRow } from './new-rows';
import type { Runtime } from './runtime';

type Batch = readonly NewRow[];

/** Each row comes in a later batch than the rows that it points to. */
export function batchesInOrder(rows: readonly NewRow[]): Batch[] {
  return wavesOf(rows).flatMap((wave) => {
    const models = new Set(wave.map((row) => row.model));
    return [...models].flatMap((model) =>
      batchesOf(model, models.size === 1 ? wave : wave.filter((row) => row.model === model)),
    );
  });
}

function wavesOf(rows: readonly NewRow[]): Batch[] {
  if (!rows.some((row) => row.waitsFor)) return [rows];
  const waves: Batch[] = [];
  const placed = new Set<NewRow>();
  for (let rest = rows; rest.length > 0; rest = rest.filter((row) => !placed.has(row))) {
    const wave = rest.filter(({ waitsFor }) => !waitsFor || [...waitsFor.values()].every((other) => placed.has(other)));
    if (wave.length === 0) {
      const [{ model, prefix, waitsFor }] = rest;
      const [field] = waitsFor!.keys();
      invalid(model, prefix + field.name, 'leads to new rows that point to each other; insert one of them first');
    }
    for (const row of wave) placed.add(row);
    waves.push(wave);
  }
  return waves;
}

/** Where batches would take a list's rows out of turn, draws their keys first, so that keys rise in the list's order. */
export async function drawKeysInOrder(
  runtime: Runtime,
  rows: readonly NewRow[],
  batches: readonly Batch[],
): Promise<void> {
  const turns = new Map(batches.flatMap((batch, turn) => batch.map((row) => [row, turn] as const)));
  const positionIn = (row: NewRow, column: TableColumn): number => insertLayout(row.model).columns.indexOf(column);
  for (const root of new Set(batches.map(([row]) => row.model.root))) {
    const column = root.tables[0].primaryKey.find((one) => one.identity);
    const members = rows.filter((row) => row.model.root === root);
    const isOutOfTurn = (row: NewRow, at: number): boolean =>
      at > 0 && row.depth === members[at - 1].depth && turns.get(row)! < turns.get(members[at - 1])!;
    // A drawn key could meet a given one.
    if (
      !column ||
      !members.some(isOutOfTurn) ||
      members.some((row) => row.texts[positionIn(row, column)] !== undefined)
    )
      continue;
    const sql = runtime.plans.get(`keys ${root.id}`, () => planNextKeys(root, column));
    const keys = await runtime.run(sql, [String(members.length)]);
    keys.rows.forEach(([key], at) => (members[at].texts[positionIn(members[at], column)] = key));
  }
}
