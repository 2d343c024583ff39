import { Column, type Constraint, ManyToOne, type ModelOptions, Orm, scanModels } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import { key, model, Workspace } from './workspace';

const item = (constraints: Constraint[] = [], fields: object = {}, options: ModelOptions = {}) => [
  model(
    'Item',
    { id: key(), name: Column('text'), rank: Column('integer', { nullable: true }), ...fields },
    { constraints, ...options },
  ),
];
const indexes = async (space: Workspace) =>
  (await space.dump()).filter((line) => /INDEX|UNIQUE|EXCLUDE/.test(line) && !line.includes('_pkey')).join('\n');
const synchronize = async ({ url, extensions }: Workspace, models: any[]) =>
  (await Orm.open({ url, models, extensions, synchronize: true })).close();
const deletedAt = Column('datetime', { nullable: true });

describe('indexes that are more than a list of columns', () => {
  const KINDS: [Constraint, string][] = [
    [{ unique: [{ sql: 'LOWER( name )' }] }, 'btree (lower(name))'],
    [{ index: ['name', { field: 'rank', order: 'desc nulls last' }] }, '(name, rank DESC NULLS LAST)'],
    [{ index: ['name', { field: 'rank', order: 'desc nulls first' }] }, '(name, rank DESC)'],
    [{ index: [{ field: 'name', opclass: 'public.gin_trgm_ops' }], using: 'gin' }, 'gin (name gin_trgm_ops)'],
    [{ index: [{ sql: 'name', opclass: 'text_ops', collation: 'C' }] }, 'btree (name COLLATE "C")'],
    [{ unique: ['rank'], include: ['name'] }, 'UNIQUE (rank) INCLUDE (name)'],
    [{ unique: ['rank'], nullsNotDistinct: true }, 'UNIQUE NULLS NOT DISTINCT (rank)'],
    [{ unique: ['rank'], deferrable: true }, 'UNIQUE (rank) DEFERRABLE INITIALLY DEFERRED'],
    [{ unique: ['rank'], deferrable: 'immediate' }, 'UNIQUE (rank) DEFERRABLE'],
    [{ unique: ['rank'] }, 'uc_items_rank UNIQUE (rank)'],
    [
      { exclude: [['name', '='], { sql: 'int4range(rank, rank + 2)', with: '&&' }], where: "name <> '?'" },
      "EXCLUDE USING gist (name WITH =, int4range(rank, (rank + 2)) WITH &&) WHERE ((name <> '?'::text))",
    ],
    [{ exclude: { rank: '!=' } }, 'EXCLUDE USING gist (rank WITH <>)'],
  ];

  test('each takes the place of the one before, and is reverted', { timeout: 120_000 }, async () => {
    const space = await Workspace.create(item(), "INSERT INTO items (name, rank) VALUES ('a', 1)");
    space.extensions = ['pg_trgm', 'btree_gist'];
    await space.migrate(item());
    for (const [constraint, definition] of KINDS) {
      await space.migrateThereAndBack(item([constraint]));
      expect(await indexes(space)).toContain(definition);
      expect((await indexes(space)).match(/CREATE/g)).toHaveLength(1);
    }
    await space.migrateThereAndBack(item());
    expect(await indexes(space)).toBe('');
  });

  test('synchronize makes them all, and check then finds the one that a model has lost', async () => {
    const space = await Workspace.create();
    space.extensions = ['pg_trgm', 'btree_gist'];
    space.models = item(KINDS.map(([constraint]) => constraint));
    await synchronize(space, space.models);
    await space.succeed('migrate', 'check');
    for (const [, definition] of KINDS) expect(await indexes(space)).toContain(definition);
    space.models = item(KINDS.slice(1).map(([constraint]) => constraint));
    expect(await space.fail('migrate', 'check')).toContain('drop unique constraint uc_items_name_x');
  });

  test('they follow a renamed column and table without being built again', async () => {
    const on = (name: string): Constraint[] => [
      { unique: [{ sql: `lower(${name})` }], include: [name] },
      { exclude: { [name]: '=' }, using: 'btree' },
    ];
    const space = await Workspace.create(item(on('code'), { code: Column('text') }));
    const renamed = item(
      on('sku'),
      { sku: Column('text', { renamedFrom: 'code' }) },
      { table: 'goods', renamedFrom: 'items' },
    );
    expect(await space.migrateThereAndBack(renamed)).not.toMatch(/drop|add/);
  });

  test('one that is renamed is not mixed up with an equal one that was made by hand', async () => {
    const lowered: Constraint[] = [{ index: [{ sql: 'lower(name)' }] }];
    const space = await Workspace.create(item(lowered), 'CREATE INDEX by_hand ON items (lower(name))');
    const output = await space.migrateThereAndBack(item(lowered, {}, { table: 'goods', renamedFrom: 'items' }));
    expect(output).not.toMatch(/drop|by_hand/);
    expect(await indexes(space)).toContain('by_hand');
  });

  test('generate warns of rows that would clash', async () => {
    const space = await Workspace.create(item(), "INSERT INTO items (name) VALUES ('a'), ('A')");
    const output = await space.generate(
      item([{ unique: [{ sql: 'lower(name)' }] }, { unique: ['rank'], nullsNotDistinct: true }]),
    );
    expect(output.match(/2 rows would break the unique constraint/g)).toHaveLength(2);
  });

  test('those made by hand are no difference, with or without a snapshot', async () => {
    const Note = () => model('Note', { id: key(), item: ManyToOne(() => space.models[0], { references: 'name' }) });
    const space = await Workspace.create();
    const models = (fields = {}) => [...item([{ unique: ['rank'] }, { unique: ['name'] }], fields), Note()];
    await synchronize(space, (space.models = models()));
    await space.sql(`
      CREATE INDEX ON items (lower(name)); CREATE UNIQUE INDEX ON items (name DESC); CREATE INDEX ON items (id) INCLUDE (name);
      ALTER TABLE items ADD EXCLUDE (rank WITH =), DROP CONSTRAINT uc_items_rank, ADD CONSTRAINT uc_items_rank UNIQUE (rank) DEFERRABLE`);
    const before = await indexes(space);
    await space.succeed('migrate', 'check');
    await space.migrateThereAndBack(models({ one: Column('text', { nullable: true }) }));
    await space.migrateThereAndBack(models({ one: Column('string', { nullable: true, maxLength: 9 }) }));
    expect(await indexes(space)).toBe(before);
  });

  test.each(['single-table', 'joined'] as const)(
    'in a %s hierarchy they bind only their class',
    async (inheritance) => {
      const Root = model('Root', { id: key() }, { inheritance });
      const constraints: Constraint[] = [
        { unique: ['code'], nullsNotDistinct: true },
        { exclude: [{ sql: 'lower(code)', with: '=' }], using: 'btree' },
      ];
      const Child = model('Child', { code: Column('text', { nullable: true }) }, { constraints }, Root);
      const space = await Workspace.create([Root, Child]);
      const orm = await Orm.open({ url: space.url, models: [Root, Child] });
      try {
        await orm.repository<any>(Root).insert([{}, {}]);
        const children = orm.repository<any>(Child);
        await children.insert([{ code: null }, { code: 'a' }]);
        for (const code of [null, 'A']) {
          await expect(children.insert({ code })).rejects.toMatchObject({
            name: 'UniqueViolationError',
            model: 'Child',
            field: 'code',
          });
        }
      } finally {
        await orm.close();
      }
    },
  );

  test.each<[unknown, string]>([
    [{ unique: ['name'], where: 'rank > 0', deferrable: true }, 'cannot be deferrable, because it has a where'],
    [{ unique: [{ sql: 'lower(name)' }], deferrable: true }, 'an item is more than a field'],
    [{ unique: ['name'], deferrable: true }, 'add withDeleted: true'],
    [{ unique: ['name'], deferrable: 'later' }, 'malformed deferrable'],
    [{ index: ['name'], nullsNotDistinct: true }, 'has no option "nullsNotDistinct"'],
    [{ index: [{ field: 'name', sql: 'name' }] }, 'needs either field or sql'],
    [{ index: [{ field: 'name', ordr: 'desc' }] }, 'write "order"'],
    [{ index: [{ field: 'nam' }] }, 'names "nam"'],
    [{ index: [7] }, 'malformed field'],
    [{ index: ['name'], include: ['rnk'] }, 'names "rnk"'],
    [{ index: [{ sql: 'lower(name) DESC' }] }, 'more than an expression'],
    [{ index: [{ field: 'name', opclass: 'a); DROP TABLE b' }] }, 'malformed opclass'],
    [{ index: [{ field: 'name', order: 'desc' }], using: 'gin' }, 'a gin index keeps none'],
    [{ exclude: ['name'] }, 'needs one operator'],
    [{ exclude: { name: '=--' } }, 'malformed with'],
    [{ exclude: [] }, 'malformed constraint'],
  ])('%j is a fault', (constraint, message) => {
    expect(() => scanModels(item([constraint as Constraint], { deletedAt }, { softDelete: 'deletedAt' }))).toThrow(
      message,
    );
  });

  test.each<Constraint>([
    { unique: ['name', { sql: 'rank + 1' }] },
    { unique: ['name'], deferrable: true },
    { exclude: { name: '=' } },
  ])('a foreign key cannot point at %j', (constraint) => {
    const [Item] = item([constraint]);
    const Note = model('Note', { id: key(), item: ManyToOne(() => Item, { references: 'name' }) });
    expect(() => scanModels([Note])).toThrow('not unique among all rows');
  });
});

describe('collation', () => {
  const named = (options: object, type: any = 'text') => item([], { name: Column(type, { index: true, ...options }) });
  const column = async (space: Workspace) => (await space.dump()).find((line) => line.startsWith('items name '));

  test('is added, changed and removed', async () => {
    const space = await Workspace.create(named({}), "INSERT INTO items (name) VALUES ('a')");
    for (const collation of ['C', 'C.utf8', 'pg_catalog."POSIX"', undefined]) {
      expect(await space.migrateThereAndBack(named({ collation }))).toContain('change the collation of items.name');
    }
    expect(await column(space)).toBe('items name text not null');
  });

  test('one that was set by hand stays through a change of type, until the model names the default', async () => {
    const space = await Workspace.create(named({}), 'ALTER TABLE items ALTER name TYPE text COLLATE "C"');
    await space.succeed('migrate', 'check');
    await space.migrateThereAndBack(named({ maxLength: 9 }, 'string'));
    expect(await column(space)).toBe('items name character varying(9) not null C');
    await space.migrateThereAndBack(named({}, 'integer'));
    await space.succeed('migrate', 'revert');
    await space.sql('ALTER TABLE items ALTER name TYPE text COLLATE "C"');
    space.models = named({ collation: 'default' });
    expect(await space.fail('migrate', 'check')).toContain('from "C" to the default');
  });

  test('is a fault on a column that holds no text', () => {
    expect(() => scanModels(named({ collation: 'C' }, 'integer'))).toThrow('cannot have a collation');
  });
});

test('a search column follows its sources, its language and renames', { timeout: 60_000 }, async () => {
  const searched = (options: object, fields = {}) =>
    item([], { body: Column('text', { nullable: true }), ...fields, words: (Column as any)('search', options) });
  const space = await Workspace.create(
    item([], { body: Column('text', { nullable: true }) }),
    "INSERT INTO items (name, body) VALUES ('cats', 'dogs')",
  );
  const title = (type: any, options = {}) => ({
    title: Column(type, { nullable: true, renamedFrom: 'body', ...options }),
  });
  const retitled = (fields: object) =>
    item([], { ...fields, words: (Column as any)('search', { from: ['title'], language: 'simple' }) });
  const changes: [any[], string][] = [
    [searched({ from: ['name'] }), "'cat':1A"],
    [searched({ from: { name: 'A', body: 'B' } }), "'cat':1A 'dog':2B"],
    [searched({ from: ['body'], language: 'simple' }), "'dogs':1A"],
    [retitled(title('text')), "'dogs':1A"],
    [retitled(title('string', { maxLength: 20 })), "'dogs':1A"],
    [retitled(title('string', { maxLength: 20, collation: 'C' })), "'dogs':1A"],
  ];
  for (const [models, words] of changes) {
    await space.migrateThereAndBack(models);
    expect(await space.sql('SELECT words FROM items')).toEqual([{ words }]);
    expect(await indexes(space)).toBe('CREATE INDEX ix_items_words ON public.items USING gin (words)');
  }
  const synchronized = await Workspace.create();
  await synchronize(synchronized, item());
  await synchronize(synchronized, (synchronized.models = changes[1][0]));
  await synchronized.succeed('migrate', 'check');
});

describe('extensions', () => {
  const models = () =>
    item([{ index: [{ field: 'name', opclass: 'gin_trgm_ops' }], using: 'gin' }], {
      email: Column('text', { columnType: 'citext' }),
    });
  const installed = async (space: Workspace) =>
    (await space.sql("SELECT extname FROM pg_extension WHERE extname <> 'plpgsql' ORDER BY 1")).map(
      (row) => row.extname,
    );

  test('are reported by check, created before the tables, and never dropped', async () => {
    const space = await Workspace.create();
    space.extensions = ['pg_trgm', 'citext'];
    space.models = models();
    expect(await space.fail('migrate', 'check')).toContain('create extension citext');
    await space.migrate(models());
    await space.succeed('migrate', 'revert');
    expect(await installed(space)).toEqual(['citext', 'pg_trgm']);
  });

  test('one that this database has already goes into the next migration, once', async () => {
    const space = await Workspace.create(undefined, 'CREATE EXTENSION citext');
    space.extensions = ['citext'];
    await space.migrate(item());
    expect(space.lastMigration()).toContain('CREATE EXTENSION IF NOT EXISTS "citext"');
    await space.migrate(item([{ index: ['name'] }]));
    expect(space.lastMigration()).not.toContain('EXTENSION');
  });

  test('a missing operator class points to the option', async () => {
    await expect(synchronize(await Workspace.create(), item([{ exclude: { rank: '=' } }]))).rejects.toThrow(
      'list it in the option extensions',
    );
  });

  test('the embedded database loads those that it has, and refuses others', { timeout: 120_000 }, async () => {
    const open = (extensions: string[]) => Orm.open({ url: 'pglite:memory', models: models(), extensions });
    await expect(open(['postgis'])).rejects.toThrow('The embedded database has no extension "postgis"');
    const orm = await open(['pg_trgm', 'citext', 'uuid-ossp', 'earthdistance', 'plpgsql']);
    const rows = await orm.sql`SELECT similarity('a', 'a')::text AS same, uuid_nil()::text AS nil`.finally(() =>
      orm.close(),
    );
    expect(rows).toEqual([{ same: '1', nil: '00000000-0000-0000-0000-000000000000' }]);
  });
});
