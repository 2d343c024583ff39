// The index of a migrations folder: a module that imports every migration, so that a bundler finds them.
import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { findImportSuffix } from '../import-suffix';
import { MigrationError } from '../migration-error';
import { readText } from '../read-text';
import { stringLiteral } from '../source-text';
import { listMigrationFiles } from './files';
import type { Language } from './render';

// Tells the index from a file of that name that the user wrote. Later versions must know it.
const MARK = '// Written by `heirloom migrate index`';

const EXTENSIONS = ['ts', 'mts', 'cts', 'mjs', 'js', 'cjs'];

function findIndex(folder: string): string | undefined {
  return EXTENSIONS.map((extension) => join(folder, `index.${extension}`)).find((path) => existsSync(path));
}

/** Whoever wrote it. */
export const hasIndex = (folder: string): boolean => findIndex(folder) !== undefined;

/** The names that a generated index exports, also after a formatter. Undefined when the folder has no such index. */
export function readIndex(folder: string): string[] | undefined {
  const path = findIndex(folder);
  const text = path === undefined ? '' : readText(path);
  if (!text.includes(MARK)) return undefined;
  const entries = text.matchAll(/(?:^|[{,])\s*(['"]?)(\d.*?)\1:\s*migration\d+\b/gm);
  return [...entries].map((entry) => entry[2].normalize());
}

/** Returns its path. `language` counts only for a new index in a folder without TypeScript. */
export async function writeIndex(folder: string, language: Language): Promise<string> {
  const existing = findIndex(folder);
  if (existing !== undefined && !readIndex(folder)) {
    throw new MigrationError(`${existing} is not a generated index, so it was left alone. Rename it, and try again.`);
  }
  const files = (await listMigrationFiles(folder)) ?? [];
  const path = existing ?? join(folder, `index.${files.some((file) => file.path.endsWith('ts')) ? 'ts' : language}`);
  const suffix = findImportSuffix(folder);
  const specifier = (file: string): string =>
    `./${basename(file)
      .replace(/\.ts$/, suffix)
      .replace(/\.([cm])ts$/, '.$1js')}`;
  const entries = files.map(({ name }, at) => `\n  ${stringLiteral(name)}: migration${at + 1},`).join('');
  const lines = [
    `${MARK}, and kept up to date by \`generate\` and \`create\`. Do not edit.`,
    ...files.map((file, at) => `import * as migration${at + 1} from ${stringLiteral(specifier(file.path))};`),
    '',
    `export const migrations = {${entries && `${entries}\n`}};`,
    '',
    'export default migrations;',
  ];
  await mkdir(folder, { recursive: true });
  await writeFile(path, `${lines.join('\n')}\n`);
  return path;
}
