// `aggregate`, and the single aggregates built on it.
import type { ModelInfo, StoredField } from '../../metadata/catalog';
import { follow, whereSql } from './where';
import { parseDirection, pathName, type Sorting, sortingSql, type Step } from '../parse/order';
import { limitSql, openRowSet, type RowSet, rowSetShape } from './select';
import { describe, isPlainData, refuse, unknownField } from '../parse/arguments';
import type { Sql } from '../ast/parameters';

export const FUNCTIONS = ['sum', 'avg', 'min', 'max'] as const;
export type AggregateFunction = (typeof FUNCTIONS)[number];

/** One value of a result row. Without a field it is the count. */
export interface Figure {
  readonly role: 'groupBy' | 'count' | AggregateFunction;
  /** As the caller wrote it. */
  readonly path: string;
  readonly steps: readonly Step[];
  readonly field?: StoredField;
}

export interface Aggregation {
  readonly figures: readonly Figure[];
  readonly sorting: readonly (Sorting & { readonly figure: Figure })[];
}

export function parseAggregation(model: ModelInfo, options: Record<string, unknown>, count: boolean): Aggregation {
  const figures: Figure[] = [];
  for (const role of ['groupBy', ...FUNCTIONS] as const) {
    const given = options[role] === undefined ? [] : [options[role]].flat();
    for (const path of new Set(given)) figures.push(parseFigure(model, role, path));
  }
  if (count) figures.push({ role: 'count', path: 'count', steps: [] });
  const twin = figures.find(({ role, path }) => role === 'groupBy' && figures.some((other) => other.role === path));
  if (twin)
    refuse(
      model,
      twin.path,
      `cannot be grouped by beside the figure ${twin.path}, which has its name. Ask for one at a time.`,
    );
  if (figures.length === 0) refuse(model, undefined, 'aggregate needs groupBy, count, sum, avg, min or max.');

  const sorting: (Sorting & { figure: Figure })[] = [];
  const sortBy = (roles: readonly string[], path: string, direction: unknown): void => {
    if (direction === undefined) return;
    const figure = figures.find((one) => roles.includes(one.role) && one.path === path);
    if (!figure)
      refuse(model, undefined, `aggregate can be ordered only by what it gives, and "${path}" is not among that.`);
    sorting.push({ figure, ...parseDirection({ model }, path, direction) });
  };
  for (const tree of options.order === undefined ? [] : [options.order].flat()) {
    if (!isPlainData(tree)) refuse(model, undefined, `got ${describe(tree)} as an order. Write { count: 'desc' }.`);
    for (const [name, below] of Object.entries(tree)) {
      if (!isPlainData(below)) sortBy(['groupBy', 'count'], name, below);
      else for (const [path, direction] of Object.entries(below)) sortBy([name], path, direction);
    }
  }
  for (const { role, path } of figures) if (role === 'groupBy') sortBy([role], path, 'asc');
  return { figures, sorting };
}

function parseFigure(root: ModelInfo, role: 'groupBy' | AggregateFunction, path: unknown): Figure {
  if (typeof path !== 'string')
    refuse(root, undefined, `${role} takes the name of a field, but got ${describe(path)}.`);
  const names = root.fields.has(path) ? [path] : path.split(/\.|__/, 64);
  const steps: Step[] = [];
  let model = root;
  for (const name of names.slice(0, -1)) {
    const step = model.fields.get(name) ?? unknownField(model, name, role);
    if (!('target' in step) || step.many) {
      refuse(
        model,
        name,
        `is no to-one relation, so ${role} cannot go through it. For a to-many, start from its model.`,
      );
    }
    steps.push(step);
    model = step.target;
  }
  const field = model.fields.get(names.at(-1)!) ?? unknownField(model, names.at(-1)!, role);
  if (field.kind === 'to-one' && role === 'groupBy') return { role, path, steps, field };
  if (field.kind !== 'column' || field.options.encrypt)
    refuse(model, field.name, `is no plain column, which ${role} needs.`);
  const { family, name } = field.type;
  const comparable = family === 'text' || family === 'time' || name === 'enum';
  if (role !== 'groupBy' && family !== 'number' && !(comparable && (role === 'min' || role === 'max'))) {
    refuse(model, field.name, `is of type ${field.type.sql}, which has no ${role}.`);
  }
  return { role, path, steps, field };
}

export function aggregateShape(rows: RowSet, { figures, sorting }: Aggregation): string {
  const given = figures.map(({ role, steps, field }) => `${role} ${field ? pathName(steps, field) : ''}`);
  const order = sorting.map((sort) => `${figures.indexOf(sort.figure)}${sortingSql(sort)}`);
  return `aggregate ${rowSetShape(rows)};${given.join()};${order.join()}`;
}

/** A row holds the columns of each figure in turn. Only to-ones are joined, so each row counts once. */
export function planAggregate(rows: RowSet, { figures, sorting }: Aggregation): Sql {
  const { source, terms } = openRowSet(rows);
  const sqlOf = ({ role, steps, field }: Figure): string[] => {
    const columns = field?.columns.map((column) => follow(source, steps).column(column)) ?? ['*'];
    return role === 'groupBy' ? columns : [`${role}(${columns[0]})`];
  };
  const clause = (keyword: string, parts: string[]): string =>
    parts.length > 0 ? `${keyword}${parts.join(', ')}` : '';
  const select = clause('SELECT ', figures.flatMap(sqlOf));
  const tail = [
    whereSql(source, rows.where, rows.reach, terms),
    clause(' GROUP BY ', figures.filter((figure) => figure.role === 'groupBy').flatMap(sqlOf)),
    clause(
      ' ORDER BY ',
      sorting.flatMap((sort) => sqlOf(sort.figure).map((sql) => sql + sortingSql(sort))),
    ),
    limitSql(source.writer, rows),
  ];
  return source.writer.finish(`${select} FROM ${source.from()}${tail.join('')}`, true);
}
