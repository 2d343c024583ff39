// Concurrent builds and drops. They cannot be in a transaction, and their lock holds up no reads or writes.
import { setTimeout } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Client } from 'pg';
import type { Connection } from '../../connection/contract';
import { liftTimeLimits } from '../lock';

const POLL_MS = 200;

/** Behind a pooler the time limits stay, since a session's settings would reach other clients. */
async function runAlone(connection: Connection, sql: string): Promise<void> {
  const driver = connection.knex.client as Knex.Client;
  const { embedded } = connection;
  const client = (await (embedded ? driver.acquireConnection() : driver.acquireRawConnection())) as Client;
  try {
    const { processID } = client as Client & { processID: number };
    // A pooler announces a process id of its own making.
    if (!embedded && (await client.query(`SELECT WHERE pg_backend_pid() = ${processID}`)).rowCount)
      await client.query(`SET lock_timeout = 0; ${liftTimeLimits('SESSION')}`);
    await client.query(sql);
  } finally {
    await (embedded ? driver.releaseConnection(client) : client.end());
  }
}

export const dropIndex = (connection: Connection, index: string): Promise<void> =>
  runAlone(connection, `DROP INDEX CONCURRENTLY IF EXISTS ${index}`);

/** The server may still be building it for a process that has died, and is then given the time. */
export async function findIndexState(connection: Connection, index: string): Promise<'valid' | 'invalid' | undefined> {
  for (;;) {
    const [found] = await connection.query<{ state: 'valid' | 'invalid' | 'building' }>(
      `SELECT CASE WHEN indisvalid THEN 'valid' WHEN building THEN 'building' ELSE 'invalid' END AS state
       FROM pg_index, LATERAL (SELECT EXISTS (
         SELECT FROM pg_stat_progress_create_index WHERE index_relid = indexrelid AND datname = current_database()
       ) AS building) AS progress
       WHERE indexrelid = to_regclass($1)`,
      [index],
    );
    if (found?.state !== 'building') return found?.state;
    await setTimeout(POLL_MS);
  }
}

/** An invalid index is of no use to reads, but slows writes and, if it is unique, refuses some. None is left. */
export async function buildIndex(connection: Connection, index: string, sql: string): Promise<void> {
  const dropIfInvalid = async (): Promise<void> => {
    if ((await findIndexState(connection, index)) === 'invalid') await dropIndex(connection, index);
  };
  await dropIfInvalid();
  try {
    await runAlone(connection, sql);
  } catch (error) {
    // If this fails too, the next run drops it.
    await dropIfInvalid().catch(() => undefined);
    throw error;
  }
}
