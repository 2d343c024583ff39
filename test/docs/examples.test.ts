import { beforeAll, describe, expect, it } from 'vitest';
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
  beforeAll(() => {
    complaints = checkPages({ ...pages, 'faulty.md': FAULTY });
  });

  it('are reported with page and line when they are wrong', () => {
    expect(complaints['faulty.md']).toEqual(["faulty.md:14: Type 'number' is not assignable to type 'string'."]);
  });

  it.each(names)('of %s compile', (name) => {
    expect(complaints[name]).toEqual([]);
  });
});
