import { posix } from 'node:path';
import type { MarkdownEnv, MarkdownRenderer } from 'vitepress';
import { resolveLink, toSiteLink } from './repository-pages';

/** Makes pages that are written for a repository's viewer read the same on the site. */
export function readAsInRepository(md: MarkdownRenderer): void {
  md.core.ruler.push('repository', (state) => {
    const { frontmatter, relativePath } = state.env as MarkdownEnv;
    const page = (frontmatter?.source as string | undefined) ?? `docs/${relativePath}`;

    // Search would otherwise find the hidden set-up code of examples.
    state.tokens = state.tokens.filter(({ type, content }) => !(type === 'html_block' && content.startsWith('<!--')));

    for (const token of state.tokens.flatMap(({ children }) => children ?? [])) {
      if (token.type === 'link_open') token.attrSet('href', toSiteLink(page, token.attrGet('href')!));
      if (token.type === 'image') {
        const path = resolveLink(page, token.attrGet('src')!);
        if (path?.startsWith('docs/')) token.attrSet('src', `/${posix.relative('docs', path)}`);
      }
    }
  });

  // Vue would evaluate {{ … }}.
  for (const type of ['text', 'code_inline']) {
    const render = md.renderer.rules[type]!;
    md.renderer.rules[type] = (...args) => {
      const html = render(...args);
      return html.includes('{{') ? `<span v-pre>${html}</span>` : html;
    };
  }
}
