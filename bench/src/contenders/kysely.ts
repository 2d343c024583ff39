import { type Generated, Kysely, PostgresDialect } from 'kysely';
import { jsonArrayFrom } from 'kysely/helpers/postgres';
import pg from 'pg';
import type { Contender } from './contender.js';
import { rowOf } from './knex.js';

interface Tables {
  authors: { id: Generated<number>; name: string; email: string };
  tags: { id: Generated<number>; name: string };
  posts: { id: Generated<number> } & ReturnType<typeof rowOf>;
  posts_tags: { post_id: number; tag_id: number };
}

const COLUMNS = [
  'posts.id',
  'title',
  'body',
  'views',
  'published',
  'created_at as createdAt',
  'author_id as authorId',
] as const;

export function open(url: string): Contender {
  const db = new Kysely<Tables>({
    dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString: url, idleTimeoutMillis: 0 }) }),
  });
  return {
    byKey: (id) => db.selectFrom('posts').select(COLUMNS).where('id', '=', id).executeTakeFirstOrThrow(),
    flat: (limit) => db.selectFrom('posts').select(COLUMNS).orderBy('id').limit(limit).execute(),
    async toOne(limit) {
      const joined = db
        .selectFrom('posts')
        .innerJoin('authors', 'authors.id', 'author_id')
        .select([...COLUMNS, 'name', 'email']);
      const rows = await joined.orderBy('posts.id').limit(limit).execute();
      return rows.map((row) => Object.assign(row, { author: { id: row.authorId, name: row.name, email: row.email } }));
    },
    nested: (limit) =>
      db
        .selectFrom('authors')
        .selectAll()
        .select((author) =>
          jsonArrayFrom(
            author
              .selectFrom('posts')
              .select(COLUMNS)
              .select((post) =>
                jsonArrayFrom(
                  post
                    .selectFrom('posts_tags')
                    .innerJoin('tags', 'tags.id', 'tag_id')
                    .select(['tags.id', 'tags.name'])
                    .whereRef('post_id', '=', 'posts.id')
                    .orderBy('tags.id'),
                ).as('tags'),
              )
              .whereRef('author_id', '=', 'authors.id')
              .orderBy('posts.id'),
          ).as('posts'),
        )
        .orderBy('id')
        .limit(limit)
        .execute(),
    insertOne: (post) => db.insertInto('posts').values(rowOf(post)).returning(COLUMNS).executeTakeFirstOrThrow(),
    insertMany: (posts) => db.insertInto('posts').values(posts.map(rowOf)).returning(COLUMNS).execute(),
    updateOne: (id, views) =>
      db.updateTable('posts').set({ views }).where('id', '=', id).returning(COLUMNS).executeTakeFirstOrThrow(),
    close: () => db.destroy(),
  };
}
