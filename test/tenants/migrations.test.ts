import { Column, ManyToMany, ManyToOne, type ModelOptions, Orm } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { emptyDatabaseAsOwner, key, model, Workspace } from '../schema/workspace';

interface Version {
  /** The field is absent, then nullable, then the tenant. */
  org?: 'nullable' | 'tenant';
  type?: 'integer' | 'bigint' | 'string';
  field?: string;
  inheritance?: ModelOptions['inheritance'];
  through?: boolean;
  renamed?: boolean;
}

function zoo({ org, type = 'integer', field = 'org', inheritance = 'joined', through, renamed }: Version): any[] {
  const renamedFrom = field === 'org' ? undefined : 'org';
  const column = () => Column(type as 'integer', { nullable: org === 'nullable', renamedFrom });
  const tenant = org === 'tenant' ? field : undefined;
  const Owned = model('Owned', { id: key(), ...(org && { [field]: column() }) }, { abstract: true, tenant });
  const Keeper = renamed
    ? model('Warden', { name: Column('text', { unique: true }) }, { renamedFrom: 'keepers' }, Owned)
    : model('Keeper', { name: Column('text', { unique: true }) }, {}, Owned);
  const Animal = model('Animal', {}, { inheritance }, Owned);
  const Visit = model(
    'Visit',
    { note: Column('text', { nullable: true }), ...(tenant && { org: column() }) },
    { tenant },
  );
  const Dog = model(
    'Dog',
    {
      chip: Column('text', { unique: true }),
      keeper: ManyToOne(() => Keeper, { nullable: true, onDelete: 'set null', skipReverse: true }),
      friends: ManyToMany(() => Keeper, { skipReverse: true, through: through ? () => Visit : undefined }),
    },
    {},
    Animal,
  );
  return [Keeper, Animal, Dog, model('Puppy', {}, {}, Dog)];
}

const ALL = `SET heirloom.across_tenants = 'on';`;

/** Works as a role that policies hold for. */
class Database extends Workspace {
  static async open(models: any[], rowLevelSecurity = false): Promise<Database> {
    const space = new Database(await emptyDatabaseAsOwner());
    space.rowLevelSecurity = rowLevelSecurity;
    await space.migrate(models);
    return space;
  }

  /** Runs a statement on a connection that has these settings. */
  with(options: string, text: string): Promise<any[]> {
    const url = new URL(this.url);
    url.searchParams.set('options', options);
    return new Workspace(url.href, this.folder).sql(text);
  }

  as(tenant: number | string, text: string): Promise<any[]> {
    return this.with(`-c heirloom.tenant=${tenant}`, text);
  }

  async rows(text: string): Promise<unknown[][]> {
    return (await this.with('-c heirloom.across_tenants=on', text)).map((row) => Object.values(row as object));
  }

  async policies(): Promise<string[]> {
    return (await this.dump()).filter((line) => / policy | row security /.test(line));
  }
}

/** Rows 1 and 2 of each table, which belong to the tenants 1 and 2. */
async function filled(version: Version, rowLevelSecurity = false): Promise<Database> {
  const space = await Database.open(zoo(version), rowLevelSecurity);
  const insert = (table: string, columns: string, values: string, hasOrg: boolean) =>
    `INSERT INTO ${table} (${columns}${hasOrg ? ', org' : ''}) SELECT ${values}${hasOrg ? ', n' : ''} FROM generate_series(1, 2) n;`;
  const [own, copy] = [version.org !== undefined, version.org === 'tenant'];
  await space.sql(
    ALL +
      insert('keepers', 'id, name', `n, 'k' || n`, own) +
      insert('animals', 'id, type', `n, 'Puppy'`, own) +
      insert('dogs', 'id, chip, keeper_id', `n, 'c' || n, n`, copy) +
      insert('puppys', 'id', 'n', copy) +
      insert(version.through ? 'visits' : 'dogs_friends', 'dog_id, keeper_id', 'n, n', copy),
  );
  return space;
}

const BOTH = [
  [1, 1],
  [2, 2],
];

async function expectTenants(space: Database, tables: string[], column = 'org'): Promise<void> {
  for (const table of tables) {
    const id = /friends|visits/.test(table) ? 'dog_id' : 'id';
    expect(await space.rows(`SELECT ${id}, ${column}::integer FROM ${table} ORDER BY 1`), table).toEqual(BOTH);
  }
}

const TABLES = ['keepers', 'animals', 'dogs', 'puppys', 'dogs_friends'];

describe('adding a tenant to tables that have rows', () => {
  it('is refused, with the way to fill the column, while rows have none', async () => {
    const advice = /2 rows would have no value for Keeper.org, which is the tenant. First migrate to a nullable field/;
    const space = await filled({});
    expect(await space.refusal(zoo({ org: 'tenant' }))).toMatch(advice);
    await space.migrate(zoo({ org: 'nullable' }));
    expect(await space.refusal(zoo({ org: 'tenant' }))).toMatch(advice);
  });

  it.each([undefined, 'nullable' as const])('says so too on a database with other rows, from %s', async (org) => {
    const space = await Database.open(zoo({ org }));
    await space.generate(zoo({ org: 'tenant' }));
    await space.sql(`INSERT INTO keepers (name) VALUES ('late')`);
    const before = await space.dump();
    expect(await space.fail('migrate', 'run')).toMatch(/Rows of keepers have no tenant in org. First migrate/);
    expect(await space.dump()).toEqual(before);
  });

  it.each([false, true])('fills joined tables and links, up and down, with through: %s', async (through) => {
    const space = await filled({ org: 'nullable', through });
    space.rowLevelSecurity = true;
    await space.migrateThereAndBack(zoo({ org: 'tenant', through }));
    await expectTenants(space, [...TABLES.slice(0, -1), through ? 'visits' : 'dogs_friends']);
    await space.sql(`${ALL} UPDATE keepers SET name = 'same'; UPDATE dogs SET chip = 'same'`);
    await expect(space.rows('UPDATE dogs SET keeper_id = 1')).rejects.toMatchObject({ code: '23503' });
  });

  it('is refused while rows point across tenants', async () => {
    const space = await filled({ org: 'nullable' });
    await space.sql('UPDATE dogs SET keeper_id = 1; INSERT INTO dogs_friends VALUES (1, 2), (2, 1)');
    const refusal = await space.refusal(zoo({ org: 'tenant' }));
    expect(refusal).toMatch(/1 row of dogs would point at another tenant's row of keepers/);
    expect(refusal).toMatch(/2 rows of dogs_friends would point at another tenant's row of keepers/);
  });

  it('loses nothing when the option is taken away and the field stays', async () => {
    const space = await filled({ org: 'tenant' }, true);
    await space.migrateThereAndBack(zoo({ org: 'nullable' }));
    expect(await space.policies()).toEqual([]);
    await space.succeed('migrate', 'revert');
    await expectTenants(space, TABLES);
  });

  it('keeps the rows when the field is dropped and that is reverted', async () => {
    const space = await filled({ org: 'tenant' }, true);
    await space.migrate(zoo({}), '--allow-destructive');
    expect(await space.succeed('migrate', 'revert')).toMatch(/dogs.org stays nullable/);
    for (const table of TABLES) expect(await space.rows(`SELECT FROM ${table}`)).toHaveLength(2);
  });

  it('writes nothing of tenants to the snapshot of models without one', async () => {
    expect((await filled({ org: 'nullable' })).contents()['snapshot.json']).not.toMatch(/tenant/);
  });
});

describe('changing tenant models under their policies', () => {
  it('moves a hierarchy to a single table and back', async () => {
    const space = await filled({ org: 'tenant' }, true);
    await space.migrateThereAndBack(zoo({ org: 'tenant', inheritance: 'single-table' }));
    expect(await space.rows('SELECT keeper_id, org FROM animals ORDER BY 1')).toEqual(BOTH);
    await space.migrateThereAndBack(zoo({ org: 'tenant' }));
    await expectTenants(space, TABLES);
    expect(await space.as(2, 'SELECT chip FROM dogs')).toEqual([{ chip: 'c2' }]);
  });

  it.each(['bigint', 'string'] as const)('changes the type of the tenant to %s', async (type) => {
    const space = await filled({ org: 'tenant' }, true);
    await space.migrateThereAndBack(zoo({ org: 'tenant', type }));
    await expectTenants(space, TABLES);
    expect(await space.as(2, 'SELECT id FROM puppys')).toEqual([{ id: 2 }]);
  });

  it('renames the tenant with its copies, and a linked class with its link column', async () => {
    const space = await filled({ org: 'tenant' }, true);
    await space.migrateThereAndBack(zoo({ org: 'tenant', field: 'team', renamed: true }));
    await expectTenants(space, ['wardens', ...TABLES.slice(1)], 'team');
    expect(await space.as(2, 'SELECT warden_id FROM dogs_friends')).toEqual([{ warden_id: 2 }]);
  });

  it.each([true, false])('reaches all rows in a backfill and its checks, with the option now %s', async (on) => {
    const noteWith = (fields: object) =>
      model('Note', { id: key(), org: Column('integer'), ...fields }, { tenant: 'org' });
    const space = await Database.open([noteWith({})], true);
    await space.sql(`${ALL} INSERT INTO notes VALUES (1, 1), (2, 2)`);
    space.rowLevelSecurity = on;
    expect(await space.refusal([noteWith({ rank: Column('integer') })])).toMatch(/2 rows would have no value/);
    await space.migrate([noteWith({ rank: Column('integer', { default: () => 5 }) })]);
    expect(await space.rows('SELECT rank FROM notes')).toEqual([[5], [5]]);
  });

  it.each([true, false])('reaches all rows in a hand-written migration, with transaction: %s', async (transaction) => {
    const space = await filled({ org: 'tenant' }, true);
    space.write(
      '99990101000000_fill.mjs',
      `export const config = { format: 1, transaction: ${transaction} };
       export const up = (knex) => knex('keepers').update({ name: 'filled' });`,
    );
    await space.succeed('migrate', 'run');
    expect(await space.rows('SELECT name FROM keepers')).toEqual([['filled'], ['filled']]);
  });

  it('takes over tables that synchronize made', async () => {
    const space = new Database(await emptyDatabaseAsOwner());
    space.rowLevelSecurity = true;
    space.models = zoo({ org: 'tenant' });
    for (const rowLevelSecurity of [false, true]) {
      await (await Orm.open({ url: space.url, models: space.models, synchronize: true, rowLevelSecurity })).close();
    }
    await space.succeed('migrate', 'check');
    await space.sql(`${ALL} INSERT INTO animals VALUES (1, 1, 'Puppy');
      INSERT INTO dogs VALUES (1, 1, 'c'); INSERT INTO puppys VALUES (1, 1)`);
    await space.migrateThereAndBack(zoo({ org: 'tenant', inheritance: 'single-table' }));
    expect(await space.rows('SELECT org, chip FROM animals')).toEqual([[1, 'c']]);
  });
});

describe('policies', () => {
  it('show one tenant in every table, and nothing to a connection with none', async () => {
    const space = await filled({ org: 'tenant' }, true);
    for (const table of TABLES) {
      expect(await space.as(2, `SELECT org FROM ${table}`), table).toEqual([{ org: 2 }]);
      expect(await space.as('', `SELECT org FROM ${table}`), table).toEqual([]);
      expect(await space.sql(`SELECT org FROM ${table}`), table).toEqual([]);
    }
    await expect(space.as(2, `INSERT INTO keepers VALUES (3, 1, 'x')`)).rejects.toMatchObject({ code: '42501' });
  });

  it("do not cut a tenant down to the column's length", async () => {
    const Note = model('Note', { id: key(), org: Column('string', { maxLength: 4 }) }, { tenant: 'org' });
    const space = await Database.open([Note], true);
    await space.as('acme', `INSERT INTO notes VALUES (1, 'acme')`);
    expect(await space.as('acme2', 'SELECT FROM notes')).toEqual([]);
  });

  it("let a cascade take a subclass's parent rows of every tenant, and leave the caller's tenant", async () => {
    const Breed = model('Breed', { id: key() });
    const Animal = model('Animal', { id: key(), org: Column('integer') }, { tenant: 'org', inheritance: 'joined' });
    const Dog = model('Dog', { breed: ManyToOne(() => Breed, { onDelete: 'cascade' }) }, {}, Animal);
    const space = await Database.open([Dog], true);
    await space.sql(`${ALL} INSERT INTO breeds VALUES (1);
      INSERT INTO animals VALUES (1, 1, 'Dog'), (2, 2, 'Dog'), (3, 1, 'Animal'), (4, 2, 'Animal');
      INSERT INTO dogs VALUES (1, 1, 1), (2, 2, 1)`);
    await space.as(1, 'DELETE FROM breeds; DELETE FROM animals');
    expect(await space.rows('SELECT id FROM animals')).toEqual([[4]]);
  });

  it("hold together with the user's own, which no migration touches", async () => {
    const space = await filled({ org: 'tenant' }, true);
    await space.sql(`${ALL} INSERT INTO keepers VALUES (3, 1, 'secret');
      CREATE POLICY mine ON keepers USING (name <> 'secret')`);
    expect(await space.as(1, 'SELECT name FROM keepers')).toEqual([{ name: 'k1' }]);
    await space.succeed('migrate', 'check');

    space.rowLevelSecurity = false;
    await space.migrateThereAndBack(zoo({ org: 'tenant' }));
    expect(await space.policies()).toEqual([expect.stringMatching(/^keepers policy mine/), 'keepers row security t t']);
  });

  it.each([
    'ALTER TABLE dogs NO FORCE ROW LEVEL SECURITY',
    'ALTER TABLE dogs DISABLE ROW LEVEL SECURITY',
    'DROP POLICY heirloom_tenant ON dogs',
    'DROP POLICY heirloom_fallback ON dogs',
    'ALTER POLICY heirloom_tenant ON dogs USING (true) WITH CHECK (true)',
    'ALTER POLICY heirloom_tenant ON dogs WITH CHECK (true)',
    'ALTER POLICY heirloom_tenant ON dogs TO CURRENT_USER',
  ])('are checked and mended after %s', async (statement) => {
    const space = await filled({ org: 'tenant' }, true);
    const before = await space.policies();
    await space.sql(statement);
    expect(await space.fail('migrate', 'check')).toMatch(/on dogs/);
    await space.migrate(zoo({ org: 'tenant' }));
    expect(await space.policies()).toEqual(before);
  });
});
