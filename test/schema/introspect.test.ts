import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { afterFile } from '../support/cleanup';
import { scratchDatabase, sqlAt } from '../support/database';
import { type Outcome, Project, QUIET_SUCCESS, ROOT } from './project';
import { dumpOf, Workspace } from './workspace';

const CHINOOK = join(ROOT, '../shared/data/chinook/chinook.sql');

/** Loads the script, introspects it, and registers the tests that hold for every database. */
function introspected(script: string, rowCount: number) {
  const state = {} as { url: string; project: Project; outcome: Outcome; compiled: Outcome; orm: any; models: any };
  beforeAll(async () => {
    const { url } = await scratchDatabase();
    await sqlAt(url, readFileSync(script, 'utf8'));
    const config = "import { models } from './src/models';\nexport default { models };";
    const project = new Project({ DATABASE_URL: url }, { 'heirloom.config.ts': config });
    const outcome = await project.heirloom('introspect', '--out', 'src/models');
    expect(outcome).toMatchObject({ code: 0, stderr: '' });
    const compiled = await project.compile();
    const models = project.require('./dist/models');
    const orm = await project.require('nestjs-heirloom').Orm.open({ url, models: models.models });
    afterFile(() => orm.close());
    Object.assign(state, { url, project, outcome, compiled, orm, models });
  });

  test('compiles under strict', () => expect(state.compiled).toEqual(QUIET_SUCCESS));

  test('leaves check clean', async () => {
    const { code, stdout, stderr } = await state.project.heirloom('migrate', 'check');
    expect(stdout + stderr).toContain('The database matches the models.');
    expect(code).toBe(0);
  });

  test('reads every row, with every relation', async () => {
    let total = 0;
    for (const model of state.orm.catalog.models) {
      const relations = [...model.fields.values()].filter((field) => field.target).map((field) => field.name);
      const rows = await state.orm.repository(model.class).find({ relations });
      expect([{ count: String(rows.length) }]).toEqual(
        await sqlAt(state.url, `SELECT count(*) FROM ${model.tables[0].sql}`),
      );
      total += rows.length;
    }
    expect(total).toBe(rowCount);
  });

  const repository = (name: string) => state.orm.repository(state.models[name]);
  const source = (file: string) => readFileSync(state.project.path(`src/models/${file}`), 'utf8');
  return { state, repository, source };
}

describe.skipIf(!existsSync(CHINOOK))('Chinook (skipped where ../shared/data/chinook is absent)', () => {
  const { state, repository } = introspected(CHINOOK, 15_607);

  test('answers questions through relations on both sides', async () => {
    expect((await repository('Playlist').get(1, { relations: ['tracks'] })).tracks).toHaveLength(3290);
    expect(await repository('Artist').count({ where: { albums: { tracks: { genre: { name: 'Jazz' } } } } })).toBe(10);
    const manager = await repository('Employee').get(2, { relations: ['employeesByReportsTo'] });
    expect(manager.employeesByReportsTo.map((one: any) => one.employeeId)).toEqual([3, 4, 5]);
    expect(await repository('Invoice').sum('total')).toBe('2328.60');
    expect((await repository('Invoice').get(1)).invoiceDate).toEqual(new Date('2021-01-01T00:00:00.000Z'));
  });

  test('gives a baseline that makes the same schema in a new database', async () => {
    expect(await state.project.heirloom('migrate', 'generate', 'start', '--baseline')).toMatchObject({ code: 0 });
    const fresh = new Workspace((await scratchDatabase()).url, state.project.path('migrations'));
    await fresh.succeed('migrate', 'run');
    const plain = (lines: string[]) => lines.map((line) => line.replace('timestamp(6)', 'timestamp'));
    expect(plain(await fresh.dump())).toEqual(await dumpOf(state.url));
  });
});

describe('a database with every feature', () => {
  const { state, repository, source } = introspected(join(ROOT, 'test/schema/fixtures/legacy.sql'), 24);

  test('lists what it skips, and what is read-only', () => {
    for (const name of ['import_log', 'view admins', 'view totals', 'partition readings_old', 'subject_b']) {
      expect(state.outcome.stdout.split('Skipped')[1]).toContain(name);
    }
  });

  test('writes indexes on expressions and with an order, and exclusion constraints', () => {
    expect(source('person.ts')).toMatch(/index: \[{ sql: 'lower\(.*email.*\)' }], name: 'people_lower_email'/);
    expect(source('person.ts')).toContain("{ index: [{ field: 'createdAt', order: 'desc' }], name: 'people_newest' }");
    expect(state.outcome.stdout).not.toContain('no model can state it');
  });

  test('has idiomatic names and types', () => {
    expect(Object.keys(state.models)).toEqual(
      expect.arrayContaining(['Person', 'Category', 'OrderLine', 'Product', 'BillingProduct', 'ModelRow']),
    );
    expect(source('person.ts')).toContain("role!: Generated<'guest' | 'admin'>;");
    expect(source('person.ts')).toContain('profile!: Ref<Profile> | null;');
    expect(source('product.ts')).toContain('categories!: Many<Category>;');
    expect(source('product.ts')).toContain('gross!: Managed<string> | null;');
    expect(source('order.ts')).toContain("declare [PrimaryKey]?: 'tenantId' | 'number';");
  });

  test('reads the values of every type', async () => {
    expect(await repository('Product').get('1', { relations: ['categories', 'people'] })).toMatchObject({
      price: '10.00',
      gross: '12.000',
      stock: 1,
      weight: 1.5,
      tags: ['a', 'b,c'],
      states: ['new', 'paid'],
      raw: { b: 1 },
      photo: Buffer.from([0, 255]),
      size: '(1,2)',
      origin: '10.0.0.1',
      leadTime: '1 day',
      opens: '08:30:00',
      flags: '1010',
      category: { slug: 'nuts' },
      categories: [{ code: 'nut' }, { code: 'top' }],
      people: [{ id: 2, favourite: { id: 1 } }],
    });
    expect((await repository('Alarm').get(1, { relations: ['reading'] })).reading).toMatchObject({
      takenAt: '2020-01-01T00:00:00.123456Z',
      value: '1.5',
    });
    expect(await repository('Table2ndOddTable').get(1)).toMatchObject({
      constructorValue: 'c',
      proto: 'p',
      class: "a'b\\?",
    });
  });

  test('writes rows with generated keys, defaults and composite relations', async () => {
    const person = await repository('Person').insert({ email: 'c@example.com' });
    expect(person).toMatchObject({ id: 3, fullName: 'n/a', role: 'guest' });
    const product = await repository('Product').insert({ origin: '::1', flags: '0001', categories: ['top'] });
    expect(product).toMatchObject({ id: '2', gross: '0.600', ownerRef: { id: 1 }, sizes: ['s', 'm'] });
    const order = await repository('Order').insert({
      tenantId: 7,
      currency: 'USD',
      buyer: person,
      orderLines: [{ position: 1, product }],
    });
    expect(order).toMatchObject({ number: 101, state: 'new' });
    expect(await sqlAt(state.url, 'SELECT * FROM billing.order_lines WHERE order_number = 101')).toEqual([
      { tenant_id: 7, order_number: 101, position: 1, product_id: '2' },
    ]);
  });

  test('overwrites no file unless it is told to, and can keep to one schema', async () => {
    const { project } = state;
    const again = await project.heirloom('introspect', '--out', 'src/models');
    expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining('Add --force') });
    const billing = await project.heirloom('introspect', '--out', 'billing', '--schema', 'billing');
    expect(billing.stdout).toContain('foreign key orders_buyer_id_fkey on billing.orders: people has no model');
    project.write({ 'billing.config.ts': "import { models } from './billing';\nexport default { models };" });
    expect(await project.heirloom('migrate', 'check', '--config', 'billing.config.ts')).toMatchObject({ code: 0 });
  });
});

describe('a database with tangled keys', () => {
  const { repository } = introspected(join(ROOT, 'test/schema/fixtures/tangled.sql'), 15);

  test('follows relations that share a tenant’s column', async () => {
    const [membership] = await repository('Membership').find({ relations: { user: { boss: true }, tenant: true } });
    expect(membership).toMatchObject({ tenant: { code: 'acme' }, user: { id: '2', boss: { id: '1' } } });
  });
});

describe('a database with every kind of index', () => {
  const { state, source } = introspected(join(ROOT, 'test/schema/fixtures/indexes.sql'), 2);

  test('skips none, and names the extensions that the tables use', () => {
    expect(state.outcome.stdout).not.toContain('Skipped');
    expect(state.outcome.stdout).toContain("extensions: ['btree_gist', 'citext', 'pg_trgm', 'uuid-ossp']");
    expect(source('stay.ts')).toContain("{ field: 'room', with: '=' }");
  });

  test('gives a baseline that makes the same indexes in a new database', async () => {
    const extensions = "['btree_gist', 'citext', 'pg_trgm', 'uuid-ossp']";
    state.project.write({
      'heirloom.config.ts': `import { models } from './src/models';\nexport default { models, extensions: ${extensions} };`,
    });
    expect(await state.project.heirloom('migrate', 'generate', 'start', '--baseline')).toMatchObject({ code: 0 });
    const fresh = new Workspace((await scratchDatabase()).url, state.project.path('migrations'));
    await fresh.sql('CREATE EXTENSION ltree');
    await fresh.succeed('migrate', 'run');
    expect(await fresh.dump()).toEqual(await dumpOf(state.url));
  });
});

test('a generated tsvector becomes a search column only where that would make the same', async () => {
  const { url } = await scratchDatabase();
  const part = (column: string, weight: string, empty = '') =>
    `setweight(to_tsvector('simple', coalesce(${column}, '${empty}')), '${weight}')`;
  await sqlAt(
    url,
    `CREATE TABLE posts (id int PRIMARY KEY, title varchar(9), "Body" text, data jsonb,
       words tsvector GENERATED ALWAYS AS (${part('title', 'A')} || ${part('"Body"', 'B')} || ${part('data', 'D', 'null')}) STORED,
       unindexed tsvector GENERATED ALWAYS AS (${part('title', 'A')}) STORED,
       other tsvector GENERATED ALWAYS AS (to_tsvector('simple', title)) STORED);
     CREATE INDEX ON posts USING gin (words); CREATE INDEX ON posts USING gin (other)`,
  );
  const config = "import { models } from './src/models';\nexport default { models };";
  const project = new Project({ DATABASE_URL: url }, { 'heirloom.config.ts': config });
  await project.heirloom('introspect', '--out', 'src/models');
  expect(await project.compile()).toEqual(QUIET_SUCCESS);
  expect(readFileSync(project.path('src/models/post.ts'), 'utf8').match(/@Column\('search'.*/g)).toEqual([
    "@Column('search', { from: { title: 'A', body: 'B', data: 'D' }, language: 'simple' })",
  ]);
  expect(await project.heirloom('migrate', 'check')).toMatchObject({ code: 0, stderr: '' });
});

test('a database with no table to map is an error, and nothing is written', async () => {
  const project = new Project({ DATABASE_URL: (await scratchDatabase()).url });
  const outcome = await project.heirloom('introspect', '--out', 'models');
  expect(outcome).toMatchObject({ code: 1, stderr: expect.stringContaining('no table with a primary key') });
  expect(existsSync(project.path('models'))).toBe(false);
});
