import {
  CheckViolationError,
  Column,
  ForeignKeyViolationError,
  Increment,
  InstanceOf,
  Model,
  ModelError,
  MoreThan,
  Not,
  NotFoundError,
  Scoped,
  StaleVersionError,
  UniqueViolationError,
} from 'nestjs-heirloom';
import type { Loaded, Managed, PrimaryKey, Where } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { assetModels, STRATEGIES } from './asset-models';
import { emptyTables, failure, loose, plain, pluck, statementsOf } from './support';

const classes = (rows: NonNullable<unknown>[]) => rows.map((row) => row.constructor.name);
const labels = (rows: { label: string }[]) => pluck(rows, 'label');

describe.each(STRATEGIES)('a %s hierarchy', async (strategy) => {
  const m = assetModels(strategy);
  type Asset = InstanceType<typeof m.Asset>;
  type Laptop = InstanceType<typeof m.Laptop>;
  type GamingLaptop = InstanceType<typeof m.GamingLaptop>;
  const orm = await openOrm(m.models);
  const sites = orm.repository(m.Site);
  const programs = orm.repository(m.Program);
  const assets = orm.repository(m.Asset);
  const laptops = orm.repository(m.Laptop);
  const gaming = orm.repository(m.GamingLaptop);
  const desks = orm.repository(m.Desk);
  const loans = orm.repository(m.Loan);
  const workstations = orm.repository(m.Workstation);

  beforeEach(async () => {
    m.clock.now = 0;
    await emptyTables(orm);
    await sites.insert([{ name: 'North' }, { name: 'South' }]);
    await programs.insert([{ name: 'vim' }, { name: 'doom' }]);
    await assets.insert({ label: 'chair', value: 5, site: 1 });
    await laptops.insert({ label: 'thin', value: 90, ram: 8, site: 1, serial: 'S1', pin: '1234', programs: [1] });
    await gaming.insert({ label: 'loud', value: 200, ram: 32, gpu: 'fast', site: 2, programs: [1, 2] });
    await desks.insert({ label: 'oak', size: 'wide', site: 1, serial: 'S1', docked: 2 });
    await loans.insert([{ laptop: 2, extras: [1, 3, 4] }, { laptop: 3 }, {}]);
  });

  describe('reads', () => {
    it("gives each row as its own class, with all its fields and no sibling's, in one statement", async () => {
      let all: Loaded<Asset>[] = [];
      expect(await statementsOf(orm, async () => (all = await assets.find()))).toHaveLength(1);
      expect(classes(all)).toEqual(['Asset', 'Laptop', 'GamingLaptop', 'Desk']);
      const shared = { version: 1, site: { id: 1 } };
      const laptop = { watts: 65, checked: 0, size: 'small', system: 'linux' };
      expect(plain(all)).toEqual([
        { ...shared, id: 1, type: 'Asset', label: 'chair', value: 5 },
        { ...shared, ...laptop, id: 2, type: 'Laptop', label: 'thin', value: 90, ram: 8, serial: 'S1' },
        {
          ...shared,
          ...laptop,
          id: 3,
          type: "gamer's",
          label: 'loud',
          value: 200,
          ram: 32,
          serial: null,
          gpu: 'fast',
          site: { id: 2 },
        },
        { ...shared, id: 4, type: 'Desk', label: 'oak', value: null, size: 'wide', serial: 'S1', docked: { id: 2 } },
      ]);
      expect([all[2] instanceof m.Powered, all[2] instanceof m.Serial, all[3] instanceof m.Serial]).toEqual([
        true,
        true,
        false,
      ]);
    });

    it("keeps a child's repository to its own kind", async () => {
      expect([labels(await laptops.find()), await laptops.count(), await desks.exists({ where: { id: 2 } })]).toEqual([
        ['thin', 'loud'],
        2,
        false,
      ]);
      for (const call of [
        () => laptops.get(4),
        () => laptops.update(4, { value: 1 }),
        () => desks.update(2, { value: 1 }),
        () => laptops.delete(4),
      ]) {
        await expect(call()).rejects.toThrow(NotFoundError);
      }
      expect([
        await gaming.updateMany({}, { value: 1 }, { all: true }),
        await desks.deleteMany({ serial: 'S1' }),
      ]).toEqual([1, 1]);
      expect(pluck(await assets.find(), 'value')).toEqual([5, 90, 1]);
    });

    it('loads and filters by relations to any level', async () => {
      const site = await sites.get(1, { relations: ['assets', 'laptops', 'desks'] });
      expect([classes(site.assets), labels(site.laptops), labels(site.desks)]).toEqual([
        ['Asset', 'Laptop', 'Desk'],
        ['thin'],
        ['oak'],
      ]);
      expect(pluck(await sites.find({ where: { desks: { label: Not('x') } } }))).toEqual(['North']);
      expect(await sites.count({ where: { laptops: { label: 'oak' } } })).toBe(0);
      const loan = await loans.get(1, { relations: ['extras'] });
      expect([classes(loan.extras), (loan.extras[1] as GamingLaptop).gpu]).toEqual([
        ['Asset', 'GamingLaptop', 'Desk'],
        'fast',
      ]);
      const top = await sites.find({
        relations: { assets: Scoped({ order: { value: 'desc nulls last' }, take: 1 }) },
      });
      expect(top.map((one) => (one.assets[0] as Laptop).summary)).toEqual(['thin/8', 'loud/32']);
    });

    it('filters and orders by inherited columns through a relation to a child', async () => {
      const options = {
        where: { laptop: { label: Not('x'), ram: MoreThan(1) } },
        order: { laptop: { label: 'asc' } },
      } as const;
      expect([pluck(await loans.find(options), 'id'), await loans.count(options)]).toEqual([[2, 1], 2]);
      const found = await loans.find({ order: options.order, relations: ['laptop.site'] });
      expect(
        found.map(
          (loan) =>
            loan.laptop && [loan.laptop.summary, (loan.laptop as Partial<GamingLaptop>).gpu, loan.laptop.site!.name],
        ),
      ).toEqual([['loud/32', 'fast', 'South'], ['thin/8', undefined, 'North'], null]);
    });

    it("loads a child's relations and fields from a query on the parent", async () => {
      // Each row has the relations of its own subclass.
      let all: any[] = [];
      expect(
        await statementsOf(
          orm,
          // @ts-expect-error A subclass's field compiles only inside ForSubclass.
          async () => (all = await assets.find({ relations: ['programs', 'docked.programs', 'desk'] })),
        ),
      ).toHaveLength(3);
      expect(all.map((asset) => asset.programs && pluck(asset.programs))).toEqual([
        undefined,
        ['vim'],
        ['vim', 'doom'],
        undefined,
      ]);
      expect([all[3].docked.programs.length, all[1].desk.label, all[2].desk, 'desk' in all[0]]).toEqual([
        1,
        'oak',
        null,
        false,
      ]);
      // @ts-expect-error A subclass's field compiles only inside ForSubclass.
      expect(plain(await assets.find({ select: ['size', 'gpu'] }))).toEqual([
        { id: 1 },
        { id: 2, size: 'small' },
        { id: 3, size: 'small', gpu: 'fast' },
        { id: 4, size: 'wide' },
      ]);
      // @ts-expect-error A subclass's field compiles only inside ForSubclass.
      const laptop = (await assets.get(2, { select: ['summary', 'pin'] })) as Laptop;
      expect([laptop.summary, laptop.pin, JSON.stringify(laptop).includes('1234')]).toEqual(['thin/8', '1234', false]);
    });

    it('asks for a subclass in where', async () => {
      const find = async (where: Where<Asset>) => labels(await assets.find({ where }));
      expect(await find(InstanceOf(m.Laptop))).toEqual(['thin', 'loud']);
      expect(
        await find([InstanceOf(m.Laptop, { programs: { name: 'doom' } }), InstanceOf(m.Desk, { serial: 'S1' })]),
      ).toEqual(['loud', 'oak']);
      expect(await find(Not(InstanceOf(m.Powered, { watts: 65 })))).toEqual(['chair', 'oak']);
      expect(await find({ type: 'Laptop' })).toEqual(['thin']);
      expect(await loans.count({ where: { extras: InstanceOf(m.GamingLaptop, { gpu: 'fast' }) } })).toBe(1);
      await expect(loose(orm, m.Asset).find({ where: { ram: 8 } })).rejects.toThrow(
        /belongs to Laptop.*InstanceOf\(Laptop/,
      );
      await expect(loose(orm, m.Asset).find({ where: InstanceOf(m.Site) })).rejects.toThrow(/no subclass Site/);
    });

    it('pages, streams, aggregates and locks', async () => {
      const order = { ram: 'desc', label: 'asc' } as const;
      const first = await laptops.page({ order, take: 1 });
      const second = await laptops.page({ order, take: 1, cursor: first.nextCursor });
      expect([classes([...first.items, ...second.items]), second.nextCursor]).toEqual([
        ['GamingLaptop', 'Laptop'],
        null,
      ]);
      const streamed = [];
      // @ts-expect-error A subclass's field compiles only inside ForSubclass.
      for await (const asset of assets.stream({ batchSize: 3, relations: ['programs'] })) streamed.push(asset);
      // @ts-expect-error A subclass's field compiles only inside ForSubclass.
      expect(streamed).toEqual(await assets.find({ relations: ['programs'] }));
      expect(await laptops.aggregate({ groupBy: 'size', sum: ['ram', 'value'] })).toEqual([
        { size: 'small', sum: { ram: 40, value: 290 } },
      ]);
      expect(await loans.max('laptop.value')).toBe(200);
      expect(await orm.transaction(() => assets.find({ lock: 'update' }))).toEqual(await assets.find());
    });

    it('names a discriminator that no model has', async () => {
      await orm.sql`UPDATE assets SET type = 'Boat' WHERE id = 1`;
      const error = await failure(assets.find());
      expect(error).toBeInstanceOf(ModelError);
      expect(error.message).toMatch(/A row of Asset has the type "Boat"/);
      expect(await laptops.find()).toHaveLength(2);
    });
  });

  describe('writes', () => {
    it("inserts any kind through the parent's repository, in order", async () => {
      const inserted: Loaded<Asset>[] = await assets.insert([
        { type: 'Desk', label: 'a', size: 'narrow' },
        gaming.create({ label: 'b', ram: 1, gpu: 'x', id: 40 }),
        { label: 'c' },
        { type: 'Desk', label: 'd', size: 'wide', docked: { label: 'e', ram: 2, type: "gamer's", gpu: 'y' } },
        { type: "gamer's", label: 'f', ram: 3, gpu: 'z', system: 'bsd' },
      ]);
      expect([classes(inserted), labels(inserted)]).toEqual([
        ['Desk', 'GamingLaptop', 'Asset', 'Desk', 'GamingLaptop'],
        ['a', 'b', 'c', 'd', 'f'],
      ]);
      for (const asset of inserted)
        // @ts-expect-error A subclass's field compiles only inside ForSubclass.
        expect(plain(await assets.get(asset.id, { relations: asset.label === 'd' ? ['docked'] : [] }))).toEqual(
          plain(asset),
        );
      await expect(loose(orm, m.Laptop).insert({ type: 'Desk', label: 'x', size: 'wide' })).rejects.toThrow(
        /type must be one of the following values: Laptop, gamer's/,
      );
      await expect(loose(orm, m.Asset).insert({ label: 'x', ram: 1 })).rejects.toThrow(/belongs to Laptop/);
    });

    it("saves a subclass's fields through the parent's repository, and raises the version by one", async () => {
      const [copy, stale, alsoStale] = [await assets.get(3), await assets.get(3), await assets.get(3)];
      await assets.save(Object.assign(copy, { ram: 64 }));
      expect(copy).toMatchObject({ version: 2, checked: 1 });
      await expect(laptops.save(Object.assign(stale, { gpu: 'x' }))).rejects.toThrow(StaleVersionError);
      await expect(laptops.save(Object.assign(alsoStale, { label: 'x' }))).rejects.toThrow(StaleVersionError);
      await assets.save(Object.assign(copy, { label: 'quiet', gpu: 'slow', ram: 16 }));
      expect(await assets.get(3)).toEqual(copy);
      expect(copy.version).toBe(3);
    });

    it('lets exactly one of two saves at once win, whichever tables they change', async () => {
      const copies = [Object.assign(await assets.get(3), { gpu: 'a' }), Object.assign(await assets.get(3), { ram: 2 })];
      const results = await Promise.allSettled(copies.map((copy) => assets.save(copy)));
      expect(pluck(results, 'status').sort()).toEqual(['fulfilled', 'rejected']);
      expect(await assets.get(3)).toEqual(copies[results[0].status === 'fulfilled' ? 0 : 1]);
    });

    it('saves a list of several kinds', async () => {
      await gaming.insert({ label: 'second', ram: 1, gpu: 'x' });
      const all = await assets.find();
      for (const asset of all)
        Object.assign(
          asset,
          { value: asset.id },
          (asset as GamingLaptop).gpu && { gpu: `g${asset.id}`, ram: asset.id },
        );
      await assets.save(all);
      expect(await assets.find()).toEqual(all);
      expect(pluck(all, 'version')).toEqual([2, 2, 2, 2, 2]);
    });

    it('leaves every table untouched when a write fails in one', async () => {
      await expect(gaming.insert({ label: 'new', ram: 1, gpu: 'x', serial: 'S1' })).rejects.toThrow(
        UniqueViolationError,
      );
      // @ts-expect-error A patch through a parent's repository cannot have a subclass's fields.
      expect(await failure(assets.update(3, { label: 'new', serial: 'S1' }))).toMatchObject({
        status: 409,
        model: 'Laptop',
        field: 'serial',
      });
      expect([
        await assets.count(),
        await assets.count({ where: { label: 'new' } }),
        (await assets.get(3)).version,
      ]).toEqual([4, 0, 1]);
    });

    it('patches through any level, and never changes a kind', async () => {
      // @ts-expect-error A patch through a parent's repository cannot have a subclass's fields.
      expect(await assets.update(3, { gpu: 'new', ram: Increment(2), value: 1, version: 1 })).toMatchObject({
        gpu: 'new',
        ram: 34,
        value: 1,
        version: 2,
        checked: 1,
      });
      expect(await desks.update(4, { size: 'narrow', type: 'Desk' })).toEqual(await assets.get(4));
      await expect(assets.update(3, { value: 2, version: 1 })).rejects.toThrow(StaleVersionError);
      await expect(loose(orm, m.Asset).update(4, { ram: 1 })).rejects.toThrow(/Desk has no field "ram"/);
      // @ts-expect-error A patch through a parent's repository cannot have a subclass's fields.
      await expect(assets.update(3, { ram: Increment(-34) })).rejects.toThrow(/ram must not be less than 1/);
      await expect(assets.update(2, { type: 'Desk' })).rejects.toThrow(/keeps its kind/);
      await expect(desks.update(4, { type: 'Laptop' })).rejects.toThrow(/keeps its kind/);
      await expect(assets.updateMany({ id: 2 }, { type: 'Asset' })).rejects.toThrow(/keeps its kind/);
    });

    it('updates and deletes many by columns of any level', async () => {
      expect(await laptops.updateMany({ ram: 8, value: 90 }, { ram: 9, value: 91 })).toBe(1);
      expect(await assets.updateMany({ site: 1 }, { value: Increment(1) })).toBe(3);
      // @ts-expect-error A subclass's field compiles only inside ForSubclass.
      expect(await assets.find({ select: ['value', 'ram', 'checked', 'version'] })).toMatchObject([
        { value: 6, version: 2 },
        { value: 92, ram: 9, checked: 2, version: 3 },
        { value: 200, checked: 0, version: 1 },
        { value: null, version: 2 },
      ]);
      await loans.deleteMany({}, { all: true });
      expect(await assets.deleteMany(InstanceOf(m.GamingLaptop, { gpu: 'fast' }))).toBe(1);
      expect(await laptops.deleteMany({ ram: 9, programs: { name: 'vim' } })).toBe(1);
      // The desk went with the laptop that was docked in it.
      const counts = await Promise.all(
        orm.catalog.model(m.Asset).kinds.map(async ({ table }) => Number((await orm.knex(table).count())[0].count)),
      );
      expect([labels(await assets.find()), counts]).toEqual([
        ['chair'],
        strategy === 'joined' ? [1, 0, 0, 0] : [1, 1, 1, 1],
      ]);
    });

    it('checks a condition again after waiting for a concurrent update', async () => {
      const counts = await Promise.all(
        Array.from({ length: 10 }, () => laptops.updateMany({ id: 2, ram: MoreThan(4) }, { ram: Increment(-1) })),
      );
      expect([counts.filter(Boolean).length, (await laptops.get(2)).ram]).toEqual([4, 4]);
    });

    it('upserts and gets or creates, and never takes over a row of another kind', async () => {
      const [old, fresh] = await laptops.upsert(
        [
          { label: 'loud', ram: 48 },
          { label: 'new', ram: 4 },
        ],
        { conflict: ['label'] },
      );
      expect([classes([old, fresh]), (old as GamingLaptop).gpu, old.ram, old.version, fresh.id]).toEqual([
        ['GamingLaptop', 'Laptop'],
        'fast',
        48,
        2,
        5,
      ]);
      expect((await laptops.upsert({ serial: 'S1', label: 'renamed', ram: 8 }, { conflict: ['serial'] })).id).toBe(2);
      await expect(laptops.upsert({ label: 'oak', ram: 1 }, { conflict: ['label'] })).rejects.toThrow(
        UniqueViolationError,
      );
      const raced = await Promise.all(
        [1, 2, 3, 4].map((ram) => gaming.upsert({ label: 'raced', ram, gpu: 'x' }, { conflict: ['label'] })),
      );
      expect(new Set(pluck(raced, 'id')).size).toBe(1);
      expect(await desks.getOrCreate({ label: 'pine' }, { size: 'wide' })).toMatchObject([{ type: 'Desk' }, true]);
      expect(classes((await assets.getOrCreate({ label: 'pine' })).slice(0, 1))).toEqual(['Desk']);
    });

    it('refuses to link a relation to a row of another kind', async () => {
      const attempts = [
        () => loans.insert({ laptop: 4 }),
        () => loans.update(3, { laptop: { id: 1 } }),
        () => loans.updateMany({ id: 3 }, { laptop: 4 }),
        () => loans.upsert({ id: 3, laptop: 4 }),
        async () => loans.save(Object.assign(await loans.get(3), { laptop: await desks.get(4) })),
        () => programs.related(1, 'laptops').add(4),
        () => programs.insert({ name: 'x', laptops: [4] }),
      ];
      await expect(laptops.related(4, 'programs').add(1)).rejects.toThrow(NotFoundError);
      await expect(laptops.related(4, 'loans').add(3)).rejects.toThrow(NotFoundError);
      for (const attempt of attempts) await expect(attempt()).rejects.toThrow(ForeignKeyViolationError);
      await expect(sites.related(2, 'laptops').add(4)).rejects.toThrow(NotFoundError);
      expect((await loans.update(3, { laptop: 3 })).laptop!.id).toBe(3);
    });

    it("changes a child's relations from either side", async () => {
      // @ts-expect-error related() on a parent's repository does not know a subclass's relations.
      await assets.related(await assets.get(3), 'programs').remove(1);
      await sites.related(2, 'laptops').add([2, { label: 'new', ram: 1 }]);
      expect([
        labels(await programs.related(1, 'laptops').find()),
        labels(await sites.related(2, 'assets').find()),
      ]).toEqual([['thin'], ['thin', 'loud', 'new']]);
      expect([await sites.related(1, 'laptops').clear(), await sites.related(1, 'desks').clear()]).toEqual([0, 1]);
    });

    it("runs a subclass's listeners for a write through the parent's repository", async () => {
      const heard: string[] = [];
      const stops = (['afterInsert', 'afterUpdate', 'afterDelete'] as const).map((event) =>
        orm.on(m.Powered, event, ({ instance }) => void heard.push(`${event} ${(instance as Laptop).summary}`)),
      );
      const [, { id }]: Loaded<Asset>[] = await assets.insert([
        { label: 'plain' },
        { type: 'Laptop', label: 'a', ram: 1 },
      ]);
      for (const key of [1, id]) await assets.update(key, { value: 2 });
      for (const key of [1, id]) await assets.delete(key);
      for (const stop of stops) stop();
      expect(heard).toEqual(['afterInsert a/1', 'afterUpdate a/1', 'afterDelete a/1']);
    });
  });

  it("has the database keep each kind's rules", async () => {
    const [laptopTable, deskTable] = [m.Laptop, m.Desk].map((model) => orm.catalog.model(model).table);
    const set = (table: string, id: number, column: string, value: unknown) =>
      orm.sql(Object.assign([`UPDATE ${table} SET ${column} = `, ` WHERE id = ${id}`], { raw: [] }), value);
    await expect(set(laptopTable, 2, 'ram', null)).rejects.toThrow(CheckViolationError);
    await expect(set(laptopTable, 2, 'size', 'wide')).rejects.toThrow(CheckViolationError);
    await expect(set(deskTable, 4, 'size', 'small')).rejects.toThrow(CheckViolationError);
    await expect(set(laptopTable, 3, 'serial', 'S1')).rejects.toThrow(UniqueViolationError);
    await desks.insert({ label: 'twin', size: 'wide', serial: 'S1' });
    await expect(loose(orm, m.Desk).insert({ label: 'x', size: 'small' })).rejects.toThrow(
      /size must be one of the following values: narrow, wide/,
    );
  });

  it('has a proxy of a child keep to its kind and its filter', async () => {
    await laptops.insert({ label: 'work', ram: 32 });
    const found = await workstations.find();
    expect([classes(found), labels(found)]).toEqual([
      ['Workstation', 'Workstation'],
      ['work', 'loud'],
    ]);
    await expect(workstations.update(2, { value: 1 })).rejects.toThrow(NotFoundError);
    await workstations.save(Object.assign(found[1], { ram: 33, value: 7 }));
    expect([await assets.get(3), await workstations.count()]).toMatchObject([
      { type: "gamer's", ram: 33, value: 7 },
      1,
    ]);
    expect(classes([await assets.get((await workstations.insert({ label: 'more', ram: 32 })).id)])).toEqual(['Laptop']);
  });
});

describe.each(STRATEGIES)('a %s hierarchy with soft delete and a composite key', async (inheritance) => {
  @Model({ inheritance, discriminator: 'kind', softDelete: 'deletedAt' })
  class Entry {
    declare [PrimaryKey]?: 'book' | 'line';
    @Column('string', { primaryKey: true }) book!: string;
    @Column('integer', { primaryKey: true }) line!: number;
    @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
    declare kind: Managed<string>;
  }

  @Model()
  class Debit extends Entry {
    @Column('integer') cents!: number;
  }

  const orm = await openOrm([Debit]);
  const entries = orm.repository(Entry);
  const debits = orm.repository(Debit);

  it('hides, restores and removes rows through either repository', async () => {
    const [one, two] = await debits.insert([1, 2].map((line) => ({ book: 'a', line, cents: line })));
    await entries.insert({ book: 'a', line: 3 });
    await entries.delete(one);
    expect([
      await debits.deleteMany({ cents: MoreThan(0) }),
      await entries.count(),
      await debits.count({ withDeleted: true }),
    ]).toEqual([1, 1, 2]);
    expect(await entries.restore(one)).toEqual(one);
    await debits.delete(two, { force: true });
    expect(pluck(await entries.find({ withDeleted: true }), 'kind')).toEqual(['Debit', 'Entry']);
  });
});
