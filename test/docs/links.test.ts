import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { names, pages, ROOT } from './pages';

const withoutCode = (markdown: string) => markdown.replace(/^ *```[^]*?^ *```/gm, '');
const anchorsOf = (markdown: string) =>
  [...withoutCode(markdown).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );

it.each(names)('links of %s lead to files and headings that exist', (name) => {
  const links = [...withoutCode(pages[name]).matchAll(/\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]+))?\)/g)];
  const broken = links.filter(([, path, anchor]) => {
    const target = path ? join(ROOT, dirname(name), path) : join(ROOT, name);
    return !existsSync(target) || (anchor !== undefined && !anchorsOf(readFileSync(target, 'utf8')).includes(anchor));
  });
  expect(broken.map(([link]) => link.slice(2, -1))).toEqual([]);
});
