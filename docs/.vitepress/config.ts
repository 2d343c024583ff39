import { posix } from 'node:path';
import { slug } from 'github-slugger';
import { defineConfig } from 'vitepress';
import { writeApiReference } from './api-reference';
import { readAsInRepository } from './markdown';
import { findPages, read } from './pages';
import { REPOSITORY_PAGES, writeRepositoryPages } from './repository-pages';
import { buildSidebar, listLinks, PROJECT_PAGES } from './sidebar';

const { name, description } = JSON.parse(read('package.json'));

const pages = findPages();
const api = await writeApiReference();
writeRepositoryPages([...pages, ...PROJECT_PAGES]);
const sidebar = buildSidebar(pages, api);

export default defineConfig({
  title: name,
  description,
  cacheDir: 'node_modules/.cache',
  // One copy of the sidebar, and not one in each page.
  metaChunk: true,
  rewrites: { [`${posix.relative('docs', REPOSITORY_PAGES)}/:path*`]: 'repository/:path*' },
  ignoreDeadLinks: 'localhostLinks',
  head: [['link', { rel: 'icon', href: 'data:,' }]],
  markdown: {
    // A heading has the same anchor here as in the repository.
    anchor: { slugify: (title) => slug(title) },
    // A line may end in { … } without naming HTML attributes.
    attrs: { disable: true },
    config: readAsInRepository,
  },
  // The search index is one large chunk, which is loaded only when someone searches.
  vite: { build: { chunkSizeWarningLimit: 2000 } },
  themeConfig: {
    nav: sidebar.map(({ text, items }) => ({ text, link: listLinks(items!).find((link) => link !== '/')! })),
    sidebar,
    outline: [2, 3],
    search: {
      provider: 'local',
      options: {
        detailedView: true,
        miniSearch: {
          // VitePress sends this function to the browser as text, so it can use nothing around it.
          searchOptions: { boostDocument: (id: string) => (/\/(reference\/api|repository)\//.test(id) ? 0.4 : 1) },
        },
      },
    },
  },
});
