import {
  BeforeDelete,
  Column,
  In,
  ManyToMany,
  ManyToOne,
  Model,
  Not,
  NotFoundError,
  OneToOne,
  Raw,
  ValidationError,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Orm, Patch, PrimaryKey, Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { emptyTables, failure, loose, plain, pluck } from './support';

class Named {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
}

@Model({ softDelete: 'leftAt' })
class Friendship {
  @Column('integer', { default: 1 }) years!: Generated<number>;
  @Column('integer', { generatedAs: 'years * 12' }) months!: Managed<number>;
  @Column('integer', { version: true }) version!: Managed<number>;
  @Column('datetime', { nullable: true }) leftAt!: Managed<Date> | null;
}

@Model({ schema: 'odd "schema"' })
class User extends Named {
  @Column('string', { hidden: true, nullable: true }) secret!: Hidden<string> | null;
  @ManyToOne(() => User, { nullable: true, relatedName: 'reports' }) boss!: Ref<User> | null;
  @ManyToMany(() => User, { through: () => Friendship, relatedName: 'friendOf' }) friends!: Many<
    User,
    { friendship: Friendship }
  >;
  declare reports: Many<User>;
  declare badge?: Ref<Badge> | null;
}

@Model({ softDelete: 'deletedAt' })
class Badge extends Named {
  @OneToOne(() => User, { relatedName: 'badge' }) user!: Ref<User>;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
  @Column('string', { nullable: true }) reason!: string | null;

  @BeforeDelete()
  explain() {
    this.reason = `${this.name} expired`;
  }
}

@Model()
class Profile {
  declare [PrimaryKey]?: 'user';
  @OneToOne(() => User, { primaryKey: true, relatedName: 'profile' }) user!: Ref<User>;
  @ManyToMany(() => Shelf) shelves!: Many<Shelf>;
}

@Model()
class Shelf {
  declare [PrimaryKey]?: 'tenant' | 'code';
  @Column('integer', { primaryKey: true }) tenant!: number;
  @Column('integer', { primaryKey: true }) code!: number;
  declare jars: Many<Jar>;
}

@Model()
class Jar extends Named {
  @Column('integer') tenant!: number;
  @ManyToOne(() => Shelf, { name: ['tenant', 'shelf_code'], nullable: true }) shelf!: Ref<Shelf> | null;
}

class CoinId {
  constructor(readonly id: number) {}
}

@Model()
class Coin {
  @Column('integer', {
    primaryKey: true,
    autoincrement: false,
    transformer: { to: (key: CoinId) => key.id, from: (id: number) => new CoinId(id) },
  })
  id!: CoinId;
  @ManyToOne(() => Coin, { nullable: true }) model!: Ref<Coin> | null;
  @Column('integer', { default: 1 }) count!: Generated<number>;
  @Column('integer', { generatedAs: 'count * 2' }) sides!: Managed<number>;
  declare coins: Many<Coin>;
}

@Model()
class Fit {
  @Column('string', { nullable: true }) note!: string | null;
}

@Model()
class Gauge {
  @Column('decimal', { primaryKey: true, precision: 4, scale: 2 }) id!: string;
  @ManyToMany(() => Gauge, { through: () => Fit }) fits!: Many<Gauge, { fit: Fit }>;
}

let orm: Orm;
beforeAll(async () => {
  orm = await openOrm([User, Badge, Profile, Jar, Coin, Gauge]);
});
beforeEach(() => emptyTables(orm));

const addUsers = (...names: string[]) => orm.repository(User).insert(names.map((name) => ({ name })));

describe('a link model with soft delete, a version and a generated column', () => {
  it('links a pair again after it was removed', async () => {
    const [ann, bo] = await addUsers('Ann', 'Bo');
    const friends = orm.repository(User).related(ann, 'friends');
    await friends.add(bo, { years: 2 });
    await friends.remove(bo);
    expect(await friends.count()).toBe(0);
    await friends.add(bo, { years: 3 });
    expect(await friends.find()).toMatchObject([{ name: 'Bo', friendship: { years: 3, months: 36, leftAt: null } }]);
  });

  it('passes only the writable fields of a loaded link row on to another owner', async () => {
    const [ann, bo, cy] = await addUsers('Ann', 'Bo', 'Cy');
    const users = orm.repository(User);
    await users.related(ann, 'friends').add(bo, { years: 2 });
    await users.related(ann, 'friends').add(bo, { years: 4 });
    await users.related(cy, 'friends').set(await users.related(ann, 'friends').find());
    expect(await users.related(cy, 'friends').find()).toMatchObject([{ friendship: { months: 48, version: 1 } }]);
  });
});

describe('a one-to-one with soft delete', () => {
  it('gives each owner once with deleted rows, with the live target or else the last deleted', async () => {
    const [ann, bo] = await addUsers('Ann', 'Bo');
    const [users, badges] = [orm.repository(User), orm.repository(Badge)];
    await badges.insert([
      { name: 'live', user: ann },
      { name: 'gone', user: ann, deletedAt: new Date(1000) },
      { name: 'later', user: bo, deletedAt: new Date(2000) },
      { name: 'earlier', user: bo, deletedAt: new Date(1000) },
    ]);
    const found = await users.find({ relations: ['badge'], withDeleted: true });
    expect(pluck(pluck(found, 'badge'))).toEqual(['live', 'later']);
  });

  it('writes what a before hook changes with the soft delete', async () => {
    const [user] = await addUsers('Ann');
    const badges = orm.repository(Badge);
    await badges.delete(await badges.insert({ name: 'pass', user }));
    expect(await badges.get(1, { withDeleted: true })).toMatchObject({
      reason: 'pass expired',
      deletedAt: expect.any(Date),
    });
  });
});

describe('a foreign key that runs through the column of another field', () => {
  const [one, other] = [1, 2].map((tenant) => ({ tenant, code: 7 }));
  beforeEach(async () => {
    await orm.repository(Shelf).insert([one, other]);
    await orm.repository(Jar).insert(['a', 'b', 'c', 'd'].map((name) => ({ name, tenant: 1, shelf: one })));
  });

  it('leaves that column alone when it is cleared', async () => {
    const jars = orm.repository(Jar);
    await jars.update(1, { shelf: null });
    await orm.repository(Shelf).related(one, 'jars').remove(2);
    const rest = await jars.find({ skip: 2 });
    await jars.save(rest.map((jar) => Object.assign(jar, { shelf: null })));
    expect(await jars.count({ where: { tenant: 1, shelf: null } })).toBe(4);
  });

  it('shows the other field its new value, and refuses values that disagree', async () => {
    const jars = orm.repository(Jar);
    const jar = Object.assign(await jars.get(1), { shelf: other });
    expect((await jars.save(jar)).tenant).toBe(2);
    await expect(jars.update(2, { tenant: 1, shelf: other })).rejects.toThrow(/shelf must agree/);
    await expect(jars.save(Object.assign(jar, { tenant: 3, shelf: one }))).rejects.toThrow(/shelf must agree/);
  });
});

describe('keys', () => {
  it('takes an object that a transformer makes as a key, wherever a key can stand', async () => {
    const coins = orm.repository(Coin);
    const [first, second] = [new CoinId(1), new CoinId(2)];
    await coins.insert([{ id: first }, { id: second, model: first }]);
    expect((await coins.get(second)).model!.id).toEqual(first);
    expect((await coins.get('2')).id).toEqual(second);
    expect(await coins.count({ where: { model: first } })).toBe(1);
    await coins.related(second, 'coins').add(first);
    expect(pluck(await coins.find({ where: { coins: first } }), 'id')).toEqual([second]);
  });

  it('keeps a link and its fields when set() spells the key otherwise than the database', async () => {
    await orm.repository(Gauge).insert([{ id: '1' }, { id: '2' }, { id: '3' }]);
    const fits = orm.repository(Gauge).related('1', 'fits');
    await fits.add(['2', '3'], { note: 'tight' });
    await fits.set(['2']);
    expect(await fits.find()).toMatchObject([{ id: '2.00', fit: { note: 'tight' } }]);
    expect(pluck(await fits.find({ where: Not({ id: In(['3']) }), select: ['id'] }), 'id')).toEqual(['2.00']);
  });

  it('takes an object with a key for its row in getOrCreate', async () => {
    const [{ id }] = await addUsers('Ann');
    const where = { name: 'Bo', boss: { id, name: 'an older name' } };
    const users = orm.repository(User);
    expect([(await users.getOrCreate(where))[1], (await users.getOrCreate(where))[1]]).toEqual([true, false]);
  });
  it('converts text from a URL in related(), also in composite keys and keys that are relations', async () => {
    const [user] = await addUsers('Ann');
    await orm.repository(Profile).insert({ user });
    await orm.repository(Shelf).insert({ tenant: 1, code: 7 });
    const shelves = orm.repository(Profile).related('1', 'shelves');
    await shelves.add({ tenant: '1', code: '7' });
    expect(plain(await shelves.find())).toEqual([{ tenant: 1, code: 7 }]);
  });

  it('never takes an instance of another model for a key', async () => {
    const [user] = await addUsers('Ann');
    const jars = orm.repository(Jar);
    const jar = await jars.insert({ name: 'Ann', tenant: 1 });
    for (const call of [
      () => jars.get(user),
      () => jars.update(user, { name: 'x' }),
      () => jars.delete(user),
      () => jars.load(user),
      () => orm.repository(User).deleteMany({ boss: jar }),
    ]) {
      expect(await failure(call())).toBeInstanceOf(ValidationError);
    }
    expect(pluck(await jars.find())).toEqual(['Ann']);
    await orm.repository(Profile).insert({ user });
    expect((await orm.repository(Profile).get(user)).user.id).toBe(user.id);
  });
});

describe('a mistake in a call', () => {
  it.each([
    [{ as: () => Coin }, /DTO class/],
    [{ where: { count: Raw((column) => `${column} = ?`, [new Date(NaN)]) } }, /Coin.count .* placeholder 1/],
  ])('is a QueryError: %#', async (options, message) => {
    expect(await failure(loose(orm, Coin).find(options))).toMatchObject({
      name: 'QueryError',
      message: expect.stringMatching(message),
    });
  });

  it('is a group and a figure of one name', async () => {
    await expect(orm.repository(Coin).aggregate({ groupBy: 'count', count: true })).rejects.toThrow(/has its name/);
  });
});

describe('instances', () => {
  it('serve as a patch although they hold a generated column', async () => {
    const coins = orm.repository(Coin);
    const coin = await coins.insert({ id: new CoinId(1) });
    expect((await coins.update(coin, Object.assign(coin, { count: 2 }))).sides).toBe(4);
    const stop = orm.on(Coin, 'afterUpdate', () => undefined);
    expect((await coins.upsert(Object.assign(coin, { count: 3 })).finally(stop)).sides).toBe(6);
  });

  it('are not saved to a row that was soft-deleted since, whichever fields were read', async () => {
    const [user] = await addUsers('Ann');
    const badges = orm.repository(Badge);
    await badges.insert({ name: 'pass', user });
    const read = await badges.get(1, { select: ['name'] });
    await badges.delete(1);
    await expect(badges.save(Object.assign(read, { name: 'late' }))).rejects.toThrow(NotFoundError);
    const asked = await badges.get(1, { select: ['name'], withDeleted: true });
    expect(plain(await badges.save(Object.assign(asked, { name: 'meant' })))).toEqual({ id: 1, name: 'meant' });
  });

  it('are copied when they are frozen', async () => {
    const frozen = Object.freeze(Object.assign(new User(), { name: 'Ann' }));
    expect(await orm.repository(User).insert(frozen)).toMatchObject({ id: 1, name: 'Ann' });
  });
  it('keep a hidden value out of sight after a rollback', async () => {
    const users = orm.repository(User);
    const [{ id }] = await addUsers('Ann');
    const written: object[] = [];
    await failure(
      orm.transaction(async () => {
        written.push(await users.insert({ name: 'Bo', secret: 's' }));
        const stop = orm.on(User, 'afterUpdate', () => undefined);
        written.push(await users.update(id, { secret: 's' }).finally(stop));
        throw new Error('undo');
      }),
    );
    for (const user of written) expect({ ...user }).not.toHaveProperty('secret');
  });

  it('point to the owner in whose list they were inserted', async () => {
    const users = orm.repository(User);
    const [ann] = await addUsers('Ann');
    const report = users.create({ name: 'Cy', boss: ann });
    const bo = await users.insert({ name: 'Bo', reports: [report] });
    await users.save(report);
    expect([report.boss!.id, (await users.get(report.id)).boss!.id]).toEqual([bo.id, bo.id]);
  });

  it('keep what was loaded below a list when related() changes it', async () => {
    const users = orm.repository(User);
    const [ann, bo, cy] = await addUsers('Ann', 'Bo', 'Cy');
    await users.update(bo, { boss: cy });
    await users.related(ann, 'friends').add(bo);
    const owner = await users.get(ann, { relations: ['friends.boss'] });
    await users.related(owner, 'friends').add([bo, cy], { years: 5 });
    expect(owner.friends).toMatchObject([{ boss: { name: 'Cy' }, friendship: { years: 5 } }, { name: 'Cy' }]);
    await users.save(owner);
  });

  it('are written in the order of the list when several stand for one row', async () => {
    const users = orm.repository(User);
    await addUsers('Ann', 'Bo');
    const edit = async (id: number, patch: Patch<User>) => Object.assign(await users.get(id), patch);
    await users.save([
      await edit(1, { boss: 2 }),
      await edit(1, { name: 'last' }),
      await edit(2, { name: 'first' }),
      await edit(2, { name: 'last' }),
    ]);
    expect(pluck(await users.find())).toEqual(['last', 'last']);
  });
});
