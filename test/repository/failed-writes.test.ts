import {
  AfterInsert,
  BeforeInsert,
  BeforeUpdate,
  Column,
  ManyToOne,
  Model,
  UniqueViolationError,
} from 'nestjs-heirloom';
import { ValidationError } from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { emptyTables, failure, plain } from './support';

@Model()
class Team {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) name!: string;
  declare users: Many<User>;
}

@Model()
class User {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true, maxLength: 10 }) name!: string;
  @Column('string', { hidden: true }) secret!: Hidden<string>;
  @Column('json', { default: { events: [] } }) trail!: Generated<{ events: string[]; id?: number }>;
  @Column('integer', { version: true }) version!: Managed<number>;
  @ManyToOne(() => Team, { nullable: true }) team!: Ref<Team> | null;

  @BeforeInsert() @BeforeUpdate() hash(changed?: string[]) {
    if (changed?.includes('secret') ?? true) this.secret = `hash(${this.secret})`;
    this.trail.events.push(changed ? 'update' : 'insert');
  }

  @AfterInsert() veto() {
    if (this.name === 'vetoed') throw new Error('veto');
  }
}

const orm = await openOrm([User]);
const [users, teams] = [orm.repository(User), orm.repository(Team)];
const stored = async (name: string) => {
  const { secret, trail } = await users.findOneOrFail({ where: { name }, select: ['secret', 'trail'] });
  return [secret, trail.events];
};
const rolledBack = (work: () => Promise<unknown>) =>
  failure(orm.transaction(() => work().then(() => Promise.reject(new Error('undo')))));

beforeEach(async () => {
  await emptyTables(orm);
  await users.insert({ name: 'taken', secret: 'x' });
});

describe('a write that fails takes back what its hooks changed', () => {
  it.each(['taken', 'far too long a name', 'vetoed'])('in an insert of the name "%s"', async (name) => {
    const user = users.create({ name, secret: 'pw' });
    await failure(users.save(user));
    expect([user.secret, plain(user)]).toEqual(['pw', { name, trail: { events: [] }, version: 1 }]);
    await users.save(Object.assign(user, { name: 'ann' }));
    expect(await stored('ann')).toEqual(['hash(pw)', ['insert']]);
  });

  it('in an update', async () => {
    const user = Object.assign(await users.insert({ name: 'ann', secret: 'old' }), { name: 'taken', secret: 'new' });
    await expect(users.save(user)).rejects.toThrow(UniqueViolationError);
    await users.save(Object.assign(user, { name: 'bo' }));
    expect(await stored('bo')).toEqual(['hash(new)', ['insert', 'update']]);
  });

  it('in a nested row, whose owner fails', async () => {
    await teams.insert({ name: 'a' });
    const team = teams.create({ name: 'a', users: [{ name: 'ann', secret: 'pw' }] });
    await failure(teams.save(team));
    await teams.save(Object.assign(team, { name: 'b' }));
    expect(await stored('ann')).toEqual(['hash(pw)', ['insert']]);
  });

  it('in related().add, with the foreign key that it had set', async () => {
    const team = await teams.insert({ name: 'a' });
    const user = users.create({ name: 'taken', secret: 'pw' });
    await failure(teams.related(team, 'users').add(user));
    expect([user.secret, user.team]).toEqual(['pw', undefined]);
  });

  it('when a transaction around it is rolled back later', async () => {
    const [fresh, old] = [users.create({ name: 'ann', secret: 'pw' }), await users.get(1)];
    Object.assign(old, { secret: 'new' });
    await rolledBack(() => users.save([fresh, old]));
    await users.save([fresh, old]);
    expect([await stored('ann'), await stored('taken')]).toEqual([
      ['hash(pw)', ['insert']],
      ['hash(new)', ['insert', 'update']],
    ]);
  });

  it('but not what the program has changed since', async () => {
    const user = Object.assign(await users.get(1), { secret: 'first' });
    await rolledBack(async () => Object.assign(await users.save(user), { name: 'later', secret: 'second' }));
    await users.save(user);
    expect(await stored('later')).toEqual(['hash(second)', ['insert', 'update']]);
  });
});

describe('the values of a plain input', () => {
  it('are not edited by hooks, even where rows share them', async () => {
    const trail = { events: [] };
    await users.insert(['ann', 'bo'].map((name) => ({ name, secret: 'pw', trail })));
    await users.update(1, { trail });
    expect([trail.events, await stored('bo')]).toEqual([[], ['hash(pw)', ['insert']]]);
  });

  it('keep the digits of a long json number through a hook', async () => {
    await orm.sql`UPDATE users SET trail = '{"events": [], "id": 750727362669608961}'`;
    await users.update(1, { trail: (await users.get(1)).trail });
    expect(await orm.sql`SELECT trail ->> 'id' AS id FROM users`).toEqual([{ id: '750727362669608961' }]);
  });
});

it('says how many bad values it does not list', async () => {
  const error = await failure(users.insert(Array.from({ length: 150 }, () => ({ name: 'x'.repeat(11), secret: '' }))));
  expect(error).toBeInstanceOf(ValidationError);
  expect([error.issues.length, error.omitted]).toEqual([100, 50]);
  expect(error.message).toMatch(/; and 50 more$/);
});
