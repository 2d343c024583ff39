import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { ConnectionError, type Orm } from 'nestjs-heirloom';
import { beforeEach, expect, test } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { eventually } from '../support/waiting';
import { Author, models } from './library';

let orm: Orm;
let url: string;
const stream = () => orm.repository(Author).stream({ batchSize: 2 });
const used = () => orm.knex.client.pool.numUsed();
const inTransaction = () =>
  sqlAt(url, "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND state LIKE 'idle in%'");

beforeEach(async () => {
  ({ url } = await scratchDatabase());
  orm = await openOrm(models, { url });
  await orm.repository(Author).insert([...'ABCDEFG'].map((name) => ({ name })));
});

test('a consumer that stops early or throws gives back the connection', async () => {
  for await (const author of stream()) {
    expect([author.name, used()]).toEqual(['A', 1]);
    break;
  }
  const consume = async () => {
    for await (const author of stream()) throw new Error(author.name);
  };
  await expect(consume()).rejects.toThrow('A');
  expect([used(), await inTransaction()]).toEqual([0, []]);
});

test('an iterator that is simply dropped gives it back when it is collected', async () => {
  setFlagsFromString('--expose-gc');
  await (() => stream()[Symbol.asyncIterator]().next())();
  await eventually(() => {
    runInNewContext('gc')();
    expect(used()).toBe(0);
  });
  expect(await inTransaction()).toEqual([]);
});

test('close does not wait for a stream that nobody reads, and reading on is an error', async () => {
  const iterator = stream()[Symbol.asyncIterator]();
  await iterator.next();
  await orm.close();
  expect(await inTransaction()).toEqual([]);
  await iterator.next();
  await expect(iterator.next()).rejects.toThrow(ConnectionError);
});

test('a stream whose connection is killed fails instead of ending early', async () => {
  const consume = async () => {
    for await (const { name } of stream()) {
      if (name !== 'A') continue;
      for (const { pid } of await inTransaction()) await sqlAt(url, 'SELECT pg_terminate_backend($1, 5000)', [pid]);
    }
  };
  await expect(consume()).rejects.toThrow(ConnectionError);
  expect([used(), await orm.repository(Author).count()]).toEqual([0, 7]);
});

test('a stream that outlives its transaction is refused', async () => {
  const iterator = stream()[Symbol.asyncIterator]();
  await orm.transaction(() => iterator.next());
  await iterator.next();
  await expect(iterator.next()).rejects.toThrow(/already ended/);
});
