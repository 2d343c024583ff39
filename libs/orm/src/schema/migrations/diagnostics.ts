// What PostgreSQL says while a migration runs.
import type { Knex } from 'knex';
import type { Client } from 'pg';
import type { Connection } from '../../connection/contract';
import { formatError } from '../migration-error';
import { isLockFailure } from '../online/patience';

/** In a transaction. */
export async function reportingWarnings<T>(
  { knex }: Connection,
  report: (line: string) => void,
  work: () => Promise<T>,
): Promise<T> {
  const client = (await (knex.client as Knex.Client).acquireConnection()) as Client;
  const onNotice = ({ code, message }: { code?: string; message?: string }): void => {
    if (code?.startsWith('01')) report(`Warning: ${message}`);
  };
  client.on('notice', onNotice);
  try {
    return await work();
  } finally {
    client.off('notice', onNotice);
  }
}

const LOCK_ADVICE = '\n  Another transaction kept a lock that it needs. Find that in pg_stat_activity, and run again.';

/** knex puts the statement before PostgreSQL's message, where a long one hides it. */
export function formatMigrationFailure(error: unknown): string {
  const reason = formatError(error);
  const { message, severity } = Object(error) as { message?: string; severity?: string };
  const at = severity && message ? message.lastIndexOf(' - ') : -1;
  const text = at < 0 ? reason : `${reason.slice(at + 3)}\n  In: ${reason.slice(0, at).trim()}`;
  return isLockFailure(error) ? text + LOCK_ADVICE : text;
}
