// fixtures/format-1 was written by version 0.1, and users have such files and tables. Never change it: add another.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Column, ManyToMany, ManyToOne } from 'nestjs-heirloom';
import { expect, test } from 'vitest';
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
