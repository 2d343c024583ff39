// Decides which database the options mean.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Client } from 'pg';
import { ConfigurationError } from '../errors';
import { type ConnectionOptions, DEFAULT_CONNECTION, type DriverOptions } from './options';
import { logger } from './query-log';
import { readUrlParameters, type UrlSettings } from './url-parameters';

export interface ServerTarget extends UrlSettings {
  readonly kind: 'server';
  /** Host, port and database, without credentials. */
  readonly address: string;
}

export interface EmbeddedTarget {
  readonly kind: 'embedded';
  /** Absent for a database in memory. */
  readonly directory?: string;
  /** Chosen because no database was configured. */
  readonly fallback: boolean;
}

const EMBEDDED_SCHEME = 'pglite:';
const FALLBACK_DIRECTORY = '.heirloom';
const ADDRESS_SETTINGS = ['connectionString', 'host', 'port', 'database', 'user', 'stream'] as const;
// pg replaces these with the URL's, even where the URL has none.
const URL_SETTINGS = ['connectionString', 'host', 'port', 'database', 'user', 'password'] as const;

export function primaryTarget(options: ConnectionOptions, embeddedFallback: boolean): ServerTarget | EmbeddedTarget {
  const { connection = {}, name = DEFAULT_CONNECTION } = options;
  if (options.url) return fromUrl(options.url, options, 'url');
  if (ADDRESS_SETTINGS.some((setting) => connection[setting])) return serverTarget(connection, 'connection');

  if ('url' in options || ADDRESS_SETTINGS.some((setting) => setting in connection)) {
    const option = 'url' in options ? 'url' : 'the address in connection';
    throw new ConfigurationError(
      `The option ${option} is given, but is undefined or empty. Set the variable that it comes from, ` +
        'or leave the option out to use DATABASE_URL.',
    );
  }
  if (name !== DEFAULT_CONNECTION) throw new ConfigurationError(`The connection "${name}" needs a url.`);
  if (process.env.DATABASE_URL) return fromUrl(process.env.DATABASE_URL, options, 'DATABASE_URL');

  const production = process.env.NODE_ENV === 'production';
  if (production || !embeddedFallback) {
    throw new ConfigurationError(
      `No database is configured: set DATABASE_URL or the option url. The embedded database is not used ` +
        `${production ? 'when NODE_ENV is production' : 'here'} unless the url asks for it, as "pglite:${FALLBACK_DIRECTORY}".`,
    );
  }
  warnOfUnreadEnvFile();
  return embeddedTarget(FALLBACK_DIRECTORY, options, true);
}

/** The command line reads `.env` and the app does not, so the two would use different databases. */
function warnOfUnreadEnvFile(): void {
  const path = resolve('.env');
  try {
    if (!/^\s*(export\s+)?DATABASE_URL\s*[=:]/m.test(readFileSync(path, 'utf8'))) return;
  } catch {
    return;
  }
  logger.warn(
    `${path} sets DATABASE_URL, but the app has not read that file, and so uses the embedded database. ` +
      'Start it with --env-file=.env, or import ConfigModule.forRoot() of @nestjs/config.',
  );
}

export function replicaTargets({ replicas = [], connection = {} }: ConnectionOptions): ServerTarget[] {
  return replicas.map((replica, index) => {
    const own = typeof replica === 'string' ? { connectionString: replica } : replica;
    const shared = { ...connection, connectionString: undefined };
    return serverTarget({ ...shared, ...own }, `replicas[${index}]`);
  });
}

function fromUrl(url: string, options: ConnectionOptions, source: string): ServerTarget | EmbeddedTarget {
  if (url.startsWith(EMBEDDED_SCHEME)) return embeddedTarget(url.slice(EMBEDDED_SCHEME.length), options, false);
  const clash = URL_SETTINGS.find((setting) => options.connection?.[setting] !== undefined);
  if (clash) {
    throw new ConfigurationError(
      `connection.${clash} cannot be combined with ${source}. Give the address and credentials in one of them.`,
    );
  }
  return serverTarget({ ...options.connection, connectionString: url }, source);
}

function embeddedTarget(place: string, options: ConnectionOptions, fallback: boolean): EmbeddedTarget {
  if (!place) throw new ConfigurationError('The embedded database needs a place: "pglite:memory" or "pglite:DIR".');
  if (options.replicas?.length) throw new ConfigurationError('The embedded database cannot have replicas.');
  return { kind: 'embedded', directory: place === 'memory' ? undefined : resolve(place), fallback };
}

function serverTarget(settings: DriverOptions, source: string): ServerTarget {
  const url = settings.connectionString;
  const malformed = new ConfigurationError(
    `${source} is not a URL of the form postgres://user:password@host:5432/database. ` +
      'Characters such as # / ? @ in a password must be percent-encoded.',
  );
  if (url !== undefined) {
    // An "@" after the host's end means that part of a password would be taken for the host or database, and shown.
    if (!/^(postgres(ql)?:\/\/|socket:)/i.test(url) || /^[^/]*\/\/[^/?#]*([/#][^?]*|\?[^=]*)@/.test(url))
      throw malformed;
    if (settings.ssl !== undefined && /[?&]ssl(mode|cert|key|rootcert)?=/.test(url)) {
      throw new ConfigurationError(`The TLS parameters in ${source} would replace connection.ssl. Keep one of them.`);
    }
  }
  const asked = readUrlParameters(settings, source);
  try {
    const { host, port, database } = new Client(asked.settings);
    if (asked.ignored.length > 0)
      logger.warn(`These parameters of ${source} have no effect: ${asked.ignored.join(', ')}.`);
    return { kind: 'server', ...asked, address: `${host}:${port}/${database}` };
  } catch (error) {
    // The error of a malformed URL holds the URL.
    if (error instanceof URIError || (error as NodeJS.ErrnoException).code === 'ERR_INVALID_URL') throw malformed;
    throw new ConfigurationError(`${source} cannot be used: ${(error as Error).message}`);
  }
}
