import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';

// Paths in this folder's files start at the repository's root, and have forward slashes.
export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Holds every generated page. Git and the docs tests ignore it. */
export const GENERATED = 'docs/reference/api';

export const read = (path: string): string => readFileSync(join(ROOT, path), 'utf8');

/** The entries of a folder that someone wrote. */
export function listFolder(folder: string): { path: string; isFolder: boolean }[] {
  return readdirSync(join(ROOT, folder), { withFileTypes: true })
    .filter(({ name }) => !/^(\.|node_modules$|dist$)/.test(name))
    .map((entry) => ({ path: posix.join(folder, entry.name), isFolder: entry.isDirectory() }))
    .filter(({ path }) => path !== GENERATED);
}

export function findPages(folder = 'docs'): string[] {
  return listFolder(folder).flatMap(({ path, isFolder }) =>
    isFolder ? findPages(path) : path.endsWith('.md') ? [path] : [],
  );
}

export const isDocsPage = (path: string): boolean => /^docs\/.*\.md$/.test(path);

/** The site's address for a page of docs/, or for the page that shows another file or folder. */
export function toRoute(path: string): string {
  const route = isDocsPage(path) ? path.slice('docs'.length) : `/repository/${path}`;
  return route.replace(/\.md$/, '').replace(/\/index$/, '/');
}
