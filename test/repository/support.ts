import type { Orm, Repository } from 'nestjs-heirloom';

/** A repository without types, for calls that are wrong on purpose or made up at run time. */
export const loose = (orm: Orm, model: any): { [K in keyof Repository<any>]: any } => orm.repository(model) as any;

/** The data of instances, without their classes. */
export const plain = (value: unknown): any => JSON.parse(JSON.stringify(value));

export const pluck = (rows: readonly any[], field = 'name') => rows.map((row) => row[field]);

/** The SQL of the statements that `work` runs, without those that steer transactions. */
export async function statementsOf(orm: Orm, work: () => unknown): Promise<string[]> {
  const { subscribe, unsubscribe } = await import('node:diagnostics_channel');
  const texts: string[] = [];
  const listener = (event: any) => void (event.connection === orm.name && texts.push(event.sql));
  subscribe('nestjs-heirloom:query', listener);
  try {
    await work();
  } finally {
    unsubscribe('nestjs-heirloom:query', listener);
  }
  return texts.filter((text) => !/^(BEGIN|COMMIT|ROLLBACK|SAVEPOINT|RELEASE)/i.test(text));
}

export async function emptyTables(orm: Orm): Promise<void> {
  await orm.knex.raw(`TRUNCATE ${orm.catalog.tables.map((table) => table.sql).join()} RESTART IDENTITY CASCADE`);
}

export const failure = (work: Promise<unknown>): Promise<any> =>
  work.then(
    () => Promise.reject(new Error('Expected a rejection')),
    (error) => error,
  );
