import type { Instance } from '../core/change-tracking';
import type { Context } from '../core/runtime';
import type { OffsetPage, Page } from '../types/results';
import { applyQuery, type ListOptions } from './client-query';
import { readCursorPage } from './cursor-page';
import { fetchAndCount } from './find';
import { parseRead } from './options';

export async function page(context: Context, given: ListOptions = {}): Promise<Page<Instance> | OffsetPage<Instance>> {
  const options = applyQuery(context.model, 'page', given);
  return options.byOffset ? readOffsetPage(context, options) : readCursorPage(context, options);
}

async function readOffsetPage(context: Context, options: ListOptions): Promise<OffsetPage<Instance>> {
  const [items, total] = await fetchAndCount(context.runtime, parseRead(context, options));
  return { items, total };
}
