// Checks the steps that a file exports, which a person may have edited.
import { isRecord } from '../../util/objects';
import { aName, anInteger, checkOptions, listOf, objectOf, type Rule } from '../../util/option-rules';
import { MigrationError } from '../migration-error';
import type { OnlineStep } from '../steps/step';

const someNames: Rule = {
  expected: 'a list of one or more non-empty strings',
  accepts: (value, path) => listOf(aName).accepts(value, path) && (value as unknown[]).length > 0,
};
const BACKFILL = { table: aName, key: someNames, set: aName, where: aName };
const KINDS: Readonly<Record<string, Readonly<Record<string, Rule>>>> = {
  sql: { sql: listOf(aName) },
  createIndex: { createIndex: aName, index: aName },
  dropIndex: { dropIndex: aName },
  backfill: { backfill: objectOf({ ...BACKFILL, batchSize: anInteger(1) }) },
};

export function readSteps(steps: unknown, owner: string): OnlineStep[] {
  if (!Array.isArray(steps)) throw new MigrationError(`${owner} must be a list of steps, as up is.`);
  for (const [at, step] of steps.entries()) {
    const place = `${owner}, step ${at + 1}`;
    const kind = isRecord(step) && Object.keys(KINDS).find((name) => name in step);
    if (!kind) throw new MigrationError(`${place} must have one of ${Object.keys(KINDS).join(', ')}.`);
    const rules = { summary: aName, ...KINDS[kind] };
    checkOptions(step, rules, place);
    requireAll(step, rules, place);
    if (isRecord(step.backfill)) requireAll(step.backfill, BACKFILL, `${place}: backfill`);
  }
  return steps as OnlineStep[];
}

function requireAll(given: Record<string, unknown>, rules: object, place: string): void {
  const missing = Object.keys(rules).filter((name) => given[name] === undefined);
  if (missing.length > 0) throw new MigrationError(`${place} lacks ${missing.join(' and ')}.`);
}
