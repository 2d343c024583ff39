// `aggregate`, and the single aggregates built on it.
import type { ModelInfo, StoredField } from '../../metadata/catalog';
import { joinPath, whereSql } from './where';
import { parseDirection, pathName, type Sorting, sortingSql, type JoinStep } from '../parse/order';
import { limitSql, openRowSet, type RowSet, rowSetCacheKey } from './select';
import { describeValue, isPlainObject, throwQueryError, throwUnknownField } from '../parse/arguments';
import type { Sql } from '../ast/parameters';

export const AGGREGATE_FUNCTIONS = ['sum', 'avg', 'min', 'max'] as const;
export type AggregateFunction = (typeof AGGREGATE_FUNCTIONS)[number];

/** One value of a result row. Without a field it is the count. */
export interface AggregateColumn {
  readonly role: 'groupBy' | 'count' | AggregateFunction;
  /** As the caller wrote it. */
  readonly path: string;
  readonly steps: readonly JoinStep[];
  readonly field?: StoredField;
}

export interface Aggregation {
  readonly columns: readonly AggregateColumn[];
  readonly sorting: readonly (Sorting & { readonly column: AggregateColumn })[];
}

export function parseAggregation(model: ModelInfo, options: Record<string, unknown>, count: boolean): Aggregation {
  const columns: AggregateColumn[] = [];
  for (const role of ['groupBy', ...AGGREGATE_FUNCTIONS] as const) {
    const given = options[role] === undefined ? [] : [options[role]].flat();
    for (const path of new Set(given)) columns.push(parseAggregateColumn(model, role, path));
  }
  if (count) columns.push({ role: 'count', path: 'count', steps: [] });
  const twin = columns.find(({ role, path }) => role === 'groupBy' && columns.some((other) => other.role === path));
  if (twin)
    throwQueryError(
      model,
      twin.path,
      `cannot be grouped by beside the figure ${twin.path}, which has its name. Ask for one at a time.`,
    );
  if (columns.length === 0) throwQueryError(model, undefined, 'aggregate needs groupBy, count, sum, avg, min or max.');

  const sorting: (Sorting & { column: AggregateColumn })[] = [];
  const sortBy = (roles: readonly string[], path: string, direction: unknown): void => {
    if (direction === undefined) return;
    const column = columns.find((one) => roles.includes(one.role) && one.path === path);
    if (!column)
      throwQueryError(
        model,
        undefined,
        `aggregate can be ordered only by what it gives, and "${path}" is not among that.`,
      );
    sorting.push({ column, ...parseDirection({ model }, path, direction) });
  };
  for (const tree of options.order === undefined ? [] : [options.order].flat()) {
    if (!isPlainObject(tree))
      throwQueryError(model, undefined, `got ${describeValue(tree)} as an order. Write { count: 'desc' }.`);
    for (const [name, below] of Object.entries(tree)) {
      if (!isPlainObject(below)) sortBy(['groupBy', 'count'], name, below);
      else for (const [path, direction] of Object.entries(below)) sortBy([name], path, direction);
    }
  }
  for (const { role, path } of columns) if (role === 'groupBy') sortBy([role], path, 'asc');
  return { columns, sorting };
}

function parseAggregateColumn(root: ModelInfo, role: 'groupBy' | AggregateFunction, path: unknown): AggregateColumn {
  if (typeof path !== 'string')
    throwQueryError(root, undefined, `${role} takes the name of a field, but got ${describeValue(path)}.`);
  const names = root.fields.has(path) ? [path] : path.split(/\.|__/, 64);
  const steps: JoinStep[] = [];
  let model = root;
  for (const name of names.slice(0, -1)) {
    const step = model.fields.get(name) ?? throwUnknownField(model, name, role);
    if (!('target' in step) || step.many) {
      throwQueryError(
        model,
        name,
        `is no to-one relation, so ${role} cannot go through it. For a to-many, start from its model.`,
      );
    }
    steps.push(step);
    model = step.target;
  }
  const field = model.fields.get(names.at(-1)!) ?? throwUnknownField(model, names.at(-1)!, role);
  if (field.kind === 'to-one' && role === 'groupBy') return { role, path, steps, field };
  if (field.kind !== 'column' || field.options.encrypt)
    throwQueryError(model, field.name, `is no plain column, which ${role} needs.`);
  const { family, name } = field.type;
  const comparable = family === 'text' || family === 'time' || name === 'enum';
  if (role !== 'groupBy' && family !== 'number' && !(comparable && (role === 'min' || role === 'max'))) {
    throwQueryError(model, field.name, `is of type ${field.type.sql}, which has no ${role}.`);
  }
  return { role, path, steps, field };
}

export function aggregateCacheKey(rows: RowSet, { columns, sorting }: Aggregation): string {
  const given = columns.map(({ role, steps, field }) => `${role} ${field ? pathName(steps, field) : ''}`);
  const order = sorting.map((sort) => `${columns.indexOf(sort.column)}${sortingSql(sort)}`);
  return `aggregate ${rowSetCacheKey(rows)};${given.join()};${order.join()}`;
}

/** A row holds the columns of each figure in turn. Only to-ones are joined, so each row counts once. */
export function planAggregate(rows: RowSet, { columns, sorting }: Aggregation): Sql {
  const { source, terms } = openRowSet(rows);
  const toSql = ({ role, steps, field }: AggregateColumn): string[] => {
    const columns = field?.columns.map((column) => joinPath(source, steps).column(column)) ?? ['*'];
    return role === 'groupBy' ? columns : [`${role}(${columns[0]})`];
  };
  const clause = (keyword: string, parts: string[]): string =>
    parts.length > 0 ? `${keyword}${parts.join(', ')}` : '';
  const select = clause('SELECT ', columns.flatMap(toSql));
  const tail = [
    whereSql(source, rows.where, rows.visibility, terms),
    clause(' GROUP BY ', columns.filter((column) => column.role === 'groupBy').flatMap(toSql)),
    clause(
      ' ORDER BY ',
      sorting.flatMap((sort) => toSql(sort.column).map((sql) => sql + sortingSql(sort))),
    ),
    limitSql(source.writer, rows),
  ];
  return source.writer.finish(`${select} FROM ${source.from()}${tail.join('')}`, true);
}
