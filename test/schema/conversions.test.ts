// One migration changes a table of each column type to one type. Its statements are then tried on one value at a time.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Column } from 'nestjs-heirloom';
import { Client } from 'pg';
import { expect, test } from 'vitest';
import { key, model, Workspace } from './workspace';

const SEED = Number(process.env.PROPERTY_SEED ?? 20_311);
/** How many types to convert to. From 36 on, it is every pair. */
const RUNS = Number(process.env.PROPERTY_RUNS ?? 5);
const ZONES = ['Pacific/Tongatapu', 'America/St_Johns'];

const digits = fc.integer({ min: -30_000, max: 30_000 }).map(String);
const instant = fc
  .date({ min: new Date('1990-01-01'), max: new Date('2040-01-01'), noInvalidDate: true })
  .map((date) => date.toISOString());
const word = fc.string({ unit: fc.constantFrom(...'ab ,"\\{}\'é'), maxLength: 5 });
const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';

/** A type has samples that are always tried, and a source of others. All are PostgreSQL's text. */
const SCALARS: [string, object, string[], fc.Arbitrary<string>][] = [
  [
    'text',
    {},
    [
      '',
      '42',
      '007',
      '1.25',
      'true',
      'a',
      UUID,
      '2031-03-01',
      '2031-03-01 23:30',
      '2031-03-01T23:30:00+02:00',
      '01/02/2031',
      '10:15',
      '["a"]',
    ],
    word,
  ],
  ['string', { maxLength: 5 }, ['1', 'a'], word],
  ['enum', { values: ['a', '1'], columnType: 'grade' }, ['a'], fc.constant('1')],
  ['smallint', {}, ['0', '1'], digits],
  ['integer', {}, ['1', '20310301'], digits],
  ['bigint', {}, ['1', '9007199254740993'], digits],
  ['float', {}, ['1', '0.30000000000000004', 'NaN'], fc.double({ noNaN: true, min: -1e6, max: 1e6 }).map(String)],
  ['float', { columnType: 'real' }, ['1', '0.1'], digits],
  ['decimal', {}, ['1', '0.6', '0.12345678901234567891'], digits],
  ['decimal', { precision: 8, scale: 2 }, ['1', '1.25'], digits],
  ['boolean', {}, ['true'], fc.constant('false')],
  ['uuid', {}, [UUID], fc.uuid()],
  ['date', {}, ['2031-03-01'], instant.map((text) => text.slice(0, 10))],
  ['time', {}, ['10:15'], instant.map((text) => text.slice(11, 23))],
  ['datetime', {}, ['2031-03-01 00:00Z'], instant],
  ['datetime', { timezone: false, precision: 0 }, ['2031-03-01 00:00'], instant.map((text) => text.slice(0, 19))],
  ['binary', {}, ['\\x61', '\\xff00'], fc.constant('\\x5c')],
  [
    'json',
    {},
    [
      '["a", "b"]',
      '[]',
      '[1, null]',
      '[["a"]]',
      '["2031-03-01T23:30:00"]',
      '"a"',
      '1',
      '"1"',
      'true',
      'null',
      '{"a": 1}',
      `"${UUID}"`,
    ],
    fc.array(word, { maxLength: 3 }).map((list) => JSON.stringify(list)),
  ],
];

const listOf = (...items: (string | null)[]) =>
  `{${items.map((one) => (one === null ? 'NULL' : `"${one.replace(/["\\]/g, '\\$&')}"`)).join()}}`;

const TYPES = SCALARS.flatMap(([type, options, fixed, random]) => [
  { type, options, samples: random.map((one) => [...fixed, one]) },
  {
    type,
    options: { ...options, array: true },
    samples: random.map((one) => [
      listOf(),
      listOf(null),
      listOf(one, null, fixed[0]),
      ...fixed.map((item) => listOf(item)),
    ]),
  },
]);
type Type = (typeof TYPES)[number];

const nameOf = ({ type, options }: Type) => `${type} ${JSON.stringify(options)}`;
const isList = ({ options }: Type) => 'array' in options;

// The table `tN` starts with type N. The last model keeps the enum type in use.
const modelsOf = (typeAt: (at: number) => Type) =>
  [...TYPES.map((_, at) => typeAt(at)), TYPES.find(({ type }) => type === 'enum')!].map(({ type, options }, at) =>
    model(`T${at}`, { id: key(), value: Column(type as any, { ...options, nullable: true }) }, { table: `t${at}` }),
  );

/** The statements of each direction of the last migration, for one table. A comment starts each step. */
function readStatements(space: Workspace, table: string): string[] {
  const [, up, down] = space.lastMigration().split(/export const (?:up|down)\b/);
  return [up, down].map((body) =>
    body
      .split('\n\n')
      .filter((step) => step.includes(`"${table}"`))
      .flatMap((step) => [...step.matchAll(/knex\.raw\(\s*`([^`]*)`/g)])
      .map(([, text]) => text.replace(/\\(.)/g, '$1').replaceAll('\\?', '?'))
      .join(';\n'),
  );
}

/** What a value says, whichever type holds it: `"1.50"`, `[1.5]` and `1.5` say the same. */
function meaningOf(value: unknown, mayBeJson: boolean): unknown {
  if (Array.isArray(value)) {
    const items = value.map((one) => meaningOf(one, mayBeJson));
    return items.length === 1 && (mayBeJson || items[0] !== null) ? items[0] : items;
  }
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value !== 'string') return value;
  if (/^\\x/.test(value)) return meaningOf(Buffer.from(value.slice(2), 'hex').toString(), mayBeJson);
  if (/^(true|false)$/.test(value)) return meaningOf(value === 'true', false);
  if (/^-?[\d.]+e[+-]?\d+$/.test(value) || /^-?0\.0{4}/.test(value)) return String(Number(value));
  if (/^-?\d+(\.\d+)?$/.test(value))
    return value
      .replace(/(\.\d*?)0*$/, '$1')
      .replace(/\.$/, '')
      .replace(/^-0$/, '0');
  if (/^\d\d:\d\d/.test(value)) return new Date(`2000-01-01T${value}Z`).toISOString().slice(11);
  const moment = /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|\+\d\d(:\d\d)?)?)?$/.exec(value);
  if (moment)
    return new Date(
      `${moment[1]}T${moment[2] ?? '00:00'}${moment[3]?.replace(/^\+\d\d$/, '$&:00') ?? 'Z'}`,
    ).toISOString();
  try {
    return mayBeJson ? meaningOf(parseExactly(value), mayBeJson) : value;
  } catch {
    return value;
  }
}

/** Numbers become their text, since a double would round them. */
const parseExactly = (json: string): unknown =>
  JSON.parse(
    json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.e+-]*/g, (token) => (token.startsWith('"') ? token : `"${token}"`)),
  );

/** The value as json before, after the way up and after the way down, as far as it gets. */
async function convert(client: Client, table: string, sample: string, directions: string[]): Promise<string[]> {
  const read = `SET LOCAL TimeZone = 'UTC'; SELECT coalesce(to_json(value)::text, 'null') AS json FROM ${table}; SET LOCAL TimeZone TO DEFAULT`;
  const states: string[] = [];
  const run = async (sql: string) => states.push(((await client.query(`${sql}; ${read}`)) as any).at(-2).rows[0].json);
  await run(`BEGIN; INSERT INTO ${table} VALUES (1, ${client.escapeLiteral(sample)})`);
  try {
    for (const statements of directions) await run(statements);
  } catch (error: any) {
    // Only a guard or a value that does not fit is a refusal. Any other error is a fault in the SQL.
    if (!/^(P0001|22)/.test(error.code))
      throw new Error(`${error.message}\n${directions.join('\n')}`, { cause: error });
  } finally {
    await client.query('ROLLBACK');
  }
  return states;
}

const FIRST = ['json {}', 'text {"array":true}', 'datetime {}', 'text {}'];
const [shuffled] = fc.sample(fc.shuffledSubarray(TYPES, { minLength: TYPES.length }), { seed: SEED, numRuns: 1 });
const targets = [...new Set([...TYPES.filter((type) => FIRST.includes(nameOf(type))), ...shuffled])].slice(0, RUNS);

let prepared: Promise<Workspace> | undefined;

test.each(targets.map((target) => [nameOf(target), target] as const))(
  'a value of any type becomes the same %s in any zone and is converted back, or is refused',
  { timeout: 120_000 },
  async (_, target) => {
    const space = await (prepared ??= Workspace.create(modelsOf((at) => TYPES[at])));
    await space.generate(modelsOf(() => target));
    const statements = TYPES.map((_, at) => readStatements(space, `t${at}`));
    rmSync(join(space.folder, space.files().at(-1)!));
    const clients = ZONES.map((zone) => new Client({ connectionString: space.url, options: `-c TimeZone=${zone}` }));
    for (const client of clients) await client.connect();
    const faults: string[] = [];
    let converted = 0;
    try {
      for (const [at, source] of TYPES.entries()) {
        if (source === target) continue;
        // Between a json array and a list, an item is not the text of another array.
        const mayBeJson =
          [source, target].some(({ type }) => type === 'json') &&
          ![source, target].some(
            (one, side) =>
              isList(one) &&
              one.type !== 'json' &&
              !isList([target, source][side]) &&
              [target, source][side].type === 'json',
          );
        for (const sample of fc.sample(source.samples, { seed: SEED + at + TYPES.indexOf(target), numRuns: 1 })[0]) {
          const states = await convert(clients[0], `t${at}`, sample, statements[at]);
          const elsewhere = await convert(clients[1], `t${at}`, sample, statements[at]);
          const meanings = new Set(states.map((json) => JSON.stringify(meaningOf(parseExactly(json), mayBeJson))));
          converted += Number(states.length === 3);
          if (states.length === 2 || meanings.size > 1 || states.join() !== elsewhere.join())
            faults.push(
              `${nameOf(source)}: ${states.join(' > ')}, and in the other zone ${elsewhere.slice(1).join(' > ')}`,
            );
        }
      }
    } finally {
      for (const client of clients) await client.end();
    }
    expect(faults).toEqual([]);
    expect(converted).toBeGreaterThan(2);
  },
);

test.each([
  [Column('json'), Column('text', { array: true }), '["a", "b,\\"c", null]', '{a,"b,\\"c",NULL}'],
  [Column('text', { array: true }), Column('json'), '{}', '[]'],
  [Column('text'), Column('datetime', { timezone: false }), '2031-03-01T23:30:00+02:00', '2031-03-01 21:30:00'],
  [Column('text'), Column('datetime'), '2031-03-01 00:00', '2031-03-01 13:00:00+13'],
  [Column('text'), Column('binary'), 'a\\b', '\\x615c62'],
])('a value is converted and not refused where it can be (%#)', async (before, after, value, expected) => {
  prepared = undefined;
  const models = (column: unknown) => [model('Item', { id: key(), value: column })];
  const space = await Workspace.create(
    models(before),
    `DO $$ BEGIN EXECUTE format('ALTER DATABASE %I SET timezone = %L', current_database(), '${ZONES[0]}'); END $$`,
  );
  await space.sql('INSERT INTO items VALUES (1, $1)', [value]);
  await space.migrateThereAndBack(models(after));
  expect(await space.sql('SELECT value::text FROM items')).toEqual([{ value: expected }]);
});
