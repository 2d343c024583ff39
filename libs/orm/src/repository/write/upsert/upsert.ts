import { checkCallOptions } from '../../../query/parse/arguments';
import type { Context } from '../../core/runtime';
import { toInputList } from '../../input/input-list';
import { SELECTION_OPTIONS, type SelectionOptions } from '../../read/options';
import { flushWithLists } from '../nested/flush-with-lists';
import { withReturning } from '../returning';
import { upsertAll } from './upsert-all';

export async function upsert(
  context: Context,
  given: unknown,
  options: SelectionOptions & { conflict?: unknown } = {},
): Promise<unknown> {
  checkCallOptions(context.model, 'upsert', options, [...SELECTION_OPTIONS, 'conflict']);
  const { conflict, ...returning } = options;
  const rows = await withReturning(context, 'upsert', returning, () =>
    upsertAll(context, toInputList(context.model, given), conflict, { flush: flushWithLists }),
  );
  return Array.isArray(given) ? rows : rows[0];
}
