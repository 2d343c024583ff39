import { expect, test } from 'vitest';
import { Workspace } from '../schema/workspace';

// Users have committed indexes that start with this. If it stopped counting, theirs would no longer be updated.
const MARKER = '// Written by `heirloom migrate index`';

test('an index with the known marker is kept up to date, and keeps the marker on its first line', async () => {
  const space = await Workspace.create();
  space.write('index.ts', `${MARKER}\nexport const migrations = {};\n`);
  await space.succeed('migrate', 'create', 'later');
  const index = space.contents()['index.ts'];
  expect(index).toContain('_later');
  expect(index.slice(0, MARKER.length)).toBe(MARKER);
});
