import { Inject, Injectable } from '@nestjs/common';
import { describeCause } from '../connection/driver-errors';
import { DEFAULT_CONNECTION } from '../connection/options';
import { logger } from '../connection/query-log';
import { ConfigurationError } from '../errors';
import { aName, anInteger, checkOptions } from '../util/option-rules';
import { suggestName } from '../util/strings';
import { Connections } from './connections';

/** Options of `OrmHealthIndicator.pingCheck`. */
export interface PingOptions {
  /** The name of the connection, if it is not the default one. */
  connection?: string;
  /** Milliseconds. Default 1,000. */
  timeout?: number;
}

/** A health indicator for `@nestjs/terminus`, which this library does not need in order to run it. */
@Injectable()
export class OrmHealthIndicator {
  /** @internal */
  @Inject(Connections) private readonly connections!: Connections;

  /**
   * Asks the primary for `SELECT 1`. The cause of a failure is logged and not returned, as health routes are public.
   *
   * @example
   * const { database } = await app.get(OrmHealthIndicator).pingCheck('database', { timeout: 500 });
   */
  async pingCheck<Key extends string>(
    key: Key,
    options: PingOptions = {},
  ): Promise<Record<Key, { status: 'up' | 'down'; message?: string }>> {
    checkOptions(options, { connection: aName, timeout: anInteger(1) }, 'pingCheck');
    const { connection = DEFAULT_CONNECTION, timeout = 1000 } = options;
    const { byName } = this.connections;
    const orm = byName.get(connection);
    if (!orm)
      throw new ConfigurationError(`No connection is named "${connection}". ${suggestName(connection, byName.keys())}`);

    let timer: NodeJS.Timeout | undefined;
    const message = await Promise.race([
      new Promise<string>((resolve) => (timer = setTimeout(resolve, timeout, `No answer within ${timeout} ms`))),
      orm.connection.query('SELECT 1').then(
        () => undefined,
        (error) => {
          logger.warn(`The health check "${key}" failed. ${describeCause(error)}`);
          return 'The database cannot be reached';
        },
      ),
    ]);
    clearTimeout(timer);
    return { [key]: message ? { status: 'down', message } : { status: 'up' } } as Record<
      Key,
      { status: 'up' | 'down' }
    >;
  }
}
