import type { Client, DatabaseError, QueryConfig } from 'pg';
import { type OrmError, QueryError } from '../../errors';
import type { Call, ExplainFailure, Statement, Tenancy } from '../contract';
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
import { RowReader } from './row-reader';
import { MAX_PREPARED_LENGTH, StatementCache, widenedBy } from './statement-cache';
import { isSameTenancy, RESET_TENANCY, SET_TENANCY, setTenancySql, settingValues } from './tenancy';
import { keepsSettings, mayCommit, type RawResult, TenantQuery } from './tenant-query';
import { CHECK_SAVEPOINT, Step, TextQuery } from './text-query';
import { isTraced } from './tracing';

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

/** One connection to a server. Its holder runs one round trip at a time. */
export class Session {
  /** Rises when a statement starts and when it ends, so it is odd while one runs. */
  activity = 0;
  /** What last aborted the open transaction. */
  failure?: OrmError;
  private readonly statements?: StatementCache;
  private readonly reader: RowReader;
  private checkRound = 0;
  /** What the open transaction's settings are known to hold. */
  private carried?: Tenancy;
  private tenancyParsed = false;
  /** A BEGIN that waits for the first statement of its transaction. */
  private pendingBegin?: Call;
  /** Why the connection ended. */
  private lost?: unknown;

  constructor(
    readonly client: PooledClient,
    private readonly context: SessionContext,
    private readonly mode: SessionMode = {},
  ) {
    this.reader = new RowReader(client.connection.stream);
    if (mode.prepare) this.statements = new StatementCache();
    client.once('error', (error: Error) => (this.lost ??= error));
    client.once('end', () => (this.lost ??= 'it has ended'));
  }

  get broken(): boolean {
    return this.lost !== undefined;
  }

  get inTransaction(): boolean {
    return this.pendingBegin !== undefined || this.client.getTransactionStatus() !== 'I';
  }

  get hasPendingBegin(): boolean {
    return this.pendingBegin !== undefined;
  }

  /** Cuts the connection, which makes the server roll back. */
  discard(reason: unknown): void {
    this.lost ??= reason;
    this.client.connection.stream.destroy();
  }

  /** Opens a transaction, in the round trip of its first statement. */
  begin(text: string): Promise<unknown> | undefined {
    if (isTraced()) return this.control(text);
    this.pendingBegin = { statement: this.startControl(text), values: NO_VALUES };
    return undefined;
  }

  /** For what cannot take a BEGIN along. */
  async sendPendingBegin(): Promise<void> {
    if (this.pendingBegin) await this.runAll([]);
  }

  control(text: string): Promise<Step> {
    return this.run(this.startControl(text), NO_VALUES);
  }

  /** Gives the open transaction its tenant, for a holder that will use the pg client itself. */
  async lend(tenancy: Tenancy): Promise<void> {
    this.carried = undefined;
    await this.run({ text: SET_TENANCY, readOnly: true, control: true, once: true }, settingValues(tenancy));
  }

  run(statement: Statement, values: readonly (string | null)[], tenancy?: Tenancy): Promise<Step> {
    return this.exchange([{ statement, values }], tenancy, []);
  }

  /** Runs the statements in order, in one round trip. The first failure ends it. */
  async runAll(calls: readonly Call[], tenancy?: Tenancy): Promise<Step[]> {
    const done: Step[] = [];
    if (calls.length > 1 && isTraced()) for (const call of calls) done.push(await this.exchange([call], tenancy, []));
    else await this.exchange(calls, tenancy, done);
    return done.slice(done.length - calls.length);
  }

  /** SQL that a user wrote, with pg's conversion of values and rows. knex asks for pg's own errors. */
  async query(config: QueryConfig<unknown[]>, errors: 'typed' | 'raw', tenancy?: Tenancy): Promise<RawResult> {
    if (this.pendingBegin) await this.sendPendingBegin();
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

  private startControl(text: string): Statement {
    // The end of a transaction or savepoint may free locks, so statements are checked again. It undoes settings too.
    if (!text.startsWith('SAVEPOINT') && !text.startsWith('RELEASE')) {
      this.checkRound++;
      this.carried = undefined;
    }
    return { text, readOnly: text !== 'COMMIT', control: true, once: true };
  }

  /** Adds the steps that have succeeded to `done`, and gives the last one. */
  private async exchange(own: readonly Call[], tenancy: Tenancy | undefined, done: Step[]): Promise<Step> {
    const begin = this.pendingBegin;
    const calls = begin ? [begin, ...own] : own;
    const started = this.start((own[0] ?? begin).statement);
    for (let retries = 1; done.length < calls.length; retries--) {
      const query = this.planTrip(done.length > 0 ? calls.slice(done.length) : calls, tenancy);
      try {
        await this.send(query);
        for (const step of query.steps) done.push(step);
      } catch (error) {
        // Outside a transaction, the failure has undone the steps before it.
        if (this.inTransaction) done.push(...query.steps.slice(0, query.position));
        const cause = await this.recover(query, error, retries > 0).catch((further: unknown) => further);
        if (cause === undefined) continue;
        // A connection that is lost before any reply is reported for the caller's statement, not for its BEGIN.
        const { statement, values } = (done.length === 0 && begin && own[0]) || query.current;
        this.report(started, done, begin);
        throw this.fail(cause, started, statement, values);
      }
    }
    this.pendingBegin = undefined;
    this.activity++;
    this.report(started, done, begin);
    for (const step of done) {
      if (step.tenancy) {
        this.carried = tenancy;
        this.tenancyParsed ||= step.tenancyStatement === 'new';
      }
      if (step.statement.byKeyList && step.name && !this.inTransaction) await this.reviewPlan(step);
    }
    return done[done.length - 1];
  }

  private report(started: number | undefined, steps: readonly Step[], begin: Call | undefined): void {
    if (started === undefined) return;
    const { log, address } = this.context;
    // The time of a trip is not its BEGIN's, which would be logged as a slow query.
    for (const { statement, values } of steps)
      log.finish(statement === begin?.statement ? performance.now() : started, address, statement, values);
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

  private planTrip(calls: readonly Call[], tenancy: Tenancy | undefined): TextQuery {
    const steps = calls.map((call) => this.plan(call));
    // The settings last until the end of the transaction, so they are sent once, after its BEGIN.
    const first = steps[calls[0] === this.pendingBegin ? 1 : 0] as Step | undefined;
    if (first && this.mode.setsOutput && !first.statement.control) first.setsOutput = true;
    if (first && tenancy && !this.carries(tenancy)) {
      first.tenancy = tenancy;
      // A name that the server has forgotten would fail the whole transaction.
      if (this.statements && !this.inTransaction) first.tenancyStatement = this.tenancyParsed ? 'parsed' : 'new';
    }
    return new TextQuery(steps, this.reader);
  }

  private plan({ statement, values, listener }: Call): Step {
    const { text } = statement;
    const { statements, inTransaction } = this;
    const step = new Step(statement, values, listener);
    if (!statements || statement.once || text.length > MAX_PREPARED_LENGTH) return step;
    const known = statements.find(text);
    const valueSensitive = statement.valueSensitive && !known?.review.indexed;
    // A name would only save it the parsing, which in a transaction costs no more than the check.
    if (valueSensitive && (inTransaction || this.mode.pooled)) return step;

    // Outside a transaction, a value that does not fit is recovered from.
    const widths = inTransaction ? widenedBy(values, known?.widths) : undefined;
    const reusable = known && !widths && !(valueSensitive && known.runs >= CUSTOM_PLANS);
    const prepared = reusable ? known : statements.add(text);
    prepared.runs++;
    if (widths) prepared.widths = widths;
    step.name = prepared.name;
    step.parsed = prepared === known;
    step.close = statements.takeDropped();
    if (inTransaction) {
      // Once is enough: the transaction then holds locks that keep the tables as they are.
      step.check = step.parsed && prepared.checkedIn !== this.checkRound;
      prepared.checkedIn = this.checkRound;
    }
    return step;
  }

  private async reviewPlan({ statement }: Step): Promise<void> {
    const prepared = this.statements?.find(statement.text);
    if (!prepared || ++prepared.review.runs % RUNS_PER_REVIEW !== CUSTOM_PLANS) return;
    prepared.review.indexed = await hasIndexedGenericPlan(this.client, prepared.name).catch((error: unknown) => {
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

  /**
   * Tidies up after a failed trip. Gives undefined if a statement was only stale, so that the rest can be prepared and
   * sent again with nothing lost or done twice, and else the error.
   */
  private async recover(query: TextQuery, error: unknown, mayRetry: boolean): Promise<unknown> {
    const { current: failed, position, steps } = query;
    const state = getSqlState(error) ?? '';
    const lostTenancy = failed.failedInTenancy && failed.tenancyStatement === 'parsed' && state === '26000';
    const isStale = lostTenancy || (failed.parsed && STALE.test(state));
    if (lostTenancy) this.tenancyParsed = false;
    // The server has skipped the steps that follow, with their checks, and may not have parsed the one that failed.
    if (position < steps.length - 1) this.checkRound++;
    steps.forEach((step, at) => {
      if (step.name && (step.parsed ? isStale : at >= position)) this.statements?.drop(step.statement.text);
      if (step.close && at > position) this.statements?.closeLater(step.close);
    });
    if (endsSession(error)) return error;
    if (this.pendingBegin && position > 0) {
      // pg reports a failure before it has learnt that the transaction is open.
      await this.client.query('');
      this.pendingBegin = undefined;
    }
    if (!isStale || !mayRetry) return error;
    if (!failed.failedInCheck) return this.inTransaction ? error : undefined;
    await this.client.query(`ROLLBACK TO ${CHECK_SAVEPOINT}; RELEASE ${CHECK_SAVEPOINT}`);
    return undefined;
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
