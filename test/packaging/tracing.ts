import { expect } from 'vitest';
import { scratchDatabase } from '../support/database';
import { post } from './app-suite';
import type { Consumer } from './consumer';

interface Span {
  event: 'start' | 'end';
  id: string;
  trace: string;
  parent?: string;
  scope: string;
  name: string;
  sql?: string;
}

const parseSpans = (output: string): Span[] =>
  [...output.matchAll(/^span (.*)\n/gm)].map(([, json]) => JSON.parse(json));

/** Runs the app of stack/ under OpenTelemetry's instrumentation of http and pg. */
export async function expectTracedStatements(app: Consumer, commenter: boolean): Promise<void> {
  const { url } = await scratchDatabase();
  const env = { DATABASE_URL: url, NODE_OPTIONS: '--require ./tracing.cjs', SQL_COMMENTER: String(commenter) };
  // Enough reads for a statement to be prepared and used again.
  const reads = 7;
  const output = await app.serveFile('dist/main.js', env, async (address, program) => {
    expect((await post(`${address}/accounts`, { name: 'Amy' })).status).toBe(201);
    expect((await post(`${address}/accounts`, { name: 'Amy' })).status).toBe(409);
    for (let read = 0; read < reads; read++) {
      expect(await (await fetch(`${address}/accounts`)).json()).toEqual([{ id: 1, name: 'Amy' }]);
    }
    await fetch(`${address}/last`, { method: 'DELETE' });
    await program.printed(/"event":"end".*"name":"DELETE".*\n/);
  });

  const spans = parseSpans(output);
  const [started, ended] = ['start', 'end'].map((event) => spans.filter((span) => span.event === event));
  expect(ended.map(({ id }) => id).sort()).toEqual(started.map(({ id }) => id).sort());
  // The first request only asks whether the app is listening.
  const requests = ended.filter(({ scope }) => scope.endsWith('-http')).slice(1, -1);
  const statements = requests.map((request) =>
    ended.filter(({ parent, name }) => parent === request.id && name.startsWith('pg.query')).map(({ sql }) => sql),
  );
  const insert = [expect.stringMatching(/^insert into "accounts"/i)];
  const select = [expect.stringMatching(/^select .* from "accounts"/i)];
  expect(statements).toEqual([insert, insert, ...Array.from({ length: reads }, () => select)]);
}
