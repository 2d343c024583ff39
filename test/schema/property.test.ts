import fc from 'fast-check';
import { Orm } from 'nestjs-heirloom';
import { expect, onTestFailed, test } from 'vitest';
import { FAMILIES, inherits, LEVELS, modelsOf, nameOf, type Side, type World, worlds } from './random-models';
import { emptyDatabaseAsOwner, Workspace } from './workspace';

const SEED = Number(process.env.PROPERTY_SEED ?? 20_311);
const RUNS = Number(process.env.PROPERTY_RUNS ?? 20);

const TENANT = 7;

/** Row N of an entity has the key N + 1, and is of the class at level N where there is one. */
const levelOf = (entity: World[number], row: number) => (entity.inheritance[0] ? row : 0);
const isNull = (field: World[number]['fields'][number], row: number, index: number) =>
  field.nullable[0] && (row + index) % 3 === 0;

async function withOrm(url: string, classes: any[][], work: (orm: Orm) => Promise<void>) {
  const pastPolicies = new URL(url);
  pastPolicies.searchParams.set('options', '-c heirloom.across_tenants=on');
  const orm = await Orm.open({ url: pastPolicies.href, models: classes.flat() });
  await orm.withContext({ tenant: TENANT }, () => work(orm)).finally(() => orm.close());
}

async function fill(orm: Orm, world: World, classes: any[][]) {
  const rows = world.flatMap((entity, at) =>
    entity.present[0]
      ? LEVELS.map((row) => ({ entity, row, repository: orm.repository<any>(classes[at][levelOf(entity, row)]) }))
      : [],
  );
  for (const { entity, row, repository } of rows) {
    const input: any = { id: row + 1, org: TENANT };
    entity.fields.forEach((field, index) => {
      if (!field.present[0] || !inherits(levelOf(entity, row), field.level[0])) return;
      input[`f${index}`] = isNull(field, row, index) ? null : FAMILIES[field.family].value(row);
    });
    await repository.insert(input);
  }
  for (const { entity, row, repository } of rows) {
    for (const [index, relation] of entity.relations.entries()) {
      if (!relation.present[0] || !inherits(levelOf(entity, row), relation.level)) continue;
      if (relation.many) await (repository as any).related(row + 1, `r${index}`).add(relation.targetLevel + 1);
      else await repository.update(row + 1, { [`r${index}`]: relation.targetLevel + 1 });
    }
  }
}

/** Compares what both sides have with what `fill` wrote. */
async function expectSurvivors(orm: Orm, world: World, classes: any[][], side: Side) {
  for (const [at, entity] of world.entries()) {
    if (!entity.present.every(Boolean)) continue;
    expect(await orm.repository(classes[at][0]).count()).toBe(LEVELS.length);
    for (const row of LEVELS) {
      const level = levelOf(entity, row);
      const kept = [...entity.relations.entries()].filter(
        ([, one]) => one.present.every(Boolean) && inherits(level, one.level),
      );
      const relations = kept.map(([index, one]) => (one.many ? `r${index}` : nameOf('r', index, one, side)));
      const found: any = await orm.repository<any>(classes[at][level]).get(row + 1, { relations } as any);
      expect(found.constructor).toBe(classes[at][level]);
      expect(Number(found.org)).toBe(TENANT);
      kept.forEach(([, one], index) =>
        expect([found[relations[index]]].flat().map((target) => Number(target?.id))).toEqual([one.targetLevel + 1]),
      );
      entity.fields.forEach((field, index) => {
        if (!field.present.every(Boolean) || !field.level.every((from) => inherits(level, from))) return;
        const { value } = FAMILIES[field.family];
        const expected = isNull(field, row, index) ? (field.nullable[1] ? null : value(4)) : value(row);
        const actual = found[nameOf('f', index, field, side)];
        expect(typeof expected === 'number' && actual !== null ? Number(actual) : actual).toEqual(expected);
      });
    }
  }
}

test(
  'between random models, a migration keeps the values, leaves check clean, and is undone by revert',
  { timeout: 20_000 * RUNS },
  async () => {
    let space: Workspace;
    onTestFailed(() => console.log(space.lastMigration()));
    const property = fc.asyncProperty(worlds, async (world) => {
      const [before, after] = [modelsOf(world, 0), modelsOf(world, 1)];
      const plain = modelsOf(world, 0, { tenants: false });
      space = new Workspace(await emptyDatabaseAsOwner());
      await space.migrate(plain.flat());
      await withOrm(space.url, plain, (orm) => fill(orm, world, plain));
      space.rowLevelSecurity = world[0].rowLevelSecurity[0];
      await space.migrate(before.flat());
      const schema = await space.dump();

      space.rowLevelSecurity = world[0].rowLevelSecurity[1];
      const output = await space.migrate(after.flat(), '--allow-destructive');
      await withOrm(space.url, after, (orm) => expectSurvivors(orm, world, after, 1));
      if (output.includes('No changes')) return;

      await space.succeed('migrate', 'revert');
      const reverted = await space.dump();
      const changed = [...schema, ...reverted].filter((line) => schema.includes(line) !== reverted.includes(line));
      expect(reverted, changed.join('\n')).toEqual(schema);
      await withOrm(space.url, before, (orm) => expectSurvivors(orm, world, before, 0));
    });
    await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true, includeErrorInReport: true });
  },
);
