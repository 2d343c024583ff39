import type { ClientConfig } from 'pg';
import {
  aBoolean,
  aFunction,
  aName,
  anInteger,
  anObject,
  aString,
  either,
  listOf,
  objectOf,
  oneOf,
  type Rules,
} from '../util/option-rules';
import type { TransactionOptions } from './contract';

export const DEFAULT_CONNECTION = 'default';

/** The settings of pg's `Client`. */
export type DriverOptions = Omit<ClientConfig, 'pipeline'>;

/** Size and time limits of a pool. The primary and each replica have one of their own. */
export interface PoolOptions {
  /** Connections that stay open when idle. Default 1. */
  min?: number;
  /** Default 10. */
  max?: number;
  /** How long a caller waits for a connection before a `TimeoutError`. Default 30,000. */
  acquireTimeoutMillis?: number;
  /** How long a connection above `min` may be idle. Default 30,000. */
  idleTimeoutMillis?: number;
  /** How long `close` waits for work in progress before it cuts the connections. Default 30,000. */
  closeTimeoutMillis?: number;
}

/** How start-up waits for a database that is not up yet. Statements are never retried by this. */
export interface RetryOptions {
  /** Tries in all. Default 10. */
  attempts?: number;
  /** Default 1,000. */
  delayMs?: number;
}

/** Where the database is and how to talk to it. */
export interface ConnectionOptions {
  /** Tells several databases apart. Models choose one with `@Model({ connection })`. */
  name?: string;
  /** `postgres://…`, `pglite:memory` or `pglite:DIR`. Left out, it is `DATABASE_URL`, else the embedded database. */
  url?: string;
  /** pg's own settings, instead of `url` or in addition to it. */
  connection?: DriverOptions;
  pool?: PoolOptions;
  /** Servers for the reads outside transactions. Each takes the settings of `connection` that it does not replace. */
  replicas?: readonly (string | DriverOptions)[];
  /** Whether to use named prepared statements. By default they are used unless a pooler such as PgBouncer is found. */
  prepare?: boolean;
  /** Logs every statement. `{ values: true }` adds the bound values, those of hidden fields too. */
  logging?: boolean | { values?: boolean };
  /** Logs a warning for each statement that takes at least this long. */
  slowQueryMs?: number;
  retry?: false | RetryOptions;
  /**
   * The PostgreSQL extensions that the models need. Migrations and `synchronize` create them, and never drop one.
   *
   * @example
   * ```ts
   * OrmModule.forRoot({ models: [Item], extensions: ['pg_trgm', 'btree_gist'] });
   * ```
   */
  extensions?: readonly string[];
  /**
   * Has PostgreSQL keep tenants apart too, so that `orm.sql` and `orm.knex` see one tenant. Migrations and `synchronize`
   * put policies on the tenants' tables, and each statement carries the tenant. The role must not bypass policies.
   *
   * @example
   * ```ts
   * OrmModule.forRoot({ models: [Project], rowLevelSecurity: true, context: (request) => ({ tenant: request.user?.org }) });
   * ```
   */
  rowLevelSecurity?: boolean;
}

const DRIVER = objectOf({
  connectionString: aName,
  host: aString,
  // Ports usually come from the environment, and pg converts them.
  port: either(anInteger(1), { expected: 'its digits', accepts: (port) => /^\d+$/.test(String(port)) }),
  database: aString,
  user: aString,
  password: either(aString, aFunction),
  ssl: either(aBoolean, anObject),
  sslnegotiation: oneOf('postgres', 'direct'),
  enableChannelBinding: aBoolean,
  stream: aFunction,
  keepAlive: aBoolean,
  keepAliveInitialDelayMillis: anInteger(0),
  connectionTimeoutMillis: anInteger(0),
  statement_timeout: either(anInteger(0), oneOf(false)),
  query_timeout: anInteger(0),
  lock_timeout: anInteger(0),
  idle_in_transaction_session_timeout: anInteger(0),
  application_name: aString,
  fallback_application_name: aString,
  client_encoding: aString,
  options: aString,
  types: anObject,
} satisfies Rules<DriverOptions>);

export const CONNECTION_RULES: Rules<ConnectionOptions> = {
  name: aName,
  url: aString,
  connection: DRIVER,
  pool: objectOf({
    min: anInteger(0),
    max: anInteger(1),
    acquireTimeoutMillis: anInteger(1),
    idleTimeoutMillis: anInteger(1),
    closeTimeoutMillis: anInteger(0),
  } satisfies Rules<PoolOptions>),
  replicas: listOf(either(aName, DRIVER)),
  prepare: aBoolean,
  logging: either(aBoolean, objectOf({ values: aBoolean })),
  slowQueryMs: anInteger(0),
  extensions: listOf(aName),
  rowLevelSecurity: aBoolean,
  retry: either(oneOf(false), objectOf({ attempts: anInteger(1), delayMs: anInteger(0) })),
};

/** From the weakest to the strictest. */
export const ISOLATION_LEVELS: readonly string[] = ['read committed', 'repeatable read', 'serializable'];

export const TRANSACTION_RULES: Rules<TransactionOptions> = {
  isolation: oneOf(...ISOLATION_LEVELS),
  readOnly: aBoolean,
  retries: anInteger(0),
};

export function poolSettings(pool: PoolOptions = {}, fromUrl: PoolOptions = {}): Required<PoolOptions> {
  return {
    min: pool.min ?? 1,
    max: pool.max ?? Math.max(fromUrl.max ?? 10, pool.min ?? 0),
    acquireTimeoutMillis: pool.acquireTimeoutMillis ?? fromUrl.acquireTimeoutMillis ?? 30_000,
    idleTimeoutMillis: pool.idleTimeoutMillis ?? 30_000,
    closeTimeoutMillis: pool.closeTimeoutMillis ?? 30_000,
  };
}
