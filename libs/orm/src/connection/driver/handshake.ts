// Opens a connection, and finds out what is at its other end.
import { Client } from 'pg';
import { ConfigurationError } from '../../errors';
import { describeCause } from '../driver-errors';
import type { DriverOptions } from '../options';
import type { PooledClient } from './session';
import { outputSettingsSql } from './text-query';
import { VALUE_TYPES } from './value-types';

const OLDEST_POSTGRESQL = 13;
const CONNECT_TIMEOUT_MILLIS = 10_000;
const NO_TLS = 'The server does not support SSL connections';

const PROBE = `SELECT pg_backend_pid() AS pid, current_setting('server_version_num') AS version,
  current_setting('DateStyle') NOT LIKE 'ISO%' AS dates,
  current_setting('bytea_output') <> 'hex' OR current_setting('extra_float_digits')::int < 1 AS output,
  replace(current_setting('default_transaction_isolation'), 'uncommitted', 'committed') AS isolation`;
type Probe = Record<'pid' | 'version' | 'dates' | 'output' | 'isolation', string>;

/** Always with this library's own pg. knex would load the copy that is nearest to it, which may be the app's. */
export async function connectClient(settings: DriverOptions, withoutTls?: DriverOptions): Promise<PooledClient> {
  if (!Object.hasOwn(Client.prototype, 'getTransactionStatus')) {
    throw new ConfigurationError(
      'nestjs-heirloom was given an older pg than it depends on. Remove the override, resolution or alias for pg: ' +
        'the app can keep its own version as a plain dependency.',
    );
  }
  const { keepAlive = true, connectionTimeoutMillis = CONNECT_TIMEOUT_MILLIS, types = VALUE_TYPES } = settings;
  const client = new Client({ ...settings, keepAlive, connectionTimeoutMillis, types });
  // Without a listener, losing an idle connection would end the process.
  client.on('error', () => undefined);
  try {
    await client.connect();
    return client;
  } catch (error) {
    if (describeCause(error) !== NO_TLS) throw error;
    if (withoutTls) return connectClient(withoutTls);
    throw new Error(`${NO_TLS}. To do without, set sslmode=disable or sslmode=prefer`, { cause: error });
  }
}

/** Refuses an old server, and sets the forms in which rows are read as text. */
export async function prepareSession(
  client: PooledClient,
  { address, direct }: { address: string; direct?: boolean },
): Promise<{ pooled: boolean; setsOutput: boolean; isolation: string }> {
  const [probe] = (await client.query<Probe>({ text: PROBE, types: { getTypeParser: () => String } })).rows;
  const major = Math.floor(Number(probe.version) / 10_000);
  if (major < OLDEST_POSTGRESQL) {
    throw new ConfigurationError(
      `The database at ${address} is PostgreSQL ${major}. nestjs-heirloom needs PostgreSQL ${OLDEST_POSTGRESQL} or later.`,
    );
  }
  // A pooler announces a process id of its own making.
  const pooled = !direct && probe.pid !== String(client.processID);
  // Of these settings, PgBouncer carries only DateStyle from one transaction to the next.
  if (probe.dates === 't') await client.query("SET DateStyle = 'ISO'");
  if (probe.output === 't' && !pooled) await client.query(outputSettingsSql(false));
  return { pooled, setsOutput: probe.output === 't' && pooled, isolation: probe.isolation };
}
