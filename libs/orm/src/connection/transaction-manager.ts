import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { QueryError } from '../errors';
import type { TransactionOptions } from './contract';
import { isConflict } from './driver-errors';
import { logger } from './query-log';
import { type Callback, Scope } from './transaction';
import type { Server } from './server';

type Work<T> = (scope: Scope) => Promise<T> | T;

/** The transactions of one database, and which of them the running code is in. */
export class Transactions {
  /** Outermost transactions and callbacks after a commit, which `close` waits for. */
  readonly inProgress = new Set<Promise<unknown>>();
  private readonly ambient = new AsyncLocalStorage<Scope | undefined>();
  private readonly rehearsing = new AsyncLocalStorage<Scope>();
  private rehearsal?: Scope;

  constructor(private readonly primary: Server) {}

  get current(): Scope | undefined {
    return this.ambient.getStore() ?? this.rehearsal;
  }

  within<T>(scope: Scope | undefined, work: () => T): T {
    return this.ambient.run(scope, work);
  }

  run<T>(work: Work<T>, options: TransactionOptions, parent = this.current): Promise<T> {
    // Only the outermost transaction can be run again: a savepoint would meet the same snapshot and locks.
    if (parent && !parent.rehearsal) return parent.nest((scope) => this.within(scope, () => work(scope)), options);
    return this.track(this.runOutermost(work, options, parent));
  }

  afterCommit(callback: Callback): void {
    const scope = this.current;
    if (scope && !scope.rehearsal) scope.afterCommit(callback);
    else void this.track(this.callEach([callback]));
  }

  /** Unlike a transaction it is not tied to the async context, which an HTTP request does not share with its test. */
  rehearse<T>(work: () => Promise<T> | T): Promise<T> {
    const outer = this.rehearsal;
    if (outer && outer !== this.rehearsing.getStore()) {
      throw new QueryError('Another withRollback is running on this connection. Such tests cannot run concurrently.');
    }
    return this.enter(this.current, {}, async (scope) => {
      if (this.rehearsal !== outer) throw new QueryError('Two withRollback calls cannot run at once on a connection.');
      scope.rehearsal = true;
      this.rehearsal = scope;
      try {
        return await this.within(undefined, () => this.rehearsing.run(scope, work));
      } finally {
        this.rehearsal = outer;
      }
    });
  }

  /** On Node 20 every storage in use slows down every promise of the process. */
  dispose(): void {
    this.ambient.disable();
    this.rehearsing.disable();
  }

  private async runOutermost<T>(work: Work<T>, options: TransactionOptions, rehearsal?: Scope): Promise<T> {
    for (let attempt = 0; ; attempt++) {
      let callbacks: Callback[] = [];
      try {
        const result = await this.enter(rehearsal, options, (scope) => {
          callbacks = scope.committed;
          return this.within(scope, () => work(scope));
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

  private enter<T>(parent: Scope | undefined, options: TransactionOptions, work: Work<T>): Promise<T> {
    if (parent) return parent.nest(work, options);
    const { acquireTimeoutMillis } = this.primary.limits;
    return this.primary.use((session) => new Scope(session, acquireTimeoutMillis).around(work, options));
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
