import {
  Column,
  Derived,
  ForeignKeyViolationError,
  ManyToMany,
  ManyToOne,
  Model,
  NotFoundError,
  OneToMany,
  OneToOne,
  PrimaryKey,
  scanModels,
  Scoped,
  SerializationError,
} from 'nestjs-heirloom';
import type { Many, Ref } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { failure, loose, plain, pluck, statementsOf } from '../repository/support';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { Courier, Customer, Invoice, Keyed, models, Order, Tag } from '../types/orders';
import { seed } from './seed';

@Model()
class Word {
  declare [PrimaryKey]?: 'text';
  @Column('string', { primaryKey: true }) text!: string;
  @OneToMany(() => Page, 'words', { order: { id: 'desc' } }) pages!: Many<Page>;
}

@Model()
class Page extends Keyed {
  @ManyToMany(() => Word, { matchOn: ['text'], order: { text: 'desc' } }) words!: Many<Word>;
  @ManyToOne(() => Word, { nullable: true, matchOn: ['text'], skipReverse: true }) heading!: Ref<Word> | null;
  @Derived({ list: 'words.text' }) wordList!: Derived<string[]>;
}

@Model({ constraints: [{ unique: ['author', 'slug'] }] })
class Review extends Keyed {
  @ManyToOne(() => Tag, { matchOn: ['name'] }) author!: Ref<Tag>;
  @Column('string') slug!: string;
  @Column('integer') stars!: number;
}

const { url } = await scratchDatabase();
const orm = await openOrm([...models, Page, Review], { url });
const [orders, customers, tags] = [orm.repository(Order), orm.repository(Customer), orm.repository(Tag)];
beforeEach(() => seed(orm));

const legsOf = async (order: number) =>
  (await orders.related(order, 'couriers').find()).map(
    ({ name, leg }) => `${name}${leg.position}${leg.paid ? ' paid' : ''}`,
  );
const tagsOf = async (order: number) => pluck(await orders.related(order, 'tags').find());

describe('a reverse side that is not owned', () => {
  it('links, inserts and unlinks, and changes no linked row', async () => {
    await customers.insert([
      { email: 'a', name: 'A', orders: [1] },
      { email: 'b', name: 'B', orders: [2] },
    ]);
    await customers.update(1, { orders: [{ id: 2, title: 'ignored' }, { title: 'new' }] });
    expect((await orders.find()).map(({ title, customer }) => [title, customer?.id])).toEqual([
      ['', undefined],
      ['', 1],
      ['new', 1],
    ]);
    const error = await failure(customers.update(1, { orders: [2, { id: 99 }] }));
    expect([error.constructor, error.field]).toEqual([NotFoundError, 'orders.1.id']);
  });

  it('keeps a row whose foreign key is required, unless it goes to another list of the call', async () => {
    await orm.repository(Invoice).insert({ order: 1 });
    const error = await failure(orders.update(1, { invoices: [] }));
    expect([error.status, error.issues[0].message]).toEqual([
      400,
      'invoices must keep Invoice 1, whose order is required',
    ]);
    const both = await orders.find({ relations: ['invoices'] });
    both[1].invoices.push(both[0].invoices.pop()!);
    await orders.save(both);
    expect([both[1].invoices[0].order.id, (await orm.repository(Invoice).get(1)).order.id]).toEqual([2, 2]);
  });
});

describe('a many-to-many', () => {
  it('links with the link fields given, inserts, and unlinks without deleting', async () => {
    await orders.update(1, {
      couriers: [
        { id: 1, leg: { position: 2, paid: true } },
        { id: 2, leg: { position: 3 } },
      ],
    });
    await orders.update(1, {
      couriers: [
        { id: 1, name: 'ignored', leg: { position: 5 } },
        { name: 'Ship', leg: { position: 1 } },
      ],
    });
    expect(await legsOf(1)).toEqual(['Ship1', 'Post5 paid']);
    await orders.update(1, { couriers: [1] });
    expect([await legsOf(1), await orm.repository(Courier).count(), (await orders.get(1)).version]).toEqual([
      ['Post5 paid'],
      4,
      4,
    ]);
  });

  it('names the item in its errors', async () => {
    const update = (couriers: unknown[]) => failure(loose(orm, Order).update(1, { couriers }));
    const first = { id: 1, leg: { position: 1 } };
    await orders.update(1, { couriers: [first] });
    expect((await update([first, 2])).field).toBe('couriers.1.leg.position');
    expect((await update([{ id: 1, leg: { position: 'x' } }])).field).toBe('couriers.0.leg.position');
    expect((await update([first, { leg: { position: 1 } }])).field).toBe('couriers.1.name');
    const missing = await update([first, 99]);
    expect([missing.constructor, missing.field]).toEqual([ForeignKeyViolationError, 'couriers.1']);
  });

  it('is saved with its edited link rows, and tells the listeners', async () => {
    await orders.update(1, { couriers: [1, 2].map((id) => ({ id, leg: { position: id } })) });
    const heard: string[] = [];
    for (const event of ['afterLink', 'afterUnlink'] as const)
      onTestFinished(orm.on(Order, event, ({ targets }) => heard.push(`${event} ${pluck(targets, 'id').join()}`)));
    const order = await orders.get(1, { relations: ['couriers'] });
    order.couriers[1].leg.paid = true;
    Object.assign(order, { couriers: [order.couriers[1], { id: 3, leg: { position: 3 } }] });
    await orders.save(order);
    expect([await legsOf(1), heard]).toEqual([
      ['Rail2 paid', 'Bike3'],
      ['afterUnlink 1', 'afterLink 3'],
    ]);
    expect(plain(order.couriers)).toEqual(plain(await orders.related(1, 'couriers').find()));
    expect(await statementsOf(orm, () => orders.save(order))).toEqual([]);
  });

  it('does not drop the edit of a link that another has removed', async () => {
    await orders.update(1, { couriers: [{ id: 1, leg: { position: 1 } }] });
    const order = await orders.get(1, { relations: ['couriers'] });
    await orders.related(1, 'couriers').clear();
    order.couriers[0].leg.paid = true;
    await expect(orders.save(order)).rejects.toThrow(NotFoundError);
  });

  it('keeps the links that Scoped left out', async () => {
    await orders.update(1, { tags: ['a', 'b', 'c'] });
    const order = await orders.get(1, { relations: { tags: Scoped({ where: { name: 'b' } }) } });
    order.tags = [tags.create({ name: 'd' })];
    await orders.save(order);
    expect(await tagsOf(1)).toEqual(['d', 'c', 'a']);
  });
});

describe('matchOn', () => {
  it('links to the row with those values, which it does not change, or creates it once', async () => {
    await tags.insert({ name: 'old', color: 'red' });
    await orders.insert([
      { id: 7, tags: ['new', { name: 'old', color: 'blue' }, 'new'] },
      { id: 8, tags: [1, { name: 'new' }, '1'] },
    ]);
    expect([await tagsOf(7), await tagsOf(8)]).toEqual([
      ['old', 'new'],
      ['old', 'new', '1'],
    ]);
    expect((await tags.find({ order: { name: 'asc' } })).map(({ name, color }) => `${name} ${color}`)).toEqual([
      '1 null',
      'new null',
      'old red',
    ]);
  });

  it('looks again with what the hooks make of the values', async () => {
    await tags.insert({ name: 'old' });
    await orders.update(1, { tags: ['OLD', 'New', 'NEW'] });
    expect([await tagsOf(1), await tags.count()]).toEqual([['old', 'new'], 2]);
  });

  it('serves a to-one in every write, and needs other fields only to create', async () => {
    const emailOf = async (order: number) => (await orders.get(order, { relations: ['customer'] })).customer?.email;
    const { id } = await orders.insert({ customer: { email: 'a', name: 'A' } });
    await orders.update(1, { customer: 'a' });
    await orders.save(Object.assign(await orders.get(2), { customer: { email: 'a' } }));
    await orders.upsert({ id: 50, customer: 'a' });
    expect(await Promise.all([id, 1, 2, 50].map(emailOf))).toEqual(['a', 'a', 'a', 'a']);
    await orders.updateMany({}, { customer: { email: 'b', name: 'B' } }, { all: true });
    expect([await emailOf(1), await customers.count()]).toEqual(['b', 2]);
    expect((await failure(orders.update(1, { customer: 'c' }))).field).toBe('customer.name');
  });

  it('serves create, related() and the conflict of an upsert', async () => {
    const order = await orders.save(orders.create({ tags: ['a', 'b'] }));
    await orders.save(orders.create({ tags: ['a'] }));
    expect(await orders.related(order, 'tags').add(['b', 'c'])).toBe(1);
    expect(await orders.related(order, 'tags').set(['c', 'a'])).toEqual({ added: 0, removed: 1 });
    for (const stars of [1, 2])
      await orm
        .repository(Review)
        .upsert({ author: { name: 'a' }, slug: 's', stars }, { conflict: ['author', 'slug'] });
    expect([await tags.count(), pluck(await orm.repository(Review).find(), 'stars')]).toEqual([3, [2]]);
  });

  it('creates a missing key where the key is what it names', async () => {
    const pages = orm.repository(Page);
    const page = await pages.save(pages.create({ words: ['a', 'b'], heading: 'a' }));
    await pages.update(page, { words: ['b', { text: 'c' }], heading: 'd' });
    expect(plain(await pages.get(page, { select: ['wordList', 'heading.text'] }))).toMatchObject({
      wordList: ['c', 'b'],
      heading: { text: 'd' },
    });
  });

  it('leaves no row behind when the write fails, and names the item', async () => {
    expect((await failure(orders.update(1, { tags: ['fine', 'far too long a name'] }))).field).toBe('tags.1.name');
    await failure(orders.insert({ tags: ['fine'], lines: [{ sku: 'A', quantity: 0 }] }));
    expect(await tags.count()).toBe(0);
  });

  it('makes one row when callers race, in any order', async () => {
    for (let round = 0; round < 5; round++) {
      const names = ['x', 'y', 'z'].map((name) => name + round);
      const made = await Promise.all(
        [0, 1, 2, 3, 4, 5].map((at) => orders.insert({ tags: at % 2 ? names : names.toReversed() })),
      );
      for (const { id } of made) expect(await tagsOf(id)).toEqual(names.toReversed());
    }
    expect(await tags.count()).toBe(15);
  });

  it('asks for a retry where its snapshot hides the winner', async () => {
    const work = async () => {
      await tags.count();
      await sqlAt(url, `INSERT INTO tags (name) VALUES ('x')`);
      await orders.insert({ tags: ['x'] });
    };
    await expect(orm.transaction(work, { isolation: 'repeatable read' })).rejects.toThrow(SerializationError);
  });
});

describe("a relation's order", () => {
  it('holds wherever its list is read with none, and on its own side only', async () => {
    await orders.update(1, {
      lines: [2, { id: 1, sku: 'Z' }],
      couriers: [3, 1, 2].map((id, position) => ({ id, leg: { position } })),
    });
    const order = await orders.get(1, { relations: { lines: true, couriers: Scoped({ take: 2 }) } });
    expect([pluck(order.lines, 'sku'), pluck(order.couriers)]).toEqual([
      ['B', 'Z'],
      ['Bike', 'Post'],
    ]);
    const byName = await orders.get(1, { relations: { couriers: Scoped({ order: { name: 'desc' } }) } });
    expect(pluck(byName.couriers)).toEqual(['Rail', 'Post', 'Bike']);
    expect(pluck(await orm.repository(Courier).find())).toEqual(['Post', 'Rail', 'Bike']);
    await orm.repository(Page).insert([{ words: ['a'] }, { words: ['a'] }]);
    expect(pluck(await orm.repository(Word).related('a', 'pages').find(), 'id')).toEqual([2, 1]);
  });
});

describe('start-up', () => {
  it('refuses options that could not do their job', () => {
    @Model({ constraints: [{ unique: ['late'], deferrable: true }] })
    class Kid extends Keyed {
      @Column('string') name!: string;
      @Column('string') late!: string;
      @ManyToOne(() => Parent) parent!: Ref<Parent>;
      @OneToOne(() => Parent) only!: Ref<Parent>;
      @ManyToMany(() => Parent) friends!: Many<Parent>;
    }
    @Model()
    class Parent extends Keyed {
      @OneToMany(() => Kid, 'parent', { matchOn: ['id'], owend: true } as object) typo!: Many<Kid>;
      @OneToMany(() => Kid, 'parent', { matchOn: ['id'] }) kids!: Many<Kid>;
      @OneToMany(() => Kid, 'only', { order: { id: 'asc' } }) single?: Ref<Kid> | null;
      @OneToMany(() => Kid, 'friends', { owned: true }) fans!: Many<Kid>;
      @ManyToOne(() => Kid, { matchOn: ['name'], skipReverse: true }) loose!: Ref<Kid>;
      @ManyToOne(() => Kid, { matchOn: ['late'], skipReverse: true }) deferred!: Ref<Kid>;
      @ManyToMany(() => Kid, { matchOn: ['nmae'], skipReverse: true }) unknown!: Many<Kid>;
      @ManyToMany(() => Kid, { matchOn: [], skipReverse: true }) empty!: Many<Kid>;
    }
    const problems = [
      /typo: @OneToMany has no option "owend"/,
      /kids: cannot have matchOn/,
      /single: holds one row at most/,
      /fans: is a many-to-many/,
      /loose: its matchOn names \(name\), on which Kid has no unique constraint/,
      /deferred: its matchOn names \(late\)/,
      /unknown: its matchOn names "nmae"/,
      /empty: its matchOn is no list/,
    ];
    for (const problem of problems) expect(() => scanModels([Parent])).toThrow(problem);
  });

  it('refuses an order that names no field', async () => {
    @Model()
    class Shelf extends Keyed {
      @ManyToMany(() => Shelf, { order: { nmae: 'asc' } }) neighbours!: Many<Shelf>;
    }
    await expect(openOrm([Shelf])).rejects.toThrow(/Shelf.neighbours: .*nmae/);
  });
});
