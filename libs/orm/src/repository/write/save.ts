import { storedModel } from '../../metadata/catalog';
import { Params } from '../../query/ast/parameters';
import { hasScope } from '../../query/ast/visibility';
import { throwQueryError } from '../../query/parse/arguments';
import { type Instance, Tracked } from '../core/change-tracking';
import { type Context, findModel } from '../core/runtime';
import { type InputList, toInputList } from '../input/input-list';
import { refetch } from '../read/load';
import { getSelection, type SelectionOptions } from '../read/options';
import { lockByKeys } from './locking';
import { flushWithLists } from './nested/flush-with-lists';
import { withReturning } from './returning';
import { changedLists } from './update/changed-lists';
import { changedFields } from './update/dirty-check';
import { type PendingUpdate, storedKey } from './update/pending-update';
import { needsTransaction } from './update/validate';
import { needsLocksFirst, type PendingWrite, writeInOrder } from './write-in-order';

export async function save(context: Context, given: unknown, options?: SelectionOptions): Promise<unknown> {
  const rows = await withReturning(context, 'save', options, () =>
    saveAll(context, toInputList(context.model, given), options !== undefined),
  );
  return Array.isArray(given) ? rows : rows[0];
}

async function saveAll(context: Context, { items, prefixAt }: InputList, readsBack: boolean): Promise<Instance[]> {
  const { runtime, model } = context;
  const writes: PendingWrite[] = [];
  const indexes: number[] = [];
  const unchanged: unknown[] = [];
  const updates = new Map<unknown, PendingUpdate>();
  for (const [index, item] of items.entries()) {
    if (updates.has(item)) continue;
    const prefix = prefixAt(index);
    const write =
      Tracked.state(item) === 'stored' ? toUpdate(context, item as Instance, prefix) : { input: item, prefix };
    if (!write) unchanged.push(item);
    if (!write) continue;
    if ('changed' in write) updates.set(item, write);
    writes.push(write);
    indexes.push(index);
  }
  // What a write gives back is read past the scope, which is right only for the rows that it has written.
  if (readsBack && hasScope(model)) await requireReadable(context, unchanged);
  const [first] = updates.values();
  const isAtomic =
    !first ||
    (writes.length === 1 &&
      !runtime.events.hasListeners(first.model, 'beforeUpdate', 'afterUpdate') &&
      changedLists(runtime, first).length === 0 &&
      !needsTransaction(first.changed, first.instance));
  const written = await runtime.atomically(!isAtomic, async () => {
    if (needsLocksFirst(runtime, writes)) {
      await lockByKeys({ runtime, model: storedModel(model) }, [...updates.values()].map(storedKey), 'unfiltered', []);
    }
    return writeInOrder(context, writes, flushWithLists);
  });
  const results = [...items] as Instance[];
  indexes.forEach((index, at) => (results[index] = written[at]));
  return results;
}

function requireReadable(context: Context, instances: readonly unknown[]): Promise<unknown> {
  const params = new Params();
  return refetch(context, instances, {
    selection: getSelection(context, { select: [] }, params),
    params,
    primary: true,
  });
}

/** Undefined if nothing has changed. */
function toUpdate({ runtime, model }: Context, instance: Instance, prefix: string): PendingUpdate | undefined {
  const subclass = findModel(runtime, instance);
  if (subclass?.root !== model.root || !subclass.lineage.includes(model.class)) {
    const problem = `cannot save an instance of ${instance.constructor.name}. Use the repository of that class.`;
    throwQueryError(model, undefined, problem);
  }
  const changed = changedFields(runtime, subclass, instance, Tracked.get(instance)!);
  const update = { model: subclass, instance, prefix, changed };
  return changed.length > 0 || changedLists(runtime, update).length > 0 ? update : undefined;
}
