import { Column, ManyToMany, ManyToOne } from 'nestjs-heirloom';
import { Client } from 'pg';
import { describe, expect, test } from 'vitest';
import { key, model, Workspace } from './workspace';

type Inheritance = 'single-table' | 'joined';

test('a proxy needs no migration', async () => {
  const Account = model('Account', { id: key(), name: Column('text') });
  const space = await Workspace.create([Account]);
  expect(await space.generate([Account, model('Buyer', {}, { proxy: true }, Account)])).toContain('No changes');
});

describe('a concrete model that is split into an abstract parent and children', () => {
  const fleet = (split: boolean, renamedFrom?: string) => {
    const Person = model('Person', { id: key() });
    const Share = model('Share', { percent: Column('integer') }, { table: 'cars_x_persons' });
    const fields = {
      id: key(),
      name: Column('text'),
      coOwners: ManyToMany(() => Person, { relatedName: 'coowned', through: () => Share }),
      drivers: ManyToMany(() => Person, { relatedName: 'driven' }),
    };
    const Car = model('Car', fields, { abstract: split });
    return split ? [model('Bus', {}, { table: 'buses' }, Car), model('Truck', {}, { renamedFrom }, Car)] : [Car];
  };
  const rows = `INSERT INTO persons VALUES (7); INSERT INTO cars VALUES (3, 'Shelby');
    INSERT INTO cars_x_persons (car_id, person_id, percent) VALUES (3, 7, 40); INSERT INTO cars_drivers VALUES (3, 7)`;

  test('never drops its through table unasked', async () => {
    const space = await Workspace.create(fleet(false), rows);
    expect(await space.refusal(fleet(true))).toContain('drop table cars_x_persons (1 row)');
  });

  test.each(['with', 'without'])(
    'hands its rows and links to the child that has renamedFrom, %s a snapshot',
    async (snapshot) => {
      const space = await Workspace.create(fleet(false), rows);
      if (snapshot === 'without') space.write('snapshot.json', '{ "format": 1, "migrations": {} }');
      await space.migrateThereAndBack(fleet(true, 'cars'));
      expect(await space.sql('TABLE trucks')).toEqual([{ id: 3, name: 'Shelby' }]);
      expect(await space.sql('TABLE cars_x_persons_trucks')).toEqual([{ truck_id: 3, person_id: 7, percent: 40 }]);
      expect(await space.sql('TABLE trucks_drivers')).toEqual([{ truck_id: 3, person_id: 7 }]);
      expect(await space.sql('TABLE cars_x_persons_buses')).toEqual([]);
      expect(await space.tables()).not.toContain('cars_x_persons');
    },
  );
});

describe.each<Inheritance>(['single-table', 'joined'])('a %s hierarchy', (inheritance) => {
  const root = (fields = {}, name = 'Asset') =>
    model(name, { id: key(), label: Column('text'), ...fields }, { inheritance, table: 'assets' });
  const laptop = (parent: any, fields: object = { ram: Column('integer') }) => model('Laptop', fields, {}, parent);
  const rows = [
    `INSERT INTO assets (id, label, type) VALUES (1, 'desk', 'Asset')`,
    inheritance === 'joined'
      ? `INSERT INTO assets (id, label, type) VALUES (2, 'air', 'Laptop'); INSERT INTO laptops VALUES (2, 16)`
      : `INSERT INTO assets (id, label, type, ram) VALUES (2, 'air', 'Laptop', 16)`,
  ];
  const laptops = inheritance === 'joined' ? 'assets JOIN laptops USING (id)' : `assets WHERE type = 'Laptop'`;

  test('grows from a plain model, whose rows become the root’s kind', async () => {
    const space = await Workspace.create(
      [model('Asset', { id: key(), label: Column('text') })],
      `INSERT INTO assets VALUES (1, 'desk')`,
    );
    await space.migrateThereAndBack([laptop(root())]);
    expect(await space.sql('SELECT id, label, type FROM assets')).toEqual([{ id: 1, label: 'desk', type: 'Asset' }]);
  });

  test('is not reverted to a time before a subclass that has rows', async () => {
    const space = await Workspace.create([root()]);
    await space.migrate([laptop(root())]);
    await space.sql(rows[1]);
    expect(await space.fail('migrate', 'revert')).toContain('has rows of kind Laptop');
  });

  test('gives a subclass’s new required field its default, or says what is needed', async () => {
    const space = await Workspace.create([laptop(root())], ...rows);
    const withDisk = (options = {}) => [laptop(root(), { ram: Column('integer'), disk: Column('integer', options) })];
    expect(await space.refusal(withDisk())).toMatch(/1 row .*Laptop.disk/);
    await space.migrateThereAndBack(withDisk({ default: 512 }));
    expect(await space.sql(`SELECT id, disk FROM ${laptops}`)).toEqual([{ id: 2, disk: 512 }]);
  });

  test('keeps the values of a field that moves up to the root', async () => {
    const space = await Workspace.create([laptop(root())], ...rows);
    expect(await space.refusal([laptop(root({ ram: Column('integer') }), {})])).toMatch(/1 row .*Asset.ram/);
    await space.migrateThereAndBack([laptop(root({ ram: Column('integer', { nullable: true }) }), {})]);
    expect(await space.sql('SELECT ram FROM assets ORDER BY id')).toEqual([{ ram: null }, { ram: 16 }]);
  });

  test('deletes the rows of a removed subclass only when that is allowed', async () => {
    const space = await Workspace.create([laptop(root())], ...rows);
    const output = await space.refusal([root()]);
    expect(output).toContain(
      "delete the rows of kind Laptop from assets (1 row). If the class was renamed, give it discriminatorValue: 'Laptop'.",
    );
    await space.migrateThereAndBack([root()], '--allow-destructive');
    expect(await space.sql('SELECT id FROM assets')).toEqual([{ id: 1 }]);
  });

  test('renames the kind of a root whose class is renamed', async () => {
    const space = await Workspace.create([laptop(root())], ...rows);
    await space.migrateThereAndBack([laptop(root({}, 'Thing'))]);
    expect(await space.sql('SELECT type FROM assets ORDER BY id')).toEqual([{ type: 'Thing' }, { type: 'Laptop' }]);
  });
});

describe('a change between single-table and joined', () => {
  const assets = (inheritance: Inheritance) => {
    const Person = model('Person', { id: key() });
    const Asset = model('Asset', { id: key(), label: Column('text') }, { inheritance });
    const size = () => Column('enum', { values: ['s', 'l'] });
    const Laptop = model(
      'Laptop',
      {
        serial: Column('text', { unique: true }),
        size: size(),
        owner: ManyToOne(() => Person, { onDelete: 'cascade' }),
        users: ManyToMany(() => Person, { relatedName: 'used' }),
      },
      {},
      Asset,
    );
    const Gaming = model('Gaming', { gpu: Column('text', { nullable: true }) }, {}, Laptop);
    const Desk = model('Desk', { size: size() }, {}, Asset);
    return [
      Gaming,
      Desk,
      model('Lamp', {}, {}, Asset),
      model('Loan', { id: key(), laptop: ManyToOne(() => Laptop, { onDelete: 'cascade' }) }),
    ];
  };
  const rows = `
    INSERT INTO persons VALUES (7);
    INSERT INTO assets (id, type, label, serial, size, owner_id, gpu) VALUES
      (1, 'Asset', 'a', NULL, NULL, NULL, NULL), (2, 'Laptop', 'b', 'L2', 's', 7, NULL),
      (3, 'Gaming', 'c', 'L3', 'l', 7, 'fast'), (4, 'Desk', 'd', NULL, 'l', NULL, NULL), (5, 'Lamp', 'e', NULL, NULL, NULL, NULL);
    INSERT INTO laptops_users VALUES (3, 7); INSERT INTO loans VALUES (1, 2)`;

  test.each(['with', 'without'])('keeps every row and link, there and back, %s a snapshot', async (snapshot) => {
    const space = await Workspace.create(assets('single-table'), rows);
    const forget = () => snapshot === 'without' && space.write('snapshot.json', '{ "format": 1, "migrations": {} }');
    const [schema, before] = [await space.dump(), await space.sql('SELECT * FROM assets ORDER BY id')];
    forget();
    await space.migrateThereAndBack(assets('joined'));
    expect(await space.sql('SELECT * FROM laptops ORDER BY id')).toEqual([
      { id: 2, serial: 'L2', size: 's', owner_id: 7 },
      { id: 3, serial: 'L3', size: 'l', owner_id: 7 },
    ]);
    expect(await space.sql('TABLE gamings')).toEqual([{ id: 3, gpu: 'fast' }]);
    expect(await space.sql('TABLE desks')).toEqual([{ id: 4, size: 'l' }]);
    expect(await space.sql('TABLE lamps')).toEqual([{ id: 5 }]);

    forget();
    await space.migrateThereAndBack(assets('single-table'));
    expect(await space.dump()).toEqual(schema);
    expect(await space.sql('SELECT * FROM assets ORDER BY id')).toEqual(before);
    expect(
      await space.sql('SELECT laptops_users.laptop_id AS used, loans.laptop_id AS lent FROM laptops_users, loans'),
    ).toEqual([{ used: 3, lent: 2 }]);
  });

  test('leaves joined rows that are deleted together, from whichever table the delete starts', async () => {
    const space = await Workspace.create(assets('single-table'), rows);
    await space.migrate(assets('joined'));
    const left = async () =>
      (
        await space.sql(
          'SELECT id FROM assets UNION SELECT id FROM laptops UNION SELECT id FROM gamings UNION SELECT id FROM desks ORDER BY 1',
        )
      ).map(({ id }) => id);
    await space.sql('DELETE FROM assets WHERE id = 4');
    expect(await left()).toEqual([1, 2, 3, 5]);
    await space.sql('DELETE FROM gamings');
    expect(await left()).toEqual([1, 2, 5]);
    await space.sql('DELETE FROM persons');
    expect(await left()).toEqual([1, 5]);
  });

  test('waits for a write that is under way, and carries it along', async () => {
    const models = (inheritance: Inheritance) => [
      model(
        'Laptop',
        { ram: Column('integer', { nullable: true }) },
        {},
        model('Asset', { id: key() }, { inheritance }),
      ),
    ];
    const space = await Workspace.create(models('single-table'), `INSERT INTO assets (type, ram) VALUES ('Laptop', 8)`);
    await space.generate(models('joined'));
    const app = new Client(space.url);
    await app.connect();
    await app.query('BEGIN; UPDATE assets SET ram = 16');
    const running = space.succeed('migrate', 'run');
    const waiting = () =>
      space.sql(`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`);
    await expect.poll(waiting, { timeout: 30_000 }).toHaveLength(1);
    await app.query('COMMIT');
    await Promise.all([running, app.end()]);
    expect(await space.sql('SELECT ram FROM laptops')).toEqual([{ ram: 16 }]);
  });

  test('carries, or names as a loss, the values of a kind that came to share a column without a migration', async () => {
    const models = (inheritance: Inheritance, shared: boolean) => {
      const Asset = model('Asset', { id: key() }, { inheritance });
      const size = { size: Column('text', { nullable: true }) };
      return [model('Laptop', size, {}, Asset), model('Desk', shared ? size : {}, {}, Asset)];
    };
    const space = await Workspace.create(
      models('single-table', false),
      `INSERT INTO assets (type, size) VALUES ('Desk', 'l')`,
    );
    expect(await space.generate(models('single-table', true))).toContain('No changes');
    expect(await space.refusal(models('joined', false))).toContain('drop column assets.size (1 row)');
    await space.migrate(models('joined', true));
    expect(await space.sql('SELECT size FROM desks')).toEqual([{ size: 'l' }]);
  });

  test('carries the rows of a subclass that came without a migration', async () => {
    const models = (inheritance: Inheritance, withLamp: boolean) => {
      const Asset = model('Asset', { id: key() }, { inheritance });
      return withLamp ? [model('Lamp', {}, {}, Asset)] : [Asset];
    };
    const space = await Workspace.create(models('single-table', false), `INSERT INTO assets VALUES (1, 'Lamp')`);
    expect(await space.generate(models('single-table', true))).toContain('No changes');
    await space.migrate(models('joined', true));
    expect(await space.sql('TABLE lamps')).toEqual([{ id: 1 }]);
  });
});

test('in a single table, one sibling cannot rename a column from under another', async () => {
  const models = (shoe: object) => {
    const Product = model('Product', { id: key() }, { inheritance: 'single-table' });
    return [
      model('Shirt', { size: Column('text', { nullable: true }) }, {}, Product),
      model('Shoe', shoe, {}, Product),
    ];
  };
  const space = await Workspace.create(
    models({ size: Column('text') }),
    `INSERT INTO products (type, size) VALUES ('Shirt', 'L')`,
  );
  const output = await space.refusal(models({ last: Column('text', { renamedFrom: 'size' }) }), '--allow-destructive');
  expect(output).toMatch(/1 row .*Shirt.size, which shares the column/);
});

describe('in a joined hierarchy', () => {
  const root = (fields = {}, options = {}) =>
    model('Asset', { id: key(), ...fields }, { inheritance: 'joined', ...options });

  test('a field that moves down is a loss for the other kinds', async () => {
    const ram = { ram: Column('integer') };
    const space = await Workspace.create(
      [model('Laptop', {}, {}, root(ram))],
      `INSERT INTO assets (id, ram, type) VALUES (1, 0, 'Asset'), (2, 16, 'Laptop'); INSERT INTO laptops VALUES (2)`,
    );
    const moved = [model('Laptop', ram, {}, root())];
    expect(await space.refusal(moved)).toContain('drop column assets.ram (1 row)');
    await space.migrateThereAndBack(moved, '--allow-destructive');
    expect(await space.sql('TABLE laptops')).toEqual([{ id: 2, ram: 16 }]);
  });

  test('a field that moves and is renamed keeps its values, there and back', async () => {
    const space = await Workspace.create(
      [model('Laptop', { ram: Column('integer') }, {}, root())],
      `INSERT INTO assets VALUES (2, 'Laptop'); INSERT INTO laptops VALUES (2, 16)`,
    );
    const memory = Column('bigint', { nullable: true, renamedFrom: 'ram' });
    await space.migrateThereAndBack([model('Laptop', {}, {}, root({ memory }))]);
    expect(await space.sql('SELECT memory FROM assets')).toEqual([{ memory: '16' }]);
  });

  test('a new class in the middle gets a row for each row below it', async () => {
    const ram = { ram: Column('integer') };
    const space = await Workspace.create(
      [model('Laptop', ram, {}, root())],
      `INSERT INTO assets VALUES (2, 'Laptop'); INSERT INTO laptops VALUES (2, 16)`,
    );
    await space.migrateThereAndBack([model('Laptop', {}, {}, model('Computer', ram, {}, root()))]);
    expect(await space.sql('TABLE computers')).toEqual([{ id: 2, ram: 16 }]);
  });

  test('rows are still deleted together after the root and its key are renamed', async () => {
    const space = await Workspace.create(
      [model('Laptop', {}, {}, root())],
      `INSERT INTO assets VALUES (2, 'Laptop'); INSERT INTO laptops VALUES (2)`,
    );
    const code = Column('integer', { primaryKey: true, renamedFrom: 'id' });
    const Asset = model('Asset', { code }, { inheritance: 'joined', table: 'things', renamedFrom: 'assets' });
    await space.migrateThereAndBack([model('Notebook', {}, { renamedFrom: 'laptops' }, Asset)]);
    expect(await space.sql('TABLE things')).toEqual([{ code: 2, type: 'Notebook' }]);
    await space.sql('DELETE FROM notebooks');
    expect(await space.sql('TABLE things')).toEqual([]);
  });

  test('a filled table cannot be put under a new parent, and a class with rows under another', async () => {
    const space = await Workspace.create([model('Laptop', { id: key() })], 'INSERT INTO laptops VALUES (2)');
    expect(await space.refusal([model('Laptop', {}, {}, root())], '--allow-destructive')).toMatch(
      /1 row .*their new parent/,
    );

    const Asset = root();
    const other = await Workspace.create(
      [model('Laptop', {}, {}, Asset), model('Computer', {}, {}, Asset)],
      `INSERT INTO assets VALUES (2, 'Laptop'); INSERT INTO laptops VALUES (2)`,
    );
    expect(await other.refusal([model('Laptop', {}, {}, model('Computer', {}, {}, root()))])).toMatch(
      /1 row .*another parent/,
    );
  });
});
