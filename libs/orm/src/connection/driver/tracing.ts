import { Client } from 'pg';

let inspected: unknown;
let wrapped = false;

/**
 * Whether a tracer has wrapped pg's `query`. It makes one span for each call of that, so statements and callers that
 * shared a call would lose theirs. Tracers leave no common mark, but only pg's own function works the client's queue.
 */
export function isTraced(): boolean {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is only looked at
  const { query } = Client.prototype;
  if (query !== inspected) {
    inspected = query;
    wrapped = !Function.prototype.toString.call(query).includes('_pulseQueryQueue');
  }
  return wrapped;
}
