import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { CustomTypesConfig, QueryResult } from 'pg';
import { QueryError } from '../errors';
import { checkOptions } from '../util/option-rules';
import type {
  Call,
  Connection,
  KeyLookup,
  QueryEvent,
  Result,
  Row,
  Statement,
  Tenancy,
  TransactionOptions,
} from './contract';
import { Cursors } from './cursors';
import type { Session } from './driver/session';
import { isTraced } from './driver/tracing';
import { FIXED_TYPES, inUtc, TEXT_TYPES } from './driver/value-types';
import { primaryKnex, replicaKnex, transactionKnex } from './knex-client';
import { TRANSACTION_RULES } from './options';
import { logger, type QueryLog } from './query-log';
import { Replicas } from './replicas';
import { Server, type ServerOptions } from './server';
import { SharedReads } from './shared-reads';
import { TransactionManager } from './transaction-manager';

/** How long `close` lets calls of several statements go on, once the transactions have ended. */
const CLOSE_GRACE_MILLIS = 1000;

const ALL_TENANTS: Tenancy = { tenant: '', acrossTenants: true };

/** Sends each statement to the ambient transaction, a replica or the primary. */
export class Database implements Connection {
  readonly primary: Server;
  readonly transactions: TransactionManager;
  readonly replicas?: Replicas;
  /** Under `rowLevelSecurity`: the tenant of the running code. */
  tenancy?: () => Tenancy;
  private readonly cursors: Cursors;
  private readonly sharedReads = new SharedReads();
  private readonly log: QueryLog;
  private closing?: Promise<void>;

  constructor(
    readonly name: string,
    primary: ServerOptions,
    replicas: readonly ServerOptions[],
    private readonly engine?: { stop(): Promise<void> },
  ) {
    this.log = primary.log;
    if (primary.rowLevelSecurity) this.tenancy = () => ALL_TENANTS;
    this.primary = new Server(primary, (config) => primaryKnex(() => this, config));
    this.transactions = new TransactionManager(this.primary);
    const servers = replicas.map((replica) => new Server(replica, replicaKnex));
    if (servers.length > 0) this.replicas = new Replicas(servers, this.primary);
    this.cursors = new Cursors(this.primary, this.replicas, this.transactions);
  }

  get embedded(): boolean {
    return this.engine !== undefined;
  }

  get knex(): Knex {
    const transaction = this.transactions.current;
    return transaction && !transaction.rollbackOnly ? transactionKnex(this, transaction) : this.primary.knex;
  }

  get inTransaction(): boolean {
    return this.transactions.current?.rollbackOnly === false;
  }

  get usesSnapshot(): boolean {
    const transaction = this.transactions.current;
    return transaction !== undefined && (transaction.isolation ?? this.primary.defaultIsolation) !== 'read committed';
  }

  runApart(statement: Statement, values: readonly (string | null)[]): Promise<Result> {
    const tenancy = this.tenancy?.();
    return this.primary.useApart((session) => session.run(statement, values, tenancy));
  }

  run(statement: Statement, values: readonly (string | null)[]): Promise<Result> {
    const tenancy = this.tenancy?.();
    return this.route(statement.readOnly, (session) => session.run(statement, values, tenancy));
  }

  runAll(calls: readonly Call[]): Promise<Result[]> {
    if (calls.length === 0) return Promise.resolve([]);
    const tenancy = this.tenancy?.();
    const readOnly = calls.every((call) => call.statement.readOnly);
    return this.route(readOnly, (session) => session.runAll(calls, tenancy));
  }

  readByKey(call: Call, lookup: KeyLookup): Promise<Result> {
    if (this.transactions.current || isTraced()) return this.run(call.statement, call.values);
    const tenancy = this.tenancy?.();
    const read = (server: Server): Promise<Result> => this.sharedReads.read(server, call, lookup, tenancy);
    return this.replicas ? this.replicas.read(read) : read(this.primary);
  }

  private route<T>(readOnly: boolean, task: (session: Session) => Promise<T>): Promise<T> {
    const transaction = this.transactions.current;
    if (transaction) return transaction.use(task);
    if (this.replicas && readOnly) return this.replicas.read((server) => server.use(task));
    return this.primary.use(task);
  }

  query<R = Record<string, unknown>>(text: string, values: readonly unknown[] = []): Promise<R[]> {
    return this.queryRows(text, values, FIXED_TYPES);
  }

  queryForApp<R>(text: string, values: readonly unknown[]): Promise<R[]> {
    return this.queryRows(text, values);
  }

  async queryText(text: string, values: readonly unknown[]): Promise<{ names: string[]; rows: Row[] }> {
    const { fields, rows } = await this.queryLast(text, values, { types: TEXT_TYPES, rowMode: 'array' });
    return { names: fields.map((field) => field.name), rows: rows as Row[] };
  }

  private async queryRows<R>(text: string, values: readonly unknown[], types?: CustomTypesConfig): Promise<R[]> {
    return (await this.queryLast(text, values, { types })).rows as R[];
  }

  private async queryLast(
    text: string,
    values: readonly unknown[],
    options: { types?: CustomTypesConfig; rowMode?: 'array' },
  ): Promise<QueryResult> {
    const tenancy = this.tenancy?.();
    const task = (session: Session): Promise<QueryResult | QueryResult[]> =>
      session.query({ text, values: values.map(inUtc), ...options }, 'typed', tenancy);
    const result = await (this.transactions.current?.use(task) ?? this.primary.useForRawSql(task));
    return Array.isArray(result) ? result[result.length - 1] : result;
  }

  cursor<T>(
    statement: Statement,
    values: readonly (string | null)[],
    batchSize: number,
    each: (rows: Row[]) => Promise<T>,
  ): AsyncGenerator<T, void> {
    return this.cursors.read(statement, values, batchSize, each, this.tenancy?.());
  }

  async transaction<T>(work: () => Promise<T> | T, options?: TransactionOptions): Promise<T> {
    if (typeof work !== 'function') throw new QueryError('transaction takes a function first, then its options.');
    if (options !== undefined) checkOptions(options, TRANSACTION_RULES, 'transaction');
    return this.transactions.run(() => work(), options ?? {});
  }

  afterCommit(callback: () => unknown): void {
    if (typeof callback !== 'function') throw new QueryError('afterCommit takes a function.');
    this.transactions.afterCommit(callback);
  }

  onRollback(undo: () => void): void {
    this.transactions.current?.onRollback(undo);
  }

  onPrimary<T>(work: () => Promise<T>): Promise<T> {
    return this.replicas ? this.replicas.bypass(work) : work();
  }

  async runAndRollback<T>(work: () => Promise<T> | T): Promise<T> {
    return this.transactions.runAndRollback(work);
  }

  async enforcePolicies(current: () => Tenancy): Promise<void> {
    if (this.embedded) await this.primary.assumeOrdinaryRole();
    this.tenancy = current;
  }

  onQuery(listener: (event: QueryEvent) => void): () => void {
    this.log.listeners.add(listener);
    return () => this.log.listeners.delete(listener);
  }

  close(): Promise<void> {
    if (this.inTransaction && this.transactions.current?.open) {
      return Promise.reject(new QueryError('close waits for all transactions, so it cannot be called inside one.'));
    }
    return (this.closing ??= this.shutDown());
  }

  private async shutDown(): Promise<void> {
    const servers = [this.primary, ...(this.replicas?.servers ?? [])];
    const { inProgress } = this.transactions;
    const idle = (): boolean => inProgress.size === 0 && !servers.some((server) => server.busy);
    const deadline = performance.now() + this.primary.limits.closeTimeoutMillis;

    const earlier = [...inProgress];
    await waitUntil(() => !earlier.some((work) => inProgress.has(work)), deadline);
    await waitUntil(idle, Math.min(deadline, performance.now() + CLOSE_GRACE_MILLIS));
    for (const server of servers) server.closed = true;
    await Promise.race([this.cursors.endAll(), waitUntil(idle, deadline)]);
    if (!(await waitUntil(idle, deadline))) logger.warn(`Closing the connection "${this.name}" with work in progress.`);

    await Promise.all(servers.map((server) => server.close()));
    this.replicas?.dispose();
    this.transactions.dispose();
    await this.engine?.stop();
  }
}

async function waitUntil(done: () => boolean, deadline: number): Promise<boolean> {
  // Between two statements of one call there are only microtasks, so a poll never sees the call as idle.
  for (await nextTurn(); !done(); await sleep(10)) if (performance.now() >= deadline) return false;
  return true;
}
