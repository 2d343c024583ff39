import type { Knex } from 'knex';
import { ConnectionError, type OrmError, QueryError, TimeoutError } from '../errors';
import { describeCause } from './driver-errors';
import type { DriverOptions, PoolOptions } from './options';
import { type PooledClient, Session, type SessionContext } from './session';
import { VALUE_TYPES } from './value-types';

export interface ServerOptions extends SessionContext {
  readonly settings: DriverOptions;
  readonly limits: Required<PoolOptions>;
  /** Undefined leaves it to each connection to find out. */
  readonly prepare?: boolean;
  /** No pooler can be in between. */
  readonly direct?: boolean;
}

/** The part of knex's pool, a tarn pool, that is used here. */
interface Pool {
  acquire(): { promise: Promise<PooledClient> };
  release(client: PooledClient): void;
  numUsed(): number;
  numPendingAcquires(): number;
}

const CONNECT_TIMEOUT_MILLIS = 10_000;
const PROBE = `SELECT pg_backend_pid()::text AS pid, current_setting('DateStyle') NOT LIKE 'ISO%' AS dates,
  current_setting('bytea_output') <> 'hex' OR current_setting('extra_float_digits')::int < 1 AS others,
  replace(current_setting('default_transaction_isolation'), 'uncommitted', 'committed') AS isolation`;

/** The primary or a replica: a knex pool, and a session for each of its connections. */
export class Server {
  readonly knex: Knex;
  readonly address: string;
  readonly limits: Required<PoolOptions>;
  /** Behind a pooler such as PgBouncer, nothing outlives a transaction. */
  pooled = false;
  closed = false;
  defaultIsolation = 'read committed';
  private readonly pool: Pool;
  private readonly sessions = new Map<PooledClient, Session>();

  constructor(
    private readonly options: ServerOptions,
    createKnex: (config: Knex.Config) => Knex,
  ) {
    this.address = options.address;
    this.limits = options.limits;
    const { min, max, acquireTimeoutMillis, idleTimeoutMillis } = options.limits;
    const {
      keepAlive = true,
      connectionTimeoutMillis = CONNECT_TIMEOUT_MILLIS,
      types = VALUE_TYPES,
    } = options.settings;
    const settings = { ...options.settings, keepAlive, connectionTimeoutMillis, types };
    this.knex = createKnex({
      // A function, because knex would clone an object and lose the TLS key, which pg makes non-enumerable.
      connection: () => settings as Knex.StaticConnectionConfig,
      pool: {
        ...{ min, max, acquireTimeoutMillis, idleTimeoutMillis },
        afterCreate: (client: PooledClient, done: (error?: unknown) => void) => {
          this.initSession(client).then(
            () => done(),
            (error) => client.end().finally(() => done(error)),
          );
        },
      },
    });
    this.pool = (this.knex.client as { pool: Pool }).pool;
  }

  get busy(): boolean {
    return this.pool.numUsed() + this.pool.numPendingAcquires() > 0;
  }

  get full(): boolean {
    return this.pool.numUsed() >= this.limits.max;
  }

  async acquire(): Promise<Session> {
    if (this.closed) throw this.unavailable();
    try {
      const client = await this.pool.acquire().promise;
      return this.sessions.get(client) ?? new Session(client, this.options, false);
    } catch (error) {
      throw this.unavailable(error);
    }
  }

  release(session: Session): void {
    this.pool.release(session.client);
  }

  async use<T>(task: (session: Session) => Promise<T>): Promise<T> {
    const session = await this.acquire();
    try {
      return await task(session);
    } finally {
      this.release(session);
    }
  }

  /** Opens a connection for one task, beside the pool. */
  async useApart<T>(task: (session: Session) => Promise<T>): Promise<T> {
    const opening = (this.knex.client as Knex.Client).acquireRawConnection() as Promise<PooledClient>;
    const client = await opening.catch((error: unknown) => Promise.reject(this.unavailable(error)));
    try {
      await this.initSession(client);
      return await task(new Session(client, this.options, false));
    } finally {
      await client.end();
    }
  }

  /** Runs SQL that a user wrote. A transaction that it left open would swallow the writes of the next caller. */
  useForRawSql<T>(task: (session: Session) => Promise<T>): Promise<T> {
    return this.use(async (session) => {
      const outcome = task(session);
      // pg reports a failure before it has learnt the state of the session.
      await outcome.catch(() => (session.broken ? undefined : session.client.query('').catch(() => undefined)));
      if (!session.inTransaction) return outcome;
      const error = new QueryError('Raw SQL left a transaction open, and it was rolled back. Use orm.transaction.');
      session.discard(error);
      await outcome;
      throw error;
    });
  }

  /** Cuts the connections that are still in use. */
  async close(): Promise<void> {
    this.closed = true;
    if (this.busy) {
      for (const session of this.sessions.values()) {
        session.discard(new Error('it was closed while in use'));
        this.release(session);
      }
    }
    await this.knex.destroy();
  }

  private async initSession(client: PooledClient): Promise<void> {
    const { rows } = await client.query<{ pid: string; dates: boolean; others: boolean; isolation: string }>(PROBE);
    // A pooler announces a process id of its own making.
    this.pooled = !this.options.direct && rows[0].pid !== String(client.processID);
    this.defaultIsolation = rows[0].isolation;
    // Rows are read as text in these forms. Of the three, PgBouncer carries only DateStyle between transactions.
    if (rows[0].dates) await client.query("SET DateStyle = 'ISO'");
    if (rows[0].others && !this.pooled) await client.query("SET bytea_output = 'hex'; SET extra_float_digits = 1");
    this.sessions.set(client, new Session(client, this.options, this.options.prepare ?? !this.pooled));
    client.once('end', () => {
      this.sessions.delete(client);
      // Frees its place in the pool, although its holder may never come back.
      this.pool.release(client);
    });
  }

  private unavailable(cause?: unknown): OrmError {
    if (this.closed) return new ConnectionError(`The connection to the database at ${this.address} has been closed.`);
    if (cause instanceof Error && cause.constructor.name === 'TimeoutError') {
      const { max, acquireTimeoutMillis } = this.limits;
      const why = this.full ? `all ${max} of the pool are in use` : 'the server does not answer';
      return new TimeoutError(
        `No connection to the database at ${this.address} within ${acquireTimeoutMillis} ms: ${why}.`,
        { cause },
      );
    }
    return new ConnectionError(`Cannot connect to the database at ${this.address}: ${describeCause(cause)}.`, {
      cause,
    });
  }
}
