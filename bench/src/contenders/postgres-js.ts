// postgres.js with hand-written SQL. It prepares statements and pipelines concurrent ones by default.
import postgres from 'postgres';
import { attach, type Contender, idsOf, type NewPost } from './contender.js';

type Post = NewPost & { id: number };

// The columns are written out in each statement, since a fragment would be built again for every call.
export function open(url: string): Contender {
  const sql = postgres(url);
  return {
    async byKey(id) {
      const [post] = await sql`
        SELECT id, title, body, views, published, created_at AS "createdAt", author_id AS "authorId"
        FROM posts WHERE id = ${id}`;
      return post;
    },
    flat: (limit) => sql`
      SELECT id, title, body, views, published, created_at AS "createdAt", author_id AS "authorId"
      FROM posts ORDER BY id LIMIT ${limit}`,
    async toOne(limit) {
      const rows = await sql`
        SELECT p.id, p.title, p.body, p.views, p.published, p.created_at, p.author_id, a.name, a.email
        FROM posts p JOIN authors a ON a.id = p.author_id ORDER BY p.id LIMIT ${limit}`.values();
      return rows.map((row) => ({
        id: row[0],
        title: row[1],
        body: row[2],
        views: row[3],
        published: row[4],
        createdAt: row[5],
        author: { id: row[6], name: row[7], email: row[8] },
      }));
    },
    async nested(limit) {
      const authors = await sql<{ id: number }[]>`SELECT id, name, email FROM authors ORDER BY id LIMIT ${limit}`;
      const posts = await sql<Post[]>`
        SELECT id, title, body, views, published, created_at AS "createdAt", author_id AS "authorId"
        FROM posts WHERE author_id = ANY(${idsOf(authors)}) ORDER BY id`;
      const tags = await sql<{ postId: number }[]>`
        SELECT l.post_id AS "postId", t.id, t.name FROM posts_tags l JOIN tags t ON t.id = l.tag_id
        WHERE l.post_id = ANY(${idsOf(posts)}) ORDER BY t.id`;
      attach(authors, 'posts', posts, (post) => post.authorId);
      attach(posts, 'tags', tags, (tag) => tag.postId);
      return authors;
    },
    async insertOne({ title, body, views, published, createdAt, authorId }) {
      const [post] = await sql`
        INSERT INTO posts (title, body, views, published, created_at, author_id)
        VALUES (${title}, ${body}, ${views}, ${published}, ${createdAt}, ${authorId})
        RETURNING id, title, body, views, published, created_at AS "createdAt", author_id AS "authorId"`;
      return post;
    },
    insertMany: (posts) => sql`
      INSERT INTO posts (title, body, views, published, created_at, author_id)
      SELECT * FROM unnest(
        ${posts.map((post) => post.title)}::text[], ${posts.map((post) => post.body)}::text[],
        ${posts.map((post) => post.views)}::int[], ${posts.map((post) => Number(post.published))}::int[]::bool[],
        ${posts.map((post) => post.createdAt.toISOString())}::text[]::timestamptz[],
        ${posts.map((post) => post.authorId)}::int[])
      RETURNING id, title, body, views, published, created_at AS "createdAt", author_id AS "authorId"`,
    async updateOne(id, views) {
      const [post] = await sql`
        UPDATE posts SET views = ${views} WHERE id = ${id}
        RETURNING id, title, body, views, published, created_at AS "createdAt", author_id AS "authorId"`;
      return post;
    },
    close: () => sql.end(),
  };
}
