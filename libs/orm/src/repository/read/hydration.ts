import { AsyncResource } from 'node:async_hooks';
import type { Row, RowListener } from '../../connection/contract';
import type { ReadPlan } from '../../query/sql/select';
import type { Instance } from '../core/change-tracking';
import { getHydrator, type Hydrator, type PendingOwners } from '../core/hydrator';
import type { Runtime } from '../core/runtime';

// Copied in place of a literal. Once a literal's objects outlive a collection, V8 makes the later ones in its old
// generation, where they keep whole results alive: nested reads then take twice as long.
export const NO_INSTANCES: readonly Instance[] = [];

/** The instances of one statement. It makes them while the server is still sending, so that the two work at once. */
export class Hydration {
  readonly instances = NO_INSTANCES.slice();
  waiting: PendingOwners = [];
  private readonly read: Hydrator;
  private caller?: AsyncResource;
  private rows?: readonly Row[];
  private failure?: { error: unknown };

  constructor(
    runtime: Runtime,
    private readonly plan: ReadPlan,
  ) {
    this.read = getHydrator(runtime, plan.layout);
  }

  /** Rows arrive in the socket's async context. A transformer or setter must get the one that holds now. */
  listen(): RowListener {
    this.caller = new AsyncResource('heirloom');
    return this;
  }

  onRows(rows: readonly Row[]): void {
    try {
      this.caller!.runInAsyncScope(() => this.catchUp(rows));
    } catch (error) {
      this.failure = { error };
    }
  }

  /** Makes the instances that are still missing, or throws what an earlier one threw. */
  catchUp(rows: readonly Row[]): void {
    if (rows !== this.rows) this.restart(rows);
    if (this.failure) throw this.failure.error;
    const { instances, waiting, read } = this;
    for (let at = instances.length; at < rows.length; at++) instances.push(read(rows[at], waiting));
  }

  private restart(rows: readonly Row[]): void {
    this.rows = rows;
    this.failure = undefined;
    this.instances.length = 0;
    this.waiting = this.plan.lists.map(() => ({ instances: [], rows: [] }));
  }
}
