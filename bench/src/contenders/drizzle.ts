import { eq, relations, sql } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { boolean, integer, pgTable, text, timestamp } from 'drizzle-orm/pg-core';
import pg from 'pg';
import type { Contender } from './contender.js';

const id = () => integer().primaryKey().generatedByDefaultAsIdentity();
const authors = pgTable('authors', { id: id(), name: text().notNull(), email: text().notNull() });
const tags = pgTable('tags', { id: id(), name: text().notNull() });
const posts = pgTable('posts', {
  id: id(),
  title: text().notNull(),
  body: text().notNull(),
  views: integer().notNull(),
  published: boolean().notNull(),
  createdAt: timestamp('created_at', { withTimezone: true }).notNull(),
  authorId: integer('author_id').notNull(),
});
const links = pgTable('posts_tags', { postId: integer('post_id').notNull(), tagId: integer('tag_id').notNull() });
const schema = {
  authors,
  tags,
  posts,
  links,
  ofAuthors: relations(authors, ({ many }) => ({ posts: many(posts) })),
  ofPosts: relations(posts, ({ one, many }) => ({
    author: one(authors, { fields: [posts.authorId], references: [authors.id] }),
    tags: many(links),
  })),
  ofLinks: relations(links, ({ one }) => ({
    post: one(posts, { fields: [links.postId], references: [posts.id] }),
    tag: one(tags, { fields: [links.tagId], references: [tags.id] }),
  })),
};

type Bound = number | ReturnType<typeof sql.placeholder>;

function connect(url: string) {
  const pool = new pg.Pool({ connectionString: url, idleTimeoutMillis: 0 });
  const db = drizzle(pool, { schema });
  const { id: key, title, body, views, published, createdAt } = posts;
  return {
    db,
    byKey: (value: Bound) => db.select().from(posts).where(eq(posts.id, value)),
    flat: (limit: Bound) => db.select().from(posts).orderBy(posts.id).limit(limit),
    toOne: (limit: Bound) =>
      db
        .select({ id: key, title, body, views, published, createdAt, author: authors })
        .from(posts)
        .innerJoin(authors, eq(authors.id, posts.authorId))
        .orderBy(posts.id)
        .limit(limit),
    nested: (limit: Bound) =>
      db.query.authors.findMany({
        limit,
        orderBy: authors.id,
        with: {
          posts: { orderBy: posts.id, with: { tags: { columns: {}, orderBy: links.tagId, with: { tag: true } } } },
        },
      }),
    close: () => pool.end(),
  };
}

export function open(url: string): Contender {
  const { db, byKey, flat, toOne, nested, close } = connect(url);
  return {
    byKey: async (key) => (await byKey(key))[0],
    flat: (limit) => flat(limit).execute(),
    toOne: (limit) => toOne(limit).execute(),
    nested: (limit) => nested(limit).execute(),
    insertOne: async (post) => (await db.insert(posts).values(post).returning())[0],
    insertMany: (list) => db.insert(posts).values(list).returning().execute(),
    updateOne: async (key, views) => (await db.update(posts).set({ views }).where(eq(posts.id, key)).returning())[0],
    close,
  };
}

/** A list of any length cannot be prepared, so the bulk insert is the ordinary one. */
export function openPrepared(url: string): Contender {
  const { db, close, ...reads } = connect(url);
  const at = sql.placeholder;
  const [byKey, flat] = [reads.byKey(at('key')).prepare('byKey'), reads.flat(at('limit')).prepare('flat')];
  const [toOne, nested] = [reads.toOne(at('limit')).prepare('toOne'), reads.nested(at('limit')).prepare('nested')];
  const insert = db
    .insert(posts)
    .values({
      title: at('title'),
      body: at('body'),
      views: at('views'),
      published: at('published'),
      createdAt: at('createdAt'),
      authorId: at('authorId'),
    })
    .returning()
    .prepare('insert');
  const update = db
    .update(posts)
    .set({ views: sql`${at('views')}` })
    .where(eq(posts.id, at('key')))
    .returning()
    .prepare('update');
  return {
    byKey: async (key) => (await byKey.execute({ key }))[0],
    flat: (limit) => flat.execute({ limit }),
    toOne: (limit) => toOne.execute({ limit }),
    nested: (limit) => nested.execute({ limit }),
    insertOne: async (post) => (await insert.execute({ ...post }))[0],
    insertMany: (list) => db.insert(posts).values(list).returning().execute(),
    updateOne: async (key, views) => (await update.execute({ key, views }))[0],
    close,
  };
}
