// In which statements, and in which order, new rows are written.
import { planNextKeys } from '../../../query/sql/insert';
import { invalid } from '../../../query/parse/arguments';
import type { TableColumn } from '../../../metadata/catalog';
import { batchesOf, insertLayout } from './execute';
import type { NewRow } from './graph';
import type { Runtime } from '../../core/runtime';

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
  const followers = new Map(rows.map((row) => [row, [] as NewRow[]]));
  for (const row of rows) for (const other of row.waitsFor?.values() ?? []) followers.get(other)!.push(row);
  const levels = new Map(rows.filter((row) => !row.waitsFor).map((row) => [row, 0]));
  const awaited = new Map<NewRow, number>();
  // The map grows while it is walked, a level at a time.
  for (const [row, level] of levels) {
    for (const follower of followers.get(row)!) {
      const left = (awaited.get(follower) ?? follower.waitsFor!.size) - 1;
      if (left === 0) levels.set(follower, level + 1);
      else awaited.set(follower, left);
    }
  }
  const waves: NewRow[][] = [];
  for (const row of rows) {
    const level = levels.get(row);
    if (level === undefined) {
      const [field] = [...row.waitsFor!].find(([, other]) => !levels.has(other))!;
      invalid(
        row.model,
        row.prefix + field.name,
        'leads to new rows that point to each other; insert one of them first',
      );
    }
    (waves[level] ??= []).push(row);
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
