// The fixtures were written by earlier versions, and users have such files and tables. Never change one: add another.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Column, ManyToMany, ManyToOne, Orm } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import { changedShop, shop } from './live';
import { ROOT } from './project';
import { key, model, Workspace } from './workspace';

const FIXTURE = join(ROOT, 'test/schema/fixtures/format-1');

function models(inheritance: 'single-table' | 'joined', root = 'Asset', renamedFrom?: string) {
  const Tag = model('Tag', { id: key(), name: Column('text', { unique: true }) }, { schema: 'labels' });
  const state = Column('enum', { values: ['new', 'used'], columnType: 'state' });
  const Asset = model(root, { id: key(), state, tags: ManyToMany(() => Tag) }, { inheritance, renamedFrom });
  const fields = { size: Column('enum', { values: ['s', 'l'] }), brand: ManyToOne(() => Tag, { nullable: true }) };
  return [model('Laptop', fields, { constraints: [{ check: 'id > 0' }] }, Asset)];
}

/** The first of the fixture's two migrations has been applied. */
async function halfway(): Promise<Workspace> {
  const space = await Workspace.create(undefined, readFileSync(join(FIXTURE, 'database.sql'), 'utf8'));
  cpSync(join(FIXTURE, 'migrations'), space.folder, { recursive: true });
  return space;
}

test('the history is read and continued, and the migrations run and revert', async () => {
  const space = await halfway();
  expect(await space.succeed('migrate', 'status')).toBe(
    'applied  20260101000000_start  2026-01-02T03:04:05Z\npending  20260201000000_joined',
  );
  space.models = models('single-table');
  await space.succeed('migrate', 'check');
  await space.succeed('migrate', 'run');
  space.models = models('joined');
  await space.succeed('migrate', 'check');
  expect(await space.sql('TABLE laptops')).toEqual([{ id: 1, size: 'l', brand_id: null }]);
  await space.succeed('migrate', 'revert');
  await space.succeed('migrate', 'revert');
  expect(await space.tables()).toEqual([]);
});

test('the snapshot tells what the models have owned', async () => {
  const space = await halfway();
  await space.succeed('migrate', 'run');
  await space.migrate(models('single-table', 'Thing', 'assets'));
  expect(await space.tables()).toEqual(['labels.tags', 'things', 'things_tags']);
  await space.migrate([model('Other', { id: key() })], '--allow-destructive');
  expect((await space.dump()).filter((line) => !/^schema |others/.test(line))).toEqual([]);
});

test('default names are still those of the fixture', async () => {
  const space = await halfway();
  const singleTable = await space.dump();
  await space.succeed('migrate', 'run');
  const joined = await space.dump();
  expect(await (await Workspace.create(models('single-table'))).dump()).toEqual(singleTable);
  expect(await (await Workspace.create(models('joined'))).dump()).toEqual(joined);
});

test('a newer format is refused, not misread', async () => {
  const space = Object.assign(await halfway(), { models: models('joined') });
  space.write('snapshot.json', '{ "format": 2 }');
  expect(await space.fail('migrate', 'check')).toContain('snapshot.json was written by a newer');
  space.write('20270101000000_next.cjs', 'exports.config = { format: 2 }; exports.up = async () => {};');
  expect(await space.fail('migrate', 'run')).toContain('next.cjs was written by a newer');
  await space.sql('UPDATE heirloom_migrations SET format = 2');
  expect(await space.fail('migrate', 'status')).toContain('"heirloom_migrations" was written by a newer');
});

test('files that an editor saved otherwise are read, and a snapshot with conflict markers is named', async () => {
  const space = Object.assign(await halfway(), { models: models('joined') });
  const files = space.contents();
  for (const [name, text] of Object.entries(files))
    space.write(name, Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'));
  await space.succeed('migrate', 'run');
  await space.succeed('migrate', 'check');
  space.write('snapshot.json', `<<<<<<< HEAD\n${files['snapshot.json']}`);
  expect(await space.fail('migrate', 'check')).toMatch(/Cannot read .*snapshot.json[^]*after a merge/);
});

describe('format 1.1', () => {
  const folder = join(ROOT, 'test/schema/fixtures/format-1.1');

  /** The online migration stopped in a backfill, after two batches. */
  async function unfinished(): Promise<Workspace> {
    const space = await Workspace.create(undefined, readFileSync(join(folder, 'database.sql'), 'utf8'));
    cpSync(join(folder, 'migrations'), space.folder, { recursive: true });
    return Object.assign(space, { models: changedShop() });
  }

  test('its progress is read and continued, also from files that an editor saved otherwise', async () => {
    const space = await unfinished();
    for (const [name, text] of Object.entries(space.contents()))
      space.write(name, Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n').replaceAll('  ', '\t')}`, 'utf16le'));
    expect(await space.succeed('migrate', 'status')).toContain(
      'partial  20260201000000_online  (1 of 18 steps applied)',
    );
    await space.sql('UPDATE items SET token = NULL WHERE id = 4');
    await space.stopAfter(2, 'run');
    expect(await space.sql('SELECT id FROM items WHERE token IS NULL')).toEqual([{ id: 4 }]);
    await space.succeed('migrate', 'run');
    await space.succeed('migrate', 'check');
  });

  test('it is continued from imported modules', async () => {
    const space = await unfinished();
    const migrations: Record<string, object> = {};
    for (const name of ['20260101000000_start', '20260201000000_online'])
      migrations[name] = await import(join(folder, `migrations/${name}.ts`));
    await (await Orm.open({ url: space.url, migrations, runMigrations: true })).close();
    await space.succeed('migrate', 'check');
  });

  test('it is reverted from halfway', async () => {
    const space = Object.assign(await unfinished(), { models: shop() });
    await space.succeed('migrate', 'revert');
    await space.succeed('migrate', 'check');
    await space.succeed('migrate', 'revert');
    expect(await space.tables()).toEqual([]);
  });

  test('progress of a newer format is refused', async () => {
    const space = await unfinished();
    await space.sql('UPDATE heirloom_migrations__progress SET format = 2');
    expect(await space.fail('migrate', 'run')).toContain('"heirloom_migrations__progress" was written by a newer');
  });

  test.each([[[]], [['--online']]])('a new file states a format that version 0.1 refuses %j', async (flags) => {
    const space = await Workspace.create();
    await space.generate(shop(), ...flags);
    expect(Number(/format: ([\d.]+),/.exec(space.lastMigration())![1])).toBeGreaterThan(1);
  });
});
