import { QueryError } from '../errors';
import type { TransactionOptions } from './contract';
import type { Session } from './driver/session';
import { Mutex } from './mutex';
import { ISOLATION_LEVELS } from './options';

export type Callback = () => unknown;

function endedError(): QueryError {
  return new QueryError(
    'The transaction in which this call was made has already ended. Await all work inside a transaction, ' +
      'or start it with afterCommit.',
  );
}

/**
 * A transaction or a savepoint. An open savepoint holds its parent's mutex, so nothing of the parent or of a sibling
 * can land inside it and be rolled back with it.
 */
export class Transaction {
  /** Set on the transaction of `withRollback`. It never commits, and transactions inside it act as outermost ones. */
  rollbackOnly = false;
  /** What to run once this transaction's work is committed. */
  readonly commitCallbacks: Callback[] = [];
  private readonly rollbackCallbacks: Callback[] = [];
  private state: 'open' | 'ending' | 'committed' | 'rolled back' = 'open';
  /** Whether the session has this transaction or savepoint open. */
  private begun = false;
  private askedIsolation?: string;
  private child?: Transaction;
  private rollingBack?: Promise<void>;
  private readonly mutex: Mutex;
  private readonly depth: number;

  constructor(
    readonly session: Session,
    private readonly stallMillis: number,
    readonly parent?: Transaction,
  ) {
    this.mutex = new Mutex(session, stallMillis);
    this.depth = parent ? parent.depth + 1 : 0;
  }

  get open(): boolean {
    return this.state === 'open';
  }

  /** Whether the application sees its commit as the final one. */
  get outermost(): boolean {
    return !this.parent || this.parent.rollbackOnly;
  }

  /** Undefined where it is the server's default. */
  get isolation(): string | undefined {
    return this.parent ? this.parent.isolation : this.askedIsolation;
  }

  isWithin(other: Transaction): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }

  /** Runs one statement, after those that are already queued. */
  use<T>(task: (session: Session) => Promise<T>): Promise<T> {
    if (!this.open) return Promise.reject(endedError());
    // Under `withRollback` each statement gets a savepoint, so that a failure affects no other statement.
    return this.rollbackOnly ? this.nest((transaction) => transaction.use(task), {}) : this.withLock(task);
  }

  /** Begins, runs the work, then commits or rolls back. */
  async run<T>(work: (transaction: Transaction) => Promise<T> | T, options: TransactionOptions): Promise<T> {
    try {
      await this.begin(options);
      const result = await work(this);
      await (this.rollbackOnly ? this.rollback() : this.commit());
      return result;
    } catch (error) {
      await this.rollback();
      throw error;
    }
  }

  async nest<T>(work: (transaction: Transaction) => Promise<T> | T, options: TransactionOptions): Promise<T> {
    if (!this.open) throw endedError();
    await this.mutex.acquire();
    if (this.state === 'rolled back') {
      this.mutex.release();
      throw endedError();
    }
    this.child = new Transaction(this.session, this.stallMillis, this);
    return this.child.run(work, options);
  }

  afterCommit(callback: Callback): void {
    if (!this.open) throw endedError();
    this.commitCallbacks.push(callback);
  }

  onRollback(rollback: Callback): void {
    if (this.rollbackOnly) return;
    if (this.state === 'rolled back') rollback();
    else if (this.state === 'committed') this.parent?.onRollback(rollback);
    else this.rollbackCallbacks.push(rollback);
  }

  begin({ isolation, readOnly }: TransactionOptions): Promise<void> {
    return this.withLock(async (session) => {
      if (!this.parent) {
        const access = readOnly === undefined ? '' : readOnly ? ' READ ONLY' : ' READ WRITE';
        await session.begin(`BEGIN${isolation ? ` ISOLATION LEVEL ${isolation.toUpperCase()}` : ''}${access}`);
        this.begun = true;
        this.askedIsolation = isolation;
        return;
      }
      if (isolation && !this.outermost) await this.assertIsolation(isolation);
      await session.control(`SAVEPOINT ${this.savepoint}`);
      this.begun = true;
      if (readOnly) await session.control('SET TRANSACTION READ ONLY');
    });
  }

  async commit(): Promise<void> {
    if (!this.open) throw endedError();
    this.state = 'ending';
    await this.withLock(async (session) => {
      const { tag } = await session.control(this.parent ? `RELEASE ${this.savepoint}` : 'COMMIT');
      this.begun = false;
      if (tag === 'ROLLBACK') throw session.aborted();
    });
    if (this.rollingBack) throw endedError();
    this.state = 'committed';
    for (const rollback of this.rollbackCallbacks) this.parent?.onRollback(rollback);
    if (!this.outermost)
      for (const callback of this.commitCallbacks.splice(0)) this.parent?.commitCallbacks.push(callback);
    this.leave();
  }

  /** Does not wait for the work of an open savepoint, whose further statements are refused. */
  rollback(): Promise<void> {
    return (this.rollingBack ??= this.runRollback());
  }

  private get savepoint(): string {
    return `heirloom_${this.depth}`;
  }

  private async withLock<T>(task: (session: Session) => Promise<T>): Promise<T> {
    const waiting = this.mutex.acquire();
    if (waiting) await waiting;
    try {
      if (this.state === 'rolled back') throw endedError();
      if (this.begun && !this.session.inTransaction) {
        throw new QueryError('Raw SQL has ended the transaction. Return to commit, and throw to roll back.');
      }
      return await task(this.session);
    } finally {
      this.mutex.release();
    }
  }

  private async runRollback(): Promise<void> {
    this.state = 'rolled back';
    await this.child?.rollback();
    await this.mutex.acquire();
    try {
      if (this.begun) await this.session.control(this.parent ? `ROLLBACK TO ${this.savepoint}` : 'ROLLBACK');
      if (this.begun && this.parent) await this.session.control(`RELEASE ${this.savepoint}`);
    } catch (error) {
      this.session.discard(error);
    }
    this.mutex.release();
    this.commitCallbacks.length = 0;
    try {
      for (const rollback of this.rollbackCallbacks.reverse()) rollback();
    } finally {
      this.leave();
    }
  }

  private leave(): void {
    this.rollbackCallbacks.length = 0;
    if (!this.parent) return;
    this.parent.child = undefined;
    this.parent.mutex.release();
  }

  private async assertIsolation(wanted: string): Promise<void> {
    const actual = (await this.session.control('SHOW transaction_isolation')).rows[0][0] ?? '';
    if (ISOLATION_LEVELS.indexOf(wanted) <= Math.max(0, ISOLATION_LEVELS.indexOf(actual))) return;
    throw new QueryError(
      `A nested transaction cannot be ${wanted} inside one that is ${actual}. Set the isolation on the outermost one.`,
    );
  }
}
