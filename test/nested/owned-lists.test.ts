import {
  Increment,
  NotFoundError,
  QueryError,
  Scoped,
  SerializationError,
  StaleVersionError,
  ValidationError,
} from 'nestjs-heirloom';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { failure, loose, plain, pluck, statementsOf } from '../repository/support';
import { openOrm } from '../support/database';
import { Address, Line, models, Order, Part, Remark, Screw } from '../types/orders';
import { seed } from './seed';

const orm = await openOrm(models);
const [orders, lines] = [orm.repository(Order), orm.repository(Line)];
beforeEach(() => seed(orm));

const linesOf = async (order: number) =>
  (await orders.related(order, 'lines').find()).map(({ sku, quantity }) => `${sku}${quantity}`);
const versionOf = async (order: number) => (await orders.get(order)).version;
const writesOf = async (work: () => unknown) =>
  (await statementsOf(orm, work)).filter((sql) => !sql.startsWith('SELECT'));
const pathsOf = async (work: Promise<unknown>) => {
  const error = await failure(work);
  expect(error).toBeInstanceOf(ValidationError);
  return pluck(error.issues, 'path');
};
const listen: typeof orm.on = (model, event, listener) => {
  const stop = orm.on(model, event, listener);
  onTestFinished(stop);
  return stop;
};

describe('an owned list in update', () => {
  it('updates the items with a key, inserts those without, and deletes the rest', async () => {
    const order = await orders.update(1, {
      lines: [
        { id: 2, quantity: Increment(4) },
        { sku: 'D', quantity: 2 },
      ],
    });
    expect(await linesOf(1)).toEqual(['B5', 'D2']);
    expect(await linesOf(2)).toEqual(['C1']);
    expect(await lines.exists({ where: { id: 1 } })).toBe(false);
    expect(plain(order)).toEqual(plain(await orders.get(1)));
  });

  it('is untouched when left out, emptied by [], and never null', async () => {
    await orders.update(1, { title: 'x', lines: undefined });
    expect(await pathsOf(loose(orm, Order).update(1, { lines: null }))).toEqual(['lines']);
    expect(await linesOf(1)).toEqual(['A1', 'B1']);
    expect((await orders.update(1, { lines: [] }, { relations: ['lines'] })).lines).toEqual([]);
  });

  it('needs the required fields of a new child only', async () => {
    const patch = { lines: [{ id: 1 }, 2, { sku: 'D' }] };
    expect(await pathsOf(loose(orm, Order).update(1, patch))).toEqual(['lines.2.quantity']);
  });

  it("refuses another parent's child as it does a missing one, also below a new row and in an insert", async () => {
    const [foreign, missing] = [3, 99].map((id) =>
      failure(orders.update(1, { lines: [1, { id, sku: 'X', quantity: 1 }] })),
    );
    expect((await foreign).issues).toEqual([
      { path: 'lines.1.id', message: 'lines.1.id must name a row that is in lines of this Order' },
    ]);
    expect((await missing).message).toBe((await foreign).message);
    expect(await pathsOf(orders.update(1, { lines: [await lines.get(3)] }))).toEqual(['lines.0.id']);
    expect(await pathsOf(orders.insert({ lines: [{ id: 3 }] }))).toEqual(['lines.0.id']);
    const part = await orm.repository(Part).insert({ line: 3, name: 'theirs' });
    const below = orders.update(1, { lines: [{ sku: 'N', quantity: 1, parts: [{ id: part.id }] }] });
    expect(await pathsOf(below)).toEqual(['lines.0.parts.0.id']);
    expect([await linesOf(1), await linesOf(2)]).toEqual([['A1', 'B1'], ['C1']]);
  });

  it('refuses a repeated key, a bad key, an item that is nothing, and a move', async () => {
    const update = (items: unknown[]) => pathsOf(loose(orm, Order).update(1, { lines: items }));
    expect(await update([{ id: 1 }, { id: 1 }])).toEqual(['lines.1.id']);
    expect(await update([{ id: 'x' }, null, [], await orders.get(2)])).toEqual([
      'lines.3',
      'lines.0.id',
      'lines.1',
      'lines.2',
    ]);
    expect(await update([{ id: 1, order: 2 }])).toEqual(['lines.0.order']);
    await orders.update(1, { lines: [{ id: 1, order: 1 }] });
    expect(await linesOf(1)).toEqual(['A1']);
  });

  it('lets a new or changed child take the unique value of one that leaves', async () => {
    await orders.update(1, { lines: [{ sku: 'A', quantity: 9 }, 2] });
    await orders.update(1, {
      lines: [
        { sku: 'B', quantity: 3 },
        { id: 2, sku: 'A' },
      ],
    });
    expect(await linesOf(1)).toEqual(['A1', 'B3']);
  });

  it('writes nothing if the third child fails', async () => {
    const patch = {
      title: 'x',
      lines: [
        { id: 1, quantity: 2 },
        { sku: 'D', quantity: 1 },
        { sku: 'E', quantity: 0 },
      ],
    };
    expect(await pathsOf(orders.update(1, patch))).toEqual(['lines.2.quantity']);
    expect([await linesOf(1), await versionOf(1)]).toEqual([['A1', 'B1'], 1]);
  });

  it('reaches any depth, with subclasses, and raises the versions above a change', async () => {
    await loose(orm, Order).update(1, {
      lines: [{ id: 1, parts: [{ name: 'plate' }, { type: 'Screw', name: 'm3', length: 8 }] }, 2],
    });
    const screw = await orm.repository(Screw).findOneOrFail();
    await loose(orm, Order).update(1, { lines: [{ id: 1, parts: [{ id: screw.id, length: 12 }] }, 2] });
    expect(plain(await orm.repository(Part).find())).toMatchObject([{ type: 'Screw', length: 12 }]);
    expect([await versionOf(1), ...pluck(await lines.find(), 'version')]).toEqual([3, 3, 1, 1]);
    const otherClass = loose(orm, Order).update(1, { lines: [{ id: 1, parts: [{ id: screw.id, type: 'Part' }] }] });
    expect(await pathsOf(otherClass)).toEqual(['lines.0.parts.0.type']);
  });

  it('checks the versions of the parent and of a child, and gives none to a new child', async () => {
    await expect(orders.update(1, { version: 2, lines: [] })).rejects.toThrow(StaleVersionError);
    await expect(orders.update(1, { lines: [{ id: 1, version: 2, quantity: 3 }] })).rejects.toThrow(StaleVersionError);
    await orders.update(1, {
      version: 1,
      lines: [
        { id: 1, version: 1, quantity: 3 },
        { sku: 'D', quantity: 1, version: 8 },
      ],
    });
    expect(pluck(await orders.related(1, 'lines').find(), 'version')).toEqual([2, 1]);
  });

  it('tells children by the part of their key that the owner does not give, and soft-deletes', async () => {
    const remarks = orm.repository(Remark);
    for (const order of [1, 2])
      await orders.update(order, {
        remarks: [
          { no: 1, text: 'a' },
          { no: 2, text: 'b' },
        ],
      });
    await orders.update(1, {
      remarks: [
        { no: 2, text: 'B' },
        { no: 3, text: 'c' },
      ],
    });
    const all = await remarks.find({ withDeleted: true });
    expect(all.map((one) => `${one.order.id}.${one.no}${one.text}${one.deletedAt ? '-' : ''}`)).toEqual([
      '1.1a-',
      '1.2B',
      '1.3c',
      '2.1a',
      '2.2b',
    ]);
    expect(await pathsOf(orders.update(1, { remarks: [await remarks.get({ order: 2, no: 2 })] }))).toEqual([
      'remarks.0.no',
    ]);
    expect(await pathsOf(orders.update(1, { remarks: [{ order: 2, no: 2 }] }))).toEqual(['remarks.0.order']);
  });

  it('changes, replaces and deletes the reverse of a one-to-one', async () => {
    const addresses = async () =>
      (await orm.repository(Address).find()).map((one) => `${one.id} ${one.city} ${one.street}`);
    await orders.update(1, { address: { city: 'Ulm', street: 'Main' } });
    await orders.update(1, { address: { id: 1, city: 'Bonn' } });
    expect(await addresses()).toEqual(['1 Bonn Main']);
    expect(await pathsOf(orders.update(2, { address: { id: 1 } }))).toEqual(['address.id']);
    await orders.update(1, { address: { city: 'Kiel' } });
    expect(await addresses()).toEqual(['2 Kiel null']);
    await orders.update(1, { address: null });
    expect(await addresses()).toEqual([]);
  });

  it('finds no owner that is missing', async () => {
    await expect(orders.update(99, { lines: [] })).rejects.toThrow(NotFoundError);
  });
});

describe('hooks and listeners', () => {
  it("run for the children between the owner's, which hear the list as changed", async () => {
    const heard: string[] = [];
    for (const when of ['before', 'after'] as const) {
      listen(Order, `${when}Update`, ({ event, changed }) => heard.push(`order ${event} ${changed.join()}`));
      for (const what of ['Link', 'Unlink'] as const)
        listen(Order, `${when}${what}`, ({ event, targets }) => heard.push(`${event} ${pluck(targets, 'sku').join()}`));
      for (const what of ['Insert', 'Update', 'Delete'] as const)
        listen(Line, `${when}${what}`, ({ event, instance }) => heard.push(`${event} ${instance.sku}`));
    }
    await orders.update(1, {
      lines: [
        { id: 2, quantity: 2 },
        { sku: 'D', quantity: 1 },
      ],
      remarks: [],
    });
    expect(heard).toEqual([
      'order beforeUpdate lines',
      ...['beforeUnlink A', 'beforeDelete A', 'afterDelete A', 'afterUnlink A', 'beforeUpdate B', 'afterUpdate B'],
      ...['beforeLink D', 'beforeInsert D', 'afterInsert D', 'afterLink D'],
      'order afterUpdate lines',
    ]);
    heard.length = 0;
    await orders.update(2, { lines: [{ id: 3, quantity: 1 }] });
    expect(heard).toEqual([]);
  });

  it('may edit the list, without changing the input', async () => {
    listen(Order, 'beforeUpdate', ({ instance }) =>
      instance.lines.push(lines.create({ order: 1, sku: 'GIFT', quantity: 1 })),
    );
    const patch = { lines: [{ id: 1 }] };
    await orders.update(1, patch);
    expect([await linesOf(1), patch]).toEqual([['A1', 'GIFT1'], { lines: [{ id: 1 }] }]);
  });
});

describe('a loaded list in save', () => {
  it('writes what was removed, added and edited, and then counts as unchanged', async () => {
    const order = await orders.get(1, { relations: ['lines.parts'] });
    const [, kept] = order.lines;
    kept.quantity = 4;
    Object.assign(kept, { parts: [{ name: 'plate' }] });
    Object.assign(order, { lines: [kept, { sku: 'D', quantity: 2 }] });
    await orders.save(order);
    expect(await linesOf(1)).toEqual(['B4', 'D2']);
    expect([order.version, kept.version, order.lines[0] === kept, order.lines[1].id, kept.parts[0].id]).toEqual([
      2,
      2,
      true,
      4,
      1,
    ]);
    expect(await statementsOf(orm, () => orders.save(order))).toEqual([]);
    kept.parts[0].name = 'sheet';
    await orders.save(order);
    expect([order.version, kept.version, pluck(await orm.repository(Part).find())]).toEqual([3, 3, ['sheet']]);
  });

  it('keeps what others have done to the list if only its members were edited', async () => {
    const order = await orders.get(1, { relations: ['lines'] });
    await lines.insert({ order: 1, sku: 'D', quantity: 1 });
    await lines.delete(2);
    order.lines[0].quantity = 2;
    await orders.save(order);
    expect(await linesOf(1)).toEqual(['A2', 'D1']);
  });

  it('leaves alone the rows that Scoped left out, also in a later save', async () => {
    const order = await orders.get(1, { relations: { lines: Scoped({ take: 1 }) } });
    await expect(orders.update(1, { lines: order.lines })).rejects.toThrow(/Order.lines was trimmed by Scoped/);
    order.lines.splice(0, 1, lines.create({ order: 1, sku: 'D', quantity: 1 }));
    await orders.save(order);
    expect(await linesOf(1)).toEqual(['B1', 'D1']);
    order.lines = [];
    await orders.save(order);
    expect(await linesOf(1)).toEqual(['B1']);
  });

  it('leaves alone the soft-deleted rows that it was loaded with', async () => {
    await orders.update(1, { remarks: [1, 2, 3].map((no) => ({ no, text: '' })) });
    await orders.update(1, { remarks: [{ no: 1 }, { no: 2 }] });
    const order = await orders.get(1, { relations: ['remarks'], withDeleted: true });
    order.remarks.shift();
    await orders.save(order);
    expect(pluck(await orders.related(1, 'remarks').find(), 'no')).toEqual([2]);
  });

  it('is refused when it is stale, and when it was never loaded', async () => {
    const order = await orders.get(1, { relations: ['lines'] });
    await orders.update(1, { lines: [1] });
    order.lines.shift();
    await expect(orders.save(order)).rejects.toThrow(StaleVersionError);
    await expect(orders.save(Object.assign(await orders.get(1), { lines: [] }))).rejects.toThrow(/was not loaded/);
    expect(await linesOf(1)).toEqual(['A1']);
  });

  it.each(['a failure', 'a rollback'])('is as it was after %s, so that it can be saved again', async (cause) => {
    const order = await orders.get(1, { relations: ['lines'] });
    order.lines[1].quantity = 2;
    order.lines.splice(0, 1, lines.create({ order: 1, sku: 'D', quantity: 1 }));
    const before = plain(order);
    listen(Order, 'beforeUpdate', ({ instance }) => void instance.lines[1].quantity++);
    const refuse = () => Promise.reject(new Error('no'));
    const stop = listen(Order, 'afterUpdate', () => (cause === 'a failure' ? refuse() : undefined));
    await expect(
      cause === 'a failure' ? orders.save(order) : orm.transaction(() => orders.save(order).then(refuse)),
    ).rejects.toThrow('no');
    expect([plain(order), await linesOf(1)]).toEqual([before, ['A1', 'B1']]);
    stop();
    await orders.save(order);
    expect([await linesOf(1), order.version]).toEqual([['B3', 'D1'], 2]);
  });
});

describe('the other writes', () => {
  it('upsert gives the list to the row that it inserts or finds', async () => {
    await orders.upsert([
      { id: 1, lines: [{ id: 1, quantity: 2 }] },
      { id: 9, lines: [{ sku: 'Z', quantity: 1 }] },
    ]);
    expect([await linesOf(1), await linesOf(9), await versionOf(1)]).toEqual([['A2'], ['Z1'], 2]);
  });

  it('updateMany refuses a list', async () => {
    const error = await failure(loose(orm, Order).updateMany({ id: 1 }, { title: 'x', lines: [] }));
    expect(error).toBeInstanceOf(QueryError);
    expect(error.message).toMatch(/Order.lines cannot be changed by updateMany/);
    expect([await linesOf(1), await versionOf(1)]).toEqual([['A1', 'B1'], 1]);
  });
});

describe('callers at once', () => {
  const list = (mark: string) => [1, 2, 3].map((no) => ({ name: `${mark}${no}` }));
  const marksOf = async () => (await lines.related(1, 'parts').find()).map(({ name }) => name[0]).join('');

  it('leave one of their lists', async () => {
    for (let round = 0; round < 5; round++) {
      await Promise.all([...'abcd'].map((mark) => lines.update(1, { parts: list(mark) })));
      expect(await marksOf()).toMatch(/^(.)\1\1$/);
    }
  });

  it('leave one list under repeatable read, where the later one fails', async () => {
    let commit!: () => void;
    const committed = new Promise<void>((resolve) => (commit = resolve));
    let start!: () => void;
    const started = new Promise<void>((resolve) => (start = resolve));
    const later = orm.transaction(
      async () => {
        await lines.count();
        start();
        await committed;
        await lines.update(1, { parts: list('b') });
      },
      { isolation: 'repeatable read' },
    );
    await started;
    await lines.update(1, { parts: list('a') });
    commit();
    await expect(later).rejects.toThrow(SerializationError);
    expect(await marksOf()).toBe('aaa');
  });
});

describe('statements', () => {
  it('are few for 1,000 children with lists of their own', async () => {
    const count = async (size: number) => {
      await seed(orm);
      const make = (mark: string) =>
        Array.from({ length: size }, (_, at) => ({
          sku: `${mark}${at}`,
          quantity: 1,
          parts: [{ name: 'p' }],
          tags: [`t${at}`],
        }));
      const { lines: stored } = await orders.update(1, { lines: make('old') }, { relations: ['lines'] });
      const kept = stored
        .slice(size / 2)
        .map(({ id }) => ({ id, quantity: 2, parts: [{ name: 'q' }], tags: [`u${id}`] }));
      const statements = await statementsOf(orm, () => orders.update(1, { lines: [...kept, ...make('new')] }));
      expect(await orders.related(1, 'lines').count({ where: { quantity: 2, parts: { name: 'q' } } })).toBe(size / 2);
      return statements.length;
    };
    expect(await count(1000)).toBeLessThanOrEqual(22);
  });

  it('write nothing for a list that is as stored, however it is spelt', async () => {
    await orders.update(1, { lines: [{ id: 1, tags: ['a'] }, 2], couriers: [{ id: 1, leg: { position: 1 } }] });
    const same = {
      lines: [
        { id: 2, sku: 'B', price: '7' },
        { id: 1, price: '7.0', parts: [], tags: ['a'] },
      ],
      couriers: [{ id: 1, leg: { position: 1 } }],
      address: null,
    };
    expect(await writesOf(() => orders.update(1, same))).toEqual([]);
    expect(await versionOf(1)).toBe(2);
  });
});
