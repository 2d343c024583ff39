import type { Row } from '../../connection/contract';
import {
  type AggregateFunction,
  aggregateShape,
  type Figure,
  FUNCTIONS,
  parseAggregation,
  planAggregate,
} from '../../query/sql/aggregate';
import { reachOf } from '../../query/sql/where';
import { flatLayout } from '../../query/sql/row-layout';
import { parseCount, whereOf } from '../../query/parse/limits';
import { checkCallOptions, describe, flag, refuse } from '../../query/parse/arguments';
import { Values } from '../../query/ast/parameters';
import { onChosenServer } from './execute';
import { readerOf } from '../core/hydrator';
import type { Context, Runtime } from '../core/runtime';

type Options = Record<string, unknown>;

const FILTER_OPTIONS = ['where', 'withDeleted', 'primary'];
const AGGREGATE_OPTIONS = [...FILTER_OPTIONS, 'groupBy', 'count', ...FUNCTIONS, 'order', 'take', 'skip'];

export async function aggregate(context: Context, given: object): Promise<Options[]> {
  const { model, runtime } = context;
  checkCallOptions(model, 'aggregate', given, AGGREGATE_OPTIONS);
  const options = given as Options;
  const values = new Values();
  const withDeleted = flag(model, 'withDeleted', options.withDeleted);
  const rowSet = {
    model,
    where: whereOf(context, options, values),
    take: parseCount(context, 'take', options.take, values),
    skip: parseCount(context, 'skip', options.skip, values),
    reach: reachOf(withDeleted),
    withDeleted,
  };
  const aggregation = parseAggregation(model, options, flag(model, 'count', options.count));
  const { sql, readers } = runtime.plans.get(aggregateShape(rowSet, aggregation), () => ({
    sql: planAggregate(rowSet, aggregation),
    readers: aggregation.figures.map((figure) => figureReader(runtime, figure)),
  }));
  const primary = flag(model, 'primary', options.primary);
  const { rows } = await onChosenServer(runtime, primary, () => runtime.run(sql, values.texts));
  return rows.map((row) => {
    const result: Options = {};
    aggregation.figures.forEach(({ role, path, field }, index) => {
      const holder = role === 'groupBy' || role === 'count' ? result : ((result[role] ??= {}) as Options);
      holder[path] = readers[index](row.splice(0, field?.columns.length ?? 1));
    });
    return result;
  });
}

export async function aggregateOne(
  context: Context,
  role: AggregateFunction,
  path: unknown,
  options: object = {},
): Promise<unknown> {
  const { model } = context;
  checkCallOptions(model, role, options, FILTER_OPTIONS);
  if (typeof path !== 'string')
    refuse(model, undefined, `${role} takes the name of a field, but got ${describe(path)}.`);
  const [result] = await aggregate(context, { ...options, [role]: path });
  return (result[role] as Options)[path];
}

function figureReader(runtime: Runtime, { role, field }: Figure): (texts: Row) => unknown {
  if (!field) return ([text]) => Number(text);
  if (role === 'sum' || role === 'avg') {
    const exact = ['bigint', 'decimal'].includes(field.columns[0].type.name);
    return ([text]) => (text === null || exact ? text : Number(text));
  }
  const read = readerOf(runtime, flatLayout(field.model, [field]));
  return (texts) => read(texts)[field.name];
}
