import type { Knex } from 'knex';
import type { Orm } from 'nestjs-heirloom';
import { beforeAll, expect, test } from 'vitest';
import { openOrm } from '../support/database';
import { eventually } from '../support/waiting';
import { authorNames, models } from './library';

let orm: Orm;
beforeAll(async () => void (orm = await openOrm(models)));

test('transacting and batchInsert work, and listeners hear the queries of transactions', async () => {
  const heard: string[] = [];
  orm.knex.on('query', ({ sql }) => heard.push(sql));
  const trx = await orm.knex.transaction({ isolationLevel: 'serializable' });
  await orm.knex('authors').insert({ name: 'undone' }).transacting(trx);
  await trx.rollback();
  await orm.transaction(() => orm.knex.batchInsert('authors', [{ name: 'A' }, { name: 'B' }], 1));
  expect(await authorNames(orm)).toEqual(['A', 'B']);
  expect(heard).toEqual(Array(3).fill('insert into "authors" ("name") values ($1)'));
});

test("knex's schema builder and migrator work", async () => {
  const migrationSource = {
    getMigrations: async () => ['notes'],
    getMigrationName: (name: string) => name,
    getMigration: async () => ({
      up: (knex: Knex) => knex.schema.createTable('notes', (table) => table.increments()),
      down: (knex: Knex) => knex.schema.dropTable('notes'),
    }),
  };
  await orm.knex.migrate.latest({ migrationSource });
  expect(await orm.knex.schema.hasTable('notes')).toBe(true);
  await orm.knex.migrate.rollback({ migrationSource });
  expect(await orm.knex.schema.hasTable('notes')).toBe(false);
});

test('a timeout with cancel stops the statement, inside a transaction too', async () => {
  const sleep = async () => void (await orm.knex.raw('SELECT pg_sleep(100)').timeout(500, { cancel: true }));
  await expect(sleep()).rejects.toThrow(/Defined query timeout/);
  await expect(orm.transaction(sleep)).rejects.toThrow(/Defined query timeout/);
  await eventually(() => expect(orm.knex.client.pool.numUsed()).toBe(0));
});

test('a transaction lends its own pg client, and releasing that does not return it to the pool', async () => {
  const { client } = orm.knex;
  await orm.transaction(async () => {
    const lent = await client.acquireConnection();
    expect((await lent.query('SELECT pg_backend_pid() AS pid')).rows).toEqual(
      await orm.sql`SELECT pg_backend_pid() AS pid`,
    );
    await client.releaseConnection(lent);
    expect(client.pool.numUsed()).toBe(1);
  });
});
