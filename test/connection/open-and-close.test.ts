import { inspect } from 'node:util';
import { ConfigurationError, ConnectionError, Orm } from 'nestjs-heirloom';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { freePort } from '../support/cluster';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { captureLogs } from '../support/logs';
import { failureOf, gate } from '../support/waiting';
import { Author, models } from './library';

afterEach(() => vi.unstubAllEnvs());

async function settingOf(options: object, name: string) {
  const orm = await Orm.open({ models: [], ...options });
  const [row] = await orm.sql<{ value: string }>`SELECT current_setting(${name}) AS value`.finally(() => orm.close());
  return row.value;
}

describe('choosing the database', () => {
  test("DATABASE_URL is the default, and pg's settings go with it or replace it", async () => {
    const { url } = await scratchDatabase();
    vi.stubEnv('DATABASE_URL', `${url}${url.includes('?') ? '&' : '?'}application_name=env`);
    expect(await settingOf({}, 'application_name')).toBe('env');
    expect(await settingOf({ connection: { statement_timeout: 5000 } }, 'statement_timeout')).toBe('5s');
    const connection = { connectionString: url, application_name: 'own' };
    expect(await settingOf({ connection }, 'application_name')).toBe('own');
  });

  test.each([
    [{ url: undefined }, /url is given, but is undefined or empty/],
    [{ url: '' }, /url is given, but is undefined or empty/],
    [{ connection: { host: undefined } }, /undefined or empty/],
    [{ name: 'reports' }, /"reports" needs a url/],
  ])('%o falls back to nothing', async (options, message) => {
    await expect(Orm.open({ models, ...options })).rejects.toThrow(message);
    vi.stubEnv('DATABASE_URL', (await scratchDatabase()).url);
    await expect(Orm.open({ models, ...options })).rejects.toThrow(message);
  });

  test('production never falls back to the embedded database', async () => {
    vi.stubEnv('NODE_ENV', 'production');
    await expect(Orm.open({ models })).rejects.toThrow(/set DATABASE_URL.*NODE_ENV is production/);
  });

  const url = 'postgres://app:hunter2@127.0.0.1:1/app';
  test.each([
    [{ url, synchronise: true }, /synchronise is not an option. Did you mean "synchronize"/],
    [{ url, pool: { maximum: 5 } }, /pool.maximum is not an option/],
    [{ url, pool: { max: '5' } }, /pool.max must be a whole number/],
    [{ url, pool: { min: 3, max: 2 } }, /pool.min must not be above pool.max/],
    [{ url, synchronize: 'false' }, /synchronize must be true or false/],
    [{ url, slowQueryMs: NaN }, /slowQueryMs must be/],
    [{ url, replicas: url }, /replicas must be a list/],
    [{ url, replicas: [undefined] }, /replicas must be a list/],
    [{ url, replicas: [{ hots: 'x' }] }, /replicas\[0\].hots is not an option/],
    [{ url, connection: { password: 'hunter2' } }, /connection.password cannot be combined with url/],
    [{ url: `${url}?sslmode=disable`, connection: { ssl: true } }, /would replace connection.ssl/],
    [{ url: 'mysql://app:hunter2@127.0.0.1/app' }, /not a URL of the form/],
    [{ url: 'postgres://app:hunter2#1@127.0.0.1/app' }, /percent-encoded/],
    [{ url: 'postgres://app:12/hunter2@127.0.0.1/app' }, /percent-encoded/],
    [{ url: 'postgres://app:hunter2@127.0.0.1:port/app' }, /not a URL of the form/],
    [{ url: 'pglite:' }, /needs a place/],
    [{ url: 'pglite:memory', replicas: [url] }, /cannot have replicas/],
  ])('%j is refused without showing the password', async (options, message) => {
    const error = await failureOf(Orm.open({ models, ...(options as object) }));
    expect(error).toBeInstanceOf(ConfigurationError);
    expect(error.message).toMatch(message);
    expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
  });
});

describe('a database that cannot be reached', () => {
  test('is tried as often as asked, and named with the cause but without the password', async () => {
    const logs = captureLogs();
    const address = `127.0.0.1:${await freePort()}/app`;
    const retry = { attempts: 3, delayMs: 1 };
    const error = await failureOf(Orm.open({ url: `postgres://app:hunter2@${address}`, models, retry }));
    expect(error).toBeInstanceOf(ConnectionError);
    expect(error.message).toMatch(new RegExp(`${address}.*ECONNREFUSED`));
    expect(logs).toHaveLength(2);
    expect(inspect([error, logs], { depth: 9 })).not.toContain('hunter2');
  });

  test('is not tried again when waiting cannot help', async () => {
    const logs = captureLogs();
    const { url, drop } = await scratchDatabase();
    await drop();
    await expect(Orm.open({ url, models })).rejects.toThrow(/Cannot connect.*does not exist/);
    expect(logs).toEqual([]);
  });
});

test('a server older than PostgreSQL 13 is refused at once', async () => {
  const logs = captureLogs();
  const { url } = await scratchDatabase();
  // Makes the server give an older version.
  await sqlAt(
    url,
    `CREATE FUNCTION public.current_setting(name text) RETURNS text LANGUAGE sql AS
       $$ SELECT CASE name WHEN 'server_version_num' THEN '120022' ELSE pg_catalog.current_setting(name) END $$`,
  );
  const error = await failureOf(Orm.open({ url, models, connection: { options: '-c search_path=public,pg_catalog' } }));
  expect(error).toBeInstanceOf(ConfigurationError);
  expect(error.message).toMatch(/is PostgreSQL 12. nestjs-heirloom needs PostgreSQL 13 or later/);
  expect(logs).toEqual([]);
});

describe('closing', () => {
  test('waits for a transaction and its afterCommit, can be repeated, and refuses later calls', async () => {
    const { url } = await scratchDatabase();
    const orm = await openOrm(models, { url });
    const authors = orm.repository(Author);
    const slow = orm.transaction(async () => {
      await orm.sql`SELECT pg_sleep(1.2)`;
      await authors.insert({ name: 'slow' });
      orm.afterCommit(() => authors.insert({ name: 'after' }));
    });
    await Promise.all([orm.close(), orm.close(), slow]);
    expect(await sqlAt(url, 'SELECT name FROM authors ORDER BY id')).toEqual([{ name: 'slow' }, { name: 'after' }]);
    await expect(authors.count()).rejects.toThrow(/has been closed/);
    await expect(orm.transaction(() => 1)).rejects.toThrow(ConnectionError);
  });

  test('cuts a transaction that never ends, which then cannot commit', async () => {
    const logs = captureLogs();
    const { url } = await scratchDatabase();
    const orm = await openOrm(models, { url, pool: { closeTimeoutMillis: 50 } });
    const [written, closed] = [gate(), gate()];
    const stuck = orm.transaction(async () => {
      await orm.repository(Author).insert({ name: 'stuck' });
      written.open();
      await closed.opened;
    });
    await written.opened;
    await orm.close();
    closed.open();
    await expect(stuck).rejects.toThrow(ConnectionError);
    expect(await sqlAt(url, 'SELECT name FROM authors')).toEqual([]);
    expect(logs).toContainEqual(expect.stringContaining('work in progress'));
  });
});
