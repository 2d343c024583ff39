import { setTimeout } from 'node:timers/promises';

// "heirloom" in ASCII. Every version must take the same lock.
const KEY = '7522534692758712173';
const POLL_MS = 100;

type Query = (sql: string) => Promise<Record<string, unknown>[]>;

/**
 * Takes the database's schema lock until the end of the transaction that `query` runs in, so a process that dies leaves
 * none. It polls: a session that waits inside a statement holds a snapshot, and CREATE INDEX CONCURRENTLY in the
 * session that has the lock would wait for that snapshot for ever.
 */
export async function takeSchemaLock(query: Query, onWait?: () => void): Promise<void> {
  for (let attempt = 0; ; attempt++) {
    const [{ taken }] = await query(`SELECT pg_try_advisory_xact_lock(${KEY}) AS taken`);
    if (taken) return;
    if (attempt === 0) onWait?.();
    await setTimeout(POLL_MS);
  }
}
