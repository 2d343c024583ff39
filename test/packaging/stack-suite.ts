// One small app, built and run as the docs say: with a migrations folder, in bundles, and under tracing.
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { scratchDatabase, sqlAt } from '../support/database';
import { temporaryDirectory } from '../support/processes';
import { post } from './app-suite';
import { type Consumer, documentedFiles } from './consumer';

const entry = (options: string) => `import { serveAccounts } from './accounts';
import { ormOptions } from './${options}';

void serveAccounts(ormOptions);
`;

/** Replaces the app's source. Builds `dist/from-folder.js`, which reads its migrations, and `dist/main.js`, which imports them. */
export async function buildAccounts(app: Consumer): Promise<void> {
  rmSync(join(app.directory, 'src'), { recursive: true, force: true });
  for (const name of ['accounts.ts', 'models.ts', 'tracing.cjs']) {
    app.write(name.endsWith('.ts') ? `src/${name}` : name, readFileSync(join(__dirname, 'stack', name), 'utf8'));
  }
  const setUp = documentedFiles('docs/migrations.md');
  if (app.template === 'nest11') {
    setUp.set('src/orm.options.ts', setUp.get('src/orm.options.ts')!.replace('import.meta.dirname', '__dirname'));
    // Other tests leave migrations beside src, which would move the build to dist/src as the config would.
    const exclude = ['node_modules', 'dist', 'heirloom.config.ts', '*-migrations'];
    app.write('tsconfig.build.json', JSON.stringify({ extends: './tsconfig.json', exclude }));
  }
  for (const [path, code] of setUp) app.write(path, code);
  await app.exec('heirloom', ['migrate', 'generate', 'start'], { DATABASE_URL: (await scratchDatabase()).url });
  app.write('src/folder.options.ts', setUp.get('src/orm.options.ts')!);
  app.write('src/from-folder.ts', entry('folder.options'));

  await app.exec('heirloom', ['migrate', 'index', 'src/migrations']);
  for (const [path, code] of documentedFiles('docs/bundling.md')) app.write(path, code);
  app.write('src/main.ts', entry('orm.options'));
  await app.build('tsc');
}

export async function useAccounts(address: string): Promise<void> {
  const url = `${address}/accounts`;
  const created = await post(url, { name: 'Amy' });
  expect([created.status, await created.json()]).toEqual([201, { id: 1, name: 'Amy' }]);
  expect((await post(url, { name: 'Amy' })).status).toBe(409);
  expect((await post(url, { name: 7 })).status).toBe(400);
  expect(await (await fetch(url)).json()).toEqual([{ id: 1, name: 'Amy' }]);
}

/** On a new database: the app migrates, answers, keeps its excluded field to itself, and has nothing to warn of. */
export async function expectWorkingApp(app: Consumer, file: string): Promise<void> {
  const { url } = await scratchDatabase();
  const output = await app.serveFile(file, { DATABASE_URL: url }, useAccounts);
  expect(output).toMatch(/Applying \d{14}_start/);
  expect(output).not.toContain('WARN');
  expect(await sqlAt(url, 'SELECT secret FROM accounts')).toEqual([{ secret: 'not for clients' }]);
}

/** Runs a copy of the bundle with no package in reach, and then with PGlite alone. */
export async function expectWorkingBundle(app: Consumer, folder: string, main: string): Promise<void> {
  const deployed = temporaryDirectory();
  cpSync(join(app.directory, folder), deployed, { recursive: true });
  if (app.template === 'nest12') cpSync(join(app.directory, 'package.json'), join(deployed, 'package.json'));
  await expectWorkingApp(app, join(deployed, main));

  const pglite = 'node_modules/@electric-sql';
  mkdirSync(join(deployed, 'node_modules'));
  symlinkSync(join(app.directory, pglite), join(deployed, pglite), 'junction');
  // The bundles of an app share one data folder, because making one takes seconds.
  await app.serveFile(join(deployed, main), { DATABASE_URL: 'pglite:.bundled' }, async (address) => {
    expect(await (await fetch(`${address}/accounts`)).json()).toEqual([]);
  });
}

/** Bundles with the script of the docs, in which `settings` replace those for minifying. */
export async function esbuild(app: Consumer, settings?: string): Promise<void> {
  const script = documentedFiles('docs/bundling.md').get('bundle.mjs')!;
  app.write(
    'bundle.mjs',
    settings === undefined ? script : script.replace(/minify: true,\s+keepNames: true/, settings),
  );
  await app.node('bundle.mjs');
}

export async function expectRenameWarning(app: Consumer, settings: string): Promise<void> {
  await esbuild(app, settings);
  const output = await app.serveFile(
    'bundle/main.mjs',
    { DATABASE_URL: (await scratchDatabase()).url },
    async () => {},
  );
  expect(output).toMatch(/WARN .* renamed these model classes: \S+ \(table (?!accounts\))\S+\)\. .*--keep-names/);
}
