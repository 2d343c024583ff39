import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { Column, ManyToMany, ManyToOne } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import { scratchDatabase } from '../support/database';
import { key, model, Workspace } from './workspace';

const item = (fields: object, options = {}) => [model('Item', { id: key(), ...fields }, options)];

describe('types', () => {
  test('a longer string, a wider integer and a declared rename keep their values', async () => {
    const space = await Workspace.create(
      item({ name: Column('string', { maxLength: 30 }), count: Column('integer'), note: Column('text') }),
      `INSERT INTO items (name, count, note) VALUES ('bolt', 2147483647, 'zinc')`,
    );
    await space.migrateThereAndBack(
      item({
        name: Column('string', { maxLength: 60 }),
        count: Column('bigint'),
        remark: Column('text', { renamedFrom: 'note' }),
      }),
    );
    expect(await space.sql('TABLE items')).toEqual([{ id: 1, name: 'bolt', count: '2147483647', remark: 'zinc' }]);
    expect(space.lastMigration()).not.toMatch(/DROP COLUMN/);
  });

  test.each([
    ['too long', 'a long name'],
    ['too long only by its trailing spaces', 'abc      '],
  ])('narrowing a string fails on a value that is %s, even when losses are allowed', async (_, name) => {
    const space = await Workspace.create(item({ name: Column('text') }), `INSERT INTO items (name) VALUES ('${name}')`);
    const output = await space.generate(item({ name: Column('string', { maxLength: 4 }) }), '--allow-destructive');
    expect(output).toMatch(/Warning: 1 row .*varchar\(4\) in items.name/);
    expect(await space.fail('migrate', 'run')).toContain('Some values do not fit varchar(4) in items.name');
    expect(await space.sql('SELECT name FROM items')).toEqual([{ name }]);
  });

  test('rounding is refused with its row count, unless losses are allowed', async () => {
    const price = (scale: number) => item({ price: Column('decimal', { precision: 10, scale }) });
    const space = await Workspace.create(price(4), 'INSERT INTO items (price) VALUES (1.2345), (2.5)');
    expect(await space.refusal(price(2))).toMatch(/items.price .*\(1 row\)/);
    await space.migrate(price(2), '--allow-destructive');
    expect(await space.sql('SELECT price FROM items ORDER BY id')).toEqual([{ price: '1.23' }, { price: '2.50' }]);
  });

  test('a migration that rounds nothing where it was written does not round in another database', async () => {
    const space = await Workspace.create(item({ weight: Column('float') }));
    const production = new Workspace((await scratchDatabase()).url, space.folder);
    await production.succeed('migrate', 'run');
    await production.sql('INSERT INTO items (weight) VALUES (1.5)');
    await space.migrate(item({ weight: Column('integer') }));
    expect(await production.fail('migrate', 'run')).toContain('do not fit integer in items.weight');
    expect(await production.sql('SELECT weight FROM items')).toEqual([{ weight: 1.5 }]);
  });

  test.each([
    ['text to integer', Column('text'), Column('integer'), `'42'`, '42'],
    ['integer to text', Column('integer', { default: 1 }), Column('text', { default: 'x' }), '42', '42'],
    ['boolean to integer', Column('boolean'), Column('integer'), 'true', '1'],
    [
      'text to uuid',
      Column('text'),
      Column('uuid'),
      `'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'`,
      'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11',
    ],
    ['text to json', Column('text'), Column('json'), `'{"a": 1}'`, '{"a": 1}'],
    ['a value to a list', Column('text'), Column('text', { array: true }), `'a,b'`, '{"a,b"}'],
    ['a list to a value', Column('integer', { array: true }), Column('integer'), `'{7}'`, '7'],
    [
      'a list to a wider list',
      Column('integer', { array: true }),
      Column('bigint', { array: true }),
      `'{7,8}'`,
      '{7,8}',
    ],
    [
      'a list to one of shorter strings',
      Column('text', { array: true }),
      Column('string', { array: true, maxLength: 2 }),
      `'{ab}'`,
      '{ab}',
    ],
    ['date to datetime', Column('date'), Column('datetime'), `'2031-03-01'`, '2031-03-01 13:00:00+13'],
    [
      'a plain time to a zoned one',
      Column('datetime', { timezone: false }),
      Column('datetime'),
      `'2031-03-01 00:00'`,
      '2031-03-01 13:00:00+13',
    ],
    ['text to a native enum', Column('text'), Column('enum', { values: ['a', 'b'], columnType: 'grade' }), `'b'`, 'b'],
  ])('%s is changed in place, whatever the time zone of the database', async (_, before, after, value, text) => {
    const space = await Workspace.create(item({ value: before }), `INSERT INTO items (value) VALUES (${value})`);
    await space.sql(`ALTER DATABASE ${space.url.split('/').at(-1)!.split('?')[0]} SET timezone = 'Pacific/Tongatapu'`);
    await space.migrateThereAndBack(item({ value: after }));
    expect(await space.sql('SELECT value::text FROM items')).toEqual([{ value: text }]);
  });

  test('a key that becomes a bigint takes its foreign keys and link tables along', async () => {
    const models = (type: 'integer' | 'bigint') => {
      const Tag = model('Tag', { id: Column(type, { primaryKey: true }) });
      return item({ main: ManyToOne(() => Tag, { skipReverse: true }), tags: ManyToMany(() => Tag) });
    };
    const space = await Workspace.create(
      models('integer'),
      'INSERT INTO tags DEFAULT VALUES; INSERT INTO items (main_id) VALUES (1); INSERT INTO items_tags VALUES (1, 1)',
    );
    await space.migrateThereAndBack(models('bigint'));
    expect(await space.sql('SELECT main_id, tag_id FROM items, items_tags')).toEqual([{ main_id: '1', tag_id: '1' }]);
  });

  test('a serial key that becomes a bigint counts past the limit of an integer', async () => {
    const space = await Workspace.create(undefined, 'CREATE TABLE items (id serial PRIMARY KEY)');
    await space.migrateThereAndBack([model('Item', { id: Column('bigint', { primaryKey: true }) })]);
    await space.sql(`SELECT setval('items_id_seq', 2147483647)`);
    expect(await space.sql('INSERT INTO items DEFAULT VALUES RETURNING id')).toEqual([{ id: '2147483648' }]);
  });

  test('a key that becomes automatic goes on after its highest value', async () => {
    const space = await Workspace.create(
      [model('Item', { id: Column('integer', { primaryKey: true, autoincrement: false }) })],
      'INSERT INTO items VALUES (41)',
    );
    await space.migrateThereAndBack(item({}));
    expect(await space.sql('INSERT INTO items DEFAULT VALUES RETURNING id')).toEqual([{ id: 42 }]);
  });

  test('a generated column follows its expression and the columns that it reads', async () => {
    const models = (type: 'integer' | 'bigint', generatedAs: string) =>
      item({ side: Column(type), area: Column('bigint', { generatedAs, index: true }) });
    const space = await Workspace.create(models('integer', 'side * side'), 'INSERT INTO items (side) VALUES (3)');
    await space.migrateThereAndBack(models('bigint', 'side * side'));
    await space.migrateThereAndBack(models('bigint', 'side * side * 6'));
    await space.migrateThereAndBack(item({ side: Column('bigint'), area: Column('bigint', { index: true }) }));
    expect(await space.sql('SELECT area FROM items')).toEqual([{ area: '54' }]);
  });
});

describe('expressions', () => {
  const original = {
    settings: { zebra: 1, a: [true, 'x'] },
    labels: ['a b', 'c,"d"'],
    price: '1.50',
    offset: -3,
    now: 'CURRENT_TIMESTAMP',
    check: "price>=0 and code in ('a','b')",
    where: "code != 'a'",
  };
  const models = (change: Partial<typeof original> = {}) => {
    const { settings, labels, price, offset, now, check, where } = { ...original, ...change };
    return item(
      {
        settings: Column('json', { default: settings }),
        labels: Column('string', { array: true, maxLength: 9, default: labels }),
        price: Column('decimal', { precision: 8, scale: 2, default: price }),
        offset: Column('integer', { default: offset }),
        createdAt: Column('datetime', { serverDefault: now }),
        code: Column('string', { maxLength: 5 }),
      },
      { constraints: [{ check }, { index: ['price'], where }] },
    );
  };

  test('PostgreSQL’s spelling of them is no difference, and each real change is one', async () => {
    const space = await Workspace.create(models());
    const before = space.contents();
    expect(await space.generate(models())).toContain('No changes');
    expect(await space.generate(models({ check: "(price >= 0) AND code IN ('a', 'b')", now: 'now()' }))).toContain(
      'No changes',
    );
    expect(space.contents()).toEqual(before);

    for (const [change, step] of [
      [{ settings: { zebra: 2, a: [true, 'x'] } }, 'default of items.settings'],
      [{ labels: ['a b'] }, 'default of items.labels'],
      [{ price: '1.51' }, 'default of items.price'],
      [{ offset: 3 }, 'default of items.offset'],
      [{ now: "now() + interval '1 day'" }, 'default of items.created_at'],
      [{ check: "price>0 and code in ('a','b')" }, 'add check'],
      [{ where: "code != 'b'" }, 'add index'],
    ] as [object, string][]) {
      space.models = models(change);
      expect(await space.fail('migrate', 'check')).toContain(step);
    }
  });

  test('question marks, backslashes, quotes and template syntax reach the database as written', async () => {
    const odd = 'why? \\? \\\\? `${x}` \'q\' "d" $$ \r\n\u2028 */ :name';
    const table = 'odd? \\? `${x}` "t"\n';
    const space = await Workspace.create();
    await space.migrateThereAndBack(
      item(
        { text: Column('text', { default: odd }), data: Column('json', { default: { a: 1 } }) },
        { table, constraints: [{ check: "data ? 'a' AND text ~ 'y\\?'" }] },
      ),
    );
    const quoted = `"${table.replaceAll('"', '""')}"`;
    expect(await space.sql(`INSERT INTO ${quoted} DEFAULT VALUES RETURNING text`)).toEqual([{ text: odd }]);
    await expect(space.sql(`INSERT INTO ${quoted} (text) VALUES ('y')`)).rejects.toThrow('violates check');
  });
});

describe.each([
  ['a check', {}],
  ['a native type', { columnType: 'stage' }],
])('an enum with %s', (_, options) => {
  const stages = (values: string[], initial: string) =>
    item({ stage: Column('enum', { values, default: initial, ...options }) });
  const first = () => stages(['draft', 'stale', 'live'], 'draft');
  const rows = `INSERT INTO items (stage) VALUES ('draft'), ('live')`;

  test('gains a value that is the new default, and then loses an unused one, one by one or together', async () => {
    const space = await Workspace.create(first(), rows);
    const other = new Workspace((await scratchDatabase()).url, space.folder);
    await other.succeed('migrate', 'run');
    await other.sql(rows);
    await space.migrateThereAndBack(stages(['new', 'draft', 'stale', 'live'], 'new'));
    await space.migrateThereAndBack(stages(['new', 'draft', 'live'], 'new'));
    expect(await other.succeed('migrate', 'run')).toContain('Applied 2 migrations');
    for (const one of [space, other]) {
      await one.sql('INSERT INTO items DEFAULT VALUES');
      expect((await one.sql('SELECT stage FROM items ORDER BY id')).map((row) => row.stage)).toEqual([
        'draft',
        'live',
        'new',
      ]);
    }
  });

  test('gains a value in the middle', async () => {
    const space = await Workspace.create(first(), rows);
    await space.migrateThereAndBack(stages(['draft', 'review', 'stale', 'live'], 'draft'));
    expect(await space.sql(`INSERT INTO items (stage) VALUES ('review') RETURNING stage`)).toEqual([
      { stage: 'review' },
    ]);
    expect(space.lastMigration().split('const down')[0]).not.toContain('CREATE TYPE');
  });

  test('cannot lose a value that rows use, and the schema stays as it was', async () => {
    const space = await Workspace.create(first(), rows);
    const before = await space.dump();
    expect(await space.generate(stages(['draft', 'stale'], 'draft'))).toMatch(/Warning: 1 row /);
    expect(await space.fail('migrate', 'run')).toContain('rolled back');
    expect(await space.dump()).toEqual(before);
  });
});

test('an enum cannot take a built-in type for its native one', async () => {
  const stage = Column('enum', { values: ['a'], columnType: 'varchar(20)' });
  expect(await (await Workspace.create()).refusal(item({ stage }))).toMatch(/Item.stage.*is a built-in type/);
});

test('check needs no right to write', async () => {
  const models = item({ price: Column('decimal', { default: '1.5' }) }, { constraints: [{ check: 'price>0' }] });
  const space = await Workspace.create(
    models,
    `DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET default_transaction_read_only = on', current_database()); END $$`,
  );
  try {
    await space.succeed('migrate', 'check');
    await space.sql('BEGIN READ WRITE; ALTER TABLE items ADD extra text; COMMIT');
    expect(await space.fail('migrate', 'check')).toContain('drop column items.extra');
  } finally {
    await space.sql(
      `BEGIN READ WRITE; DO $$ BEGIN EXECUTE format('ALTER DATABASE %I RESET ALL', current_database()); END $$; COMMIT`,
    );
  }
});

describe('losses', () => {
  test('an undeclared rename is refused with its row count and the option that declares it', async () => {
    const space = await Workspace.create(
      item({ note: Column('text', { nullable: true }) }),
      `INSERT INTO items (note) VALUES ('a'), ('b'), (NULL)`,
    );
    const output = await space.refusal(item({ remark: Column('text', { nullable: true }) }));
    expect(output).toContain(
      "drop column items.note (2 rows). If it became Item.remark, give that field renamedFrom: 'note'.",
    );
    expect(output).toContain('--allow-destructive');
  });

  test('a table that leaves the models is dropped only when that is allowed', async () => {
    const fields = { id: key(), name: Column('text') };
    const space = await Workspace.create([model('Item', fields)], `INSERT INTO items (name) VALUES ('a')`);
    expect(await space.refusal([model('Article', fields)])).toContain(
      "drop table items (1 row). If it became articles, give its model renamedFrom: 'items'.",
    );
    await space.migrateThereAndBack([model('Article', fields)], '--allow-destructive');
    expect(await space.tables()).toEqual(['articles']);
  });

  test('a relation that gets another target is pointed out, since its keys may pass for the new one’s', async () => {
    const owners = [model('Person', { id: key() }), model('Firm', { id: key() })];
    const models = (at: number) => [...owners, ...item({ owner: ManyToOne(() => owners[at]) })];
    const space = await Workspace.create(models(0), 'INSERT INTO persons VALUES (1); INSERT INTO items VALUES (1, 1)');
    expect(await space.generate(models(1))).toContain(
      'Warning: 1 row of items would keep a key of persons in owner_id, which now points at firms',
    );
  });

  test('a key can be replaced, and can become composite', async () => {
    const space = await Workspace.create(item({ code: Column('text') }), `INSERT INTO items VALUES (1, 'a'), (2, 'b')`);
    const code = Column('text', { primaryKey: true });
    await space.migrateThereAndBack([model('Item', { code })], '--allow-destructive');
    await space.migrateThereAndBack([
      model('Item', { code, year: Column('integer', { primaryKey: true, default: 2031 }) }),
    ]);
    expect(await space.sql('SELECT * FROM items ORDER BY code')).toEqual([
      { code: 'a', year: 2031 },
      { code: 'b', year: 2031 },
    ]);
  });

  test('a drop is refused on an empty table too, which may be full elsewhere', async () => {
    const space = await Workspace.create(item({ note: Column('text') }));
    expect(await space.refusal(item({}))).toContain('drop column items.note (0 rows)');
  });

  test('a revert brings a dropped column back blank, and nullable where no blank fits', async () => {
    const Owner = model('Owner', { id: key() });
    const space = await Workspace.create(
      item({ note: Column('text'), owner: ManyToOne(() => Owner) }),
      `INSERT INTO owners DEFAULT VALUES; INSERT INTO items (note, owner_id) VALUES ('a', 1)`,
    );
    await space.migrate([...item({}), Owner], '--allow-destructive');
    expect(await space.succeed('migrate', 'revert')).toContain('Warning: items.owner_id stays nullable');
    expect(await space.sql('TABLE items')).toEqual([{ id: 1, note: '', owner_id: null }]);
  });
});

describe('required columns on a filled table', () => {
  const rows = 'INSERT INTO items (id) VALUES (1), (2)';

  test('take their default', async () => {
    const space = await Workspace.create(item({ rank: Column('integer', { nullable: true }) }), rows);
    await space.migrateThereAndBack(
      item({
        rank: Column('integer', { default: 7 }),
        state: Column('text', { default: 'new' }),
        list: Column('json', { default: () => [] }),
        token: Column('uuid', { default: () => randomUUID(), unique: true }),
        seenAt: Column('datetime', { default: () => new Date() }),
        version: Column('integer', { version: true }),
      }),
    );
    const row = { rank: 7, state: 'new', list: [], version: 1, recent: true };
    expect(
      await space.sql(`SELECT rank, state, list, version, now() - seen_at < '1 hour' AS recent FROM items`),
    ).toEqual([row, row]);
  });

  test.each([
    ['no default', Column('text')],
    ['a default that differs for each row', Column('text', { default: () => randomUUID() })],
  ])('with %s are refused with what is needed', async (_, code) => {
    const space = await Workspace.create(item({}), rows);
    const output = await space.refusal(item({ code }), '--allow-destructive');
    expect(output).toMatch(/2 rows .*Item.code, which is required. Give it a default/);
  });

  test('may have been nullable, if no row is null', async () => {
    const space = await Workspace.create(item({ code: Column('text', { nullable: true }) }), rows);
    await space.sql(`UPDATE items SET code = 'a' WHERE id = 1`);
    expect(await space.refusal(item({ code: Column('text') }))).toMatch(/1 row .*Item.code/);
    await space.sql(`UPDATE items SET code = 'b' WHERE id = 2`);
    await space.migrateThereAndBack(item({ code: Column('text') }));
  });
});

describe('renames', () => {
  test('link tables and their columns follow a renamed model', async () => {
    const models = (name: string, options = {}) => {
      const Tag = model('Tag', { id: key() });
      const Owner: any = model(
        name,
        { id: key(), tags: ManyToMany(() => Tag), peers: ManyToMany(() => Owner, { skipReverse: true }) },
        options,
      );
      return [Owner];
    };
    const space = await Workspace.create(
      models('Post'),
      `INSERT INTO posts VALUES (1), (2); INSERT INTO tags VALUES (5);
       INSERT INTO posts_tags VALUES (2, 5); INSERT INTO posts_peers VALUES (2, 1)`,
    );
    await space.migrateThereAndBack(models('Article', { renamedFrom: 'posts' }));
    expect(await space.tables()).toEqual(['articles', 'articles_peers', 'articles_tags', 'tags']);
    expect(await space.sql('TABLE articles_tags')).toEqual([{ article_id: 2, tag_id: 5 }]);
    expect(await space.sql('TABLE articles_peers')).toEqual([{ from_article_id: 2, to_article_id: 1 }]);
    expect((await space.dump()).join()).not.toContain('post');
  });

  test('link columns follow a class that is renamed and keeps its table, and a link table its renamed field', async () => {
    const models = (name: string, field: string, renamedFrom?: string) => {
      const Tag = model(name, { id: key() }, { table: 'tags' });
      return item({ [field]: ManyToMany(() => Tag, { renamedFrom }) });
    };
    const space = await Workspace.create(
      models('Tag', 'tags'),
      'INSERT INTO items VALUES (2); INSERT INTO tags VALUES (5); INSERT INTO items_tags VALUES (2, 5)',
    );
    expect(await space.refusal(models('Label', 'labels'))).toContain(
      "give the relation labels renamedFrom: 'items_tags'",
    );
    await space.migrateThereAndBack(models('Label', 'labels', 'items_tags'));
    expect(await space.sql('TABLE items_labels')).toEqual([{ item_id: 2, label_id: 5 }]);
  });

  test('an old name can be used again in the same change', async () => {
    const space = await Workspace.create(
      item({ a: Column('text', { unique: true }), b: Column('text') }),
      `INSERT INTO items VALUES (1, 'A', 'B')`,
    );
    const fields = {
      a: Column('text', { default: 'new', unique: true }),
      b: Column('text', { renamedFrom: 'a', unique: true }),
      c: Column('text', { renamedFrom: 'b' }),
    };
    await space.migrateThereAndBack([model('Legacy', { id: key(), ...fields }, { renamedFrom: 'items' }), ...item({})]);
    expect(await space.sql('TABLE legacys')).toEqual([{ id: 1, a: 'new', b: 'A', c: 'B' }]);
    expect(await space.sql('TABLE items')).toEqual([]);
  });

  test('a renamed column keeps its check and its partial index', async () => {
    const models = (name: string, renamedFrom?: string) =>
      item(
        { [name]: Column('integer', { renamedFrom }) },
        { constraints: [{ check: `${name} > 0` }, { index: [name], where: `${name} > 9` }] },
      );
    const space = await Workspace.create(models('size'));
    expect(await space.migrateThereAndBack(models('length', 'size'))).not.toContain('drop');
  });

  test('a table moves to another schema, and back, with its rows and links', async () => {
    const Tag = model('Tag', { id: key() });
    const models = (schema?: string) => item({ tags: ManyToMany(() => Tag) }, { schema });
    const space = await Workspace.create(
      models(),
      'INSERT INTO items VALUES (2); INSERT INTO tags VALUES (5); INSERT INTO items_tags VALUES (2, 5)',
    );
    await space.migrateThereAndBack(models('shop'));
    expect(await space.sql('TABLE shop.items_tags')).toEqual([{ item_id: 2, tag_id: 5 }]);
    await space.migrateThereAndBack(models());
    expect(await space.tables()).toEqual(['items', 'items_tags', 'tags']);
  });
});

describe('what is left alone', () => {
  test('tables, views, triggers, functions, types and indexes that no model described', async () => {
    const space = await Workspace.create(
      item({ name: Column('text', { index: true }) }),
      `CREATE TABLE audit (id int PRIMARY KEY, item_id int REFERENCES items);
       CREATE VIEW names AS SELECT name FROM items;
       CREATE TYPE mood AS ENUM ('calm');
       CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
       CREATE TRIGGER touch BEFORE UPDATE ON items FOR EACH ROW EXECUTE FUNCTION touch();
       CREATE INDEX by_lower_name ON items (lower(name));
       CREATE INDEX by_hand ON items (name, id)`,
    );
    expect(await space.succeed('migrate', 'check')).toContain('by_hand on items');
    const before = await space.dump();
    await space.migrate(item({ name: Column('text') }));
    expect(await space.dump()).toEqual(before.filter((line) => !line.includes('ix_items_name')));
  });

  test('a table whose model has become a view', async () => {
    const fields = { name: Column('text') };
    const space = await Workspace.create(item(fields), "INSERT INTO items VALUES (1, 'Kite')");
    space.models = item(fields, { view: true });
    await space.succeed('migrate', 'check');
    expect(await space.succeed('migrate', 'generate', 'view', '--allow-destructive')).not.toContain('drop');
  });

  test('the names of constraints, and serial in place of identity', async () => {
    const Owner = model('Owner', { id: key() });
    const space = await Workspace.create(
      undefined,
      `CREATE TABLE owners (id serial CONSTRAINT a PRIMARY KEY);
       CREATE TABLE items (id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, owner_id int NOT NULL CONSTRAINT b REFERENCES owners,
         code text NOT NULL CONSTRAINT c CHECK (code <> ''));
       CREATE UNIQUE INDEX d ON items (code); CREATE INDEX e ON items (owner_id)`,
    );
    const fields = { owner: ManyToOne(() => Owner), code: Column('text', { unique: true }) };
    space.models = item(fields, { constraints: [{ check: "code != ''" }] });
    await space.succeed('migrate', 'check');
    await space.migrateThereAndBack(item({ ...fields, code: Column('text') }), '--allow-destructive');
    expect((await space.dump()).filter((line) => line.includes('code'))).toEqual(['items code text not null']);
  });

  test('a table that was dropped once and has been made again by someone else', async () => {
    const space = await Workspace.create([...item({}), model('Log', { id: key() })]);
    await space.migrate(item({}), '--allow-destructive');
    await space.sql('CREATE TABLE logs (line text)');
    expect(await space.generate(item({}))).toContain('No changes');
  });
});

describe('generate', () => {
  test('refuses while a migration is pending, or is applied and has no file', async () => {
    const space = await Workspace.create();
    await space.generate(item({}));
    expect(await space.refusal(item({ note: Column('text') }))).toContain('are pending');
    await space.succeed('migrate', 'run');
    rmSync(join(space.folder, space.files()[0]));
    expect(await space.refusal(item({ note: Column('text') }))).toContain('Put their files back');
  });

  test('forgets a migration that was deleted before it ran', async () => {
    const space = await Workspace.create([...item({}), model('Log', { id: key() })]);
    await space.generate(item({}), '--allow-destructive');
    rmSync(join(space.folder, space.files()[1]));
    expect(await space.refusal(item({}))).toContain('drop table logs');
  });

  test('refuses a name that is a path, and a config with no models', async () => {
    const space = await Workspace.create();
    expect(await space.refusal([])).toContain('lists no models');
    space.models = item({});
    expect(await space.fail('migrate', 'generate', '../up')).toContain('cannot name a migration');
  });

  test('with --baseline makes existing tables in a new database, and skips them in the old one', async () => {
    const space = await Workspace.create(
      undefined,
      'CREATE TABLE items (id serial PRIMARY KEY); INSERT INTO items DEFAULT VALUES',
    );
    expect(await space.refusal(item({ note: Column('text') }), '--baseline')).toContain('add column items.note');
    await space.migrate(item({}), '--baseline');
    expect(await space.fail('migrate', 'revert')).toContain('A baseline is not reverted');
    expect(await space.sql('TABLE items')).toEqual([{ id: 1 }]);

    const fresh = Object.assign(new Workspace((await scratchDatabase()).url, space.folder), { models: item({}) });
    await fresh.succeed('migrate', 'run');
    await fresh.succeed('migrate', 'check');
  });
});
