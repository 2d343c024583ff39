// Makes knex's queries and transactions part of the ambient ones, so that neither can wait for the other's connection.
import type { Transform } from 'node:stream';
import knex, { type Knex } from 'knex';
import type { QueryConfig } from 'pg';
import { QueryError } from '../errors';
import type { Tenancy, TransactionOptions } from './contract';
import type { PooledClient, Session } from './driver/session';
import { inUtc } from './driver/value-types';
import { logger } from './query-log';
import type { KnexConfig, Server } from './server';
import type { Transaction } from './transaction';
import type { TransactionManager } from './transaction-manager';

export interface KnexHost {
  readonly embedded: boolean;
  readonly primary: Server;
  readonly transactions: TransactionManager;
  readonly tenancy?: () => Tenancy;
}

interface KnexQuery {
  sql: string;
  bindings?: unknown[];
  options?: object;
}

interface Binding {
  readonly host: () => KnexHost;
  /** The transaction that this knex stands for. */
  readonly transaction?: () => Transaction;
}

/** Stands in for a connection, which is only taken when a statement runs. */
class LazyConnection {
  /** The server process, while it runs the statement. knex cancels by it. */
  processID: number | null = null;

  constructor(readonly transaction: Transaction | undefined) {}
}

const QUIET: Knex.Config = {
  // knex would otherwise put the bound values into its error messages.
  compileSqlOnError: false,
  // knex would learn it from a connection of its own making. It uses the version of PostgreSQL for nothing here.
  version: '14',
  log: { warn: () => undefined, error: (message) => logger.error(message) },
};

const PostgresClient = (knex({ client: 'pg' }).client as Knex.Client).constructor as typeof Knex.Client;

/** knex does not declare it. */
const { _stream: streamFrom } = PostgresClient.prototype as unknown as {
  _stream: (
    this: Knex.Client,
    client: unknown,
    query: KnexQuery,
    stream: Transform,
    options: unknown,
  ) => Promise<unknown>;
};

/** Leaves connecting to its `Server`, so that knex never loads a pg of its own. */
class ServerClient extends PostgresClient {
  override initializeDriver(): void {}

  override acquireRawConnection(): Promise<unknown> {
    return (this.config as KnexConfig).connect();
  }
}

class AmbientClient extends ServerClient {
  private get binding(): Binding {
    return (this.config as { binding: Binding }).binding;
  }

  /** A transaction's knex follows the savepoints inside it, where it would otherwise wait for them to end. */
  private get activeTransaction(): Transaction | undefined {
    const own = this.binding.transaction?.();
    const { current } = this.binding.host().transactions;
    return !own || (own.open && current?.isWithin(own)) ? current : own;
  }

  override runner(builder: unknown): unknown {
    const runner = super.runner(builder) as { connection?: unknown; stream: (...args: unknown[]) => unknown };
    const stream = runner.stream.bind(runner);
    runner.connection = new LazyConnection(this.activeTransaction);
    // A stream needs a pg client to itself. One that carries a tenant gets it in `_stream`.
    if (!this.binding.host().tenancy) runner.stream = (...args) => ((runner.connection = undefined), stream(...args));
    return runner;
  }

  override async acquireConnection(): Promise<unknown> {
    const transaction = this.activeTransaction;
    if (!transaction) return super.acquireConnection() as Promise<unknown>;
    const tenancy = this.binding.host().tenancy?.();
    if (tenancy) await transaction.use((session) => session.lend(tenancy));
    else if (transaction.session.hasPendingBegin) await transaction.use((session) => session.sendPendingBegin());
    // The pool ignores the release of a proxy, so the transaction keeps its connection.
    return new Proxy(transaction.session.client, {});
  }

  override async releaseConnection(client: LazyConnection | PooledClient): Promise<void> {
    if (this.pool && !(client instanceof LazyConnection)) await super.releaseConnection(client);
  }

  /** The tenant's settings need a transaction that lasts as long as the stream. */
  async _stream(connection: unknown, query: KnexQuery, stream: Transform, options: unknown): Promise<unknown> {
    if (!(connection instanceof LazyConnection)) return streamFrom.call(this, connection, query, stream, options);
    const host = this.binding.host();
    // knex's promise never settles for a stream that its reader leaves early.
    const closed = new Promise((resolve) => stream.once('close', resolve));
    let emitted: unknown;
    try {
      const tenancy = host.tenancy!();
      const read = (transaction: Transaction): Promise<unknown> =>
        transaction.use(async (session) => {
          await session.lend(tenancy);
          if (stream.destroyed) return;
          const piped = streamFrom.call(this, session.client, query, stream, options);
          await Promise.race([piped.catch((error: Error) => Promise.reject((emitted = error))), closed]);
        });
      return await (connection.transaction ? read(connection.transaction) : host.transactions.run(read, {}));
    } catch (error) {
      // knex emits the errors of the statement itself.
      if (error !== emitted) stream.destroy(error as Error);
      throw error;
    }
  }

  async _query(connection: LazyConnection | PooledClient, query: KnexQuery): Promise<KnexQuery> {
    const config: QueryConfig<unknown[]> = { text: query.sql, values: query.bindings?.map(inUtc), ...query.options };
    const host = this.binding.host();
    if (!(connection instanceof LazyConnection))
      return Object.assign(query, { response: await connection.query(config) });
    const tenancy = host.tenancy?.();
    const task = async (session: Session): Promise<unknown> => {
      connection.processID = session.client.processID ?? null;
      try {
        return await session.query(config, 'raw', tenancy);
      } finally {
        connection.processID = null;
      }
    };
    return Object.assign(query, {
      response: await (connection.transaction?.use(task) ?? host.primary.useForRawSql(task)),
    });
  }

  /** knex opens a connection of its own to cancel a statement. */
  override acquireRawConnection(): Promise<unknown> {
    const client = this.binding.host().primary.knex.client as Knex.Client;
    return this.pool ? super.acquireRawConnection() : client.acquireRawConnection();
  }

  override assertCanCancelQuery(): void {
    // A second connection would share the one session, and reset it.
    if (this.binding.host().embedded) throw new QueryError('The embedded database cannot cancel a statement.');
  }

  override transaction(container: (trx: Knex) => unknown, config: Knex.TransactionConfig, outer: unknown): never {
    if (config.connection) return super.transaction(container, config, outer) as never;
    const host = this.binding.host();
    const isolation = config.isolationLevel?.replace('read uncommitted', 'read committed');
    const options = { isolation, readOnly: config.readOnly } as TransactionOptions;
    const cancelled = new Error('The transaction was rolled back.');
    const settled = (): Promise<void> => outcome.then(() => undefined);

    const run = (transaction: Transaction): Promise<unknown> =>
      new Promise((resolve, reject) => {
        const trx = Object.assign(transactionKnex(host, transaction), {
          executionPromise: outcome,
          commit: (value: unknown) => (resolve(value), settled()),
          rollback: (error: Error = cancelled) => (reject(error), settled().catch(() => undefined)),
        });
        const result = container(trx);
        if (typeof (result as Promise<unknown> | undefined)?.then === 'function') {
          (result as Promise<unknown>).then(resolve, reject);
        }
      });
    const outcome: Promise<unknown> = host.transactions
      .run(run, options, this.activeTransaction)
      .catch((error: unknown) => {
        if (error !== cancelled || config.doNotRejectOnRollback === false) throw error;
      });
    return outcome as never;
  }
}

export function replicaKnex(config: KnexConfig): Knex {
  return knex({ ...QUIET, ...config, client: ServerClient });
}

export function primaryKnex(host: () => KnexHost, config: KnexConfig): Knex {
  return ambientKnex(config, { host });
}

const transactionKnexes = new WeakMap<Transaction, Knex>();

export function transactionKnex(host: KnexHost, transaction: Transaction): Knex {
  let trx = transactionKnexes.get(transaction);
  if (trx) return trx;
  const made = ambientKnex({}, { host: () => host, transaction: () => transaction });
  const client = Object.assign(made.client as Knex.Client, { transacting: true });
  for (const event of ['start', 'query', 'query-error', 'query-response']) {
    client.on(event, (...args: unknown[]) => (host.primary.knex.client as Knex.Client).emit(event, ...args));
  }
  trx = Object.assign(made, {
    isTransaction: true,
    isCompleted: () => !transaction.open,
    savepoint: made.transaction.bind(made),
  });
  transactionKnexes.set(transaction, trx);
  return trx;
}

function ambientKnex(config: Knex.Config, binding: Binding): Knex {
  return knex({ ...QUIET, ...config, client: AmbientClient, binding } as Knex.Config);
}
