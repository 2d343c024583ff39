import { Between, Column, ManyToMany, ManyToOne, Model, MoreThan, Not, Or, Skip } from 'nestjs-heirloom';
import type { Generated, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { loose, pluck } from './support';

class Named {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
}

@Model()
class Url extends Named {}

@Model()
class Page extends Named {
  @Column('integer', { default: 0 }) rank!: Generated<number>;
  @ManyToOne(() => Url, { nullable: true }) link!: Ref<Url> | null;
}

@Model()
class Entry {
  @Column('string') name!: string;
}

@Model()
class Menu extends Named {
  @ManyToMany(() => Page, { through: () => Entry }) pages!: Many<Page, { entry: Entry }>;
}

let orm: Orm;
beforeAll(async () => {
  orm = await openOrm([Menu]);
});

describe('calls that differ little', () => {
  it('bind their own values when an OR with an empty branch falls away', async () => {
    const pages = orm.repository(Page);
    await pages.insert([1, 2, 3].map((rank) => ({ name: `p${rank}`, rank })));
    const anyRank = Or(1, MoreThan(Skip));

    expect(pluck(await pages.find({ take: 3 }))).toEqual(['p1', 'p2', 'p3']);
    expect(await pages.find({ where: [{ rank: 1 }, { name: Skip }], take: 3 })).toHaveLength(3);

    expect(await pages.updateMany({ id: 2 }, { name: 'second' })).toBe(1);
    expect(await pages.updateMany({ rank: anyRank, id: 3 }, { name: 'third' })).toBe(1);
    expect(pluck(await pages.find())).toEqual(['p1', 'second', 'third']);

    expect(await pages.deleteMany({ rank: anyRank, id: 3 })).toBe(1);
    expect(await pages.deleteMany({ id: 2 })).toBe(1);
    expect(pluck(await pages.find())).toEqual(['p1']);
  });

  it('tell a link row from a relation that is named link', async () => {
    const menus = orm.repository(Menu);
    await menus.insert({ name: 'top', pages: [{ name: 'home', link: { name: 'url' }, entry: { name: 'entry' } }] });
    expect(await menus.count({ where: { pages: { entry: { name: 'entry' } } } })).toBe(1);
    expect(await menus.count({ where: { pages: { link: { name: 'url' } } } })).toBe(1);
  });

  it('keep the other end of a range when one is skipped', async () => {
    const pages = orm.repository(Page);
    await pages.insert([101, 102, 103].map((rank) => ({ name: 'range', rank })));
    const ranks = async (low: number | Skip, high: number | Skip) =>
      pluck(await pages.find({ where: { name: 'range', rank: Between(low, high) }, order: { rank: 'asc' } }), 'rank');
    expect(await ranks(Skip, 102)).toEqual([101, 102]);
    expect(await ranks(102, Skip)).toEqual([102, 103]);
    expect(await ranks(Skip, Skip)).toEqual([101, 102, 103]);
    expect(await ranks(102, 102)).toEqual([102]);
    expect(await pages.count({ where: { name: 'range', rank: Not(Between(Skip, 102)) } })).toBe(1);
    await expect(pages.deleteMany({ rank: Between(Skip, Skip) })).rejects.toThrow(/all: true/);
    await expect(loose(orm, Page).count({ where: { rank: Between(Skip, undefined) } })).rejects.toThrow(/undefined/);
  });
});
