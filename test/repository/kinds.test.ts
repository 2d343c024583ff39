// Where a call could mistake one kind of a hierarchy for another.
import { Column, ManyToMany, ManyToOne, Model, NotFoundError, type Orm, QueryError } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { STRATEGIES } from './assets';
import { emptyTables, loose, pluck } from './support';

describe.each(STRATEGIES)('%s', (inheritance) => {
  @Model()
  class Tag {
    @Column('integer', { primaryKey: true }) id: any;
  }

  @Model({ inheritance, constraints: [{ unique: ['type', 'region', 'slot'] }] })
  class Payment {
    @Column('integer', { primaryKey: true }) id: any;
    @Column('integer', { default: 0 }) amount: any;
    @Column('string', { default: 'eu' }) region: any;
    @Column('integer', { nullable: true }) slot: any;
    @ManyToMany(() => Tag) tags: any;
  }

  @Model()
  class Card extends Payment {
    @Column('string', { unique: true }) code: any;
  }

  @Model()
  class Wire extends Payment {
    @Column('string', { unique: true }) code: any;
  }

  @Model()
  class Cash extends Payment {
    @Column('string') code: any;
  }

  @Model({ proxy: true, where: { amount: 0 } })
  class FreePayment extends Payment {}

  @Model()
  class Receipt {
    @Column('integer', { primaryKey: true }) id: any;
    @ManyToOne(() => Payment) payment: any;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Card, Wire, Cash, FreePayment, Receipt]);
  });
  beforeEach(() => emptyTables(orm));

  it('upserts by the unique constraint of its own kind, not a sibling’s', async () => {
    for (const amount of [1, 2]) {
      for (const kind of [Card, Wire]) await loose(orm, kind).upsert({ code: 'a', amount }, { conflict: ['code'] });
    }
    expect(pluck(await loose(orm, Payment).find(), 'amount')).toEqual([2, 2]);
    await expect(loose(orm, Cash).upsert({ code: 'a' }, { conflict: ['code'] })).rejects.toThrow(QueryError);
  });

  it('makes one row when callers race for values that only a sibling keeps unique', async () => {
    await Promise.all([1, 2, 3, 4].map(() => orm.sql`SELECT pg_sleep(0.02)`));
    await Promise.all([1, 2, 3, 4].map(() => loose(orm, Cash).getOrCreate({ code: 'a' })));
    expect(await loose(orm, Cash).count()).toBe(1);
  });

  it('upserts by fields that the discriminator and a default fill', async () => {
    const conflict = ['type', 'region', 'slot'];
    for (const code of ['a', 'b']) await loose(orm, Card).upsert({ slot: 1, code }, { conflict });
    expect(pluck(await loose(orm, Card).find(), 'code')).toEqual(['b']);
  });

  it('keeps related() to owners that its repository sees', async () => {
    const wire = await loose(orm, Wire).insert({ code: 'a', amount: 5, tags: [{}] });
    const spare = await loose(orm, Tag).insert({});
    for (const model of [Card, FreePayment]) {
      const tags = loose(orm, model).related(wire.id, 'tags');
      expect([await tags.find(), await tags.count()]).toEqual([[], 0]);
      for (const change of [() => tags.add(spare), () => tags.remove(1), () => tags.set([]), () => tags.clear()]) {
        await expect(change()).rejects.toThrow(NotFoundError);
      }
    }
    expect(pluck(await loose(orm, Wire).related(wire.id, 'tags').find(), 'id')).toEqual([1]);
  });

  it('turns a reference into its subclass when it is loaded, and saves that one’s fields', async () => {
    const card = await loose(orm, Card).insert({ code: 'a' });
    const { payment } = await loose(orm, Receipt).insert({ payment: card.id });
    await loose(orm, Payment).load(payment);
    expect(payment).toBeInstanceOf(Card);
    await loose(orm, Payment).save(Object.assign(payment, { code: 'b' }));
    expect((await loose(orm, Card).get(card.id)).code).toBe('b');
  });

  it('takes back a row of a subclass as a patch through a proxy of the root', async () => {
    const { id } = await loose(orm, Card).insert({ code: 'a' });
    const free = loose(orm, FreePayment);
    const updated = await free.update(id, { ...(await free.get(id)), region: 'us' });
    expect(updated).toMatchObject({ type: 'Card', region: 'us' });
    await expect(free.update(id, { type: 'Payment' })).rejects.toThrow(/keeps its kind/);
  });
});
