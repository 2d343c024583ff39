import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { ConnectionError, Orm, TimeoutError } from 'nestjs-heirloom';
import { beforeAll, expect, test } from 'vitest';
import type { Cluster } from '../support/cluster';
import { sqlAt } from '../support/database';
import { captureLogs } from '../support/logs';
import { startNode } from '../support/processes';
import { eventually, failureOf } from '../support/waiting';
import { Account, connect, Load, openBank, ownCluster, Transfer } from './bank';
import { startRelay } from './relay';

let cluster: Cluster;
let url: string;

beforeAll(async () => {
  cluster = await (await ownCluster()).start();
  url = cluster.url;
});

const killConnections = () =>
  sqlAt(
    url,
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()",
  );
const kindsOfFailure = (load: Load) => [...new Set([...load.failed.values()].map((error) => error.constructor))];

test('connections that are killed under load cost typed errors, and nothing else', async () => {
  const load = new Load(await openBank({ url }));
  for (let round = 0; round < 15; round++) {
    await load.progress();
    await killConnections();
  }
  await load.progress();
  await load.audit(url);
  expect(kindsOfFailure(load)).toEqual([ConnectionError]);
});

test.each(['clean', 'crash'] as const)('the pool recovers from a %s restart under load', async (how) => {
  const load = new Load(await openBank({ url }));
  await load.progress();
  await cluster.stop(how);
  await eventually(() => expect([...load.failed.values()].at(-1)?.message).toMatch(/ECONNREFUSED/));
  await cluster.start();
  await load.progress();
  await load.audit(url);
  expect(kindsOfFailure(load)).toEqual([ConnectionError]);
  expect(inspect([...load.failed.values()], { depth: 9 })).not.toContain(cluster.password);
});

test('start-up waits for a database that comes up later', async () => {
  const logs = captureLogs();
  await cluster.stop();
  const opening = connect({ url, retry: { attempts: 600, delayMs: 100 } });
  await eventually(() => expect(logs[1]).toMatch(/ECONNREFUSED.*Trying again/));
  await cluster.start();
  expect(await (await opening).sql`SELECT 1 AS one`).toEqual([{ one: 1 }]);
});

test('a wrong password fails at once, and is not shown', async () => {
  const logs = captureLogs();
  const error = await failureOf(Orm.open({ url: url.replace(cluster.password, 'hunter2'), models: [] }));
  expect(error.message).toMatch(/Cannot connect.*password authentication failed/);
  expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
  expect(logs).toEqual([]);
});

test('an exhausted pool gives timeouts until a connection is free', async () => {
  const orm = await openBank({ url, pool: { max: 2, acquireTimeoutMillis: 1000 } });
  const holders = [await orm.knex.transaction(), await orm.knex.transaction()];
  const load = new Load(orm);
  await eventually(() => expect(load.failed.size).toBeGreaterThanOrEqual(12));
  expect(load.acknowledged).toEqual([]);
  expect([...load.failed.values()][0].message).toMatch(/within 1000 ms: all 2 of the pool are in use/);
  await Promise.all(holders.map((holder) => holder.rollback()));
  await load.progress();
  await load.audit(url);
  expect(kindsOfFailure(load)).toEqual([TimeoutError]);
});

test('a statement timeout undoes its transaction and keeps the connection', async () => {
  const admin = await openBank({ url });
  const load = new Load(await connect({ url, connection: { statement_timeout: 500 } }));
  await admin.transaction(async () => {
    await admin.repository(Account).get(5, { lock: 'update' });
    await eventually(() => expect(load.failed.size).toBeGreaterThan(3));
  });
  await load.progress();
  await load.audit(url);
  expect(kindsOfFailure(load)).toEqual([TimeoutError]);
});

test('a transaction that the server ends for being idle cannot commit', async () => {
  await openBank({ url });
  const orm = await connect({ url, connection: { idle_in_transaction_session_timeout: 200 } });
  const idle = orm.transaction(async () => {
    const [{ pid }] = await orm.sql`UPDATE bank.accounts SET balance = 0 RETURNING pg_backend_pid() AS pid`;
    await eventually(async () =>
      expect(await sqlAt(url, 'SELECT FROM pg_stat_activity WHERE pid = $1', [pid])).toEqual([]),
    );
  });
  await expect(idle).rejects.toThrow(TimeoutError);
  expect(await orm.repository(Account).count({ where: { balance: 0 } })).toBe(0);
});

test('a write whose reply is lost is reported as uncertain, and is not sent again', async () => {
  const relay = await startRelay(cluster);
  const orm = await openBank({ url: relay.url });
  const write = (ref: string) => orm.repository(Transfer).insert({ ref, source: 1, target: 2, amount: 0 });
  const [single, inTransaction] = [randomUUID(), randomUUID()];

  relay.cutAfter = single;
  await expect(write(single)).rejects.toThrow(/may or may not have been committed/);
  relay.cutAfter = 'COMMIT';
  const error = await failureOf(orm.transaction(() => write(inTransaction), { retries: 3 }));
  expect(error).toBeInstanceOf(ConnectionError);
  expect(error.message).toMatch(/may or may not have been committed/);
  expect((await orm.repository(Transfer).find()).map((transfer) => transfer.ref)).toEqual([single, inTransaction]);
});

test('a network that goes silent gives typed errors within the configured time', async () => {
  const relay = await startRelay(cluster);
  await openBank({ url });
  const orm = await connect({ url: relay.url, connection: { query_timeout: 1000, connectionTimeoutMillis: 1000 } });
  const count = () => orm.repository(Account).count();
  relay.frozen = true;
  await expect(count()).rejects.toThrow(TimeoutError);
  await expect(count()).rejects.toThrow(ConnectionError);
  relay.frozen = false;
  expect(await eventually(count)).toBe(8);
});

test.each([
  ['close', 0],
  // After its hooks, Nest raises the signal again.
  ['hooks', 'SIGTERM'],
])('SIGTERM through %s lets the requests in flight finish, and the process ends', async (how, exit) => {
  await sqlAt(url, 'DROP TABLE IF EXISTS notes; CREATE TABLE notes (text text)');
  const app = startNode([join(__dirname, 'programs/slow-app.cjs'), how], { env: { DATABASE_URL: url } });
  const address = await app.printed(/listening at (\S+)/);
  const requests = [1, 2, 3].map(() => fetch(address, { method: 'POST', headers: { connection: 'close' } }));
  const sleeping = "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
  await eventually(async () => expect(await sqlAt(url, sleeping)).toHaveLength(3));
  app.child.kill('SIGTERM');

  expect((await Promise.all(requests)).map((response) => response.status)).toEqual([201, 201, 201]);
  expect(await app.exited).toBe(exit);
  const notes = await sqlAt(url, 'SELECT text FROM notes ORDER BY text');
  expect(notes.map((note) => note.text)).toEqual(['destroy', 'request', 'request', 'request']);
  expect(app.output()).toBe(`listening at ${address}\n`);
});
