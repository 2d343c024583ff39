// A page may link to any file or folder of the repository. The site shows each of them as a page of its own.
import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { GENERATED, isInDocs, listFolder, read, ROOT } from './pages';

export const REPOSITORY_PAGES = `${GENERATED}/repository`;

const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: (\S+)/gm;
const LANGUAGES = /\.([cm]?[jt]s|json|sql|yml|sh)$/;

/** The path that a link on a page leads to, unless it leads to that page or out of the repository. */
export function resolveLink(page: string, href: string): string | undefined {
  if (/^([a-z]+:|\/|#|$)/i.test(href)) return undefined;
  const path = posix.join(posix.dirname(page), decodeURI(href.replace(/#.*/, ''))).replace(/\/$/, '');
  return path.startsWith('..') ? undefined : path;
}

function findLinked(page: string, markdown: string): string[] {
  return [...markdown.matchAll(LINK)]
    .flatMap(([, inline, defined]) => resolveLink(page, inline ?? defined) ?? [])
    .filter((path) => !isInDocs(path) && existsSync(join(ROOT, path)));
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
  const text = read(path);
  if (path.endsWith('.md')) return text;
  const fence = '`'.repeat(Math.max(2, ...(text.match(/`+/g) ?? []).map(({ length }) => length)) + 1);
  return `# \`${path}\`\n\n${fence}${LANGUAGES.exec(path)?.[1] ?? 'text'}\n${text.trimEnd()}\n${fence}\n`;
}

/** Writes a page for all that the given pages lead to outside docs/, and for those of them that are outside it. */
export function writeRepositoryPages(pages: string[]): void {
  const paths = new Set(pages.flatMap((page) => (isInDocs(page) ? findLinked(page, read(page)) : [page])));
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
