import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { Project, ROOT } from '../schema/project';
import { freePort } from '../support/cluster';
import { scratchDatabase } from '../support/database';
import { startNode, temporaryDirectory } from '../support/processes';
import { conduitClient } from './client';

const SLOW = 300_000;
const ann = { username: 'ann', email: 'ann@example.com', password: 'open sesame' };
const unset = { DATABASE_URL: undefined, JWT_SECRET: undefined, NODE_ENV: undefined };

/** What a clone holds after `npm ci`. The app's build and database then stay out of the checkout. */
function cloneProject(): string {
  const clone = temporaryDirectory();
  const sources = ['package.json', 'package-lock.json', 'nest-cli.json', 'tsconfig.json', 'etc', 'libs', 'apps'];
  const filter = (path: string) => !['dist', '.heirloom'].includes(basename(path));
  for (const name of sources) cpSync(join(ROOT, name), join(clone, name), { recursive: true, filter });
  cpSync(join(ROOT, 'dist'), join(clone, 'dist'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(clone, 'node_modules'), 'junction');
  return clone;
}

let clone: string;
let token: string;

// The first run of the script also builds the app, which the other tests then start directly.
beforeAll(async () => {
  clone = cloneProject();
  const port = await freePort();
  const env = { ...process.env, ...unset, PORT: String(port) };
  // In a process group of its own, because npm and the Nest CLI each start a child.
  const npm = spawn('npm', ['run', 'start:conduit'], { cwd: clone, env, detached: true });
  let output = '';
  for (const stream of [npm.stdout, npm.stderr]) stream.on('data', (chunk) => (output += chunk));
  const closed = once(npm, 'close');
  try {
    const address = `http://127.0.0.1:${port}`;
    const settled = () => npm.exitCode !== null || fetch(address).then(Boolean, () => false);
    await vi.waitUntil(settled, { timeout: SLOW - 20_000, interval: 100 });
    expect(npm.exitCode, output).toBeNull();
    ({ token } = (await conduitClient(address).post('/users', { user: ann })).body.user);
    const article = { title: 'Kept', description: 'Over a restart', body: 'Yes', tagList: ['b', 'a'] };
    await conduitClient(address, `Token ${token}`).post('/articles', { article });
  } finally {
    if (npm.exitCode === null) process.kill(-npm.pid!, 'SIGTERM');
    await closed;
  }
}, SLOW);

async function startBuilt(env: object) {
  const port = await freePort();
  const app = startNode(['apps/conduit/dist/main.js'], { cwd: clone, env: { ...unset, ...env, PORT: String(port) } });
  const address = `http://127.0.0.1:${port}`;
  const listening = async () => {
    await app.printed(/successfully started/);
    await vi.waitFor(() => fetch(address), { timeout: 30_000 });
  };
  return { ...app, address, listening };
}

test('npm run start:conduit keeps its data in an embedded database of its own', { timeout: SLOW }, async () => {
  expect(existsSync(join(clone, 'apps/conduit/.heirloom'))).toBe(true);
  expect(existsSync(join(clone, '.heirloom'))).toBe(false);
  const { address, listening } = await startBuilt({});
  await listening();
  expect((await conduitClient(address, `Token ${token}`).get('/articles?author=ann')).body).toMatchObject({
    articles: [{ title: 'Kept', tagList: ['a', 'b'] }],
    articlesCount: 1,
  });
  const preflight = await fetch(`${address}/api/user`, { method: 'OPTIONS' });
  expect(preflight.headers.get('access-control-allow-origin')).toBe('*');
});

test('production does not start without a secret', async () => {
  const app = await startBuilt({ NODE_ENV: 'production', DATABASE_URL: (await scratchDatabase()).url });
  expect(await app.exited).toBe(1);
  expect(app.output()).toContain('Set JWT_SECRET');
});

test('production refuses the tokens of development, and migrates a server to match the models', async () => {
  const DATABASE_URL = (await scratchDatabase()).url;
  const { address, listening } = await startBuilt({ NODE_ENV: 'production', JWT_SECRET: 'x'.repeat(64), DATABASE_URL });
  await listening();
  const { user } = (await conduitClient(address).post('/users', { user: ann })).body;
  expect((await conduitClient(address, `Token ${user.token}`).get('/articles/feed')).status).toBe(200);
  expect((await conduitClient(address, `Token ${token}`).get('/articles/feed')).status).toBe(401);

  const config = join(ROOT, 'apps/conduit/src/orm.options.ts');
  expect(await new Project({ DATABASE_URL }).heirloom('migrate', 'check', '--config', config)).toMatchObject({
    code: 0,
    stdout: 'The database matches the models.\n',
  });
});
