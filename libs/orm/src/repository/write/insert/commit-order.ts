// In which statements, and in which order, new rows are written.
import type { TableColumn } from '../../../metadata/catalog';
import { throwValidationError } from '../../../query/parse/arguments';
import { planNextKeys } from '../../../query/sql/insert';
import type { Runtime } from '../../core/runtime';
import { insertLayout, splitIntoBatches } from './execute';
import type { InsertNode } from './graph';

type Batch = readonly InsertNode[];

/** Each row comes in a later batch than the rows that it points to. */
export function orderBatches(rows: readonly InsertNode[]): Batch[] {
  return topologicalLevels(rows).flatMap((level) => {
    const models = new Set(level.map((row) => row.model));
    return [...models].flatMap((model) =>
      splitIntoBatches(model, models.size === 1 ? level : level.filter((row) => row.model === model)),
    );
  });
}

function topologicalLevels(rows: readonly InsertNode[]): Batch[] {
  if (!rows.some((row) => row.dependencies)) return [rows];
  const dependents = new Map(rows.map((row) => [row, [] as InsertNode[]]));
  for (const row of rows) for (const other of row.dependencies?.values() ?? []) dependents.get(other)!.push(row);
  const levels = new Map(rows.filter((row) => !row.dependencies).map((row) => [row, 0]));
  const awaited = new Map<InsertNode, number>();
  // The map grows while it is walked, a level at a time.
  for (const [row, level] of levels) {
    for (const dependent of dependents.get(row)!) {
      const left = (awaited.get(dependent) ?? dependent.dependencies!.size) - 1;
      if (left === 0) levels.set(dependent, level + 1);
      else awaited.set(dependent, left);
    }
  }
  const result: InsertNode[][] = [];
  for (const row of rows) {
    const level = levels.get(row);
    if (level === undefined) {
      const [field] = [...row.dependencies!].find(([, other]) => !levels.has(other))!;
      throwValidationError(
        row.model,
        row.prefix + field.name,
        'leads to new rows that point to each other; insert one of them first',
      );
    }
    (result[level] ??= []).push(row);
  }
  return result;
}

/** Preallocates sequence values where batches reorder the rows, so that ids follow the input order. */
export async function preallocateKeys(
  runtime: Runtime,
  rows: readonly InsertNode[],
  batches: readonly Batch[],
): Promise<void> {
  const batchIndexes = new Map(batches.flatMap((batch, index) => batch.map((row) => [row, index] as const)));
  const positionIn = (row: InsertNode, column: TableColumn): number => insertLayout(row.model).columns.indexOf(column);
  for (const root of new Set(batches.map(([row]) => row.model.root))) {
    const column = root.tables[0].primaryKey.find((one) => one.identity);
    const members = rows.filter((row) => row.model.root === root);
    const isOutOfOrder = (row: InsertNode, at: number): boolean =>
      at > 0 && row.depth === members[at - 1].depth && batchIndexes.get(row)! < batchIndexes.get(members[at - 1])!;
    // A preallocated key could collide with a given one.
    if (
      !column ||
      !members.some(isOutOfOrder) ||
      members.some((row) => row.texts[positionIn(row, column)] !== undefined)
    )
      continue;
    const sql = runtime.plans.get(`keys ${root.id}`, () => planNextKeys(root, column));
    const keys = await runtime.run(sql, [String(members.length)]);
    keys.rows.forEach(([key], at) => (members[at].texts[positionIn(members[at], column)] = key));
  }
}
