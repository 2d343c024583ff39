import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigurationError, MigrationError, Orm } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import { COMMAND, Project } from './project';
import { key, model, Workspace } from './workspace';

const migration = (up: string[], down?: string[], config = {}) => {
  const body = (statements: string[]) => statements.map((sql) => `await knex.raw(${JSON.stringify(sql)});`).join('');
  return [
    `exports.config = ${JSON.stringify(config)};`,
    `exports.up = async (knex) => { ${body(up)} };`,
    down ? `exports.down = async (knex) => { ${body(down)} };` : '',
  ].join('\n');
};
const history = async (space: Workspace) =>
  (await space.sql('SELECT name FROM heirloom_migrations ORDER BY position')).map(({ name }) => name);

test('hand-written migrations run in order beside generated ones, and are reverted latest first', async () => {
  const space = await Workspace.create([model('Item', { id: key() })]);
  await space.succeed('migrate', 'create', 'seed');
  const seed = space.files()[1];
  space.write(
    seed,
    space
      .lastMigration()
      .replace('raw(``)', "table('items').insert({ id: 7 })")
      .replace('raw(``)', "table('items').delete()"),
  );
  space.write('helpers.ts', 'throw new Error("not a migration");');
  expect(await space.succeed('migrate', 'status')).toMatch(
    /^applied {2}\d{14}_change {2}\S+Z\npending {2}\d{14}_seed$/,
  );
  await space.succeed('migrate', 'run');
  expect(await space.sql('TABLE items')).toEqual([{ id: 7 }]);
  expect(await space.succeed('migrate', 'run')).toBe('No pending migrations.');
  expect(await space.succeed('migrate', 'revert')).toMatch(/Reverting \d+_seed/);
  expect(await space.sql('TABLE items')).toEqual([]);
  await space.succeed('migrate', 'revert');
  expect(await space.tables()).toEqual([]);
  expect(await space.succeed('migrate', 'revert')).toBe('No migration has been applied.');
});

test('an older migration from a merged branch still runs', async () => {
  const space = await Workspace.create();
  space.write('10_late.cjs', migration(['CREATE TABLE late ()']));
  await space.succeed('migrate', 'run');
  space.write('9_early.cjs', migration(['CREATE TABLE early ()'], ['DROP TABLE early']));
  await space.succeed('migrate', 'run');
  expect(await history(space)).toEqual(['10_late', '9_early']);
  await space.succeed('migrate', 'revert');
  expect(await space.fail('migrate', 'revert')).toContain('10_late exports no down function');
  rmSync(join(space.folder, '10_late.cjs'));
  expect(await space.succeed('migrate', 'status')).toContain('its file is missing');
  expect(await space.fail('migrate', 'revert')).toContain('Put its file back');
});

test('a failed migration leaves nothing behind, and stops the run', async () => {
  const space = await Workspace.create();
  space.write('1_good.cjs', migration(['CREATE TABLE good ()']));
  space.write('2_bad.cjs', migration(['CREATE TABLE half ()', 'SELECT 1 - 1 FROM nowhere']));
  space.write('3_after.cjs', migration(['CREATE TABLE after ()']));
  expect(await space.fail('migrate', 'run')).toContain(
    'The migration 2_bad failed and was rolled back: relation "nowhere" does not exist\n  In: SELECT 1 - 1 FROM nowhere',
  );
  expect([await space.tables(), await history(space)]).toEqual([['good'], ['1_good']]);
});

test('a migration that swallows an error is not recorded as applied', async () => {
  const space = await Workspace.create();
  space.write('1_quiet.cjs', `exports.up = (knex) => knex.raw('CREATE TABLE a (); SELECT 1 / 0').catch(() => {});`);
  expect(await space.fail('migrate', 'run')).toContain('division by zero');
  expect(await space.succeed('migrate', 'status')).toBe('pending  1_quiet');
});

test('a file that cannot be loaded stops the run before it begins', async () => {
  const space = await Workspace.create();
  space.write('1_good.cjs', migration(['CREATE TABLE good ()']));
  space.write('2_empty.cjs', '');
  expect(await space.fail('migrate', 'run')).toContain('2_empty.cjs must export a function named up');
  expect(await space.tables()).toEqual([]);
});

describe('at start-up', () => {
  const open = (space: Workspace, options = {}) =>
    Orm.open({ url: space.url, migrations: space.folder, runMigrations: true, ...options });

  test('several apps at once apply each migration once, also one outside a transaction and with a pool of one', async () => {
    const space = await Workspace.create();
    space.write(
      '1_table.cjs',
      migration(['CREATE TABLE runs (name text)', 'SELECT pg_sleep(0.2)', `INSERT INTO runs VALUES ('a')`]),
    );
    const concurrently = [
      'SELECT pg_sleep(0.2)',
      'CREATE INDEX CONCURRENTLY ON runs (name)',
      `INSERT INTO runs VALUES ('b')`,
    ];
    space.write('2_index.cjs', migration(concurrently, [], { transaction: false }));
    const apps = await Promise.all([1, 2, 3].map(() => open(space, { pool: { max: 1 } })));
    await Promise.all(apps.map((orm) => orm.close()));
    expect(await space.sql('TABLE runs')).toEqual([{ name: 'a' }, { name: 'b' }]);
    expect(await history(space)).toEqual(['1_table', '2_index']);
  });

  test('an app’s statement timeout does not cut a migration short', async () => {
    const space = await Workspace.create();
    space.write('1_slow.cjs', migration(['SELECT pg_sleep(1.2)']));
    await (await open(space, { connection: { statement_timeout: 1000 } })).close();
    expect(await history(space)).toEqual(['1_slow']);
  });

  test('an older build starts against a newer database', async () => {
    const space = await Workspace.create();
    space.write('1_new.cjs', migration(['CREATE TABLE a ()']));
    await space.succeed('migrate', 'run');
    renameSync(join(space.folder, '1_new.cjs'), join(space.folder, 'gone'));
    await (await open(space)).close();
    expect(await history(space)).toEqual(['1_new']);
  });

  test('a failure stops the app, and synchronize cannot be on as well', async () => {
    const space = await Workspace.create();
    space.write('1_bad.cjs', migration(['CREATE TABLE half ()', 'SELECT 1 / 0'], [], { transaction: false }));
    const error = await open(space).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(MigrationError);
    expect(error.message).toContain('outside a transaction, so its earlier statements stand: division by zero');
    await expect(open(space, { synchronize: true })).rejects.toThrow(ConfigurationError);
  });

  test('the embedded database runs them too', async () => {
    const models = [model('Item', { id: key() })];
    const space = await Workspace.create(models);
    space.write(
      '99990101000000_index.cjs',
      migration(['CREATE INDEX CONCURRENTLY ON items (id)'], [], { transaction: false }),
    );
    const orm = await open(space, { url: 'pglite:memory', models });
    try {
      expect(await orm.repository<any>(models[0]).insert({})).toMatchObject({ id: 1 });
    } finally {
      await orm.close();
    }
  });
});

test.each([true, false])('a process that is killed leaves no lock (transaction: %s)', async (transaction) => {
  const space = await Workspace.create();
  const source = `
    exports.config = { transaction: ${transaction} };
    exports.up = async (knex) => {
      if (process.env.HANG) await knex.raw('SELECT pg_sleep(600) AS hanging');
      await knex.raw('CREATE TABLE done ()');
    };`;
  const project = new Project(
    { DATABASE_URL: space.url },
    { 'heirloom.config.cjs': 'module.exports = { models: [] };', 'migrations/1_slow.cjs': source },
  );
  const child = spawn(process.execPath, [COMMAND, 'migrate', 'run'], {
    cwd: project.folder,
    env: { ...process.env, ...project.env, HANG: '1' },
  });
  const hanging = () =>
    space.sql(`SELECT FROM pg_stat_activity WHERE datname = current_database() AND query ~ 'AS hanging$'`);
  try {
    await expect.poll(hanging, { timeout: 30_000 }).toHaveLength(1);
  } finally {
    child.kill('SIGKILL');
  }
  await once(child, 'exit');
  expect(await project.heirloom('migrate', 'run')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Applied 1'),
  });
  expect(await space.tables()).toEqual(['done']);
});
