// Compares owned lists with their stored rows.
import { flattenColumns, type ReverseField } from '../../../metadata/catalog';
import { Invalid } from '../../../model/value-type';
import { canonicalKey, rowIdentity, tryParseKey } from '../../../query/parse/keys';
import { isPlainObject } from '../../../util/objects';
import { type Instance, isSoftDeleted, Tracked } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';
import { foreignChildMessage, getChildKey, isNewChild, keyPath, withoutVersion } from '../../input/nested-items';
import { copyRecord } from '../../input/normalize';
import type { Validator } from '../../input/validator';
import { insertAll } from '../insert/insert';
import { type Holder, resolveMatches } from '../insert/match-on';
import type { GivenList } from './given-list';
import { lockMembers } from './members';
import { updateFromInstance, updateFromPatch } from './row-update';

interface Patch extends Holder {
  readonly list: GivenList;
  readonly row: Instance;
}

export async function planOwned(
  runtime: Runtime,
  field: ReverseField,
  lists: readonly GivenList[],
  validator: Validator,
): Promise<void> {
  const { members } = await lockMembers(runtime, field, lists);
  const patches = lists.flatMap((list, at) => compare(runtime, field, list, members[at], validator));
  validator.throwIfAny();
  await resolveMatches(runtime, patches, insertAll);
  for (const { list, row, values, prefix } of patches)
    list.updates.push(updateFromPatch(runtime, row, values, { prefix, fixed: [field.inverse] }, validator));
}

/** Sorts the items of one list, and gives those that are patches for stored rows. */
function compare(
  runtime: Runtime,
  field: ReverseField,
  list: GivenList,
  members: readonly Instance[],
  validator: Validator,
): Patch[] {
  const { target, inverse } = field;
  const key = getChildKey(field);
  const identify = (value: unknown): string | Invalid | undefined => {
    if (Tracked.state(value) === 'new') return undefined;
    const texts = key.length === 0 ? [] : tryParseKey(key, value);
    return Array.isArray(texts) ? canonicalKey(flattenColumns(key), texts) : texts;
  };
  const stored = new Map(members.map((row) => [identify(row), row]));
  const loaded = new Set(list.loaded?.map((row) => rowIdentity(target, row)));
  const listed = new Set<string>();
  const staying = new Set<Instance | undefined>();
  const patches: Patch[] = [];
  for (const item of list.items) {
    const { value, path } = item;
    const identity = identify(value);
    const fail = (message: string): void => validator.add(keyPath(key, value, path), message);
    if (identity instanceof Invalid || (typeof identity === 'string' && listed.has(identity))) {
      fail(identity instanceof Invalid ? identity.message : 'must not repeat an earlier row of the list');
      continue;
    }
    if (identity !== undefined) listed.add(identity);
    const row = identity === undefined ? undefined : stored.get(identity);
    const prefix = `${path}.`;
    if (Tracked.state(value) === 'stored') {
      const instance = value as Instance;
      const own = rowIdentity(target, instance);
      const isMember = row !== undefined && rowIdentity(target, row) === own;
      const isUnseen = loaded.has(own) && (list.isPartial || isSoftDeleted(instance));
      if (!isMember && !isUnseen) fail(foreignChildMessage(field));
      item.row = instance;
      const update = updateFromInstance(runtime, instance, { prefix, fixed: [inverse] }, validator);
      list.updates.push({ ...update, isLocked: isMember });
    } else if (row) {
      item.row = row;
      const values = isPlainObject(value) ? copyRecord(target, value, path) : {};
      patches.push({ list, row, model: Tracked.get(row)!.layout.model, values, prefix });
    } else if (isNewChild(field, value)) {
      list.coming.push(Object.assign(item, { value: withoutVersion(field, value), isNew: true }));
    } else fail(identity === undefined ? 'must be a key or an object' : foreignChildMessage(field));
    staying.add(row);
  }
  for (const row of members)
    if (!staying.has(row) && (!list.isPartial || loaded.has(rowIdentity(target, row)))) list.leaving.push(row);
  return patches;
}
