import { Column, ManyToOne, Model, MoreThan, NotFoundError } from 'nestjs-heirloom';
import type { Generated, Many, Ref } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { emptyTables, pluck } from './support';

@Model()
class Account {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) name!: string;
  @Column('boolean', { default: true }) active!: Generated<boolean>;
  declare purchases: Many<Purchase>;
}

@Model({ proxy: true })
class Buyer extends Account {
  greet() {
    return `Hello, ${this.name}`;
  }
}

@Model({ proxy: true, where: { active: true }, order: { name: 'desc' } })
class Active extends Account {}

@Model({ proxy: true, where: { purchases: { cents: MoreThan(100) } } })
class Spender extends Active {}

@Model()
class Purchase {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer') cents!: number;
  @ManyToOne(() => Account) account!: Ref<Account>;
  @ManyToOne(() => Active, { nullable: true, relatedName: 'referred' }) referrer!: Ref<Active> | null;
}

const orm = await openOrm([Buyer, Spender, Purchase]);
const accounts = orm.repository(Account);
const buyers = orm.repository(Buyer);
const active = orm.repository(Active);
const spenders = orm.repository(Spender);
const purchases = orm.repository(Purchase);

beforeEach(async () => {
  await emptyTables(orm);
  await accounts.insert({ name: 'a', purchases: [{ cents: 500 }] });
  await buyers.insert([{ name: 'b', active: false, purchases: [{ cents: 500 }] }, { name: 'c' }]);
});

describe('a proxy', () => {
  it("gives the parent's rows and relations as its own class, with no table", async () => {
    const [all, bought] = [await accounts.find(), await buyers.find({ relations: ['purchases'] })];
    expect(all.map((account) => account.constructor)).toEqual([Account, Account, Account]);
    expect(bought.map((buyer) => [buyer.greet(), buyer.purchases.length])).toEqual([
      ['Hello, a', 1],
      ['Hello, b', 1],
      ['Hello, c', 0],
    ]);
    expect(pluck([...orm.catalog.tables])).toEqual(['accounts', 'purchases']);
  });

  it('reads within its filter and those above it, in its order', async () => {
    expect([pluck(await active.find()), (await active.first())!.name, (await active.last())!.name]).toEqual([
      ['c', 'a'],
      'c',
      'a',
    ]);
    expect([
      pluck(await spenders.find()),
      await active.count({ where: [{ id: 2 }, { id: 3 }] }),
      await active.sum('id'),
    ]).toEqual([['a'], 1, 4]);
    await expect(active.get(2)).rejects.toThrow(NotFoundError);
  });

  it('updates and deletes within its filter', async () => {
    for (const call of [() => active.update(2, { name: 'x' }), () => active.delete(2), () => spenders.delete(3)]) {
      await expect(call()).rejects.toThrow(NotFoundError);
    }
    await expect(active.upsert({ name: 'b', active: true }, { conflict: ['name'] })).rejects.toThrow(/already exists/);
    const loaded = await active.get(3);
    expect(await active.updateMany({}, { active: false }, { all: true })).toBe(2);
    await expect(active.save(Object.assign(loaded, { name: 'x' }))).rejects.toThrow(NotFoundError);
    expect([await active.deleteMany({}, { all: true }), await accounts.count()]).toEqual([0, 3]);
  });

  it('returns a row that the write takes out of the filter', async () => {
    expect(await active.update(1, { active: false }, { relations: ['purchases'] })).toMatchObject({
      active: false,
      purchases: [{ cents: 500 }],
    });
  });

  it('bounds a relation that points to it', async () => {
    await purchases.update(1, { referrer: 3 });
    await purchases.update(2, { referrer: 2 });
    const [one, two] = await purchases.find({ relations: ['referrer'] });
    expect([one.referrer!.constructor, two.referrer]).toEqual([Active, null]);
    await purchases.save(Object.assign(two, { cents: 1 }));
    expect((await purchases.get(2)).referrer!.id).toBe(2);
  });
});
