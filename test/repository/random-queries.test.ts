// Random queries against a plain evaluation in memory, which shares no code with the planner.
import fc from 'fast-check';
import * as heirloom from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { assetModels, STRATEGIES } from './asset-models';
import { loose, pluck } from './support';

const op: any = heirloom;
const RUNS = Number(process.env.PROPERTY_RUNS ?? 250);
const SEED = Number(process.env.PROPERTY_SEED ?? 20240229);

const NUMBERS = [1, 2, 3];
const TEXTS = ['a', 'A', 'a_', 'ab', 'b%'];
const DIRECTIONS = ['asc', 'desc', 'asc nulls first', 'desc nulls last'];

/** The columns and relations that queries draw on. A to-many's target is in a list. */
const asset = { numbers: ['value'], texts: ['label'], relations: { site: 'Site', lentWith: ['Loan'] } };
const SCHEMA: Record<string, { numbers: string[]; texts: string[]; relations: Record<string, string | string[]> }> = {
  Site: { numbers: ['id'], texts: ['name'], relations: { assets: ['Asset'], laptops: ['Laptop'] } },
  Program: { numbers: ['id'], texts: ['name'], relations: { laptops: ['Laptop'] } },
  Loan: { numbers: ['id'], texts: [], relations: { laptop: 'Laptop', extras: ['Asset'] } },
  Asset: asset,
  Laptop: {
    numbers: ['value', 'ram'],
    texts: ['label', 'serial'],
    relations: { ...asset.relations, programs: ['Program'], loans: ['Loan'], desk: 'Desk' },
  },
  Desk: { numbers: ['value'], texts: ['serial'], relations: { ...asset.relations, docked: 'Laptop' } },
};

function makeWorld() {
  let state = SEED;
  const pick = <T>(list: T[]): T => list[(state = (state * 48271) % 2147483647) % list.length];
  const some = <T>(list: T[]) => list.filter(() => pick([true, false, false]));
  const rows = (count: number, make: (id: number) => object): any[] =>
    Array.from({ length: count }, (_, at) => ({ id: at + 1, ...make(at + 1) }));
  const Site = rows(4, () => ({ name: pick(TEXTS) }));
  const Program = rows(4, () => ({ name: pick(TEXTS) }));
  const Asset = rows(20, (id) => {
    const type = ['Asset', 'Laptop', "gamer's", 'Desk'][id % 4];
    const laptop = { ram: pick(NUMBERS), serial: pick([null, `${pick(TEXTS)}${id}`]), programs: some(Program) };
    const own = {
      Laptop: laptop,
      "gamer's": { ...laptop, gpu: 'x' },
      Desk: { size: 'wide', serial: pick([null, ...TEXTS]) },
    }[type];
    return {
      type,
      label: `${pick(TEXTS)}${id}`,
      value: pick([null, ...NUMBERS]),
      site: pick([null, ...Site.slice(1)]),
      ...own,
    };
  });
  const [Laptop, Desk] = [Asset.filter((row) => 'ram' in row), Asset.filter((row) => row.type === 'Desk')];
  Desk.forEach((desk, at) => (desk.docked = pick([null, Laptop[at * 2]])));
  const Loan = rows(8, () => ({ laptop: pick([null, ...Laptop]), extras: some(Asset) }));
  const keyed = (row: any) =>
    Object.fromEntries(
      Object.entries(row).map(([name, value]: any) => [
        name,
        Array.isArray(value) ? pluck(value, 'id') : (value?.id ?? value),
      ]),
    );
  const inputs: [string, object[]][] = [
    ['Site', Site],
    ['Program', Program],
    ['Asset', Asset.filter((row) => !Desk.includes(row))],
    ['Asset', Desk],
    ['Loan', Loan],
  ].map(([name, list]: any) => [name, list.map(keyed)]);

  for (const site of Site)
    Object.assign(site, {
      assets: Asset.filter((row) => row.site === site),
      laptops: Laptop.filter((row) => row.site === site),
    });
  for (const program of Program) program.laptops = Laptop.filter((row) => row.programs.includes(program));
  for (const row of Asset) row.lentWith = Loan.filter((loan) => loan.extras.includes(row));
  for (const row of Laptop)
    Object.assign(row, {
      loans: Loan.filter((loan) => loan.laptop === row),
      desk: Desk.find((desk) => desk.docked === row) ?? null,
    });
  return { tables: { Site, Program, Asset, Laptop, Desk, Loan } as Record<string, any[]>, inputs };
}

/** A condition for the library, and the same as a predicate. */
type Pair = [where: any, test: (value: any) => boolean];

function withLogic(part: fc.Arbitrary<Pair>): fc.Arbitrary<Pair> {
  return fc.oneof(
    { arbitrary: part, weight: 4 },
    part.map(([where, test]): Pair => [op.Not(where), (value) => !test(value)]),
    fc.tuple(part, part).map(([a, b]): Pair => [op.And(a[0], b[0]), (value) => a[1](value) && b[1](value)]),
    fc
      .array(part, { maxLength: 3 })
      .map((all): Pair => [op.Or(...pluck(all, '0')), (value) => all.some(([, test]) => test(value))]),
  );
}

function comparisons(values: any[]): fc.Arbitrary<Pair> {
  const set = (test: Pair[1]) => (value: any) => value !== null && test(value);
  const pairs = values.flatMap((x): Pair[] => [
    [x, (value) => value === x],
    [null, (value) => value === null],
    [op.MoreThan(x), set((value) => value > x)],
    [op.LessThanOrEqual(x), set((value) => value <= x)],
    [op.Between(values[1], x), set((value) => value >= values[1] && value <= x)],
    ...(typeof x === 'string'
      ? ([
          [op.Contains(x), set((value) => value.includes(x))],
          [op.StartsWith(x, { ignoreCase: true }), set((value) => value.toLowerCase().startsWith(x.toLowerCase()))],
        ] as Pair[])
      : []),
  ]);
  return withLogic(
    fc.oneof(
      { arbitrary: fc.constantFrom(...pairs), weight: 4 },
      fc.subarray([null, ...values]).map((list): Pair => [op.In(list), (value) => list.includes(value)]),
    ),
  );
}

function arbitraries(classes: any, tables: Record<string, any[]>) {
  const memo = <T>(make: (model: string, depth: number) => T) => {
    const made = new Map<string, T>();
    return (model: string, depth: number): T =>
      made.get(model + depth) ?? made.set(model + depth, make(model, depth)).get(model + depth)!;
  };
  const relationsOf = (model: string, depth: number) => (depth > 0 ? Object.entries(SCHEMA[model].relations) : []);

  const conditions = memo((model, depth): fc.Arbitrary<Pair> => {
    const on = (name: string, pairs: fc.Arbitrary<Pair>) =>
      pairs.map(([where, test]): Pair => [{ [name]: where }, (row) => test(row[name])]);
    const related = (target: string | string[]) =>
      fc.tuple(conditions(String(target), depth - 1), fc.nat(3)).map(([[where, test], form]): Pair => {
        const list = (value: any): any[] => [value ?? []].flat();
        return [
          [[where], (value: any) => list(value).some(test)],
          [op.Every(where), (value: any) => list(value).every(test)],
          [op.None(where), (value: any) => !list(value).some(test)],
          Array.isArray(target)
            ? [op.In([1, 2]), (value: any) => value.some((row: any) => row.id <= 2)]
            : [null, (value: any) => value === null],
        ][form] as Pair;
      });
    const kinds = model === 'Asset' && depth > 0 ? ['Laptop', 'Desk'] : [];
    return withLogic(
      fc.oneof(
        ...SCHEMA[model].numbers.map((name) => on(name, comparisons(NUMBERS))),
        ...SCHEMA[model].texts.map((name) => on(name, comparisons(TEXTS))),
        ...relationsOf(model, depth).map(([name, target]) => on(name, withLogic(related(target)))),
        ...kinds.map((kind) =>
          conditions(kind, depth - 1).map(([where, test]): Pair => [
            op.InstanceOf(classes[kind], where),
            (row) => tables[kind].includes(row) && test(row),
          ]),
        ),
      ),
    );
  });

  const paths = (model: string, depth: number): string[][] => [
    ...[...SCHEMA[model].numbers, ...SCHEMA[model].texts].map((name) => [name]),
    ...relationsOf(model, depth).flatMap(([name, target]) =>
      Array.isArray(target) ? [] : paths(target, depth - 1).map((path) => [name, ...path]),
    ),
  ];

  const queries = memo((model, depth): fc.Arbitrary<any> => {
    const relations = relationsOf(model, depth).map(([name, target]) => [name, queries(String(target), depth - 1)]);
    return fc.record(
      {
        where: conditions(model, depth),
        order: fc.array(fc.tuple(fc.constantFrom(...paths(model, 2)), fc.constantFrom(...DIRECTIONS)), {
          maxLength: 3,
        }),
        take: fc.nat(8),
        skip: fc.nat(2),
        relations: fc.record(Object.fromEntries(relations), { requiredKeys: [] }),
      },
      { requiredKeys: ['order', 'relations'] },
    );
  });
  return fc.constantFrom(...Object.keys(SCHEMA)).chain((model) => fc.tuple(fc.constant(model), queries(model, 2)));
}

function optionsOf(model: string, { where, order, take, skip, relations }: any): any {
  const below = Object.entries(relations).map(([name, query]) => {
    const target = SCHEMA[model].relations[name];
    const options = optionsOf(String(target), query);
    return [name, Array.isArray(target) ? op.Scoped(options) : options.relations];
  });
  const trees = order.map(([path, direction]: any) =>
    path.reduceRight((tree: any, name: string) => ({ [name]: tree }), direction),
  );
  return { where: where ? where[0] : op.Skip, order: trees, take, skip, relations: Object.fromEntries(below) };
}

function evaluate(rows: any[], { where, order, take = Infinity, skip = 0 }: any): any[] {
  const compare = (left: any, right: any) => {
    for (const [path, direction] of [...order, [['id'], 'asc']]) {
      const [a, b] = [left, right].map((row) => path.reduce((value: any, name: string) => value?.[name] ?? null, row));
      const nullsFirst = direction === 'desc' || direction.endsWith('first');
      if (a === b) continue;
      if (a === null || b === null) return (a === null) === nullsFirst ? -1 : 1;
      return a < b === direction.startsWith('asc') ? -1 : 1;
    }
    return 0;
  };
  return rows
    .filter(where?.[1] ?? Boolean)
    .sort(compare)
    .slice(skip, skip + take);
}

/** The columns and loaded relations of a row, from the library as it is, or from memory with its lists evaluated. */
function picture(model: string, row: any, query: any, inMemory: boolean): any {
  if (row === null) return null;
  const below = Object.entries(query.relations).map(([name, inner]) => {
    const target = SCHEMA[model].relations[name];
    if (!Array.isArray(target)) return picture(target, row[name], inner, inMemory);
    return (inMemory ? evaluate(row[name], inner) : row[name]).map((one: any) =>
      picture(target[0], one, inner, inMemory),
    );
  });
  return [...['id', 'type', 'name', 'label', 'value', 'ram', 'serial', 'gpu'].map((name) => row[name]), below];
}

describe.each(STRATEGIES)('random queries on a %s hierarchy and plain models', async (strategy) => {
  const classes: any = assetModels(strategy);
  const orm = await openOrm(classes.models);
  const { tables, inputs } = makeWorld();
  for (const [model, rows] of inputs) await loose(orm, classes[model]).insert(rows);
  await orm.sql`ANALYZE`;

  it('find, count and page as an evaluation in memory does', async () => {
    let partial = 0;
    await fc.assert(
      fc.asyncProperty(arbitraries(classes, tables), async ([model, query]) => {
        const repository = loose(orm, classes[model]);
        const options = optionsOf(model, query);
        const [found, count] = await repository.findAndCount(options);
        const expected = evaluate(tables[model], query).map((row) => picture(model, row, query, true));
        expect(found.map((row: any) => picture(model, row, query, false))).toEqual(expected);

        const all = pluck(evaluate(tables[model], { where: query.where, order: query.order }), 'id');
        const paged = [];
        let cursor = null;
        do {
          const page: any = await repository.page({
            where: options.where,
            order: options.order,
            take: (query.take ?? 3) + 1,
            cursor,
          });
          paged.push(...pluck(page.items, 'id'));
          cursor = page.nextCursor;
        } while (cursor !== null && paged.length <= all.length);
        expect([count, paged]).toEqual([all.length, all]);
        if (count > 0 && count < tables[model].length) partial++;
      }),
      { seed: SEED, numRuns: RUNS },
    );
    expect(partial).toBeGreaterThan(RUNS / 10);
  }, 600_000);
});
