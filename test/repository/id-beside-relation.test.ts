import {
  Column,
  CreateDto,
  Current,
  ForbiddenError,
  ForeignKeyViolationError,
  Increment,
  ManyToOne,
  Model,
  OneToMany,
  OneToOne,
  scanModels,
} from 'nestjs-heirloom';
import type { Generated, Managed, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { emptyTables, plain, pluck } from './support';

@Model({ scope: { read: { banned: false }, write: true } })
class User {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('boolean', { default: false }) banned!: Generated<boolean>;
  @OneToMany(() => Post, 'user', { owned: true }) posts!: Many<Post>;
}

@Model({ constraints: [{ unique: ['userId', 'title'] }] })
class Post {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { default: 'new' }) title!: Generated<string>;
  @Column('integer') userId!: number;
  @ManyToOne(() => User) user!: Ref<User>;
  @ManyToOne(() => User, { nullable: true, skipReverse: true }) editor!: Ref<User> | null;
  @Column('integer', { nullable: true, default: 1 }) editorId!: number | null;
}

@Model()
class Profile {
  @Column('integer', { primaryKey: true }) userId!: number;
  @OneToOne(() => User) user!: Ref<User>;
}

@Model({ tenant: 'owner' })
class Note {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer', { readonly: true }) ownerId!: Managed<number>;
  @ManyToOne(() => User) owner!: Managed<Ref<User>>;
}

let orm: Orm;
const posts = () => orm.repository(Post);
const links = (row: object) => {
  const { userId, user } = plain(row);
  return [userId, user.id];
};

beforeAll(async () => void (orm = await openOrm([Post, Profile, Note])));
beforeEach(async () => {
  await emptyTables(orm);
  await orm.repository(User).insert([{}, {}, { banned: true }]);
});

describe.each(['without', 'with'])('an id beside its relation, %s hooks', (hooks) => {
  beforeAll(() => {
    const events = hooks === 'with' ? (['beforeInsert', 'beforeUpdate'] as const) : [];
    const stops = events.map((event) => orm.on(Post, event, () => {}));
    return () => stops.forEach((stop) => stop());
  });

  it('is written by either and read by both', async () => {
    expect(links(await posts().insert({ userId: 1 }))).toEqual([1, 1]);
    expect(links(await posts().insert({ user: 2, title: 'b' }))).toEqual([2, 2]);
    expect(links(await posts().insert({ user: {} }))).toEqual([4, 4]);
    expect(links(await posts().update(1, { userId: 2 }))).toEqual([2, 2]);
    expect(links(await posts().update(1, { user: 1 }))).toEqual([1, 1]);
    expect(links(await posts().update(1, { user: 2, userId: 2 }))).toEqual([2, 2]);
    expect(pluck(await posts().find({ where: { userId: 2 } }), 'id')).toEqual([1, 2]);
  });

  it('keeps both up to date in a saved instance', async () => {
    await posts().insert({ userId: 1 });
    const post = await posts().get(1, { relations: ['user'] });
    expect(links(await posts().save(Object.assign(post, { userId: 2 })))).toEqual([2, 2]);
    expect(links(await posts().save(Object.assign(post, { user: await orm.repository(User).get(1) })))).toEqual([1, 1]);
    await orm.repository(User).related(2, 'posts').add(post);
    expect(links(post)).toEqual([2, 2]);
  });

  it('finds the row of an upsert by either', async () => {
    await posts().insert({ userId: 1 });
    expect(await posts().upsert({ user: 1, editor: 2 }, { conflict: ['user', 'title'] })).toMatchObject({
      id: 1,
      editorId: 2,
    });
    expect(await posts().upsert({ userId: 1, editorId: null }, { conflict: ['user', 'title'] })).toMatchObject({
      id: 1,
      editor: null,
    });
  });

  it('takes a default only where neither is given', async () => {
    const inputs = [{}, { editor: 2 }, { editor: null }].map((given, at) => ({ ...given, userId: 1, title: `${at}` }));
    expect(pluck(await posts().insert(inputs), 'editorId')).toEqual([1, 2, null]);
  });

  it('refuses two that differ, and none', async () => {
    await posts().insert({ userId: 1 });
    for (const given of [{ user: 2 }, { user: {} }, { editor: null, editorId: 1 }, { editor: 1, editorId: null }]) {
      await expect(posts().insert({ title: 'x', userId: 1, ...given })).rejects.toThrow(/Id must agree with/);
      await expect(posts().update(1, { userId: 1, ...given })).rejects.toThrow(/Id must agree with/);
    }
    await expect(posts().insert({ title: 'x' })).rejects.toMatchObject({ issues: [{ message: 'user is required' }] });
  });

  it('is named once in the error of a constraint', async () => {
    await posts().insert({ userId: 1 });
    await expect(posts().insert({ user: 1 })).rejects.toThrow('Post with this title, userId already exists.');
  });

  it('belongs to the owner of its list', async () => {
    const user = await orm.repository(User).insert({ posts: [{ userId: 1 }] }, { relations: ['posts'] });
    expect(links(user.posts[0])).toEqual([4, 4]);
    const move = orm.repository(User).update(4, { posts: [{ id: 1, userId: 1 }] });
    await expect(move).rejects.toThrow('posts.0.userId must not move the row');
    expect(links(await posts().get(1))).toEqual([4, 4]);
  });

  it('does not link to a hidden row', async () => {
    await expect(posts().insert({ userId: 3 })).rejects.toThrow(ForeignKeyViolationError);
    await posts().insert({ userId: 2 });
    await expect(posts().update(1, { userId: 3 })).rejects.toThrow(ForeignKeyViolationError);
    await expect(posts().update(1, { userId: Increment(1) })).rejects.toThrow('cannot take Increment');
  });
});

it('may be the key, which is then not generated', async () => {
  const profiles = orm.repository(Profile);
  expect(links(await profiles.insert({ user: 2 }))).toEqual([2, 2]);
  expect(links(await profiles.get(2))).toEqual([2, 2]);
  await expect(profiles.insert({})).rejects.toThrow('user is required');
});

it('may be the tenant’s', () =>
  orm.withContext({ tenant: 2 }, async () => {
    const notes = orm.repository(Note);
    expect(await notes.insert({})).toMatchObject({ ownerId: 2 });
    await expect(notes.insert({ ownerId: 1 })).rejects.toThrow(ForbiddenError);
    await expect(notes.update(1, { ownerId: 1 })).rejects.toThrow(ForbiddenError);
  }));

it('lets a request give either, unless its DTO holds only one', async () => {
  const [both, one] = [CreateDto(Post), CreateDto(Post, { pick: ['userId'] })];
  for (const body of [{ userId: 1 }, { user: 1 }])
    expect(await both['~standard'].validate(body)).toHaveProperty('value');
  const nested = await CreateDto(User, { pick: { posts: true } })['~standard'].validate({ posts: [{ userId: 2 }] });
  expect(plain(nested)).toEqual({ value: { posts: [{}] } });
  expect(await one['~standard'].validate({})).toMatchObject({ issues: [{ path: ['userId'] }] });
});

it('refuses at start-up two that mean different things', () => {
  @Model()
  class Like {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('integer', { nullable: true }) userId!: number | null;
    @ManyToOne(() => User, { readonly: true, default: Current('user') }) user!: Managed<Ref<User>>;
  }
  expect(() => scanModels([Like])).toThrow(/Like.userId: .*set nullable alike.*add readonly: true to userId/s);
});
