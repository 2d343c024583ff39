import type { Knex } from 'knex';
import type { Client } from 'pg';
import type { Connection } from '../../connection/contract';
import { ConnectionError } from '../../errors';
import { takeSchemaLock } from '../lock';
import { MigrationError, formatError } from '../migration-error';
import { SEE_ALL_TENANTS } from '../probes';
import {
  listMigrations,
  loadMigration,
  type Migration,
  type MigrationEntry,
  type MigrationFunction,
  type MigrationSource,
} from './files';
import { type Applied, History } from './history';

export interface MigrationStatus {
  readonly applied: readonly Applied[];
  readonly pending: readonly MigrationEntry[];
  /** Applied, but not in the folder: normal while an older build runs beside a newer one. */
  readonly missing: readonly string[];
}

export const FOLDER_ADVICE =
  'Check the option migrations. A bundled app has no such folder: run `heirloom migrate index FOLDER` on its source, ' +
  'and give the option the object that the index exports.';

// An app's time limits are not meant for migrations. The check makes the server notice a killed client in the middle
// of a long statement, and not all servers have it.
const SETTINGS = `
  ${SEE_ALL_TENANTS};
  SET LOCAL statement_timeout = 0;
  SET LOCAL idle_in_transaction_session_timeout = 0;
  DO $$ BEGIN SET LOCAL client_connection_check_interval = '1s'; EXCEPTION WHEN OTHERS THEN NULL; END $$`;

/** Runs and reverts the migrations of one source. Each has its own transaction, under the database's schema lock. */
export class Migrator {
  private readonly history: History;

  constructor(
    private readonly connection: Connection,
    private readonly source: MigrationSource,
    private readonly report: (line: string) => void,
  ) {
    this.history = new History(connection);
  }

  async status(): Promise<MigrationStatus> {
    const files = (await listMigrations(this.source)) ?? [];
    const applied = await this.history.read();
    const names = applied.map(({ name }) => name);
    return {
      applied,
      pending: files.filter(({ name }) => !names.includes(name)),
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
    const done: string[] = [];
    for (const migration of migrations) {
      const { name } = migration;
      await this.locked(migration, async () => {
        if ((await this.history.read()).some((applied) => applied.name === name)) return;
        this.report(`Applying ${name}`);
        await this.execute(migration, migration.up);
        await this.history.add(name);
        done.push(name);
      });
    }
    return done;
  }

  /** Undoes the migration that ran last, and returns its name. */
  async revert(): Promise<string | undefined> {
    const name = (await this.history.read()).at(-1)?.name;
    if (name === undefined) return undefined;
    const file = (await listMigrations(this.source))?.find((one) => one.name === name);
    if (!file) {
      const place = typeof this.source === 'string' ? this.source : 'the option migrations';
      throw new MigrationError(`The last migration, ${name}, is not in ${place}. Put its file back.`);
    }
    const migration = await loadMigration(file);
    const { down } = migration;
    if (!down) throw new MigrationError(`The migration ${name} exports no down function, so it cannot be reverted.`);
    await this.locked(migration, async () => {
      if ((await this.history.read()).at(-1)?.name !== name) {
        throw new MigrationError(
          `Another process has migrated meanwhile, and ${name} is no longer the last migration.`,
        );
      }
      this.report(`Reverting ${name}`);
      await this.execute(migration, down);
      await this.history.remove(name);
    });
    return name;
  }

  private async execute({ transaction }: Migration, direction: MigrationFunction): Promise<void> {
    const { knex } = this.connection;
    if (!transaction) return void (await direction(knex));
    const client = (await (knex.client as Knex.Client).acquireConnection()) as Client;
    const onNotice = ({ code, message }: { code?: string; message?: string }): void => {
      if (code?.startsWith('01')) this.report(`Warning: ${message}`);
    };
    client.on('notice', onNotice);
    try {
      await direction(knex);
    } finally {
      client.off('notice', onNotice);
    }
  }

  private async locked({ name, transaction }: Migration, work: () => Promise<void>): Promise<void> {
    const { connection } = this;
    const onWait = (): void => this.report('Waiting for another process that is changing the schema');
    const inTransaction = async (): Promise<void> => {
      await connection.query(SETTINGS);
      await takeSchemaLock((sql) => connection.query(sql), onWait);
      await work();
    };
    try {
      if (transaction) await connection.transaction(inTransaction, { isolation: 'read committed' });
      // The embedded database has one process and one connection.
      else await (connection.embedded ? work() : this.withSeparateLock(work, onWait));
    } catch (error) {
      if (error instanceof MigrationError || error instanceof ConnectionError) throw error;
      const outcome = transaction ? 'and was rolled back' : 'outside a transaction, so its earlier statements stand';
      throw new MigrationError(`The migration ${name} failed ${outcome}: ${formatMigrationFailure(error)}`, {
        cause: error,
      });
    }
  }

  /** Holds the lock in an idle transaction on a connection outside the pool, which also works through a pooler. */
  private async withSeparateLock(work: () => Promise<void>, onWait: () => void): Promise<void> {
    const driver = this.connection.knex.client as Knex.Client;
    const client = (await driver.acquireRawConnection()) as Client;
    try {
      await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; ${SETTINGS}`);
      await takeSchemaLock(async (sql) => (await client.query<Record<string, unknown>>(sql)).rows, onWait);
      await work();
    } finally {
      await client.end();
    }
  }
}

/** knex puts the statement before PostgreSQL's message, where a long one hides it. */
function formatMigrationFailure(error: unknown): string {
  const reason = formatError(error);
  const { message, severity } = Object(error) as { message?: string; severity?: string };
  const at = severity && message ? message.lastIndexOf(' - ') : -1;
  return at < 0 ? reason : `${reason.slice(at + 3)}\n  In: ${reason.slice(0, at).trim()}`;
}
