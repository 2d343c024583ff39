import { BeforeInsert, Column, Increment, Model, SerializationError, UniqueViolationError } from 'nestjs-heirloom';
import { MoreThan, ValidationError } from 'nestjs-heirloom';
import type { Generated, Managed, Orm } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { gate } from '../support/waiting';
import { emptyTables, failure, pluck, statementsOf } from './support';

describe.each(['plain', 'with a listener', 'single-table', 'joined'] as const)('an upsert, %s', (variant) => {
  @Model({
    inheritance: variant === 'single-table' || variant === 'joined' ? variant : undefined,
    constraints: [{ unique: ['room'], where: 'NOT cancelled' }, { check: 'last >= first' }],
  })
  class Booking {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('integer') room!: number;
    @Column('string') guest!: string;
    @Column('string', { generatedAs: 'lower(guest)', unique: true }) guestKey!: Managed<string>;
    @Column('boolean', { serverDefault: 'false' }) cancelled!: Generated<boolean>;
    @Column('decimal', { nullable: true, unique: true }) code!: string | null;
    @Column('integer', { default: 10 }) visits!: Generated<number>;
    @Column('integer', { default: 5 }) first!: Generated<number>;
    @Column('integer', { default: 5 }) last!: Generated<number>;
  }

  let orm: Orm;
  const bookings = () => orm.repository(Booking);
  const byRoom = { conflict: 'room' } as const;
  beforeAll(async () => {
    orm = await openOrm([Booking]);
    if (variant === 'with a listener') orm.on(Booking, 'afterUpdate', () => undefined);
  });
  beforeEach(async () => {
    await emptyTables(orm);
    await bookings().insert({ room: 1, guest: 'Ann', first: 1, code: '1.5' });
  });

  it('adds a row that a partial index does not hold, and leaves the live one', async () => {
    await bookings().upsert({ room: 1, guest: 'Bo', cancelled: true }, byRoom);
    await bookings().upsert(
      ['Cy', 'Di'].map((guest) => ({ room: 1, guest, cancelled: true })),
      byRoom,
    );
    expect(pluck(await bookings().find(), 'guest')).toEqual(['Ann', 'Bo', 'Cy', 'Di']);
    expect(await bookings().upsert({ room: 1, guest: 'Ed' }, byRoom)).toEqual(await bookings().get(1));
  });

  it('takes a partial input for a stored row, and needs a whole one for a new row', async () => {
    expect(await orm.repository(Booking).upsert({ room: 1, visits: 3 }, byRoom)).toMatchObject({
      guest: 'Ann',
      visits: 3,
    });
    await expect(orm.repository(Booking).upsert({ room: 2, visits: 3 }, byRoom)).rejects.toThrow(/guest is required/);
  });

  it('increments a stored value, and in a new row the default', async () => {
    const inputs = [
      { room: 1, guest: 'Ann' },
      { room: 2, guest: 'Bo' },
    ].map((one) => ({ ...one, visits: Increment(2) }));
    await orm.repository(Booking).upsert(inputs, byRoom);
    expect(pluck(await orm.repository(Booking).upsert(inputs, byRoom), 'visits')).toEqual([14, 14]);
  });

  it('judges a check constraint by the stored row, also inside a transaction', async () => {
    const upsert = (last: number) => bookings().upsert({ room: 1, guest: 'Ann', last }, byRoom);
    expect([(await upsert(2)).last, (await orm.transaction(() => upsert(3))).last]).toEqual([2, 3]);
  });

  it('goes by a generated column', async () => {
    expect(await bookings().upsert({ room: 9, guest: 'ANN' }, { conflict: 'guestKey' })).toMatchObject({
      id: 1,
      room: 9,
    });
  });

  it('refuses two spellings of one value in a list', async () => {
    const inputs = ['2.5', '2.50'].map((code, at) => ({ room: 5 + at, guest: code, code }));
    const error = await failure(orm.transaction(() => bookings().upsert(inputs, { conflict: 'code' })));
    expect(error).toBeInstanceOf(ValidationError);
    expect(pluck(error.issues, 'path')).toEqual(['1.code']);
  });

  it('lets a later row take a value that an earlier one gives up', async () => {
    await bookings().insert({ room: 2, guest: 'Bo', code: '7' });
    const rows = await bookings().upsert(
      [
        { room: 2, guest: 'Bo', code: null },
        { room: 1, guest: 'Ann', code: '7' },
        { room: 0, guest: 'Cy', code: '1.5' },
      ],
      byRoom,
    );
    expect(pluck(rows, 'code')).toEqual([null, '7', '1.5']);
  });

  it('numbers new rows in the order of the list', async () => {
    const rows = await bookings().upsert(
      [9, 3, 5].map((room) => ({ room, guest: `g${room}` })),
      byRoom,
    );
    expect(pluck(rows, 'id')).toEqual([2, 3, 4]);
  });

  it('turns an instance from create into the stored row', async () => {
    const booking = bookings().create({ room: 1, guest: 'Bo' });
    expect(await bookings().upsert(booking, byRoom)).toBe(booking);
    expect(booking).toEqual(await bookings().get(1));
    expect(await statementsOf(orm, () => bookings().save(booking))).toEqual([]);
  });

  it('lets two lists in opposite orders both succeed', async () => {
    const inputs = Array.from({ length: 3000 }, (_, at) => ({ room: at + 2, guest: `g${at}` }));
    for (let round = 0; round < 2; round++) {
      await Promise.all(
        [inputs, inputs.toReversed()].map((list) => orm.transaction(() => bookings().upsert(list, byRoom))),
      );
    }
    expect(await bookings().count()).toBe(3001);
  });

  it('tells a row that its snapshot hides from a plain duplicate', async () => {
    const isolated = (work: () => Promise<unknown>) => orm.transaction(work, { isolation: 'repeatable read' });
    const [begun, stored] = [gate(), gate()];
    const late = failure(
      isolated(async () => {
        await bookings().count();
        begun.open();
        await stored.opened;
        await bookings().upsert({ room: 2, guest: 'Cy' }, byRoom);
      }),
    );
    await begun.opened;
    await bookings().insert({ room: 2, guest: 'Bo' });
    stored.open();
    expect(await late).toBeInstanceOf(SerializationError);
    await expect(isolated(() => bookings().upsert({ room: 3, guest: 'Ann' }, byRoom))).rejects.toThrow(
      UniqueViolationError,
    );
  });
});

describe('rows that a hook, a filter or a snapshot would hide', () => {
  @Model({ softDelete: 'deletedAt' })
  class Member {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string', { unique: true }) email!: string;
    @Column('string', { default: '' }) nick!: Generated<string>;
    @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;

    @BeforeInsert() normalize() {
      this.email = this.email.toLowerCase();
      this.nick = this.nick.toLowerCase();
    }
  }

  @Model()
  class Post {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string') title!: string;
    @Column('string', { nullable: true, unique: true }) slug!: string | null;
    @Column('boolean', { default: false }) live!: Generated<boolean>;
    @Column('integer', { default: 0 }) likes!: Generated<number>;
  }

  @Model({ proxy: true, where: { live: true } })
  class LivePost extends Post {}

  @Model({ proxy: true, where: { likes: MoreThan(9) } })
  class PopularPost extends Post {}

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Member, LivePost, PopularPost], { pool: { max: 2 } });
  });
  beforeEach(() => emptyTables(orm));

  it('upsert finds the row by the value that a hook makes', async () => {
    const members = orm.repository(Member);
    await members.upsert({ email: 'Ann@x.io' }, { conflict: 'email' });
    const rows = await members.upsert([{ email: 'Bo@x.io' }, { email: 'Ann@x.io', nick: 'a' }], { conflict: 'email' });
    expect(rows).toMatchObject([{ email: 'bo@x.io' }, { id: 1, email: 'ann@x.io', nick: 'a' }]);
    expect(await members.count()).toBe(2);
  });

  it('getOrCreate finds the row by the value that a hook makes, with and without a constraint', async () => {
    const members = orm.repository(Member);
    const [row] = await members.getOrCreate({ email: 'Ann@x.io' }, { nick: 'Ann' });
    expect(await members.getOrCreate({ email: 'Ann@x.io' })).toEqual([row, false]);
    expect(await members.getOrCreate({ nick: 'Ann' }, { email: 'other' })).toEqual([row, false]);
  });

  it('getOrCreate through a proxy makes a row that the proxy sees, or none', async () => {
    const [live, popular] = [orm.repository(LivePost), orm.repository(PopularPost)];
    expect([(await live.getOrCreate({ title: 'a' }))[1], (await live.getOrCreate({ title: 'a' }))[1]]).toEqual([
      true,
      false,
    ]);
    await expect(popular.getOrCreate({ title: 'b' })).rejects.toThrow(/would not find the row/);
    await expect(orm.repository(Member).getOrCreate({ email: 'c' }, { deletedAt: new Date() })).rejects.toThrow(
      /would not find/,
    );
    expect(await orm.repository(Post).find()).toMatchObject([{ title: 'a', live: true }]);
  });

  describe.each(['repeatable read', 'serializable'] as const)('getOrCreate in %s', (isolation) => {
    it.each([[{ title: 'x' }], [{ title: 'x', slug: 'x' }]])(
      'makes one row of %j for callers who fill the pool',
      async (where) => {
        const posts = orm.repository(Post);
        const bothBegun = gate();
        let begun = 0;
        const race = async () => {
          await orm.sql`SELECT 1`;
          if (++begun === 2) bothBegun.open();
          await bothBegun.opened;
          return posts.getOrCreate(where);
        };
        const results = await Promise.all([1, 2].map(() => orm.transaction(race, { isolation, retries: 3 })));
        expect([results.map(([, created]) => created).sort(), await posts.count()]).toEqual([[false, true], 1]);
      },
    );

    it('makes a row in place of one that its own transaction has deleted or changed', async () => {
      const posts = orm.repository(Post);
      await posts.insert([{ title: 'a' }, { title: 'b' }]);
      const work = async () => {
        await posts.delete(1);
        await posts.update(2, { title: 'c' });
        return [(await posts.getOrCreate({ title: 'a' }))[1], (await posts.getOrCreate({ title: 'b' }))[1]];
      };
      expect(await orm.transaction(work, { isolation })).toEqual([true, true]);
    });
  });
});
