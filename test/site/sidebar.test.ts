import { expect, it } from 'vitest';
import { findPages } from '../../docs/.vitepress/pages';
import { buildSidebar, listLinks } from '../../docs/.vitepress/sidebar';
import { names } from '../docs/pages';

it('has four parts', () => {
  const parts = buildSidebar([...findPages(), 'docs/recipes/new.md'], [], () => '# Title');
  expect(parts.map(({ text }) => text)).toEqual(['Tutorial', 'Guides', 'Recipes', 'Reference']);
});

it('lists each page of docs/ once', () => {
  const listed = listLinks(buildSidebar(findPages(), []))
    .filter((link) => !/^\/(repository|reference\/api)\//.test(link))
    .map((link) => `docs${link.replace(/\/$/, '/index')}.md`);
  expect(listed.sort()).toEqual(names.filter((name) => name.startsWith('docs/')).sort());
});

it.each([
  ['recipes/new', 'Recipes'],
  ['reference/new', 'Reference'],
  ['new', 'Guides'],
  ['folder/new', 'Guides'],
])('puts a new page %s.md under %s', (name, part) => {
  const parts = buildSidebar([...findPages(), `docs/${name}.md`], [], () => '# Title');
  expect(parts.filter((one) => listLinks([one]).includes(`/${name}`)).map(({ text }) => text)).toEqual([part]);
});

it('refuses a page without a title', () => {
  const read = (path: string) => (path === 'docs/new.md' ? 'Text' : '# Title');
  expect(() => buildSidebar(['docs/new.md'], [], read)).toThrow('docs/new.md has no title');
});
