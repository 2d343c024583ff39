import { ConnectionError } from '../errors';
import type { Row, Statement, Tenancy } from './contract';
import type { Session } from './driver/session';
import type { Replicas } from './replicas';
import type { Server } from './server';
import { Transaction } from './transaction';
import type { TransactionManager } from './transaction-manager';

/** The transaction or session that a cursor is declared in. */
interface CursorHost {
  /** The cursor outlives its transaction, at the price of the server keeping all its rows. */
  readonly hold: boolean;
  use<T>(task: (session: Session) => Promise<T>): Promise<T>;
  /** Runs the statements that belong to a batch. */
  around<T>(work: () => Promise<T>): Promise<T>;
  leave(cursor: string): Promise<void>;
}

/** Reads large results in batches. */
export class Cursors {
  /** How to end each open cursor. */
  private readonly open = new Set<() => Promise<void>>();
  // A consumer that drops its iterator without finishing it gives no other sign.
  private readonly abandoned = new FinalizationRegistry<{ end?: () => Promise<void> }>((cursor) => void cursor.end?.());
  private count = 0;

  constructor(
    private readonly primary: Server,
    private readonly replicas: Replicas | undefined,
    private readonly transactions: TransactionManager,
  ) {}

  read<T>(
    statement: Statement,
    values: readonly (string | null)[],
    batchSize: number,
    each: (rows: Row[]) => Promise<T>,
    tenancy: Tenancy | undefined,
  ): AsyncGenerator<T, void> {
    const handle = {};
    const batches = this.batches(statement, values, batchSize, each, tenancy, handle);
    this.abandoned.register(batches, handle);
    return batches;
  }

  async endAll(): Promise<void> {
    await Promise.all([...this.open].map((end) => end()));
  }

  private async *batches<T>(
    { text, model, readOnly }: Statement,
    values: readonly (string | null)[],
    batchSize: number,
    each: (rows: Row[]) => Promise<T>,
    tenancy: Tenancy | undefined,
    handle: { end?: () => Promise<void> },
  ): AsyncGenerator<T, void> {
    const name = `heirloom_cursor_${++this.count}`;
    const host = await this.findHost(readOnly);
    const end = async (): Promise<void> => {
      if (this.open.delete(end)) await host.leave(name);
    };
    this.open.add((handle.end = end));
    // Policies read the settings as rows are fetched, and the consumer may have changed them between two batches.
    const run = (sql: string, bound: readonly (string | null)[]): Promise<{ rows: Row[] }> =>
      host.use((session) => session.run({ text: sql, model, readOnly: true, once: true }, bound, tenancy));
    try {
      await run(`DECLARE ${name} NO SCROLL CURSOR${host.hold ? ' WITH HOLD' : ''} FOR ${text}`, values);
      for (;;) {
        if (!this.open.has(end)) throw new ConnectionError('The connection was closed during a stream.', { model });
        const { rows } = await run(`FETCH ${batchSize} FROM ${name}`, []);
        if (rows.length === 0) return;
        const batch = await host.around(() => each(rows));
        if (rows.length < batchSize) await end();
        yield batch;
        if (rows.length < batchSize) return;
      }
    } finally {
      await end();
    }
  }

  private async findHost(readOnly: boolean): Promise<CursorHost> {
    const { primary, transactions } = this;
    const transaction = transactions.current;
    if (transaction) {
      // The consumer may have opened a savepoint, and the cursor's own transaction would wait for it to end.
      const nearest = (): Transaction =>
        transactions.current?.isWithin(transaction) ? transactions.current : transaction;
      return borrowHost(
        false,
        (task) => nearest().use(task),
        (work) => (transaction.rollbackOnly ? work() : transactions.within(nearest(), work)),
      );
    }
    // The consumer needs the only connection between batches, and may hold it in a transaction when it asks for one.
    if (primary.limits.max === 1 && primary.limits.min === 1 && !primary.pooled) {
      return borrowHost(
        true,
        (task) => (transactions.current?.open ? transactions.current.use(task) : primary.use(task)),
        (work) => work(),
      );
    }
    const start = (server: Server): Promise<CursorHost> => this.ownTransaction(server, readOnly);
    return readOnly && this.replicas ? this.replicas.read(start) : start(primary);
  }

  private async ownTransaction(server: Server, readOnly: boolean): Promise<CursorHost> {
    const session = await server.acquire();
    const transaction = new Transaction(session, server.limits.acquireTimeoutMillis);
    const leave = (): Promise<void> => transaction.rollback().finally(() => server.release(session));
    try {
      await transaction.begin(readOnly ? { readOnly } : {});
      // A replica that is gone must show now, while the primary can still take over.
      await session.sendPendingBegin();
    } catch (error) {
      await leave();
      throw error;
    }
    return {
      hold: false,
      use: (task) => transaction.use(task),
      around: (work) => this.transactions.within(transaction, work),
      leave,
    };
  }
}

function borrowHost(hold: boolean, use: CursorHost['use'], around: CursorHost['around']): CursorHost {
  // Closing fails only where the cursor is gone anyway: its transaction has ended or failed, or the connection has.
  const leave = async (cursor: string): Promise<void> => {
    await use((session) => session.control(`CLOSE ${cursor}`)).catch(() => undefined);
  };
  return { hold, use, around, leave };
}
