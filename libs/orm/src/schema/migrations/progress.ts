// The table that records how far an online migration has come. Later versions must read it.
import type { Connection } from '../../connection/contract';
import { quoteIdentifier, shortenIdentifier } from '../../util/strings';
import { MigrationError } from '../migration-error';
import { historyName, tableExists } from './history';

const FORMAT = 1;

export interface Progress {
  readonly name: string;
  readonly direction: 'up' | 'down';
  readonly done: number;
  readonly total: number;
  /** Of the steps that are done, to notice an edit. */
  readonly checksum: string;
  /** The next step, if it has begun. `after` is the last key that a backfill has done. */
  readonly begun?: { readonly checksum: string; readonly after?: readonly string[] } | null;
}

export const describeProgress = ({ direction, done, total }: Progress): string =>
  `${done} of ${total} ${total === 1 ? 'step' : 'steps'} ${direction === 'up' ? 'applied' : 'reverted'}`;

export const adviceFor = ({ direction }: Progress): string =>
  direction === 'up'
    ? 'Finish it with `heirloom migrate run`, or undo it with `heirloom migrate revert`.'
    : 'Finish that with `heirloom migrate revert`.';

export const explainUnfinished = (progress: Progress): string =>
  `The migration ${progress.name} is unfinished, with ${describeProgress(progress)}. ${adviceFor(progress)}`;

/** It is apart from the history, so that earlier versions can go on reading that. It has one row at most. */
export class ProgressTable {
  private readonly name: string;
  private readonly table: string;

  constructor(private readonly connection: Connection) {
    this.name = shortenIdentifier(`${historyName(connection)}__progress`);
    this.table = quoteIdentifier(this.name);
  }

  /** Reading makes no table. */
  async read(): Promise<Progress | undefined> {
    if (!(await tableExists(this.connection, this.name))) return undefined;
    const [row] = await this.connection.query<Progress & { format: number }>(`SELECT * FROM ${this.table}`);
    if (row?.format > FORMAT) {
      throw new MigrationError(`The table ${this.table} was written by a newer nestjs-heirloom. Upgrade to read it.`);
    }
    return row;
  }

  async create(): Promise<void> {
    if (await tableExists(this.connection, this.name)) return;
    await this.connection.query(`CREATE TABLE ${this.table} (
      name text PRIMARY KEY,
      direction text NOT NULL,
      done integer NOT NULL,
      total integer NOT NULL,
      checksum text NOT NULL,
      begun jsonb,
      format smallint NOT NULL)`);
  }

  /** In a transaction. It fails if another process has moved on from `old`, as after this one lost the schema lock. */
  async replace(old: Progress | undefined, next: Progress | undefined): Promise<void> {
    const { connection, table } = this;
    const place = (at?: Progress): string => JSON.stringify([at?.name, at?.direction, at?.done, at?.begun?.after]);
    const [found] = await connection.query<Progress>(`DELETE FROM ${table} RETURNING *`);
    if (place(found) !== place(old)) throw new MigrationError('Another process has migrated meanwhile. Try again.');
    if (!next) return;
    const { name, direction, done, total, checksum, begun } = next;
    const values = [name, direction, done, total, checksum, begun ? JSON.stringify(begun) : null];
    await connection.query(`INSERT INTO ${table} VALUES ($1, $2, $3, $4, $5, $6, ${FORMAT})`, values);
  }
}
