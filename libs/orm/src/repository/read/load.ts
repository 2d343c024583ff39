// Reads more of rows that the program already holds.
import { oneOf } from '../../query/ast/condition';
import { keyIdentity, ownKey } from '../../query/parse/keys';
import type { Selection } from '../../query/parse/selection';
import { checkCallOptions, describe, flag, isPlainData, refuse } from '../../query/parse/arguments';
import { Values } from '../../query/ast/parameters';
import type { ModelInfo } from '../../metadata/catalog';
import { fetchAll } from './execute';
import { modelOf } from '../input/normalize';
import { rowSet, selectionOf } from './options';
import { notFound } from './find';
import type { Context } from '../core/runtime';
import { type Instance, mergeSnapshot, put, Tracked } from '../core/change-tracking';

/** A new instance for each given one, in the same order. Rows that left a proxy's filter or were soft-deleted count. */
export async function reread(
  { model, runtime }: Context,
  instances: readonly unknown[],
  read: { selection: Selection; values: Values; withDeleted?: boolean; primary: boolean },
): Promise<Instance[]> {
  const { selection, values, withDeleted = false, primary } = read;
  const keys = instances.map((instance) => ownKey(model, instance));
  if (keys.length === 0) return [];
  const query = { ...rowSet(model, oneOf(model.key, keys, values), 'any'), selection, withDeleted };
  const found = await fetchAll(runtime, { query, values, primary });
  const byKey = new Map(found.map((instance) => [keyIdentity(ownKey(model, instance)), instance]));
  return keys.map((key) => {
    // The database may match a key that is spelt otherwise, such as citext in another case.
    const instance = keys.length === 1 ? found[0] : byKey.get(keyIdentity(key));
    if (!instance) throw notFound(model, key);
    return instance;
  });
}

/** Loads relations into instances. With no relations it reads their own visible columns again. */
export async function load(
  context: Context,
  given: unknown,
  relations: unknown,
  options: { withDeleted?: unknown; primary?: unknown } = {},
): Promise<unknown> {
  const { model } = context;
  checkCallOptions(model, 'load', options, ['withDeleted', 'primary']);
  const instances = (Array.isArray(given) ? given : [given]).map((instance: unknown) =>
    isPlainData(instance) ? instance : refuse(model, undefined, `load takes instances, but got ${describe(instance)}.`),
  );
  const values = new Values();
  const selection = selectionOf(context, relations === undefined ? {} : { relations, select: [] }, values);
  const withDeleted = flag(model, 'withDeleted', options.withDeleted);
  const primary = flag(model, 'primary', options.primary);
  const fresh = await reread(context, instances, { selection, values, withDeleted, primary });
  instances.forEach((instance, index) => {
    const { model: kind } = Tracked.get(fresh[index])!.layout;
    const names = Object.keys(fresh[index]).filter((name) => isWanted(kind, name, selection));
    absorb(instance, fresh[index], names);
    narrow(instance, modelOf(context.runtime, instance), kind);
  });
  return given;
}

/** An unloaded reference has the class of its relation's target. Once its row is read, it gets the row's. */
function narrow(instance: Instance, own: ModelInfo | undefined, kind: ModelInfo): void {
  if (own === kind || !own?.kinds.includes(kind)) return;
  const snapshot = Tracked.get(instance)!;
  Object.setPrototypeOf(instance, kind.class.prototype as object);
  Tracked.set(instance, { ...snapshot, layout: { model: kind, at: snapshot.layout.at } });
}

function isWanted(model: ModelInfo, name: string, { all, named, relations }: Selection): boolean {
  if (all) return model.fields.has(name);
  return named.has(name) || relations.some((relation) => relation.field.name === name);
}

/** Copies fields from a newer instance of the same row, as the state that later changes are measured against. */
export function absorb(instance: Instance, newer: Instance, names: readonly string[]): void {
  const snapshot = Tracked.get(newer)!;
  const { fields, key } = snapshot.layout.model;
  for (const name of names) put(instance, fields.get(name)!, newer[name]);
  mergeSnapshot(
    instance,
    snapshot,
    Tracked.state(instance) === 'stored' ? names : [...key.map((field) => field.name), ...names],
  );
}
