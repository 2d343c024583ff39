// A page may link to any file or folder of the repository. The site shows each of them as a page of its own.
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { GENERATED, isDocsPage, listFolder, read, ROOT, toRoute } from './pages';

export const REPOSITORY_PAGES = `${GENERATED}/repository`;

const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: (\S+)/gm;
const IMAGE = /\.(png|jpe?g|gif|webp|svg)$/;
const LANGUAGES = /\.([cm]?[jt]s|json|sql|yml|sh)$/;

/** The path that a link on a page leads to, unless it leads to that page or out of the repository. */
export function resolveLink(page: string, href: string): string | undefined {
  if (/^([a-z]+:|\/|#|$)/i.test(href)) return undefined;
  const path = posix.join(posix.dirname(page), decodeURI(href.replace(/#.*/, ''))).replace(/\/$/, '');
  return path.startsWith('..') ? undefined : path;
}

/** The site's address for a link that is written for the repository. */
export function toSiteLink(page: string, href: string): string {
  const path = resolveLink(page, href);
  if (path === undefined) return href;
  // VitePress finds dead links too, but passes over those that look like a file, such as `main.ts`.
  if (!existsSync(join(ROOT, path))) throw new Error(`Dead link in ${page}: ${href}`);
  const route = toRoute(path);
  return encodeURI(route.endsWith('/') ? route : `${route}.md`) + (/#.*/.exec(href)?.[0] ?? '');
}

function findLinked(page: string, markdown: string): string[] {
  return [...markdown.matchAll(LINK)]
    .flatMap(([, inline, defined]) => resolveLink(page, inline ?? defined) ?? [])
    .filter((path) => !isDocsPage(path) && existsSync(join(ROOT, path)));
}

/** A file or folder as Markdown, with links that are relative to its own path. */
function toMarkdown(path: string): string {
  if (statSync(join(ROOT, path)).isDirectory()) {
    const entries = listFolder(path).map((entry) => {
      const name = posix.basename(entry.path) + (entry.isFolder ? '/' : '');
      return `- [\`${name}\`](${posix.basename(path)}/${encodeURI(name)})`;
    });
    return `# \`${path}/\`\n\n${entries.join('\n')}\n`;
  }
  if (IMAGE.test(path)) return `# \`${path}\`\n\n![](${encodeURI(posix.basename(path))})\n`;
  const text = read(path);
  if (path.endsWith('.md')) return text;
  const fence = '`'.repeat(Math.max(2, ...(text.match(/`+/g) ?? []).map(({ length }) => length)) + 1);
  return `# \`${path}\`\n\n${fence}${LANGUAGES.exec(path)?.[1] ?? 'text'}\n${text.trimEnd()}\n${fence}\n`;
}

/** Writes a page for each of the given ones, and for all that they lead to, unless it is a page of docs/. */
export function writeRepositoryPages(pages: string[]): void {
  const paths = new Set(pages.flatMap((page) => (isDocsPage(page) ? findLinked(page, read(page)) : [page])));
  // The loop also visits what it adds.
  for (const path of paths) {
    const markdown = toMarkdown(path);
    for (const linked of findLinked(path, markdown)) paths.add(linked);
    const frontmatter = JSON.stringify({ source: path, search: pages.includes(path) });
    const file = join(ROOT, REPOSITORY_PAGES, `${path.replace(/\.md$/, '')}.md`);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, `---\n${frontmatter}\n---\n\n${markdown}`);
  }
}
