// Whole endpoints under load on loopback, beside Nest with TypeORM, ValidationPipe and ClassSerializerInterceptor.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import autocannon from 'autocannon';
import { fillBlog, withDatabase } from '../database.js';
import { format, printTable, ratioOf, spreadOf } from '../measure.js';

export const BODY = {
  title: 'A title',
  body: 'Some words. '.repeat(16),
  views: 3,
  published: true,
  createdAt: '2024-02-29T13:45:00.000Z',
  author: 2,
};

const headers = { 'content-type': 'application/json' };
const ROUTES = {
  'nested list': { path: '/authors', method: 'GET' as const },
  'validated POST': { path: '/posts', method: 'POST' as const, headers, body: JSON.stringify(BODY) },
};
const [ROUNDS, SECONDS, CONNECTIONS] = [5, 3, 20];

/** The two apps name a post's author differently, and a new post gets the next key. */
function essence(text: string, isNew: boolean): unknown {
  return JSON.parse(text, (_, value) => {
    if (value?.title === undefined) return value;
    const { author, authorId = author.id, id, ...rest } = value;
    return { ...rest, authorId, id: isNew ? typeof id : id };
  });
}

async function requestsPerSecond(
  origin: string,
  { path, ...request }: (typeof ROUTES)[keyof typeof ROUTES],
): Promise<number> {
  const result = await autocannon({ url: origin + path, ...request, connections: CONNECTIONS, duration: SECONDS });
  strictEqual(result.non2xx + result.errors, 0);
  return result['2xx'] / result.duration;
}

export async function endpoints(): Promise<void> {
  const rows = [['', 'heirloom', 'TypeORM', 'times as many']];
  for (const platform of ['Express', 'Fastify']) {
    await withDatabase(async (url) => {
      await fillBlog(url);
      const servers: ChildProcess[] = ['heirloom', 'typeorm'].map((name) =>
        fork(new URL('../endpoint/serve.js', import.meta.url), [name, platform], {
          env: { ...process.env, DATABASE_URL: url },
          execArgv: [],
        }),
      );
      try {
        const origins = await Promise.all(
          servers.map(
            async (server) => (await once(server, 'message', { signal: AbortSignal.timeout(30_000) }))[0] as string,
          ),
        );
        for (const [title, route] of Object.entries(ROUTES)) {
          const answers = await Promise.all(
            origins.map(async (origin) =>
              essence(await (await fetch(origin + route.path, route)).text(), route.method === 'POST'),
            ),
          );
          deepStrictEqual(answers[0], answers[1]);
          const rates: number[][] = [[], []];
          for (let round = -1; round < ROUNDS; round++) {
            for (const at of round % 2 ? [0, 1] : [1, 0]) {
              const rate = await requestsPerSecond(origins[at], route);
              if (round >= 0) rates[at].push(rate);
            }
          }
          rows.push([
            `${title}, ${platform}`,
            ...rates.map((list) => format(spreadOf(list), 0)),
            format(ratioOf(rates[0], rates[1]), 1),
          ]);
        }
      } finally {
        await Promise.all(servers.map((server) => server.kill() && once(server, 'exit')));
      }
    });
  }
  printTable('Requests a second: median (quartiles)', rows);
}
