// Vitest runs tests without checking their types. This one compiler run checks every file under test/ against the
// built package: the behaviour tests, the type tests in this folder, and those of each release in test/compatibility.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startNode } from '../support/processes';

const ROOT = join(__dirname, '../..');

test('every test file compiles against the built package', { timeout: 300_000 }, async () => {
  const args = ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.test.json', '--pretty', 'false'];
  const tsc = startNode(args, { cwd: ROOT });
  const status = await tsc.exited;
  expect(tsc.output()).toBe('');
  expect(status).toBe(0);
});
