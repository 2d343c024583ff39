// Inserting a row that was not there a moment ago, while others may do the same.
import { getSqlState } from '../../../connection/driver-errors';
import { SerializationError, UniqueViolationError } from '../../../errors';
import type { ModelInfo } from '../../../metadata/catalog';
import type { Context, Runtime } from '../../core/runtime';

/** Ends an attempt whose lookup has turned out wrong, so that its savepoint takes back what its hooks did. */
export class LookAgain extends Error {}

export interface RacingWrite<T> {
  /** Looks for the rows and writes. With `probe`, it passes that option to its inserts. */
  attempt(probe: boolean): Promise<T>;
  /** After a unique violation: whether a row has appeared that the attempt did not find. */
  findsMore?(): Promise<boolean>;
  /** Whether it writes several rows, and so may deadlock with another list all by itself. */
  readonly isList?: boolean;
}

// Each further attempt means that another caller has won a race meanwhile.
const MAX_ATTEMPTS = 25;
const DEADLOCK = '40P01';

export const isDeadlock = (error: unknown): boolean => getSqlState(error) === DEADLOCK;

export async function retryLostRaces<T>({ runtime, model }: Context, write: RacingWrite<T>): Promise<T> {
  const { connection } = runtime;
  // A savepoint keeps the locks of the transaction around it, which may be the cause, so one more try has to do.
  let deadlocksLeft = write.isList ? (connection.inTransaction ? 1 : MAX_ATTEMPTS) : 0;
  for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
    try {
      return await connection.transaction(() => write.attempt(false));
    } catch (error) {
      if (error instanceof LookAgain || (isDeadlock(error) && deadlocksLeft-- > 0)) continue;
      if (!(error instanceof UniqueViolationError) || !write.findsMore) throw error;
      if (await write.findsMore()) continue;
      if (connection.usesSnapshot) await throwIfRivalIsUnseen(runtime, write, error);
      throw error;
    }
  }
  throw lostRaceError(model);
}

/** PostgreSQL reports a conflict with a row that the snapshot hides as a serialization failure only to ON CONFLICT. */
async function throwIfRivalIsUnseen(
  { connection }: Runtime,
  write: RacingWrite<unknown>,
  violation: Error,
): Promise<void> {
  const outcome: unknown = await connection
    .transaction(() => write.attempt(true).then(() => Promise.reject(violation)))
    .catch((error: unknown) => error);
  if (outcome instanceof SerializationError) throw outcome;
}

export function lostRaceError({ name }: ModelInfo): SerializationError {
  const message = `${name}: another transaction has written this row meanwhile. Run the transaction again.`;
  return new SerializationError(message, { model: name });
}
