// Where a call could mistake one kind of a hierarchy for another.
import {
  Column,
  InstanceOf,
  ManyToMany,
  ManyToOne,
  Model,
  NotFoundError,
  QueryError,
  UniqueViolationError,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { eventually, gate } from '../support/waiting';
import { STRATEGIES } from './asset-models';
import { emptyTables, pluck } from './support';

describe.each(STRATEGIES)('%s', (inheritance) => {
  @Model()
  class Tag {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
  }

  @Model({ inheritance, constraints: [{ unique: ['type', 'region', 'slot'] }] })
  class Payment {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('integer', { default: 0 }) amount!: Generated<number>;
    @Column('string', { default: 'eu' }) region!: Generated<string>;
    @Column('integer', { nullable: true }) slot!: number | null;
    @Column('integer', { version: true }) version!: Managed<number>;
    @Column('string', { hidden: true, nullable: true }) pin!: Hidden<string> | null;
    @ManyToMany(() => Tag) tags!: Many<Tag>;
    declare type: Managed<string>;
  }

  @Model()
  class Card extends Payment {
    @Column('string', { unique: true }) code!: string;
  }

  @Model()
  class Wire extends Payment {
    @Column('string', { unique: true }) code!: string;
  }

  @Model()
  class Cash extends Payment {
    @ManyToOne(() => Card, { nullable: true }) drawnFrom!: Ref<Card> | null;
    @Column('string') code!: string;
  }

  @Model({ proxy: true, where: { amount: 0 } })
  class FreePayment extends Payment {}

  @Model()
  class Receipt {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @ManyToOne(() => Payment) payment!: Ref<Payment>;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Card, Wire, Cash, FreePayment, Receipt]);
  });
  beforeEach(() => emptyTables(orm));

  it('upserts by the unique constraint of its own kind, not a sibling’s', async () => {
    for (const amount of [1, 2]) {
      for (const kind of [Card, Wire]) await orm.repository(kind).upsert({ code: 'a', amount }, { conflict: ['code'] });
    }
    expect(pluck(await orm.repository(Payment).find(), 'amount')).toEqual([2, 2]);
    await expect(orm.repository(Cash).upsert({ code: 'a' }, { conflict: ['code'] })).rejects.toThrow(QueryError);
  });

  it('makes one row when callers race for values that only a sibling keeps unique', async () => {
    await Promise.all([1, 2, 3, 4].map(() => orm.sql`SELECT pg_sleep(0.02)`));
    await Promise.all([1, 2, 3, 4].map(() => orm.repository(Cash).getOrCreate({ code: 'a' })));
    expect(await orm.repository(Cash).count()).toBe(1);
  });

  it('upserts by fields that the discriminator and a default fill', async () => {
    const conflict = ['type', 'region', 'slot'] as const;
    for (const code of ['a', 'b']) await orm.repository(Card).upsert({ slot: 1, code }, { conflict });
    expect(pluck(await orm.repository(Card).find(), 'code')).toEqual(['b']);
  });

  it('upserts an instance from create onto a row of any version, and never onto another kind', async () => {
    const [cards, payments] = [orm.repository(Card), orm.repository(Payment)];
    const conflict = ['code'] as const;
    for (const amount of [1, 2, 3]) await cards.upsert(cards.create({ code: 'a', amount }), { conflict });
    expect(await payments.find()).toMatchObject([{ amount: 3, version: 3 }]);
    await expect(payments.upsert({ id: 1, type: 'Wire', code: 'a' })).rejects.toThrow(UniqueViolationError);
  });

  it('keeps the hidden values of an instance that gives the defaults of getOrCreate', async () => {
    const cards = orm.repository(Card);
    await cards.getOrCreate({ code: 'a' }, cards.create({ code: 'b', pin: '1234' }));
    expect((await cards.get(1, { select: ['pin'] })).pin).toBe('1234');
  });

  it('links by key to a row of a subclass that comes earlier in the same list', async () => {
    await orm.repository(Payment).insert([
      { type: 'Card', id: 5, code: 'a' },
      { type: 'Cash', id: 6, code: 'b', drawnFrom: 5 },
    ]);
    expect((await orm.repository(Cash).get(6)).drawnFrom!.id).toBe(5);
  });

  it('leaves a row out of a bulk write once a concurrent change has taken it out of a subclass’s condition', async () => {
    const [cards, payments] = [orm.repository(Card), orm.repository(Payment)];
    await cards.insert({ code: 'a' });
    const where = InstanceOf(Card, { code: 'a' });
    const changed = gate();
    const late = changed.opened.then(() =>
      Promise.all([payments.updateMany(where, { amount: 9 }), payments.deleteMany(where)]),
    );
    await orm.transaction(async () => {
      await cards.update(1, { code: 'b' });
      changed.open();
      await eventually(async () => {
        await orm.sql`SELECT pg_stat_clear_snapshot()`;
        const waiting =
          await orm.sql`SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`;
        expect(waiting).toHaveLength(2);
      });
    });
    expect(await late).toEqual([0, 0]);
  });

  it('keeps related() to owners that its repository sees', async () => {
    const wire = await orm.repository(Wire).insert({ code: 'a', amount: 5, tags: [{}] });
    const spare = await orm.repository(Tag).insert({});
    for (const model of [Card, FreePayment]) {
      const tags = orm.repository(model).related(wire.id, 'tags');
      expect([await tags.find(), await tags.count()]).toEqual([[], 0]);
      for (const change of [() => tags.add(spare), () => tags.remove(1), () => tags.set([]), () => tags.clear()]) {
        await expect(change()).rejects.toThrow(NotFoundError);
      }
    }
    expect(pluck(await orm.repository(Wire).related(wire.id, 'tags').find(), 'id')).toEqual([1]);
  });

  it('turns a reference into its subclass when it is loaded, and saves that one’s fields', async () => {
    const card = await orm.repository(Card).insert({ code: 'a' });
    const { payment } = await orm.repository(Receipt).insert({ payment: card.id });
    await orm.repository(Payment).load(payment);
    expect(payment).toBeInstanceOf(Card);
    await orm.repository(Payment).save(Object.assign(payment, { code: 'b' }));
    expect((await orm.repository(Card).get(card.id)).code).toBe('b');
  });

  it('takes back a row of a subclass as a patch through a proxy of the root', async () => {
    const { id } = await orm.repository(Card).insert({ code: 'a' });
    const free = orm.repository(FreePayment);
    const updated = await free.update(id, { ...(await free.get(id)), region: 'us' });
    expect(updated).toMatchObject({ type: 'Card', region: 'us' });
    await expect(free.update(id, { type: 'Payment' })).rejects.toThrow(/keeps its kind/);
  });
});
