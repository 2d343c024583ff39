import type { Duplex } from 'node:stream';
import type { Result, Row, RowListener, Statement, Tenancy } from '../contract';
import type { RowReader } from './row-reader';
import { SET_TENANCY, settingValues } from './tenancy';

/** The part of pg's protocol connection that a custom query writes to. */
export interface Wire {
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
const TENANCY_STATEMENT = 'heirloom_tenancy';

/** Sets the forms in which values are read, for the session or until the end of the transaction. */
export function outputSettingsSql(local: boolean): string {
  return `SELECT set_config('bytea_output', 'hex', ${local}), set_config('extra_float_digits', '1', ${local})`;
}

/** One statement of a round trip: how it is sent, and what it has given. */
export class Step implements Result {
  readonly rows: Row[] = [];
  rowCount = 0;
  /** PostgreSQL's summary, such as `UPDATE 2` or `ROLLBACK`. */
  tag = '';
  /** Empty for the unnamed statement. */
  name = '';
  parsed = false;
  /**
   * Has PostgreSQL compare the statement with the schema first, in a savepoint and in the same round trip. A stale
   * statement then fails without taking its transaction down.
   */
  check = false;
  close?: readonly string[];
  /** Sends the output settings first, in the same transaction and round trip. */
  setsOutput = false;
  /** Is sent first too. */
  tenancy?: Tenancy;
  /** Whether the statement that sends it has a name, and whether the server knows that. */
  tenancyStatement: 'unnamed' | 'new' | 'parsed' = 'unnamed';
  /** How many of its commands the server has completed. */
  completed = 0;

  constructor(
    readonly statement: Statement,
    readonly values: readonly (string | null)[],
    readonly listener?: RowListener,
  ) {}

  /** How many commands go before the statement. */
  get preceding(): number {
    return (this.check ? 2 : 0) + (this.setsOutput ? 1 : 0) + (this.tenancy ? 1 : 0);
  }

  get failedInCheck(): boolean {
    return this.check && this.completed === 1;
  }

  get failedInTenancy(): boolean {
    return this.tenancy !== undefined && this.completed === this.preceding - 1;
  }

  write(wire: Wire): void {
    if (this.close) for (const name of this.close) wire.close({ type: 'S', name });
    if (this.check) {
      command(wire, `SAVEPOINT ${CHECK_SAVEPOINT}`);
      wire.describe({ type: 'S', name: this.name });
      command(wire, `RELEASE ${CHECK_SAVEPOINT}`);
    }
    if (this.setsOutput) command(wire, outputSettingsSql(true));
    if (this.tenancy) this.writeTenancy(wire, settingValues(this.tenancy));
    if (!this.parsed) wire.parse({ text: this.statement.text, name: this.name });
    wire.bind({ statement: this.name, values: this.values });
    wire.execute();
  }

  private writeTenancy(wire: Wire, values: readonly string[]): void {
    if (this.tenancyStatement === 'unnamed') return command(wire, SET_TENANCY, values);
    if (this.tenancyStatement === 'new') {
      // An earlier try may have come this far before it failed.
      wire.close({ type: 'S', name: TENANCY_STATEMENT });
      wire.parse({ text: SET_TENANCY, name: TENANCY_STATEMENT });
    }
    wire.bind({ statement: TENANCY_STATEMENT, values });
    wire.execute();
  }
}

/**
 * One round trip, whose values and rows are text, for pg's `client.query`, which takes such objects as it takes those of
 * pg-cursor. Unlike pg's own query it asks for no row description and copies no row. One Sync ends all its steps, so
 * they run in one transaction, also behind a pooler, and the server skips those that follow a failure.
 */
export class TextQuery {
  /** Tracers read `text` and `values`, as they do on pg's own queries. They only see trips of one step. */
  readonly text: string;
  readonly values: readonly (string | null)[];
  /**
   * pg would keep a record of a real name for ever. Without any, OpenTelemetry's SQL commenter would hand pg a plain
   * copy of this object.
   */
  readonly name = '';
  /** The index of the step that is running, or has failed. */
  position = 0;
  /** pg and tracers wrap it. */
  callback!: (error: Error | null, result?: Result) => void;

  constructor(
    readonly steps: readonly Step[],
    private readonly reader: RowReader,
  ) {
    this.text = steps[0].statement.text;
    this.values = steps[0].values;
  }

  get current(): Step {
    return this.steps[this.position];
  }

  submit(connection: unknown): void {
    const wire = connection as Wire;
    const { steps, current } = this;
    this.reader.target = this;
    if (steps.length === 1 && !current.name && current.values.length === 0 && current.preceding === 0)
      return wire.query(this.text);
    wire.stream.cork();
    for (const step of steps) step.write(wire);
    wire.sync();
    wire.stream.uncork();
  }

  get rows(): Row[] {
    return this.current.rows;
  }

  /** The reader has passed on all that the server has sent so far. */
  handlePause(): void {
    const { completed, preceding, listener, rows } = this.current;
    if (completed === preceding) listener?.onRows(rows);
  }

  handleDataRow(message: { fields: Row }): void {
    this.rows.push(message.fields);
  }

  handleCommandComplete({ text }: { text: string }): void {
    const step = this.current;
    if (++step.completed <= step.preceding) {
      step.rows.length = 0;
      return;
    }
    step.tag = text;
    step.rowCount = Number(text.slice(text.lastIndexOf(' ') + 1)) || 0;
    if (this.position < this.steps.length - 1) this.position++;
  }

  handleError(error: Error): void {
    if (this.reader.target === this) this.reader.target = undefined;
    this.callback(error);
  }

  handleReadyForQuery(): void {
    this.reader.target = undefined;
    this.callback(null, this.current);
  }

  handleRowDescription(): void {}

  handleEmptyQuery(): void {}
}

export function command(wire: Wire, text: string, values?: readonly string[]): void {
  wire.parse({ text });
  wire.bind({ values });
  wire.execute();
}
