import { Column, Orm } from 'nestjs-heirloom';
import { beforeAll, expect, test } from 'vitest';
import { changedShop, editLast, fillShop, holdOpen, invalidIndexes, shop, waiting } from '../schema/live';
import { Workspace } from '../schema/workspace';
import type { Cluster } from '../support/cluster';
import { sqlAt } from '../support/database';
import { ownCluster } from './bank';
import { startPooler } from './pooler';

let cluster: Cluster;

beforeAll(async () => {
  cluster = await ownCluster();
  await cluster.start();
});

/** The pooler resets nothing, so a setting that is left in a session reaches the next client. */
async function behindPooler(size: number): Promise<{ pooled: Workspace; direct: Workspace }> {
  await sqlAt(cluster.url, 'DROP SCHEMA public CASCADE; CREATE SCHEMA public');
  const pooled = new Workspace(await startPooler(cluster, cluster.url, { size }));
  await pooled.migrate(shop());
  await pooled.sql(fillShop(2500));
  return { pooled, direct: new Workspace(cluster.url, pooled.folder) };
}

const SETTINGS = `SELECT name FROM pg_settings WHERE source = 'session'
  UNION SELECT 'across' WHERE current_setting('heirloom.across_tenants', true) = 'on'`;

test.each([
  [1, []],
  [2, ['--online']],
])('the lock timeout reaches the migration and no other client, with %i connections %j', async (size, flags) => {
  const { pooled, direct } = await behindPooler(size);
  await pooled.generate(shop({ note: Column('text', { nullable: true, index: true }) }), ...flags);
  editLast(pooled, 'lockTimeout: 1000', 'lockTimeout: 300');
  const release = await holdOpen(direct.url, 'SELECT FROM items');
  const running = pooled.succeed('migrate', 'run');
  await expect.poll(() => waiting(direct, 'ALTER TABLE'), { interval: 20, timeout: 20_000 }).toHaveLength(1);
  await pooled.sql(`INSERT INTO items (code) VALUES ('meanwhile')`);
  expect(await pooled.sql(SETTINGS)).toEqual([]);
  await release();
  expect(await running).toContain('Trying again');
  for (let turn = 0; turn < 2 * size; turn++) expect(await pooled.sql(SETTINGS)).toEqual([]);
  await pooled.succeed('migrate', 'check');
});

test('more apps than the pooler has connections start at once with an online migration', async () => {
  const { pooled } = await behindPooler(2);
  await pooled.generate(changedShop(), '--online');
  const options = { url: pooled.url, migrations: pooled.folder, runMigrations: true };
  await Promise.all([1, 2, 3, 4].map(async () => (await Orm.open(options)).close()));
  await pooled.succeed('migrate', 'check');
  await pooled.succeed('migrate', 'revert');
  expect(await invalidIndexes(pooled)).toEqual([]);
});
