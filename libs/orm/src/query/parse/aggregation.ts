// The options of `aggregate`.
import type { ModelInfo } from '../../metadata/catalog';
import { splitPath } from '../../util/field-path';
import { isPlainObject } from '../../util/objects';
import {
  AGGREGATE_FUNCTIONS,
  type AggregateColumn,
  type AggregateFunction,
  type Aggregation,
} from '../ast/aggregation';
import type { JoinStep, Sorting } from '../ast/order';
import { describeValue, throwQueryError, throwUnknownField } from './arguments';
import { parseDirection } from './order';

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
  const names = root.fields.has(path) ? [path] : splitPath(path, 64);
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
