// The database's schema lock. It lasts until the end of a transaction, so a process that dies leaves none.
import { setTimeout } from 'node:timers/promises';
import { SEE_ALL_TENANTS } from './probes';

// "heirloom" in ASCII. Every version must take the same lock.
const KEY = '7522534692758712173';
const POLL_MS = 100;

type Query = (sql: string) => Promise<Record<string, unknown>[]>;

/**
 * An app's time limits are not meant for migrations. The check makes the server notice a killed client in the middle
 * of a long statement. Not all servers have the last two: PostgreSQL 13 notices only between statements.
 */
export function liftTimeLimits(scope: 'LOCAL' | 'SESSION'): string {
  const set = (setting: string): string => `SET ${scope} ${setting}`;
  const setIfKnown = (setting: string): string =>
    `DO $$ BEGIN ${set(setting)}; EXCEPTION WHEN OTHERS THEN NULL; END $$`;
  return [
    ...['statement_timeout = 0', 'idle_in_transaction_session_timeout = 0'].map(set),
    ...['transaction_timeout = 0', "client_connection_check_interval = '1s'"].map(setIfKnown),
  ].join('; ');
}

/** For each transaction of a migration. */
export const MIGRATION_SETTINGS = `${SEE_ALL_TENANTS}; ${liftTimeLimits('LOCAL')}`;

export async function trySchemaLock(query: Query): Promise<boolean> {
  // A row or none, since an app can replace pg's parser for booleans.
  return (await query(`SELECT WHERE pg_try_advisory_xact_lock(${KEY})`)).length > 0;
}

/**
 * Repeats an attempt to get the lock, each of which must have a transaction of its own. CREATE INDEX CONCURRENTLY, in
 * the process that has the lock, waits for the end of every transaction that it has seen running a statement. And
 * behind a pooler, an open transaction takes a connection that this process may need.
 */
export async function pollSchemaLock(attempt: () => Promise<boolean>, onWait?: () => void): Promise<void> {
  for (let count = 0; !(await attempt()); count++) {
    if (count === 0) onWait?.();
    await setTimeout(POLL_MS);
  }
}

/** Must come first in the transaction that `query` runs in, which starts anew while it waits. */
export function takeSchemaLock(query: Query): Promise<void> {
  return pollSchemaLock(async () => {
    if (await trySchemaLock(query)) return true;
    await query('ROLLBACK AND CHAIN');
    return false;
  });
}
