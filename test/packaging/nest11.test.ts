import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { describeApp, SLOW } from './app-suite';
import { Consumer, pack, run, snapshot } from './consumer';
import { buildAccounts, esbuild, expectRenameWarning, expectWorkingApp, expectWorkingBundle } from './stack-suite';
import { expectTracedStatements } from './tracing';

describe('a CommonJS Nest 11 app, from the tarball', () => {
  const app = new Consumer('nest11');
  beforeAll(async () => app.create(await pack(await snapshot())), SLOW);

  describeApp(app);

  test("the README's example runs under Jest, which then exits", { timeout: SLOW }, async () => {
    app.write('src/app.spec.ts', readFileSync(join(__dirname, 'jest/app.spec.ts'), 'utf8'));
    const output = await app.exec('jest', [], { DATABASE_URL: 'pglite:memory' });
    expect(output).toMatch(/Tests: +2 passed/);
    expect(output).not.toMatch(/did not exit/);
  });

  test('without PGlite, the message says what to install', async () => {
    const pglite = join(app.directory, 'node_modules/@electric-sql/pglite');
    renameSync(pglite, `${pglite}-away`);
    onTestFinished(() => renameSync(`${pglite}-away`, pglite));
    const script = "require('nestjs-heirloom').Orm.open({ url: 'pglite:memory' }).catch((e) => console.log(e.message))";
    expect(await run(app.directory, process.execPath, ['-e', script])).toContain('npm install @electric-sql/pglite');
  });

  describe('set up as the docs say', { timeout: SLOW }, () => {
    beforeAll(() => buildAccounts(app), SLOW);

    test('starts beside its own pg 8.16.3, and answers a duplicate key with 409', async () => {
      const seenByKnex = "require(require.resolve('pg/package.json', { paths: [require.resolve('knex')] })).version";
      expect(await app.node('-p', seenByKnex)).toBe('8.16.3\n');
      await expectWorkingApp(app, 'dist/from-folder.js');
    });

    test.each([false, true])('has one ended span for each statement (SQL commenter: %s)', (commenter) =>
      expectTracedStatements(app, commenter),
    );

    test('runs as a minified esbuild bundle', async () => {
      await esbuild(app);
      await expectWorkingBundle(app, 'bundle', 'main.mjs');
    });

    test.each(['minify: true', "minify: true, packages: 'external'"])(
      'warns of the classes that esbuild renames with %s',
      (settings) => expectRenameWarning(app, settings),
    );

    // Last, because it replaces dist.
    test('runs as a full webpack bundle', async () => {
      await app.exec('nest', ['build', '--webpack']);
      await expectWorkingBundle(app, 'dist', 'main.js');
    });
  });
});
