// A page of rows with derived fields, beside hand-written SQL through pg.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import pg from 'pg';
import { sql, withDatabase } from '../database.js';
import {
  Column,
  Current,
  Derived,
  type Generated,
  type Many,
  ManyToMany,
  ManyToOne,
  Model,
  Orm,
  type Ref,
} from '../heirloom.js';
import { format, printTable, race, ratioOf, spreadOf } from '../measure.js';

const [ROWS, TAKE, DEEP, VIEWER] = [100_000, 20, 50_000, 7];
const TARGET = 1.15;
// V8 needs some thousand calls to optimise, and these take longer than a read by key.
const PACE = { warmUpMs: 2000, leadInMs: 40, turnMs: 120 };

@Model()
class Reader {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
class Article {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text') title!: string;
  @Column('integer') views!: number;
  @Column('datetime') createdAt!: Date;
  @ManyToMany(() => Reader) fans!: Many<Reader>;
  declare comments: Many<Comment>;
  @Derived({ count: 'comments' }) commentCount!: Derived<number>;
  @Derived({ count: 'fans' }) fanCount!: Derived<number>;
  @Derived({ exists: 'fans', where: { id: Current('user') } }) liked!: Derived<boolean>;
}

@Model()
class Comment {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Article) article!: Ref<Article>;
}

/** An article has up to 6 comments, and up to 8 of 1,000 readers as fans. The viewer likes one in seven. */
async function fill(url: string): Promise<void> {
  await sql(
    url,
    // VACUUM marks pages as all visible only once their commit is on disk.
    `SET synchronous_commit = on;
     INSERT INTO readers (id) SELECT generate_series(1, 1000);
     INSERT INTO articles (id, title, views, created_at)
       SELECT n, 'Article ' || n, n * 7919 % 10007, '2024-01-01Z'::timestamptz + n * interval '61.001 s'
       FROM generate_series(1, ${ROWS}) n;
     INSERT INTO comments (article_id) SELECT n FROM generate_series(1, ${ROWS}) n, generate_series(1, n % 7);
     INSERT INTO articles_fans (article_id, reader_id)
       SELECT n, 10 + (n + k * 37) % 990 FROM generate_series(1, ${ROWS}) n, generate_series(1, n % 8) k
       UNION ALL SELECT n, ${VIEWER} FROM generate_series(7, ${ROWS}, 7) n;
     CREATE INDEX ON articles (created_at, id)`,
  );
  await sql(url, 'VACUUM ANALYZE');
}

const SELECT = ['id', 'title', 'views', 'createdAt', 'commentCount', 'fanCount', 'liked'] as const;
// With a bare EXISTS, PostgreSQL would read all of the viewer's likes, and the floor be several times slower.
const COLUMNS = `a.id, a.title, a.views, a.created_at,
  (SELECT count(*)::int FROM comments c WHERE c.article_id = a.id),
  (SELECT count(*)::int FROM articles_fans f WHERE f.article_id = a.id),
  (SELECT EXISTS (SELECT FROM articles_fans f WHERE f.article_id = a.id AND f.reader_id = $1))`;
const NEWEST = 'ORDER BY created_at DESC, id DESC';

type Item = Record<(typeof SELECT)[number], unknown>;

interface Case {
  readonly own: () => Promise<readonly Item[]>;
  /** The floor's statement from FROM on. Its values follow the viewer and the limit. */
  readonly from: (limit: string, first: string, second: string) => string;
  readonly values?: readonly unknown[];
}

async function casesOf(orm: Orm): Promise<Record<string, Case>> {
  const articles = orm.repository(Article);
  const newest = { select: SELECT, order: { createdAt: 'desc', id: 'desc' }, take: TAKE } as const;
  const { items, nextCursor: cursor } = await articles.page({ ...newest, select: ['id', 'createdAt'], take: 1000 });
  const last = items.at(-1)!;
  return {
    'ordered by an indexed column': {
      own: () => articles.find(newest),
      from: (limit) => `articles a ${NEWEST} LIMIT ${limit}`,
    },
    'ordered without an index': {
      own: () => articles.find({ select: SELECT, order: { views: 'desc' }, take: TAKE }),
      from: (limit) => `articles a ORDER BY views DESC, id LIMIT ${limit}`,
    },
    'a later cursor page': {
      own: async () => (await articles.page({ ...newest, cursor })).items,
      // One row more says whether another page follows.
      from: (limit, time, id) => `articles a WHERE (created_at, id) < (${time}, ${id}) ${NEWEST} LIMIT ${limit} + 1`,
      values: [last.createdAt, last.id],
    },
    'skipping 50,000 rows': {
      own: () => articles.find({ ...newest, skip: DEEP }),
      from: (limit, skip) => `(SELECT * FROM articles ${NEWEST} LIMIT ${limit} OFFSET ${skip}) a ${NEWEST}`,
      values: [DEEP],
    },
  };
}

/** The floor: a named prepared statement, array rows and mapping by hand. */
function floorOf(pool: pg.Pool, name: string, from: string, values: unknown[]): () => Promise<Item[]> {
  const query = { name, text: `SELECT ${COLUMNS} FROM ${from}`, values, rowMode: 'array' as const };
  return async () =>
    (await pool.query(query)).rows.slice(0, TAKE).map((row) => ({
      id: row[0],
      title: row[1],
      views: row[2],
      createdAt: row[3],
      commentCount: row[4],
      fanCount: row[5],
      liked: row[6],
    }));
}

async function countStatements(work: () => Promise<unknown>): Promise<number> {
  let statements = 0;
  const count = (): void => void statements++;
  subscribe('nestjs-heirloom:query', count);
  await work();
  unsubscribe('nestjs-heirloom:query', count);
  return statements;
}

export async function derived(): Promise<void> {
  const rows = [['', 'pg', 'heirloom', `÷ pg (target ${TARGET})`, '÷ pg with a constant limit']];
  await withDatabase(async (url) => {
    const orm = await Orm.open({ url, models: [Reader, Article, Comment], synchronize: true });
    const pool = new pg.Pool({ connectionString: url, idleTimeoutMillis: 0 });
    try {
      await fill(url);
      for (const [name, { own, from, values = [] }] of Object.entries(await casesOf(orm))) {
        const works = {
          own: () => orm.withContext({ user: VIEWER }, own),
          floor: floorOf(pool, name, from('$2', '$3', '$4'), [VIEWER, TAKE, ...values]),
          // Only with the limit in its text can PostgreSQL settle on one plan.
          constant: floorOf(pool, `${name}, constant`, from(`${TAKE}`, '$2', '$3'), [VIEWER, ...values]),
        };
        const expected = await works.floor();
        strictEqual(expected.length, TAKE);
        strictEqual(new Set(expected.map((item) => item.liked)).size, 2);
        deepStrictEqual(await works.constant(), expected);
        deepStrictEqual(
          (await works.own()).map((item) => ({ ...item })),
          expected,
        );
        strictEqual(await countStatements(works.own), 1);

        const times = await race(works, undefined, PACE);
        rows.push([
          name,
          ...[times.floor, times.own].map((each) => `${spreadOf(each).median.toFixed(2)} ms`),
          ...[times.floor, times.constant].map((each) => format(ratioOf(times.own, each))),
        ]);
      }
    } finally {
      await Promise.all([orm.close(), pool.end()]);
    }
  });
  printTable("20 of 100,000 rows, with two counts and a viewer's flag", rows);
}
