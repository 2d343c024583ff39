import { QueryError } from '../errors';
import type { TransactionOptions } from './contract';
import { Turns } from './mutex';
import { ISOLATION_LEVELS } from './options';
import type { Session } from './session';

export type Callback = () => unknown;

function ended(): QueryError {
  return new QueryError(
    'The transaction in which this call was made has already ended. Await all work inside a transaction, ' +
      'or start it with afterCommit.',
  );
}

/**
 * A transaction or a savepoint. An open savepoint holds its parent's turn, so nothing of the parent or of a sibling
 * can land inside it and be undone with it.
 */
export class Scope {
  /** The transaction around a test: those inside act as if it were not there, and it is never committed. */
  rehearsal = false;
  /** What to run once this scope's work is committed. */
  readonly committed: Callback[] = [];
  private readonly undos: Callback[] = [];
  private state: 'open' | 'ending' | 'kept' | 'undone' = 'open';
  /** Whether the server has this transaction or savepoint open. */
  private begun = false;
  private child?: Scope;
  private undoing?: Promise<void>;
  private readonly turns: Turns;
  private readonly depth: number;

  constructor(
    readonly session: Session,
    private readonly stallMillis: number,
    readonly parent?: Scope,
  ) {
    this.turns = new Turns(session, stallMillis);
    this.depth = parent ? parent.depth + 1 : 0;
  }

  get open(): boolean {
    return this.state === 'open';
  }

  /** Whether its end is what the program takes for a commit. */
  get outermost(): boolean {
    return !this.parent || this.parent.rehearsal;
  }

  isWithin(other: Scope): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }

  /** Runs one statement when its turn comes. */
  use<T>(task: (session: Session) => Promise<T>): Promise<T> {
    if (!this.open) return Promise.reject(ended());
    // Outside a transaction a failed statement harms nothing else, and so it must be in a rehearsal.
    return this.rehearsal ? this.nest((scope) => scope.use(task), {}) : this.inTurn(task);
  }

  /** Begins, runs the work, and keeps its result or undoes it. */
  async around<T>(work: (scope: Scope) => Promise<T> | T, options: TransactionOptions): Promise<T> {
    try {
      await this.begin(options);
      const result = await work(this);
      await (this.rehearsal ? this.undo() : this.keep());
      return result;
    } catch (error) {
      await this.undo();
      throw error;
    }
  }

  async nest<T>(work: (scope: Scope) => Promise<T> | T, options: TransactionOptions): Promise<T> {
    if (!this.open) throw ended();
    await this.turns.take();
    if (this.state === 'undone') {
      this.turns.give();
      throw ended();
    }
    this.child = new Scope(this.session, this.stallMillis, this);
    return this.child.around(work, options);
  }

  afterCommit(callback: Callback): void {
    if (!this.open) throw ended();
    this.committed.push(callback);
  }

  onRollback(undo: Callback): void {
    if (this.rehearsal) return;
    if (this.state === 'undone') undo();
    else if (this.state === 'kept') this.parent?.onRollback(undo);
    else this.undos.push(undo);
  }

  begin({ isolation, readOnly }: TransactionOptions): Promise<void> {
    return this.inTurn(async (session) => {
      if (!this.parent) {
        const access = readOnly === undefined ? '' : readOnly ? ' READ ONLY' : ' READ WRITE';
        await session.control(`BEGIN${isolation ? ` ISOLATION LEVEL ${isolation.toUpperCase()}` : ''}${access}`);
        this.begun = true;
        return;
      }
      if (isolation && !this.outermost) await this.demandIsolation(isolation);
      await session.control(`SAVEPOINT ${this.savepoint}`);
      this.begun = true;
      if (readOnly) await session.control('SET TRANSACTION READ ONLY');
    });
  }

  async keep(): Promise<void> {
    if (!this.open) throw ended();
    this.state = 'ending';
    await this.inTurn(async (session) => {
      const { tag } = await session.control(this.parent ? `RELEASE ${this.savepoint}` : 'COMMIT');
      this.begun = false;
      if (tag === 'ROLLBACK') throw session.aborted();
    });
    if (this.undoing) throw ended();
    this.state = 'kept';
    for (const undo of this.undos) this.parent?.onRollback(undo);
    if (!this.outermost) for (const callback of this.committed.splice(0)) this.parent?.committed.push(callback);
    this.leave();
  }

  /** Does not wait for the work of an open savepoint, whose further statements are refused. */
  undo(): Promise<void> {
    return (this.undoing ??= this.rollBack());
  }

  private get savepoint(): string {
    return `heirloom_${this.depth}`;
  }

  private async inTurn<T>(task: (session: Session) => Promise<T>): Promise<T> {
    const turn = this.turns.take();
    if (turn) await turn;
    try {
      if (this.state === 'undone') throw ended();
      if (this.begun && !this.session.inTransaction) {
        throw new QueryError('Raw SQL has ended the transaction. Return to commit, and throw to roll back.');
      }
      return await task(this.session);
    } finally {
      this.turns.give();
    }
  }

  private async rollBack(): Promise<void> {
    this.state = 'undone';
    await this.child?.undo();
    await this.turns.take();
    try {
      if (this.begun) await this.session.control(this.parent ? `ROLLBACK TO ${this.savepoint}` : 'ROLLBACK');
      if (this.begun && this.parent) await this.session.control(`RELEASE ${this.savepoint}`);
    } catch (error) {
      this.session.discard(error);
    }
    this.turns.give();
    this.committed.length = 0;
    try {
      for (const undo of this.undos.reverse()) undo();
    } finally {
      this.leave();
    }
  }

  private leave(): void {
    this.undos.length = 0;
    if (!this.parent) return;
    this.parent.child = undefined;
    this.parent.turns.give();
  }

  private async demandIsolation(wanted: string): Promise<void> {
    const actual = (await this.session.control('SHOW transaction_isolation')).rows[0][0] ?? '';
    if (ISOLATION_LEVELS.indexOf(wanted) <= Math.max(0, ISOLATION_LEVELS.indexOf(actual))) return;
    throw new QueryError(
      `A nested transaction cannot be ${wanted} inside one that is ${actual}. Set the isolation on the outermost one.`,
    );
  }
}
