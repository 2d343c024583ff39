import { ModelError } from '../errors';
import type { Class } from '../model/markers';
import type { JsonSchema } from '../model/value-type';
import { getOrInsert } from '../util/memoize';
import { suggestName } from '../util/strings';
import { type Constructor, ensureDocumented } from './classes';
import { documentProperty, getSchemaName, setDocumentedNames, withDefaultName } from './decorators/swagger-storage';
import { parsePaging } from './query-string/query-parameters';
import type { Paging } from './query-types';
import { resolveResponseClass } from './serialization/response-class';

/** What a class that `Paged` made stands for. */
export interface PageDefinition {
  readonly item: Class;
  readonly paging: Paging;
  /** The name of the property beside `items`. */
  readonly beside: string;
}

const CURSOR = 'Send it as `cursor` to get the next page. It is null on the last page.';
const FORMS: Record<Paging, { prefix: string; beside: string; schema: JsonSchema }> = {
  cursor: { prefix: 'Paged', beside: 'nextCursor', schema: { type: 'string', nullable: true, description: CURSOR } },
  offset: {
    prefix: 'OffsetPaged',
    beside: 'total',
    schema: { type: 'integer', minimum: 0, description: 'How many rows match, on all pages.' },
  },
};

const classes = { cursor: new WeakMap<Class, Constructor>(), offset: new WeakMap<Class, Constructor>() };
const definitions = new WeakMap<Class, PageDefinition>();

/**
 * The result of `page()` with items of the given DTO, for `@Returns`. `paging` is that of the route's `QueryDto`.
 *
 * @example
 * ```ts
 * class ItemsController {
 *   @Get()
 *   @Returns(Paged(ItemView)) // { items, nextCursor }
 *   list(@Query() query: ItemQuery) {
 *     return items.page({ query, as: ItemView });
 *   }
 * }
 * ```
 */
export function Paged<T extends object, P extends Paging = 'cursor'>(
  item: Class<T>,
  options?: { paging?: P },
): new () => 'cursor' extends P ? { items: T[]; nextCursor: string | null } : { items: T[]; total: number } {
  if (typeof item !== 'function') throw new ModelError(`Paged() needs a DTO or model class, but got ${String(item)}.`);
  const where = `Paged(${item.name}):`;
  const unknown = Object.keys(options ?? {}).find((option) => option !== 'paging');
  if (unknown) throw new ModelError(`${where} there is no option "${unknown}". ${suggestName(unknown, ['paging'])}`);
  const paging = parsePaging(options?.paging, where);
  return getOrInsert(classes[paging], item, () => createPageClass(item, paging)) as never;
}

function createPageClass(item: Class, paging: Paging): Constructor {
  const { prefix, beside, schema } = FORMS[paging];
  const page = withDefaultName(class {}, prefix + getSchemaName(item));
  documentProperty(page, 'items', { type: () => ensureDocumented(resolveResponseClass(item)), isArray: true });
  documentProperty(page, beside, schema);
  setDocumentedNames(page, ['items', beside]);
  definitions.set(page, { item, paging, beside });
  return page;
}

export function findPageDefinition(type: Class): PageDefinition | undefined {
  return definitions.get(type);
}
