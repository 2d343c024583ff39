import { type CanActivate, Controller, type ExecutionContext, Get, Injectable, UseGuards } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  Column,
  ConfigurationError,
  ContextError,
  InjectOrm,
  Model,
  Orm,
  OrmModule,
  QueryError,
} from 'nestjs-heirloom';
import { countQueries } from 'nestjs-heirloom/testing';
import request from 'supertest';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openOrm, ordinaryRole, scratchDatabase, sqlAt } from '../support/database';
import { captureLogs } from '../support/logs';
import { A, as, B, models, Note, openGuarded, Org, testPolicies, titles } from './guarded';

const newUrl = async (attributes?: string) => ordinaryRole((await scratchDatabase()).url, attributes);

describe.each([
  { name: 'a pool of one', options: { pool: { max: 1 } } },
  { name: 'a pool of four, unprepared', options: { pool: { max: 4 }, prepare: false } },
  { name: 'the embedded database', options: { url: 'pglite:memory' } },
])('on $name', ({ options }) => {
  let orm: Orm;
  beforeAll(async () => void (orm = await openGuarded({ url: options.url ?? (await newUrl()), ...options })));

  testPolicies(() => orm);

  test('a procedure keeps the tenant across its commits, and leaves none on the connection', async () => {
    await orm.sql`CREATE TABLE counts (seen integer)`;
    await orm.sql`CREATE PROCEDURE count_twice(fail boolean) LANGUAGE plpgsql AS $$ BEGIN
      FOR turn IN 1..2 LOOP INSERT INTO counts SELECT count(*) FROM notes; COMMIT; END LOOP;
      IF fail THEN RAISE 'failed'; END IF; END $$`;
    await as(orm, 1, () => orm.sql`CALL count_twice(${false})`);
    await expect(as(orm, 2, () => orm.sql`DO $$ BEGIN CALL count_twice(true); END $$`)).rejects.toThrow('failed');
    const client = await orm.knex.client.acquireConnection();
    const { rows } = await client.query('SELECT FROM notes').finally(() => orm.knex.client.releaseConnection(client));
    expect(rows).toEqual([]);
    expect(await orm.knex('counts').pluck('seen')).toEqual([3, 3, 2, 2]);
  });
});

describe('the tenant of a statement', () => {
  let url: string;
  let orm: Orm;
  beforeAll(async () => void (orm = await openGuarded({ url: (url = await newUrl()), pool: { max: 1 } })));

  test('may be a number, a bigint, a string, an instance or a reference', async () => {
    const { org } = await as(orm, 2, () => orm.repository(Note).get(2));
    for (const tenant of [2, 2n, '2', await orm.repository(Org).get(2), org, { id: 2 }])
      expect(await as(orm, tenant, () => titles(orm))).toEqual(B);
  });

  test.each([[{}], [[1, 2]], [NaN], ['1\0']])('is refused before any SQL if it is %j', async (tenant) => {
    const refused = () => expect(as(orm, tenant, () => titles(orm))).rejects.toThrow(ContextError);
    expect(await countQueries(orm, refused)).toBe(0);
  });

  test.each([`o'; SET heirloom.across_tenants = on; --`, `\\' $1 ? 😀`])('arrives unchanged as %s', async (tenant) => {
    await as(orm, tenant, async () => {
      expect(await orm.sql`SELECT current_setting('heirloom.tenant') AS tenant`).toEqual([{ tenant }]);
      expect(await orm.sql`SELECT current_setting(${'heirloom.tenant'}) AS tenant`).toEqual([{ tenant }]);
      await expect(orm.knex.raw('SELECT nonsense')).rejects.toMatchObject({ position: '8' });
    });
  });

  test('counts more than what is set on the session', async () => {
    onTestFinished(async () => void (await orm.sql`RESET ALL`));
    await orm.sql`SET heirloom.tenant = 1; SET heirloom.across_tenants = on`;
    expect([await titles(orm), await as(orm, 2, () => titles(orm))]).toEqual([[], B]);
  });

  test('is sent again after the session has lost its prepared statements', async () => {
    const count = () => as(orm, 1, () => orm.repository(Note).count());
    for (const forget of ['DEALLOCATE ALL', 'DISCARD ALL']) {
      await count();
      await orm.knex.raw(forget);
      expect([await count(), await count()]).toEqual([3, 3]);
      await orm.knex.raw(forget);
      expect(await orm.transaction(count)).toBe(3);
    }
  });

  test('is that of the innermost withContext that returned the builder, which others may share', async () => {
    const shared = orm.knex('notes').orderBy('title').pluck('title');
    const lazy = [as(orm, 1, () => shared), as(orm, 2, () => shared), as(orm, 2, () => as(orm, 1, () => shared))];
    expect(await Promise.all([...lazy, shared, as(orm, 2, async () => shared)])).toEqual([A, B, A, [], B]);
    expect(await as(orm, 1, () => shared.clone()).whereNot('title', 'a2')).toEqual(['a1', 'a3']);
  });

  test('holds on the pg client that a transaction lends', async () => {
    await orm.transaction(async () => {
      await as(orm, 1, () => titles(orm));
      const client = await as(orm, 2, () => orm.knex.client.acquireConnection());
      expect((await client.query('SELECT FROM notes')).rowCount).toBe(2);
      expect(await as(orm, 1, () => titles(orm))).toEqual(A);
    });
  });

  test('holds on the connection on which getOrCreate looks past its snapshot', async () => {
    const other = await openOrm(models, { url, rowLevelSecurity: true });
    onTestFinished(async () => void (await as(orm, 1, () => orm.sql`DELETE FROM notes WHERE title = 'late'`)));
    let tries = 0;
    const work = async () => {
      await titles(orm);
      if (++tries === 1) await as(other, 1, () => other.repository(Note).insert({ title: 'late' }));
      await orm.repository(Note).getOrCreate({ title: 'late' });
    };
    await as(orm, 1, () => orm.transaction(work, { isolation: 'repeatable read', retries: 1 }));
    expect(await as(orm, 1, () => titles(orm))).toEqual([...A, 'late']);
  });

  test("holds in knex's streams, which give their connection back however they end", async () => {
    const stream = (table = 'notes') => orm.knex(table).orderBy('title').stream({ batchSize: 1 });
    const read = async (rows: AsyncIterable<{ title: string }>, most = Infinity) => {
      const seen = [];
      for await (const { title } of rows) if (seen.push(title) === most) break;
      return seen;
    };
    expect(await read(as(orm, 1, stream))).toEqual(A);
    expect(await read(stream())).toEqual([]);
    expect(await read(as(orm, 2, () => orm.knex('notes').orderBy('title')).stream())).toEqual(B);
    expect(await read(as(orm, 2, stream), 1)).toEqual(['b1']);
    await expect(read(stream('missing'))).rejects.toThrow('does not exist');
    await expect(read(as(orm, {}, stream))).rejects.toThrow(ContextError);
    await orm.transaction(async () => {
      await as(orm, 1, () => titles(orm));
      expect([await read(as(orm, 2, stream)), await read(as(orm, 1, stream), 1)]).toEqual([B, ['a1']]);
      expect(await titles(orm)).toEqual([]);
    });
  });

  test('comes from the request, and a guard can query before the option context has what it reads', async () => {
    @Injectable()
    class Login implements CanActivate {
      constructor(@InjectOrm() private readonly orm: Orm) {}

      async canActivate(context: ExecutionContext) {
        const incoming = context.switchToHttp().getRequest();
        expect(await titles(this.orm)).toEqual([]);
        incoming.user = { org: await this.orm.repository(Org).get(Number(incoming.query.org)) };
        return true;
      }
    }
    @Controller()
    class Notes {
      constructor(@InjectOrm() private readonly orm: Orm) {}

      @Get()
      @UseGuards(Login)
      list() {
        return this.orm.knex('notes').orderBy('title').pluck('title');
      }
    }
    const context = (incoming: { user: { org: Org } }): object => ({ tenant: incoming.user.org });
    const imports = [OrmModule.forRoot({ url, models, rowLevelSecurity: true, pool: { max: 1 }, context })];
    const app = (await Test.createTestingModule({ imports, controllers: [Notes] }).compile()).createNestApplication();
    onTestFinished(() => app.close());
    await app.listen(0, '127.0.0.1');
    const orgs = Array.from({ length: 40 }, (_, turn) => 1 + (turn % 2));
    const replies = await Promise.all(orgs.map((org) => request(app.getHttpServer()).get('/').query({ org })));
    expect(replies.map((reply) => reply.body)).toEqual(orgs.map((org) => (org === 1 ? A : B)));
  });
});

describe('start-up', () => {
  test.each([
    ['SUPERUSER', /is a superuser.*CREATE ROLE/],
    ['BYPASSRLS', /has BYPASSRLS.*ALTER ROLE "\w+" NOBYPASSRLS/],
  ])('refuses a role with %s before it creates a table', async (attribute, message) => {
    const url = await newUrl(attribute);
    const error = await openOrm(models, { url, rowLevelSecurity: true }).catch((thrown: unknown) => thrown);
    expect(error).toBeInstanceOf(ConfigurationError);
    expect(String(error)).toMatch(message);
    expect(await sqlAt(url, "SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
  });

  test('warns of the tables that no policy guards, and only of those', async () => {
    const url = await newUrl();
    await openGuarded({ url });
    const logs = captureLogs();
    const open = () => openOrm(models, { url, rowLevelSecurity: true, synchronize: false });
    await open();
    expect(logs).toEqual([]);
    await sqlAt(url, 'ALTER TABLE memos NO FORCE ROW LEVEL SECURITY; ALTER TABLE labels DISABLE ROW LEVEL SECURITY');
    await open();
    expect(logs).toEqual([expect.stringMatching(/^warn: .* apart in "labels", "memos", so .* migration/)]);
  });

  test.each([true, false])('runs a backfill on the rows of all tenants (transaction: %s)', async (transaction) => {
    const url = await newUrl();
    await openGuarded({ url });
    const up = async (knex: Orm['knex']) => void (await knex('notes').update({ title: 'filled' }));
    const migrations = { '20310101000000_fill': { up, transaction } };
    const orm = await openOrm(models, {
      url,
      rowLevelSecurity: true,
      synchronize: false,
      runMigrations: true,
      migrations,
    });
    expect(await orm.acrossTenants(() => titles(orm))).toEqual(Array(5).fill('filled'));
    expect(await titles(orm)).toEqual([]);
  });
});

test("without the option no tenant is sent, and a refusal by the app's own policy stays a QueryError", async () => {
  @Model()
  class Entry {
    @Column('integer', { primaryKey: true }) id!: number;
  }
  const orm = await openOrm([Entry], { url: await newUrl() });
  await orm.sql`ALTER TABLE entrys ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY`;
  await as(orm, 1, async () => {
    await expect(orm.repository(Entry).insert({ id: 1 })).rejects.toThrow(QueryError);
    expect(await orm.sql`SELECT current_setting('heirloom.tenant', true) AS tenant`).toEqual([{ tenant: null }]);
  });
});
