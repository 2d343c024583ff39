import { checkLength, refuse } from '../../query/parse/arguments';
import { changedFields, isIncrement } from './update/change-set';
import { type Edit, writeEdits } from './update/flush';
import { isNewRow, modelOf } from '../input/normalize';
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
  const edits = new Map<Instance, Edit>();
  for (const [index, instance] of results.entries()) {
    if (Tracked.state(instance) !== 'stored') {
      fresh.push(index);
      continue;
    }
    const kind = modelOf(runtime, instance);
    if (kind?.root !== model.root || !kind.lineage.includes(model.class)) {
      refuse(
        model,
        undefined,
        `cannot save an instance of ${instance.constructor.name}. Use the repository of that class.`,
      );
    }
    const changed = changedFields(runtime, kind, instance, Tracked.get(instance)!);
    if (changed.length > 0) edits.set(instance, { model: kind, instance, prefix: prefixOf(index), changed });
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
      await writeEdits(context, list);
    },
  );
  return results;
}

function takesSeveralSteps({ events }: Runtime, { model, instance, changed }: Edit): boolean {
  return (
    events.hears(model, 'beforeUpdate', 'afterUpdate') ||
    changed.some((field) =>
      field.kind === 'to-one' ? isNewRow(field, instance[field.name]) : isIncrement(instance[field.name]),
    )
  );
}
