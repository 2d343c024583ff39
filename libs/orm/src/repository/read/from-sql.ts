// `repository.sql`: instances from the rows of the user's own statement.
import type { Row } from '../../connection/contract';
import { QueryError } from '../../errors';
import {
  type ColumnField,
  type Field,
  flattenColumns,
  isHiddenColumn,
  isStored,
  type ModelInfo,
} from '../../metadata/catalog';
import { findContextName, Operator } from '../../model/operator';
import { oneOf } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { rowSet } from '../../query/ast/row-set';
import { getRowFilters } from '../../query/ast/visibility';
import { toFragment } from '../../query/fragments';
import { throwQueryError } from '../../query/parse/arguments';
import { canonicalKey, requireKey } from '../../query/parse/keys';
import type { ClassLayout, Layout } from '../../query/sql/row-layout';
import type { Instance } from '../core/change-tracking';
import { getHydrator } from '../core/hydrator';
import type { Context, Runtime } from '../core/runtime';
import { getReadPlan } from './execute';
import { getSelection } from './options';

/** Runs a fragment as a statement of its own. `tag` names the caller in messages. */
export function toStatement(
  runtime: Runtime,
  tag: string,
  parts: unknown,
  given: readonly unknown[],
): [text: string, values: unknown[]] {
  const values: unknown[] = [];
  const bind = (value: unknown): string => {
    const name = findContextName(value);
    if (value instanceof Operator && name === undefined) {
      throw new QueryError(`${tag} cannot take ${value.kind}(…). It takes values, Current(…) and sql\`…\`.`);
    }
    return `$${values.push(name === undefined ? value : runtime.requestContext.get(name, undefined, (one) => one))}`;
  };
  return [toFragment(tag, parts, given).flatten(bind).join(''), values];
}

export async function fromSql(context: Context, parts: unknown, values: readonly unknown[]): Promise<Instance[]> {
  const { runtime, model } = context;
  const statement = toStatement(runtime, 'repository.sql', parts, values);
  const params = new Params();
  // The user's statement knows nothing of row filters, and may leave out what tells the class and the version.
  const check = { ...rowSet(model), selection: getSelection(context, { select: [] }, params) };
  runtime.requestContext.resolve(getReadPlan(runtime, check).sql);
  const { names, rows } = await runtime.connection.queryText(...statement);

  const keyColumns = flattenColumns(
    getRowFilters(model).length > 0 ? requireKey(model, 'its filters cannot be checked') : model.key,
  );
  const keyAt = keyColumns.map(({ name }) => names.indexOf(name));
  if (keyAt.includes(-1) || rows.some((row) => keyAt.some((at) => row[at] === null))) {
    const list = keyColumns.map((column) => column.sql).join(', ');
    throwQueryError(
      model,
      undefined,
      `needs its key in every row of sql. Select ${list}, or use orm.sql for plain rows.`,
    );
  }
  checkRepeatedNames(model, names, rows);
  const lacks = (field?: ColumnField): boolean => field !== undefined && !names.includes(field.column.name);
  const needsCheck = getRowFilters(model).length > 0 || lacks(model.discriminator) || lacks(model.version);
  const keys = rows.map((row) => keyAt.map((at) => row[at]));
  const plan = needsCheck ? getReadPlan(runtime, { ...check, where: oneOf(model.key, keys, params) }) : undefined;
  const layout = runtime.plans.get(`sql ${model.id};${JSON.stringify(names)}`, () =>
    buildLayout(model, names, plan?.layout),
  );
  const read = getHydrator(runtime, layout);
  if (!plan || rows.length === 0) return rows.map((row) => read(row));

  const visible = await runtime.connection.onPrimary(() => runtime.run(plan.sql, params.texts));
  const positions = model.key.flatMap((field) => plan.layout.subclasses[0].at.get(field.name)!);
  const byKey = new Map(
    visible.rows.map((row) => [
      canonicalKey(
        keyColumns,
        positions.map((at) => row[at]),
      ),
      row,
    ]),
  );
  return rows.flatMap((row, at) => {
    const rest = byKey.get(canonicalKey(keyColumns, keys[at]));
    return rest ? [read([...row, ...rest])] : [];
  });
}

/** `SELECT *` over a join can give one name twice, and the wrong one would make a wrong instance. */
function checkRepeatedNames(model: ModelInfo, names: readonly string[], rows: readonly Row[]): void {
  names.forEach((name, at) => {
    const first = names.indexOf(name);
    if (first === at || rows.every((row) => row[first] === row[at])) return;
    if (!model.kinds.some((kind) => flattenColumns(kind.stored).some((column) => column.name === name))) return;
    throwQueryError(
      model,
      undefined,
      `got two columns named "${name}" from sql. Select those of one table, as in SELECT t.*.`,
    );
  });
}

const looseName = (name: string): string => name.replaceAll('_', '').toLowerCase();

/** A row holds the user's columns, and then those of the check's statement. */
function buildLayout(model: ModelInfo, names: readonly string[], check: Layout | undefined): Layout {
  const locate = (field: Field): number[] => {
    if (field.kind === 'derived') return [names.findIndex((name) => looseName(name) === looseName(field.name))];
    return isStored(field) && !isHiddenColumn(field) ? field.columns.map(({ name }) => names.indexOf(name)) : [-1];
  };
  const shift = (position: number): number => position + names.length;
  const subclasses = model.kinds.map((kind, index): ClassLayout => {
    const given = [...kind.fields.values()]
      .map((field) => [field.name, locate(field)] as const)
      .filter(([, at]) => !at.includes(-1));
    const checked = [...(check?.subclasses[index].at ?? [])].map(([name, at]) => [name, at.map(shift)] as const);
    return {
      model: kind,
      at: new Map([...checked, ...given]),
      shown: new Set(given.map(([name]) => name)),
      joined: new Map(),
      lists: [],
    };
  });
  const own = model.discriminator && !model.proxy ? names.indexOf(model.discriminator.column.name) : undefined;
  return {
    model,
    presence: 0,
    subclasses,
    discriminator: check?.discriminator === undefined ? own : shift(check.discriminator),
  };
}
