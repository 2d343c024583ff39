import { ModelError } from '../errors';
import type { Class } from '../model/markers';
import { getOrInsert } from '../util/memoize';
import { type Constructor, documented } from './classes';
import { documentProperty, schemaNameOf, setDocumentedNames, withInventedName } from './decorators/swagger-storage';
import { responseClassOf } from './serialization/response-class';

const pages = new WeakMap<Class, Constructor>();
const items = new WeakMap<Class, Class>();

/** The result of `page()` with items of the given DTO, for `@Returns`. */
export function Paged<T extends object>(item: Class<T>): new () => { items: T[]; nextCursor: string | null } {
  if (typeof item !== 'function') throw new ModelError(`Paged() needs a DTO or model class, but got ${String(item)}.`);
  return getOrInsert(pages, item, () => makePage(item)) as never;
}

function makePage(item: Class): Constructor {
  const page = withInventedName(class {}, `Paged${schemaNameOf(item)}`);
  const description = 'Send it as `cursor` to get the next page. It is null on the last page.';
  documentProperty(page, 'items', { type: () => documented(responseClassOf(item)), isArray: true });
  documentProperty(page, 'nextCursor', { type: 'string', nullable: true, description });
  setDocumentedNames(page, ['items', 'nextCursor']);
  items.set(page, item);
  return page;
}

/** The class of the items, if this is a class that `Paged` made. */
export function pagedItemOf(type: Class): Class | undefined {
  return items.get(type);
}
