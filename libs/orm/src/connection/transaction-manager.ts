import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { QueryError } from '../errors';
import type { TransactionOptions } from './contract';
import { isConflict } from './driver-errors';
import { logger } from './query-log';
import type { Server } from './server';
import { type Callback, Transaction } from './transaction';

type Work<T> = (transaction: Transaction) => Promise<T> | T;

/** The transactions of one database, and which of them the running code is in. */
export class TransactionManager {
  /** Outermost transactions and callbacks after a commit, which `close` waits for. */
  readonly inProgress = new Set<Promise<unknown>>();
  private readonly ambient = new AsyncLocalStorage<Transaction | undefined>();
  private readonly rollbackOnlyContext = new AsyncLocalStorage<Transaction>();
  private rollbackOnlyTransaction?: Transaction;

  constructor(private readonly primary: Server) {}

  get current(): Transaction | undefined {
    return this.ambient.getStore() ?? this.rollbackOnlyTransaction;
  }

  within<T>(transaction: Transaction | undefined, work: () => T): T {
    return this.ambient.run(transaction, work);
  }

  run<T>(work: Work<T>, options: TransactionOptions, parent = this.current): Promise<T> {
    // Only the outermost transaction can be run again: a savepoint would meet the same snapshot and locks.
    if (parent && !parent.rollbackOnly)
      return parent.nest((transaction) => this.within(transaction, () => work(transaction)), options);
    return this.track(this.runOutermost(work, options, parent));
  }

  afterCommit(callback: Callback): void {
    const transaction = this.current;
    if (transaction && !transaction.rollbackOnly) transaction.afterCommit(callback);
    else void this.track(this.callEach([callback]));
  }

  /** Covers work in any async context, since an HTTP request does not share its test's context. */
  runAndRollback<T>(work: () => Promise<T> | T): Promise<T> {
    const outer = this.rollbackOnlyTransaction;
    if (outer && outer !== this.rollbackOnlyContext.getStore()) {
      throw new QueryError('Another withRollback is running on this connection. Such tests cannot run concurrently.');
    }
    return this.enter(this.current, {}, async (transaction) => {
      if (this.rollbackOnlyTransaction !== outer)
        throw new QueryError('Two withRollback calls cannot run at once on a connection.');
      transaction.rollbackOnly = true;
      this.rollbackOnlyTransaction = transaction;
      try {
        return await this.within(undefined, () => this.rollbackOnlyContext.run(transaction, work));
      } finally {
        this.rollbackOnlyTransaction = outer;
      }
    });
  }

  /** On Node 20 every storage in use slows down every promise of the process. */
  dispose(): void {
    this.ambient.disable();
    this.rollbackOnlyContext.disable();
  }

  private async runOutermost<T>(
    work: Work<T>,
    options: TransactionOptions,
    rollbackOnlyTransaction?: Transaction,
  ): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      let callbacks: Callback[] = [];
      try {
        const result = await this.enter(rollbackOnlyTransaction, options, (transaction) => {
          callbacks = transaction.commitCallbacks;
          return this.within(transaction, () => work(transaction));
        });
        if (callbacks.length > 0) await this.callEach(callbacks);
        return result;
      } catch (error) {
        const conflict = isConflict(error) || (error instanceof QueryError && isConflict(error.cause));
        if (!conflict || attempt >= (options.retries ?? 0)) throw error;
      }
      // A random pause keeps the same transactions from meeting again.
      await sleep(Math.random() * Math.min(10 * 2 ** attempt, 500));
    }
  }

  private enter<T>(parent: Transaction | undefined, options: TransactionOptions, work: Work<T>): Promise<T> {
    if (parent) return parent.nest(work, options);
    const { acquireTimeoutMillis } = this.primary.limits;
    return this.primary.use((session) => new Transaction(session, acquireTimeoutMillis).run(work, options));
  }

  /** The commit stands whatever a callback does, so its failure is logged and not thrown. */
  private async callEach(callbacks: readonly Callback[]): Promise<void> {
    for (const callback of callbacks) {
      try {
        await this.within(undefined, callback);
      } catch (error) {
        logger.error('An afterCommit callback failed', error instanceof Error ? error.stack : String(error));
      }
    }
  }

  private async track<T>(work: Promise<T>): Promise<T> {
    this.inProgress.add(work);
    try {
      return await work;
    } finally {
      this.inProgress.delete(work);
    }
  }
}
