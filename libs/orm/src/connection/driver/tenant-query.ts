// SQL that a user wrote, under row-level security.
import { type Client, DatabaseError, Query, type QueryConfig, type QueryResult } from 'pg';
import type { Tenancy } from '../contract';
import { getSqlState } from '../driver-errors';
import { SET_TENANCY, setTenancySql, settingValues } from './tenancy';
import { command, type Wire } from './text-query';

export type RawResult = QueryResult | QueryResult[];

/** What pg's client calls on its own query, and does not declare. */
interface DriverQuery {
  text: string;
  name?: string;
  query_timeout?: number;
  callback: (error: Error | null, result: RawResult) => void;
  requiresPreparation(): boolean;
  submit(wire: Wire): Error | null;
  prepare(wire: Wire): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: unknown, wire: Wire): void;
  handleError(error: Error, wire: Wire): void;
}

const DriverQuery = Query as unknown as new (config: QueryConfig<unknown[]>) => DriverQuery;

const ACTIVE_TRANSACTION = '25001';

/** pg's own query behind the settings, in one transaction and round trip. Tracers and the caller see only the query. */
export class TenantQuery extends DriverQuery {
  /** The statements of the settings that the server has yet to complete. Below 0 once it has completed the user's. */
  private pending = 0;
  private prefix = '';

  constructor(
    private readonly client: Client,
    config: QueryConfig<unknown[]> & { query_timeout?: number },
    private readonly tenancy: Tenancy,
  ) {
    super(config);
    // As for `TextQuery`: without a name, a tracer may hand pg a plain copy, which would send no settings.
    this.name ??= '';
    this.query_timeout = config.query_timeout;
  }

  send(): Promise<RawResult> {
    return new Promise((resolve, reject) => {
      const settle = (error: Error | null, result: RawResult): void => (error ? reject(error) : resolve(result));
      this.callback = settle;
      this.client.query(this as unknown as Query);
    });
  }

  /** Whether nothing ran, because the statement is one such as VACUUM, which must be alone in its transaction. */
  mustRunAlone(error: unknown): boolean {
    return this.pending === 0 && getSqlState(error) === ACTIVE_TRANSACTION;
  }

  override submit(wire: Wire): Error | null {
    // A failed transaction takes nothing but the ROLLBACK TO that mends it.
    if (this.requiresPreparation() || this.client.getTransactionStatus() === 'E') return super.submit(wire);
    this.prefix = setTenancySql(this.tenancy, 'LOCAL');
    this.pending = 2;
    wire.query(this.prefix + this.text);
    return null;
  }

  override prepare(wire: Wire): void {
    this.pending = 1;
    command(wire, SET_TENANCY, settingValues(this.tenancy));
    super.prepare(wire);
  }

  override handleDataRow(message: unknown): void {
    if (this.pending <= 0) super.handleDataRow(message);
  }

  override handleCommandComplete(message: unknown, wire: Wire): void {
    if (--this.pending < 0) super.handleCommandComplete(message, wire);
  }

  override handleError(error: Error, wire: Wire): void {
    if (error instanceof DatabaseError && error.position)
      error.position = String(Number(error.position) - [...this.prefix].length);
    super.handleError(error, wire);
  }
}

/** Whether the statement runs a procedure, which may commit and would then go on without a transaction's settings. */
export function mayCommit(text: string): boolean {
  return /^(?:\s|--.*\n|\/\*(?:[^*]|\*(?!\/))*\*\/)*(?:CALL|DO)\b/i.test(text);
}

/** False after anything that may have undone the settings, such as ROLLBACK TO or RESET ALL. */
export function keepsSettings(result: RawResult): boolean {
  return [result].flat().every((one) => /^(SELECT|INSERT|UPDATE|DELETE|MERGE)$/.test(one.command));
}
