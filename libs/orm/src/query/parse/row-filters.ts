import { type ModelInfo, storedModel, type StoredField } from '../../metadata/catalog';
import type { ModelScope } from '../../model/options';
import { memoize } from '../../util/memoize';
import { TENANT } from '../../util/tenant-settings';
import { allOf, anyOf, asScope, EVERY_ROW, isNull, matching, not, ofSubclass } from '../ast/condition';
import type { Condition } from '../ast/nodes';
import { ConstantParams, type ContextSlot } from '../ast/parameters';
import type { RowFilter } from '../ast/visibility';
import { parseKey } from './keys';
import { parseWhere } from './where';

/** The model's subclass, soft-delete, proxy, tenant and scope conditions, as one list. */
export function parseRowFilters(model: ModelInfo): RowFilter[] {
  const stored = storedModel(model);
  const { softDelete, tenant } = model;
  const filters: RowFilter[] = [];
  if (stored.parent) filters.push({ condition: ofSubclass(stored), liftedBy: [] });
  if (softDelete) filters.push({ condition: isNull(softDelete), liftedBy: ['with deleted', 'unfiltered', 'written'] });
  for (const where of model.filters) {
    filters.push({
      condition: parseWhere({ model }, where, new ConstantParams()),
      liftedBy: ['unfiltered', 'written'],
    });
  }
  if (tenant)
    filters.push({ condition: matching('equal', [tenant], [getTenantSlot(tenant)]), liftedBy: [], guard: 'tenant' });
  for (const guard of ['read', 'write'] as const) {
    const condition = parseScopes(model, guard);
    if (condition !== EVERY_ROW)
      filters.push({ condition: asScope(condition, `${model.id} ${guard}`), liftedBy: ['written'], guard });
  }
  return filters;
}

export const getTenantSlot = memoize((field: StoredField): ContextSlot => ({
  name: TENANT,
  cacheKey: TENANT,
  isTenant: true,
  encode: (value) => parseKey(field.model, field.name, [field], { [field.name]: value }, true)[0],
}));

/** A subclass's scope holds for its rows, also where they are reached through a class above it. */
function parseScopes(model: ModelInfo, use: keyof ModelScope): Condition {
  const parse = (of: ModelInfo, inherited: readonly ModelScope[]): Condition =>
    allOf(
      of.scopes
        .filter((scope) => !inherited.includes(scope))
        .map((scope) => {
          const where = scope[use] ?? scope.read ?? true;
          if (typeof where === 'boolean') return where ? EVERY_ROW : anyOf([]);
          return parseWhere({ model: of }, where, new ConstantParams());
        }),
    );
  const stored = storedModel(model);
  const subclasses = stored.kinds.filter((kind) => kind !== stored);
  return allOf([
    parse(model, []),
    ...subclasses.map((kind) => {
      const above = subclasses.includes(kind.parent!) ? kind.parent! : stored;
      return anyOf([not(ofSubclass(kind)), parse(kind, above.scopes)]);
    }),
  ]);
}
