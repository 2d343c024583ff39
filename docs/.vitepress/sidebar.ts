import { GENERATED, read, toRoute } from './pages';

export interface SidebarItem {
  text: string;
  link?: string;
  collapsed?: boolean;
  items?: SidebarItem[];
}

// The pages of docs/ in reading order. One that is not named here follows those of its folder's part.
const GUIDES = {
  Modelling: ['models', 'inheritance', 'relations', 'derived-fields'],
  Data: ['querying', 'search-and-sql', 'writing', 'transactions'],
  APIs: ['dtos', 'controllers', 'crud', 'microservices-and-graphql'],
  Access: ['context', 'tenancy', 'row-level-security'],
  Schema: ['migrations', 'changing-columns', 'live-migrations', 'existing-database'],
  'Testing and deploying': ['testing', 'production', 'bundling', 'troubleshooting'],
  Switching: ['from-typeorm', 'from-ormar', 'comparison'],
};
const RECIPES = ['recipes/index', 'recipes/README'];
const REFERENCE = ['configuration', 'errors', 'limits', 'performance', 'compatibility', 'architecture'];

/** Pages outside docs/ that the sidebar lists. */
export const PROJECT_PAGES = ['CHANGELOG.md', 'CONTRIBUTING.md', 'SECURITY.md'];

/** The four parts of the site. `api` is the navigation of the API reference. */
export function buildSidebar(pages: string[], api: SidebarItem[], readPage = read): SidebarItem[] {
  const unplaced = new Set([...pages].sort());
  const toItem = (path: string): SidebarItem => {
    const title = /^# (.+)$/m.exec(readPage(path))?.[1];
    if (!title) throw new Error(`${path} has no title for the sidebar. Start it with "# Title".`);
    return { text: title.replaceAll('`', ''), link: toRoute(path) };
  };
  const take = (paths: string[]) => paths.filter((path) => unplaced.delete(path)).map(toItem);
  const takeNamed = (names: string[]) => take(names.map((name) => `docs/${name}.md`));
  const takeRest = (folder: string) => take([...unplaced].filter((path) => path.startsWith(folder)));

  const tutorial = [...takeNamed(['index']).map((home) => ({ ...home, text: 'Overview' })), ...takeNamed(['tutorial'])];
  const guides = Object.entries(GUIDES).map(([text, names]) => ({ text, items: takeNamed(names) }));
  const recipes = [...takeNamed(RECIPES), ...takeRest('docs/recipes/')];
  const reference = [...takeNamed(REFERENCE), ...takeRest('docs/reference/'), ...PROJECT_PAGES.map(toItem)];
  guides.push({ text: 'More', items: takeRest('docs/') });

  const apiItem = { text: 'API', link: toRoute(`${GENERATED}/index.md`), collapsed: true, items: api };
  return [
    { text: 'Tutorial', items: tutorial },
    { text: 'Guides', items: guides.filter(({ items }) => items.length > 0) },
    { text: 'Recipes', items: recipes },
    { text: 'Reference', items: [...reference, apiItem] },
  ]
    .filter(({ items }) => items.length > 0)
    .map((part) => ({ ...part, collapsed: false }));
}

export const listLinks = (items: SidebarItem[]): string[] =>
  items.flatMap(({ link, items = [] }) => [...(link ? [link] : []), ...listLinks(items)]);
