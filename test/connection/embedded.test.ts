import { existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { Orm } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import { startNode, temporaryDirectory } from '../support/processes';
import { eventually } from '../support/waiting';

// Making a database takes seconds, so these tests share one and build on each other.
describe('the embedded database in a directory', { timeout: 180_000 }, () => {
  const cwd = temporaryDirectory();
  const directory = join(cwd, '.heirloom');
  const claims = join(directory, 'lock');
  const writer = (...args: string[]) => startNode([join(__dirname, 'programs/embedded-writer.cjs'), ...args], { cwd });
  const open = () => Orm.open({ url: `pglite:${directory}`, models: [] });

  test('survives SIGKILL while it is made and while it runs, and refuses a second process by name', async () => {
    const interrupted = writer('never');
    await eventually(() => expect(existsSync(join(directory, 'pgdata'))).toBe(true));
    interrupted.child.kill('SIGKILL');
    await interrupted.exited;

    const first = writer('committed');
    await first.printed(/waiting/);
    expect(first.output().match(/using the embedded PostgreSQL/g)).toHaveLength(1);
    expect(readFileSync(join(directory, '.gitignore'), 'utf8')).toBe('*\n');

    const second = writer('second');
    expect(await second.exited).toBe(1);
    expect(second.output()).toContain(`.heirloom is in use by process ${first.child.pid}`);

    first.child.kill('SIGKILL');
    const third = writer('third', 'close');
    expect(await third.printed(/found (.*)/)).toBe('["committed"]');
    expect(await third.exited).toBe(0);
    expect(readdirSync(claims)).toEqual([]);
  });

  test('refuses a second Orm of the same process', async () => {
    const orm = await open();
    expect(await orm.sql`SELECT text FROM notes`).toEqual([{ text: 'committed' }, { text: 'third' }]);
    await expect(open()).rejects.toThrow(`in use by process ${process.pid}`);
    await orm.close();
  });

  test('trusts the lock of another container while it is fresh, and sees through a reused process id', async () => {
    const foreign = join(claims, '7-1-ab@elsewhere');
    writeFileSync(foreign, '');
    await expect(open()).rejects.toThrow('in use by process 7 on elsewhere');

    utimesSync(foreign, 0, 0);
    if (process.platform === 'linux') writeFileSync(join(claims, `${process.pid}-1-ab@${hostname()}`), '');
    await (await open()).close();
    expect(readdirSync(claims)).toEqual([]);
  });

  test('says so when its directory cannot be made', async () => {
    const url = `pglite:${join(directory, '.gitignore', 'inside')}`;
    await expect(Orm.open({ url, models: [] })).rejects.toThrow(/cannot start: ENOTDIR/);
  });
});

test.each([
  ['export DATABASE_URL=postgres://app:hunter2@127.0.0.1:1/app', true],
  ['# DATABASE_URL=postgres://app:hunter2@127.0.0.1:1/app', false],
])('falling back beside an unread .env with "%s" warns: %s', async (line, warns) => {
  const cwd = temporaryDirectory();
  writeFileSync(join(cwd, '.env'), `PORT=3000\n${line}\n`);
  const app = startNode([join(__dirname, 'programs/embedded-writer.cjs'), 'row'], { cwd });
  await app.printed(/using the embedded PostgreSQL/);
  app.child.kill('SIGKILL');
  await app.exited;
  expect(/WARN.*\.env sets DATABASE_URL, but the app has not read/.test(app.output())).toBe(warns);
  expect(app.output()).not.toContain('hunter2');
});
