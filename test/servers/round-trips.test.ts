import { Column, type Generated, type Many, ManyToMany, ManyToOne, Model, type Orm, type Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, test } from 'vitest';
import { openOrm, ordinaryRole } from '../support/database';
import { ownCluster } from './bank';
import { startPooler } from './pooler';
import { type Relay, startRelay } from './relay';

@Model()
class Tag {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
}

@Model()
class Post {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') title!: string;
  @ManyToMany(() => Tag) tags!: Many<Tag>;
  declare comments: Many<Comment>;
}

@Model()
class Comment {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text') body!: string;
  @ManyToOne(() => Post) post!: Ref<Post>;
}

const models = [Post, Comment];
const urls = { server: '', pooler: '' };

beforeAll(async () => {
  const cluster = await ownCluster();
  // Behind a pooler, the output settings then share each round trip too.
  cluster.configure('extra_float_digits = 0');
  await cluster.start();
  urls.server = await ordinaryRole(cluster.url);
  urls.pooler = await startPooler(cluster, urls.server, { size: 2 });
  await openOrm(models, { url: urls.server });
});

describe.each([
  { target: 'server', rowLevelSecurity: false },
  { target: 'server', rowLevelSecurity: true },
  { target: 'pooler', rowLevelSecurity: false },
  { target: 'pooler', rowLevelSecurity: true },
] as const)('round trips with %o', ({ target, rowLevelSecurity }) => {
  let orm: Orm;
  let relay: Relay;
  const posts = () => orm.repository(Post);
  const names = (tags: readonly Tag[]) => tags.map((tag) => tag.name);

  async function counted<T>(work: () => Promise<T>): Promise<{ result: T; trips: number }> {
    relay.roundTrips = 0;
    return { result: await work(), trips: relay.roundTrips };
  }

  beforeAll(async () => {
    relay = await startRelay({ url: urls[target] });
    orm = await openOrm(models, { url: relay.url, rowLevelSecurity, synchronize: false, pool: { max: 1 } });
    await orm.sql`TRUNCATE posts, tags RESTART IDENTITY CASCADE`;
    await orm.repository(Tag).insert(['a', 'b', 'c', 'd'].map((name) => ({ name })));
    await posts().insert([{ title: 'one', tags: [1, 2], comments: [{ body: 'x' }] }, { title: 'two' }]);
  });

  test('findAndCount takes one', async () => {
    expect(await counted(() => posts().findAndCount({ take: 1 }))).toMatchObject({
      result: [[{ id: 1 }], 2],
      trips: 1,
    });
  });

  test('a find with two lists takes two', async () => {
    expect(await counted(() => posts().find({ relations: { tags: true, comments: true } }))).toMatchObject({
      result: [
        { tags: [{ name: 'a' }, { name: 'b' }], comments: [{ body: 'x' }] },
        { tags: [], comments: [] },
      ],
      trips: 2,
    });
  });

  test('a hundred reads by key at once take one', async () => {
    const keys = Array.from({ length: 100 }, (_, at) => (at % 2) + 1);
    const { result, trips } = await counted(() => Promise.all(keys.map((key) => posts().get(key))));
    expect([result.map((post) => post.id), trips]).toEqual([keys, 1]);
  });

  test('a transaction of two updates takes three, with new and with prepared statements', async () => {
    for (const title of ['first', 'second']) {
      const work = async () => [await posts().update(1, { title }), await posts().update(2, { title })];
      expect(await counted(() => orm.transaction(work))).toMatchObject({ result: [{ title }, { title }], trips: 3 });
    }
  });

  test('related().set takes three', async () => {
    const tags = posts().related(1, 'tags');
    expect(await counted(() => tags.set([2, 3, 4]))).toEqual({ result: { added: 2, removed: 1 }, trips: 3 });
    expect(names(await tags.find())).toEqual(['b', 'c', 'd']);
  });

  test('an insert with a new tag and a new child takes three', async () => {
    const { result, trips } = await counted(() =>
      posts().insert({ title: 'new', tags: [{ name: 'e' }], comments: [{ body: 'y' }] }),
    );
    const stored = await posts().get(result.id, { relations: { tags: true, comments: true } });
    expect([names(stored.tags), stored.comments[0].body, trips]).toEqual([['e'], 'y', 3]);
  });
});
