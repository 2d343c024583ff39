import fc from 'fast-check';
import { expect, onTestFailed, test } from 'vitest';
import { detailsOf } from './catalog-details';
import { modelsOf, worlds } from './random-models';
import { emptyDatabaseAsOwner, Workspace } from './workspace';

const SEED = Number(process.env.PROPERTY_SEED ?? 20_311);
const RUNS = Number(process.env.PROPERTY_RUNS ?? 15);

interface Place {
  table: string;
  column: string;
  type: string;
  collatable: boolean;
}

/** Each is valid for a column of any type, and reads the same whatever that type is. */
const OBJECTS: ((name: string, place: Place) => string)[] = [
  (name, { table, column }) => `CREATE INDEX ${name} ON ${table} ((${column} IS NULL), id) WITH (fillfactor = 70)`,
  (name, { table, column }) =>
    `CREATE UNIQUE INDEX ${name} ON ${table} (id) WHERE ${column} IS NULL; COMMENT ON INDEX ${/^other\./.exec(table)?.[0] ?? ''}${name} IS 'a'`,
  (name, { table, column }) =>
    `CREATE VIEW ${name} AS SELECT ${column} IS NULL AS empty FROM ${table}; GRANT SELECT ON ${name} TO PUBLIC;
     CREATE VIEW ${name}_above AS TABLE ${name}; COMMENT ON VIEW ${name}_above IS 'a'`,
  (name, { table, column }) => `CREATE MATERIALIZED VIEW ${name} AS SELECT ${column} IS NULL AS empty FROM ${table}`,
  (name, { table, column }) =>
    `CREATE TRIGGER ${name} BEFORE UPDATE OF ${column} ON ${table} FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
     ALTER TABLE ${table} ENABLE ALWAYS TRIGGER ${name}`,
  (name, { table, column }) =>
    `CREATE POLICY ${name} ON ${table} AS RESTRICTIVE FOR INSERT WITH CHECK (${column} IS NULL OR true)`,
  (name, { table, column }) =>
    `ALTER TABLE ${table} ADD CONSTRAINT ${name} CHECK (${column} IS NULL OR true) NOT VALID`,
  (name, { table, column }) =>
    `ALTER TABLE ${table} ADD CONSTRAINT ${name} UNIQUE (${[...new Set([column, 'id'])].join()}) DEFERRABLE INITIALLY DEFERRED`,
  (name, { table, column }) =>
    column === 'id'
      ? ''
      : `CREATE STATISTICS ${name} ON id, ${column} FROM ${table}; ALTER STATISTICS ${name} SET STATISTICS 5`,
];

const PLACES = `
  SELECT attrelid::regclass::text AS table, attname AS column, format_type(atttypid, atttypmod) AS type, attcollation = 100 AS collatable
  FROM pg_attribute JOIN pg_stat_user_tables ON relid = attrelid
  WHERE attnum > 0 AND NOT attisdropped AND relname ~ '^e\\d+(l\\d)?s$' AND attname ~ '^(id|org|f\\d|r\\d_id)$' ORDER BY 1, 2`;

const additions = fc.array(fc.record({ object: fc.nat(OBJECTS.length - 1), place: fc.nat(99) }), {
  minLength: 4,
  maxLength: 12,
});

/** Renames and moves to another schema show in a definition, and are no change to the object. */
const withoutNames = (line: string) => line.replace(/\b(public|other)\./g, '').replace(/\b([efr]\d)x/g, '$1');

/** By name. Those of views' columns are part of the view's. */
async function readHandMade(space: Workspace): Promise<Map<string, string>> {
  const lines = (await detailsOf(space)).filter((line) => line.startsWith('hand_')).map(withoutNames);
  const names = new Set(lines.map((line) => /^\w+/.exec(line)![0]));
  return new Map(
    [...names].map((name) => [
      name,
      lines
        .filter((line) => /^\w+/.exec(line)![0] === name)
        .sort()
        .join('\n'),
    ]),
  );
}

/** Of the fields that hold text and name no collation on either side. */
const COLLATIONS = `
  SELECT substring(relname FROM '^e\\d+') || '.' || substring(attname FROM '^f\\d') AS field, attcollation::regcollation::text AS collation
  FROM pg_attribute JOIN pg_stat_user_tables ON relid = attrelid WHERE attname ~ '^f\\d' AND attcollation <> 0 AND NOT attisdropped`;

test(
  'hand-made objects come through random migrations and their reverts unchanged, or generate names them',
  { timeout: 30_000 * RUNS },
  async () => {
    let space: Workspace;
    onTestFailed(() => console.log(space.lastMigration()));
    const seen = { kept: 0, setAside: 0, lost: 0, refused: 0, collations: 0 };
    const property = fc.asyncProperty(worlds, additions, async (world, added) => {
      space = new Workspace(await emptyDatabaseAsOwner());
      space.rowLevelSecurity = false;
      await space.migrate(modelsOf(world, 0).flat());
      const places: Place[] = await space.sql(PLACES);
      const isFree = ({ table, column }: Place) =>
        world[Number(/e(\d+)/.exec(table)![1])].fields[Number(column.slice(1))].collation.every((one) => !one);
      const collated = places.filter((place) => place.collatable && isFree(place));
      for (const { table, column, type } of collated)
        await space.sql(`ALTER TABLE ${table} ALTER ${column} TYPE ${type} COLLATE ucs_basic`);
      await space.sql(
        added.map(({ object, place }, at) => OBJECTS[object](`hand_${at}_`, places[place % places.length])).join(';'),
      );

      // What is in the way is named, and is dropped by hand. Then it must be all that was.
      space.rowLevelSecurity = world[0].rowLevelSecurity[1];
      space.models = modelsOf(world, 1).flat();
      const attempt = await space.heirloom('migrate', 'generate', 'change', '--allow-destructive');
      let { output } = attempt;
      if (attempt.code !== 0) {
        const blockers = [...output.matchAll(/(materialized view|view|trigger|policy) (hand_\w+)( on [\w.]+)?/g)];
        expect(blockers.length, output).toBeGreaterThan(0);
        for (const [, kind, name, on = ''] of blockers) await space.sql(`DROP ${kind} IF EXISTS ${name}${on} CASCADE`);
        seen.refused++;
        output = await space.generate(space.models, '--allow-destructive');
      }
      if (output.includes('No changes')) return;
      const expected = await readHandMade(space);
      const lost = [...output.matchAll(/loses data: drop [a-z ]+ (hand_\w+)/g)].map(([, name]) => name);
      for (const name of lost) expected.delete(name);
      // One that equals what the models newly declare has their name until the revert. It may not oust one of theirs.
      const adopted = [...output.matchAll(/- rename (hand_\w+) on \S+ to \w+?s_(\w+?)(?:_x[\da-f]{8})?$/gm)]
        .filter(([, , columns]) => !new RegExp(`- drop index \\w+_${columns}_x`).test(output))
        .map(([, name]) => name);
      // A field that goes to a sibling class is dropped, and a new one is added.
      const collatedFields = collated
        .filter(({ table, column }) => !output.includes(`drop column ${table}.${column}`))
        .map(({ table, column }) => `${/e\d+/.exec(table)![0]}.${column}`);
      seen.lost += lost.length;
      seen.kept += expected.size;
      seen.setAside += Number(output.includes('set aside'));

      for (const command of ['run', 'revert']) {
        await space.succeed('migrate', command);
        if (command === 'run') await space.succeed('migrate', 'check');
        const found = await readHandMade(space);
        // A table that a revert makes again has the indexes and constraints that it had.
        if (command === 'revert') for (const name of lost) found.delete(name);
        const renamed = command === 'run' ? adopted : [];
        expect(found).toEqual(new Map([...expected].filter(([name]) => !renamed.includes(name))));
        const fields = (await space.sql(COLLATIONS)).filter(({ field }) => collatedFields.includes(field));
        expect(fields.filter(({ collation }) => collation !== 'ucs_basic')).toEqual([]);
        seen.collations += fields.length;
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: RUNS, endOnFailure: true, includeErrorInReport: true });
    if (RUNS >= 15) expect(Object.values(seen), JSON.stringify(seen)).not.toContain(0);
  },
);
