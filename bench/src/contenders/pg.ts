// The floor: named prepared statements, array rows and mapping by hand.
import pg from 'pg';
import { attach, type Contender, idsOf, type NewPost } from './contender.js';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- pg gives untyped rows
type Row = any[];

const COLUMNS = 'p.id, p.title, p.body, p.views, p.published, p.created_at, p.author_id';
const INSERT = 'INSERT INTO posts AS p (title, body, views, published, created_at, author_id)';
const FIELDS = ['title', 'body', 'views', 'published', 'createdAt', 'authorId'] as const;
const STATEMENTS = {
  byKey: `SELECT ${COLUMNS} FROM posts p WHERE id = $1`,
  flat: `SELECT ${COLUMNS} FROM posts p ORDER BY id LIMIT $1`,
  toOne: `SELECT ${COLUMNS}, a.name, a.email FROM posts p JOIN authors a ON a.id = p.author_id ORDER BY p.id LIMIT $1`,
  authors: 'SELECT id, name, email FROM authors ORDER BY id LIMIT $1',
  postsOf: `SELECT ${COLUMNS} FROM posts p WHERE author_id = ANY($1) ORDER BY id`,
  tagsOf:
    'SELECT l.post_id, t.id, t.name FROM posts_tags l JOIN tags t ON t.id = l.tag_id WHERE l.post_id = ANY($1) ORDER BY t.id',
  insertOne: `${INSERT} VALUES ($1, $2, $3, $4, $5, $6) RETURNING ${COLUMNS}`,
  insertMany: `${INSERT} SELECT * FROM unnest($1::text[], $2::text[], $3::int[], $4::bool[], $5::timestamptz[], $6::int[]) RETURNING ${COLUMNS}`,
  updateOne: `UPDATE posts p SET views = $2 WHERE id = $1 RETURNING ${COLUMNS}`,
};

const postOf = (row: Row): NewPost & { id: number } => ({
  id: row[0],
  title: row[1],
  body: row[2],
  views: row[3],
  published: row[4],
  createdAt: row[5],
  authorId: row[6],
});

export function open(url: string): Contender {
  const pool = new pg.Pool({ connectionString: url, idleTimeoutMillis: 0 });
  const run = async (name: keyof typeof STATEMENTS, ...values: unknown[]): Promise<Row[]> =>
    (await pool.query({ name, text: STATEMENTS[name], values, rowMode: 'array' })).rows;
  return {
    byKey: async (id) => postOf((await run('byKey', id))[0]),
    flat: async (limit) => (await run('flat', limit)).map(postOf),
    toOne: async (limit) =>
      (await run('toOne', limit)).map((row) => ({
        id: row[0],
        title: row[1],
        body: row[2],
        views: row[3],
        published: row[4],
        createdAt: row[5],
        author: { id: row[6], name: row[7], email: row[8] },
      })),
    async nested(limit) {
      const authors = (await run('authors', limit)).map((row) => ({ id: row[0], name: row[1], email: row[2] }));
      const posts = (await run('postsOf', idsOf(authors))).map(postOf);
      const tags = (await run('tagsOf', idsOf(posts))).map((row) => ({ postId: row[0], id: row[1], name: row[2] }));
      attach(authors, 'posts', posts, (post) => post.authorId);
      attach(posts, 'tags', tags, (tag) => tag.postId);
      return authors;
    },
    insertOne: async (post) => postOf((await run('insertOne', ...FIELDS.map((field) => post[field])))[0]),
    insertMany: async (posts) =>
      (await run('insertMany', ...FIELDS.map((field) => posts.map((post) => post[field])))).map(postOf),
    updateOne: async (id, views) => postOf((await run('updateOne', id, views))[0]),
    close: () => pool.end(),
  };
}
