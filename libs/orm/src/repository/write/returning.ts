// What a write returns when `as`, `select` or `relations` is given.
import { type Field, isHiddenColumn, type ModelInfo, type StoredField } from '../../metadata/catalog';
import { Params } from '../../query/ast/parameters';
import { rowSet } from '../../query/ast/row-set';
import type { Selection } from '../../query/ast/selection';
import { checkCallOptions } from '../../query/parse/arguments';
import { getBlankConstructor, type Instance, Tracked } from '../core/change-tracking';
import type { Context } from '../core/runtime';
import { getReadPlan } from '../read/execute';
import { refetch } from '../read/load';
import { getSelection, SELECTION_OPTIONS, type SelectionOptions } from '../read/options';
import { checkCanWrite } from './access';

/** Runs a write, and gives its rows as the options ask for them. */
export function withReturning(
  context: Context,
  call: string,
  options: SelectionOptions | undefined,
  write: () => Promise<Instance[]>,
): Promise<Instance[]> {
  checkCanWrite(context, call !== 'insert' && call !== 'save');
  if (options === undefined) return write();
  const { model, runtime } = context;
  checkCallOptions(model, call, options, SELECTION_OPTIONS);
  if (options.as === undefined && options.select === undefined && options.relations === undefined) return write();
  const params = new Params();
  const selection = getSelection(context, options, params);
  const readsMore =
    selection.relations.length > 0 ||
    model.kinds.some((subclass) => [...selection.named].some((name) => isReadOnDemand(subclass.fields.get(name))));
  // A missing context value stops the call before it writes.
  if (readsMore)
    runtime.requestContext.resolve(getReadPlan(runtime, { ...rowSet(model, undefined, 'written'), selection }).sql);
  return runtime.atomically(readsMore, async () => {
    const written = await write();
    const cut = readsMore ? undefined : written.map((instance) => project(instance, selection));
    if (cut?.every((instance) => instance !== undefined)) return cut;
    return refetch(context, written, { selection, params, primary: true }, 'written');
  });
}

const isReadOnDemand = (field: Field | undefined): boolean =>
  field !== undefined && (field.kind === 'derived' || isHiddenColumn(field));

/** The selected fields of an instance, unless it lacks one. */
function project(instance: Instance, selection: Selection): Instance | undefined {
  const snapshot = Tracked.get(instance)!;
  const { model } = snapshot.layout;
  const cut = new (getBlankConstructor(model))();
  for (const { name } of selectedFields(model, selection)) {
    if (instance[name] === undefined) return undefined;
    cut[name] = instance[name];
  }
  Tracked.set(cut, snapshot);
  return cut;
}

function selectedFields(model: ModelInfo, { all, named }: Selection): StoredField[] {
  return model.stored.filter((field) => field.primaryKey || named.has(field.name) || (all && !isHiddenColumn(field)));
}
