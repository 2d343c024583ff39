import { beforeAll, describe, expect, it } from 'vitest';
import { type DocComments, readDocComments } from './doc-comments';
import { checkPages } from './examples';
import { names, pages } from './pages';

const FAULTY = [
  '<!-- setup',
  'declare const size: number;',
  '-->',
  '```ts',
  '// models/box.ts',
  "import { Column } from 'nestjs-heirloom';",
  "export class Box { @Column('string') label!: string }",
  '```',
  '```ts',
  "import { Box } from './models/box';",
  '```',
  '```ts',
  "import { Box } from './models/box';",
  'new Box().label = size;',
  '```',
].join('\n');

describe('examples', () => {
  let complaints: Record<string, string[]>;
  let comments: DocComments;
  beforeAll(() => {
    comments = readDocComments();
    complaints = checkPages({ ...pages, ...comments.pages, 'faulty.md': FAULTY });
  }, 300_000);

  it('are reported with page and line when they are wrong', () => {
    expect(complaints['faulty.md']).toEqual(["faulty.md:14: Type 'number' is not assignable to type 'string'."]);
  });

  it.each(names)('of %s compile', (name) => {
    expect(complaints[name]).toEqual([]);
  });

  it('in doc comments compile', () => {
    expect(Object.keys(comments.pages).flatMap((place) => complaints[place])).toEqual([]);
  });

  it('stand on every public function, constant and method', () => {
    const { hasExample } = comments;
    const ofEachKind = ['Column', 'CreateDto', 'In', 'Repository.find', 'RelatedRows.add', 'Orm.open', 'withRollback'];
    expect([...hasExample.keys()]).toEqual(expect.arrayContaining(ofEachKind));
    expect([...hasExample.keys()].filter((name) => !hasExample.get(name))).toEqual([]);
  });
});
