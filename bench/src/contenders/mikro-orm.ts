import { defineEntity, MikroORM, p } from '@mikro-orm/postgresql';
import type { Contender, NewPost } from './contender.js';

const Author = defineEntity({
  name: 'Author',
  tableName: 'authors',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    email: p.text(),
    posts: () => p.oneToMany(Post).mappedBy('author'),
  },
});
const Tag = defineEntity({ name: 'Tag', tableName: 'tags', properties: { id: p.integer().primary(), name: p.text() } });
const Post = defineEntity({
  name: 'Post',
  tableName: 'posts',
  properties: {
    id: p.integer().primary(),
    title: p.string(),
    body: p.text(),
    views: p.integer(),
    published: p.boolean(),
    createdAt: p.datetime(),
    author: () => p.manyToOne(Author),
    tags: () => p.manyToMany(Tag).pivotTable('posts_tags'),
  },
});

/** Each call has an entity manager of its own, as each request has in an app. */
export async function open(url: string): Promise<Contender> {
  const orm = await MikroORM.init({ clientUrl: url, entities: [Author, Tag, Post], pool: { idleTimeoutMillis: 0 } });
  const orderBy = { id: 'asc' } as const;
  async function insert(list: NewPost[]): Promise<unknown[]> {
    const em = orm.em.fork();
    const created = list.map(({ authorId, ...post }) => em.create(Post, { ...post, author: authorId }));
    await em.flush();
    return created;
  }
  return {
    byKey: (id) => orm.em.fork().findOneOrFail(Post, id),
    flat: (limit) => orm.em.fork().find(Post, {}, { orderBy, limit }),
    toOne: (limit) => orm.em.fork().find(Post, {}, { orderBy, limit, populate: ['author'] }),
    nested: (limit) =>
      orm.em
        .fork()
        .find(
          Author,
          {},
          { orderBy, limit, populate: ['posts.tags'], populateOrderBy: { posts: { id: 'asc', tags: orderBy } } },
        ),
    insertOne: async (post) => (await insert([post]))[0],
    insertMany: insert,
    updateOne: (id, views) =>
      orm.em.fork().createQueryBuilder(Post).update({ views }).where({ id }).returning('*').execute('get'),
    close: () => orm.close(),
  };
}
