// A list of inserts and updates, in as few statements as give the result of writing them one by one.
import { type Instance, Tracked } from '../core/change-tracking';
import type { Context, Runtime } from '../core/runtime';
import { insertAll } from './insert/insert';
import type { InsertOptions } from './insert/options';
import { affectsUniqueness } from './update/change-set';
import { changedLists } from './update/changed-lists';
import { flushUpdates } from './update/flush';
import type { PendingUpdate } from './update/pending-update';

export interface PendingInsert {
  readonly input: unknown;
  readonly prefix: string;
}

export type PendingWrite = PendingInsert | PendingUpdate;

/** `flushUpdates`, or `flushWithLists`, which cannot be imported here since it writes its link rows through this file. */
export type Flush = (context: Context, updates: readonly PendingUpdate[]) => Promise<void>;

const isUpdate = (write: PendingWrite): write is PendingUpdate => 'changed' in write;

/** Gives the instance of each write. The caller opens the transaction. */
export async function writeInOrder(
  context: Context,
  writes: readonly PendingWrite[],
  flush: Flush = flushUpdates,
  optionsFor?: (run: readonly PendingInsert[]) => InsertOptions,
): Promise<Instance[]> {
  const inserted = new Map<PendingWrite, Instance>();
  const isWaiting = new Set(writes.filter((write) => !isUpdate(write) && Tracked.state(write.input) !== 'stored'));
  for (const run of splitIntoRuns(context.runtime, writes)) {
    if (isUpdate(run[0])) {
      await flush(context, run as PendingUpdate[]);
      continue;
    }
    // An earlier write may have stored an instance, as a row nested in it.
    const open = (run as PendingInsert[]).filter(
      (write) => !isWaiting.has(write) || Tracked.state(write.input) !== 'stored',
    );
    const inputs = { items: open.map((write) => write.input), prefixAt: (at: number) => open[at].prefix };
    (await insertAll(context, inputs, optionsFor?.(open))).forEach((instance, at) => inserted.set(open[at], instance));
  }
  return writes.map((write) => (isUpdate(write) ? write.instance : (inserted.get(write) ?? (write.input as Instance))));
}

/** Whether the updates may take several statements, whose locks together would be in no set order. */
export function needsLocksFirst(runtime: Runtime, writes: readonly PendingWrite[]): boolean {
  const [first, ...others] = writes.filter(isUpdate);
  if (others.length === 0) return false;
  const isAlike = ({ model, changed }: PendingUpdate): boolean =>
    model === first.model &&
    changed.length === first.changed.length &&
    changed.every((field, at) => field === first.changed[at]);
  return (
    !others.every(isAlike) ||
    [first, ...others].some((update) => changedLists(runtime, update).length > 0) ||
    runtime.events.hasListeners(first.model, 'beforeUpdate') ||
    splitIntoRuns(runtime, writes).filter(([write]) => isUpdate(write)).length > 1
  );
}

/** Inserts go first, unless an update may free or take a unique value. Then each stretch of the list is a run. */
function splitIntoRuns({ events }: Runtime, writes: readonly PendingWrite[]): PendingWrite[][] {
  const updates = writes.filter(isUpdate);
  const keepsOrder = updates.some(({ model, changed }) =>
    (events.hasListeners(model, 'beforeUpdate')
      ? [...changed, ...model.stored.filter((field) => !field.primaryKey)]
      : changed
    ).some(affectsUniqueness),
  );
  const runs: PendingWrite[][] = [];
  for (const write of keepsOrder ? writes : [...writes.filter((one) => !isUpdate(one)), ...updates]) {
    const run = runs.at(-1);
    if (run && isUpdate(run[0]) === isUpdate(write)) run.push(write);
    else runs.push([write]);
  }
  return runs;
}
