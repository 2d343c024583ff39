// Random sequences of writes on random models, against a plain model in memory. laws.ts lists what must hold.
// PROPERTY_RUNS is the number of sequences. Runs with different PROPERTY_SEEDs share nothing, so they add up.
import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { scratchDatabase } from '../support/database';
import { COMMAND_NAMES, sequences } from './commands';
import { checkSequence } from './laws';
import { shapes } from './random-models';
import { World } from './world';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 400);
const SEED = Number(process.env.PROPERTY_SEED ?? 20240229);
// Making tables costs as much as many sequences, so a longer run has both more models and more sequences for each.
const MODELS = Math.ceil(Math.sqrt(RUNS));
const RUNS_PER_MODEL = Math.ceil(RUNS / MODELS);

const samples = fc.sample(fc.noBias(fc.tuple(shapes, fc.integer())), { seed: SEED, numRuns: MODELS });

describe('random writes', () => {
  const outcomes = new Set<string>();
  const tally = (name: string, outcome: string) => outcomes.add(`${name} ${outcome === 'ok' ? 'succeeds' : 'fails'}`);
  let url: string;
  let checked = 0;
  beforeAll(async () => void ({ url } = await scratchDatabase()));

  for (const [at, [shape, seed]] of samples.entries()) {
    it(`keep the laws on models ${at}: ${JSON.stringify(shape)}`, { timeout: 600_000 }, async () => {
      const world = await World.open(url, shape);
      try {
        const property = fc.asyncProperty(sequences, (sequence) => checkSequence(world, sequence, tally));
        const { failed, errorInstance } = await fc.check(property, {
          seed,
          numRuns: RUNS_PER_MODEL,
        });
        // The error lists the calls of the shrunk sequence, which say more than its data does.
        if (failed) throw errorInstance;
        checked++;
      } finally {
        await world.orm.close();
      }
    });
  }

  it('see the commands both succeed and fail', ({ skip }) => {
    skip(checked < 20, 'too few models have run');
    const all = COMMAND_NAMES.flatMap((name) => [`${name} succeeds`, `${name} fails`]);
    // Only a foreign key can stop a deleteMany, which few sequences bring about.
    expect(all.filter((outcome) => outcome !== 'deleteMany fails' && !outcomes.has(outcome))).toEqual([]);
  });
});
