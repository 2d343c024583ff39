// Updates with lists: compares every list with its stored rows, to any depth, and only then writes what differs.
import { LIMITS } from '../../../limits';
import { isOwned, type ListField, ManyToManyField, type ModelInfo } from '../../../metadata/catalog';
import { throwValidationError } from '../../../query/parse/arguments';
import { keyIdentity, parseOwnKey } from '../../../query/parse/keys';
import { groupBy } from '../../../util/objects';
import { type Instance, isSoftDeleted } from '../../core/change-tracking';
import { notFoundError } from '../../core/not-found';
import type { Context, Runtime } from '../../core/runtime';
import type { UndoLog } from '../../core/undo-log';
import { Validator } from '../../input/validator';
import { checkWritable, inTenantOf, mayLeaveScope } from '../access';
import { deleteLocked } from '../delete';
import { withLinkEvents } from '../links/bound-relation';
import { link, unlink } from '../links/execute';
import { lockByKeys } from '../locking';
import { checkVersion } from '../update/apply-patch';
import { changedLists } from '../update/changed-lists';
import { flushUpdates, type ListWriter } from '../update/flush';
import { type PendingUpdate, storedKey } from '../update/pending-update';
import { GivenList } from './given-list';
import { readMembers } from './members';
import { planManyToMany, planReverse } from './plan-links';
import { planOwned } from './plan-owned';

const LIST_WRITER: ListWriter = { plan: planLists, write: writeLists };

/** `flushUpdates` for instances whose lists may have changed. If one has, the caller opens a transaction. */
export async function flushWithLists(context: Context, updates: readonly PendingUpdate[]): Promise<void> {
  const { runtime, model } = context;
  const owners = updates.filter((update) => changedLists(runtime, update).length > 0);
  if (owners.length === 0) return flushUpdates(context, updates, true, LIST_WRITER);
  const flush = async (batch: readonly PendingUpdate[]): Promise<void> => {
    await planLists(runtime, batch);
    await flushUpdates(context, batch, true, LIST_WRITER);
  };
  const rows = await lockOwners(runtime, owners);
  const repeats = new Set(owners.map((update) => keyIdentity(storedKey(update)))).size < owners.length;
  if (!repeats && !(model.tenant && runtime.requestContext.lifted.tenant)) return flush(updates);
  // A second list of one row is compared with what the first has left, and each row's lists are in its own tenant.
  for (const update of updates) {
    const row = rows.get(update);
    await (row ? inTenantOf(context, row, () => flush([update])) : flush([update]));
  }
}

/** Two callers who give a list at once would otherwise leave a mixture of their lists. Gives the locked rows. */
async function lockOwners(runtime: Runtime, owners: readonly PendingUpdate[]): Promise<Map<PendingUpdate, Instance>> {
  const rows = new Map(owners.map((update) => [update, update.instance]));
  for (const [model, group] of groupBy(
    owners.filter((update) => !update.isLocked),
    (update) => update.model,
  )) {
    const keys = group.map(storedKey);
    const found = await lockByKeys({ runtime, model }, keys, 'with deleted');
    group.forEach((update, at) => {
      const row = found[at];
      if (!row || (isSoftDeleted(row) && !isSoftDeleted(update.instance))) throw notFoundError(update.model, keys[at]);
      checkVersion(runtime, row, update.instance, update.prefix);
      update.isLocked = true;
      rows.set(update, row);
    });
  }
  return rows;
}

/** Sets `lists` on the updates. It writes nothing but the rows that `matchOn` creates. */
async function planLists(runtime: Runtime, updates: readonly PendingUpdate[], depth = 0): Promise<void> {
  const fields = new Map(updates.map((update) => [update, changedLists(runtime, update)]));
  for (const update of updates) update.lists = undefined;
  const owners = updates.filter((update) => fields.get(update)!.length > 0);
  if (owners.length === 0) return;
  const [{ model, prefix }] = owners;
  if (depth >= LIMITS.inputDepth)
    throwValidationError(model, prefix.slice(0, -1), `must not be nested more than ${LIMITS.inputDepth} levels deep`);
  await lockOwners(runtime, owners);
  const validator = new Validator(runtime, model);
  const lists = owners.flatMap(
    (owner) => (owner.lists = fields.get(owner)!.map((field) => new GivenList(runtime, owner, field, validator))),
  );
  for (const [field, group] of groupBy(lists, (list) => list.field)) {
    if (field.kind === 'many-to-many') await planManyToMany(runtime, field, group, validator);
    else await (field.owned ? planOwned : planReverse)(runtime, field, group, validator);
  }
  validator.throwIfAny();
  await planLists(
    runtime,
    lists.flatMap((list) => list.updates),
    depth + 1,
  );
  await checkOwners(runtime, lists, () => true);
}

/** Throws unless the caller may write the owners of the lists that change. */
async function checkOwners(
  runtime: Runtime,
  lists: readonly GivenList[],
  applies: (model: ModelInfo) => boolean,
): Promise<void> {
  const owners = lists.flatMap((list) => (list.isEmpty ? [] : [list.owner]));
  for (const [model, group] of groupBy(owners, (owner) => owner.model))
    if (applies(model)) await checkWritable({ runtime, model }, group.map(storedKey));
}

async function writeLists(runtime: Runtime, updates: readonly PendingUpdate[], undo: UndoLog): Promise<void> {
  const lists = updates.flatMap((update) => (update.lists ?? []) as GivenList[]);
  // An owner with a version has just been written.
  for (const list of lists) if (!list.isEmpty && !list.owner.model.version) await list.relation.touchOwner();
  for (const [field, group] of groupBy(lists, (list) => list.field)) await writeGroup(runtime, field, group);
  await checkOwners(runtime, lists, (model) => mayLeaveScope(runtime, model, []));
  for (const list of lists) list.settle(undo);
}

/** Rows leave before others change, and those before new ones come, so that each can take a unique value of the last. */
async function writeGroup(runtime: Runtime, field: ListField, lists: readonly GivenList[]): Promise<void> {
  const context = { runtime, model: field.kind === 'reverse' ? field.target : field.link };
  const leaving = lists.flatMap(({ relation, leaving: targets }) =>
    targets.length > 0 ? [{ relation, targets }] : [],
  );
  if (!isOwned(field)) await unlink(leaving);
  else if (leaving.length > 0) {
    const rows = leaving.map(({ targets }) => targets);
    await checkWritable(
      context,
      rows.flat().map((row) => parseOwnKey(field.target, row)),
    );
    await withLinkEvents('Unlink', leaving, () => deleteLocked(context, rows.flat(), false).then(() => rows));
  }
  await flushUpdates(
    context,
    lists.flatMap((list) => list.updates),
    true,
    LIST_WRITER,
  );
  await link(lists.map(({ relation, coming: items }) => ({ relation, items })));
  if (field.kind === 'many-to-many') await readNewLinks(runtime, field, lists);
}

/** The members of a loaded list carry their link rows. */
async function readNewLinks(runtime: Runtime, field: ManyToManyField, lists: readonly GivenList[]): Promise<void> {
  const { linkProperty } = field;
  const grown = lists.filter((list) => list.loaded && list.coming.length > 0);
  if (!linkProperty || grown.length === 0) return;
  const members = await readMembers(runtime, field, grown);
  grown.forEach(({ relation, coming }, at) => {
    const links = new Map(members[at].map((row) => [relation.targetIdentity(row), row[linkProperty] as Instance]));
    for (const item of coming) item.link = links.get(relation.targetIdentity(item.row));
  });
}
