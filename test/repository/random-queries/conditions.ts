// Random expressions, conditions and orders, each for the library and as a function of a row in memory.
import fc from 'fast-check';
import * as heirloom from 'nestjs-heirloom';
import { pluck } from '../support';
import type { Schema, Type } from './models';
import { NUMBERS, TEXTS } from './world';

const op: any = heirloom;
const { sql } = heirloom;

export const DIRECTIONS = ['asc', 'desc', 'asc nulls first', 'desc nulls last'];
export const SORTABLE: Type[] = ['number', 'fraction', 'text', 'boolean'];

/** A condition for the library, and the same as a predicate. `row` is the row that has the value. */
export type Pair = [where: any, test: (value: any, row?: any) => boolean];
export type Formula = [write: (row: any) => any, compute: (row: any) => number | null];
export type SortItem = [order: any, valueOf: (row: any) => any, direction: string];

export const follow = (row: any, path: string[]) => path.reduce((value, name) => value?.[name] ?? null, row);
const given = (...values: unknown[]) => !values.includes(null);

function withLogic(part: fc.Arbitrary<Pair>): fc.Arbitrary<Pair> {
  return fc.oneof(
    { arbitrary: part, weight: 4 },
    part.map(([where, test]): Pair => [op.Not(where), (...it) => !test(...it)]),
    fc.tuple(part, part).map(([a, b]): Pair => [op.And(a[0], b[0]), (...it) => a[1](...it) && b[1](...it)]),
    fc
      .array(part, { maxLength: 3 })
      .map((all): Pair => [op.Or(...pluck(all, '0')), (...it) => all.some(([, test]) => test(...it))]),
  );
}

export function comparisons(values: any[]): fc.Arbitrary<Pair> {
  // Neither null nor, inside json, a value of another type is in any range.
  const alike = (test: Pair[1]) => (value: any) => typeof value === typeof values[0] && test(value);
  const pairs = values.flatMap((x): Pair[] => [
    [x, (value) => value === x],
    [null, (value) => value === null],
    [op.MoreThan(x), alike((value) => value > x)],
    [op.LessThanOrEqual(x), alike((value) => value <= x)],
    [op.Between(values[1], x), alike((value) => value >= values[1] && value <= x)],
    ...(typeof x === 'string'
      ? ([
          [op.Contains(x), alike((value) => value.includes(x))],
          [op.StartsWith(x, { ignoreCase: true }), alike((value) => value.toLowerCase().startsWith(x.toLowerCase()))],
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

function arrayComparisons(values: any[]): fc.Arbitrary<Pair> {
  const forms = (items: any[]): Pair[] => [
    [op.ArrayContains(items), (list) => given(list) && items.every((item) => list.includes(item))],
    [op.ArrayOverlap(items), (list) => given(list) && items.some((item) => list.includes(item))],
    [op.ArrayContainedBy(items), (list) => given(list) && list.every((item: any) => items.includes(item))],
  ];
  return withLogic(fc.tuple(fc.subarray(values), fc.nat(2)).map(([items, form]) => forms(items)[form]));
}

const WITH_CONTEXT: Pair[] = [
  [op.Current('user'), (value, { context }) => given(value) && value === context.user],
  [op.MoreThan(op.Current('user')), (value, { context }) => given(value, context.user) && value > context.user],
  [op.In(op.Current('team')), (value, { context }) => context.team.includes(value)],
];

const COMPARISONS: Record<Type, fc.Arbitrary<Pair>> = {
  number: fc.oneof({ arbitrary: comparisons(NUMBERS), weight: 3 }, withLogic(fc.constantFrom(...WITH_CONTEXT))),
  fraction: comparisons([1, 1.5, 2]),
  text: comparisons(TEXTS),
  boolean: withLogic(fc.constantFrom(true, false).map((x): Pair => [x, (value) => value === x])),
  'number[]': arrayComparisons(NUMBERS),
  'text[]': arrayComparisons(TEXTS),
  json: withLogic(
    fc
      .tuple(fc.constantFrom('a', 'b', 'b.c'), fc.oneof(comparisons(NUMBERS), comparisons(TEXTS)))
      .map(([path, [where, test]]): Pair => [op.JsonPath(path, where), (json) => test(follow(json, path.split('.')))]),
  ),
};

export function memo<T>(make: (model: string, depth: number) => T) {
  const made = new Map<string, T>();
  return (model: string, depth: number): T =>
    made.get(model + depth) ?? made.set(model + depth, make(model, depth)).get(model + depth)!;
}

export const isDerived = (name: string) => /\d$/.test(name);

/** Draws columns as often as derived fields, of which there are many more. */
export function evenly<T>(items: T[], nameOf: (item: T) => string): fc.Arbitrary<T> {
  const groups = [false, true].map((derived) => items.filter((item) => isDerived(nameOf(item)) === derived));
  return fc.oneof(...groups.filter((group) => group.length > 0).map((group) => fc.constantFrom(...group)));
}

export function generators(schema: Schema, classes: Record<string, any>) {
  const relationsOf = (model: string, depth: number) => (depth > 0 ? Object.entries(schema[model].relations) : []);

  const allPaths = (model: string, types: Type[], depth: number): string[][] => [
    ...Object.entries(schema[model].fields).flatMap(([name, type]) => (types.includes(type) ? [[name]] : [])),
    ...relationsOf(model, depth).flatMap(([name, target]) =>
      Array.isArray(target) ? [] : allPaths(target, types, depth - 1).map((path) => [name, ...path]),
    ),
  ];
  /** To a field of the row, or of a row up to two to-ones away. */
  const paths = (model: string, types: Type[]) =>
    fc.oneof(
      ...[0, 2]
        .map((depth) => allPaths(model, types, depth))
        .filter((found) => found.length > 0)
        .map((found) => evenly(found, (path) => path.at(-1)!)),
    );

  const formulas = memo((model, depth): fc.Arbitrary<Formula> => {
    const field = paths(model, ['number']).map((path): Formula => [
      (row) => follow(row, path),
      (row) => follow(row, path),
    ]);
    if (depth === 0) return field;
    const inner = formulas(model, depth - 1);
    const forms = ([a, x]: Formula, [b, y]: Formula, text: string[], n: number): Formula[] => [
      [(row) => sql`(${a(row)} - ${b(row)})`, (row) => (given(x(row), y(row)) ? x(row)! - y(row)! : null)],
      [(row) => sql`coalesce(${a(row)}, ${n})`, (row) => x(row) ?? n],
      [(row) => sql`coalesce(${a(row)}, ${op.Current('user')})`, (row) => x(row) ?? row.context.user],
      [(row) => sql`length(${follow(row, text)})`, (row) => follow(row, text)?.length ?? null],
    ];
    const parts = fc.tuple(inner, inner, paths(model, ['text']), fc.nat(3), fc.nat(3));
    return fc.oneof(field, { arbitrary: parts.map(([a, b, text, n, form]) => forms(a, b, text, n)[form]), weight: 2 });
  });

  const conditions = memo((model, depth): fc.Arbitrary<Pair> => {
    const on = (name: string, pairs: fc.Arbitrary<Pair>) =>
      pairs.map(([where, test]): Pair => [{ [name]: where }, (row) => test(row[name], row)]);
    const related = (name: string, target: string | string[]) =>
      fc.tuple(conditions(String(target), depth - 1), fc.nat(3)).map(([[where, test], form]): Pair => {
        const list = (value: any): any[] => [value ?? []].flat();
        const holds = (row: any) => test(row);
        const keys = schema[String(target)].key ? TEXTS.slice(0, 2).map((name) => ({ name, release: 1 })) : [1, 2];
        return [
          [[where], (value: any) => list(value).some(holds)],
          [op.Every(where), (value: any) => list(value).every(holds)],
          [op.None(where), (value: any) => !list(value).some(holds)],
          Array.isArray(target)
            ? [op.In(keys), (value: any) => value.some((row: any) => row.id <= 2)]
            : // A foreign key to a soft-deleted row is not null.
              [null, (value: any, row: any) => (row.stored[name] ?? value) === null],
        ][form] as Pair;
      });
    const expressions = fc
      .tuple(formulas(model, 2), formulas(model, 1), evenly(allPaths(model, ['number'], 0).flat(), String), fc.nat(4))
      .map(([[a, x], [b, y], name, form]): Pair => {
        const less = (left: any, right: any) => given(left, right) && left < right;
        const forms: Pair[] = [
          [op.Expr((row: any) => sql`${a(row)} < ${b(row)} * ${1.5}`), (row) => less(x(row), y(row) && y(row)! * 1.5)],
          [op.Expr((row: any) => sql`${a(row)} IS NULL OR ${b(row)} = ${2}`), (row) => x(row) === null || y(row) === 2],
          [{ [name]: op.MoreThan(op.Expr(a)) }, (row) => less(x(row), row[name])],
          [{ [name]: op.Expr(b) }, (row) => given(row[name]) && row[name] === y(row)],
          [op.Current('admin'), (row) => row.context.admin],
        ];
        return forms[form];
      });
    const fields = evenly(Object.entries(schema[model].fields), ([name]) => name).chain(([name, type]) =>
      on(name, COMPARISONS[type]),
    );
    const kinds = model === 'Asset' && depth > 0 ? ['Laptop', 'Desk'] : [];
    return withLogic(
      fc.oneof(
        { arbitrary: fields, weight: 5 },
        { arbitrary: expressions, weight: 2 },
        ...relationsOf(model, depth).map(([name, target]) => on(name, withLogic(related(name, target)))),
        ...kinds.map((kind) =>
          conditions(kind, depth - 1).map(([where, test]): Pair => [
            op.InstanceOf(classes[kind], where),
            (row) => (kind === 'Laptop' ? 'ram' in row : row.type === kind) && test(row),
          ]),
        ),
      ),
    );
  });

  const orders = (model: string, minLength = 0): fc.Arbitrary<SortItem[]> => {
    const directions = fc.constantFrom(...DIRECTIONS);
    const byField = fc
      .tuple(paths(model, SORTABLE), directions)
      .map(([path, direction]): SortItem => [
        path.reduceRight((tree: any, name) => ({ [name]: tree }), direction),
        (row) => follow(row, path),
        direction,
      ]);
    const byFormula = fc
      .tuple(formulas(model, 1), directions)
      .map(([[write, compute], direction]): SortItem => [[op.Expr(write), direction], compute, direction]);
    return fc.array(fc.oneof({ arbitrary: byField, weight: 3 }, byFormula), { minLength, maxLength: 3 });
  };

  return { relationsOf, paths, formulas, conditions, orders };
}
