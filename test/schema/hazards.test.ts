import { Column, Orm } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import { findHazards } from '../../libs/orm/src/schema/online/hazards';
import { planOnline } from '../../libs/orm/src/schema/online/plan';
import { changedShop, editLast, holdOpen, openShop, randomToken, shop, waiting } from './live';
import { key, model, Workspace } from './workspace';

const hazardsIn = (output: string) => output.split('\n').filter((line) => / while it /.test(line));
const note = () => shop({ note: Column('text', { nullable: true }) });

describe('hazards', () => {
  test.each([
    ['an index', () => shop({}, [{ index: ['rank'] }]), 'blocks writes to items while it builds the index'],
    ['a unique constraint', () => shop({}, [{ unique: ['code'] }]), 'blocks reads and writes of items while it builds'],
    ['a check', () => shop({}, [{ check: 'id > 0' }]), 'blocks reads and writes of items while it checks the rows'],
    ['a foreign key', () => shop({}, [], { linked: true }), 'blocks writes to items, owners while it checks the rows'],
    ['NOT NULL', () => shop({ rank: Column('integer', { default: 1 }) }), 'of items while it updates and checks'],
    ['a random default', () => shop({ token: randomToken() }), 'of items while it rewrites the table'],
    [
      'a volatile serverDefault',
      () => shop({ at: Column('datetime', { nullable: true, serverDefault: 'clock_timestamp()' }) }),
      'of items while it rewrites the table',
    ],
    [
      'an index after a new column, whose lock is still held',
      () => shop({ note: Column('text', { nullable: true }) }, [{ index: ['rank'] }]),
      'blocks reads and writes of items while it builds the index',
    ],
  ])('are named for %s, in the output and the file, with rows or without', async (_, models, hazard) => {
    const full = await openShop();
    const named = hazardsIn(await full.generate(models()));
    expect(named.join('\n')).toContain(hazard);
    expect(full.lastMigration()).toMatch(new RegExp(`// Hazard: .*${hazard}`));
    expect(hazardsIn(await (await openShop(0)).generate(models()))).toEqual(named);
  });

  test('a new table has none', async () => {
    const space = await Workspace.create([shop()[0]]);
    expect(await space.generate(changedShop())).not.toMatch(/hazard/i);
    expect(space.lastMigration()).not.toMatch(/hazard/i);
  });

  test('those of the way down are in the file', async () => {
    const space = await openShop(1, shop({}, [{ index: ['rank'] }]));
    expect(await space.generate(shop())).not.toMatch(/hazard/i);
    expect(space.lastMigration()).toMatch(/const down[^]*Hazard: blocks writes to items/);
  });

  test('a domain with a constraint rewrites the table', async () => {
    const space = await openShop();
    await space.sql('CREATE DOMAIN positive AS integer CHECK (VALUE > 0)');
    const models = shop({ size: Column('integer', { nullable: true, columnType: 'positive' }) });
    expect(await space.refusal(models, '--online')).toContain("the domain's base type");
    expect(await space.generate(models)).toContain('while it rewrites the table');
  });

  test('a step that does not state its lock is one, with no online form', () => {
    const step = { summary: 'cluster items', sql: ['CLUSTER items'] };
    expect(findHazards([step]).get(step)).toContain('may block reads and writes');
    expect(() => planOnline([step], [])).toThrow('no online form');
  });
});

describe('a new required column', () => {
  const WATCH = `CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''updated''; END';
    CREATE TRIGGER refuse BEFORE UPDATE ON items EXECUTE FUNCTION refuse()`;
  const storage = (space: Workspace) => space.sql(`SELECT pg_relation_filenode('items')`);

  test.each([
    ['the time', () => Column('datetime', { default: () => new Date() })],
    ['the time without a zone', () => Column('datetime', { timezone: false, default: () => new Date() })],
    ['a constant from a function', () => Column('json', { default: () => ({ tags: [] }) })],
    ['a version', () => Column('integer', { version: true })],
    ['a constant', () => Column('string', { default: 'a (b)' })],
  ])('with %s neither updates nor rewrites a row, also when a revert brings it back', async (_, column) => {
    const space = await openShop();
    await space.sql(WATCH);
    const before = await storage(space);
    expect(await space.migrate(shop({ added: column() }))).not.toMatch(/hazard/i);
    await space.migrate(shop(), '--allow-destructive');
    await space.succeed('migrate', 'revert');
    expect(await space.sql('SELECT count(added)::integer FROM items')).toEqual([{ count: 10 }]);
    expect(await storage(space)).toEqual(before);
  });

  test('of one subclass in a single table fires no trigger', async () => {
    const models = (fields: object) => {
      const Item = model('Item', { id: key() }, { inheritance: 'single-table' });
      return [Item, model('Book', fields, {}, Item)];
    };
    const space = await Workspace.create(models({}), `INSERT INTO items VALUES (1, 'Book'), (2, 'Item')`, WATCH);
    await space.migrate(models({ at: Column('datetime', { default: () => new Date() }) }));
    expect(await space.sql('SELECT id FROM items WHERE at IS NOT NULL')).toEqual([{ id: 1 }]);
  });

  test('with a random value fires no trigger, and neither does synchronize', async () => {
    const space = await openShop();
    await space.sql(WATCH);
    await space.migrate(shop({ token: randomToken() }));
    space.models = shop({ token: randomToken(), at: Column('datetime', { default: () => new Date() }) });
    await (await Orm.open({ url: space.url, models: space.models, synchronize: true })).close();
    await space.succeed('migrate', 'check');
    expect(await space.sql('SELECT count(DISTINCT token)::integer FROM items')).toEqual([{ count: 10 }]);
  });
});

describe('lockTimeout', () => {
  test.each([[[]], [['--online']]])('lets others past a migration that waits, up and down %j', async (flags) => {
    const space = await openShop();
    await space.generate(note(), ...flags);
    expect(space.lastMigration()).toContain('lockTimeout: 1000');
    editLast(space, 'lockTimeout: 1000', 'lockTimeout: 300');
    for (const command of ['run', 'revert']) {
      const release = await holdOpen(space.url, 'SELECT FROM items');
      const running = space.succeed('migrate', command);
      await expect.poll(() => waiting(space, 'ALTER TABLE'), { interval: 20, timeout: 20_000 }).toHaveLength(1);
      await space.sql(`INSERT INTO items (code) VALUES ('meanwhile')`);
      await release();
      const output = await running;
      expect(output).toContain('Trying again for up to 300 s');
      expect(output.match(/Applying|Reverting/g)).toHaveLength(1);
    }
  });

  test.each([[[]], [['--online']]])('gives up after retryFor, with nothing changed %j', async (flags) => {
    const space = await openShop();
    await space.generate(note(), ...flags);
    editLast(space, 'lockTimeout: 1000', 'lockTimeout: 20, retryFor: 200');
    await holdOpen(space.url, 'SELECT FROM items');
    expect(await space.fail('migrate', 'run')).toMatch(/lock timeout[^]*Another transaction kept a lock/);
    expect(await space.succeed('migrate', 'status')).toMatch(/\npending {2}\d+_change$/);
  });

  test.each([[[]], [['--online']]])('waits for a vacuum in a mode that holds up nobody %j', async (flags) => {
    const space = await openShop();
    await space.generate(note(), ...flags);
    editLast(space, 'lockTimeout: 1000', 'lockTimeout: 50');
    const release = await holdOpen(space.url, 'LOCK items IN SHARE UPDATE EXCLUSIVE MODE');
    const running = space.succeed('migrate', 'run');
    await expect.poll(() => waiting(space, 'LOCK TABLE ONLY'), { timeout: 20_000 }).toHaveLength(1);
    await space.sql(`SET lock_timeout = 1; INSERT INTO items (code) VALUES ('meanwhile')`);
    await release();
    await running;
  });

  test('does not apply to a file without it', async () => {
    const space = await Workspace.create();
    const up = `exports.up = (knex) => knex.raw("CREATE TABLE seen AS SELECT current_setting('lock_timeout') AS value");`;
    space.write('1_old.cjs', `exports.config = { format: 1, transaction: true }; ${up}`);
    await space.succeed('migrate', 'run');
    expect(await space.sql('TABLE seen')).toEqual([{ value: '0' }]);
  });

  test.each([
    ["lockTimeout: '1s'", 'lockTimeout, in milliseconds, must be a whole number'],
    ['lockTimeout: -1', 'must be a whole number from 0'],
    ['retryFor: 5', 'retryFor without a lockTimeout'],
    ['lockTimeout: 5, transaction: false', 'Take lockTimeout out'],
  ])('refuses %s', async (config, message) => {
    const space = await Workspace.create([model('Item', { id: key() })]);
    space.write('99990101000000_odd.cjs', `exports.config = { ${config} }; exports.up = async () => {};`);
    expect(await space.fail('migrate', 'run')).toContain(message);
  });
});
