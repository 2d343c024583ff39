import {
  Column,
  Computed,
  Derived,
  Expr,
  In,
  Increment,
  InstanceOf,
  LessThan,
  ManyToMany,
  ManyToOne,
  Matches,
  Model,
  MoreThan,
  OneToMany,
  OneToOne,
  Relevance,
  sql,
} from 'nestjs-heirloom';
import type { Generated, Managed, Many, Orm, Ref, Search } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { STRATEGIES } from '../repository/asset-models';
import { loose, plain, pluck } from '../repository/support';
import { openOrm } from '../support/database';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

const cents = { to: (value: number) => Math.round(value * 100), from: (value: number) => value / 100 };

describe.each([
  ['string', {}, ['a,b', 'NULL']],
  ['bigint', {}, ['9007199254740993', '9007199254740995']],
  ['float', {}, [0.1, 0.30000000000000004]],
  ['decimal', {}, ['1.50', '2.25']],
  ['integer', { transformer: cents }, [1.5, 2.25]],
  ['datetime', {}, [new Date(1), new Date(2)]],
  ['date', {}, ['2020-01-01', '2020-01-02']],
  ['boolean', {}, [false, true]],
  ['enum', { values: ['a', 'b'] }, ['a', 'b']],
  ['uuid', {}, ['00000000-0000-4000-8000-000000000001', '00000000-0000-4000-8000-000000000002']],
  ['binary', {}, [Buffer.from('"'), Buffer.from('\\')]],
  ['json', {}, [{ a: '"' }, { a: [1] }]],
] as [string, object, unknown[]][])('a derived field over %s %j', (type, options, values) => {
  const [derived, column] = [Derived, Column] as any[];
  const isNumber = ['bigint', 'decimal', 'integer', 'float'].includes(type);

  @Model()
  class Box extends Keyed {
    @OneToMany(() => Thing, 'box') things!: Many<Thing>;
    @derived({ list: 'things.value' }) all!: unknown;
    @derived({ value: 'things.value', order: { id: 'desc' } }) last!: unknown;
    @derived(isNumber ? { sum: 'things.value' } : { count: 'things' }) total!: unknown;
    @derived(isNumber ? { avg: 'things.value' } : { count: 'things' }) mean!: unknown;
  }

  @Model()
  class Thing extends Keyed {
    @ManyToOne(() => Box) box!: Ref<Box>;
    @column(type, { ...options, nullable: true }) value!: unknown;
  }

  it("has the column's values, and finds them again", async () => {
    const orm = await openOrm([Box]);
    const [boxes, things] = [loose(orm, Box), loose(orm, Thing)];
    await boxes.insert([{ things: [null, ...values].map((value) => ({ value })) }, {}]);
    const box = await boxes.get(1, { select: ['all', 'last', 'total', 'mean'] });
    expect([box.all, box.last]).toEqual([values, values[1]]);
    if (isNumber) expect([box.total, box.mean]).toEqual([await things.sum('value'), await things.avg('value')]);
    for (const name of ['all', 'last', 'total']) {
      expect(pluck(await boxes.find({ where: { [name]: In([box[name]]) } }), 'id')).toEqual([1]);
    }
    const order = { last: 'asc' };
    const { nextCursor } = await boxes.page({ order, take: 1 });
    expect(pluck((await boxes.page({ order, cursor: nextCursor })).items, 'id')).toEqual([2]);
  });
});

describe('derived fields beside other features', () => {
  @Model({ softDelete: 'deletedAt' })
  class Profile extends Keyed {
    @OneToOne(() => Member, { relatedName: 'profile' }) member!: Ref<Member>;
    @Column('string') motto!: string;
    @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
  }

  @Model()
  class Membership {
    @Column('integer') dues!: number;
  }

  @Model({ order: { clubCount: 'desc' } })
  class Member extends Keyed {
    declare profile: Ref<Profile> | null;
    @ManyToMany(() => Club, { through: () => Membership, relatedName: 'members' }) clubs!: Many<
      Club,
      { membership: Membership }
    >;
    @Derived({ count: 'clubs' }) clubCount!: Derived<number>;
    @Derived({ sum: 'clubs.membership.dues', where: { membership: { dues: MoreThan(1) } } })
    dues!: Derived<number>;
    @Derived({ value: 'profile.motto' }) motto!: Derived<string> | null;
    @Derived({ count: 'clubs.members' }) circle!: Derived<number>;
    @Computed('boolean', { needs: ['clubCount'] }) get isBusy(): boolean {
      return this.clubCount > 1;
    }
  }

  @Model({ proxy: true, where: { clubCount: MoreThan(1) } })
  class BusyMember extends Member {}

  @Model()
  class Club extends Keyed {
    declare members: Many<Member>;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([BusyMember, Profile]);
    await orm.repository(Club).insert([{}, {}]);
    const club = (id: number, dues: number) => ({ id, membership: { dues } });
    await loose(orm, Member).insert([{ clubs: [club(1, 1)] }, { clubs: [club(1, 2), club(2, 3)] }]);
    await orm.repository(Profile).delete((await orm.repository(Profile).insert({ member: 1, motto: 'old' })).id);
    await orm.repository(Profile).insert({ member: 1, motto: 'new' });
  });

  it('reads link rows, and serves as a default order and in a getter', async () => {
    const members = await orm.repository(Member).find({ select: ['dues', 'circle', 'isBusy'] });
    expect(members.map(({ id, dues, circle, isBusy }) => [id, dues, circle, isBusy])).toEqual([
      [2, 5, 2, true],
      [1, 0, 2, false],
    ]);
  });

  it('takes the live one of several one-to-ones', async () => {
    expect((await orm.repository(Member).get(1, { select: ['motto'], withDeleted: true })).motto).toBe('new');
  });

  it("is a proxy's filter, and is read through related()", async () => {
    expect(pluck(await orm.repository(BusyMember).find(), 'id')).toEqual([2]);
    expect(
      plain(
        await orm
          .repository(Club)
          .related(1, 'members')
          .find({ select: ['clubCount'], skip: 1 }),
      ),
    ).toMatchObject([{ id: 1, clubCount: 1 }]);
  });

  it('cannot stand for a stored field', async () => {
    await expect(loose(orm, Member).getOrCreate({ clubCount: 7 })).rejects.toThrow(/Member\.clubCount/);
    await expect(loose(orm, Member).upsert({ id: 9 }, { conflict: ['clubCount'] })).rejects.toThrow(/clubCount/);
    expect(await orm.repository(Member).count()).toBe(2);
  });
});

describe.each(STRATEGIES)('search and computed writes, %s', (inheritance) => {
  @Model({ inheritance })
  class Page extends Keyed {
    @Column('string') title!: string;
    @Column('integer', { default: 0 }) views!: Generated<number>;
    @Column('search', { from: ['title'] }) document!: Search;
    declare type: Managed<string>;
  }

  @Model()
  class Recipe extends Page {
    @Column('text') steps!: string;
    @Column('integer', { default: 0 }) cooked!: Generated<number>;
    @Column('search', { from: ['steps'], language: 'simple' }) method!: Search;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Recipe]);
    await orm.repository(Page).insert({ title: 'About soups' });
    await orm.repository(Recipe).insert({ title: 'Soup of soups', steps: 'the water boils' });
  });

  it("searches a parent's column and a subclass's", async () => {
    const search = { where: { document: Matches('soup') }, order: { document: Relevance('soup') } };
    expect(pluck(await orm.repository(Page).find(search), 'id')).toEqual([2, 1]);
    expect(pluck(await orm.repository(Recipe).find(search), 'id')).toEqual([2]);
    expect(await orm.repository(Page).count({ where: InstanceOf(Recipe, { method: Matches('the') }) })).toBe(1);
    await orm.repository(Page).convert(1, Recipe, { steps: 'the end' });
    expect(await orm.repository(Recipe).count({ where: { method: Matches('the') } })).toBe(2);
  });

  it('loses no concurrent change', async () => {
    const recipes = orm.repository(Recipe);
    const change = (_: unknown, at: number) =>
      at % 2 === 0
        ? recipes.updateMany({ id: 2, cooked: LessThan(100) }, { views: Increment(1), cooked: Increment(1) })
        : recipes.updateMany(
            { id: 2 },
            { views: Expr((row) => sql`${row.cooked} + 1`), cooked: Expr((row) => sql`${row.views} + 1`) },
          );
    await Promise.all(Array.from({ length: 40 }, change));
    expect(await recipes.get(2)).toMatchObject({ views: 40, cooked: 40 });
  });
});
