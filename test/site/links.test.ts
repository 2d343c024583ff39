import { expect, it } from 'vitest';
import { toSiteLink } from '../../docs/.vitepress/repository-pages';

it.each([
  ['docs/recipes/trees.md', '../models.md#constraints', '/models.md#constraints'],
  ['docs/models.md', 'index.md', '/'],
  ['docs/models.md', '../CHANGELOG.md', '/repository/CHANGELOG.md'],
  ['docs/models.md', '../apps/', '/repository/apps.md'],
  ['docs/models.md', '../apps/demo/src/main.ts', '/repository/apps/demo/src/main.ts.md'],
  ['CHANGELOG.md', 'docs/models.md', '/models.md'],
  ['docs/models.md', '#constraints', '#constraints'],
  ['docs/models.md', 'https://example.com/a.md', 'https://example.com/a.md'],
])('a link in %s to %s leads to %s on the site', (page, href, expected) => {
  expect(toSiteLink(page, href)).toBe(expected);
});

it.each(['missing.md', '../MISSING.md', '../apps/missing.ts'])('a link to %s fails the build', (href) => {
  expect(() => toSiteLink('docs/models.md', href)).toThrow(`Dead link in docs/models.md: ${href}`);
});
