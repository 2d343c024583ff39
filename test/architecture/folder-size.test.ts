import { readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';

const ROOT = join(__dirname, '../..');

/** How many files of its own each folder has, from this one down. */
function countFiles(folder: string): { folder: string; files: number }[] {
  const entries = readdirSync(folder, { withFileTypes: true });
  const subfolders = entries.filter((entry) => entry.isDirectory());
  return [
    { folder: relative(ROOT, folder), files: entries.length - subfolders.length },
    ...subfolders.flatMap(({ name }) => countFiles(join(folder, name))),
  ];
}

test('no folder of the library has more than 20 files of its own', () => {
  const counts = countFiles(join(ROOT, 'libs/orm/src'));
  expect(counts.length).toBeGreaterThan(1);
  expect(counts.filter(({ files }) => files > 20)).toEqual([]);
});
