import { Column, ManyToOne } from 'nestjs-heirloom';
import { expect, inject, test } from 'vitest';
import { ordinaryRole, scratchDatabase, sqlAt } from '../support/database';
import { adopt, databaseWith, fixture, serverVersion } from './adoption';
import { dumpOf, key, model, Workspace } from './workspace';

const version = await serverVersion(inject('serverUrl'));

const USERS = (oid: string) => `${oid} >= 16384`;
const DETAILS = `
  SELECT concat_ws(' ', oid::regclass, relkind, relpersistence, reloptions, pg_get_expr(relpartbound, oid),
      pg_get_partkeydef(oid), pg_get_viewdef(oid), ARRAY(SELECT inhparent::regclass FROM pg_inherits WHERE inhrelid = oid),
      ARRAY(SELECT description FROM pg_description WHERE objoid = oid ORDER BY objsubid),
      ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum)) AS line
    FROM pg_class WHERE ${USERS('oid')} AND relkind <> 't' AND relname !~ '^heirloom_|^pg_toast'
  UNION ALL SELECT s::text FROM pg_sequences s WHERE sequencename !~ '^heirloom_'
  UNION ALL SELECT concat_ws(' ', oid::regtype, typnotnull, typdefault, typcollation::regcollation,
      ARRAY(SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE contypid = t.oid ORDER BY 1))
    FROM pg_type t WHERE ${USERS('oid')} AND typtype IN ('d', 'r')
  UNION ALL SELECT concat_ws(' ', tgrelid::regclass, tgname, tgenabled) FROM pg_trigger WHERE NOT tgisinternal
  UNION ALL SELECT concat_ws(' ', extname, extnamespace::regnamespace) FROM pg_extension
  UNION ALL SELECT concat_ws(' ', policyname, roles) FROM pg_policies
  ORDER BY 1`;

const describeFully = async (url: string) => [
  ...(await dumpOf(url))
    // A child that was made after its parent's NOT VALID check has it valid, which in an empty table is the same.
    .map((line) => line.replace(/^(tall_walls later .*) NOT VALID$/, '$1'))
    // PostgreSQL moves the cast of a varchar list inward when it reads its own spelling.
    .map((line) => (line.includes('people_tier_check') ? line.replace(/[()]|::text(\[])?/g, '') : line)),
  // A sequence's last value is data.
  ...(await sqlAt(url, DETAILS)).map(({ line }) => line.replace(/,\d*\)$/, ')')),
];

/** Writes the baseline, applies it here and in an empty database, and checks both. */
async function rebuild(space: Workspace) {
  const output = await space.succeed('migrate', 'generate', 'start', '--baseline');
  await space.succeed('migrate', 'run');
  const { models, extensions, rowLevelSecurity } = space;
  const fresh = new Workspace((await scratchDatabase()).url, space.folder);
  Object.assign(fresh, { models, extensions, rowLevelSecurity });
  await fresh.succeed('migrate', 'run');
  for (const one of [space, fresh]) await one.succeed('migrate', 'check');
  const omissions = [...output.matchAll(/the baseline leaves out (.*)/g)].map(([, omission]) => omission);
  for (const omission of omissions) expect(space.lastMigration()).toContain(`  // - ${omission}\n`);
  return { fresh, omissions };
}

async function expectExactCopy(space: Workspace) {
  const { fresh, omissions } = await rebuild(space);
  expect(omissions).toEqual([]);
  expect(await describeFully(fresh.url)).toEqual(await describeFully(space.url));
  return fresh;
}

test.each(['hand-made.sql', 'legacy.sql', 'tangled.sql'])('a baseline makes all of %s again', async (name) => {
  const { space } = await adopt(await databaseWith(fixture(name)));
  await expectExactCopy(space);
});

test('a baseline lists, in its output and its file, what it leaves out', async () => {
  const url = await databaseWith(`
    CREATE EXTENSION ltree;
    CREATE TYPE unused AS ENUM ('a');
    CREATE TABLE theirs (id serial PRIMARY KEY, name text UNIQUE);
    CREATE TABLE items (id serial PRIMARY KEY, their_id integer CONSTRAINT to_theirs REFERENCES theirs);
    CREATE VIEW both_kinds AS SELECT * FROM items JOIN theirs USING (id);
    CREATE AGGREGATE total(integer) (sfunc = int4pl, stype = integer);
    CREATE VIEW totals AS SELECT total(id) FROM items;
    CREATE RULE keep AS ON DELETE TO items DO INSTEAD NOTHING;
    CREATE STATISTICS together ON id, their_id FROM items;
    ALTER TABLE items REPLICA IDENTITY FULL;
    GRANT SELECT ON items TO PUBLIC`);
  const space = new Workspace(url);
  space.models = [model('Item', { id: key(), theirId: Column('integer', { nullable: true }) })];
  const { fresh, omissions } = await rebuild(space);
  expect(omissions.toSorted()).toEqual([
    'constraint to_theirs on table items, which needs table theirs',
    'extension ltree',
    'function total(integer)',
    'rule keep on table items',
    'statistics object together',
    'table theirs, which has no model',
    'the privileges of items',
    'the replica identity of items',
    'type unused',
    'view both_kinds, which needs table theirs',
    'view totals, which needs function total(integer)',
  ]);
  expect(await fresh.tables()).toEqual(['items']);
});

test('a baseline says which table needs an object that it cannot write', async () => {
  const { space } = await adopt(
    await databaseWith(`
      CREATE TEXT SEARCH CONFIGURATION plain (COPY = simple);
      CREATE TABLE posts (id integer PRIMARY KEY, words tsvector DEFAULT to_tsvector('plain', 'a'))`),
  );
  expect(await space.succeed('migrate', 'generate', 'start', '--baseline')).toContain(
    'text search configuration plain, which table posts needs',
  );
});

test('a baseline keeps the roles of a policy', async () => {
  const url = await databaseWith('CREATE TABLE items (id integer PRIMARY KEY)');
  const role = new URL(await ordinaryRole(url)).username;
  await sqlAt(url, `CREATE POLICY mine ON items TO ${role} USING (true)`);
  const { fresh, omissions } = await rebuild((await adopt(url)).space);
  expect(omissions).toEqual([`the login, members and privileges of role ${role}`]);
  expect(await fresh.sql('SELECT roles::text FROM pg_policies')).toEqual([{ roles: `{${role}}` }]);
  await fresh.sql('DROP TABLE items');
});

test('a baseline names no schema where the models name none', async () => {
  const { space } = await adopt(await databaseWith(fixture('hand-made.sql')));
  await space.succeed('migrate', 'generate', 'start', '--baseline');
  expect(space.lastMigration()).not.toContain('public');
});

test('a baseline copies the triggers of a joined hierarchy and the policies of tenants', async () => {
  const Pet = model('Pet', { id: key(), shop: Column('integer') }, { inheritance: 'joined', tenant: 'shop' });
  const Dog = model('Dog', { friend: ManyToOne(() => Pet, { nullable: true }) }, {}, Pet);
  const first = Object.assign(new Workspace((await scratchDatabase()).url), { rowLevelSecurity: true });
  await first.migrate([Pet, Dog]);
  await first.sql('DROP TABLE heirloom_migrations');
  await expectExactCopy(Object.assign(new Workspace(first.url), { models: first.models, rowLevelSecurity: true }));
});

test.skipIf(version < 18)('a baseline keeps WITHOUT OVERLAPS, VIRTUAL and NOT ENFORCED', async () => {
  const { space } = await adopt(
    await databaseWith(`
      CREATE EXTENSION btree_gist;
      CREATE TABLE rates (room integer, valid daterange, code text NOT NULL, price integer CHECK (price > 0) NOT ENFORCED,
        twice integer GENERATED ALWAYS AS (price * 2) VIRTUAL,
        PRIMARY KEY (room, valid WITHOUT OVERLAPS), UNIQUE (code, valid WITHOUT OVERLAPS));
      CREATE TABLE stays (id integer PRIMARY KEY, room integer, valid daterange, next integer REFERENCES stays NOT ENFORCED,
        FOREIGN KEY (room, PERIOD valid) REFERENCES rates (room, PERIOD valid));
      ALTER TABLE stays ADD CONSTRAINT has_room NOT NULL room NOT VALID`),
  );
  const dump = (await (await expectExactCopy(space)).dump()).join('\n');
  expect(dump.match(/WITHOUT OVERLAPS|NOT ENFORCED|twice integer v/g)).toHaveLength(5);
});
