import { createHash } from 'node:crypto';
import type { Connection } from '../../connection/contract';
import { ConnectionError } from '../../errors';
import { MIGRATION_SETTINGS } from '../lock';
import { MigrationError } from '../migration-error';
import { updateBatch } from '../online/backfill';
import { buildIndex, dropIndex, findIndexState } from '../online/indexes';
import { limitLockWaits, type Patience, retryOnLocks } from '../online/patience';
import type { OnlineStep } from '../steps/step';
import { formatMigrationFailure, reportingWarnings } from './diagnostics';
import { adviceFor, describeProgress, type Progress, ProgressTable } from './progress';

/** One direction of an online migration. */
export interface StepList extends Pick<Progress, 'name' | 'direction'> {
  readonly steps: readonly OnlineStep[];
  readonly patience?: Patience;
  /** Updates the history, in the last transaction. */
  readonly record: () => Promise<void>;
  /** Throws if the schema lock is gone. */
  readonly checkLock: () => Promise<unknown>;
}

/** Layout and the order of properties do not count, since a formatter may change them. */
function checksumOf(steps: readonly OnlineStep[]): string {
  const text = JSON.stringify(steps, ['sql', 'createIndex', 'dropIndex', 'backfill', 'table', 'key', 'set', 'where']);
  return createHash('sha256')
    .update(text.replace(/\\[nrt]|\s/g, ''))
    .digest('hex');
}

/** Runs the steps that are still to do. What is done in a transaction is recorded in it; the rest can be repeated. */
export class StepRunner {
  private readonly table: ProgressTable;
  private saved?: Progress;

  constructor(
    private readonly connection: Connection,
    private readonly list: StepList,
    private readonly report: (line: string) => void,
  ) {
    this.table = new ProgressTable(connection);
  }

  /** `found` may be of the other direction: the way down undoes any part of the way up. */
  async run(found: Progress | undefined): Promise<void> {
    const { name, direction, steps, record, checkLock } = this.list;
    const resumed = found?.direction === direction ? found : undefined;
    if (resumed && resumed.checksum !== this.progressAt(resumed.done).checksum) {
      throw new MigrationError(
        `The migration ${name} has ${describeProgress(resumed)}, and those have been edited since. Put them back as they were.`,
      );
    }
    this.saved = found;
    let at = resumed?.done ?? 0;
    try {
      await this.table.create();
      for (; at < steps.length; at++) {
        await checkLock();
        this.report(`  ${at + 1}/${steps.length} ${steps[at].summary}`);
        await this.runStep(steps[at], at);
      }
      await this.commit(() => record().then(() => undefined));
    } catch (error) {
      if (error instanceof MigrationError || error instanceof ConnectionError) throw error;
      const place = at < steps.length ? ` at step ${at + 1} of ${steps.length}, "${steps[at].summary}"` : '';
      const outcome = this.saved ? `Its earlier steps stand. ${adviceFor(this.saved)}` : 'Nothing was changed.';
      throw new MigrationError(`The migration ${name} failed${place}: ${formatMigrationFailure(error)}\n${outcome}`, {
        cause: error,
      });
    }
  }

  private async runStep(step: OnlineStep, at: number): Promise<void> {
    const { connection } = this;
    const done = this.progressAt(at + 1);
    if ('sql' in step) {
      const work = async (): Promise<Progress> => {
        for (const sql of step.sql) await connection.query(sql);
        return done;
      };
      return this.commit(() => reportingWarnings(connection, this.report, work), step.sql.join(';'));
    }
    const checksum = checksumOf([step]);
    const begun = (after?: readonly string[]): Progress => ({ ...this.progressAt(at), begun: { checksum, after } });
    const hasBegun = (): boolean =>
      this.saved?.direction === this.list.direction && this.saved.begun?.checksum === checksum;
    if ('backfill' in step) {
      do {
        await this.commit(async () => {
          const last = await updateBatch(connection, step.backfill, hasBegun() ? this.saved!.begun!.after : undefined);
          return last ? begun(last) : done;
        });
      } while (hasBegun());
      return;
    }
    if ('dropIndex' in step) {
      await this.commit(() => begun());
      await this.patiently(() => dropIndex(connection, step.dropIndex));
    } else await this.build(step, begun(), hasBegun());
    await this.commit(() => done);
  }

  private async build(step: { index: string; createIndex: string }, begun: Progress, resumes: boolean): Promise<void> {
    const { connection, saved } = this;
    if ((await findIndexState(connection, step.index)) === 'valid') {
      // On the way down, it may be one that the way up had yet to drop.
      if (resumes || begun.direction === 'down') return;
      throw new Error(`The index ${step.index} exists already. Drop it or, if it is the same, take this step out.`);
    }
    await this.commit(() => begun);
    try {
      await this.patiently(() => buildIndex(connection, step.index, step.createIndex));
    } catch (error) {
      // A first step that has left nothing leaves no record either.
      const before = begun.done === 0 && begun.direction === 'up' ? undefined : saved;
      if (!(await findIndexState(connection, step.index))) await this.commit(() => before);
      throw error;
    }
  }

  /** Runs `work` in one transaction with the record of the progress that it returns. */
  private async commit(work: () => Progress | undefined | Promise<Progress | undefined>, sql?: string): Promise<void> {
    const { connection, list } = this;
    const inTransaction = async (): Promise<Progress | undefined> => {
      await connection.query(MIGRATION_SETTINGS);
      if (list.patience) await limitLockWaits(connection, list.patience, sql);
      const next = await work();
      await this.table.replace(this.saved, next);
      return next;
    };
    this.saved = await this.patiently(() => connection.transaction(inTransaction, { isolation: 'read committed' }));
  }

  private patiently<T>(work: () => Promise<T>): Promise<T> {
    return retryOnLocks(this.list.patience, this.report, async (retry) => {
      await retry?.pause();
      return work();
    });
  }

  private progressAt(done: number): Progress {
    const { name, direction, steps } = this.list;
    return { name, direction, done, total: steps.length, checksum: checksumOf(steps.slice(0, done)) };
  }
}
