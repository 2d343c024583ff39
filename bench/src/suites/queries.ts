// The everyday queries, against the floor and the peers.
import { deepStrictEqual, ok } from 'node:assert';
import { writeFileSync } from 'node:fs';
import pg from 'pg';
import { chartOf } from '../chart.js';
import type { Contender, NewPost } from '../contenders/contender.js';
import * as drizzle from '../contenders/drizzle.js';
import * as heirloom from '../contenders/heirloom.js';
import * as knex from '../contenders/knex.js';
import * as kysely from '../contenders/kysely.js';
import * as mikro from '../contenders/mikro-orm.js';
import * as floor from '../contenders/pg.js';
import * as postgresJs from '../contenders/postgres-js.js';
import * as prisma from '../contenders/prisma.js';
import * as typeorm from '../contenders/typeorm.js';
import { fillBlog, POSTS, withDatabase } from '../database.js';
import { chosen, format, printTable, race, ratioOf, type Spread, spreadOf } from '../measure.js';

const CONTENDERS: Record<string, (url: string) => Contender | Promise<Contender>> = {
  pg: floor.open,
  heirloom: heirloom.open,
  'postgres.js': postgresJs.open,
  knex: knex.open,
  Kysely: kysely.open,
  Drizzle: drizzle.open,
  'Drizzle, prepared': drizzle.openPrepared,
  TypeORM: typeorm.open,
  MikroORM: mikro.open,
  Prisma: prisma.open,
};

const NEW_POSTS: NewPost[] = Array.from({ length: 1000 }, (_, n) => ({
  title: `New post ${n}`,
  body: 'Some words about nothing much. '.repeat(6),
  views: n,
  published: n % 2 === 0,
  createdAt: new Date(1_700_000_000_000 + n * 1001),
  authorId: (n % 100) + 1,
}));

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- each contender has a shape of its own
type Given = any;

const post = (row: Given): unknown[] => [
  row.id,
  row.title,
  row.body,
  row.views,
  row.published,
  new Date(row.createdAt).getTime(),
  row.authorId ?? row.author.id ?? row.author,
];
const author = ({ id, name, email }: Given): unknown[] => [id, name, email];
const tag = (row: Given): unknown[] => [(row.tag ?? row).id, (row.tag ?? row).name];

interface Scenario {
  run(contender: Contender, iteration: number): Promise<unknown>;
  /** What must be equal among contenders. */
  essence(result: Given): unknown;
  writes?: boolean;
}

const keyOf = (iteration: number): number => ((iteration * 37) % POSTS) + 1;
let views = 0;

const SCENARIOS: Record<string, Scenario> = {
  'one row by key': { run: (one, n) => one.byKey(keyOf(n)), essence: post },
  '100 by key at once': {
    run: (one, n) => Promise.all(Array.from({ length: 100 }, (_, at) => one.byKey(keyOf(n * 100 + at)))),
    essence: (rows) => rows.map(post),
  },
  'flat list': { run: (one) => one.flat(1000), essence: (rows) => rows.map(post) },
  'list with a to-one': {
    run: (one) => one.toOne(1000),
    essence: (rows) => rows.map((row: Given) => [post(row), author(row.author)]),
  },
  'nested to-many': {
    run: (one) => one.nested(10),
    essence: (rows) =>
      rows.map((row: Given) => [author(row), [...row.posts].map((each) => [post(each), [...each.tags].map(tag)])]),
  },
  'insert one': { run: (one, n) => one.insertOne(NEW_POSTS[n % 1000]), essence: post, writes: true },
  'bulk insert': { run: (one) => one.insertMany(NEW_POSTS), essence: (rows) => rows.map(post), writes: true },
  'update one': { run: (one, n) => one.updateOne(keyOf(n), n === 0 ? 1 : ++views), essence: post, writes: true },
};

export async function queries(): Promise<void> {
  await withDatabase(async (url) => {
    await fillBlog(url);
    const admin = new pg.Client(url);
    await admin.connect();
    const reset = async (): Promise<void> => {
      await admin.query(`DELETE FROM posts WHERE id > ${POSTS}; ALTER TABLE posts ALTER id RESTART WITH ${POSTS + 1}`);
      await admin.query('VACUUM posts');
    };
    const contenders: [string, Contender][] = [];
    for (const [name, open] of chosen(CONTENDERS, process.env.CONTENDERS, 'pg'))
      contenders.push([name, await open(url)]);

    const ratios: Record<string, Record<string, Spread>> = {};
    const floorTimes: string[] = [];
    const toPostgresJs: string[] = [];
    for (const [title, { run, essence, writes }] of chosen(SCENARIOS, process.env.SCENARIOS)) {
      let expected: unknown;
      for (const [name, contender] of contenders) {
        await reset();
        const result = essence(await run(contender, 0));
        ok(Array.isArray(result) && result.length > 0);
        deepStrictEqual(result, (expected ??= result), `${name} gives another result than pg in "${title}"`);
      }
      const works = Object.fromEntries(contenders.map(([name, contender]) => [name, (n: number) => run(contender, n)]));
      const times = await race(works, writes ? reset : undefined);
      ratios[title] = Object.fromEntries(contenders.slice(1).map(([name]) => [name, ratioOf(times[name], times.pg)]));
      floorTimes.push(`${spreadOf(times.pg).median.toPrecision(3)} ms`);
      if (times.heirloom && times['postgres.js'])
        toPostgresJs.push(format(ratioOf(times.heirloom, times['postgres.js'])));
      console.error(`measured: ${title}`);
    }
    await Promise.all([admin.end(), ...contenders.map(([, contender]) => contender.close())]);

    printTable('Time ÷ the floor: median (quartiles)', [
      ['', ...Object.keys(ratios)],
      ['pg, the floor', ...floorTimes],
      ...contenders.slice(1).map(([name]) => [name, ...Object.values(ratios).map((byName) => format(byName[name]))]),
      ...(toPostgresJs.length > 0 ? [['heirloom ÷ postgres.js', ...toPostgresJs]] : []),
    ]);
    if (process.argv.includes('--chart'))
      writeFileSync(new URL('../../../docs/performance.svg', import.meta.url), chartOf(ratios));
  });
}
