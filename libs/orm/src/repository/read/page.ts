import type { Instance } from '../core/change-tracking';
import type { Context } from '../core/runtime';
import type { OffsetPage, Page } from '../types/results';
import { applyQuery, type ListOptions } from './client-query';
import { readCursorPage } from './cursor-page';
import { fetchAll, routeRead } from './execute';
import { countAll } from './find';
import { parseRead } from './options';

export async function page(context: Context, given: ListOptions = {}): Promise<Page<Instance> | OffsetPage<Instance>> {
  const options = applyQuery(context.model, 'page', given);
  return options.byOffset ? readOffsetPage(context, options) : readCursorPage(context, options);
}

function readOffsetPage(context: Context, options: ListOptions): Promise<OffsetPage<Instance>> {
  const { runtime } = context;
  const read = parseRead(context, options);
  const { take, skip = 0 } = options as { take: number; skip?: number };
  return routeRead(runtime, read.primary, async () => {
    const items = await fetchAll(runtime, read);
    // A page that ends early shows where the list ends, unless it lies past the end or a lock has left rows out.
    const isLast = items.length < take && (items.length > 0 || skip === 0) && !read.query.lock;
    return { items, total: isLast ? skip + items.length : await countAll(runtime, read) };
  });
}
