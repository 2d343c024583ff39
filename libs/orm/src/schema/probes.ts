import type { Connection } from '../connection/contract';
import type { MigrationStep } from './steps/step';

export async function countRows(connection: Connection, rows: string): Promise<number> {
  const [{ count }] = await connection.query<{ count: string }>(`SELECT count(*)::text AS count ${rows}`);
  return Number(count);
}

export const formatRowCount = (count: number): string => `${count} ${count === 1 ? 'row' : 'rows'}`;

/** A sentence for each step that the rows of this database do not allow. */
export async function findObstacles(connection: Connection, steps: readonly MigrationStep[]): Promise<string[]> {
  const sentences: string[] = [];
  for (const { obstacle, summary } of steps) {
    const count = obstacle ? await countRows(connection, obstacle.rows) : 0;
    if (count > 0) sentences.push(`${summary}: ${formatRowCount(count)} ${obstacle!.message}`);
  }
  return sentences;
}
