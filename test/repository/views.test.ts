import {
  Column,
  Derived,
  ForeignKeyViolationError,
  ManyToOne,
  Model,
  MoreThan,
  OneToMany,
  OneToOne,
  ResponseDto,
  scanModels,
  Scoped,
} from 'nestjs-heirloom';
import type { Generated, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { loose, plain, pluck } from './support';

@Model()
class Shop {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Region, { nullable: true }) region!: Ref<Region> | null;
  @OneToMany(() => Visit, 'shop') visits!: Many<Visit>;
  @OneToMany(() => Total, 'shop') total!: Ref<Total> | null;
  @Derived({ sum: 'visits.seconds' }) seconds!: Derived<number>;
}

/** A table without a key. */
@Model({ view: true })
class Visit {
  @ManyToOne(() => Shop) shop!: Ref<Shop>;
  @Column('integer') seconds!: number;
  @Column('json', { columnType: 'json', nullable: true }) agent!: unknown;
}

@Model({ proxy: true, where: { seconds: MoreThan(5) } })
class LongVisit extends Visit {}

@Model({ view: true })
class Total {
  @OneToOne(() => Shop, { primaryKey: true }) shop!: Ref<Shop>;
  @Column('integer') visits!: number;
}

@Model({ view: true })
class Region {
  @Column('string', { primaryKey: true }) code!: string;
}

let orm: Orm;
const shops = () => orm.repository(Shop);
const visits = () => orm.repository(Visit);

beforeAll(async () => {
  const { url } = await scratchDatabase();
  await sqlAt(
    url,
    `CREATE TABLE visits (shop_id integer, seconds integer, agent json, unmapped text);
     INSERT INTO visits VALUES (2, 7), (1, 9), (1, 3), (1, 3);
     CREATE VIEW totals AS SELECT shop_id, count(*)::integer AS visits FROM visits GROUP BY 1;
     CREATE MATERIALIZED VIEW regions AS SELECT unnest(ARRAY['north', 'south']) AS code`,
  );
  orm = await openOrm([Shop, LongVisit], { url });
  await shops().insert([{ region: 'north' }, {}, {}]);
});

describe('a view', () => {
  it('is no table of the schema', () => {
    expect(pluck(orm.catalog.tables)).toEqual(['shops']);
  });

  it('is read by key, by cursor and through relations', async () => {
    const totals = orm.repository(Total);
    expect(await totals.get(1)).toMatchObject({ visits: 3 });
    const { nextCursor: cursor } = await totals.page({ take: 1 });
    expect(pluck((await totals.page({ cursor })).items, 'visits')).toEqual([1]);
    expect(plain(await shops().find({ select: { total: ['visits'], region: true }, skip: 0 }))).toEqual([
      { id: 1, region: { code: 'north' }, total: { shop: { id: 1 }, visits: 3 } },
      { id: 2, region: null, total: { shop: { id: 2 }, visits: 1 } },
      { id: 3, region: null, total: null },
    ]);
  });

  it('is linked to only where it has the row', async () => {
    await expect(shops().update(2, { region: 'west' })).rejects.toThrow(ForeignKeyViolationError);
  });

  it('refuses every write, also a nested one', async () => {
    const totals = orm.repository(Total);
    const writes = [
      () => visits().insert({ shop: 1, seconds: 1 }),
      () => visits().updateMany({ seconds: 3 }, { seconds: 4 }),
      () => visits().deleteMany({ seconds: 3 }),
      async () => visits().save(Object.assign(await visits().findOneOrFail(), { seconds: 0 })),
      () => orm.repository(LongVisit).deleteMany({}, { all: true }),
      () => totals.update(1, { visits: 0 }),
      () => totals.upsert({ shop: 1, visits: 0 }),
      () => totals.delete(1),
      () => shops().insert({ visits: [{ seconds: 1 }] }),
      () => loose(orm, Shop).update(1, { visits: [] }),
      () => loose(orm, Shop).related(1, 'visits').clear(),
      () => loose(orm, Shop).related(3, 'total').add(1),
    ];
    for (const write of writes)
      await expect(write(), String(write)).rejects.toThrow(/(Visit|Total) is a view, so it is read-only/);
    expect([await visits().count(), await shops().count()]).toEqual([4, 3]);
  });
});

describe('a view without a key', () => {
  it('gives equal rows, in the order of its columns', async () => {
    class VisitView extends ResponseDto(Visit, { pick: ['seconds'] }) {}
    expect(plain(await visits().find({ as: VisitView }))).toEqual([3, 3, 9, 7].map((seconds) => ({ seconds })));
    expect(pluck(await visits().find({ order: { seconds: 'desc' }, skip: 1, take: 2 }), 'seconds')).toEqual([7, 3]);
    expect(await visits().last()).toMatchObject({ seconds: 7 });
    expect(await orm.repository(LongVisit).sum('seconds')).toBe(16);
    expect(pluck(await visits().sql`SELECT seconds FROM visits WHERE shop_id = 2`, 'seconds')).toEqual([7]);
  });

  it('is a list, a condition and a total of another model', async () => {
    const found = await shops().find({
      where: { visits: { seconds: 3 } },
      select: ['seconds'],
      relations: { visits: Scoped({ select: ['seconds'], take: 2 }) },
    });
    expect(plain(found)).toEqual([{ id: 1, seconds: 15, visits: [{ seconds: 3 }, { seconds: 3 }] }]);
  });

  it('refuses what needs one', async () => {
    const calls = [
      () => loose(orm, Visit).get(1),
      () => visits().page(),
      async () => visits().load(await visits().findOneOrFail()),
      () => orm.repository(LongVisit).sql`SELECT * FROM visits`,
      () => loose(orm, Shop).find({ where: { visits: 1 } }),
    ];
    for (const call of calls) await expect(call()).rejects.toThrow(/Visit is a view without a key.*primaryKey/);
  });
});

it('refuses at start-up what a view cannot do', () => {
  @Model({ view: true, inheritance: 'single-table', constraints: [{ index: ['text'] }] })
  class Line {
    @Column('text') text!: string;
    @OneToOne(() => Page) page!: Ref<Page>;
  }
  @Model()
  class Page {
    @Column('integer', { primaryKey: true }) id!: number;
    @ManyToOne(() => Line) first!: Ref<Line>;
    @ManyToOne(() => Region, { onDelete: 'cascade' }) region!: Ref<Region>;
  }
  for (const fault of [
    /Line: is a view, which cannot be in a hierarchy/,
    /Line: .* remove constraints/,
    /Line.page: is a one-to-one.*primaryKey/,
    /Page.first: points to the view Line, which has no key/,
    /Page.region: .* remove onDelete/,
  ]) {
    expect(() => scanModels([Page])).toThrow(fault);
  }
});
