import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { changedShop, holdOpen, invalidIndexes, openShop, randomToken, shop, waiting } from './live';
import { COMMAND, Project } from './project';
import type { Workspace } from './workspace';

const ROWS = 2500;

/** Starts the command in a process of its own, which kills itself as it announces the step `dieAt`. */
function start(space: Workspace, command: string, dieAt = 0) {
  const config = `
    const write = process.stdout.write.bind(process.stdout);
    process.stdout.write = (text, ...rest) =>
      String(text).startsWith('  ${dieAt}/') ? process.kill(process.pid, 'SIGKILL') : write(text, ...rest);
    module.exports = { models: [], url: ${JSON.stringify(space.url)}, migrations: ${JSON.stringify(space.folder)} };`;
  const { folder: cwd } = new Project({}, { 'heirloom.config.cjs': config });
  const child = spawn(process.execPath, [COMMAND, 'migrate', command], { cwd, stdio: 'ignore' });
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, ended: once(child, 'exit').then(([code, signal]) => signal ?? code) };
}

test(
  'killed after each of its steps in turn, up and down, it resumes to the same schema',
  { timeout: 300_000 },
  async () => {
    const space = await openShop(ROWS);
    const before = await space.dump();
    await space.generate(changedShop(), '--online');
    const count = async (command: string) => Number(/ 1\/(\d+) /.exec(await space.succeed('migrate', command))![1]);
    const up = await count('run');
    const after = await space.dump();
    const down = await count('revert');
    expect(up).toBeGreaterThan(15);

    const killAndResume = async (command: string, done: number, schema: string[]) => {
      expect(await start(space, command, done + 1).ended).toBe('SIGKILL');
      expect(await space.succeed('migrate', 'status')).toContain(`(${done} of `);
      expect((await space.succeed('migrate', command)).match(/\d+(?=\/)/)![0]).toBe(String(done + 1));
      expect(await space.dump()).toEqual(schema);
    };
    for (let done = 1; done < up; done++) {
      await space.sql('UPDATE items SET rank = NULL WHERE id % 3 = 0');
      await killAndResume('run', done, after);
      const values = 'count(DISTINCT token)::integer AS tokens, (count(*) FILTER (WHERE rank = 7))::integer AS filled';
      expect(await space.sql(`SELECT ${values} FROM items`)).toEqual([{ tokens: ROWS, filled: 833 }]);
      if (done < down) await killAndResume('revert', done, before);
      else await space.succeed('migrate', 'revert');
    }
  },
);

test('killed in a backfill, it goes on with the batch that was under way', async () => {
  const space = await openShop(ROWS);
  await space.generate(shop({ token: randomToken() }), '--online');
  await space.stopAfter(1, 'run');
  const release = await holdOpen(space.url, 'SELECT FROM items WHERE id = 1500 FOR UPDATE');
  const { child, ended } = start(space, 'run');
  await expect.poll(() => waiting(space, '^UPDATE'), { timeout: 30_000 }).toHaveLength(1);
  child.kill('SIGKILL');
  await ended;
  await release();
  const filled = () => space.sql('SELECT token FROM items WHERE token IS NOT NULL ORDER BY id');
  const first = await filled();
  expect(first).toHaveLength(1000);

  await space.sql('UPDATE items SET token = NULL WHERE id = 1000');
  await space.stopAfter(2, 'run');
  expect(await space.sql('SELECT id FROM items WHERE token IS NULL')).toEqual([{ id: 1000 }]);
  await space.succeed('migrate', 'run');
  await space.succeed('migrate', 'check');
  expect((await filled()).slice(0, 999)).toEqual(first.slice(0, 999));
});

test.each([
  ['its server process ends too', true, 'run'],
  ['the server may go on', false, 'run'],
  ['it is then reverted', true, 'revert'],
])('killed in an index build, it leaves no invalid index when %s', async (_, terminate, command) => {
  const space = await openShop(ROWS);
  const before = await space.dump();
  await space.generate(shop({}, [{ unique: ['code'] }]), '--online');
  const release = await holdOpen(space.url, 'UPDATE items SET rank = 1 WHERE id = 1');
  const { child, ended } = start(space, 'run');
  await expect.poll(() => waiting(space, 'CONCURRENTLY'), { timeout: 30_000 }).toHaveLength(1);
  const [{ pid }] = await waiting(space, 'CONCURRENTLY');
  child.kill('SIGKILL');
  await ended;
  if (terminate) await space.sql('SELECT pg_terminate_backend($1)', [pid]);
  expect(await invalidIndexes(space)).toHaveLength(1);
  await Promise.all([space.succeed('migrate', command), release()]);
  expect(await invalidIndexes(space)).toEqual([]);
  if (command === 'run') await space.succeed('migrate', 'check');
  else expect(await space.dump()).toEqual(before);
});
