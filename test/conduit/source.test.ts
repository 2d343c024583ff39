import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';

const SOURCE = join(__dirname, '../../apps/conduit/src');
const lines = readdirSync(SOURCE, { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.ts') && !path.startsWith('migrations'))
  .flatMap((path) => readFileSync(join(SOURCE, path), 'utf8').split('\n'))
  .filter((line) => line.trim());

test('Conduit has at most 330 lines that are not blank, migrations aside', () => {
  expect(lines.length).toBeGreaterThan(0);
  expect(lines.length).toBeLessThanOrEqual(330);
});

test('Conduit has no raw SQL, no cast and no silenced check', () => {
  const code = lines.map((line) => line.replace(/\/\/ [A-Z].*|\/\*\*.*/, ''));
  const banned = /\b(sql|knex|Raw|Expr|any)\b| as \w|@ts-|eslint-disable|prettier-ignore/;
  expect(code.filter((line) => banned.test(line))).toEqual([]);
});
