import { ModelError } from '../errors';
import type { Class } from '../model/markers';
import { memoize } from '../util/memoize';
import { type Constructor, ensureDocumented } from './classes';
import { documentProperty, getSchemaName, setDocumentedNames, withDefaultName } from './decorators/swagger-storage';
import { resolveResponseClass } from './serialization/response-class';

const items = new WeakMap<Class, Class>();

/** The result of `page()` with items of the given DTO, for `@Returns`. */
export function Paged<T extends object>(item: Class<T>): new () => { items: T[]; nextCursor: string | null } {
  if (typeof item !== 'function') throw new ModelError(`Paged() needs a DTO or model class, but got ${String(item)}.`);
  return getPageClass(item) as never;
}

const getPageClass = memoize((item: Class): Constructor => {
  const page = withDefaultName(class {}, `Paged${getSchemaName(item)}`);
  const description = 'Send it as `cursor` to get the next page. It is null on the last page.';
  documentProperty(page, 'items', { type: () => ensureDocumented(resolveResponseClass(item)), isArray: true });
  documentProperty(page, 'nextCursor', { type: 'string', nullable: true, description });
  setDocumentedNames(page, ['items', 'nextCursor']);
  items.set(page, item);
  return page;
});

/** The class of the items, if this is a class that `Paged` made. */
export function findPagedItem(type: Class): Class | undefined {
  return items.get(type);
}
