// Reads more of rows that the program already holds.
import { flattenColumns, type ModelInfo } from '../../metadata/catalog';
import { oneOf } from '../../query/ast/condition';
import { Params, type Text } from '../../query/ast/parameters';
import { rowSet } from '../../query/ast/row-set';
import type { Selection } from '../../query/ast/selection';
import type { Visibility } from '../../query/ast/visibility';
import { checkCallOptions, checkLength, describeValue, parseFlag, throwQueryError } from '../../query/parse/arguments';
import { canonicalKey, parseOwnKey, rowIdentity } from '../../query/parse/keys';
import { isPlainObject } from '../../util/objects';
import { type Instance, mergeSnapshot, setField, Tracked } from '../core/change-tracking';
import { notFoundError } from '../core/not-found';
import { type Context, findModel } from '../core/runtime';
import { fetchAll } from './execute';
import { getSelection } from './options';

/** A new instance for each given one, in the same order. Rows that left a proxy's filter or were soft-deleted count. */
export async function refetch(
  { model, runtime }: Context,
  instances: readonly unknown[],
  read: { selection: Selection; params: Params; withDeleted?: boolean; primary: boolean },
  visibility: Visibility = 'unfiltered',
): Promise<Instance[]> {
  const { selection, params, withDeleted = false, primary } = read;
  const keys = instances.map((instance) => parseOwnKey(model, instance));
  if (keys.length === 0) return [];
  checkLength(model, model.key[0].name, keys);
  const query = { ...rowSet(model, oneOf(model.key, keys, params), visibility), selection, withDeleted };
  const found = await fetchAll(runtime, { query, params, primary });
  return inKeyOrder(model, keys, found).map((instance, at) => {
    if (!instance) throw notFoundError(model, keys[at]);
    return instance;
  });
}

/** The row for each key, or undefined where none was found. */
export function inKeyOrder(
  model: ModelInfo,
  keys: readonly (readonly Text[])[],
  found: readonly Instance[],
): (Instance | undefined)[] {
  // A collation may match spellings that only the database knows to be equal.
  if (keys.length === 1) return [found[0]];
  const columns = flattenColumns(model.key);
  const byKey = new Map(found.map((instance) => [rowIdentity(model, instance), instance]));
  return keys.map((key) => byKey.get(canonicalKey(columns, key)));
}

/** Loads relations into instances. With no relations it reads their own visible columns again, and the derived fields that they hold. */
export async function load(
  context: Context,
  given: unknown,
  relations: unknown,
  options: { withDeleted?: unknown; primary?: unknown } = {},
): Promise<unknown> {
  const { model } = context;
  checkCallOptions(model, 'load', options, ['withDeleted', 'primary']);
  const instances = (Array.isArray(given) ? given : [given]).map((instance: unknown) =>
    isPlainObject(instance)
      ? instance
      : throwQueryError(model, undefined, `load takes instances, but got ${describeValue(instance)}.`),
  );
  const params = new Params();
  const held = model.kinds.flatMap(({ fields }) =>
    [...fields.values()].filter(
      ({ kind, name }) => kind === 'derived' && instances.some((one) => one[name] !== undefined),
    ),
  );
  const own = held.length > 0 ? { select: ['*', ...held.map((field) => field.name)] } : {};
  const selection = getSelection(context, relations === undefined ? own : { relations, select: [] }, params);
  const withDeleted = parseFlag(model, 'withDeleted', options.withDeleted);
  const primary = parseFlag(model, 'primary', options.primary);
  const fresh = await refetch(context, instances, { selection, params, withDeleted, primary });
  instances.forEach((instance, index) => {
    const { model: subclass } = Tracked.get(fresh[index])!.layout;
    const names = Object.keys(fresh[index]).filter((name) => isSelected(subclass, name, selection));
    mergeFields(instance, fresh[index], names);
    narrowClass(instance, findModel(context.runtime, instance), subclass);
  });
  return given;
}

/** An unloaded reference has the class of its relation's target. Once its row is read, it gets the row's. */
function narrowClass(instance: Instance, own: ModelInfo | undefined, subclass: ModelInfo): void {
  if (own === subclass || !own?.kinds.includes(subclass)) return;
  const snapshot = Tracked.get(instance)!;
  Object.setPrototypeOf(instance, subclass.class.prototype as object);
  Tracked.set(instance, { ...snapshot, layout: { model: subclass, at: snapshot.layout.at } });
}

function isSelected(model: ModelInfo, name: string, { all, named, relations }: Selection): boolean {
  if (all) return model.fields.has(name);
  return named.has(name) || relations.some((relation) => relation.field.name === name);
}

/** Copies fields from a newer instance of the same row, as the state that later changes are measured against. */
export function mergeFields(instance: Instance, newer: Instance, names: readonly string[]): void {
  const snapshot = Tracked.get(newer)!;
  const { fields, key } = snapshot.layout.model;
  for (const name of names) setField(instance, fields.get(name)!, newer[name]);
  mergeSnapshot(
    instance,
    snapshot,
    Tracked.state(instance) === 'stored' ? names : [...key.map((field) => field.name), ...names],
  );
}
