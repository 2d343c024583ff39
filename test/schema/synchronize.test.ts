import { Logger } from '@nestjs/common';
import { Column, ManyToMany, ManyToOne, MigrationError, Orm } from 'nestjs-heirloom';
import { afterEach, expect, test, vi } from 'vitest';
import { key, model, Workspace } from './workspace';

const item = (fields: object, options = {}) => [model('Item', { id: key(), ...fields }, options)];

/** Starts and stops an app, and gives the warnings that it logged. */
async function start({ url }: Workspace, models: any[]): Promise<string> {
  const warn = vi
    .spyOn(Logger.prototype, 'warn')
    .mockClear()
    .mockImplementation(() => undefined);
  await (await Orm.open({ url, models, synchronize: true })).close();
  return warn.mock.calls.join('\n');
}

async function started(models: any[], rows: string): Promise<Workspace> {
  const space = await Workspace.create();
  await start(space, models);
  await space.sql(rows);
  return space;
}

afterEach(() => vi.restoreAllMocks());

test('adds missing schemas, tables, columns, constraints and enum values, and keeps the rows', async () => {
  const enums = (values: string[]) => ({
    plain: Column('enum', { values, default: values.at(-1) }),
    native: Column('enum', { values, default: values.at(-1), columnType: 'grade' }),
  });
  const space = await started(item(enums(['a'])), 'INSERT INTO items DEFAULT VALUES');
  const Tag = model('Tag', { id: key() }, { schema: 'labels' });
  space.models = item({
    ...enums(['a', 'b']),
    stock: Column('integer', { default: 3, index: true }),
    main: ManyToOne(() => Tag, { nullable: true, skipReverse: true }),
    tags: ManyToMany(() => Tag),
  });
  expect(await start(space, space.models)).toBe('');
  await space.succeed('migrate', 'check');
  expect(await space.sql('TABLE items')).toEqual([{ id: 1, plain: 'a', native: 'a', stock: 3, main_id: null }]);
});

test('never drops or retypes, and names what it leaves', async () => {
  const space = await started(
    item({ name: Column('string', { maxLength: 9, unique: true }), note: Column('text') }),
    `INSERT INTO items VALUES (1, 'bolt', 'zinc')`,
  );
  const before = await space.dump();
  const warning = await start(space, item({ name: Column('string', { maxLength: 20 }) }));
  for (const part of [
    'drop column items.note',
    'change the type of items.name',
    'uc_items_name',
    'heirloom migrate generate',
  ]) {
    expect(warning).toContain(part);
  }
  expect(await space.dump()).toEqual(before);
});

test('follows a declared rename', async () => {
  const space = await started(item({ note: Column('text') }), `INSERT INTO items VALUES (1, 'zinc')`);
  expect(
    await start(
      space,
      item({ remark: Column('text', { renamedFrom: 'note' }) }, { table: 'parts', renamedFrom: 'items' }),
    ),
  ).toBe('');
  expect(await space.sql('TABLE parts')).toEqual([{ id: 1, remark: 'zinc' }]);
});

test.each([
  ['a required column with no default', { code: Column('text') }, /2 rows .*Item.code/],
  [
    'a unique constraint that rows break',
    { name: Column('text', { unique: true }) },
    /uc_items_name.*\n.*is duplicated/,
  ],
])('changes nothing when it cannot add %s', async (_, fields, message) => {
  const space = await started(item({ name: Column('text') }), `INSERT INTO items VALUES (1, 'a'), (2, 'a')`);
  const before = await space.dump();
  const error = await start(space, [...item({ name: Column('text'), ...fields }), model('Tag', { id: key() })]).catch(
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(MigrationError);
  expect(error.message).toMatch(message);
  expect(await space.dump()).toEqual(before);
});

test.each([
  ['single-table', 'joined'],
  ['joined', 'single-table'],
] as const)('adds a subclass to a %s hierarchy, and leaves a change to %s to a migration', async (before, after) => {
  const models = (inheritance: 'single-table' | 'joined', ...names: string[]) => {
    const Asset = model('Asset', { id: key() }, { inheritance });
    return names.map((name) => model(name, { [`${name.toLowerCase()}Size`]: Column('integer') }, {}, Asset));
  };
  const space = await started(models(before, 'Laptop'), `INSERT INTO assets (type) VALUES ('Asset')`);
  expect(await start(space, models(before, 'Laptop', 'Desk'))).toBe('');
  await expect(start(space, models(after, 'Laptop', 'Desk'))).rejects.toThrow('does not move data between tables');
});

test('is safe when several apps start at once', async () => {
  const space = await Workspace.create();
  space.models = item({ stage: Column('enum', { values: ['a'], columnType: 'stage' }) }, { schema: 'shop' });
  await Promise.all([1, 2, 3, 4].map(() => start(space, space.models)));
  await space.succeed('migrate', 'check');
});

test('uses the table that the search path finds, and makes no empty twin of it', async () => {
  const space = await Workspace.create(
    undefined,
    `CREATE SCHEMA first; CREATE TABLE items (id serial PRIMARY KEY);
     DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET search_path = first, public', current_database()); END $$`,
  );
  await start(space, [...item({ note: Column('text', { nullable: true }) }), model('Tag', { id: key() })]);
  expect(
    await space.sql(
      `SELECT table_schema, column_name FROM information_schema.columns WHERE table_name = 'items' ORDER BY 2`,
    ),
  ).toEqual([
    { table_schema: 'public', column_name: 'id' },
    { table_schema: 'public', column_name: 'note' },
  ]);
});
