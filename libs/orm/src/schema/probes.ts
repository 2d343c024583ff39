import type { Connection } from '../connection/contract';
import { ACROSS_TENANTS_SETTING } from '../util/tenant-settings';
import type { MigrationStep } from './steps/step';

/** Lifts the tenants' policies until the transaction ends. They may be there even though `rowLevelSecurity` is off. */
export const SEE_ALL_TENANTS = `SET LOCAL ${ACROSS_TENANTS_SETTING} = 'on'`;

export function queryAllTenants<R>(connection: Connection, sql: string): Promise<R[]> {
  return connection.transaction(async () => {
    await connection.query(SEE_ALL_TENANTS);
    return connection.query<R>(sql);
  });
}

export async function countRows(connection: Connection, rows: string): Promise<number> {
  const [{ count }] = await queryAllTenants<{ count: string }>(connection, `SELECT count(*)::text AS count ${rows}`);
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
