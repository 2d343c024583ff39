import { AsyncLocalStorage } from 'node:async_hooks';
import { ConnectionError, TimeoutError } from '../errors';
import { describeCause, getSqlState, isConflict } from './driver-errors';
import { logger } from './query-log';
import type { Server } from './server';

const PROBE_INTERVAL_MILLIS = 2000;

/** Spreads reads over the replicas that answer. */
export class Replicas {
  private readonly bypassed = new AsyncLocalStorage<true>();
  /** The replicas that are down, with the timer of their next probe. */
  private readonly down = new Map<Server, NodeJS.Timeout>();
  private next = 0;

  constructor(
    readonly servers: readonly Server[],
    private readonly primary: Server,
  ) {}

  bypass<T>(work: () => T): T {
    return this.bypassed.run(true, work);
  }

  /** A read changes nothing, so the primary can repeat one that a replica has failed. */
  async read<T>(task: (server: Server) => Promise<T>): Promise<T> {
    const replica = this.bypassed.getStore() ? undefined : this.choose();
    if (!replica) return task(this.primary);
    try {
      return await task(replica);
    } catch (error) {
      // A timeout with a SQLSTATE is the statement's own, and a conflict is one with the replay of the primary's log.
      const silent = error instanceof TimeoutError && !getSqlState(error) && !replica.full;
      if (error instanceof ConnectionError || silent) this.markDown(replica, error);
      else if (!isConflict(error)) throw error;
      return task(this.primary);
    }
  }

  dispose(): void {
    for (const timer of this.down.values()) clearTimeout(timer);
    this.bypassed.disable();
  }

  private choose(): Server | undefined {
    const up = this.down.size === 0 ? this.servers : this.servers.filter((server) => !this.down.has(server));
    return up[this.next++ % up.length];
  }

  private markDown(replica: Server, error: unknown): void {
    if (this.down.has(replica) || replica.closed) return;
    logger.warn(`The replica at ${replica.address} is left out until it answers again. ${describeCause(error)}`);
    this.probeLater(replica);
  }

  private probeLater(replica: Server): void {
    if (!replica.closed)
      this.down.set(replica, setTimeout(() => void this.probe(replica), PROBE_INTERVAL_MILLIS).unref());
  }

  private async probe(replica: Server): Promise<void> {
    try {
      await replica.use((session) => session.control('SELECT 1'));
      this.down.delete(replica);
      logger.log(`The replica at ${replica.address} answers again.`);
    } catch {
      this.probeLater(replica);
    }
  }
}
