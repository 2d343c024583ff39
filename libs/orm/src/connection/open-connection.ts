import { setTimeout as sleep } from 'node:timers/promises';
import { ConfigurationError, OrmError } from '../errors';
import type { Connection, ExplainFailure } from './contract';
import { Database } from './database';
import { describeCause, getSqlState } from './driver-errors';
import { Engine } from './embedded/engine';
import { type ConnectionOptions, DEFAULT_CONNECTION, poolSettings, type RetryOptions } from './options';
import { logger, QueryLog } from './query-log';
import type { Server, ServerOptions } from './server';
import { primaryTarget, replicaTargets, type ServerTarget } from './target';

// A server that is starting, stopping or full, or a pooler whose server is.
const TRANSIENT_STATES = /^(57P0[123]|53300|08...)$/;
const TRANSIENT_NETWORK_ERRORS =
  /^(ECONN(REFUSED|RESET)|E(HOST|NET)UNREACH|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|ENOENT|EPIPE)$/;

/**
 * Connects, and fails unless the database answers. The options have been checked against `CONNECTION_RULES`.
 * `checksRole` refuses a role that bypasses policies, which is no fault in one that only migrates.
 */
export async function openConnection(
  options: ConnectionOptions,
  explain: ExplainFailure,
  { embeddedFallback = true, checksRole = false } = {},
): Promise<Connection> {
  const { name = DEFAULT_CONNECTION, prepare, rowLevelSecurity } = options;
  const target = primaryTarget(options, embeddedFallback);
  const limits = poolSettings(options.pool);
  if (limits.min > limits.max) throw new ConfigurationError('pool.min must not be above pool.max.');
  const shared = { explain, limits, prepare, rowLevelSecurity, log: new QueryLog(name, options) };

  let database: Database;
  if (target.kind === 'server') {
    const configure = (server: ServerTarget): ServerOptions => ({
      ...shared,
      ...server,
      checksRole,
      limits: poolSettings(options.pool, server.pool),
      prepare: prepare ?? server.prepare,
    });
    database = new Database(name, configure(target), replicaTargets(options).map(configure));
  } else {
    if (target.fallback) {
      logger.log(
        `DATABASE_URL is not set: using the embedded PostgreSQL (PGlite), with its data in ${target.directory}`,
      );
    }
    const engine = await Engine.start(target.directory, options.extensions);
    const { address, settings } = engine;
    const single = { ...shared, address, settings, limits: { ...limits, min: 1, max: 1 }, direct: true };
    database = new Database(name, single, [], engine);
  }

  try {
    await connectWithRetry(
      database,
      options.retry === false || database.embedded ? { attempts: 1 } : (options.retry ?? {}),
    );
    if (checksRole) await Promise.all(database.replicas?.servers.map(checkReplica) ?? []);
  } catch (error) {
    await database.close();
    throw error;
  }
  return database;
}

async function connectWithRetry({ primary }: Database, { attempts = 10, delayMs = 1000 }: RetryOptions): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return primary.release(await primary.acquire());
    } catch (error) {
      if (attempt >= attempts || !isTransient(error)) throw error;
      logger.warn(`${describeCause(error)} Trying again in ${delayMs} ms (${attempt} of ${attempts}).`);
      await sleep(delayMs);
    }
  }
}

/** Start-up does not wait for a replica that is down. Its role is checked when it comes back, as for each connection. */
async function checkReplica(replica: Server): Promise<void> {
  try {
    replica.release(await replica.acquire());
  } catch (error) {
    if (error instanceof ConfigurationError) throw error;
  }
}

/** Whether a retry may succeed. It will not after a wrong password, database or certificate. */
function isTransient(error: unknown): boolean {
  const state = getSqlState(error);
  if (state) return TRANSIENT_STATES.test(state);
  const cause = (error instanceof OrmError ? error.cause : error) as NodeJS.ErrnoException | undefined;
  if (!cause) return false;
  return cause.code ? TRANSIENT_NETWORK_ERRORS.test(cause.code) : /timeout|timed out|terminated/.test(cause.message);
}
