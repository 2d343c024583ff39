import type { Connection } from '../../connection/contract';
import type { Backfill } from '../steps/step';

const BATCH_SIZE = 1000;

/**
 * Updates the batch that follows the key `after`, and returns its last key, as text. Undefined means that it was the
 * last batch. A batch is a range of keys, so its cost does not depend on how many rows are done.
 */
export async function updateBatch(
  connection: Connection,
  { table, key, set, where, batchSize = BATCH_SIZE }: Backfill,
  after: readonly string[] = [],
): Promise<string[] | undefined> {
  const columns = key.join(', ');
  const compare = (operator: string, values: readonly string[], skipped: number): string =>
    values.length === 0
      ? 'true'
      : `(${columns}) ${operator} (${key.map((_, at) => `$${skipped + at + 1}`).join(', ')})`;
  const rest = compare('>', after, 0);
  const { rows } = await connection.queryText(
    `SELECT ${columns} FROM ${table} WHERE ${rest} ORDER BY ${columns} OFFSET ${batchSize - 1} LIMIT 1`,
    after,
  );
  const last = (rows.at(0) ?? []) as string[];
  const range = `${rest} AND ${compare('<=', last, after.length)}`;
  await connection.query(`UPDATE ${table} SET ${set}\nWHERE ${range} AND (${where}\n)`, [...after, ...last]);
  return last.length > 0 ? last : undefined;
}
