import fc from 'fast-check';
import { expect, onTestFailed, test } from 'vitest';
import { modelsOf, type World, worlds } from './random-models';
import { emptyDatabaseAsOwner, Workspace } from './workspace';

const SEED = Number(process.env.PROPERTY_SEED ?? 20_311);
const RUNS = Number(process.env.PROPERTY_RUNS ?? 15);

/** Takes out most changes that have no online form: types, places in a hierarchy, and exclusion constraints. */
function withoutRewrites(world: World): World {
  const same = <T>([before]: readonly T[]) => [before, before];
  return world.map((entity) => ({
    ...entity,
    key: same(entity.key),
    tenant: same(entity.tenant),
    tenantType: same(entity.tenantType),
    inheritance: same(entity.inheritance),
    fields: entity.fields.map((field) => ({
      ...field,
      type: same(field.type.map((type) => (field.family === 0 ? type % 4 : type))),
      level: same(field.level),
      collation: same(field.collation),
      detail: field.detail.map((detail) => (detail === 4 ? 11 : detail)),
    })),
  })) as World;
}

test(
  'between random models, an online migration leaves check clean, and is undone from any step',
  { timeout: 30_000 * RUNS },
  async () => {
    let space: Workspace;
    let written = 0;
    onTestFailed(() => console.log(space.lastMigration()));
    const property = fc.asyncProperty(worlds.map(withoutRewrites), fc.nat(999), async (world, share) => {
      space = new Workspace(await emptyDatabaseAsOwner());
      space.rowLevelSecurity = world[0].rowLevelSecurity[0];
      await space.migrate(modelsOf(world, 0).flat(), '--online');
      const schema = await space.dump();

      space.rowLevelSecurity = world[0].rowLevelSecurity[1];
      space.models = modelsOf(world, 1).flat();
      const { code, output } = await space.heirloom('migrate', 'generate', 'change', '--online', '--allow-destructive');
      if (code !== 0) return void expect(output).toContain('no online form');
      if (output.includes('No changes')) return;
      written++;

      const total = Number(/ 1\/(\d+) /.exec(await space.succeed('migrate', 'run'))![1]);
      await space.succeed('migrate', 'check');
      await space.succeed('migrate', 'revert');
      expect(await space.dump()).toEqual(schema);
      await space.stopAfter(1 + Math.floor((total * share) / 1000), 'run');
      await space.succeed('migrate', 'revert');
      expect(await space.dump()).toEqual(schema);
    });
    await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true, includeErrorInReport: true });
    expect(written).toBeGreaterThan(RUNS / 2);
  },
);
