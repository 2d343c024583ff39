import { throwQueryError } from '../../query/parse/arguments';
import { type Instance, Tracked } from '../core/change-tracking';
import { type Context, findModel, type Runtime } from '../core/runtime';
import { type InputList, toInputList } from '../input/input-list';
import { isNewRow } from '../input/normalize';
import type { SelectionOptions } from '../read/options';
import { insertAll } from './insert/insert';
import { withReturning } from './returning';
import { changedFields, isIncrement } from './update/change-set';
import { flushUpdates, type PendingUpdate } from './update/flush';

export async function save(context: Context, given: unknown, options?: SelectionOptions): Promise<unknown> {
  const rows = await withReturning(context, 'save', options, () => saveAll(context, toInputList(context.model, given)));
  return Array.isArray(given) ? rows : rows[0];
}

async function saveAll(context: Context, { items: given, prefixAt }: InputList): Promise<Instance[]> {
  const { runtime, model } = context;
  const results = [...given] as Instance[];
  const fresh: number[] = [];
  const updates = new Map<Instance, PendingUpdate>();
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
    if (changed.length > 0) updates.set(instance, { model: subclass, instance, prefix: prefixAt(index), changed });
  }
  const list = [...updates.values()];
  await runtime.atomically(
    list.length + Math.min(fresh.length, 1) > 1 || list.some((update) => takesSeveralSteps(runtime, update)),
    async () => {
      if (fresh.length > 0) {
        const inserted = await insertAll(context, {
          items: fresh.map((index) => given[index]),
          prefixAt: (at) => prefixAt(fresh[at]),
        });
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
