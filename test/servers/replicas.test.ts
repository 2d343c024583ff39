import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { type Orm, QUERY_CHANNEL, type QueryEvent } from 'nestjs-heirloom';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { afterFile } from '../support/cleanup';
import type { Cluster } from '../support/cluster';
import { sqlAt } from '../support/database';
import { captureLogs } from '../support/logs';
import { eventually } from '../support/waiting';
import { Account, connect, openBank, ownCluster } from './bank';
import { startRelay } from './relay';

let primary: Cluster;
let replicas: Cluster[];
let orm: Orm;
const accounts = () => orm.repository(Account);

beforeAll(async () => {
  primary = await ownCluster();
  replicas = [await primary.replica(), await primary.replica()];
  for (const replica of replicas) afterFile(() => replica.remove());
  await primary.start();
  await Promise.all(replicas.map((replica) => replica.start()));
  orm = await openBank({ url: primary.url, replicas: replicas.map((replica) => replica.url) });
  for (const { url } of replicas) {
    await eventually(async () => expect(await sqlAt(url, 'SELECT FROM bank.accounts')).toHaveLength(8));
  }
});

/** The servers that answered during the work: `primary`, or a replica's index. */
async function serversOf(work: () => Promise<unknown>): Promise<(string | number)[]> {
  const ports = new Set<number>();
  const listener = (message: unknown) => {
    const { error, server } = message as QueryEvent;
    if (!error) ports.add(Number(/:(\d+)\//.exec(server)![1]));
  };
  subscribe(QUERY_CHANNEL, listener);
  await work().finally(() => unsubscribe(QUERY_CHANNEL, listener));
  return [...ports]
    .map((port) => (port === primary.port ? 'primary' : replicas.findIndex((r) => r.port === port)))
    .sort();
}

async function readAll() {
  const ids = [];
  for await (const { id } of accounts().stream({ batchSize: 3 })) ids.push(id);
  expect(ids).toHaveLength(8);
}
const readTwice = async () => [await accounts().get(1), await accounts().get(2)];

test('reads and streams outside transactions take turns on the replicas', async () => {
  expect(await serversOf(readTwice)).toEqual([0, 1]);
  expect(await serversOf(() => readAll().then(readAll))).toEqual([0, 1]);
});

test.each([
  ['a write', () => accounts().update(1, { balance: 5 })],
  ['an empty update', () => accounts().update(1, {})],
  ['getOrCreate', () => accounts().getOrCreate({ id: 1 }, { balance: 0 })],
  ['a read in a transaction', () => orm.transaction(readTwice, { readOnly: true })],
  ['a lock', () => orm.transaction(() => accounts().get(1, { lock: 'update' }))],
  ['raw SQL', () => orm.sql`SELECT 1`],
  ['knex', async () => orm.knex.select(1)],
  ['primary: true', () => accounts().find({ primary: true })],
  ['onPrimary', () => orm.onPrimary(() => readTwice().then(readAll))],
])('%s goes to the primary', async (_what, work) => {
  expect(await serversOf(work)).toEqual(['primary']);
});

test('a caller that asks for the primary reads its own write while the replicas lag', async () => {
  const onReplicas = (text: string) => Promise.all(replicas.map(({ url }) => sqlAt(url, text)));
  onTestFinished(async () => void (await onReplicas('SELECT pg_wal_replay_resume()')));
  await onReplicas('SELECT pg_wal_replay_pause()');
  await eventually(async () =>
    expect((await onReplicas('SELECT pg_get_wal_replay_pause_state() AS state')).flat()).toEqual([
      { state: 'paused' },
      { state: 'paused' },
    ]),
  );
  await accounts().update(3, { balance: 77 });
  expect((await accounts().get(3)).balance).toBe(1000);
  expect((await accounts().get(3, { primary: true })).balance).toBe(77);
  const atOnce = [false, true, false, true, false, false].map((primary) => accounts().get(3, { primary }));
  expect((await Promise.all(atOnce)).map((account) => account.balance)).toEqual([1000, 77, 1000, 77, 1000, 1000]);
});

test('reads that share a statement are all repeated when their replica is lost', async () => {
  captureLogs();
  const relay = await startRelay(replicas[0]);
  const relayed = (await connect({ url: primary.url, replicas: [relay.url] })).repository(Account);
  relay.cutAfter = 'ANY(';
  const found = await Promise.all([4, 5, 6].map((id) => relayed.get(id)));
  expect([found.map((account) => account.id), relay.cutAfter]).toEqual([[4, 5, 6], undefined]);
});

test('no read fails while the replicas die one by one, and one that is back is used again', async () => {
  const logs = captureLogs();
  let reading = true;
  const readers = Array.from({ length: 4 }, async () => {
    while (reading) await readTwice();
  });
  await replicas[0].stop('crash');
  await eventually(async () => expect(await serversOf(readTwice)).toEqual([1]));
  await replicas[1].stop();
  await eventually(async () => expect(await serversOf(readTwice)).toEqual(['primary']));
  reading = false;
  await Promise.all(readers);
  await readAll();
  expect(logs.filter((line) => line.includes('is left out'))).toHaveLength(2);

  await replicas[0].start();
  await eventually(async () => expect(await serversOf(readTwice)).toEqual([0]));
});

test('an app starts although one replica is dead and another silent', async () => {
  captureLogs();
  const relay = await startRelay(replicas[0]);
  relay.frozen = true;
  const connection = { connectionTimeoutMillis: 1000 };
  orm = await connect({ url: primary.url, connection, replicas: [replicas[1].url, relay.url] });
  expect(await serversOf(() => readAll().then(readTwice))).toEqual(['primary']);
});
