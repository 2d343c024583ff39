import { throwQueryError } from '../../query/parse/arguments';
import type { Instance } from '../core/change-tracking';
import type { Context } from '../core/runtime';
import type { SelectionOptions } from '../read/options';
import { withReturning } from './returning';
import { updateByKey } from './update/update';

export async function restore(context: Context, key: unknown, options?: SelectionOptions): Promise<Instance> {
  const { model } = context;
  if (!model.softDelete) throwQueryError(model, undefined, 'has no softDelete option, so there is nothing to restore.');
  const patch = { [model.softDelete.name]: null };
  const [row] = await withReturning(context, 'restore', options, async () => [
    await updateByKey(context, key, patch, 'with deleted'),
  ]);
  return row;
}
