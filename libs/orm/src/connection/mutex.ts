import { TimeoutError } from '../errors';
import type { Session } from './driver/session';

interface Waiter {
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

/** Serializes the statements and savepoints of one transaction on its session. */
export class Mutex {
  private locked = false;
  private readonly waiting: Waiter[] = [];
  private watchdog?: NodeJS.Timeout;

  constructor(
    private readonly session: Session,
    private readonly stallMillis: number,
  ) {}

  /** Returns a promise only if the caller has to wait. */
  acquire(): Promise<void> | undefined {
    if (!this.locked) {
      this.locked = true;
      return undefined;
    }
    if (this.waiting.length === 0) this.watch();
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }

  release(): void {
    const next = this.waiting.shift();
    if (this.waiting.length === 0) clearInterval(this.watchdog);
    if (next) next.resolve();
    else this.locked = false;
  }

  /** A nested transaction that awaits a statement of its parent would wait for ever, with the session idle. */
  private watch(): void {
    let seen = this.session.activity;
    this.watchdog = setInterval(() => {
      const stalled = seen === this.session.activity && seen % 2 === 0;
      seen = this.session.activity;
      if (!stalled) return;
      clearInterval(this.watchdog);
      const message =
        `Waited ${this.stallMillis} ms for a nested transaction that ran no statement. ` +
        'A nested transaction must not await a query that was started outside it.';
      for (const waiter of this.waiting.splice(0)) waiter.reject(new TimeoutError(message));
    }, this.stallMillis);
  }
}
