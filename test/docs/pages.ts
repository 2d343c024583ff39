import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const ROOT = resolve(__dirname, '../..');

export const names = [
  'README.md',
  'CHANGELOG.md',
  ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'));

/** The Markdown of each page, by its path from the project's root. */
export const pages = Object.fromEntries(names.map((name) => [name, readFileSync(join(ROOT, name), 'utf8')]));
