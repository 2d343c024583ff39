import type { Knex } from 'knex';
import type { Client } from 'pg';
import type { Connection } from '../../connection/contract';
import { ConnectionError } from '../../errors';
import { MIGRATION_SETTINGS, pollSchemaLock, trySchemaLock } from '../lock';
import { formatError, MigrationError } from '../migration-error';
import { limitLockWaits, type Patience, retryOnLocks } from '../online/patience';
import { formatMigrationFailure, reportingWarnings } from './diagnostics';
import { listMigrations, loadMigration, type Migration, type MigrationEntry, type MigrationSource } from './files';
import { type Applied, History } from './history';
import { explainUnfinished, type Progress, ProgressTable } from './progress';
import { StepRunner } from './step-runner';

export interface MigrationStatus {
  readonly applied: readonly Applied[];
  readonly pending: readonly MigrationEntry[];
  /** Applied, but not in the folder: normal while an older build runs beside a newer one. */
  readonly missing: readonly string[];
  /** An online migration that is halfway up or down. It is the first of the pending ones, if its file is there. */
  readonly unfinished?: Progress;
}

export const FOLDER_ADVICE =
  'Check the option migrations. A bundled app has no such folder: run `heirloom migrate index FOLDER` on its source, ' +
  'and give the option the object that the index exports.';

type State = Pick<MigrationStatus, 'applied' | 'unfinished'>;
type CheckLock = () => Promise<unknown>;

/** Runs and reverts the migrations of one source, each under the database's schema lock. */
export class Migrator {
  private readonly history: History;
  private readonly progress: ProgressTable;
  private announced?: string;

  constructor(
    private readonly connection: Connection,
    private readonly source: MigrationSource,
    private readonly report: (line: string) => void,
  ) {
    this.history = new History(connection);
    this.progress = new ProgressTable(connection);
  }

  async status(): Promise<MigrationStatus> {
    const files = (await listMigrations(this.source)) ?? [];
    const { applied, unfinished } = await this.readState();
    const names = applied.map(({ name }) => name);
    const isUnfinished = ({ name }: MigrationEntry): number => Number(name === unfinished?.name);
    return {
      applied,
      unfinished,
      pending: files.filter(({ name }) => !names.includes(name)).sort((a, b) => isUnfinished(b) - isUnfinished(a)),
      missing: names.filter((name) => !files.some((file) => file.name === name)),
    };
  }

  /** Returns the names of the migrations that this call applied. */
  async run(): Promise<string[]> {
    if (typeof this.source === 'string' && !(await listMigrations(this.source))) {
      throw new MigrationError(`The migrations folder ${this.source} does not exist. ${FOLDER_ADVICE}`);
    }
    // All are loaded first, so that a broken file stops the run before it begins.
    const migrations: Migration[] = [];
    for (const file of (await this.status()).pending) migrations.push(await loadMigration(file));
    const done = new Set<string>();
    for (const migration of migrations) {
      const { name } = migration;
      await this.locked(migration, async (checkLock) => {
        const { applied, unfinished } = await this.readState();
        if (applied.some((one) => one.name === name)) return;
        if (unfinished && (unfinished.name !== name || unfinished.direction === 'down'))
          throw new MigrationError(explainUnfinished(unfinished));
        this.announce(`${unfinished ? 'Resuming' : 'Applying'} ${name}`);
        await this.execute(migration, 'up', unfinished, checkLock);
        done.add(name);
      });
    }
    return [...done];
  }

  /** Undoes the migration that is unfinished, or else the one that ran last, and returns its name. */
  async revert(): Promise<string | undefined> {
    const last = ({ applied, unfinished }: State): string | undefined => (unfinished ?? applied.at(-1))?.name;
    const name = last(await this.readState());
    if (name === undefined) return undefined;
    const file = (await listMigrations(this.source))?.find((one) => one.name === name);
    if (!file) {
      const place = typeof this.source === 'string' ? this.source : 'the option migrations';
      throw new MigrationError(`The last migration, ${name}, is not in ${place}. Put its file back.`);
    }
    const migration = await loadMigration(file);
    if (!migration.down)
      throw new MigrationError(`The migration ${name} exports no down function, so it cannot be reverted.`);
    await this.locked(migration, async (checkLock) => {
      const state = await this.readState();
      if (last(state) !== name) {
        throw new MigrationError(
          `Another process has migrated meanwhile, and ${name} is no longer the last migration.`,
        );
      }
      this.announce(`Reverting ${name}`);
      await this.execute(migration, 'down', state.unfinished, checkLock);
    });
    return name;
  }

  /** A migration counts as applied only while it is whole. */
  private async readState(): Promise<State> {
    const unfinished = await this.progress.read();
    return { unfinished, applied: (await this.history.read()).filter(({ name }) => name !== unfinished?.name) };
  }

  /** Once, however many attempts it takes. */
  private announce(line: string): void {
    if (line !== this.announced) this.report((this.announced = line));
  }

  private async execute(
    migration: Migration,
    direction: Progress['direction'],
    unfinished: Progress | undefined,
    checkLock: CheckLock,
  ): Promise<void> {
    const { connection, history, report } = this;
    const { name, patience } = migration;
    const record = (): Promise<void> => (direction === 'up' ? history.add(name) : history.remove(name));
    if (migration.online) {
      const list = { name, direction, steps: migration[direction]!, patience, record, checkLock };
      return new StepRunner(connection, list, report).run(unfinished);
    }
    if (unfinished) throw new MigrationError(`The migration ${name} was begun as a list of steps. Put that file back.`);
    const work = (): Promise<unknown> => migration[direction]!(connection.knex);
    await (migration.transaction ? reportingWarnings(connection, report, work) : work());
    await record();
  }

  private async locked(migration: Migration, work: (checkLock: CheckLock) => Promise<void>): Promise<void> {
    const transaction = !migration.online && migration.transaction;
    const cannotBeLost = (): Promise<void> => Promise.resolve();
    try {
      if (transaction) await this.inLockedTransaction(migration.patience, () => work(cannotBeLost));
      // The embedded database has one process and one connection.
      else await (this.connection.embedded ? work(cannotBeLost) : this.withSeparateLock(work));
    } catch (error) {
      if (error instanceof MigrationError || error instanceof ConnectionError) throw error;
      const outcome = transaction ? 'and was rolled back' : 'outside a transaction, so its earlier statements stand';
      throw new MigrationError(`The migration ${migration.name} failed ${outcome}: ${formatMigrationFailure(error)}`, {
        cause: error,
      });
    }
  }

  private inLockedTransaction(patience: Patience | undefined, work: () => Promise<void>): Promise<void> {
    const { connection } = this;
    return retryOnLocks(patience, this.report, (retry) => {
      const attempt = async (): Promise<boolean> => {
        await connection.query(MIGRATION_SETTINGS);
        if (!(await trySchemaLock((sql) => connection.query(sql)))) return false;
        // With the schema lock, or the next instance of the app would take its turn at holding up the table.
        await retry?.pause();
        // knex's error has the statement.
        if (patience) await limitLockWaits(connection, patience, retry && formatError(retry.error));
        await work();
        return true;
      };
      return this.waitForLock(() => connection.transaction(attempt, { isolation: 'read committed' }));
    });
  }

  /** Holds the lock in an idle transaction on a connection outside the pool, which also works through a pooler. */
  private async withSeparateLock(work: (checkLock: CheckLock) => Promise<void>): Promise<void> {
    const driver = this.connection.knex.client as Knex.Client;
    const client = (await driver.acquireRawConnection()) as Client;
    const query = async (sql: string): Promise<Record<string, unknown>[]> =>
      (await client.query<Record<string, unknown>>(sql)).rows;
    try {
      await this.waitForLock(async () => {
        await query(`BEGIN ISOLATION LEVEL READ COMMITTED; ${MIGRATION_SETTINGS}`);
        if (await trySchemaLock(query)) return true;
        await query('ROLLBACK');
        return false;
      });
      // An empty statement takes no snapshot, so a concurrent build never waits for this transaction.
      await work(() =>
        query('').catch((cause: unknown) => {
          throw new ConnectionError('The connection that held the schema lock was lost. Run the command again.', {
            cause,
          });
        }),
      );
    } finally {
      await client.end();
    }
  }

  private waitForLock(attempt: () => Promise<boolean>): Promise<void> {
    return pollSchemaLock(attempt, () => this.report('Waiting for another process that is changing the schema'));
  }
}
