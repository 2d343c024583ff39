import { readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const ROOT = resolve(__dirname, '../..');

/** The site's tools, and what they generate. */
const SKIPPED = /(^|\/)(node_modules|\.vitepress)$|^docs\/reference\/api$/;

function findPages(folder: string): string[] {
  return readdirSync(join(ROOT, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`;
    if (SKIPPED.test(path)) return [];
    if (entry.isDirectory()) return findPages(path);
    return path.endsWith('.md') ? [path] : [];
  });
}

export const names = ['README.md', 'CHANGELOG.md', ...findPages('docs')];

/** The Markdown of each page, by its path from the project's root. */
export const pages = Object.fromEntries(names.map((name) => [name, readFileSync(join(ROOT, name), 'utf8')]));
