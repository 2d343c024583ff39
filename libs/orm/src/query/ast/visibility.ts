// Which of a table's rows a model stands for.
import type { ModelInfo } from '../../metadata/catalog';
import type { Condition } from './nodes';

/** Which rows a statement sees. `unfiltered` also ignores the `where` of a proxy. */
export type Visibility = 'live' | 'with deleted' | 'unfiltered';

/** A condition that every statement on a model gets. */
export interface RowFilter {
  readonly condition: Condition;
  readonly liftedBy: readonly Visibility[];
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
