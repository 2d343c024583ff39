// URLs come from Prisma, libpq and JDBC, and pg silently drops the parameters that it does not know.
import { ConfigurationError } from '../errors';
import type { DriverOptions, PoolOptions } from './options';

/** What a server's URL asks for. The options win over it. */
export interface UrlSettings {
  readonly settings: DriverOptions;
  /** For `sslmode=prefer`: what to connect with when the server has no TLS. */
  readonly withoutTls?: DriverOptions;
  readonly pool: PoolOptions;
  readonly prepare?: boolean;
  /** The names of the parameters that have no effect. */
  readonly ignored: readonly string[];
}

const READ_BY_PG = [
  ...['host', 'port', 'user', 'password', 'options', 'application_name', 'fallback_application_name'],
  ...['ssl', 'sslmode', 'sslcert', 'sslkey', 'sslrootcert', 'sslnegotiation', 'uselibpqcompat', 'client_encoding'],
  ...['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'query_timeout'],
];
const SCHEMA_PARAMETERS = ['schema', 'currentSchema', 'search_path', 'searchPath'];
const LONGEST_TIMER_MILLIS = 2 ** 31 - 1;

export function readUrlParameters(given: DriverOptions, source: string): UrlSettings {
  const url = given.connectionString ?? '';
  const parameters = new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]);
  const settings = { ...given };
  const pool: PoolOptions = {};
  const ignored: string[] = [];
  let prepare: boolean | undefined;

  for (const [name, value] of parameters) {
    const refuse = (fix: string): never => {
      throw new ConfigurationError(`The parameter ${name} in ${source} ${fix}`);
    };
    const wholeNumber = (least: number): number =>
      /^\d+$/.test(value) && Number(value) >= least ? Number(value) : refuse(`must be a whole number from ${least}.`);

    if (SCHEMA_PARAMETERS.includes(name)) {
      // Honouring it would hide the tables that an earlier version has made in `public`.
      if (value !== 'public') refuse(describeSchemaFix(value));
    } else if (name === 'dbname' || name === 'database') {
      if (!url.includes(`/${value}?`)) refuse('is not supported. Name the database in the path: …:5432/database.');
    } else if (name === 'connect_timeout') settings.connectionTimeoutMillis ??= wholeNumber(0) * 1000;
    else if (name === 'channel_binding') settings.enableChannelBinding ??= value !== 'disable';
    else if (name === 'connection_limit') pool.max = wholeNumber(1);
    else if (name === 'pool_timeout') pool.acquireTimeoutMillis = wholeNumber(0) * 1000 || LONGEST_TIMER_MILLIS;
    else if (name === 'pgbouncer') prepare = value === 'true' ? false : undefined;
    else if (!READ_BY_PG.includes(name) && !(url.startsWith('socket:') && /^(db|encoding)$/.test(name)))
      ignored.push(name);
  }
  return { ...withOptionalTls(settings, parameters), pool, prepare, ignored };
}

function describeSchemaFix(schema: string): string {
  const options = encodeURIComponent(`-c search_path=${schema}`);
  return (
    `is not supported. To use that schema, write options=${options} instead, or give the models ` +
    '@Model({ schema }). To keep the tables in the default schema, remove the parameter.'
  );
}

/** pg takes `prefer` and `allow` for `verify-full`. In libpq they accept any certificate, and a server without TLS. */
function withOptionalTls(
  settings: DriverOptions,
  parameters: URLSearchParams,
): Pick<UrlSettings, 'settings' | 'withoutTls'> {
  const inUrl = [...parameters.keys()].some((name) => name.startsWith('ssl'));
  const mode = inUrl ? parameters.getAll('sslmode').at(-1) : settings.ssl === undefined && process.env.PGSSLMODE;
  if (mode !== 'prefer' && mode !== 'allow') return { settings };
  if (!inUrl) {
    return { settings: { ...settings, ssl: { rejectUnauthorized: false } }, withoutTls: { ...settings, ssl: false } };
  }
  const withMode = (replacement: string): DriverOptions => ({
    ...settings,
    connectionString: settings.connectionString!.replace(/(?<=[?&]sslmode=)\w+/g, replacement),
  });
  const unverified = parameters.get('uselibpqcompat') === 'true' ? 'prefer' : 'no-verify';
  return {
    settings: withMode(parameters.has('sslrootcert') ? 'verify-full' : unverified),
    withoutTls: withMode('disable'),
  };
}
