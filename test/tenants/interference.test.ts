// Random calls by one caller give the same results and errors with and without the rows of others, and leave those alone.
// PROPERTY_RUNS is the number of sequences for each setting, and PROPERTY_SEED chooses them.
import fc from 'fast-check';
import { Repository } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { type Call, calls, METHODS, RELATED_METHODS } from './interference/calls';
import { type Setting, World } from './interference/world';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 100);
const SEED = Number(process.env.PROPERTY_SEED ?? 20240301);

const SETTINGS: Record<string, Setting> = {
  'other tenants': { guard: 'tenant' },
  'other tenants under row-level security': { guard: 'tenant', rowLevelSecurity: true },
  'rows outside the read scope': { guard: 'scope' },
};

const methodsOf = (prototype: object) =>
  Object.getOwnPropertyNames(prototype)
    .filter((name) => name !== 'constructor')
    .sort();

async function outcomeOf(world: World, call: Call): Promise<{ value?: string; error?: string }> {
  try {
    const value = await world.orm.withContext({ tenant: 1 }, () => call.run(world));
    return { value: JSON.stringify(value)?.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, 'a time') };
  } catch (error: any) {
    // Any other error is a fault of the test or the library.
    if (!error.name.match(/^(NotFound|Forbidden|Validation|Query|UniqueViolation|ForeignKeyViolation)Error$/))
      throw error;
    return { error: `${error.name}: ${error.message}` };
  }
}

describe.each(Object.entries(SETTINGS))('%s', (_, setting) => {
  it('are neither seen nor changed by any repository method', { timeout: 3_600_000 }, async () => {
    const [alone, shared] = [await World.open(setting, false), await World.open(setting, true)];
    const related = alone.orm.repository(alone.models.Project).related(1, 'tasks');
    expect(methodsOf(Repository.prototype)).toEqual([...Object.keys(METHODS), 'related'].sort());
    expect(methodsOf(Object.getPrototypeOf(related))).toEqual(Object.keys(RELATED_METHODS).sort());

    const succeeded = new Set<string>();
    const property = fc.asyncProperty(fc.noBias(calls), async (sequence) => {
      await Promise.all([alone.reset(), shared.reset()]);
      const before = await shared.theirRows();
      expect(before.length).toBeGreaterThan(10);
      const story = sequence.map((call) => call.text).join('\n');
      for (const call of sequence) {
        const [expected, actual] = await Promise.all([outcomeOf(alone, call), outcomeOf(shared, call)]);
        expect(actual, `${call.text} in\n${story}`).toEqual(expected);
        if (!actual.error) succeeded.add(call.method);
      }
      expect(await shared.theirRows(), story).toEqual(before);
    });
    const { failed, errorInstance } = await fc.check(property, { seed: SEED, numRuns: RUNS });
    if (failed) throw errorInstance;
    const all = [...Object.keys(METHODS), ...Object.keys(RELATED_METHODS).map((name) => `related.${name}`)];
    expect(all.filter((method) => !succeeded.has(method))).toEqual([]);
  });
});
