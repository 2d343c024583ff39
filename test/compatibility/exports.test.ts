// A program written against a release keeps working, so whatever a release exported must still be exported.
//
// Each folder of releases/ is frozen. To add a release, make a folder named for its version, with:
// - api.md: a copy of etc/nestjs-heirloom.api.md.
// - exports.json: what the report does not tell; see `ExportNotes`.
// - types/: a copy of the type tests in test/types, which test/types/typecheck.test.ts then compiles.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readExports } from './read-exports';

const ROOT = join(__dirname, '../..');
const PACKAGE = 'nestjs-heirloom';

interface ExportNotes {
  /** The names of each entry point other than the package's root. */
  subpaths: Record<string, string[]>;
  /** Classes behind `export type`, which have no value at run time. */
  typeOnlyClasses: string[];
}

const releases = readdirSync(join(__dirname, 'releases')).map((version) => {
  const read = (name: string) => readFileSync(join(__dirname, 'releases', version, name), 'utf8');
  const notes: ExportNotes = JSON.parse(read('exports.json'));
  return { version, ...notes, declarations: /^```ts\r?\n([^]*)^```/m.exec(read('api.md'))![1] };
});
const entryPoints = [...new Set([PACKAGE, ...releases.flatMap(({ subpaths }) => Object.keys(subpaths))])];

// An app's module system decides which of the package's declaration files it gets.
const EXTENSIONS = ['cts', 'mts'];
const modules = readExports({
  ...Object.fromEntries(releases.map(({ version, declarations }) => [`${version}.d.ts`, `${declarations}export {};`])),
  ...Object.fromEntries(
    entryPoints.flatMap((entry) => EXTENSIONS.map((type) => [`${entry}.${type}`, `export * from '${entry}';`])),
  ),
});

/** The names that have a value when plain Node loads an entry point. */
function loadNames(entry: string, loader: 'require' | 'import'): string[] {
  const program = `Promise.resolve(${loader}('${entry}')).then((loaded) =>
    console.log(JSON.stringify(Object.keys(loaded).filter((name) => loaded[name] !== undefined))))`;
  return JSON.parse(execFileSync(process.execPath, ['-e', program], { cwd: ROOT, encoding: 'utf8' }));
}

describe.each(releases)('what release $version exported', ({ version, subpaths, typeOnlyClasses }) => {
  const findEntryPoint = (name: string) =>
    Object.keys(subpaths).find((entry) => subpaths[entry].includes(name)) ?? PACKAGE;

  describe.each([PACKAGE, ...Object.keys(subpaths)])('from %s', (entry) => {
    const released = modules[`${version}.d.ts`].filter(({ name }) => findEntryPoint(name) === entry);

    test.each(EXTENSIONS)('is still declared for a .%s file, with every member', (type) => {
      const current = new Set(modules[`${entry}.${type}`].flatMap(({ uses }) => uses));
      const expected = released.flatMap(({ uses }) => uses);
      expect(expected).not.toEqual([]);
      expect(expected.filter((use) => !current.has(use))).toEqual([]);
    });

    test.each(['require', 'import'] as const)('is still there at run time, through %s', (loader) => {
      const current = loadNames(entry, loader);
      const expected = released
        .filter(({ name, isValue }) => isValue && !typeOnlyClasses.includes(name))
        .map(({ name }) => name);
      expect(expected).not.toEqual([]);
      expect(expected.filter((name) => !current.includes(name))).toEqual([]);
    });
  });
});
