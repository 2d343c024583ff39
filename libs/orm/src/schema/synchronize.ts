import type { Connection } from '../connection/contract';
import { ConnectionError } from '../errors';
import type { WantedSchema } from './describe/catalog';
import { NO_OWNERSHIP } from './describe/ownership';
import { findDifference } from './difference';
import { takeSchemaLock } from './lock';
import { bulletList, formatError, MigrationError } from './migration-error';
import { findObstacles, SEE_ALL_TENANTS } from './probes';
import type { MigrationStep } from './steps/step';

const ADVICE = 'Write a migration with `heirloom migrate generate NAME`.';

/** Adds what the database lacks, all or nothing. Returns a warning that names the differences that it leaves, if any. */
export async function synchronize(catalog: WantedSchema, connection: Connection): Promise<string | undefined> {
  // Read committed, so that the second of two processes sees what the first has made.
  const round = (): Promise<MigrationStep[] | undefined> =>
    connection.transaction(() => applyRound(catalog, connection), { isolation: 'read committed' });
  let left = await round();
  while (!left) left = await round();
  if (left.length === 0) return undefined;
  return `synchronize never drops or retypes, so it did not:${bulletList(left.map((step) => step.summary))}\n${ADVICE}`;
}

/** Returns the steps that it left, or undefined when it added enum labels, which must be committed before the rest. */
async function applyRound(catalog: WantedSchema, connection: Connection): Promise<MigrationStep[] | undefined> {
  await takeSchemaLock((sql) => connection.query(sql));
  await connection.query(SEE_ALL_TENANTS);
  const { steps } = await findDifference(catalog, connection, { ownership: NO_OWNERSHIP, commitsLabels: true });
  const moves = steps.filter((step) => step.moves).map((step) => step.summary);
  if (moves.length > 0) {
    throw new MigrationError(
      `synchronize does not move data between tables, and would have to:${bulletList(moves)}\n${ADVICE}`,
    );
  }
  const occupied = new Set(steps.flatMap((step) => step.drops ?? []));
  const runs = steps.filter((step) => step.additive && !(step.makes && occupied.has(step.makes)));
  const left = steps.filter((step) => step.sql.length > 0 && !runs.includes(step));
  const failure = (reasons: readonly string[], cause?: unknown): MigrationError => {
    const others = left.length > 0 ? `\nIt also cannot:${bulletList(left.map((step) => step.summary))}\n${ADVICE}` : '';
    return new MigrationError(`synchronize changed nothing, because it cannot:${bulletList(reasons)}${others}`, {
      cause,
    });
  };
  const obstacles = await findObstacles(connection, runs);
  if (obstacles.length > 0) throw failure(obstacles);

  const labels = runs.filter((step) => step.addsLabel);
  for (const step of labels.length > 0 ? labels : runs) {
    try {
      for (const sql of step.sql) await connection.query(sql);
    } catch (error) {
      throw error instanceof ConnectionError ? error : failure([`${step.summary}: ${formatError(error)}`], error);
    }
  }
  return labels.length > 0 ? undefined : left;
}
