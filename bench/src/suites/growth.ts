// Time and memory as rows, models and query shapes grow.
import { ok, strictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { Author, Post } from '../contenders/heirloom.js';
import { fillBlog, withDatabase } from '../database.js';
import { Orm, Raw } from '../heirloom.js';
import { format, printTable, spreadOf } from '../measure.js';

const MB = 1024 * 1024;

function liveHeap(): number {
  globalThis.gc!();
  return process.memoryUsage().heapUsed;
}

/** The time, and the heap that a result keeps, each as the median of five runs. */
async function cost(orm: Orm, work: () => Promise<unknown[]>): Promise<[ms: number, megabytes: number]> {
  const times: number[] = [];
  const kept: number[] = [];
  const measure = async (): Promise<void> => {
    // The driver holds on to its last statement until the next one.
    await orm.sql`SELECT`;
    const [before, started] = [liveHeap(), performance.now()];
    const result = await work();
    times.push(performance.now() - started);
    await orm.sql`SELECT`;
    kept.push(liveHeap() - before);
    ok(result.length > 0);
  };
  for (let run = 0; run < 5; run++) await measure();
  return [spreadOf(times).median, spreadOf(kept).median / MB];
}

async function rowsGrow(orm: Orm): Promise<void> {
  const [posts, authors] = [orm.repository(Post), orm.repository(Author)];
  const input = { title: 'x', body: 'y'.repeat(192), views: 1, published: true, createdAt: new Date(), author: 1 };
  const works: Record<string, (rows: number) => Promise<unknown[]>> = {
    'flat list': (take) => posts.find({ take }),
    'nested to-many': (rows) => authors.find({ take: rows / 100, relations: ['posts.tags'] }),
    'bulk insert': (rows) => posts.insert(Array.from({ length: rows }, () => ({ ...input }))),
  };
  const table = [['', '10,000 posts', '100,000 posts', 'time', 'memory']];
  for (const [title, work] of Object.entries(works)) {
    const [small, large] = [await cost(orm, () => work(10_000)), await cost(orm, () => work(100_000))];
    const cells = [small, large].map(([ms, megabytes]) => `${ms.toFixed(0)} ms, ${megabytes.toFixed(1)} MB`);
    table.push([title, ...cells, ...[0, 1].map((at) => `× ${(large[at] / small[at]).toFixed(1)}`)]);
  }
  printTable('Ten times the rows', table);
}

async function streamMillion(orm: Orm): Promise<string[]> {
  await orm.sql`INSERT INTO posts (title, body, views, published, created_at, author_id)
    SELECT 'x', repeat('y', 192), n, true, now(), 1 FROM generate_series(1, 1000000 - (SELECT count(*)::int FROM posts)) n`;
  await orm.sql`ANALYZE posts`;
  const [before, started] = [liveHeap(), performance.now()];
  let [count, peak] = [0, 0];
  for await (const post of orm.repository(Post).stream()) {
    if (post.id > 0 && ++count % 1000 === 0) peak = Math.max(peak, process.memoryUsage().heapUsed - before);
  }
  strictEqual(count, 1_000_000);
  return [
    'stream a million rows',
    `${((performance.now() - started) / 1000).toFixed(1)} s; the heap, garbage included, rose by at most ${(peak / MB).toFixed(0)} MB`,
  ];
}

async function endlessShapes(orm: Orm): Promise<string[]> {
  const heaps: string[] = [];
  const before = liveHeap();
  for (let shape = 1; shape <= 50_000; shape++) {
    await orm.repository(Author).find({ where: { id: Raw((id) => `${id} = -${shape}`) } });
    if (shape === 5000 || shape === 50_000) heaps.push(`${((liveHeap() - before) / MB).toFixed(1)} MB`);
  }
  const [{ count }] = await orm.sql<{ count: string }>`SELECT count(*) FROM pg_prepared_statements`;
  return [
    'distinct query shapes',
    `${heaps[0]} kept after 5,000 and ${heaps[1]} after 50,000; ${count} statements on the server`,
  ];
}

function manyModels(url: string): string[] {
  const script = fileURLToPath(new URL('../many-models.js', import.meta.url));
  const times = Array.from({ length: 5 }, () =>
    Number(execFileSync(process.execPath, [script, url], { encoding: 'utf8' })),
  );
  return ['500 models and 1,500 DTOs ready', `${format(spreadOf(times), 0)} ms`];
}

export async function growth(): Promise<void> {
  await withDatabase(async (url) => {
    await fillBlog(url, 100_000);
    const orm = await Orm.open({ url, models: [Post], pool: { max: 1 } });
    await rowsGrow(orm);
    printTable('Other growth', [['', 'measured'], await streamMillion(orm), await endlessShapes(orm), manyModels(url)]);
    await orm.close();
  });
}
