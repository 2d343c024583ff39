import type { Knex, KnexPool } from 'knex';
import { ConnectionError, OrmError, QueryError, TimeoutError } from '../errors';
import { describeCause } from './driver-errors';
import { connectClient, prepareSession } from './driver/handshake';
import { ASSUME_EMBEDDED_ROLE, refuseBypassingRole } from './driver/roles';
import { type PooledClient, Session, type SessionContext } from './driver/session';
import { takeIdleClient } from './idle-client';
import type { DriverOptions, PoolOptions } from './options';

export interface ServerOptions extends SessionContext {
  readonly settings: DriverOptions;
  /** For `sslmode=prefer`: what to connect with when the server has no TLS. */
  readonly withoutTls?: DriverOptions;
  readonly limits: Required<PoolOptions>;
  /** Undefined leaves it to each connection to find out. */
  readonly prepare?: boolean;
  /** No pooler can be in between. */
  readonly direct?: boolean;
  /** Refuses a role for which policies do not hold. */
  readonly checksRole?: boolean;
}

/** knex's settings, and how its client is to open a connection. */
export type KnexConfig = Knex.Config & { connect(): Promise<PooledClient> };

/** The primary or a replica: a knex pool, and a session for each of its connections. */
export class Server {
  readonly knex: Knex;
  readonly address: string;
  readonly limits: Required<PoolOptions>;
  /** Behind a pooler such as PgBouncer, nothing outlives a transaction. */
  pooled = false;
  closed = false;
  defaultIsolation = 'read committed';
  private assumesRole = false;
  private readonly pool: KnexPool<PooledClient>;
  private readonly sessions = new Map<PooledClient, Session>();
  private readonly isSound = (client: PooledClient): boolean => this.sessions.get(client)?.broken === false;

  constructor(
    private readonly options: ServerOptions,
    createKnex: (config: KnexConfig) => Knex,
  ) {
    this.address = options.address;
    this.limits = options.limits;
    const { min, max, acquireTimeoutMillis, idleTimeoutMillis } = options.limits;
    this.knex = createKnex({
      connect: () => this.connect(),
      // knex only makes a pool if it has settings. A function, because it would clone an object.
      connection: () => options.settings as Knex.StaticConnectionConfig,
      pool: {
        ...{ min, max, acquireTimeoutMillis, idleTimeoutMillis },
        validate: this.isSound,
        afterCreate: (client: PooledClient, done: (error?: unknown) => void) => {
          this.initSession(client).then(
            () => done(),
            (error) => client.end().finally(() => done(error)),
          );
        },
      },
    });
    this.pool = (this.knex.client as Knex.Client).pool as KnexPool<PooledClient>;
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
      const client = takeIdleClient(this.pool, this.isSound) ?? (await this.pool.acquire().promise);
      return this.sessions.get(client) ?? new Session(client, this.options);
    } catch (error) {
      // A failure to connect has its type by now. The pool's own errors are timeouts.
      throw this.closed ? this.unavailable() : error instanceof OrmError ? error : this.timedOut(error);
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
    const client = await this.connect();
    try {
      return await task(await this.initSession(client));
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

  /** For the embedded database: leaves its superuser for a role that policies hold for, also after a reconnect. */
  async assumeOrdinaryRole(): Promise<void> {
    await this.use((session) => session.control(ASSUME_EMBEDDED_ROLE));
    this.assumesRole = true;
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

  private connect(): Promise<PooledClient> {
    const { settings, withoutTls } = this.options;
    return connectClient(settings, withoutTls).catch((error: unknown) => Promise.reject(this.unavailable(error)));
  }

  private async handshake(client: PooledClient): ReturnType<typeof prepareSession> {
    const found = await prepareSession(client, this.options);
    if (this.options.checksRole) await refuseBypassingRole(client, this.address);
    if (this.assumesRole) await client.query(ASSUME_EMBEDDED_ROLE);
    return found;
  }

  private async initSession(client: PooledClient): Promise<Session> {
    const { pooled, setsOutput, isolation } = await this.handshake(client).catch((error: unknown) =>
      Promise.reject(this.unavailable(error)),
    );
    this.pooled = pooled;
    this.defaultIsolation = isolation;
    const session = new Session(client, this.options, { prepare: this.options.prepare ?? !pooled, pooled, setsOutput });
    this.sessions.set(client, session);
    client.once('end', () => {
      this.sessions.delete(client);
      // Frees its place in the pool, although its holder may never come back.
      this.pool.release(client);
    });
    return session;
  }

  private unavailable(cause?: unknown): OrmError {
    if (this.closed) return new ConnectionError(`The connection to the database at ${this.address} has been closed.`);
    if (cause instanceof OrmError) return cause;
    return new ConnectionError(`Cannot connect to the database at ${this.address}: ${describeCause(cause)}.`, {
      cause,
    });
  }

  private timedOut(cause: unknown): OrmError {
    const { max, acquireTimeoutMillis } = this.limits;
    const why = this.full ? `all ${max} of the pool are in use` : 'the server does not answer';
    const message = `No connection to the database at ${this.address} within ${acquireTimeoutMillis} ms: ${why}.`;
    return new TimeoutError(message, { cause });
  }
}
