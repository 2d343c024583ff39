import {
  Column,
  ContextError,
  Current,
  Derived,
  Every,
  ForbiddenError,
  ForeignKeyViolationError,
  ManyToOne,
  Model,
  ModelDefinitionError,
  MoreThan,
  None,
  NotFoundError,
  OneToMany,
  Some,
  StaleVersionError,
  UniqueViolationError,
} from 'nestjs-heirloom';
import type { Generated, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { dumpTables } from './support';
import { emptyTables, failure, plain, pluck, statementsOf } from '../repository/support';
import { openOrm } from '../support/database';
import { Comment, Poll, Post, SCOPED_MODELS, Seat, Team, User } from './models';

let orm: Orm;
const posts = () => orm.repository(Post);
const users = () => orm.repository(User);
const comments = () => orm.repository(Comment);
const as = <T>(user: number | null, work: () => T) => orm.withContext({ user, admin: false }, work);
const dump = () => dumpTables(orm);

// What each post is to user 1.
const [OWN, PUBLIC, HIDDEN, ORPHAN] = [1, 2, 3, 4];

beforeAll(async () => void (orm = await openOrm(SCOPED_MODELS)));
beforeEach(async () => {
  await emptyTables(orm);
  await users().insert([{}, {}]);
  await orm.unscoped(async () => {
    await posts().insert([
      { title: 'own', author: 1 },
      { title: 'public', author: 2, published: true },
      { title: 'hidden', author: 2 },
      { title: 'orphan', author: null },
    ]);
    await comments().insert([
      { text: 'mine', author: 1, post: HIDDEN },
      { text: 'theirs', author: 2, post: OWN },
    ]);
    await users().related(1, 'saved').add([PUBLIC, HIDDEN]);
  });
});

describe('a read scope', () => {
  it('gives each caller its rows, and nobody the rows without an owner', async () => {
    const titles = async () => pluck(await posts().find({ withDeleted: true }), 'title');
    expect(await as(1, titles)).toEqual(['own', 'public']);
    expect(await as(2, titles)).toEqual(['public', 'hidden']);
    expect(await as(null, titles)).toEqual(['public']);
    expect(await orm.withContext({ user: null, admin: true }, titles)).toHaveLength(4);
    expect(await orm.unscoped(titles)).toHaveLength(4);
    expect(await as(1, () => orm.acrossTenants(titles))).toHaveLength(2);
    await expect(orm.withContext({ user: 1 }, titles)).rejects.toThrow(ContextError);
    await expect(as(null, () => posts().update(ORPHAN, { title: 'x' }))).rejects.toThrow(NotFoundError);
  });

  it('hides rows from relations, conditions, orders, aggregates and derived fields', () =>
    as(1, async () => {
      const ids = async (where: object) => pluck(await users().find({ where }), 'id');
      expect(await ids({ posts: Some({ title: 'hidden' }) })).toEqual([]);
      expect(await ids({ posts: Every({ published: true }) })).toEqual([2]);
      expect(await ids({ posts: None({ published: false }) })).toEqual([2]);
      expect(pluck(await users().find({ select: ['postCount'] }), 'postCount')).toEqual([1, 1]);
      expect(pluck((await users().get(1, { relations: ['saved'] })).saved, 'title')).toEqual(['public']);
      expect(plain(await comments().get(1, { select: { post: ['id'] } }))).toEqual({ id: 1, post: null });
      expect(pluck(await comments().find({ order: { post: { title: 'asc' } } }), 'id')).toEqual([2, 1]);
      expect(await comments().min('post.title')).toBe('own');
      expect(await posts().related(HIDDEN, 'comments').count()).toBe(0);
    }));

  it('keeps the link of an instance whose target was read as null', () =>
    as(1, async () => {
      const comment = await comments().get(1, { relations: ['post'] });
      await comments().save(Object.assign(comment, { text: 'edited' }));
      expect(await orm.knex('comments').where({ id: 1 })).toMatchObject([{ text: 'edited', post_id: HIDDEN }]);
    }));

  it('does not give a hidden row to a save of its reference', () =>
    as(1, async () => {
      const { post } = await comments().get(1);
      await expect(posts().save(post as Post, { select: ['title'] })).rejects.toThrow(NotFoundError);
    }));

  it('gives a hidden row the errors of a missing one', async () => {
    const before = await dump();
    const calls = [
      (id: number) => posts().get(id),
      (id: number) => posts().update(id, { title: 'x', version: 7 }),
      (id: number) => posts().delete(id),
      (id: number) => posts().restore(id),
      (id: number) => posts().convert(id, Poll),
      (id: number) => posts().related(id, 'editors').add(1),
      (id: number) => comments().insert({ text: 'x', post: id }),
      (id: number) => comments().updateMany({ id: 1 }, { post: id }),
      (id: number) => users().insert({ saved: [id] }),
      (id: number) => users().related(1, 'saved').add(id),
      (id: number) => users().related(1, 'posts').add(id),
    ];
    for (const call of calls) {
      const [hidden, missing] = [await failure(as(1, () => call(HIDDEN))), await failure(as(1, () => call(99)))];
      expect([ForeignKeyViolationError, NotFoundError]).toContain(hidden.constructor);
      expect(hidden.message).toBe(missing.message.replace('99', String(HIDDEN)));
    }
    await expect(as(1, () => posts().upsert({ id: HIDDEN, title: 'x' }))).rejects.toThrow(UniqueViolationError);
    expect(await dump()).toEqual(before);
  });

  it('leaves the links to hidden rows alone', async () => {
    const saved = users().related(1, 'saved');
    expect(await as(1, () => saved.remove(HIDDEN))).toBe(0);
    expect(await as(1, () => saved.set([OWN]))).toEqual({ added: 1, removed: 1 });
    expect(await as(1, () => saved.clear())).toBe(1);
    expect(pluck(await orm.unscoped(() => saved.find()), 'title')).toEqual(['hidden']);
  });

  it('of a subclass holds through its parent, together with the parent’s', async () => {
    const polls = orm.repository(Poll);
    await orm.unscoped(() =>
      polls.insert([
        { title: 'open', author: 1 },
        { title: 'locked', author: 1, locked: true },
        { title: 'not mine', author: 2 },
      ]),
    );
    await as(1, async () => {
      expect(pluck(await posts().find(), 'title')).toEqual(['own', 'public', 'open']);
      expect(pluck(await polls.find(), 'title')).toEqual(['open']);
      await expect(polls.update(5, { locked: true })).rejects.toThrow(ForbiddenError);
      await expect(posts().convert(OWN, Poll, { locked: true })).rejects.toThrow(ForbiddenError);
      expect(await posts().convert(OWN, Poll)).toBeInstanceOf(Poll);
      expect(await posts().deleteMany({}, { all: true, force: true })).toBe(2);
    });
  });
});

describe('a write scope', () => {
  const hooks = {
    'without hooks': () => () => {},
    'with hooks': () => {
      const stops = [Post, Comment].flatMap((model) =>
        (['beforeInsert', 'beforeUpdate', 'beforeDelete'] as const).map((event) =>
          orm.on<object, typeof event>(model, event, () => {}),
        ),
      );
      return () => stops.forEach((stop) => stop());
    },
  };
  const theirs = async () => Object.assign(await comments().get(2), { text: 'x' });
  const refused: Record<string, () => Promise<unknown>> = {
    update: () => comments().update(2, { text: 'x' }),
    'an update that would take the row': () => comments().update(2, { author: 1 }),
    'an update with a stale version': () => posts().update(PUBLIC, { title: 'x', version: 7 }),
    save: async () => comments().save(await theirs()),
    'a save of a list': async () =>
      comments().save([Object.assign(await comments().get(1), { text: 'y' }), await theirs()]),
    upsert: () => comments().upsert({ text: 'theirs', author: 1 }, { conflict: 'text' }),
    delete: () => comments().delete(2),
    'a soft delete': () => posts().delete(PUBLIC),
    convert: () => posts().convert(PUBLIC, Poll),
    'a change of its list': () => posts().related(PUBLIC, 'editors').add(1),
    'a move to a list': () => users().related(1, 'posts').add(PUBLIC),
    'a move from a list': () => posts().related(OWN, 'comments').clear(),
    'an insert for another': () => comments().insert([{ text: 'x' }, { text: 'y', author: 2 }]),
    'a nested insert for another': () => posts().insert({ title: 'x', comments: [{ text: 'y', author: 2 }] }),
    'getOrCreate for another': () => comments().getOrCreate({ text: 'x' }, { author: 2 }),
    'an update that gives the row away': () => comments().update(1, { author: 2 }),
    'an update of a hierarchy that gives the row away': () => posts().update(OWN, { author: 2, published: true }),
    'a bulk update that gives rows away': () => comments().updateMany({}, { author: 2 }, { all: true }),
    'a move that gives the row away': () => users().related(2, 'posts').add(OWN),
  };

  describe.each(Object.entries(hooks))('%s', (_, listen) => {
    it.each(Object.keys(refused))('refuses %s, and stores nothing', async (name) => {
      const [before, stop] = [await dump(), listen()];
      // The transaction around it goes on and commits.
      const error = await as(1, () => orm.transaction(() => failure(refused[name]()))).finally(stop);
      expect(error).toBeInstanceOf(ForbiddenError);
      expect(await dump()).toEqual(before);
    });
  });

  it('lets bulk writes reach only writable rows', () =>
    as(1, async () => {
      expect(await posts().updateMany({}, { title: 'x' }, { all: true })).toBe(1);
      expect(await comments().updateMany({}, { post: { title: 'new' } }, { all: true })).toBe(1);
      expect(await comments().deleteMany({}, { all: true })).toBe(1);
      expect(pluck(await comments().find(), 'text')).toEqual(['theirs']);
    }));

  it('still tells a stale version', () =>
    expect(as(1, () => posts().update(OWN, { title: 'x', version: 7 }))).rejects.toThrow(StaleVersionError));

  it('takes one statement for an update that cannot leave it', async () => {
    expect(await statementsOf(orm, () => as(1, () => comments().update(1, { text: 'x' })))).toHaveLength(1);
  });

  it('gives a refused instance its earlier state', async () => {
    const comment = comments().create({ text: 'x', author: 2 });
    await expect(as(1, () => comments().save(comment))).rejects.toThrow(ForbiddenError);
    expect(comment.id).toBeUndefined();
    expect(await as(2, () => comments().save(comment))).toMatchObject({ text: 'x' });
  });

  it('judges the row as a writer that it waited for has left it', async () => {
    const rival = await orm.knex.transaction();
    await rival('comments').where({ id: 1 }).update({ author_id: 2 });
    const waiting = failure(as(1, () => comments().update(1, { text: 'x' })));
    await expect
      .poll(() => orm.sql`SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()`)
      .toHaveLength(1);
    await rival.commit();
    expect(await waiting).toBeInstanceOf(ForbiddenError);
  });
});

describe('a scope over related rows', () => {
  it('sees rows that their own scope hides, but no deleted ones', () =>
    as(1, async () => {
      const teams = orm.repository(Team);
      await expect(teams.insert({ name: 'not mine', seats: [{ user: 2 }] })).rejects.toThrow(ForbiddenError);
      const { id, seats } = await teams.insert(
        { name: 'mine', seats: [{ user: 1 }, { user: 2 }] },
        { relations: ['seats'] },
      );
      expect(await orm.repository(Seat).count()).toBe(2);
      await orm.repository(Seat).delete(seats[0].id);
      expect(await teams.exists({ withDeleted: true })).toBe(false);
      expect(await as(2, () => teams.update(id, { name: 'theirs' }))).toMatchObject({ name: 'theirs' });
    }));

  it('may use a derived field, which then counts hidden rows only for the scope', async () => {
    @Model({ scope: { read: { voteCount: MoreThan(1) }, write: true } })
    class Idea {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
      @OneToMany(() => Vote, 'idea') votes!: Many<Vote>;
      @Derived({ count: 'votes' }) voteCount!: Derived<number>;
    }
    @Model({ scope: { read: { voter: Current('user'), idea: { voteCount: MoreThan(0) } }, write: true } })
    class Vote {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
      @Column('integer') voter!: number;
      @ManyToOne(() => Idea) idea!: Ref<Idea>;
    }
    const box = await openOrm([Idea, Vote]);
    const ideas = box.repository(Idea);
    await box.withContext({ user: 1 }, async () => {
      // A row that may be written and not read is still given back by its write.
      expect(await ideas.insert({ votes: [{ voter: 1 }] }, { select: ['voteCount'] })).toMatchObject({ voteCount: 1 });
      await ideas.insert({ votes: [{ voter: 1 }, { voter: 2 }] });
      expect(plain(await ideas.find({ select: ['voteCount'], order: { voteCount: 'asc' } }))).toEqual([
        { id: 2, voteCount: 1 },
      ]);
      await expect(ideas.getOrCreate({ id: 7 })).rejects.toThrow(/would not find the row/);
    });
  });
});

it('refuses a scope with an unknown field at start-up', async () => {
  @Model({ scope: { write: { ownr: Current('user') } } })
  class Note {
    @Column('integer', { primaryKey: true }) owner!: number;
  }
  const error = await failure(openOrm([Note]));
  expect(error).toBeInstanceOf(ModelDefinitionError);
  expect(error.message).toMatch(/Note\.scope.*ownr.*owner/s);
});
