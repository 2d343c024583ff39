import type { Connection } from '../connection/contract';
import { ACROSS_TENANTS_SETTING } from '../util/tenant-settings';
import type { MigrationStep } from './steps/step';

/** Lifts the tenants' policies until the transaction ends. They may be there even though `rowLevelSecurity` is off. */
export const SEE_ALL_TENANTS = `SET LOCAL ${ACROSS_TENANTS_SETTING} = 'on'`;

/** Values are converted in this zone, so that the server's own does not matter. */
export const USE_UTC = `SET LOCAL TimeZone = 'UTC'`;

export function queryAllTenants<R>(connection: Connection, sql: string): Promise<R[]> {
  // Inside another transaction the zone would outlast the query, and no conversion is probed there.
  const settings = connection.inTransaction ? SEE_ALL_TENANTS : `${SEE_ALL_TENANTS}; ${USE_UTC}`;
  return connection.transaction(async () => {
    await connection.query(settings);
    return connection.query<R>(sql);
  });
}

export async function countRows(connection: Connection, rows: string): Promise<number> {
  const [{ count }] = await queryAllTenants<{ count: string }>(connection, `SELECT count(*)::text AS count ${rows}`);
  return Number(count);
}

export const formatRowCount = (count: number): string => `${count} ${count === 1 ? 'row' : 'rows'}`;

/** The `rows` of an obstacle or a loss that is in the schema, and so is there whatever the rows are. */
export const ALWAYS = '';

/** A sentence for each step that the rows of this database do not allow. */
export async function findObstacles(connection: Connection, steps: readonly MigrationStep[]): Promise<string[]> {
  const sentences: string[] = [];
  for (const { obstacle, summary } of steps) {
    if (obstacle?.rows === ALWAYS) sentences.push(`${summary}: ${obstacle.message}`);
    const count = obstacle?.rows ? await countRows(connection, obstacle.rows) : 0;
    if (count > 0) sentences.push(`${summary}: ${formatRowCount(count)} ${obstacle!.message}`);
  }
  return sentences;
}
