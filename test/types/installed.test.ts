// The type tests again, as an app sees the package: installed, and with the tsconfig that `nest new` writes. That one
// emits declarations, so every type that an exported function infers must be nameable from the package's root.
import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';

const ROOT = resolve(__dirname, '../..');
const compilerOptions = {
  module: 'nodenext',
  moduleResolution: 'nodenext',
  esModuleInterop: true,
  isolatedModules: true,
  declaration: true,
  emitDecoratorMetadata: true,
  experimentalDecorators: true,
  target: 'ES2023',
  skipLibCheck: true,
  strict: false,
  strictNullChecks: true,
  types: ['node'],
  rootDir: 'src',
  outDir: 'dist',
};

// What a file adds to `OrmContext` holds for its whole program.
const WITH_CONTEXT = ['src/context/declared.ts'];
const PROGRAMS = { plain: { include: ['src'], exclude: WITH_CONTEXT }, context: { files: WITH_CONTEXT } };
const RUNS = ['typescript-5.9', 'typescript'].flatMap((compiler) =>
  Object.keys(PROGRAMS).map((name) => [name, compiler]),
);

const parent = mkdtempSync(join(tmpdir(), 'heirloom-types-'));
const app = join(parent, 'app');

beforeAll(() => {
  symlinkSync(join(ROOT, 'node_modules'), join(parent, 'node_modules'), 'junction');
  for (const part of ['dist', 'package.json']) {
    cpSync(join(ROOT, part), join(app, 'node_modules/nestjs-heirloom', part), { recursive: true });
  }
  cpSync(__dirname, join(app, 'src'), { recursive: true, filter: (path) => !/\.test\.ts$|\.json$/.test(path) });
  writeFileSync(join(app, 'package.json'), '{}');
  for (const [name, files] of Object.entries(PROGRAMS)) {
    writeFileSync(join(app, `${name}.json`), JSON.stringify({ compilerOptions, ...files }));
  }
});
afterAll(() => rmSync(parent, { recursive: true }));

it.each(RUNS)('an app compiles the %s tests with %s', { timeout: 180_000 }, async (name, compiler) => {
  const tsc = join(ROOT, 'node_modules', compiler, 'bin/tsc');
  const outcome = await new Promise((done) => {
    execFile(process.execPath, [tsc, '-p', `${name}.json`], { cwd: app, timeout: 170_000 }, (error, output) =>
      done({ output, failed: error !== null }),
    );
  });
  expect(outcome).toEqual({ output: '', failed: false });
});
