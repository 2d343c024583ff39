import type { Row } from '../../connection/contract';
import {
  AGGREGATE_FUNCTIONS,
  aggregateCacheKey,
  type AggregateColumn,
  type AggregateFunction,
} from '../../query/ast/aggregation';
import { Params } from '../../query/ast/parameters';
import { visibilityFor } from '../../query/ast/visibility';
import { getAggregateType, parseAggregation } from '../../query/parse/aggregation';
import { checkCallOptions, describeValue, parseFlag, throwQueryError } from '../../query/parse/arguments';
import { parseCount, parseOptionalWhere } from '../../query/parse/limits';
import { planAggregate } from '../../query/sql/aggregate';
import { flatLayout } from '../../query/sql/row-layout';
import { getHydrator } from '../core/hydrator';
import type { Context, Runtime } from '../core/runtime';
import { routeRead } from './execute';

type Options = Record<string, unknown>;

const FILTER_OPTIONS = ['where', 'withDeleted', 'primary'];
const AGGREGATE_OPTIONS = [
  ...FILTER_OPTIONS,
  'groupBy',
  'count',
  ...AGGREGATE_FUNCTIONS,
  'having',
  'order',
  'take',
  'skip',
];

export async function aggregate(context: Context, given: object): Promise<Options[]> {
  const { model, runtime } = context;
  checkCallOptions(model, 'aggregate', given, AGGREGATE_OPTIONS);
  const options = given as Options;
  const params = new Params();
  const withDeleted = parseFlag(model, 'withDeleted', options.withDeleted);
  const rowSet = {
    model,
    where: parseOptionalWhere(context, options, params),
    take: parseCount(context, 'take', options.take, params),
    skip: parseCount(context, 'skip', options.skip, params),
    visibility: visibilityFor(withDeleted),
    withDeleted,
  };
  const aggregation = parseAggregation(model, options, parseFlag(model, 'count', options.count), params);
  const { sql, readers } = runtime.plans.get(aggregateCacheKey(rowSet, aggregation), (lifted) => ({
    sql: planAggregate(rowSet, aggregation, lifted),
    readers: aggregation.columns.map((figure) => buildColumnReader(runtime, figure)),
  }));
  const primary = parseFlag(model, 'primary', options.primary);
  const { rows } = await routeRead(runtime, primary, () => runtime.run(sql, params.texts));
  return rows.map((row) => {
    const result: Options = {};
    aggregation.columns.forEach(({ role, path, field }, index) => {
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
    throwQueryError(model, undefined, `${role} takes the name of a field, but got ${describeValue(path)}.`);
  const [result] = await aggregate(context, { ...options, [role]: path });
  return (result[role] as Options)[path];
}

function buildColumnReader(runtime: Runtime, { role, field }: AggregateColumn): (texts: Row) => unknown {
  if (!field) return ([text]) => Number(text);
  if (role === 'sum' || role === 'avg' || field.kind === 'expression') {
    const { decode = String } =
      role === 'sum' || role === 'avg' ? getAggregateType(field, role) : field.columns[0].type;
    return ([text]) => (text === null ? null : decode(text));
  }
  const read = getHydrator(runtime, flatLayout(field.model, [field]));
  return (texts) => read(texts)[field.name];
}
