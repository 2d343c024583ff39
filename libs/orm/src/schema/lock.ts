import { setTimeout } from 'node:timers/promises';

// "heirloom" in ASCII. Every version must take the same lock.
const KEY = '7522534692758712173';
const POLL_MS = 100;

type Query = (sql: string) => Promise<Record<string, unknown>[]>;

/**
 * Takes the database's schema lock until the end of the transaction that `query` runs in, so a process that dies leaves
 * none. It polls: a session that waits inside a statement holds a snapshot, and CREATE INDEX CONCURRENTLY in the
 * session that has the lock would wait for that snapshot for ever.
 *
 * PostgreSQL 13 notices a dead client only between statements, so there the lock lasts until the running one ends.
 */
export async function takeSchemaLock(query: Query, onWait?: () => void): Promise<void> {
  for (let attempt = 0; ; attempt++) {
    // A row or none, since an app can replace pg's parser for booleans.
    if ((await query(`SELECT WHERE pg_try_advisory_xact_lock(${KEY})`)).length > 0) return;
    if (attempt === 0) onWait?.();
    await setTimeout(POLL_MS);
  }
}
