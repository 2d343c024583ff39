import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { ConfigurationError, Orm, TimeoutError } from 'nestjs-heirloom';
import { expect, onTestFinished, test } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { captureLogs } from '../support/logs';
import { failureOf, gate } from '../support/waiting';
import { Author, authorNames, models } from './library';

const withQuery = (url: string, query: string) => `${url}${url.includes('?') ? '&' : '?'}${query}`;
const scratchUrl = async (query: string) => withQuery((await scratchDatabase()).url, query);

test.each(['schema', 'currentSchema', 'search_path'])('%s=app is refused with a spelling that works', async (name) => {
  const { url } = await scratchDatabase();
  await sqlAt(url, 'CREATE SCHEMA app');
  const error = await failureOf(openOrm(models, { url: withQuery(url, `${name}=app`) }));
  expect(error).toBeInstanceOf(ConfigurationError);

  const mended = withQuery(url, /options=\S+/.exec(error.message)![0]);
  await (await openOrm(models, { url: mended })).repository(Author).insert({ name: 'A' });
  expect(await authorNames(await openOrm(models, { url: mended }))).toEqual(['A']);
  expect(await sqlAt(url, "SELECT schemaname FROM pg_tables WHERE tablename = 'authors'")).toEqual([
    { schemaname: 'app' },
  ]);
});

test.each([
  ['dbname=other', /dbname in url is not supported. Name the database in the path/],
  ['connection_limit=0', /connection_limit in url must be a whole number from 1/],
  ['connect_timeout=soon', /connect_timeout in url must be a whole number/],
])('%s is refused', async (query, message) => {
  await expect(Orm.open({ url: await scratchUrl(query), models })).rejects.toThrow(message);
});

test('a parameter with no effect is named in a warning, and no other is', async () => {
  const logs = captureLogs();
  await openOrm([], { url: await scratchUrl('schema=public&application_name=shop&channel_binding=prefer') });
  expect(logs).toEqual([]);
  await openOrm([], { url: await scratchUrl('socket_timeout=5&sslpassword=hunter2') });
  expect(logs).toEqual(['warn: These parameters of url have no effect: socket_timeout, sslpassword. Heirloom']);
});

test('connection_limit and pool_timeout size the pool, unless the options do', async () => {
  const url = await scratchUrl('connection_limit=1&pool_timeout=1');
  const secondCaller = async (orm: Orm) => {
    const [begun, done] = [gate(), gate()];
    const holder = orm.transaction(() => (begun.open(), done.opened));
    await begun.opened;
    return orm.sql`SELECT 1 AS one`.finally(() => (done.open(), holder));
  };
  const error = await failureOf(secondCaller(await openOrm([], { url })));
  expect(error).toBeInstanceOf(TimeoutError);
  expect(error.message).toContain('within 1000 ms: all 1 of the pool');
  expect(await secondCaller(await openOrm([], { url, pool: { max: 2 } }))).toEqual([{ one: 1 }]);
});

test('pgbouncer=true names no statements', async () => {
  const orm = await openOrm(models, { url: await scratchUrl('pgbouncer=true'), pool: { max: 1 } });
  await authorNames(orm);
  expect(await orm.sql`SELECT FROM pg_prepared_statements`).toEqual([]);
});

test('connect_timeout gives up on a silent server before the pool does', async () => {
  const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  onTestFinished(() => void silent.close());
  await once(silent, 'listening');
  const url = `postgres://app@127.0.0.1:${(silent.address() as AddressInfo).port}/app?connect_timeout=1`;
  const opening = Orm.open({ url, models, retry: false, pool: { acquireTimeoutMillis: 8000 } });
  await expect(opening).rejects.toThrow(/Cannot connect.*timeout expired/);
});
