// How the command loads TypeScript: what its cache may keep, and that its shortcuts find the same files.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Project, ROOT } from './project';

const isWindows = process.platform === 'win32';
const CACHE = `node_modules/.cache/heirloom-${process.getuid?.()}`;

/** Prints the default export of a file. The library is a copy of just its loader, so a test may edit it. */
const PRINT = `
const { loadModule } = require('./library/load-module');
loadModule(require('node:path').resolve(process.argv[2]), { decoratorMetadata: process.argv[3] === 'metadata' })
  .then((loaded) => console.log(JSON.stringify(loaded.default)));`;

const decorated = (value: string, head = ''): string => `${head}
const mark = (..._: unknown[]) => {};
class Item { @mark name!: string; }
export default ${value};`;

/** The real compiler, which logs the files that it is given and puts its own version in for COMPILER. */
const compiler = (version: string): Record<string, string> => ({
  'node_modules/typescript/package.json': JSON.stringify({ name: 'typescript', version }),
  'node_modules/typescript/index.js': `
    const ts = require(${JSON.stringify(join(ROOT, 'node_modules/typescript'))});
    module.exports = { ...ts, transpileModule(source, options) {
      console.error(require('node:path').basename(options.fileName));
      return ts.transpileModule(source.replace('COMPILER', ${JSON.stringify(version)}), options);
    } };`,
});

function createProject(files: Record<string, string>): Project {
  const project = new Project({}, { 'print.cjs': PRINT, ...files });
  for (const name of ['load-module.js', 'read-text.js', 'loading']) {
    fs.cpSync(join(ROOT, 'dist/schema', name), project.path(`library/${name}`), { recursive: true });
  }
  fs.symlinkSync(join(ROOT, 'node_modules'), project.path('library/node_modules'), 'junction');
  project.write(compiler('1.0.0'));
  return project;
}

async function load(project: Project, file = 'config.ts'): Promise<{ value: unknown; compiled: string[] }> {
  const { code, stdout, stderr } = await project.node('print.cjs', file);
  if (code !== 0) throw new Error(stderr);
  return { value: JSON.parse(stdout), compiled: stderr.split('\n').filter(Boolean) };
}

describe('the cache of compiled code', () => {
  test('serves unchanged files, and notices an edit that keeps the size and the time', async () => {
    const project = createProject({
      'config.ts': decorated('item', "import item from './item';"),
      'item.ts': decorated("'old'"),
    });
    fs.utimesSync(project.path('item.ts'), 1000, 1000);
    expect(await load(project)).toEqual({ value: 'old', compiled: ['config.ts', 'item.ts'] });
    expect(await load(project)).toEqual({ value: 'old', compiled: [] });

    project.write({ 'item.ts': decorated("'new'") });
    fs.utimesSync(project.path('item.ts'), 1000, 1000);
    expect(await load(project)).toEqual({ value: 'new', compiled: ['item.ts'] });
  });

  test('is not used after the compiler or the library has changed', async () => {
    const project = createProject({ 'config.ts': decorated("'COMPILER'") });
    expect((await load(project)).value).toBe('1.0.0');

    project.write(compiler('1.0.1'));
    expect((await load(project)).value).toBe('1.0.1');

    fs.appendFileSync(project.path('library/loading/compile.js'), '// the next release\n');
    expect((await load(project)).compiled).toEqual(['config.ts']);
  });

  test('keeps code with decorator metadata apart', async () => {
    const head = "import 'reflect-metadata'; import { Other } from './other';";
    const project = createProject({
      'config.ts': `${head}
        const mark = (..._: unknown[]) => {};
        class Item { @mark other!: Other; }
        export default [Reflect.getMetadata('design:type', Item.prototype, 'other')?.name];`,
      'other.ts': 'export class Other {}',
    });
    fs.symlinkSync(
      join(ROOT, 'node_modules/reflect-metadata'),
      project.path('node_modules/reflect-metadata'),
      'junction',
    );
    expect((await load(project)).value).toEqual([null]);
    expect((await project.node('print.cjs', 'config.ts', 'metadata')).stdout).toBe('["Other"]\n');
    expect(await load(project)).toEqual({ value: [null], compiled: [] });
  });

  test('does not remember where an import led', async () => {
    const aliasTo = (file: string): string => JSON.stringify({ compilerOptions: { paths: { '@item': [file] } } });
    const project = createProject({
      'config.ts': decorated('[aliased, near]', "import aliased from '@item'; import near from './near';"),
      'tsconfig.json': aliasTo('./a.ts'),
      'a.ts': "export default 'a';",
      'b.ts': "export default 'b';",
      'near/index.ts': "export default 'folder';",
    });
    expect((await load(project)).value).toEqual(['a', 'folder']);

    project.write({ 'tsconfig.json': aliasTo('./b.ts'), 'near.ts': "export default 'file';" });
    expect(await load(project)).toEqual({ value: ['b', 'file'], compiled: [] });
  });

  test.skipIf(isWindows)('replaces a damaged entry', async () => {
    const project = createProject({ 'config.ts': decorated("'whole'") });
    await load(project);
    const entry = join(project.path(CACHE), fs.readdirSync(project.path(CACHE))[0]);
    fs.writeFileSync(entry, fs.readFileSync(entry, 'utf8').replace('whole', 'wh0le'));
    expect(await load(project)).toEqual({ value: 'whole', compiled: ['config.ts'] });
    expect((await load(project)).compiled).toEqual([]);
  });

  test.skipIf(isWindows)(
    "is the user's own, and is passed over if others can write to it or it is a link",
    async () => {
      const project = createProject({ 'config.ts': decorated('1') });
      await load(project);
      expect(fs.statSync(project.path(CACHE)).mode & 0o777).toBe(0o700);

      fs.chmodSync(project.path(CACHE), 0o777);
      expect((await load(project)).compiled).toEqual(['config.ts']);

      fs.chmodSync(project.path(CACHE), 0o700);
      fs.renameSync(project.path(CACHE), project.path('elsewhere'));
      fs.symlinkSync(project.path('elsewhere'), project.path(CACHE));
      expect((await load(project)).compiled).toEqual(['config.ts']);
    },
  );

  test('is kept beside the library for a config in a folder without node_modules', async () => {
    const project = createProject({ 'apps/api/config.ts': decorated('1') });
    await load(project, 'apps/api/config.ts');
    expect(await load(project, 'apps/api/config.ts')).toEqual({ value: 1, compiled: [] });
    expect(fs.readdirSync(project.path('apps/api'))).toEqual(['config.ts']);
  });

  test('is not needed: node_modules may be absent, or refuse it', async () => {
    const project = createProject({ 'config.ts': decorated('1') });
    // A file in the way stops root too, which a mode does not.
    project.write({ 'node_modules/.cache': '' });
    fs.chmodSync(project.path('node_modules'), 0o555);
    const refused = await load(project).finally(() => fs.chmodSync(project.path('node_modules'), 0o755));
    expect(refused.value).toBe(1);

    fs.rmSync(project.path('node_modules'), { recursive: true });
    expect((await load(project)).value).toBe(1);
    expect(fs.existsSync(project.path('node_modules'))).toBe(false);
  });
});

describe('a file with decorators', () => {
  // `import.meta` sends a file through Babel too, and a top-level await loads all files another way.
  test.each(['', 'void import.meta.url;', 'await 0;'])('imports alike with %j in it', async (extra) => {
    const head = `#!/usr/bin/env node
      const early = (globalThis as any).loaded;
      import './effect.js';
      import * as path from 'node:path';
      import os, { EOL } from 'node:os';
      import type { Missing } from './missing';
      import { built } from './both';
      import { second } from './second.mjs';
      import { viaBase } from 'src/deep';
      ${extra}`;
    const project = createProject({
      'tsconfig.json': JSON.stringify({ compilerOptions: { baseUrl: '.' } }),
      'config.ts': decorated("[early, path.extname('a.b'), built, second, viaBase, os.EOL === EOL]", head),
      'effect.ts': '(globalThis as any).loaded = true;',
      'both.js': "exports.built = 'js';",
      'both.ts': "export const built = 'ts';",
      'second.mts': 'export const second: number = 2;',
      'src/deep.ts': "export const viaBase = 'base';",
    });
    expect((await load(project)).value).toEqual([true, '.b', 'js', 2, 'base', true]);
  });

  test('gets the package that is nearest to it', async () => {
    const project = createProject({
      'config.ts': decorated('[near, inner]', "import { near } from 'twice'; import inner from './inner/file';"),
      'inner/file.ts': decorated('near', "import { near } from 'twice';"),
      'inner/node_modules/twice/index.js': "exports.near = 'inner';",
    });
    project.write({ 'node_modules/twice/index.js': "exports.near = 'outer';" });
    expect((await load(project)).value).toEqual(['outer', 'inner']);
  });

  test('may use a name that CommonJS has taken', async () => {
    const project = createProject({ 'config.ts': decorated('module', "const module = 'mine';") });
    expect((await load(project)).value).toBe('mine');
  });
});
