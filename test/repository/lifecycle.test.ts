import {
  AfterDelete,
  AfterInsert,
  AfterUpdate,
  BeforeDelete,
  BeforeInsert,
  BeforeUpdate,
  Column,
  Inherit,
  ManyToMany,
  ManyToOne,
  Model,
  ModelError,
  NotFoundError,
  StaleVersionError,
  UniqueViolationError,
} from 'nestjs-heirloom';
import type { Class, Generated, Hidden, Managed, Many, ModelEvent, ModelEventName, Ref } from 'nestjs-heirloom';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { emptyTables, failure, pluck } from './support';

let log: string[] = [];

class Logged {
  @BeforeInsert() first() {
    log.push('mixin');
  }
}

@Model({ abstract: true })
abstract class Sluggable {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) title!: string;
  @Column('string') slug!: Generated<string>;

  @BeforeInsert() @BeforeUpdate() async makeSlug() {
    await new Promise((resolve) => setImmediate(resolve));
    this.slug = this.title?.toLowerCase();
    log.push('parent');
  }
}

@Model({ softDelete: 'deletedAt' })
class Pin {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) name!: string;
  @Column('string', { nullable: true }) colour!: string | null;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
  @ManyToOne(() => Board, { nullable: true }) board!: Ref<Board> | null;
}

@Model()
class Board {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToMany(() => Pin, { relatedName: 'likedBy' }) likes!: Many<Pin>;
  @ManyToOne(() => Pin, { nullable: true, skipReverse: true }) cover!: Ref<Pin> | null;
  @Column('string', { nullable: true }) name!: string | null;
  declare pins: Many<Pin>;
  declare articles: Many<Article>;
}

@Model()
class Article extends Inherit(Sluggable, Logged) {
  @ManyToMany(() => Board) boards!: Many<Board>;
  @Column('string', { hidden: true, nullable: true }) secret!: Hidden<string> | null;

  @BeforeInsert() own() {
    log.push('own');
  }
  @BeforeInsert() @BeforeUpdate() mask(changed?: string[]) {
    if (this.secret !== undefined && (changed?.includes('secret') ?? true)) this.secret = `hash(${this.secret})`;
  }
  @AfterInsert() inserted() {
    if (this.title === 'Refused') throw new Error('refused');
    log.push(`inserted ${this.id}`);
  }
  @AfterUpdate() updated(changed: string[]) {
    log.push(`updated ${changed}`);
  }
  @BeforeDelete() guard() {
    if (this.title === 'Kept') throw new Error('kept');
  }
  @AfterDelete() deleted() {
    log.push(`deleted ${this.title}`);
  }
}

@Model()
class Seat {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { nullable: true }) holder!: string | null;
  @Column('integer', { version: true }) version!: Managed<number>;
}

const orm = await openOrm([Article, Seat]);
const articles = orm.repository(Article);
const boards = orm.repository(Board);
const pins = orm.repository(Pin);
const seats = orm.repository(Seat);
const stops: (() => void)[] = [];
const listen = <T extends object, E extends ModelEventName>(
  model: Class<T>,
  event: E,
  listener: (event: ModelEvent<T, E>) => unknown,
) => stops.push(orm.on(model, event, listener));

beforeEach(async () => {
  log = [];
  await emptyTables(orm);
});
afterEach(() => stops.splice(0).forEach((stop) => stop()));

describe('hooks', () => {
  it('runs those of parents, then its own, then listeners as they came, each awaited and before validation', async () => {
    const twice = () => log.push('listener of a mixin');
    listen(Article, 'beforeInsert', async () => log.push(await Promise.resolve('listener')));
    listen(Logged, 'beforeInsert', twice);
    listen(Logged, 'beforeInsert', twice);
    expect((await articles.insert({ title: 'Hello' })).slug).toBe('hello');
    expect(log).toEqual(['parent', 'mixin', 'own', 'listener', 'listener of a mixin', 'inserted 1']);
  });

  it('writes what a hook changes, in update, save and upsert', async () => {
    await articles.insert({ title: 'A', secret: 'one' });
    log = [];
    expect((await articles.update(1, { title: 'B' })).slug).toBe('b');
    await articles.save(Object.assign(await articles.get(1, { select: ['*', 'secret'] }), { title: 'C' }));
    await articles.save(await articles.get(1));
    expect((await articles.get(1, { select: ['secret'] })).secret).toBe('hash(one)');
    expect('secret' in (await articles.upsert({ title: 'C', secret: 'two' }, { conflict: ['title'] }))).toBe(false);
    expect(log.filter((line) => line !== 'parent')).toEqual([
      'updated title,slug',
      'updated title,slug',
      'updated secret',
    ]);
    expect(await articles.get(1, { select: ['slug', 'secret'] })).toMatchObject({ slug: 'c', secret: 'hash(two)' });
  });

  it('undoes the write when one throws', async () => {
    await expect(articles.insert([{ title: 'Fine' }, { title: 'Refused' }])).rejects.toThrow('refused');
    const [kept, gone] = await articles.insert([{ title: 'Kept' }, { title: 'Gone' }]);
    await expect(articles.delete(kept.id)).rejects.toThrow('kept');
    await articles.delete(gone.id);
    expect([pluck(await articles.find(), 'title'), log.at(-1)]).toEqual([['Kept'], 'deleted Gone']);
  });

  it('runs for nested rows, and lets a listener write in the same transaction', async () => {
    listen(Board, 'afterInsert', () => seats.insert({}));
    await failure(boards.insert({ articles: [{ title: 'Refused' }] }));
    // @ts-expect-error The result of an insert lacks the lists that its input gave.
    expect((await boards.insert({ articles: [{ title: 'Nested' }] })).articles[0].slug).toBe('nested');
    expect(await seats.count()).toBe(1);
  });

  it('tells listeners of bulk calls and of link changes', async () => {
    const heard: unknown[] = [];
    for (const name of ['afterUpdateMany', 'afterDeleteMany'] as const)
      listen(Sluggable, name, ({ event, model, count }) => heard.push([event, model, count]));
    for (const name of ['beforeLink', 'afterLink', 'beforeUnlink', 'afterUnlink'] as const) {
      listen(Article, name, ({ event, field, owner, targets }) =>
        heard.push(`${event} ${owner.id}.${field} ${pluck(targets, 'id')}`),
      );
    }
    await boards.insert([{}, {}]);
    await articles.insert({ title: 'A', boards: [1] });
    await articles.related(1, 'boards').set([2]);
    await articles.updateMany({ id: 1 }, { slug: 'x' });
    await articles.deleteMany({ id: 9 });
    expect(heard).toEqual([
      'afterLink 1.boards 1',
      'beforeUnlink 1.boards 1',
      'afterUnlink 1.boards 1',
      'beforeLink 1.boards 2',
      'afterLink 1.boards 2',
      ['afterUpdateMany', Article, 1],
      ['afterDeleteMany', Article, 0],
    ]);
  });

  it('refuses a listener that could never be called', () => {
    expect(() => listen(Article, 'afterInsret' as ModelEventName, () => {})).toThrow(/Did you mean "afterInsert"/);
    expect(() => listen(Date, 'afterInsert', () => {})).toThrow(ModelError);
  });
});

describe('a version', () => {
  it('lets exactly one of two saves at once win', async () => {
    await seats.insert({ version: 4 });
    const copies = [
      Object.assign(await seats.get(1), { holder: 'a' }),
      Object.assign(await seats.get(1), { holder: 'b' }),
    ];
    const results = await Promise.allSettled(copies.map((copy) => seats.save(copy)));
    const loser = results.findIndex((result) => result.status === 'rejected');
    expect((results[loser] as PromiseRejectedResult).reason).toBeInstanceOf(StaleVersionError);
    expect(await seats.get(1)).toEqual(copies[1 - loser]);
    expect([copies[1 - loser].version, copies[loser].version]).toEqual([5, 4]);
  });

  it('rises with every kind of update, and guards an instance that did not select it', async () => {
    await seats.insert({});
    const early = await seats.get(1, { select: ['holder'] });
    await seats.update(1, { holder: 'a' });
    await seats.updateMany({ id: 1 }, { holder: 'b' });
    expect((await seats.upsert({ id: 1, holder: 'c' })).version).toBe(4);
    await expect(seats.save(Object.assign(early, { holder: 'd' }))).rejects.toThrow(
      /Seat 1 has changed since this version was read/,
    );
    const late = await seats.get(1, { select: ['holder'] });
    for (const holder of ['e', 'f']) await seats.save(Object.assign(late, { holder }));
    expect((await seats.get(1)).version).toBe(6);
  });

  it('is a precondition in a patch', async () => {
    await seats.insert({});
    expect((await seats.update(1, { holder: 'a', version: 1 })).version).toBe(2);
    for (const patch of [{ holder: 'b', version: 1 }, { version: 1 }])
      await expect(seats.update(1, patch)).rejects.toThrow(StaleVersionError);
    await expect(seats.upsert({ id: 1, holder: 'b', version: 1 })).rejects.toThrow(StaleVersionError);
    await expect(seats.update(9, { holder: 'b', version: 1 })).rejects.toThrow(NotFoundError);
    expect(await seats.updateMany({ id: 1 }, { holder: 'b', version: 1 })).toBe(0);
  });

  it('refuses a second copy in one list, and takes back the first', async () => {
    await seats.insert({});
    const copies = [
      Object.assign(await seats.get(1), { holder: 'a' }),
      Object.assign(await seats.get(1), { holder: 'b' }),
    ];
    await expect(seats.save(copies)).rejects.toThrow(StaleVersionError);
    expect([(await seats.get(1)).version, (await seats.save(copies[0])).version]).toEqual([1, 2]);
  });
});

describe('soft delete', () => {
  beforeEach(async () => {
    await boards.insert([{ pins: [{ name: 'live' }, { name: 'chess' }] }, { pins: [{ name: 'gone' }] }]);
    await boards.related(1, 'likes').add([1, 2, 3]);
    await boards.update(2, { cover: 3 });
    await pins.delete(2);
    await pins.deleteMany({ name: 'gone' });
  });

  it('hides a row from reads and relations at any depth, unless asked for', async () => {
    const load = async (options = {}) =>
      (await boards.find({ relations: ['pins', 'likes.board.pins', 'cover'], ...options })).map((board) => [
        pluck(board.pins),
        board.likes.map((pin) => pin.board!.pins.length),
        board.cover?.name,
      ]);
    expect(await load()).toEqual([
      [['live'], [1], undefined],
      [[], [], undefined],
    ]);
    expect(await load({ withDeleted: true })).toEqual([
      [['live', 'chess'], [2, 2, 1], undefined],
      [['gone'], [], 'gone'],
    ]);
    for (const where of [{ pins: { name: 'gone' } }, { likes: { name: 'gone' } }, { cover: { name: 'gone' } }]) {
      expect([await boards.count({ where }), await boards.count({ where, withDeleted: true })]).toEqual([0, 1]);
    }
    expect([await pins.count(), await pins.max('id'), await boards.related(1, 'likes').count()]).toEqual([1, 1, 1]);
    expect((await pins.get(2, { withDeleted: true })).deletedAt).toBeInstanceOf(Date);
  });

  it('keeps writes from a deleted row, unless asked for', async () => {
    for (const call of [() => pins.get(2), () => pins.update(2, { colour: 'x' }), () => pins.delete(2)])
      await expect(call()).rejects.toThrow(NotFoundError);
    await expect(pins.upsert({ id: 2, name: 'x' })).rejects.toThrow(/soft-deleted row has this key/);
    expect([
      await pins.updateMany({ board: 1 }, { colour: 'x' }),
      await pins.updateMany({ board: 1 }, { colour: 'y' }, { withDeleted: true }),
    ]).toEqual([1, 2]);
    await pins.save(Object.assign(await pins.get(2, { withDeleted: true }), { colour: 'z' }));
    const live = await pins.get(1);
    await pins.delete(1);
    await expect(pins.save(Object.assign(live, { colour: 'late' }))).rejects.toThrow(NotFoundError);
  });

  it('keeps the foreign key of a to-one that loaded as null', async () => {
    await boards.save(Object.assign(await boards.get(2, { relations: ['cover'] }), { name: 'saved' }));
    await pins.restore(3);
    expect((await boards.get(2, { relations: ['cover'] })).cover!.name).toBe('gone');
  });

  it('makes unique mean unique among live rows', async () => {
    const { id } = await pins.insert({ name: 'chess' });
    expect((await pins.upsert({ name: 'chess', colour: 'red' }, { conflict: ['name'] })).id).toBe(id);
    expect((await pins.get(2, { withDeleted: true })).colour).toBeNull();
    await expect(pins.insert({ name: 'chess' })).rejects.toThrow(UniqueViolationError);
    await expect(pins.restore(2)).rejects.toThrow(UniqueViolationError);
  });

  it('removes for good with force', async () => {
    await pins.delete(2, { force: true });
    await boards.update(2, { cover: null });
    expect([await pins.deleteMany({ board: 2 }, { force: true }), await pins.count({ withDeleted: true })]).toEqual([
      1, 1,
    ]);
    await expect(pins.restore(2)).rejects.toThrow(NotFoundError);
    await expect(boards.restore(1)).rejects.toThrow(/no softDelete/);
  });
});
