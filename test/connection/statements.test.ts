import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import * as heirloom from 'nestjs-heirloom';
import { Increment, Orm, QUERY_CHANNEL, type QueryEvent, Raw } from 'nestjs-heirloom';
import { types } from 'pg';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { captureLogs } from '../support/logs';
import { failureOf } from '../support/waiting';
import { Author, authorNames, Book, models } from './library';

const prepared = async (orm: Orm) => (await orm.sql`SELECT name FROM pg_prepared_statements`).length;

describe('prepared statements', () => {
  test('one shape is prepared once, and endless shapes do not pile up', async () => {
    const orm = await openOrm(models, { pool: { max: 1 } });
    const authors = orm.repository(Author);
    const before = await prepared(orm);
    for (const name of ['a', 'b', 'c']) await authors.count({ where: { name } });
    expect(await prepared(orm)).toBe(before + 1);
    for (let n = 0; n < 600; n++) await authors.count({ where: { id: Raw((column) => `${column} > ${n}`) } });
    expect(await prepared(orm)).toBe(256);
  });

  test('prepare: false names none', async () => {
    const orm = await openOrm(models, { pool: { max: 1 }, prepare: false });
    await authorNames(orm);
    expect(await prepared(orm)).toBe(0);
  });

  test('a schema change by another process goes unnoticed, also in the middle of a transaction', async () => {
    const { url } = await scratchDatabase();
    const orm = await openOrm(models, { url, pool: { max: 1 } });
    const author = await orm.repository(Author).insert({ name: 'A' });
    const titles = async () => (await orm.repository(Book).find()).map((book) => book.title);
    await orm.repository(Book).insert({ title: 'one', author });
    await titles();

    await sqlAt(url, 'ALTER TABLE books ALTER title TYPE varchar(50)');
    expect(await titles()).toEqual(['one']);

    await sqlAt(url, 'ALTER TABLE books ALTER title TYPE varchar(60)');
    await orm.transaction(async () => {
      await orm.repository(Author).insert({ name: 'B' });
      expect(await titles()).toEqual(['one']);
      await orm.sql`ALTER TABLE books ALTER title TYPE text`;
      expect(await titles()).toEqual(['one']);
      await orm.sql`DEALLOCATE ALL`;
      expect(await titles()).toEqual(['one']);
    });
    expect(await authorNames(orm)).toEqual(['A', 'B']);
  });

  test('a statement whose first run failed works once the cause is gone', async () => {
    const orm = await openOrm(models, { pool: { max: 1 } });
    await orm.sql`ALTER TABLE authors RENAME TO writers`;
    await expect(authorNames(orm)).rejects.toThrow(/Author: relation "authors" does not exist. Have the migrations/);
    await orm.sql`ALTER TABLE writers RENAME TO authors`;
    expect(await authorNames(orm)).toEqual([]);
  });
});

describe('errors of the database', () => {
  let orm: Orm;
  let author: { id: number };
  beforeAll(async () => {
    orm = await openOrm(models);
    author = await orm.repository(Author).insert({ name: 'A', secret: 'hunter2', score: 2 ** 31 - 1 });
    await orm.repository(Book).insert({ title: 'one', author });
    await orm.sql`ALTER TABLE authors ADD CONSTRAINT polite CHECK (name <> 'rude'), ADD UNIQUE (score)`;
  });
  const authors = () => orm.repository(Author);

  test.each([
    ['UniqueViolationError', 'Author', 'secret', () => authors().insert({ name: 'B', secret: 'hunter2' })],
    ['UniqueViolationError', 'Author', 'score', () => authors().insert({ name: 'B', score: 2 ** 31 - 1 })],
    ['ForeignKeyViolationError', 'Book', 'author', () => orm.repository(Book).insert({ title: 'x', author: 99 })],
    ['ForeignKeyViolationError', 'Book', 'author', () => authors().delete(author.id)],
    ['CheckViolationError', 'Author', undefined, () => authors().update(author.id, { name: 'rude' })],
    ['CheckViolationError', 'Author', 'name', () => orm.sql`UPDATE authors SET name = NULL`],
    ['ValidationError', 'Author', undefined, () => authors().update(author.id, { score: Increment(1) })],
    ['QueryError', undefined, undefined, () => orm.sql`SELECT secret::int FROM authors`],
    ['QueryError', undefined, undefined, () => orm.sql`SELECT secret::json FROM authors`],
    ['QueryError', undefined, undefined, () => orm.sql`SELECT ${'hunter2'}::uuid`],
    ['TimeoutError', undefined, undefined, () => orm.sql`SET LOCAL statement_timeout = 20; SELECT pg_sleep(20)`],
  ] as const)('%s names %s and %s, keeps the cause, and shows no value', async (type, model, field, call) => {
    const error = await failureOf(call());
    expect(error).toBeInstanceOf(heirloom[type]);
    expect([error.model, error.field]).toEqual([model, field]);
    expect(error.cause.code).toMatch(/^\w{5}$/);
    expect(inspect(error, { depth: 9 }) + JSON.stringify(error.cause)).not.toContain('hunter2');
  });

  test('the stack leads to the caller', async () => {
    async function registerAuthor() {
      await orm.sql`INSERT INTO authors (name) VALUES ('A')`;
    }
    expect((await failureOf(registerAuthor())).stack).toContain('registerAuthor');
  });

  test("orm.knex gives pg's own error, without the bound values", async () => {
    const error = await failureOf(orm.knex('authors').insert({ name: 'B', secret: 'hunter2' }));
    expect(error.code).toBe('23505');
    expect(inspect(error)).not.toContain('hunter2');
  });
});

describe('values', () => {
  test('raw SQL reads and writes dates and timestamps the same in any time zone', async () => {
    const zone = process.env.TZ;
    onTestFinished(() => void (zone === undefined ? delete process.env.TZ : (process.env.TZ = zone)));
    process.env.TZ = 'Pacific/Auckland';
    const orm = await openOrm([]);
    const at = new Date('2031-03-01T00:30:00Z');
    expect(
      await orm.sql`SELECT '2031-03-01'::date AS day, '{2031-03-01,NULL}'::date[] AS days, ${at}::timestamp AS at,
        ${at}::timestamp::text AS text, ${[at]}::timestamp[] AS list`,
    ).toEqual([{ day: '2031-03-01', days: ['2031-03-01', null], at, text: '2031-03-01 00:30:00', list: [at] }]);
  });

  test("an app's global parsers apply to its own SQL, and not to the library's", async () => {
    @heirloom.Model({ constraints: [{ check: 'stock between 0 and 9' }] })
    class Shelf {
      @heirloom.Column('integer', { primaryKey: true }) id!: heirloom.Generated<number>;
      @heirloom.Column('integer') stock!: number;
    }
    for (const oid of [types.builtins.JSON, types.builtins.BOOL, types.builtins.INT4]) {
      const parser = types.getTypeParser(oid);
      onTestFinished(() => types.setTypeParser(oid, parser));
      types.setTypeParser(oid, (text) => `<${text}>`);
    }
    const { url } = await scratchDatabase();
    const checks = () =>
      sqlAt(url, "SELECT oid::text FROM pg_constraint WHERE conrelid = 'shelfs'::regclass ORDER BY 1");
    await openOrm([Shelf], { url });
    const before = await checks();
    const logs = captureLogs();
    const orm = await openOrm([Shelf], { url });
    expect([await checks(), logs]).toEqual([before, []]);
    expect(await orm.sql`SELECT '1'::json AS one`).toEqual([{ one: '<1>' }]);
  });

  test('unusual output settings of the database are overridden', async () => {
    const options = '-c DateStyle=German -c bytea_output=escape -c extra_float_digits=0';
    const orm = await openOrm([], { connection: { options } });
    expect(await orm.sql`SELECT '2031-03-01'::date::text AS a, 'x'::bytea::text AS b, 0.1::float8 + 0.2 AS c`).toEqual([
      { a: '2031-03-01', b: '\\x78', c: 0.1 + 0.2 },
    ]);
  });
});

describe('observing statements', () => {
  const logged = async (options: object, work: (orm: Orm) => Promise<unknown>) => {
    const logs = captureLogs();
    const orm = await openOrm(models, options);
    logs.length = 0;
    await work(orm);
    return logs;
  };
  const insert = (orm: Orm) => orm.repository(Author).insert({ name: 'A', secret: 'hunter2' });

  test('nothing is logged by default, and values only on request', async () => {
    expect(await logged({}, insert)).toEqual([]);
    const [line] = await logged({ logging: true }, insert);
    expect(line).toMatch(/^log: .*INSERT INTO "authors".* ms\)/is);
    expect(line).not.toContain('hunter2');
    expect((await logged({ logging: { values: true } }, insert))[0]).toContain('hunter2');
  });

  test('a slow statement is a warning', async () => {
    const logs = await logged({ slowQueryMs: 40 }, (orm) => orm.sql`SELECT pg_sleep(${0.05})`);
    expect(logs).toEqual([expect.stringMatching(/^warn: Slow query: SELECT pg_sleep\(\$1\)/)]);
    expect(await logged({ slowQueryMs: 50_000 }, insert)).toEqual([]);
  });

  test('the diagnostics channel gets model, SQL, duration and error, and no values', async () => {
    const orm = await openOrm(models);
    const events: QueryEvent[] = [];
    const listener = (event: unknown) => events.push(event as QueryEvent);
    subscribe(QUERY_CHANNEL, listener);
    onTestFinished(() => void unsubscribe(QUERY_CHANNEL, listener));
    await orm.transaction(() => insert(orm));
    const error = await failureOf(insert(orm));
    await orm.knex('books').count();
    expect(events).toMatchObject([
      { connection: 'default', kind: 'control', sql: 'BEGIN' },
      { kind: 'query', model: 'Author', sql: expect.stringMatching(/insert/i), error: undefined },
      { kind: 'control', sql: 'COMMIT' },
      { kind: 'query', model: 'Author', error },
      { kind: 'query', sql: 'select count(*) from "books"' },
    ]);
    expect(events.every((event) => event.durationMs > 0)).toBe(true);
    expect(inspect(events, { depth: 9 })).not.toContain('hunter2');
  });
});
