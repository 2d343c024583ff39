// A statement that waits for a lock makes all later ones wait behind it. So a migration waits briefly, and often.
import { setTimeout } from 'node:timers/promises';
import type { Connection } from '../../connection/contract';
import { anInteger } from '../../util/option-rules';
import { MigrationError } from '../migration-error';
import { mentions } from '../sql-text';

export const LOCK_TIMEOUT_MS = 1000;
const RETRY_FOR_MS = 5 * 60_000;

/** From a migration's config, in milliseconds. */
export interface Patience {
  readonly lockTimeout: number;
  readonly retryFor: number;
}

export function readPatience(config: Readonly<Record<string, unknown>>, label: string): Patience | undefined {
  const rule = anInteger(0);
  const wrong = ['lockTimeout', 'retryFor'].find((key) => config[key] !== undefined && !rule.accepts(config[key], key));
  if (wrong) throw new MigrationError(`The migration ${label}: ${wrong}, in milliseconds, must be ${rule.expected}.`);
  const { lockTimeout, retryFor } = config as Partial<Patience>;
  if (lockTimeout !== undefined) return { lockTimeout, retryFor: retryFor ?? RETRY_FOR_MS };
  if (retryFor !== undefined) throw new MigrationError(`The migration ${label} has retryFor without a lockTimeout.`);
  return undefined;
}

/** A lock timeout or a deadlock. */
export function isLockFailure(error: unknown): boolean {
  const { code, cause } = Object(error) as { code?: string; cause?: unknown };
  return code === '55P03' || code === '40P01' || (cause !== undefined && isLockFailure(cause));
}

/** What an attempt knows of the one before it. */
export interface Retry {
  readonly error: unknown;
  /** Lets others through, for about as long as they were held up. */
  pause(): Promise<void>;
}

export async function retryOnLocks<T>(
  patience: Patience | undefined,
  report: (line: string) => void,
  attempt: (retry?: Retry) => Promise<T>,
): Promise<T> {
  let retry: Retry | undefined;
  for (let deadline: number | undefined; ;) {
    try {
      return await attempt(retry);
    } catch (error) {
      if (!patience || !isLockFailure(error)) throw error;
      const { lockTimeout, retryFor } = patience;
      deadline ??= performance.now() + retryFor;
      if (performance.now() >= deadline) throw error;
      if (!retry) report(`Another transaction holds a lock. Trying again for up to ${retryFor / 1000} s`);
      // Of varying length, so as not to keep step with a job that repeats.
      retry = { error, pause: () => setTimeout(Math.min(Math.max(lockTimeout, 100), 5000) * (1 + Math.random() / 2)) };
    }
  }
}

/**
 * Sets the timeout for the rest of the transaction only, so that a pooler hands it to no other client.
 *
 * Autovacuum makes way only for a lock that has waited for `deadlock_timeout`, which the timeout may not allow. So a
 * table in `sql` that is being vacuumed is first locked in the vacuum's own mode, which holds up no reads or writes.
 */
export async function limitLockWaits(connection: Connection, { lockTimeout }: Patience, sql?: string): Promise<void> {
  const busy = sql && lockTimeout > 0 ? await connection.query<Vacuumed>(VACUUMED) : [];
  for (const { table, grace } of busy.filter(({ name }) => mentions(sql, [name]))) {
    await connection.query(`SET LOCAL lock_timeout = ${Math.min(Number(grace) + lockTimeout, 2 ** 31 - 1)};
      LOCK TABLE ONLY ${table} IN SHARE UPDATE EXCLUSIVE MODE`);
  }
  await connection.query(`SET LOCAL lock_timeout = ${lockTimeout}`);
}

type Vacuumed = Record<'name' | 'table' | 'grace', string>;

const VACUUMED = `
  SELECT relname::text AS name, c.oid::regclass::text AS table,
    (2000 * extract(epoch FROM current_setting('deadlock_timeout')::interval))::bigint::text AS grace
  FROM pg_locks JOIN pg_class c ON c.oid = relation JOIN pg_database d ON d.oid = database
  WHERE datname = current_database() AND mode = 'ShareUpdateExclusiveLock' AND granted AND relkind = 'r'
    AND pg_has_role(relowner, 'USAGE')`;
