// Which of a table's rows a model stands for.
import { flattenColumns, storedModel, type ListField, type ModelInfo, type ToOneField } from '../../metadata/catalog';
import { memoize } from '../../util/memoize';
import { EVERY_ROW } from './condition';
import type { Condition } from './nodes';

/**
 * Which rows a statement sees. `unfiltered` also ignores the `where` of a proxy, and `written`, for rows that the call
 * has just written, the read scope as well. None ignores the tenant.
 */
export type Visibility = 'live' | 'with deleted' | 'unfiltered' | 'written';

/** What `acrossTenants` and `unscoped` have lifted. */
export interface Lifted {
  readonly tenant: boolean;
  readonly scope: boolean;
}

export const NOTHING_LIFTED: Lifted = { tenant: false, scope: false };

/** A condition that every statement on a model gets. */
export interface RowFilter {
  readonly condition: Condition;
  readonly liftedBy: readonly Visibility[];
  /** Set where it depends on the caller. Only updates and deletes get a `write` filter. */
  readonly guard?: 'tenant' | 'read' | 'write';
}

const rowFilters = new WeakMap<ModelInfo, readonly RowFilter[]>();

export const visibilityFor = (withDeleted: boolean): Visibility => (withDeleted ? 'with deleted' : 'live');

export function setRowFilters(model: ModelInfo, filters: readonly RowFilter[]): void {
  rowFilters.set(model, filters);
}

/** `Orm.open` has set them for every model. */
export function getRowFilters(model: ModelInfo): readonly RowFilter[] {
  return rowFilters.get(model)!;
}

export function getWriteScope(model: ModelInfo, lifted: Lifted): Condition {
  const filter = lifted.scope ? undefined : getRowFilters(model).find(({ guard }) => guard === 'write');
  return filter?.condition ?? EVERY_ROW;
}

const getScopes = memoize((model: ModelInfo) => [model, ...storedModel(model).kinds].flatMap((one) => one.scopes));

export const hasScope = (model: ModelInfo): boolean => getScopes(model).length > 0;

const hasReadScope = (model: ModelInfo): boolean => getScopes(model).some(({ read = true }) => read !== true);

/** Whether its rows depend on the caller. */
export const isGuarded = (model: ModelInfo): boolean => model.tenant !== undefined || hasScope(model);

/** Whether a stored foreign key can lead to a row that the caller may not see. */
export function mayHideTarget(field: ToOneField): boolean {
  const { model, target } = field;
  if (field === model.tenant) return false;
  // The key of a link to a shared row would refuse another tenant's link before the foreign key does.
  const isShared = model.linkOf ? !model.linkOf.model.tenant || !model.linkOf.target.tenant : !model.tenant;
  // Where the target's key holds the tenant, a check refuses another one before the foreign key does.
  const at = target.tenant ? flattenColumns(field.references).indexOf(target.tenant.columns[0]) : -1;
  const hasOwnCopy = at >= 0 && field.columns[at] !== model.tenant?.columns[0];
  return (target.tenant && (isShared || hasOwnCopy)) || hasReadScope(target);
}

/** Whether two callers who see the same owner may see different rows in its list. */
export function mayHideMembers(field: ListField): boolean {
  const models = field.kind === 'many-to-many' ? [field.target, field.link] : [field.target];
  // A proxy's `where` may read the context, by itself or through a relation.
  return models.some((one) => hasReadScope(one) || one.filters.length > 0 || (one.tenant && !field.model.tenant));
}
