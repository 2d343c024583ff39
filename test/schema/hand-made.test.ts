import { Column, ManyToOne } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import { scratchDatabase } from '../support/database';
import { detailsOf } from './catalog-details';
import { key, model, Workspace } from './workspace';

const item = (fields: object, options = {}) => [model('Item', { id: key(), ...fields }, options)];
const string = (maxLength: number, options = {}) => Column('string', { maxLength, ...options });
const LEAVE = '--allow-destructive';
const PASS = `CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'`;

/** Another database with the same migrations, and with what the statements make. */
async function another({ folder, models }: Workspace, statements: string): Promise<Workspace> {
  const other = Object.assign(new Workspace((await scratchDatabase()).url, folder), { models });
  await other.succeed('migrate', 'run');
  await other.sql(statements);
  return other;
}

/** Migrates and reverts, and expects every detail of the catalog to be the same after each. */
async function expectUnchanged(space: Workspace, models: any[]): Promise<string> {
  const before = await detailsOf(space);
  const output = await space.migrate(models);
  expect(await detailsOf(space)).toEqual(before);
  await space.succeed('migrate', 'revert');
  expect(await detailsOf(space)).toEqual(before);
  await space.succeed('migrate', 'run');
  return output;
}

describe('a change of type', () => {
  const DEPENDENTS = `${PASS};
    CREATE VIEW names WITH (security_barrier, check_option = local) AS SELECT id, name FROM items WHERE name <> 'why?';
    CREATE VIEW "short names" AS SELECT n FROM names n WHERE length(name) < 5;
    CREATE MATERIALIZED VIEW counted WITH (fillfactor = 50) AS SELECT name, count(*) FROM names GROUP BY 1;
    CREATE MATERIALIZED VIEW unfilled AS SELECT name FROM items WITH NO DATA;
    CREATE UNIQUE INDEX by_name ON counted (name); ALTER TABLE counted CLUSTER ON by_name;
    CREATE TRIGGER instead INSTEAD OF UPDATE ON names FOR EACH ROW EXECUTE FUNCTION pass();
    CREATE TRIGGER renamed BEFORE UPDATE OF name ON items FOR EACH ROW EXECUTE FUNCTION pass();
    CREATE RULE spare AS ON DELETE TO items WHERE old.name = 'x' DO INSTEAD NOTHING;
    CREATE POLICY named ON items AS RESTRICTIVE FOR UPDATE TO pg_monitor USING (name <> '') WITH CHECK (id > 0);
    CREATE POLICY listed ON items USING (id IN (SELECT id FROM names));
    CREATE STATISTICS together ON id, name FROM items; ALTER STATISTICS together SET STATISTICS 7;
    ALTER TABLE items DISABLE TRIGGER renamed, ENABLE ALWAYS RULE spare, FORCE ROW LEVEL SECURITY;
    ALTER VIEW names ALTER id SET DEFAULT 5; ALTER VIEW "short names" OWNER TO pg_monitor;
    GRANT SELECT ON names TO PUBLIC; GRANT UPDATE (name), DELETE ON names TO pg_monitor WITH GRANT OPTION;
    COMMENT ON VIEW names IS 'a'; COMMENT ON COLUMN names.name IS 'b'; COMMENT ON TRIGGER renamed ON items IS 'c';
    COMMENT ON POLICY named ON items IS 'd'; COMMENT ON INDEX by_name IS 'e';
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT INSERT ON TABLES TO pg_monitor;
    INSERT INTO items (name) VALUES ('bolt')`;

  test('keeps views, rules, triggers, policies and statistics, with their grants, owners and comments', async () => {
    const space = await Workspace.create(item({ name: string(10) }), DEPENDENTS);
    const before = await space.dump();
    expect(await expectUnchanged(space, item({ name: string(20) }))).toMatch(/set aside .*view names/);
    expect(await space.dump()).toEqual(before.map((line) => line.replace('varying(10)', 'varying(20)')));
    expect(await space.sql('TABLE counted')).toEqual([{ name: 'bolt', count: '1' }]);
  });

  test('keeps the objects of the database that it runs on, under a renamed table and column', async () => {
    const space = await Workspace.create(item({ name: string(10) }), 'CREATE VIEW names AS SELECT name FROM items');
    const other = await another(
      space,
      `CREATE VIEW names AS SELECT upper(name) AS name FROM items; INSERT INTO items VALUES (1, 'a')`,
    );
    const bare = await another(space, '');
    await space.migrate(item({ title: string(20, { renamedFrom: 'name' }) }, { table: 'goods', renamedFrom: 'items' }));
    for (const command of ['run', 'revert']) {
      for (const one of [other, bare]) await one.succeed('migrate', command);
      expect(await other.sql('TABLE names')).toEqual([{ name: 'A' }]);
      expect(await bare.sql(`SELECT to_regclass('names') AS view`)).toEqual([{ view: null }]);
    }
  });

  test('stops, naming it, at a view that only another database has', async () => {
    const space = await Workspace.create(item({ name: string(10) }));
    const other = await another(space, 'CREATE VIEW names AS SELECT name FROM items');
    await space.migrate(item({ name: string(20) }));
    expect(await other.fail('migrate', 'run')).toMatch(/rolled back[^]*view names depends on column "name"/);
  });

  test('keeps the collation, storage and compression that the column has in each database', async () => {
    const space = await Workspace.create(item({ email: string(100, { unique: true }) }));
    const other = await another(
      space,
      `CREATE COLLATION ci (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
       ALTER TABLE items ALTER email TYPE varchar(100) COLLATE ci, ALTER email SET STORAGE MAIN, ALTER email SET COMPRESSION pglz;
       INSERT INTO items (email) VALUES ('a@x.io')`,
    );
    const before = await detailsOf(other);
    await space.migrate(item({ email: string(200, { unique: true }) }));
    for (const command of ['run', 'revert']) {
      await other.succeed('migrate', command);
      expect(await detailsOf(other)).toEqual(before);
    }
    await expect(other.sql(`INSERT INTO items (email) VALUES ('A@x.io')`)).rejects.toThrow('duplicate key');
  });

  describe('under constraints of the models that have options of their own', () => {
    const models = (type: any) => {
      const Folder = model('Folder', { id: Column(type, { primaryKey: true, autoincrement: false } as any) });
      const constraints = [
        { check: 'size > 0', name: 'positive' },
        { index: ['id'], where: 'size > 5', name: 'large' },
      ];
      return item(
        { folder: ManyToOne(() => Folder, { nullable: true, onDelete: 'set null' }), size: Column(type) },
        { constraints },
      );
    };
    const OPTIONS = `
      ALTER TABLE items DROP CONSTRAINT positive, DROP CONSTRAINT fk_items_folder_id; INSERT INTO items VALUES (1, 9, -1);
      ALTER TABLE items ADD CONSTRAINT positive CHECK (size > 0) NO INHERIT NOT VALID, ADD CONSTRAINT fk_items_folder_id
        FOREIGN KEY (folder_id) REFERENCES folders MATCH FULL ON DELETE SET NULL (folder_id) DEFERRABLE NOT VALID;
      ALTER INDEX large SET (fillfactor = 60); COMMENT ON INDEX large IS 'a'; COMMENT ON CONSTRAINT positive ON items IS 'b'`;
    const constraintsOf = async (space: Workspace) =>
      (await detailsOf(space))
        .filter((line) => !/^\w+\.\w+:/.test(line))
        .map((line) => line.replace(/\((\d)\)::numeric/, '$1'));

    test.each(['bigint', 'decimal'])('keeps those, to %s and back', async (type) => {
      const space = await Workspace.create(models('integer'), OPTIONS);
      const before = await constraintsOf(space);
      expect(await space.migrateThereAndBack(models(type))).not.toMatch(/Warning: 1 row/);
      expect(await constraintsOf(space)).toEqual(before);
    });

    test('keeps those when the constraints are replaced online', async () => {
      const space = await Workspace.create(models('integer'), OPTIONS);
      const Folder = model('Folder', { id: Column('integer', { primaryKey: true, autoincrement: false }) });
      const constraints = [
        { check: 'size > 1', name: 'positive' },
        { index: ['id'], where: 'size > 6', name: 'large' },
      ];
      const folder = ManyToOne(() => Folder, { nullable: true, onDelete: 'set default' });
      const before = await constraintsOf(space);
      await space.migrateThereAndBack(item({ folder, size: Column('integer') }, { constraints }), '--online');
      expect(await constraintsOf(space)).toEqual(
        before.map((line) => line.replace('> 0', '> 1').replace('> 5', '> 6').replace('SET NULL', 'SET DEFAULT')),
      );
    });

    test('stops where only another database has them', async () => {
      const space = await Workspace.create(models('integer'));
      const other = await another(space, OPTIONS);
      await space.migrate(models('decimal'));
      expect(await other.fail('migrate', 'run')).toMatch(
        /would lose .*of fk_items_folder_id, .* of large, .* of positive/,
      );
    });
  });

  test.each<[string, any, any, string, RegExp | undefined]>([
    ['a longer string', string(9, { unique: true }), string(20, { unique: true }), '', undefined],
    [
      'a string to text',
      string(9, { index: true }),
      Column('text', { index: true }),
      'CREATE VIEW v AS TABLE items',
      undefined,
    ],
    [
      'more digits',
      Column('decimal', { precision: 5, scale: 2 }),
      Column('decimal', { precision: 9, scale: 2 }),
      '',
      undefined,
    ],
    ['a finer time', Column('datetime'), Column('datetime', { precision: 6 }), '', undefined],
    [
      'another scale',
      Column('decimal', { precision: 5, scale: 2 }),
      Column('decimal', { precision: 9, scale: 3 }),
      '',
      /rewrites/,
    ],
    ['a bigint', Column('integer'), Column('bigint'), '', /rewrites/],
    ['a list of longer strings', string(9, { array: true }), string(20, { array: true }), '', /rewrites/],
    [
      'a longer string under an expression',
      string(9),
      string(20),
      'CREATE INDEX low ON items (lower(a))',
      /reads the table for low/,
    ],
    [
      'another collation',
      string(9, { index: true }),
      string(9, { index: true, collation: 'POSIX' }),
      '',
      /builds the column's indexes/,
    ],
  ])(
    'to %s is a hazard just if PostgreSQL builds the table or an index anew',
    async (_, before, after, statement, hazard) => {
      const space = await Workspace.create(item({ a: before }), statement);
      const files = () =>
        space.sql(
          `SELECT relfilenode FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind <> 'v' ORDER BY relname`,
        );
      const old = JSON.stringify(await files());
      if (hazard) expect(await space.refusal(item({ a: after }), '--online')).toMatch(hazard);
      expect(await space.migrate(item({ a: after }))).toMatch(hazard ?? /^(?![^]*blocks)/);
      expect(JSON.stringify(await files()) !== old).toBe(hazard !== undefined);
    },
  );

  test('names what has to be valid for a type of another kind', async () => {
    const space = await Workspace.create(item({ code: Column('text') }), 'CREATE INDEX lowered ON items (lower(code))');
    expect(await space.generate(item({ code: Column('integer') }))).toContain(
      'must be valid for: index lowered on items',
    );
  });

  test.each([
    ['CREATE FUNCTION first() RETURNS text BEGIN ATOMIC SELECT name FROM items; END', 'function public.first()'],
    ['CREATE TABLE history (old items)', 'column public.history.old'],
    [
      `CREATE VIEW names AS SELECT name FROM items; CREATE FUNCTION f() RETURNS SETOF names LANGUAGE sql AS 'TABLE names'`,
      'function public.f()',
    ],
  ])('is refused under %s', async (statement, label) => {
    const space = await Workspace.create(item({ name: string(10) }), statement);
    expect(await space.refusal(item({ name: string(20) }), LEAVE)).toContain(
      `change items.name: ${label} depends on it`,
    );
  });

  test('reaches partitions and their views, and is refused for the partition key', async () => {
    const models = (id: any, length: number) => [
      model('Item', { id: Column(id, { primaryKey: true, autoincrement: false } as any), name: string(length) }),
    ];
    const space = await Workspace.create(
      undefined,
      `CREATE TABLE items (id int PRIMARY KEY, name varchar(10) NOT NULL) PARTITION BY RANGE (id);
       CREATE TABLE early PARTITION OF items DEFAULT; CREATE VIEW names AS SELECT name FROM early; ${PASS};
       CREATE TRIGGER renamed AFTER UPDATE OF name ON items FOR EACH ROW EXECUTE FUNCTION pass()`,
    );
    await expectUnchanged(space, models('integer', 20));
    expect(await space.refusal(models('bigint', 20))).toContain('change items.id: the table is partitioned by it');
  });

  test('of an enum that is made anew keeps what names its values, and is refused while another table has it', async () => {
    const models = (...values: string[]) => item({ stage: Column('enum', { values, columnType: 'stage' }) });
    const space = await Workspace.create(
      models('a', 'b', 'c'),
      `CREATE INDEX open ON items (id) WHERE stage = 'a'; CREATE VIEW first AS SELECT 'a'::stage AS stage;
       ALTER TABLE items ADD CONSTRAINT later CHECK (stage > 'a') NOT VALID, ADD CONSTRAINT one EXCLUDE (id WITH =) WHERE (stage = 'b')`,
    );
    await expectUnchanged(space, models('a', 'b'));
    await space.sql('CREATE TABLE log (stage stage)');
    expect(await space.refusal(models('b', 'a'))).toContain('column public.log.stage depends on it');
  });
});

test('a generated column that is made anew keeps all that is on it, in any database', async () => {
  const models = (generatedAs: string) => item({ name: Column('text'), slug: Column('text', { generatedAs }) });
  const space = await Workspace.create(models('lower(name)'));
  const other = await another(
    space,
    `CREATE UNIQUE INDEX one_slug ON items (slug) WITH (fillfactor = 70); CREATE VIEW slugs AS SELECT slug FROM items;
     ALTER TABLE items ADD CONSTRAINT pair UNIQUE (slug, id) DEFERRABLE, ADD CONSTRAINT filled CHECK (slug <> '') NOT VALID,
       ALTER slug SET STATISTICS 9, ALTER slug SET (n_distinct = 3), ALTER slug SET STORAGE MAIN, CLUSTER ON one_slug;
     CREATE TABLE links (slug text REFERENCES items (slug)); COMMENT ON COLUMN items.slug IS 'a';
     COMMENT ON CONSTRAINT pair ON items IS 'b'; COMMENT ON INDEX pair IS 'c'; GRANT SELECT (slug) ON items TO PUBLIC`,
  );
  const before = await detailsOf(other);
  await space.migrate(models('upper(name)'));
  for (const command of ['run', 'revert']) {
    await other.succeed('migrate', command);
    expect(await detailsOf(other)).toEqual(before);
  }
});

describe('a drop', () => {
  const fields = { a: Column('text'), b: Column('text') };

  test('names what goes with the column, and stops where more would', async () => {
    const space = await Workspace.create(item(fields), 'CREATE UNIQUE INDEX pair ON items (a, b)');
    const same = await another(space, 'CREATE UNIQUE INDEX pair ON items (a, b); CREATE INDEX ON items (b)');
    const other = await another(space, 'ALTER TABLE items ADD CONSTRAINT unlike CHECK (a <> b)');
    expect(await space.refusal(item({ a: fields.a }))).toMatch(/drop index pair on items\. .* goes with items.b/);
    await space.migrate(item({ a: fields.a }), LEAVE);
    await same.succeed('migrate', 'run');
    expect(await other.fail('migrate', 'run')).toMatch(/would lose .*constraint unlike on table items/);
  });

  test.each([
    ['CREATE VIEW v AS SELECT b FROM items', 'view v'],
    [`CREATE POLICY p ON items USING (b <> '')`, 'policy p on items'],
    [`${PASS}; CREATE TRIGGER t AFTER UPDATE OF b ON items EXECUTE FUNCTION pass()`, 'trigger t on items'],
  ])('of a column is refused under %s', async (statement, label) => {
    const space = await Workspace.create(item(fields), statement);
    expect(await space.refusal(item({ a: fields.a }), LEAVE)).toContain(`drop column items.b: ${label} depends on it`);
  });

  test('of a table or a unique constraint is refused while a foreign key of another table needs it', async () => {
    const space = await Workspace.create(
      item({ a: Column('text', { unique: true }) }),
      'CREATE TABLE log (a text CONSTRAINT source REFERENCES items (a))',
    );
    expect(await space.refusal(item({ a: fields.a }))).toContain(
      'drop uc_items_a on items: constraint source on log depends',
    );
    expect(await space.refusal([model('Other', { id: key() })], LEAVE)).toContain(
      'drop table items: constraint source on log',
    );
  });

  test('of an index or a check needs leave until a migration has recorded what the models own', async () => {
    const space = await Workspace.create(
      undefined,
      `CREATE TABLE items (id serial PRIMARY KEY, a text NOT NULL CONSTRAINT filled CHECK (a <> '')); CREATE INDEX ix_items_a ON items (a)`,
    );
    expect(await space.refusal(item({ a: fields.a }))).toMatch(
      /drop ix_items_a on items[^]*drop filled on items.*made by hand/,
    );
  });
});

test('a rename needs leave while the source of a function has the old name', async () => {
  const space = await Workspace.create(
    item({ name: Column('text') }),
    `CREATE FUNCTION tidy() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.name := trim(NEW.name); RETURN NEW; END';
     CREATE TRIGGER tidy BEFORE INSERT ON items FOR EACH ROW EXECUTE FUNCTION tidy();
     CREATE FUNCTION total() RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM items'`,
  );
  const column = await space.refusal(item({ title: Column('text', { renamedFrom: 'name' }) }));
  expect(column).toContain('break function tidy() of trigger tidy, which names items.name');
  expect(column).not.toContain('total');
  const table = await space.refusal(item({ name: Column('text') }, { table: 'goods', renamedFrom: 'items' }));
  expect(table).toContain('break function total(), which names items');
});

describe('a move within a hierarchy', () => {
  const models = (inheritance: 'single-table' | 'joined') => {
    const Asset = model('Asset', { id: key(), edits: Column('integer', { default: 0 }) }, { inheritance });
    return [Asset, model('Laptop', { code: Column('text') }, {}, Asset)];
  };

  test('takes a collation along, and fires no trigger', async () => {
    const space = await Workspace.create(
      models('joined'),
      `ALTER TABLE laptops ALTER code TYPE text COLLATE "POSIX";
       INSERT INTO assets VALUES (1, 0, 'Laptop'); INSERT INTO laptops VALUES (1, 'a');
       CREATE FUNCTION edit() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.edits := NEW.edits + 1; RETURN NEW; END';
       CREATE TRIGGER edit BEFORE UPDATE ON assets FOR EACH ROW EXECUTE FUNCTION edit()`,
    );
    await space.migrateThereAndBack(models('single-table'));
    expect(await space.dump()).toContain('assets code text POSIX');
    expect(await space.sql('UPDATE assets SET id = id RETURNING edits, code')).toEqual([{ edits: 1, code: 'a' }]);
  });

  test('does not put back what reads both a moved column and a retyped one', async () => {
    const space = await Workspace.create(
      models('single-table'),
      'CREATE STATISTICS both_ ON edits, code FROM assets; CREATE VIEW edited AS SELECT edits FROM assets',
    );
    const Asset = model('Asset', { id: key(), edits: Column('bigint', { default: '0' }) }, { inheritance: 'joined' });
    const output = await space.migrate([Asset, model('Laptop', { code: Column('text') }, {}, Asset)], LEAVE);
    expect(output).toContain('drop statistics object both_');
    expect(await space.sql('TABLE edited')).toEqual([]);
  });

  test('needs leave for what stays behind, and stops in a database that has more', async () => {
    const space = await Workspace.create(
      models('joined'),
      `CREATE INDEX by_code ON laptops (code); COMMENT ON COLUMN laptops.code IS 'a'`,
    );
    const other = await another(space, 'CREATE POLICY mine ON laptops USING (true); GRANT SELECT ON laptops TO PUBLIC');
    expect(await space.refusal(models('single-table'))).toMatch(
      /drop index by_code on laptops[^]*comment, grants or settings of laptops.code/,
    );
    await space.migrate(models('single-table'), LEAVE);
    expect(await other.fail('migrate', 'run')).toMatch(
      /would lose .*policy mine on table laptops, .*grants or settings of table laptops/,
    );
  });
});

describe('serial and identity', () => {
  const SERIAL = `ALTER TABLE items ALTER id DROP IDENTITY; CREATE SEQUENCE counter AS integer OWNED BY items.id;
    ALTER TABLE items ALTER id SET DEFAULT nextval('counter')`;
  const wide = [model('Item', { id: Column('bigint', { primaryKey: true }) })];

  test('a key that becomes a bigint where it is an identity counts on where it is serial', async () => {
    const space = await Workspace.create(item({}));
    const other = await another(space, `${SERIAL}; SELECT setval('counter', 2147483647)`);
    await space.migrate(wide);
    await other.succeed('migrate', 'run');
    expect(await other.sql('INSERT INTO items DEFAULT VALUES RETURNING id')).toEqual([{ id: '2147483648' }]);
  });

  test('check sees a sequence that is narrower than its column, and generate widens it', async () => {
    const space = await Workspace.create(wide, SERIAL);
    expect(await space.fail('migrate', 'check')).toContain('widen the sequence of items.id from integer to bigint');
    await space.migrate(wide);
  });

  test.each([true, false])(
    'numbering stops and starts again in both (written where it is serial: %s)',
    async (serial) => {
      const space = await Workspace.create(item({}), serial ? SERIAL : '');
      const other = await another(space, `${serial ? '' : SERIAL}; INSERT INTO items VALUES (41)`);
      await space.migrate([model('Item', { id: Column('integer', { primaryKey: true, autoincrement: false }) })]);
      await other.succeed('migrate', 'run');
      await expect(other.sql('INSERT INTO items DEFAULT VALUES')).rejects.toThrow('null value');
      await other.succeed('migrate', 'revert');
      expect(await other.sql('INSERT INTO items DEFAULT VALUES RETURNING id')).toEqual([{ id: 42 }]);
    },
  );
});

describe('INHERITS', () => {
  const models = (parent: object, child = parent) => [
    model('City', { id: key(), ...parent }),
    model('Capital', { id: key(), ...child }),
  ];
  const name = { name: string(10) };
  // PostgreSQL 18 cannot retype a column whose NOT NULL the child has declared itself.
  const INHERIT = `ALTER TABLE capitals INHERIT citys; ALTER TABLE citys ALTER name DROP NOT NULL;
    ALTER TABLE capitals ALTER name DROP NOT NULL; ALTER TABLE citys ALTER name SET NOT NULL`;
  const create = () => Workspace.create(models(name), INHERIT);

  test('a column and a check that only the parent’s model gains are no difference in the child', async () => {
    const space = await create();
    await space.migrateThereAndBack(models({ ...name, size: Column('enum', { values: ['s'], nullable: true }) }, name));
  });

  test('a change in both models is made once, and on both tables where neither inherits', async () => {
    const space = await create();
    const other = await another(space, '');
    for (const fields of [
      { title: string(20, { renamedFrom: 'name' }), size: Column('integer', { default: 1 }) },
      {},
    ]) {
      await space.migrateThereAndBack(models(fields), LEAVE);
      other.models = space.models;
      await other.succeed('migrate', 'run');
      await other.succeed('migrate', 'check');
    }
  });

  test('a change in only one is refused', async () => {
    const space = await create();
    for (const changed of [models(name, { name: string(20) }), models({ name: string(20) }, name)])
      expect(await space.refusal(changed)).toContain('change capitals.name: it is inherited from citys');
  });
});

test('check reports invalid indexes, of the models or not', async () => {
  const space = await Workspace.create(
    item({ a: Column('text', { unique: true }) }),
    `ALTER TABLE items DROP CONSTRAINT uc_items_a; INSERT INTO items VALUES (1, 'a'), (2, 'a')`,
  );
  for (const index of ['uc_items_a ON items (a)', 'lowered ON items (lower(a))'])
    await expect(space.sql(`CREATE UNIQUE INDEX CONCURRENTLY ${index}`)).rejects.toThrow('could not create');
  const output = await space.fail('migrate', 'check');
  expect(output).toContain('uc_items_a on items, which is invalid');
  expect(output).toContain('lowered on items, which is invalid');
});

describe('encrypt', () => {
  const CIPHER = `v1:0a1b2c3d:${'x'.repeat(40)}`;
  const models = (encrypt: boolean, type: any = 'text') => item({ secret: Column(type, { encrypt }) });

  test.each([
    [false, 'text', 'plain', 'start encrypting items.secret: 1 row would keep plain values'],
    [false, 'integer', '7', 'start encrypting items.secret: 1 row would keep plain values'],
    [true, 'text', CIPHER, 'stop encrypting items.secret: 1 row would keep cipher text'],
  ])('is not switched from %s over a filled %s column, here or elsewhere', async (before, type, value, refusal) => {
    const insert = `INSERT INTO items VALUES (1, '${value}')`;
    const space = await Workspace.create(models(before, type), insert);
    const other = await another(space, insert);
    expect(await space.refusal(models(!before, type), LEAVE)).toContain(refusal);
    await space.sql('DELETE FROM items');
    await space.migrateThereAndBack(models(!before, type));
    expect(await other.fail('migrate', 'run')).toContain('Add a second field');
  });

  test('is told from the values where no migration has recorded it', async () => {
    const space = await Workspace.create(
      undefined,
      `CREATE TABLE items (id serial PRIMARY KEY, secret text NOT NULL); INSERT INTO items VALUES (1, '${CIPHER}')`,
    );
    expect(await space.generate(models(true))).toContain('No changes');
    expect(await space.refusal(models(false))).toContain('stop encrypting items.secret');
  });
});

test('a relation that comes to refer to another column needs leave, and stops where rows would point elsewhere', async () => {
  const Owner = model('Owner', { id: key(), no: Column('integer', { unique: true }) });
  const models = (references?: string) =>
    item({ owner: ManyToOne(() => Owner, { references, name: 'owner_id' } as any) });
  const rows = 'INSERT INTO owners VALUES (1, 2), (2, 1); INSERT INTO items VALUES (1, 1)';
  const space = await Workspace.create(models(), rows);
  const other = await another(space, rows);
  expect(await space.refusal(models('no'))).toContain(
    'point items.owner_id at owners.no (1 row). They hold values of id',
  );
  await space.sql('DELETE FROM items');
  await space.migrateThereAndBack(models('no'));
  expect(await other.fail('migrate', 'run')).toContain('Cannot point items.owner_id at owners.no');
});

test('a hand-made deferrable constraint does not stand in for one that a foreign key needs', async () => {
  const space = await Workspace.create(
    item({ code: Column('text') }),
    'ALTER TABLE items ADD CONSTRAINT late UNIQUE (code) DEFERRABLE',
  );
  const [Item] = item({ code: Column('text', { unique: true }) });
  await space.migrateThereAndBack([
    Item,
    model('Note', { id: key(), item: ManyToOne(() => Item, { references: 'code' }) }),
  ]);
  expect(await space.dump()).toContain('items late UNIQUE (code) DEFERRABLE');
});
