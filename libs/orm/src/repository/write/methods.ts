// The repository's writes that return instances: one or a list in, the same out, shaped by the options.
import { checkCallOptions } from '../../query/parse/arguments';
import { restore as restoreRow } from './delete';
import { getOrCreate as getOrCreateRow } from './get-or-create';
import { insertAll } from './insert/insert';
import { SELECTION_OPTIONS, type SelectionOptions } from '../read/options';
import { shaped } from './returning';
import type { Context } from '../core/runtime';
import { saveAll } from './save';
import type { Instance } from '../core/change-tracking';
import { update as updateRow } from './update/update';
import { upsertAll } from './upsert';

type WriteAll = (
  context: Context,
  inputs: readonly unknown[],
  prefixOf: (index: number) => string,
) => Promise<Instance[]>;

async function oneOrMany(
  context: Context,
  call: string,
  given: unknown,
  options: SelectionOptions | undefined,
  write: WriteAll,
): Promise<Instance | Instance[]> {
  if (Array.isArray(given)) return shaped(context, call, options, () => write(context, given, (index) => `${index}.`));
  return (await shaped(context, call, options, () => write(context, [given], () => '')))[0];
}

export function insert(context: Context, given: unknown, options?: SelectionOptions): Promise<Instance | Instance[]> {
  return oneOrMany(context, 'insert', given, options, insertAll);
}

export function save(context: Context, given: unknown, options?: SelectionOptions): Promise<Instance | Instance[]> {
  return oneOrMany(context, 'save', given, options, saveAll);
}

export async function upsert(
  context: Context,
  given: unknown,
  options: SelectionOptions & { conflict?: unknown } = {},
): Promise<Instance | Instance[]> {
  checkCallOptions(context.model, 'upsert', options, [...SELECTION_OPTIONS, 'conflict']);
  const { conflict, ...shape } = options;
  return oneOrMany(context, 'upsert', given, shape, (_, inputs, prefixOf) =>
    upsertAll(context, inputs, conflict, prefixOf),
  );
}

export async function update(
  context: Context,
  key: unknown,
  patch: unknown,
  options?: SelectionOptions,
): Promise<Instance> {
  return (await shaped(context, 'update', options, async () => [await updateRow(context, key, patch)]))[0];
}

export async function restore(context: Context, key: unknown, options?: SelectionOptions): Promise<Instance> {
  return (await shaped(context, 'restore', options, async () => [await restoreRow(context, key)]))[0];
}

export async function getOrCreate(
  context: Context,
  where: unknown,
  defaults?: unknown,
  options?: SelectionOptions,
): Promise<[Instance, boolean]> {
  let created = false;
  const [instance] = await shaped(context, 'getOrCreate', options, async () => {
    const result = await getOrCreateRow(context, where, defaults);
    created = result[1];
    return [result[0]];
  });
  return [instance, created];
}
