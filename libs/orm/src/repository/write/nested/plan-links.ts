// Compares the lists whose rows are only linked with what is stored.
import { ForeignKeyViolationError, NotFoundError } from '../../../errors';
import {
  flattenColumns,
  type ListField,
  type ManyToManyField,
  type ReverseField,
  targetKeyFields,
} from '../../../metadata/catalog';
import { Invalid } from '../../../model/value-type';
import { canonicalKey, rowIdentity, tryParseKey } from '../../../query/parse/keys';
import { isPlainObject } from '../../../util/objects';
import { type Instance, isSoftDeleted, Tracked } from '../../core/change-tracking';
import { notFoundError } from '../../core/not-found';
import type { Runtime } from '../../core/runtime';
import { keyPath } from '../../input/nested-items';
import { isNewRow } from '../../input/normalize';
import type { Validator } from '../../input/validator';
import { insertAll } from '../insert/insert';
import { linkFields } from '../insert/link-fields';
import { resolveMatches } from '../insert/match-on';
import type { GivenList, Item } from './given-list';
import { lockMembers, readMembers, readTargets } from './members';
import { updateFromInstance, updateFromPatch } from './row-update';

/** An item that names a stored row. */
interface Keyed {
  readonly item: Item;
  readonly key: string[];
}

/** By the identity of their key. */
type KeyedItems = Map<string, Keyed>;

export async function planReverse(
  runtime: Runtime,
  field: ReverseField,
  lists: readonly GivenList[],
  validator: Validator,
): Promise<void> {
  const keyed = lists.map((list) => findKeyed(list, validator));
  validator.throwIfAny();
  const { members, rows } = await lockMembers(
    runtime,
    field,
    lists,
    keyed.flatMap((items) => [...items.values()].map(({ key }) => key)),
  );
  const coming = lists.flatMap((list, at) => compare(list, keyed[at], members[at]));
  requireTargets(field, lists[0], coming, rows);
  // A row that goes to another list of the call needs no null in between.
  const taken = new Set(coming.map(({ key }) => identify(field, key)));
  for (const list of lists) {
    list.leaving = list.leaving.filter((row) => !taken.has(list.relation.targetIdentity(row)));
    if (list.leaving.length === 0 || field.inverse.nullable) continue;
    const row = `${field.target.name} ${list.relation.parseTargetKey(list.leaving[0]).join(', ')}`;
    validator.add(list.path, `must keep ${row}, whose ${field.inverse.name} is required`);
  }
}

export async function planManyToMany(
  runtime: Runtime,
  field: ManyToManyField,
  lists: readonly GivenList[],
  validator: Validator,
): Promise<void> {
  const holders = lists.map(({ items, owner }) => ({
    model: field.model,
    values: { [field.name]: items.map(({ value }) => value) },
    prefix: owner.prefix,
  }));
  await resolveMatches(runtime, holders, insertAll);
  lists.forEach(({ items }, at) =>
    items.forEach((item, index) => (item.value = holders[at].values[field.name][index])),
  );
  const keyed = lists.map((list) => findKeyed(list, validator));
  validator.throwIfAny();
  const members = await readMembers(runtime, field, lists);
  const coming = lists.flatMap((list, at) =>
    compare(list, keyed[at], members[at], (item, member) => planLinkRow(runtime, field, list, item, member, validator)),
  );
  requireTargets(
    field,
    lists[0],
    coming,
    await readTargets(
      runtime,
      field,
      coming.map(({ key }) => key),
    ),
  );
}

function identify(field: ListField, key: readonly string[]): string {
  return canonicalKey(flattenColumns(targetKeyFields(field)), key);
}

/** Marks the new rows. Of items with one key the first counts, as in an insert. */
function findKeyed({ field, items }: GivenList, validator: Validator): KeyedItems {
  const keyed: KeyedItems = new Map();
  for (const item of items) {
    item.isNew = isNewRow(field, item.value);
    if (item.isNew) continue;
    const key = tryParseKey(targetKeyFields(field), item.value) ?? new Invalid('must be a key or an object');
    if (key instanceof Invalid) validator.add(keyPath(targetKeyFields(field), item.value, item.path), key.message);
    else if (!keyed.has(identify(field, key))) keyed.set(identify(field, key), { item, key });
  }
  return keyed;
}

/** Fills the list's change, and gives the stored rows that are to join it. */
function compare(
  list: GivenList,
  keyed: KeyedItems,
  members: readonly Instance[],
  onKept?: (item: Item, member: Instance) => void,
): Keyed[] {
  const { relation, isPartial } = list;
  const stored = new Map(members.map((row) => [relation.targetIdentity(row), row]));
  const loaded = new Map(list.loaded?.map((row) => [relation.targetIdentity(row), row]));
  const coming: Keyed[] = [];
  for (const [identity, one] of keyed) {
    const { item } = one;
    const [member, known] = [stored.get(identity), loaded.get(identity)];
    item.row = [item.value, known, member].find((row) => Tracked.state(row) === 'stored') as Instance | undefined;
    const kept = member ?? (known && (isPartial || wasDeleted(list.field, known)) ? known : undefined);
    if (!kept) coming.push(one);
    else {
      item.row ??= kept;
      onKept?.(item, kept);
    }
  }
  const joining = new Set(coming.map(({ item }) => item));
  list.coming = list.items.filter((item) => item.isNew || joining.has(item));
  list.leaving = [...stored].flatMap(([identity, row]) =>
    keyed.has(identity) || (isPartial && !loaded.has(identity)) ? [] : [row],
  );
  return coming;
}

/** Whether a member is in its list only because that was loaded `withDeleted`. */
function wasDeleted(field: ListField, member: Instance): boolean {
  const link = field.kind === 'many-to-many' && field.linkProperty ? member[field.linkProperty] : undefined;
  return [member, link].some((row) => Tracked.state(row) === 'stored' && isSoftDeleted(row as Instance));
}

function planLinkRow(
  runtime: Runtime,
  field: ManyToManyField,
  list: GivenList,
  item: Item,
  member: Instance,
  validator: Validator,
): void {
  const { link, linkProperty, near, far } = field;
  if (!linkProperty) return;
  const row = member[linkProperty] as Instance;
  const given = isPlainObject(item.value) ? item.value[linkProperty] : undefined;
  if (given === undefined) return;
  if (Tracked.state(row) !== 'stored') throw notFoundError(link);
  const path = `${item.path}.${linkProperty}`;
  const place = { prefix: `${path}.`, fixed: [near, far] };
  const isOwn = Tracked.state(given) === 'stored' && rowIdentity(link, given) === rowIdentity(link, row);
  item.link = isOwn ? (given as Instance) : row;
  list.updates.push(
    isOwn
      ? updateFromInstance(runtime, item.link, place, validator)
      : updateFromPatch(
          runtime,
          row,
          { ...linkFields(field, given, path), [near.name]: undefined, [far.name]: undefined },
          place,
          validator,
        ),
  );
}

/** The errors are of the classes that `related()` throws, and name the item. */
function requireTargets(
  field: ListField,
  { relation }: GivenList,
  coming: readonly Keyed[],
  rows: readonly Instance[],
): void {
  const found = new Map(rows.map((row) => [relation.targetIdentity(row), row]));
  for (const { item, key } of coming) {
    const row = found.get(identify(field, key));
    item.row ??= row;
    if (row) continue;
    const path = keyPath(targetKeyFields(field), item.value, item.path);
    const MissingRowError = field.kind === 'reverse' ? NotFoundError : ForeignKeyViolationError;
    const { name } = field.model;
    throw new MissingRowError(`${name}: ${path} refers to a row that does not exist.`, { model: name, field: path });
  }
}
