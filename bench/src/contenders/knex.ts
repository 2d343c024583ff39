import knex from 'knex';
import { attach, type Contender, idsOf, type NewPost } from './contender.js';

const COLUMNS = ['posts.id', 'title', 'body', 'views', 'published', 'created_at as createdAt', 'author_id as authorId'];

export const rowOf = ({ createdAt, authorId, title, body, views, published }: NewPost) => ({
  title,
  body,
  views,
  published,
  created_at: createdAt,
  author_id: authorId,
});

export function open(url: string): Contender {
  const db = knex({ client: 'pg', connection: url });
  return {
    byKey: async (id) => db('posts').where({ id }).first(COLUMNS),
    flat: async (limit) => db('posts').select(COLUMNS).orderBy('id').limit(limit),
    async toOne(limit) {
      const rows = await db('posts')
        .join('authors', 'authors.id', 'author_id')
        .select(...COLUMNS, 'name', 'email')
        .orderBy('posts.id')
        .limit(limit);
      for (const row of rows) row.author = { id: row.authorId, name: row.name, email: row.email };
      return rows;
    },
    async nested(limit) {
      const authors = await db('authors').orderBy('id').limit(limit);
      const posts = await db('posts').select(COLUMNS).whereIn('author_id', idsOf(authors)).orderBy('id');
      const tags = await db('posts_tags')
        .join('tags', 'tags.id', 'tag_id')
        .select('post_id', 'id', 'name')
        .whereIn('post_id', idsOf(posts))
        .orderBy('id');
      attach(authors, 'posts', posts, (post) => post.authorId);
      attach(posts, 'tags', tags, (tag) => tag.post_id);
      return authors;
    },
    insertOne: async (post) => (await db('posts').insert(rowOf(post)).returning(COLUMNS))[0],
    insertMany: async (posts) => db('posts').insert(posts.map(rowOf)).returning(COLUMNS),
    updateOne: async (id, views) => (await db('posts').where({ id }).update({ views }).returning(COLUMNS))[0],
    close: () => db.destroy(),
  };
}
