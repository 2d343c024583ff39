import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { scratchDatabase } from '../support/database';
import type { Consumer } from './consumer';

export const SLOW = 600_000;

export const post = (url: string, body: object) =>
  fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) });

async function useReadmeExample(address: string): Promise<void> {
  const url = `${address}/items`;
  const item = { id: 1, name: 'Kite', category: { name: 'Toys' } };
  const created = await post(url, { name: 'Kite', category: { name: 'Toys' } });
  expect([created.status, await created.json()]).toEqual([201, item]);
  expect((await post(url, { name: 7 })).status).toBe(400);
  expect(await (await fetch(url)).json()).toEqual([item]);
}

async function useHangar(address: string): Promise<void> {
  const pilot = { name: 'Amy', planes: [{ sign: 'G-AAAH' }] };
  expect(await (await post(`${address}/pilots`, pilot)).json()).toEqual(pilot);
  const refused = await post(`${address}/pilots`, { name: 'A', planes: [{ sign: 'much too long' }] });
  expect(await refused.json()).toMatchObject({
    statusCode: 400,
    message: [expect.stringMatching(/^name /), expect.stringMatching(/^planes\.0\.sign /)],
  });
  expect(await (await fetch(`${address}/planes`)).json()).toEqual([{ sign: 'G-AAAH', pilot: { name: 'Amy' } }]);
}

async function useNotes(address: string): Promise<void> {
  const send = async (tenant: string, method: string, path: string, body?: object, headers = {}) => {
    const response = await fetch(`${address}/notes${path}`, {
      method,
      headers: { 'content-type': 'application/json', 'x-tenant': tenant, ...headers },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, etag: response.headers.get('etag'), body: text && JSON.parse(text) };
  };
  const created = await send('acme', 'POST', '', { text: 'Call Amy' });
  expect([created.status, created.body]).toEqual([201, { id: 1, text: 'Call Amy' }]);
  expect((await send('acme', 'POST', '', { text: 7 })).status).toBe(400);
  expect((await send('acme', 'GET', '?text[contains]=Amy')).body.items).toEqual([created.body]);

  expect((await send('globex', 'GET', '')).body.items).toEqual([]);
  expect((await send('globex', 'GET', '/1')).status).toBe(404);
  expect((await send('globex', 'PATCH', '/1', { text: 'Mine' })).status).toBe(404);
  expect((await send('globex', 'DELETE', '/1')).status).toBe(404);

  const edit = (text: string) => send('acme', 'PATCH', '/1', { text }, { 'if-match': created.etag });
  expect((await edit('Call Bo')).body).toEqual({ id: 1, text: 'Call Bo' });
  expect((await edit('Call Cy')).status).toBe(412);
  expect((await send('acme', 'DELETE', '/1')).status).toBe(204);
}

/** What must work in every kind of app, once the library is installed there. */
export function describeApp(app: Consumer): void {
  describe.each(['tsc', 'swc'])('built by %s', { timeout: SLOW }, (builder) => {
    beforeAll(async () => void (await app.build(builder)), SLOW);

    // SWC checks no types, and the embedded database takes seconds to start, so each is tried with one builder.
    if (builder === 'tsc') {
      test("the README's example runs as it is, on the embedded database", async () => {
        expect(await app.serve('main', {}, useReadmeExample)).toContain('using the embedded PostgreSQL');
      });
    } else {
      test("the README's example runs on a server", async () => {
        await app.serve('main', { DATABASE_URL: (await scratchDatabase()).url }, useReadmeExample);
      });
    }

    test.each(['pilot', 'plane'])('models that import each other work with %s.ts loaded first', async (first) => {
      await app.serve(`circular/${first}-first`, { DATABASE_URL: (await scratchDatabase()).url }, useHangar);
    });

    test('a CRUD controller serves each tenant its own rows', async () => {
      await app.serve('crud/notes', { DATABASE_URL: (await scratchDatabase()).url }, useNotes);
    });
  });

  test.each(['pilot', 'plane'])(
    'heirloom writes and runs their migration with %s.ts loaded first',
    async (first) => {
      const migrations = join(app.directory, `${first}-migrations`);
      const env = { DATABASE_URL: (await scratchDatabase()).url, MIGRATIONS: migrations };
      const heirloom = (...args: string[]) =>
        app.exec('heirloom', ['migrate', ...args, '--config', `src/circular/${first}-first.config.ts`], env);
      await heirloom('generate', 'hangar');
      const written = readdirSync(migrations).filter((name) => name.includes('hangar'));
      expect(readFileSync(join(migrations, written[0]), 'utf8')).toMatch(/REFERENCES "pilots"/i);
      await heirloom('run');
      await heirloom('check');
    },
    SLOW,
  );
}
