import { channel } from 'node:diagnostics_channel';
import { Logger } from '@nestjs/common';
import type { QueryEvent, Statement } from './contract';
import type { ConnectionOptions } from './options';

/**
 * The name of the `node:diagnostics_channel` on which a {@link QueryEvent} follows every statement.
 *
 * @example
 * import { subscribe } from 'node:diagnostics_channel';
 *
 * subscribe(QUERY_CHANNEL, (event) => console.log((event as QueryEvent).durationMs));
 */
export const QUERY_CHANNEL = 'nestjs-heirloom:query';

export const logger = new Logger('Heirloom');

const queries = channel(QUERY_CHANNEL);
const LOGGED_VALUE_LENGTH = 200;

/** Tells the log, the diagnostics channel and listeners about statements. */
export class QueryLog {
  readonly listeners = new Set<(event: QueryEvent) => void>();
  private readonly logs: boolean;

  constructor(
    private readonly connection: string,
    private readonly options: Pick<ConnectionOptions, 'logging' | 'slowQueryMs'>,
  ) {
    this.logs = Boolean(options.logging) || options.slowQueryMs !== undefined;
  }

  /** The time to pass to `finish`, or undefined when nobody listens. */
  start(): number | undefined {
    return this.logs || queries.hasSubscribers || this.listeners.size > 0 ? performance.now() : undefined;
  }

  finish(started: number, server: string, statement: Statement, values: readonly unknown[], error?: Error): void {
    const event: QueryEvent = {
      connection: this.connection,
      server,
      kind: statement.control ? 'control' : 'query',
      model: statement.model,
      sql: statement.text,
      durationMs: performance.now() - started,
      error,
    };
    queries.publish(event);
    for (const listener of this.listeners) listener(event);

    const { logging, slowQueryMs = Infinity } = this.options;
    const slow = event.durationMs >= slowQueryMs;
    if (!slow && !logging) return;
    const bound = typeof logging === 'object' && logging.values && values.length > 0 ? ` -- ${show(values)}` : '';
    const line = `${event.sql}${bound} (${event.durationMs.toFixed(1)} ms${error ? ', failed' : ''})`;
    if (slow) logger.warn(`Slow query: ${line}`);
    else logger.log(line);
  }
}

function show(values: readonly unknown[]): string {
  return JSON.stringify(values, (_key, value: unknown) => {
    if (typeof value === 'bigint') return String(value);
    const long = typeof value === 'string' && value.length > LOGGED_VALUE_LENGTH;
    return long ? `${value.slice(0, LOGGED_VALUE_LENGTH)}…` : value;
  });
}
