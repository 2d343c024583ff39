// Which lists of a stored instance may differ from those that were loaded.
import { isDeepStrictEqual } from 'node:util';
import { LIMITS } from '../../../limits';
import { isList, isOwned, type ListField, type ModelInfo, targetKeyFields } from '../../../metadata/catalog';
import { throwQueryError } from '../../../query/parse/arguments';
import { tryParseKey } from '../../../query/parse/keys';
import { memoize } from '../../../util/memoize';
import { isPlainObject } from '../../../util/objects';
import { type Instance, loadedList, Tracked } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';
import { changedFields } from './dirty-check';
import type { PendingUpdate } from './pending-update';

export const getLists = memoize((model: ModelInfo): ListField[] => [...model.fields.values()].filter(isList));

/** The lists that a patch gives. */
export function patchedLists(model: ModelInfo, patch: Instance): ListField[] {
  return getLists(model).filter(({ name }) => patch[name] !== undefined);
}

/** For a write that is about columns alone. */
export function refuseLists(lists: readonly ListField[], by: string): void {
  for (const { model, name } of lists)
    throwQueryError(model, name, `cannot be changed by ${by}. Use update, save or related(owner, '${name}').`);
}

/** Those that a patch has set, and those that the program has edited. */
export function changedLists(
  runtime: Runtime,
  { model, instance, forced }: Pick<PendingUpdate, 'model' | 'instance' | 'forced'>,
  depth = 0,
): ListField[] {
  return patchedLists(model, instance).filter(
    (field) => forced?.has(field.name) || isEdited(runtime, field, instance, depth),
  );
}

/** Order does not matter, and a member may have been replaced by another instance of its row. */
export function hasSameMembers(field: ListField, members: readonly unknown[], loaded: readonly Instance[]): boolean {
  if (members.length !== loaded.length) return false;
  if (members.every((member, at) => member === loaded[at])) return true;
  const sortedKeys = (list: readonly unknown[]): string[] =>
    list.map((one) => JSON.stringify(Tracked.state(one) !== 'new' && tryParseKey(targetKeyFields(field), one))).sort();
  return isDeepStrictEqual(sortedKeys(members), sortedKeys(loaded));
}

function isEdited(runtime: Runtime, field: ListField, owner: Instance, depth: number): boolean {
  const value = owner[field.name];
  const loaded = loadedList(Tracked.get(owner), field.name);
  const members: unknown = field.many ? value : value === null ? [] : [value];
  if (!loaded || !Array.isArray(members) || depth > LIMITS.inputDepth || !hasSameMembers(field, members, loaded))
    return true;
  if (isOwned(field)) return members.some((member) => holdsChanges(runtime, member, depth));
  const linkProperty = field.kind === 'many-to-many' ? field.linkProperty : undefined;
  return (
    linkProperty !== undefined &&
    members.some((member) => isPlainObject(member) && holdsChanges(runtime, member[linkProperty], depth))
  );
}

function holdsChanges(runtime: Runtime, value: unknown, depth: number): boolean {
  if (Tracked.state(value) !== 'stored') return isPlainObject(value);
  const instance = value as Instance;
  const snapshot = Tracked.get(instance)!;
  const { model } = snapshot.layout;
  return (
    changedFields(runtime, model, instance, snapshot).length > 0 ||
    changedLists(runtime, { model, instance }, depth + 1).length > 0
  );
}
