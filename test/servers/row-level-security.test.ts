import { ConfigurationError, type Orm } from 'nestjs-heirloom';
import { beforeAll, describe, expect, test } from 'vitest';
import { afterFile } from '../support/cleanup';
import type { Cluster } from '../support/cluster';
import { openOrm, ordinaryRole, sqlAt } from '../support/database';
import { eventually } from '../support/waiting';
import { A, as, B, Label, models, Note, openGuarded, READERS, testPolicies, titles } from '../tenants/guarded';
import { ownCluster } from './bank';
import { startPooler } from './pooler';
import { startRelay } from './relay';

let primary: Cluster;
let replica: Cluster;
const urls = { server: '', pooler: '', replica: '' };

beforeAll(async () => {
  primary = await ownCluster();
  // Behind a pooler, the output settings then share the round trip with the tenant.
  primary.configure('extra_float_digits = 0');
  replica = await primary.replica();
  afterFile(() => replica.remove());
  await primary.start();
  await replica.start();
  urls.server = await ordinaryRole(primary.url);
  urls.replica = urls.server.replace(`:${primary.port}/`, `:${replica.port}/`);
  urls.pooler = await startPooler(primary, urls.server, { size: 1 });
  await openGuarded({ url: urls.server });
  await eventually(async () => expect(await sqlAt(replica.url, 'SELECT FROM notes')).toHaveLength(5));
});

const connect = (options: Parameters<typeof openOrm>[1]) =>
  openOrm(models, { rowLevelSecurity: true, synchronize: false, ...options });

describe('behind PgBouncer', () => {
  let orm: Orm;
  beforeAll(async () => void (orm = await connect({ url: await startPooler(primary, urls.server, { size: 3 }) })));

  testPolicies(() => orm);

  test("the pooler's next client finds no tenant on the one server connection", async () => {
    const shared = await connect({ url: urls.pooler });
    const calls = [
      ...Object.values(READERS),
      () => shared.repository(Note).count(),
      () => shared.sql`DO $$ BEGIN PERFORM FROM notes; END $$`,
      () => expect(shared.sql`DO $$ BEGIN COMMIT; END $$`).rejects.toThrow('invalid transaction termination'),
    ];
    for (const call of calls) {
      await as(shared, 1, async () => call(shared));
      await shared.acrossTenants(async () => call(shared));
      expect(await sqlAt(urls.pooler, 'SELECT FROM notes')).toEqual([]);
    }
  });
});

describe.each(['server', 'pooler'] as const)('through a relay to the %s', (target) => {
  test('a lone read is one round trip, however it is made', async () => {
    const relay = await startRelay({ url: urls[target] });
    const orm = await connect({ url: relay.url, pool: { max: 1 } });
    const { 'a knex transaction': _several, ...lone } = READERS;
    const byKey = () => orm.repository(Label).get(1);
    for (const read of [byKey, byKey, ...Object.values(lone)]) {
      relay.roundTrips = 0;
      await as(orm, 1, async () => read(orm));
      expect(relay.roundTrips).toBe(1);
    }
  });

  test('a transaction sends its tenant once, and again when it changes, in no round trip of its own', async () => {
    const relay = await startRelay({ url: urls[target] });
    const orm = await connect({ url: relay.url, pool: { max: 1 } });
    const readThrice = async () => [await orm.repository(Label).count(), await titles(orm), await titles(orm)];
    Object.assign(relay, { roundTrips: 0, sent: '' });
    await orm.transaction(async () => [await as(orm, 1, readThrice), await as(orm, 2, readThrice)]);
    expect([relay.roundTrips, relay.sent.match(/heirloom\.tenant/g)?.length]).toEqual([7, 2]);
  });
});

describe('with a replica', () => {
  test('reads and streams carry the tenant to it, a read in one round trip', async () => {
    const relay = await startRelay({ url: urls.replica });
    const orm = await connect({ url: urls.server, replicas: [relay.url] });
    const notes = orm.repository(Note);
    relay.roundTrips = 0;
    const found = await as(orm, 1, () => notes.find({ order: { title: 'asc' } }));
    expect([found.map((note) => note.title), relay.roundTrips]).toEqual([A, 1]);

    const streamed: string[] = [];
    await as(orm, 2, async () => {
      for await (const { title } of notes.stream({ order: { title: 'asc' }, batchSize: 1 })) streamed.push(title);
    });
    expect(streamed).toEqual(B);
    expect(relay.sent).toContain('FETCH');
  });

  test('a read that loses it is repeated on the primary for the same tenant', async () => {
    const relay = await startRelay({ url: urls.replica });
    const orm = await connect({ url: urls.server, replicas: [relay.url] });
    relay.cutAfter = 'count(';
    expect([await as(orm, 2, () => orm.repository(Note).count()), relay.cutAfter]).toEqual([2, undefined]);
  });

  test('start-up refuses a role that bypasses policies there', async () => {
    const opening = connect({ url: urls.server, replicas: [replica.url] });
    await expect(opening).rejects.toThrow(ConfigurationError);
    await expect(opening).rejects.toThrow(`"postgres" at 127.0.0.1:${replica.port}/postgres is a superuser`);
  });

  test('one that is down does not hold start-up back, and its role is refused once it is up', async () => {
    await replica.stop();
    const orm = await connect({ url: urls.server, replicas: [replica.url] });
    await replica.start();
    await expect(as(orm, 1, () => orm.repository(Note).count())).rejects.toThrow('is a superuser');
  });
});
