import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openOrm } from '../support/database';
import { Author, authorNames, models } from './library';

interface Plan {
  steps: ('write' | 'pause' | Plan)[];
  parallel: boolean;
  /** `abandon` throws while its steps are still running, and `swallow` hides a failed statement. */
  end: 'commit' | 'throw' | 'abandon' | 'swallow';
}

const { plan: plans } = fc.letrec<{ plan: Plan }>((tie) => ({
  plan: fc.record({
    steps: fc.array(fc.oneof({ maxDepth: 4 }, fc.constantFrom('write', 'write', 'pause'), tie('plan')), {
      maxLength: 4,
    }),
    parallel: fc.boolean(),
    end: fc.constantFrom('commit', 'commit', 'commit', 'commit', 'throw', 'abandon', 'swallow'),
  }),
}));

function survivors({ steps, end }: Plan, path: string): string[] {
  if (end !== 'commit') return [];
  return steps.flatMap((step, index) =>
    step === 'pause' ? [] : step === 'write' ? [path + index] : survivors(step, path + index),
  );
}

test('in any tree of concurrent transactions, exactly the writes with no failure above them are kept', async () => {
  const orm = await openOrm(models, { pool: { max: 1 } });

  const property = fc.asyncProperty(plans, async (root) => {
    const started: Promise<unknown>[] = [];
    const announced: string[] = [];
    const write = async (name: string) => {
      await orm.repository(Author).insert({ name });
      orm.afterCommit(() => announced.push(name));
    };
    const run = (plan: Plan, path: string): Promise<unknown> => {
      const perform = (step: Plan['steps'][number], index: number) =>
        step === 'pause' ? sleep(1) : step === 'write' ? write(path + index) : run(step, path + index);
      const performAll = async () => {
        if (plan.parallel) await Promise.all(plan.steps.map(perform));
        else for (const [index, step] of plan.steps.entries()) await perform(step, index);
      };
      const outcome = orm.transaction(async () => {
        const work = performAll();
        started.push(work.catch(() => undefined));
        await (plan.end === 'abandon' ? sleep(1) : work);
        if (plan.end === 'swallow') await orm.sql`SELECT 1 / 0`.catch(() => undefined);
        else if (plan.end !== 'commit') throw new Error('planned');
      });
      return outcome.catch((error) => expect(error.message).toMatch(/planned|already ended|rolled back/));
    };

    await orm.sql`DELETE FROM authors`;
    await run(root, '');
    while (started.length > 0) await started.pop();
    const expected = survivors(root, '').sort();
    expect([await authorNames(orm), announced.sort()]).toEqual([expected, expected]);
  });
  await fc.assert(property, { seed: 19, numRuns: 200 });
});
