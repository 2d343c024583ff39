import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { temporaryDirectory } from '../support/processes';
import { describeApp, SLOW } from './app-suite';
import { Consumer, pack, ROOT, run, snapshot } from './consumer';
import { buildAccounts, esbuild, expectRenameWarning, expectWorkingApp, expectWorkingBundle } from './stack-suite';

function filesIn(directory: string): Record<string, string> {
  const entries = readdirSync(directory, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = entries.map((entry) => join(entry.parentPath, entry.name));
  const own = paths.map((path) => path.slice(directory.length + 1)).filter((path) => !path.startsWith('node_modules'));
  return Object.fromEntries(own.map((path) => [path, readFileSync(join(directory, path), 'utf8')]));
}

let repository: string;
let tarball: string;

beforeAll(async () => {
  repository = await snapshot();
  tarball = await pack(repository);
}, SLOW);

test('publint and are-the-types-wrong find nothing in the tarball', { timeout: SLOW }, async () => {
  const tool = (name: string, ...args: string[]) => run(ROOT, join(ROOT, 'node_modules/.bin', name), args);
  expect(await tool('publint', 'run', tarball, '--strict', '--level', 'warning')).toContain('All good');
  expect(await tool('attw', tarball, '--no-definitely-typed')).toContain('No problems found');
});

describe('an ESM Nest 12 app, from a git URL', () => {
  const app = new Consumer('nest12');
  beforeAll(() => app.create(`git+file://${repository}`), SLOW);

  test('gets the same files as from the tarball, so what holds for one source holds for the other', async () => {
    const unpacked = temporaryDirectory();
    await run(unpacked, 'tar', ['-xzf', tarball]);
    const packed = filesIn(join(unpacked, 'package'));
    expect(
      Object.keys(packed)
        .filter((path) => !path.startsWith('dist/'))
        .sort(),
    ).toEqual(['LICENSE', 'README.md', 'package.json']);
    expect(filesIn(join(app.directory, 'node_modules/nestjs-heirloom'))).toEqual(packed);
  });

  test('import and require give one copy, also when Nest is still loading', async () => {
    const script = `import { createRequire } from 'node:module';
      const [, imported, testing] = await Promise.all(
        ['@nestjs/core', 'nestjs-heirloom', 'nestjs-heirloom/testing'].map((name) => import(name)));
      const required = createRequire(import.meta.url)('nestjs-heirloom');
      console.log(Object.keys(required).filter((name) => imported[name] !== required[name]), typeof testing.withRollback);`;
    expect(await run(app.directory, process.execPath, ['--input-type=module', '-e', script])).toBe('[] function\n');
  });

  describeApp(app);

  describe('set up as the docs say', { timeout: SLOW }, () => {
    beforeAll(() => buildAccounts(app), SLOW);

    test('applies the migrations of its folder', () => expectWorkingApp(app, 'dist/from-folder.js'));

    test('runs as a minified esbuild bundle', async () => {
      await esbuild(app);
      await expectWorkingBundle(app, 'bundle', 'main.mjs');
    });

    test.each(['minify: false', "minify: false, packages: 'external'"])(
      'warns of the classes that esbuild renames with %s',
      (settings) => expectRenameWarning(app, settings),
    );

    // Last, because it replaces dist.
    test('runs as a full rspack bundle', async () => {
      await app.exec('nest', ['build', '--builder', 'rspack', '--bundle-dependencies']);
      await expectWorkingBundle(app, 'dist', 'main.js');
    });
  });
});
