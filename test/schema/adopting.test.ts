import fc from 'fast-check';
import { Orm } from 'nestjs-heirloom';
import { expect, onTestFinished, test } from 'vitest';
import { sqlAt } from '../support/database';
import { adopt } from './adoption';
import { randomTables } from './random-tables';
import { emptyDatabase } from './workspace';

/** Introspects what the script makes, after which the models have to start and check clean. */
async function adopted(script: string) {
  const url = await emptyDatabase();
  await sqlAt(url, script);
  const adoption = await adopt(url);
  await adoption.space.succeed('migrate', 'check');
  const orm = await Orm.open({ url, models: adoption.space.models });
  onTestFinished(() => orm.close());
  return { ...adoption, orm, repository: (name: string): any => orm.repository(adoption.exported[name]) };
}

test('the link row of a many-to-many and the list of links get different names', async () => {
  const { repository } = await adopted(`
    CREATE TABLE users (id serial PRIMARY KEY);
    CREATE TABLE series (id serial PRIMARY KEY);
    CREATE TABLE user_series (user_id integer REFERENCES users, series_id integer REFERENCES series, added date,
      PRIMARY KEY (user_id, series_id));
    INSERT INTO users DEFAULT VALUES; INSERT INTO series DEFAULT VALUES; INSERT INTO user_series VALUES (1, 1, '2030-01-02')`);
  expect(await repository('User').get(1, { relations: ['series', 'userSeriesByUser'] })).toMatchObject({
    series: [{ id: 1, userSeries: { added: '2030-01-02' } }],
    userSeriesByUser: [{ added: '2030-01-02' }],
  });
});

test('a NOT NULL unique index is the key of a table that has no other', async () => {
  const { repository, output } = await adopted(`
    CREATE TABLE rooms (code text NOT NULL, floor integer NOT NULL, name text NOT NULL, UNIQUE (floor, name));
    CREATE UNIQUE INDEX ON rooms (code);
    CREATE TABLE guests (id serial PRIMARY KEY);
    CREATE TABLE guests_rooms (guest_id integer NOT NULL REFERENCES guests, room_code text NOT NULL REFERENCES rooms (code));
    CREATE UNIQUE INDEX ON guests_rooms (room_code, guest_id)`);
  expect(output).not.toMatch(/Skipped|Read-only/);
  const rooms = repository('Room');
  await rooms.insert({ code: 'a', floor: 1, name: 'Blue', guests: [{}] });
  await rooms.upsert({ code: 'a', floor: 2, name: 'Blue' });
  await rooms.related('a', 'guests').add(1);
  expect(await rooms.update('a', { name: 'Red' }, { relations: ['guests'] })).toMatchObject({
    floor: 2,
    guests: [{ id: 1 }],
  });
  await rooms.related('a', 'guests').remove(1);
  await rooms.delete('a');
  expect(await rooms.count()).toBe(0);
});

test('views and tables without a key get read-only models', async () => {
  const { repository, output } = await adopted(`
    CREATE TYPE level AS ENUM ('low', 'high');
    CREATE TABLE users (id serial PRIMARY KEY);
    CREATE TABLE log (user_id integer REFERENCES users, line text UNIQUE DEFAULT '', at serial);
    CREATE VIEW alarms AS SELECT line, 'high'::level AS level FROM log;
    INSERT INTO users DEFAULT VALUES; INSERT INTO log VALUES (1, 'Hello');
    CREATE MATERIALIZED VIEW totals AS SELECT count(*) FROM log`);
  expect(output.split('Read-only')[1]).toMatch(/table log\n.*materialized view totals\n.*view alarms/);
  expect(await repository('Log').find({ relations: ['user'] })).toEqual([{ user: { id: 1 }, line: 'Hello', at: 1 }]);
  expect(await repository('Alarm').find({ where: { level: 'high' } })).toEqual([{ line: 'Hello', level: 'high' }]);
  expect(await repository('Total').find()).toEqual([{ count: '1' }]);
  await expect(repository('Log').insert({ line: 'No', at: 2 })).rejects.toThrow(/view|read-only/);
});

test('a Rails database gets plain strings, and no model for its history', async () => {
  const { sources, output } = await adopted(`
    CREATE TABLE schema_migrations (version varchar PRIMARY KEY);
    CREATE TABLE ar_internal_metadata (key varchar PRIMARY KEY, value varchar);
    CREATE TABLE migrations (id serial PRIMARY KEY, species varchar);
    CREATE TABLE users (handle varchar PRIMARY KEY, full_name varchar NOT NULL DEFAULT '', tags varchar[]);
    CREATE TABLE posts (id bigserial PRIMARY KEY, user_id varchar REFERENCES users)`);
  expect(Object.keys(sources).sort()).toEqual(['index.ts', 'migration.ts', 'post.ts', 'user.ts']);
  expect(output).toContain("table schema_migrations: it is another tool's history");
  expect(Object.values(sources).join()).not.toMatch(/columnType|name:/);
  expect(sources['user.ts']).toContain("@Column('string', { default: '' })");
});

test('columns that are named as their fields do not repeat the name', async () => {
  const { sources, repository } = await adopted(
    'CREATE TABLE "User" (id serial PRIMARY KEY, "firstName" text, "lastName" text, old_name text)',
  );
  expect(sources['user.ts'].match(/name: '\w+'/g)).toEqual(["name: 'old_name'"]);
  expect(await repository('User').insert({ firstName: 'A', oldName: 'B' })).toMatchObject({
    firstName: 'A',
    oldName: 'B',
  });
});

test('the models of any schema start, check clean and read every relation', { timeout: 600_000 }, async () => {
  const { PROPERTY_SEED = 17, PROPERTY_RUNS = 25 } = process.env;
  await fc.assert(
    fc.asyncProperty(randomTables, async (script) => {
      const { orm } = await adopted(script);
      for (const { class: type, fields } of orm.catalog.models) {
        const relations = [...fields.values()].filter((field) => 'target' in field).map(({ name }) => name);
        expect(await orm.repository<any>(type).find({ relations } as any)).toEqual([]);
      }
      await orm.close();
    }),
    { seed: Number(PROPERTY_SEED), numRuns: Number(PROPERTY_RUNS), endOnFailure: true },
  );
});
