import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Column, ManyToMany, ManyToOne, Orm } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import {
  changedShop,
  editLast,
  fillShop,
  holdOpen,
  invalidIndexes,
  openShop,
  randomToken,
  shop,
  waiting,
} from './live';
import { emptyDatabaseAsOwner, key, model, Workspace } from './workspace';

const stepsIn = (output: string) => output.match(/^ {2}\d+\/\d+ .*/gm) ?? [];
const unique = () => shop({}, [{ unique: ['code'] }]);

function tenants(isTenant: boolean): any[] {
  const Owned = model(
    'Owned',
    { id: key(), org: Column('integer') },
    { abstract: true, tenant: isTenant ? 'org' : undefined },
  );
  const Owner = model('Owner', { name: Column('text', { unique: true }) }, {}, Owned);
  return [Owner, model('Item', { owner: ManyToOne(() => Owner, { skipReverse: true }) }, {}, Owned)];
}

function animals(inheritance: 'single-table' | 'joined', fields: object = {}): any[] {
  const Animal = model('Animal', { id: key() }, { inheritance });
  return [Animal, model('Dog', fields, {}, Animal)];
}

const lines = (fields: object = {}) => [
  model(
    'Line',
    { name: Column('text', { primaryKey: true }), at: Column('datetime', { primaryKey: true }), ...fields },
    { schema: 'Odd "one"?' },
  ),
];

function tagged(): any[] {
  const [Owner, Item] = unique();
  return [Owner, Item, model('Tag', { id: key(), items: ManyToMany(() => Item, { skipReverse: true }) })];
}

const CHANGES: [string, () => any[], () => any[], string?][] = [
  ['an index, a unique constraint, a foreign key, a check, NOT NULL and a random default', shop, changedShop],
  ['the removal of them all', changedShop, shop, 'INSERT INTO items (code, token) VALUES (1, gen_random_uuid())'],
  [
    'an index that changes under its name',
    () => shop({}, [{ index: ['rank'], name: 'by' }]),
    () => shop({}, [{ index: ['code'], name: 'by' }]),
  ],
  [
    'a unique constraint that becomes partial',
    () => shop({}, [{ unique: ['code'], name: 'one' }]),
    () => shop({}, [{ unique: ['code'], where: 'rank > 0', name: 'one' }]),
  ],
  [
    'a unique constraint that gains a new column',
    unique,
    () => shop({ token: randomToken() }, [{ unique: ['code', 'token'], deferrable: true }]),
  ],
  [
    'a check that changes',
    () => shop({}, [{ check: 'id > 0', name: 'sane' }]),
    () => shop({}, [{ check: 'id > -1', name: 'sane' }]),
  ],
  [
    'a rename with an index',
    shop,
    () => shop({ rank: () => undefined, place: Column('integer', { default: 1, renamedFrom: 'rank', index: true }) }),
  ],
  ['new tables beside a constraint', shop, tagged],
  [
    'a tenant in keys',
    () => tenants(false),
    () => tenants(true),
    `INSERT INTO owners VALUES (1, 1, 'a'); INSERT INTO items (org, owner_id) VALUES (1, 1)`,
  ],
  ...(['single-table', 'joined'] as const).map((inheritance): (typeof CHANGES)[number] => [
    `a required field of a subclass, ${inheritance}`,
    () => animals(inheritance),
    () => animals(inheritance, { token: randomToken() }),
    `INSERT INTO animals VALUES (1, 'Dog'), (2, 'Animal'); ${inheritance === 'joined' ? 'INSERT INTO dogs VALUES (1)' : ''}`,
  ]),
  [
    'a table with a composite key and odd names',
    lines,
    () => lines({ token: Column('uuid', { serverDefault: 'gen_random_uuid()', unique: true, name: 'a `$1` \\?' }) }),
    `INSERT INTO "Odd ""one""?".lines SELECT 'it''s ' || n % 2, now() + n * interval '1 ms' FROM generate_series(1, 2500) n`,
  ],
];

describe.each(CHANGES)('%s', (_, before, after, rows = fillShop(10)) => {
  test('gives the schema of the plain form, and from any step goes on or back', { timeout: 120_000 }, async () => {
    const plain = await Workspace.create(before(), rows);
    await plain.migrate(after(), '--allow-destructive');
    const changed = await plain.dump();
    const space = await Workspace.create(before(), rows);
    const original = await space.dump();
    expect(await space.generate(after(), '--online', '--allow-destructive')).not.toMatch(/hazard/i);
    const finish = async (command: string, schema: string[]) => {
      await space.succeed('migrate', command);
      expect(await space.dump()).toEqual(schema);
    };
    for (let steps = 1; await space.stopAfter(steps, 'run'); steps++) await finish('revert', original);
    expect(await space.dump()).toEqual(changed);
    await space.succeed('migrate', 'check');
    for (let steps = 1; await space.stopAfter(steps, 'revert'); steps++) {
      await finish('revert', original);
      await finish('run', changed);
    }
    expect(await space.dump()).toEqual(original);
  });
});

test('no transaction both adds a constraint and validates it, and indexes come and go concurrently', async () => {
  const space = await openShop();
  await space.sql(`CREATE TABLE seen (transaction bigint, statement text);
    CREATE FUNCTION see() RETURNS event_trigger LANGUAGE plpgsql
      AS 'BEGIN INSERT INTO seen VALUES (txid_current(), current_query()); END';
    CREATE EVENT TRIGGER see ON ddl_command_end EXECUTE FUNCTION see()`);
  await space.migrate(changedShop(), '--online');
  await space.migrate(shop(), '--online', '--allow-destructive');
  await space.succeed('migrate', 'revert');
  const validations = await space.sql(`SELECT count(*)::integer FROM seen GROUP BY transaction
    HAVING bool_or(statement ~ 'VALIDATE')`);
  expect(validations.length).toBeGreaterThanOrEqual(8);
  expect(validations.filter(({ count }) => count > 1)).toEqual([]);
  const blocking = `statement ~ 'CHECK|FOREIGN' AND statement !~ 'NOT VALID' OR statement ~ 'CREATE.*INDEX' AND statement !~ 'CONCURRENTLY'`;
  expect(await space.sql(`SELECT statement FROM seen WHERE ${blocking}`)).toEqual([]);
  expect(await space.sql(`SELECT FROM seen WHERE statement ~ 'DROP INDEX CONCURRENTLY'`)).not.toEqual([]);
});

test('a unique constraint and a foreign key hold at each step of their replacement', async () => {
  const space = await Workspace.create(tenants(false), `INSERT INTO owners VALUES (1, 1, 'a')`);
  await space.generate(tenants(true), '--online');
  let steps = 0;
  while (await space.stopAfter(++steps, 'run')) {
    await expect(space.sql(`INSERT INTO owners VALUES (2, 1, 'a')`)).rejects.toThrow('unique');
    await expect(space.sql('INSERT INTO items (org, owner_id) VALUES (1, 9)')).rejects.toThrow('foreign key');
  }
  expect(steps).toBeGreaterThan(4);
});

test('a writer that knows nothing of the change is not refused, and its rows are filled', async () => {
  const space = await openShop(2500);
  await space.generate(shop({ rank: Column('integer', { default: 7 }), token: randomToken() }), '--online');
  for (let steps = 1; await space.stopAfter(steps, 'run'); steps++) {
    await space.sql(`INSERT INTO items (code) VALUES ('new'); UPDATE items SET code = code WHERE id IN (3, 2400)`);
    // Behind the first pass, and before nulls are refused.
    await space.sql('UPDATE items SET rank = NULL WHERE id = 1').catch(() => undefined);
  }
  await space.succeed('migrate', 'check');
  expect(await space.sql('SELECT rank FROM items WHERE id <= 3 ORDER BY id')).toEqual(
    [7, 2, 7].map((rank) => ({ rank })),
  );
  expect(await space.sql('SELECT count(*) = count(DISTINCT token) AS all FROM items')).toEqual([{ all: true }]);
});

test('a constraint that was left unvalidated stays so when it is made anew', async () => {
  const sane = (check: string) => shop({}, [{ check, name: 'sane' }]);
  const space = await openShop(10, sane('id > 0'));
  await space.sql('ALTER TABLE items DROP CONSTRAINT sane');
  await space.sql(`INSERT INTO items (id, code) VALUES (-5, 'old')`);
  await space.sql('ALTER TABLE items ADD CONSTRAINT sane CHECK (id > 0) NOT VALID');
  await space.migrateThereAndBack(sane('id > -1'), '--online');
  expect((await space.dump()).join('\n')).toMatch(/sane CHECK .*-1.* NOT VALID/);
});

describe('a step that fails', () => {
  test('on duplicates leaves no invalid index, and runs once they are gone', async () => {
    const space = await openShop();
    await space.generate(unique(), '--online');
    await space.sql(`INSERT INTO items (code) VALUES ('c1')`);
    expect(await space.fail('migrate', 'run')).toMatch(
      /at step 1 of 2[^]*\(code\)=\(c1\) is duplicated[^]*Nothing was changed/,
    );
    expect(await invalidIndexes(space)).toEqual([]);
    expect(await space.succeed('migrate', 'status')).toMatch(/\npending {2}\d+_change$/);
    await space.sql('DELETE FROM items WHERE id > 10');
    await space.succeed('migrate', 'run');
    await space.succeed('migrate', 'check');
  });

  test('does not take an index that was there for its own', async () => {
    const space = await openShop();
    await space.generate(unique(), '--online');
    await space.sql('CREATE INDEX uc_items_code ON items (rank)');
    const before = await space.dump();
    expect(await space.fail('migrate', 'run')).toContain('"uc_items_code" exists already');
    expect(await space.dump()).toEqual(before);
  });

  test('leaves a migration that each command knows to be unfinished', async () => {
    const space = await openShop();
    await space.generate(shop({}, [{ check: 'id <> 3' }]), '--online');
    expect(await space.fail('migrate', 'run')).toMatch(/at step 2 of 2, "validate check[^]*Its earlier steps stand/);
    expect(await space.succeed('migrate', 'status')).toMatch(/\npartial {2}\d+_change {2}\(1 of 2 steps applied\)\n/);
    expect(await space.sql('TABLE heirloom_migrations')).toHaveLength(1);
    expect(await space.fail('migrate', 'check')).toContain('is unfinished');
    expect(await space.refusal(changedShop())).toContain('undo it with `heirloom migrate revert`');

    // Under another extension each time, since this process keeps the modules that it has loaded.
    const edit = (from: string, to: string, extension: string) => {
      editLast(space, from, to);
      const path = join(space.folder, space.files()[1]);
      renameSync(path, path.replace(/\w+$/, extension));
    };
    edit('id <> 3', 'id <> 4', 'mts');
    expect(await space.fail('migrate', 'run')).toContain('have been edited since');
    edit('id <> 4', 'id  <>\n3', 'cts');
    await space.sql('DELETE FROM items WHERE id = 3');
    space.write('1_merged.cjs', 'exports.up = async () => {};');
    expect(await space.succeed('migrate', 'run')).toMatch(/Resuming \d+_change\n {2}2\/2 .*\nApplying 1_merged/);
  });

  test('keeps a build without its file from running others, but not from starting', async () => {
    const space = await openShop();
    await space.generate(changedShop(), '--online');
    await space.stopAfter(2, 'run');
    rmSync(join(space.folder, space.files()[1]));
    expect(await space.succeed('migrate', 'run')).toBe('No pending migrations.');
    expect(await space.fail('migrate', 'revert')).toContain('Put its file back');
    space.write('1_other.cjs', 'exports.up = async () => {};');
    expect(await space.fail('migrate', 'run')).toContain('is unfinished');
  });

  test('on the way down has to be finished before a run', async () => {
    const space = await openShop();
    await space.migrate(changedShop(), '--online');
    await space.stopAfter(1, 'revert');
    expect(await space.succeed('migrate', 'status')).toMatch(/\npartial .* steps reverted\)/);
    expect(await space.fail('migrate', 'run')).toContain('Finish that with `heirloom migrate revert`');
  });
});

describe('a change with no online form is refused, with the way round', () => {
  const computed = () => shop({ twice: Column('integer', { generatedAs: 'id * 2' }) });
  test.each([
    ['a generated column', shop, computed, 'rewrites the table. Use a derived field'],
    ['the removal of one', computed, shop, 'steps of its revert have no online form'],
    ['another type', shop, () => shop({ rank: Column('bigint', { nullable: true }) }), 'change the type of items.rank'],
    ['another key', shop, () => shop({ code: Column('text', { primaryKey: true }) }), 'USING INDEX'],
  ])('%s', async (_, before, after, advice) => {
    expect(await (await openShop(1, before())).refusal(after(), '--online', '--allow-destructive')).toContain(advice);
  });

  test('an index on a partitioned table', async () => {
    const space = await Workspace.create(
      undefined,
      'CREATE TABLE logs (id serial PRIMARY KEY, n integer NOT NULL) PARTITION BY HASH (id)',
    );
    const models = [model('Log', { id: key(), n: Column('integer', { index: true }) })];
    expect(await space.refusal(models, '--online')).toContain('The table is partitioned');
  });
});

test.each([
  ["[{ summary: 'a' }]", 'up, step 1 must have one of sql, createIndex, dropIndex, backfill'],
  ["[{ summary: 'a', sql: 'SELECT 1' }]", 'up, step 1: sql must be a list'],
  ["[{ summary: 'a', createIndex: 'CREATE INDEX' }]", 'step 1 lacks index'],
  ["[{ summary: 'a', backfill: { table: 'a', key: ['id'], set: 'a = 1' } }]", 'backfill lacks where'],
  ["[{ summary: 'a', sql: [], dropIndex: 'a' }]", 'dropIndex is not an option'],
  ['[]; exports.down = async () => {}', 'down must be a list of steps'],
  ['[]; exports.config = { transaction: true }', 'cannot have transaction'],
])('the steps %s stop the run before it begins', async (up, message) => {
  const space = await Workspace.create();
  space.write('1_good.cjs', `exports.up = (knex) => knex.raw('CREATE TABLE good ()');`);
  space.write('2_steps.cjs', `exports.up = ${up};`);
  expect(await space.fail('migrate', 'run')).toContain(message);
  expect(await space.tables()).toEqual([]);
});

describe('at start-up', () => {
  const start = async (url: string, migrations: any, options = {}) =>
    (await Orm.open({ url, migrations, runMigrations: true, ...options })).close();

  test('apps that wait for the lock do not hold up the build of the one that has it', async () => {
    const space = await openShop();
    const pause = `CREATE FUNCTION slow(n integer) RETURNS integer IMMUTABLE LANGUAGE sql AS 'SELECT n FROM pg_sleep(0.1)'`;
    await space.sql(pause);
    const build = (name: string) => ({
      summary: name,
      index: name,
      createIndex: `CREATE INDEX CONCURRENTLY ${name} ON items (slow(id))`,
    });
    const migrations = {
      '99990101000000_slow': { up: [build('a'), { summary: 'count', sql: ['INSERT INTO owners VALUES (2)'] }] },
    };
    const options = { pool: { max: 1 }, connection: { statement_timeout: 700 } };
    const first = start(space.url, migrations, options);
    await expect.poll(() => invalidIndexes(space), { timeout: 20_000 }).toHaveLength(1);
    const others = [start(space.url, migrations, options), start(space.url, migrations, options)];
    const synchronizing = Orm.open({ url: space.url, models: shop(), synchronize: true }).then((orm) => orm.close());

    // A build waits for the end of any transaction that it finds in a statement, so those of waiters must be short.
    const open = async () =>
      await space.sql(`SELECT pid || ' ' || virtualxid AS id FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE datname = current_database() AND virtualxid IS NOT NULL AND query ~ '^SELECT WHERE pg_try_advisory'
          AND pid NOT IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory') AND xact_start < now() - interval '0.5 s'`);
    while ((await invalidIndexes(space)).length > 0) expect(await open()).toEqual([]);
    await Promise.all([first, ...others, synchronizing]);
    expect(await space.sql('SELECT id FROM owners ORDER BY 1')).toEqual([{ id: 1 }, { id: 2 }]);
  });

  test('a process that loses the schema lock stops at the next step', async () => {
    const space = await openShop();
    await space.generate(changedShop(), '--online');
    const release = await holdOpen(space.url, 'SELECT FROM items');
    const running = space.fail('migrate', 'run');
    await expect.poll(() => waiting(space, 'ALTER TABLE'), { timeout: 20_000 }).toHaveLength(1);
    await space.sql(`SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_database d ON d.oid = database
      WHERE locktype = 'advisory' AND datname = current_database()`);
    await release();
    expect(await running).toContain('held the schema lock was lost');
    expect(stepsIn(await space.succeed('migrate', 'run'))[0]).toMatch(/^ {2}2\//);
  });

  test.each([false, true])('the embedded database runs it (rowLevelSecurity: %s)', async (rowLevelSecurity) => {
    const space = await Workspace.create(shop());
    await space.generate(changedShop(), '--online');
    space.write(
      `${space.files()[0].slice(0, 14)}_rows.cjs`,
      `exports.up = (knex) => knex.raw(${JSON.stringify(fillShop(1500))});`,
    );
    const { models, folder: migrations } = space;
    const orm = await Orm.open({ url: 'pglite:memory', models, migrations, runMigrations: true, rowLevelSecurity });
    try {
      const items = orm.repository<any>(models[1]);
      expect(await items.count({ where: { rank: 7 } })).toBe(500);
      await expect(items.insert({ code: 'c1' })).rejects.toThrow(/code/);
    } finally {
      await orm.close();
    }
  });
});

test.each([true, false])('batches and validation see every tenant (the app’s rowLevelSecurity: %s)', async (option) => {
  const notes = (fields: object = {}, constraints: any[] = []) => [
    model('Note', { id: key(), org: Column('integer'), ...fields }, { tenant: 'org', constraints }),
  ];
  const space = Object.assign(new Workspace(await emptyDatabaseAsOwner()), { rowLevelSecurity: true });
  const all = new Workspace(
    `${space.url}${space.url.includes('?') ? '&' : '?'}options=-c%20heirloom.across_tenants=on`,
  );
  await space.migrate(notes());
  await all.sql(`INSERT INTO notes (org) SELECT n % 3 FROM generate_series(1, 2500) n`);
  await space.generate(notes({ token: randomToken() }, [{ unique: ['token'] }]), '--online');
  space.rowLevelSecurity = option;
  await space.succeed('migrate', 'run');
  expect(await space.sql('SELECT FROM notes')).toEqual([]);
  expect(await all.sql(`SELECT count(DISTINCT token)::integer FROM notes`)).toEqual([{ count: 2500 }]);
});
