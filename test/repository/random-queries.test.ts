// Random queries against a plain evaluation in memory, which shares no code with the planner.
import { inspect } from 'node:util';
import fc from 'fast-check';
import * as heirloom from 'nestjs-heirloom';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { STRATEGIES } from './asset-models';
import { comparisons, DIRECTIONS, follow, generators, isDerived, memo, SORTABLE } from './random-queries/conditions';
import type { SortItem } from './random-queries/conditions';
import { declareDerived } from './random-queries/derived';
import { ascending, evaluate, figureOf, rounded, sorted } from './random-queries/evaluate';
import { declareModels, SCHEMA, type Schema } from './random-queries/models';
import { type Caller, CALLERS, makeWorld, NUMBERS, store, viewOf } from './random-queries/world';
import { loose, pluck } from './support';

const op: any = heirloom;
const RUNS = Number(process.env.PROPERTY_RUNS ?? 250);
const SEED = Number(process.env.PROPERTY_SEED ?? 20240229);
/** After so many runs, the rows and the derived fields are drawn anew. */
const RUNS_IN_A_WORLD = 250;

const MODELS = Object.keys(SCHEMA);
const COLUMNS = ['id', 'type', 'name', 'label', 'value', 'ram', 'serial', 'gpu'];

type Generators = ReturnType<typeof generators>;

function queriesOf(schema: Schema, draw: Generators) {
  const queries = memo((model, depth): fc.Arbitrary<any> => {
    const relations = draw
      .relationsOf(model, depth)
      .map(([name, target]) => [name, queries(String(target), depth - 1)]);
    return fc.record(
      {
        where: draw.conditions(model, depth),
        order: draw.orders(model),
        take: fc.nat(8),
        skip: fc.nat(2),
        fields: fc.subarray(Object.keys(schema[model].fields), { maxLength: 3 }),
        relations: fc
          .subarray(relations, { maxLength: Math.min(3, relations.length) })
          .chain((chosen) => fc.record(Object.fromEntries(chosen))),
      },
      { requiredKeys: ['order', 'fields', 'relations'] },
    );
  });
  return fc.constantFrom(...MODELS).chain((model) => fc.tuple(fc.constant(model), queries(model, 2)));
}

/** With `select`, the call names the query's fields. With `relations`, it reads every column. */
type Tree = 'select' | 'relations';

function optionsOf(model: string, { where, order, take, skip, fields, relations }: any, tree: Tree): any {
  const below = Object.entries(relations).map(([name, query]) => {
    const target = SCHEMA[model].relations[name];
    const options = optionsOf(String(target), query, tree);
    return [name, Array.isArray(target) ? op.Scoped(options) : options[tree]];
  });
  const own = tree === 'select' ? ['id', ...fields].map((name) => [name, true]) : [];
  const window = { where: where ? where[0] : op.Skip, order: pluck(order, '0'), take, skip };
  return { ...window, [tree]: Object.fromEntries([...own, ...below]) };
}

/** The fields and loaded relations of a row, from the library as it is, or from memory with its lists evaluated. */
function picture(model: string, row: any, query: any, tree: Tree, inMemory: boolean): any {
  if (row === null) return null;
  const below = Object.entries(query.relations).map(([name, inner]: [string, any]) => {
    const target = SCHEMA[model].relations[name];
    // A select of nothing but the foreign key's value joins nothing, and so names a soft-deleted row too.
    const isKeyOnly =
      tree === 'select' && [...inner.fields, ...Object.keys(inner.relations)].every((one) => one === 'id');
    if (inMemory && isKeyOnly && row.stored[name] && !Array.isArray(target)) return [name, { id: row.stored[name] }];
    if (!Array.isArray(target)) return [name, picture(target, row[name], inner, tree, inMemory)];
    const rows = inMemory ? evaluate(target[0], row[name], inner) : row[name];
    return [name, rows.map((one: any) => picture(target[0], one, inner, tree, inMemory))];
  });
  // A proxy gives rows as its own class.
  const columns = COLUMNS.filter((name) => model !== 'Workstation' || name !== 'gpu');
  const names: string[] = tree === 'select' ? ['id', ...query.fields] : columns;
  return Object.fromEntries([...names.map((name) => [name, rounded(row[name])]), ...below]);
}

function aggregationsOf(draw: Generators) {
  const of = (model: string) =>
    fc.record(
      {
        model: fc.constant(model),
        where: draw.conditions(model, 1),
        groupBy: fc.uniqueArray(draw.paths(model, SORTABLE), { maxLength: 2, selector: String }),
        figure: fc.oneof(
          fc.tuple(fc.constantFrom('sum' as const, 'avg' as const), draw.paths(model, ['number'])),
          fc.tuple(fc.constantFrom('min' as const, 'max' as const), draw.paths(model, ['number'])),
        ),
        having: fc.tuple(fc.constantFrom('count', 'figure'), comparisons(NUMBERS)),
        direction: fc.constantFrom(...DIRECTIONS),
        take: fc.nat(8),
        skip: fc.nat(1),
      },
      { requiredKeys: ['model', 'groupBy', 'figure'] },
    );
  return fc.oneof(...MODELS.map(of));
}

const WORLDS = Array.from({ length: Math.ceil(RUNS / RUNS_IN_A_WORLD) }).flatMap((_, round) =>
  STRATEGIES.map((strategy, at) => [strategy, SEED + round * STRATEGIES.length + at] as const),
);

describe.each(WORLDS)('random queries on a %s hierarchy and plain models, from seed %i', (strategy, seed) => {
  const classes = declareModels(strategy);
  const { schema, declared } = declareDerived(classes, seed);
  const draw = generators(schema, classes);
  const world = makeWorld(seed);
  const numRuns = Math.min(RUNS, RUNS_IN_A_WORLD);

  const views = new Map(CALLERS.map((caller) => [caller, viewOf(world, caller)]));
  for (const view of views.values()) {
    for (const { model, name, compute } of declared) for (const row of view[model]) row[name] = compute(row);
  }

  let orm: heirloom.Orm;
  beforeAll(async () => {
    const { url } = await scratchDatabase();
    // Deep subqueries are estimated to cost so much that compiling them would take most of the time.
    await sqlAt(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET jit = off`);
    orm = await openOrm(Object.values(classes), { url });
    await store(orm, classes, world);
  });
  afterAll(() => orm.close());

  const as = <T>({ context }: Caller, work: () => Promise<T>) => orm.withContext(context as any, work);

  it('gives every derived field the value that it has in memory', async () => {
    for (const [caller, view] of views) {
      for (const model of MODELS) {
        const names = Object.keys(schema[model].fields).filter(isDerived);
        const options = { select: ['id', ...names], withDeleted: caller.withDeleted };
        const found = await as<any[]>(caller, () => loose(orm, classes[model]).find(options));
        const expected = evaluate(model, view[model], {});
        for (const { name, options } of declared.filter(({ name }) => names.includes(name))) {
          const label = `${model}.${name}, ${inspect({ options, caller }, { depth: 8, breakLength: Infinity })}`;
          expect(pluck(found, name).map(rounded), label).toEqual(pluck(expected, name));
        }
      }
    }
    const [view] = views.values();
    const varied = declared.filter(({ model, name }) => new Set(pluck(view[model], name).map(String)).size > 1);
    expect(varied.length).toBeGreaterThan(declared.length / 3);
  }, 600_000);

  it('find, count and page as an evaluation in memory does', async () => {
    let partial = 0;
    const trees = fc.constantFrom<Tree>('select', 'select', 'relations');
    await fc.assert(
      fc.asyncProperty(queriesOf(schema, draw), trees, fc.constantFrom(...CALLERS), ([model, query], tree, caller) =>
        as(caller, async () => {
          const [repository, rows] = [loose(orm, classes[model]), views.get(caller)![model]];
          const options = { ...optionsOf(model, query, tree), withDeleted: caller.withDeleted };
          const [found, count] = await repository.findAndCount(options);
          const expected = evaluate(model, rows, query).map((row) => picture(model, row, query, tree, true));
          expect(found.map((row: any) => picture(model, row, query, tree, false))).toEqual(expected);

          const flat = { fields: query.fields, relations: {} };
          const pictures = (list: any[]) => list.map((row) => picture(model, row, flat, 'select', false));
          const all = pictures(evaluate(model, rows, { where: query.where, order: query.order }));
          const { where, order, withDeleted } = options;
          const paging = { where, order, withDeleted, select: ['id', ...query.fields], take: (query.take ?? 3) + 1 };
          const paged = [];
          let cursor = null;
          do {
            const page: any = await repository.page({ ...paging, cursor });
            paged.push(...pictures(page.items));
            cursor = page.nextCursor;
          } while (cursor !== null && paged.length <= all.length);
          expect([count, paged]).toEqual([all.length, all]);
          if (count > 0 && count < rows.length) partial++;
        }),
      ),
      { seed, numRuns },
    );
    expect(partial).toBeGreaterThan(numRuns / 10);
  }, 600_000);

  it('aggregates as an evaluation in memory does', async () => {
    let grouped = 0;
    await fc.assert(
      fc.asyncProperty(aggregationsOf(draw), fc.constantFrom(...CALLERS), async (query, caller) => {
        const { model, where, groupBy, figure, having, direction, take, skip = 0 } = query;
        const [name, path] = [figure[0], figure[1].join('.')];
        const names = groupBy.map((steps) => steps.join('.'));
        const onFigure = (value: unknown) => ({ [name]: { [path]: value } });
        const found = await as<any[]>(caller, () =>
          loose(orm, classes[model]).aggregate({
            where: where ? where[0] : op.Skip,
            groupBy: names,
            count: true,
            [name]: path,
            ...(having && { having: having[0] === 'count' ? { count: having[1][0] } : onFigure(having[1][0]) }),
            order: direction && onFigure(direction),
            take,
            skip,
            withDeleted: caller.withDeleted,
          }),
        );

        const members = new Map<string, any[]>(names.length === 0 ? [['[]', []]] : []);
        for (const row of evaluate(model, views.get(caller)![model], { where })) {
          const key = JSON.stringify(groupBy.map((steps) => follow(row, steps)));
          members.set(key, [...(members.get(key) ?? []), row]);
        }
        const groups = [...members].map(([key, rows]): Record<string, any> => {
          const values = rows.map((row) => follow(row, figure[1]));
          return { key: JSON.parse(key), count: rows.length, figure: figureOf(name, values) };
        });
        const order: SortItem[] = names.map((_, at) => ascending((group) => group.key[at]));
        if (direction) order.unshift([undefined, (group) => group.figure, direction]);
        const kept = groups.filter((group) => !having || having[1][1](group[having[0]]));
        expect(
          found.map((group) => ({
            key: names.map((one) => rounded(group[one])),
            count: group.count,
            figure: rounded(group[name][path]),
          })),
        ).toEqual(sorted(kept, order).slice(skip, skip + (take ?? Infinity)));
        if (found.length > 1) grouped++;
      }),
      { seed, numRuns },
    );
    expect(grouped).toBeGreaterThan(numRuns / 20);
  }, 600_000);
});
