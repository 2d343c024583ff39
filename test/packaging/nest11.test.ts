import { readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { describeApp, SLOW } from './app-suite';
import { Consumer, pack, run, snapshot } from './consumer';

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
});
