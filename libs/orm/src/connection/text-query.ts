import type { Duplex } from 'node:stream';
import type { Result, Row } from './contract';

/** The part of pg's protocol connection that a custom query writes to. */
interface Wire {
  readonly stream: Duplex;
  query(text: string): void;
  parse(message: { text: string; name?: string }): void;
  bind(message: { statement?: string; values?: readonly (string | null)[] }): void;
  describe(message: { type: 'S'; name: string }): void;
  close(message: { type: 'S'; name: string }): void;
  execute(): void;
  sync(): void;
}

export const CHECK_SAVEPOINT = 'heirloom_check';

/**
 * A statement whose values and rows are text, for pg's `client.query`, which takes such objects as it takes those of
 * pg-cursor. Unlike pg's own query it asks for no row description and copies no row.
 */
export class TextQuery implements Result {
  readonly rows: Row[] = [];
  rowCount = 0;
  /** PostgreSQL's summary, such as `UPDATE 2` or `ROLLBACK`. */
  tag = '';
  /** Empty for the unnamed statement. Not called `name`, of which pg would keep a record for ever. */
  statement = '';
  parsed = false;
  /**
   * Has PostgreSQL compare the statement with the schema first, in a savepoint and in the same round trip. A stale
   * statement then fails without taking its transaction down.
   */
  check = false;
  close?: readonly string[];
  /** Set by pg. */
  callback!: (error: Error | null) => void;
  private completed = 0;

  constructor(
    private readonly sql: string,
    private readonly values: readonly (string | null)[],
  ) {}

  get failedInCheck(): boolean {
    return this.check && this.completed === 1;
  }

  submit(connection: unknown): void {
    const wire = connection as Wire;
    if (!this.statement && this.values.length === 0) return wire.query(this.sql);
    wire.stream.cork();
    if (this.close) for (const name of this.close) wire.close({ type: 'S', name });
    if (this.check) {
      command(wire, `SAVEPOINT ${CHECK_SAVEPOINT}`);
      wire.describe({ type: 'S', name: this.statement });
      command(wire, `RELEASE ${CHECK_SAVEPOINT}`);
    }
    if (!this.parsed) wire.parse({ text: this.sql, name: this.statement });
    wire.bind({ statement: this.statement, values: this.values });
    wire.execute();
    wire.sync();
    wire.stream.uncork();
  }

  handleDataRow(message: { fields: Row }): void {
    this.rows.push(message.fields);
  }

  handleCommandComplete({ text }: { text: string }): void {
    this.completed++;
    this.tag = text;
    this.rowCount = Number(text.slice(text.lastIndexOf(' ') + 1)) || 0;
  }

  handleError(error: Error): void {
    this.callback(error);
  }

  handleReadyForQuery(): void {
    this.callback(null);
  }

  handleRowDescription(): void {}

  handleEmptyQuery(): void {}
}

function command(wire: Wire, text: string): void {
  wire.parse({ text });
  wire.bind({});
  wire.execute();
}
