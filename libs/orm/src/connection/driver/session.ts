import type { Client, DatabaseError, QueryConfig } from 'pg';
import { type OrmError, QueryError } from '../../errors';
import type { ExplainFailure, Statement, Tenancy } from '../contract';
import {
  ABORTED_TRANSACTION,
  connectionLost,
  describeCause,
  endsSession,
  getSqlState,
  refusedByPolicy,
  translateError,
} from '../driver-errors';
import type { QueryLog } from '../query-log';
import { hasIndexedGenericPlan } from './generic-plan';
import { MAX_PREPARED_LENGTH, type Prepared, StatementCache, widenedBy } from './statement-cache';
import { isSameTenancy, RESET_TENANCY, SET_TENANCY, setTenancySql, settingValues } from './tenancy';
import { keepsSettings, mayCommit, type RawResult, TenantQuery } from './tenant-query';
import { CHECK_SAVEPOINT, TextQuery } from './text-query';

export interface SessionContext {
  readonly address: string;
  readonly log: QueryLog;
  readonly explain: ExplainFailure;
  readonly rowLevelSecurity?: boolean;
}

export interface SessionMode {
  readonly prepare?: boolean;
  /** A pooler is in between, which may share one prepared statement among its clients. */
  readonly pooled?: boolean;
  /** The server's output settings lose digits or are not the ones that are read, and the session cannot keep others. */
  readonly setsOutput?: boolean;
}

/** pg keeps the process id that the server announced, but does not declare it. */
export type PooledClient = Client & { processID?: number };

// SQLSTATEs of a prepared statement that was deallocated, or whose types no longer match the schema.
const STALE = /^(0A000|26000|42...|22003|22P02)$/;
const NO_VALUES: readonly null[] = [];
/** PostgreSQL plans this many runs of a prepared statement for their values, before it may turn to a generic plan. */
const CUSTOM_PLANS = 5;
/** New statistics can change a generic plan, so it is looked at again after this many runs. */
const RUNS_PER_REVIEW = 100;

/** One connection to a server. Its holder runs one statement at a time. */
export class Session {
  /** Rises when a statement starts and when it ends, so it is odd while one runs. */
  activity = 0;
  /** What last aborted the open transaction. */
  failure?: OrmError;
  private readonly statements?: StatementCache;
  private checkRound = 0;
  /** What the open transaction's settings are known to hold. */
  private carried?: Tenancy;
  private tenancyParsed = false;
  /** Why the connection ended. */
  private lost?: unknown;

  constructor(
    readonly client: PooledClient,
    private readonly context: SessionContext,
    private readonly mode: SessionMode = {},
  ) {
    if (mode.prepare) this.statements = new StatementCache();
    client.once('error', (error: Error) => (this.lost ??= error));
    client.once('end', () => (this.lost ??= 'it has ended'));
  }

  get broken(): boolean {
    return this.lost !== undefined;
  }

  get inTransaction(): boolean {
    return this.client.getTransactionStatus() !== 'I';
  }

  /** Cuts the connection, which makes the server roll back. */
  discard(reason: unknown): void {
    this.lost ??= reason;
    this.client.connection.stream.destroy();
  }

  control(text: string): Promise<TextQuery> {
    // The end of a transaction or savepoint may free locks, so statements are checked again. It undoes settings too.
    if (!text.startsWith('SAVEPOINT') && !text.startsWith('RELEASE')) {
      this.checkRound++;
      this.carried = undefined;
    }
    return this.run({ text, readOnly: text !== 'COMMIT', control: true, once: true }, NO_VALUES);
  }

  /** Gives the open transaction its tenant, for a holder that will use the pg client itself. */
  async lend(tenancy: Tenancy): Promise<void> {
    this.carried = undefined;
    await this.run({ text: SET_TENANCY, readOnly: true, control: true, once: true }, settingValues(tenancy));
  }

  async run(statement: Statement, values: readonly (string | null)[], tenancy?: Tenancy): Promise<TextQuery> {
    const started = this.start(statement);
    let query = this.plan(statement, values, tenancy);
    try {
      try {
        await this.send(query);
      } catch (error) {
        if (!(await this.recover(statement, query, error))) throw error;
        await this.send((query = this.plan(statement, values, tenancy)));
      }
    } catch (error) {
      // The failure may have come before the statement was parsed.
      if (query.statement && !query.parsed) this.statements?.drop(statement.text);
      throw this.fail(error, started, statement, values);
    }
    if (query.tenancy) {
      this.carried = tenancy;
      this.tenancyParsed ||= query.tenancyStatement === 'new';
    }
    this.activity++;
    if (started !== undefined) this.context.log.finish(started, this.context.address, statement, values);
    if (statement.byKeyList && query.statement && !this.inTransaction)
      await this.reviewPlan(this.statements!.find(statement.text)!);
    return query;
  }

  /** SQL that a user wrote, with pg's conversion of values and rows. knex asks for pg's own errors. */
  async query(config: QueryConfig<unknown[]>, errors: 'typed' | 'raw', tenancy?: Tenancy): Promise<RawResult> {
    const statement = { text: config.text, readOnly: false };
    const values = config.values ?? NO_VALUES;
    const started = this.start(statement);
    // This may change a table, so statements are checked again.
    this.checkRound++;
    let result: RawResult;
    try {
      result = await (tenancy ? this.queryAs(tenancy, config) : this.client.query(config));
    } catch (error) {
      const typed = this.fail(error, started, statement, values);
      throw errors === 'raw' ? error : typed;
    }
    this.activity++;
    if (started !== undefined) this.context.log.finish(started, this.context.address, statement, values);
    return result;
  }

  private carries(tenancy: Tenancy): boolean {
    return this.inTransaction && isSameTenancy(tenancy, this.carried);
  }

  private async queryAs(tenancy: Tenancy, config: QueryConfig<unknown[]>): Promise<RawResult> {
    const { client, inTransaction } = this;
    if (!inTransaction && !this.mode.pooled && mayCommit(config.text)) return this.queryAcrossCommits(tenancy, config);
    const query = this.carries(tenancy) ? undefined : new TenantQuery(client, config, tenancy);
    try {
      const result = await (query?.send() ?? client.query(config));
      this.carried = keepsSettings(result) ? tenancy : undefined;
      return result;
    } catch (error) {
      // Such statements read no rows for their caller, so they need no tenant.
      if (!inTransaction && query?.mustRunAlone(error)) return client.query(config);
      throw error;
    }
  }

  /** The one case where the settings outlast a transaction. The session is not used again unless they are gone. */
  private async queryAcrossCommits(tenancy: Tenancy, config: QueryConfig<unknown[]>): Promise<RawResult> {
    await this.client.query(setTenancySql(tenancy, 'SESSION'));
    try {
      return await this.client.query(config);
    } catch (error) {
      if (endsSession(error) && !(error instanceof TypeError)) this.discard(error);
      throw error;
    } finally {
      if (!this.broken) await this.client.query(RESET_TENANCY).catch((error: unknown) => this.discard(error));
    }
  }

  private start(statement: Statement): number | undefined {
    if (this.broken) throw connectionLost(this.lost, this.context.address, statement.model);
    this.activity++;
    return this.context.log.start();
  }

  private plan(statement: Statement, values: readonly (string | null)[], tenancy?: Tenancy): TextQuery {
    const { text } = statement;
    const { statements, inTransaction } = this;
    const query = new TextQuery(text, values);
    if (this.mode.setsOutput && !statement.control) query.setsOutput = true;
    if (tenancy && !this.carries(tenancy)) {
      query.tenancy = tenancy;
      // A name that the server has forgotten would fail the whole transaction.
      if (statements && !inTransaction) query.tenancyStatement = this.tenancyParsed ? 'parsed' : 'new';
    }
    if (!statements || statement.once || text.length > MAX_PREPARED_LENGTH) return query;
    const known = statements.find(text);
    const valueSensitive = statement.valueSensitive && !known?.review.indexed;
    // A name would only save it the parsing, which in a transaction costs no more than the check.
    if (valueSensitive && (inTransaction || this.mode.pooled)) return query;

    // Outside a transaction, a value that does not fit is recovered from.
    const widths = inTransaction ? widenedBy(values, known?.widths) : undefined;
    const reusable = known && !widths && !(valueSensitive && known.runs >= CUSTOM_PLANS);
    const prepared = reusable ? known : statements.add(text);
    prepared.runs++;
    if (widths) prepared.widths = widths;
    query.statement = prepared.name;
    query.parsed = prepared === known;
    query.close = statements.takeDropped();
    if (inTransaction) {
      // Once is enough: the transaction then holds locks that keep the tables as they are.
      query.check = query.parsed && prepared.checkedIn !== this.checkRound;
      prepared.checkedIn = this.checkRound;
    }
    return query;
  }

  private async reviewPlan({ name, review }: Prepared): Promise<void> {
    if (++review.runs % RUNS_PER_REVIEW !== CUSTOM_PLANS) return;
    review.indexed = await hasIndexedGenericPlan(this.client, name).catch((error: unknown) => {
      // The caller's rows have been read, so this is not its failure.
      if (endsSession(error)) this.discard(error);
      return false;
    });
  }

  private send(query: TextQuery): Promise<void> {
    return new Promise((resolve, reject) => {
      // V8 puts a function that is assigned straight to a property in its old generation. From there this one would
      // keep every result alive until the next full collection, which doubles the cost of a large read.
      const settle = (error: Error | null): void => (error ? reject(error) : resolve());
      query.callback = settle;
      this.client.query(query);
    });
  }

  /** Whether the statement was only stale, and can be prepared and sent again with nothing lost or done twice. */
  private async recover(statement: Statement, query: TextQuery, error: unknown): Promise<boolean> {
    if (query.failedInTenancy && query.tenancyStatement === 'parsed' && getSqlState(error) === '26000') {
      this.tenancyParsed = false;
      this.statements?.drop(statement.text);
      return true;
    }
    if (!query.parsed || !STALE.test(getSqlState(error) ?? '')) return false;
    this.statements?.drop(statement.text);
    if (!query.failedInCheck) return !this.inTransaction;
    await this.client.query(`ROLLBACK TO ${CHECK_SAVEPOINT}; RELEASE ${CHECK_SAVEPOINT}`);
    return true;
  }

  private fail(
    cause: unknown,
    started: number | undefined,
    statement: Statement,
    values: readonly unknown[],
  ): OrmError {
    this.activity++;
    this.carried = undefined;
    const error = this.translate(cause, statement);
    // A stack has ten frames by default, and those that made the error would crowd out the caller's.
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it only marks where the stack starts
    Error.captureStackTrace(error, this.fail);
    if (started !== undefined) this.context.log.finish(started, this.context.address, statement, values, error);
    return error;
  }

  private translate(cause: unknown, { model, readOnly, control }: Statement): OrmError {
    if (cause instanceof TypeError) return new QueryError(`A value cannot be sent: ${describeCause(cause)}`, { cause });
    if (endsSession(cause)) {
      this.discard(cause);
      return connectionLost(cause, this.context.address, model, !readOnly && (control === true || !this.inTransaction));
    }
    if (getSqlState(cause) === ABORTED_TRANSACTION) return this.aborted();
    const refusal = this.context.rowLevelSecurity ? refusedByPolicy(cause as DatabaseError, model) : undefined;
    return (this.failure = refusal ?? translateError(cause as DatabaseError, model, this.context.explain));
  }

  /** The error for a transaction that went on after one of its statements had failed. */
  aborted(): OrmError {
    const first = this.failure ? ` (${this.failure.message})` : '';
    return new QueryError(
      `The transaction is rolled back, because a statement in it failed${first}. ` +
        'To catch an error and go on, run that statement in a nested transaction.',
      { cause: this.failure, model: this.failure?.model },
    );
  }
}
