// Random derived fields: their options, and their values in memory.
import fc from 'fast-check';
import { Derived, sql } from 'nestjs-heirloom';
import { pluck } from '../support';
import { evenly, generators, SORTABLE } from './conditions';
import { evaluate, figureOf } from './evaluate';
import { SCHEMA, type Schema, type Type } from './models';

export interface Derivation {
  options: any;
  type: Type;
  compute(row: any): unknown;
}

/** The types of the fields that each function can end at. */
const FUNCTIONS = {
  count: SORTABLE,
  exists: SORTABLE,
  sum: ['number'],
  avg: ['number'],
  min: ['number', 'fraction', 'text'],
  max: ['number', 'fraction', 'text'],
  list: ['number', 'text'],
  value: [...SORTABLE, 'json', 'number[]', 'text[]'],
} satisfies Record<string, Type[]>;
type FunctionName = keyof typeof FUNCTIONS;

type Generators = ReturnType<typeof generators>;
type Route = { steps: string[]; end: string; many: boolean };

function routes(model: string, length: number): Route[] {
  if (length === 0) return [{ steps: [], end: model, many: false }];
  return Object.entries(SCHEMA[model].relations).flatMap(([name, target]) =>
    routes(String(target), length - 1).map(({ steps, end, many }) => ({
      steps: [name, ...steps],
      end,
      many: many || Array.isArray(target),
    })),
  );
}

/** `ways` has a row once for each way that leads to it. */
function apply(name: FunctionName, ways: any[], field: string): unknown {
  const rows = [...new Set(ways)];
  if (name === 'count') return rows.length;
  if (name === 'exists') return rows.length > 0;
  if (name === 'list') return pluck(rows, field).filter((value) => value !== null);
  if (name === 'value') return rows[0]?.[field] ?? null;
  return figureOf(name, pluck(ways, field)) ?? (name === 'sum' ? 0 : null);
}

function overPath(schema: Schema, draw: Generators, model: string, name: FunctionName): fc.Arbitrary<Derivation> {
  const types: Type[] = FUNCTIONS[name];
  return fc.oneof(...[1, 2, 3].map((length) => fc.constantFrom(...routes(model, length)))).chain((route) => {
    const { steps, end, many } = route;
    const needsOrder = name === 'value' && many;
    const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });
    const orders = draw.orders(end, 1);
    const fields = Object.entries(schema[end].fields).filter(([, type]) => types.includes(type));
    return fc
      .tuple(
        evenly(fields, ([field]) => field),
        maybe(draw.conditions(end, 1)),
        needsOrder ? orders : name === 'list' ? maybe(orders) : fc.constant(undefined),
      )
      .map(([[field, type], where, order]): Derivation => {
        const special: Partial<Record<FunctionName, string>> = {
          count: 'number',
          exists: 'boolean',
          avg: 'fraction',
          list: `${type}[]`,
        };
        const path = name === 'count' || name === 'exists' ? steps : [...steps, field];
        return {
          options: {
            [name]: path.join('.'),
            ...(where && { where: where[0] }),
            ...(order && { order: pluck(order, '0') }),
          },
          type: (special[name] ?? type) as Type,
          compute(row) {
            const ways = steps.reduce((rows, step) => rows.flatMap((one) => one[step] ?? []), [row]);
            return apply(name, evaluate(end, ways, { where, order }), field);
          },
        };
      });
  });
}

function fromSql(draw: Generators, model: string): fc.Arbitrary<Derivation> {
  return draw.formulas(model, 2).map(([write, compute]) => ({
    options: { type: 'integer', nullable: true, sql: (row: any) => sql`${write(row)}` },
    type: 'number',
    compute,
  }));
}

/**
 * Gives each model a derived field for each function and one with `sql`, and then does so again: the second ones may
 * read the first. The result's schema has them all.
 */
export function declareDerived(classes: Record<string, any>, seed: number) {
  let schema = SCHEMA;
  const declared: (Derivation & { model: string; name: string })[] = [];
  for (const layer of [1, 2]) {
    const [draw, next] = [generators(schema, classes), JSON.parse(JSON.stringify(schema)) as Schema];
    for (const model of Object.keys(SCHEMA).filter((name) => name !== 'Workstation')) {
      for (const source of [...(Object.keys(FUNCTIONS) as FunctionName[]), 'sql' as const]) {
        const arbitrary = source === 'sql' ? fromSql(draw, model) : overPath(schema, draw, model, source);
        const [derivation] = fc.sample(arbitrary, { seed: seed * 100 + declared.length, numRuns: 1, unbiased: true });
        const name = `${source}Of${model}${layer}`;
        (Derived as any)(derivation.options)(classes[model].prototype, name);
        declared.push({ ...derivation, model, name });
        for (const holder of [model, ...(SCHEMA[model].heirs ?? [])]) next[holder].fields[name] = derivation.type;
      }
    }
    schema = next;
  }
  return { schema, declared };
}
