import { checkLength, throwQueryError } from '../../query/parse/arguments';
import { changedFields, isIncrement } from './update/change-set';
import { type PendingUpdate, flushUpdates } from './update/flush';
import { isNewRow, findModel } from '../input/normalize';
import { insertAll } from './insert/insert';
import type { Context, Runtime } from '../core/runtime';
import { type Instance, Tracked } from '../core/change-tracking';

export async function saveAll(
  context: Context,
  given: readonly unknown[],
  prefixOf: (index: number) => string,
): Promise<Instance[]> {
  const { runtime, model } = context;
  checkLength(model, 'the list', given);
  const results = [...given] as Instance[];
  const fresh: number[] = [];
  const edits = new Map<Instance, PendingUpdate>();
  for (const [index, instance] of results.entries()) {
    if (Tracked.state(instance) !== 'stored') {
      fresh.push(index);
      continue;
    }
    const subclass = findModel(runtime, instance);
    if (subclass?.root !== model.root || !subclass.lineage.includes(model.class)) {
      throwQueryError(
        model,
        undefined,
        `cannot save an instance of ${instance.constructor.name}. Use the repository of that class.`,
      );
    }
    const changed = changedFields(runtime, subclass, instance, Tracked.get(instance)!);
    if (changed.length > 0) edits.set(instance, { model: subclass, instance, prefix: prefixOf(index), changed });
  }
  const list = [...edits.values()];
  await runtime.atomically(
    list.length + Math.min(fresh.length, 1) > 1 || list.some((edit) => takesSeveralSteps(runtime, edit)),
    async () => {
      if (fresh.length > 0) {
        const inserted = await insertAll(
          context,
          fresh.map((index) => given[index]),
          (at) => prefixOf(fresh[at]),
        );
        fresh.forEach((index, at) => (results[index] = inserted[at]));
      }
      await flushUpdates(context, list);
    },
  );
  return results;
}

function takesSeveralSteps({ events }: Runtime, { model, instance, changed }: PendingUpdate): boolean {
  return (
    events.hasListeners(model, 'beforeUpdate', 'afterUpdate') ||
    changed.some((field) =>
      field.kind === 'to-one' ? isNewRow(field, instance[field.name]) : isIncrement(instance[field.name]),
    )
  );
}
