// Vitest runs tests without checking their types. This one compiler run checks every file under test/ against the
// built package: the behaviour tests, the type tests in this folder, and those of each release in test/compatibility.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startNode } from '../support/processes';

const ROOT = join(__dirname, '../..');

// Errors in tests that were written before tests were type-checked. Any other error in these files still fails.
const TOLERATED: Record<string, string[]> = {
  'test/connection/statements.test.ts': ['TS2739'],
  'test/connection/transactions.test.ts': ['TS2339'],
  'test/schema/random-models.ts': ['TS2352'],
};

test('every test file compiles against the built package', { timeout: 300_000 }, async () => {
  const args = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.test.json', '--pretty', 'false'];
  const tsc = startNode(args, { cwd: ROOT });
  const status = await tsc.exited;

  // An error starts at the margin, and its details are indented.
  const errors = tsc
    .output()
    .split(/\n(?=\S)/)
    .filter(Boolean);
  const unused = structuredClone(TOLERATED);
  const unexpected = errors.filter((error) => {
    const [, file, code] = /^(.+?)\(\d+,\d+\): error (TS\d+)/.exec(error) ?? [];
    const at = unused[file]?.indexOf(code) ?? -1;
    if (at >= 0) unused[file].splice(at, 1);
    return at < 0;
  });
  expect(unexpected.join('\n')).toBe('');
  // tsc exits with 1 or 2 after errors. Anything else means that it did not finish.
  expect(errors.length > 0 ? [1, 2] : [0]).toContain(status);
});
