// Random calls of each repository method. They name the caller's keys, missing ones, and the others'.
import fc from 'fast-check';
import { Every, Expr, In, Increment, MoreThan, None, Not, Scoped, Some, sql } from 'nestjs-heirloom';
import { loose } from '../../repository/support';
import { type Models, THEIRS, type World } from './world';

type Name = Exclude<keyof Models, 'Account'>;

const pick = <const T>(...values: T[]) => fc.constantFrom(...values);
const some = (fields: Record<string, fc.Arbitrary<unknown>>, requiredKeys: string[] = []) =>
  fc.record(fields, { requiredKeys, noNullPrototype: true });

const id = pick(1, 1, 2, 2, 3, 11, 99, THEIRS + 1, THEIRS + 2, THEIRS + 3);
const name = pick('a', 'b', 'c', 'd', 'e', 'f');
const size = pick(0, 1, 2);
const target = fc.oneof({ arbitrary: id, weight: 3 }, some({ name }, ['name']));
const targets = fc.array(target, { maxLength: 2 });
const rarely = <T>(value: fc.Arbitrary<T>) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 5 }, value);

const TASK = {
  fields: { project: fc.option(target) },
  where: fc.oneof(
    id.map((project) => ({ project })),
    fc.constant({ project: { size: Not(1) } }),
    fc.constant({ project: { tasks: Every({ size: Not(0) }) } }),
  ),
  select: [['*', 'project.*', 'project.total'], { project: ['id'] }],
  order: [{ project: { total: 'desc' } }],
  paths: ['size', 'project.total'],
};
const PROJECT = {
  fields: { tasks: rarely(targets), labels: rarely(targets), watchers: rarely(fc.constant([2])) },
  where: fc.oneof(
    id.map((key) => ({ tasks: key })),
    id.map((key) => ({ labels: None({ id: key }) })),
    pick(
      { tasks: Every({ owner: 1 }) },
      { labels: Some({ owner: Not(1) }) },
      { total: MoreThan(0) },
      { watchers: Some({ watchCount: 2 }) },
    ),
  ),
  select: [
    ['total', 'labelNames'],
    ['*', 'tasks', 'labels', 'watchers.watched'],
    { tasks: Scoped({ take: 1, order: { id: 'desc' } }) },
  ],
  order: [{ total: 'asc' }],
  paths: ['size', 'total'],
};
const LABEL = {
  fields: {},
  where: fc.constant({ projects: Some() }),
  select: [['projects.tasks']],
  order: [],
  paths: ['size'],
};
const SHAPES = { Label: LABEL, Project: PROJECT, SmallProject: PROJECT, Task: TASK, Bug: TASK };

function argumentsFor(model: Name) {
  const shape = SHAPES[model];
  const fields = { name, size, owner: rarely(pick(1, 2)), ...shape.fields };
  const where = fc.oneof(
    shape.where,
    name.map((value) => ({ name: value })),
    fc.array(id, { maxLength: 3 }).map((keys) => ({ id: In(keys) })),
    pick<unknown>(
      { owner: 2 },
      Not({ size: 1 }),
      [{ size: 0 }, { owner: Not(1) }],
      Expr((row: any) => sql`${row.size} > 0 OR true`),
    ),
  );
  const select = pick<unknown>(...shape.select);
  const order = pick<unknown>({ name: 'desc' }, ...shape.order);
  const withDeleted = fc.boolean();
  return {
    where,
    input: some({ ...fields, id: rarely(pick(1, 2, 5)) }, ['name']),
    patch: some({ ...fields, size: pick<unknown>(1, 2, Increment(1)) }),
    returning: some({ select }),
    filter: some({ where, withDeleted }),
    get: some({ select, withDeleted }),
    read: some({ where, select, order, withDeleted }),
    path: pick(...shape.paths),
    // The database's own cascades reach hidden rows too, and none starts at a task.
    removal: some({ force: shape === TASK ? fc.boolean() : fc.constant(false) }),
  };
}

type Arguments = ReturnType<typeof argumentsFor>;
type Run = (repository: any, args: any[], world: World) => unknown;
type Method = [draw: (given: Arguments) => fc.Arbitrary<unknown>[], run?: Run];

const oneOrList = (one: fc.Arbitrary<unknown>) => fc.oneof(one, fc.array(one, { maxLength: 3 }));
const reading: Method = [({ read }) => [read]];
const figure: Method = [({ path, filter }) => [path, filter]];

export const METHODS: Record<string, Method> = {
  create: [({ input }) => [input], (repository, [input]) => repository.save(repository.create(input))],
  insert: [({ input, returning }) => [oneOrList(input), returning]],
  save: [
    ({ patch, returning }) => [id, patch, returning],
    async (repository, [key, patch, options]) =>
      repository.save(Object.assign(await repository.get(key), patch), options),
  ],
  upsert: [({ input }) => [oneOrList(input), some({ conflict: fc.constant('name') })]],
  getOrCreate: [
    ({ patch, returning }) => [
      fc.oneof(some({ name }, ['name']), some({ size }, ['size'])),
      fc.tuple(name, patch).map(([value, rest]) => ({ ...rest, name: value, size: 1 })),
      returning,
    ],
  ],
  update: [({ patch, returning }) => [id, patch, returning]],
  updateMany: [({ where, patch }) => [where, patch, some({ withDeleted: fc.boolean() })]],
  delete: [({ removal }) => [id, removal]],
  deleteMany: [({ where, removal }) => [where, removal]],
  restore: [({ returning }) => [id, returning]],
  convert: [
    () => [pick(1, 3, THEIRS + 1), pick('Task', 'Bug'), some({ project: rarely(id) })],
    (repository, [key, to, fields], { models }) => repository.convert(key, models[to as Name], fields),
  ],
  reencrypt: [() => []],
  get: [({ get }) => [id, get]],
  find: reading,
  findOne: reading,
  findOneOrFail: reading,
  first: reading,
  last: reading,
  findAndCount: reading,
  count: reading,
  exists: reading,
  page: [
    reading[0],
    async (repository, [options]) => {
      const first = await repository.page({ ...options, take: 1 });
      return [first, await repository.page({ ...options, cursor: first.nextCursor })];
    },
  ],
  stream: [
    reading[0],
    async (repository, [options]) => {
      const rows = [];
      for await (const row of repository.stream({ ...options, batchSize: 2 })) rows.push(row);
      return rows;
    },
  ],
  sql: [
    () => [pick(sql`labels`, sql`projects`, sql`tasks`)],
    (repository, [table]) =>
      repository.sql`SELECT id, name FROM ${table} WHERE id < ${THEIRS} OR owner = 2 ORDER BY id`,
  ],
  load: [
    () => [id, pick(undefined, ['tasks'], ['project'])],
    (repository, [key, relations]) => repository.load({ id: key }, relations),
  ],
  sum: figure,
  avg: figure,
  min: figure,
  max: figure,
  aggregate: [
    ({ filter, path }) => [
      fc.tuple(filter, path).map(([options, sum]) => ({ ...options, groupBy: ['owner', 'size'], count: true, sum })),
    ],
  ],
};

export const RELATED_METHODS: Record<string, fc.Arbitrary<unknown[]>> = {
  add: fc.tuple(oneOrList(target)),
  remove: fc.tuple(oneOrList(id)),
  set: fc.tuple(targets),
  clear: fc.constant([]),
  find: fc.tuple(some({ withDeleted: fc.boolean() })),
  count: fc.constant([]),
};

export interface Call {
  readonly method: string;
  readonly text: string;
  run(world: World): unknown;
}

const describe = (args: unknown[]) => args.map((one) => JSON.stringify(one)).join(', ');

const plainCalls = (Object.keys(SHAPES) as Name[]).flatMap((model) =>
  Object.entries(METHODS).map(([method, [draw, run]]) =>
    fc.tuple(...draw(argumentsFor(model))).map((args): Call => ({
      method,
      text: `${model}.${method}(${describe(args)})`,
      run: (world) => {
        const repository: any = loose(world.orm, world.models[model]);
        return run ? run(repository, args, world) : repository[method](...args);
      },
    })),
  ),
);

const lists = pick(
  ['Project', 'tasks'],
  ['Project', 'labels'],
  ['Project', 'watchers'],
  ['Label', 'projects'],
  ['Account', 'watched'],
);
const relatedCalls = Object.entries(RELATED_METHODS).map(([method, draw]) =>
  fc.tuple(lists, pick(1, 1, 1, 2, 99, THEIRS + 1), draw).map(([[model, field], owner, args]): Call => ({
    method: `related.${method}`,
    text: `${model}.related(${owner}, '${field}').${method}(${describe(args)})`,
    run: ({ orm, models }) => {
      const related = loose(orm, models[model]).related(owner, field);
      return related[method](...args);
    },
  })),
);

export const calls = fc.array(fc.oneof({ arbitrary: fc.oneof(...plainCalls), weight: 2 }, fc.oneof(...relatedCalls)), {
  minLength: 1,
  maxLength: 20,
  size: 'max',
});
