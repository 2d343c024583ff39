import type { Orm } from '../orm/orm';

/**
 * Runs a test and undoes all that it wrote, through this `Orm`, meanwhile: HTTP requests are covered too. Code inside
 * behaves as it does outside a transaction, so a failed statement harms no other and `afterCommit` callbacks run.
 *
 * @example
 * await withRollback(orm, () => tags.insert({ name: 'gone afterwards' }));
 */
export function withRollback<T>(orm: Orm, work: () => Promise<T> | T): Promise<T> {
  return orm.connection.runAndRollback(work);
}

/**
 * The number of statements that this `Orm` runs during `work`, without BEGIN, COMMIT and savepoints.
 *
 * @example
 * const statements = await countQueries(orm, () => books.find({ relations: ['tags'] })); // 2
 */
export async function countQueries(orm: Orm, work: () => unknown): Promise<number> {
  let count = 0;
  const stop = orm.connection.onQuery(({ kind }) => {
    if (kind === 'query') count++;
  });
  try {
    await work();
    return count;
  } finally {
    stop();
  }
}
