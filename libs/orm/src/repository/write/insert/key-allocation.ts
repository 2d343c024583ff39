import { arrayLiteral } from '../../../model/value-type';
import { planAdvanceSequence, planNextKeys } from '../../../query/sql/insert';
import type { Runtime } from '../../core/runtime';
import type { Batch } from './commit-order';
import { insertLayout } from './layout';
import type { InsertNode } from './node';

/**
 * Preallocates sequence values where the batches reorder the rows, so that ids follow the input order, and so that a
 * generated id never takes one that a later batch gives.
 */
export async function allocateKeys(
  runtime: Runtime,
  rows: readonly InsertNode[],
  batches: readonly Batch[],
): Promise<void> {
  const written = new Map(batches.flat().map((row, index) => [row, index]));
  for (const root of new Set(batches.map(([row]) => row.model.root))) {
    const column = root.tables[0].primaryKey.find((one) => one.identity);
    if (!column) continue;
    const position = (row: InsertNode): number => insertLayout(row.model).columns.indexOf(column);
    const members = rows.filter((row) => row.model.root === root);
    const given = members.filter((row) => row.texts[position(row)] !== undefined);
    const generated = members.filter((row) => row.texts[position(row)] === undefined);
    const isReordered = generated.some(
      (row, at) =>
        at > 0 && row.depth === generated[at - 1].depth && written.get(row)! < written.get(generated[at - 1])!,
    );
    const first = generated.reduce((least, row) => Math.min(least, written.get(row)!), Infinity);
    if (given.some((row) => isReordered || written.get(row)! > first)) {
      const sql = runtime.plans.get(`advance ${root.id}`, () => planAdvanceSequence(root, column));
      await runtime.run(sql, [arrayLiteral(given.map((row) => row.texts[position(row)]!))]);
    }
    if (!isReordered) continue;
    const sql = runtime.plans.get(`keys ${root.id}`, () => planNextKeys(root, column));
    const keys = await runtime.run(sql, [String(generated.length)]);
    keys.rows.forEach(([key], at) => (generated[at].texts[position(generated[at])] = key));
  }
}
