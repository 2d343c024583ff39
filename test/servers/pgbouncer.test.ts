import { Column, type Generated, Model, MoreThan } from 'nestjs-heirloom';
import { beforeAll, expect, test } from 'vitest';
import type { Cluster } from '../support/cluster';
import { sqlAt } from '../support/database';
import { Account, connect, Load, openBank, ownCluster } from './bank';
import { startPooler } from './pooler';

let cluster: Cluster;
let url: string;

beforeAll(async () => {
  cluster = await ownCluster();
  cluster.configure("timezone = 'Asia/Kathmandu'", "datestyle = 'SQL, DMY'");
  cluster.configure('extra_float_digits = 0', "bytea_output = 'escape'");
  await cluster.start();
  url = await startPooler(cluster, cluster.url, { wipesSessions: true });
});

test('with default options, many callers read, write and nest transactions in a schema of their own', async () => {
  const orm = await openBank({ url });
  const load = new Load(orm);
  await load.progress(200);
  const totals = await Promise.all(Array.from({ length: 30 }, () => orm.repository(Account).sum('balance')));
  await load.audit(cluster.url);
  expect(totals.map(Number)).toEqual(Array(30).fill(8000));
  expect([...load.failed.values()]).toEqual([]);
});

test('statements are named on a direct connection and not behind the pooler', async () => {
  const named = async (at: string) => {
    const orm = await connect({ url: at });
    return orm.transaction(async () => {
      await orm.repository(Account).count();
      return (await orm.sql`SELECT FROM pg_prepared_statements`).length;
    });
  };
  expect([await named(cluster.url), await named(url)]).toEqual([1, 0]);
});

test.each([1, 10])('a stream works with a pool of %i', async (max) => {
  const orm = await openBank({ url, pool: { max } });
  const ids = [];
  for await (const { id } of orm.repository(Account).stream({ batchSize: 3 })) ids.push(id);
  expect(ids).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
});

test("dates and instants do not depend on the server's zone and date style", async () => {
  @Model({ schema: 'diary' })
  class Entry {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('date') day!: string;
    @Column('datetime') at!: Date;
    @Column('datetime', { timezone: false }) plain!: Date;
  }
  const entries = (await connect({ url, models: [Entry], synchronize: true })).repository(Entry);
  const entry = { day: '2031-03-01', at: new Date('2031-03-01T23:30:00Z'), plain: new Date('2031-03-01T23:30:00Z') };
  await entries.insert(entry);
  for (let turn = 0; turn < 5; turn++) expect(await entries.find({ where: entry })).toMatchObject([entry]);
  expect(await sqlAt(cluster.url, "SELECT to_char(plain, 'HH24:MI') AS time FROM diary.entrys")).toEqual([
    { time: '23:30' },
  ]);
});

test('floats keep all their digits and bytes their values, whatever the server prints by default', async () => {
  @Model()
  class Sample {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('float') level!: number;
    @Column('binary') bytes!: Buffer;
  }
  const orm = await connect({ url, models: [Sample], synchronize: true });
  const samples = orm.repository(Sample);
  const rows = [0.1 + 0.2, 1 / 3, 2 / 3].map((level) => ({ level, bytes: Buffer.from([0, 92, 255]) }));
  const order = { level: 'asc' } as const;
  expect(await samples.insert(rows)).toMatchObject(rows);

  const paged = [];
  for (let cursor: string | undefined, pages = 0; pages < rows.length; pages++) {
    const page = await samples.page({ order, take: 1, cursor });
    paged.push(...page.items);
    cursor = page.nextCursor ?? undefined;
  }
  const streamed = [];
  for await (const sample of samples.stream({ order, batchSize: 2 })) streamed.push(sample);
  const inTransaction = await orm.transaction(() => samples.find({ order }), { isolation: 'serializable' });
  expect([paged, streamed, inTransaction]).toMatchObject([rows, rows, rows]);
  expect(await samples.find({ where: { level: MoreThan(1) } })).toEqual([]);
});
