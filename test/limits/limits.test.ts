import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDatabase, sqlAt } from '../support/database';
import { startNode } from '../support/processes';

test('input far past every limit is refused in a process with little memory and time', async () => {
  const { url } = await scratchDatabase();
  const args = ['--max-old-space-size=256', join(__dirname, 'past-limits.cjs')];
  const program = startNode(args, { env: { DATABASE_URL: url }, timeout: 50_000 });
  expect(await program.exited, program.output()).toBe(0);

  const lines = program.output().split('\n');
  const outcomes = lines.filter((line) => line.startsWith('["')).map((line) => JSON.parse(line));
  expect(outcomes).toHaveLength(12);
  for (const [name, outcome] of outcomes) expect(outcome, name).toMatch(/^ValidationError: Part: .* must /);
  expect(await sqlAt(url, 'SELECT id FROM parts')).toEqual([]);
});
