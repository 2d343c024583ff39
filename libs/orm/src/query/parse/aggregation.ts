// The options of `aggregate`.
import { COUNT_TYPE, findAggregateType } from '../../metadata/aggregate-types';
import type { ColumnField, ModelInfo } from '../../metadata/catalog';
import { Operator } from '../../model/operator';
import type { ValueType } from '../../model/value-type';
import { splitPath } from '../../util/field-path';
import { isPlainObject } from '../../util/objects';
import {
  AGGREGATE_FUNCTIONS,
  type AggregateColumn,
  type AggregateFunction,
  type Aggregation,
} from '../ast/aggregation';
import { EVERY_ROW } from '../ast/condition';
import { call, castTo, expressionField, fieldValue, toValueField } from '../ast/expression';
import type { Condition, JoinStep, Sorting, ValueField } from '../ast/nodes';
import type { Params } from '../ast/parameters';
import { describeValue, throwQueryError, throwUnknownField } from './arguments';
import { parseDirection } from './order';
import { parseWhere } from './where';

export function parseAggregation(
  model: ModelInfo,
  options: Record<string, unknown>,
  count: boolean,
  params: Params,
): Aggregation {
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
  return {
    columns,
    sorting,
    having: 'having' in options ? parseHaving(model, columns, options.having, params) : EVERY_ROW,
  };
}

/** A condition on groups, written in the shape of their results. */
function parseHaving(
  model: ModelInfo,
  columns: readonly AggregateColumn[],
  having: unknown,
  params: Params,
): Condition {
  const resolve = (
    name: string,
    given: unknown,
  ): { steps: readonly JoinStep[]; field: ValueField; given: unknown }[] => {
    const group = columns.find(({ role, path }) => role === 'groupBy' && path === name);
    if (group) return [{ steps: group.steps, field: group.field!, given }];
    if (name === 'count')
      return [{ steps: [], field: expressionField({ model, name }, COUNT_TYPE, call('count')), given }];
    const role = AGGREGATE_FUNCTIONS.find((one) => one === name);
    if (!role || !isPlainObject(given) || given instanceof Operator) {
      const advice = 'Name a field of groupBy, or write { count: MoreThan(1) } or { sum: { amount: MoreThan(1) } }.';
      throwQueryError(model, undefined, `cannot have "${name.slice(0, 100)}" like this in having. ${advice}`);
    }
    return Object.entries(given).map(([path, condition]) => {
      const { steps, field } = parseAggregateColumn(model, role, path);
      const type = getAggregateType(field!, role);
      const value = call(role, fieldValue(field!));
      return {
        steps,
        field: expressionField(field!, type, role === 'sum' || role === 'avg' ? castTo(type.cast, value) : value),
        given: condition,
      };
    });
  };
  return parseWhere({ model, resolve }, having, params);
}

export function getAggregateType(field: ValueField, role: AggregateFunction): ValueType {
  return (
    findAggregateType(field.kind === 'expression' ? field.derived! : (field as ColumnField), role) ??
    throwQueryError(
      field.model,
      field.name,
      `has no ${role}, because its transformer does more than multiply. Read the values, or use SQL.`,
    )
  );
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
  if (field.kind !== 'derived' && (field.kind !== 'column' || field.options.encrypt))
    throwQueryError(model, field.name, `is no plain column, which ${role} needs.`);
  const { family, name } = field.type;
  const comparable = family === 'text' || family === 'time' || name === 'enum';
  if (role !== 'groupBy' && family !== 'number' && !(comparable && (role === 'min' || role === 'max'))) {
    throwQueryError(model, field.name, `is of type ${field.type.sql}, which has no ${role}.`);
  }
  return { role, path, steps, field: toValueField(field) };
}
