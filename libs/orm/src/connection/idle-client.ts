// knex's pool spends two timers and some twenty promises on handing out a connection, even one that is idle.
import type { EventEmitter } from 'node:events';

/** What tarn, the pool, keeps for its subclasses. */
interface PoolState<Client> {
  readonly free: { resource: Client }[];
  readonly used: { resource: Client }[];
  readonly pendingAcquires: unknown[];
  readonly emitter: EventEmitter;
  /** The timer that closes idle connections, which `acquire` starts. */
  readonly interval: unknown;
}

/** Takes the connection that `acquire` would give, if that has nothing else to do: nobody waits, and nobody listens. */
export function takeIdleClient<Client>(pool: object, isSound: (client: Client) => boolean): Client | undefined {
  const { free, used, pendingAcquires, emitter, interval } = pool as PoolState<Client>;
  if (!interval || free.length === 0 || pendingAcquires.length > 0 || emitter.eventNames().length > 0) return undefined;
  const { resource } = free[free.length - 1];
  // knex marks a connection that it has given up on.
  if (!isSound(resource) || (resource as { __knex__disposed?: unknown }).__knex__disposed) return undefined;
  used.push(free.pop()!);
  return resource;
}
