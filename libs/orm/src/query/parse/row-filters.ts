import { type ModelInfo, storedModel } from '../../metadata/catalog';
import { isNull, ofSubclass } from '../ast/condition';
import { ConstantParams } from '../ast/parameters';
import type { RowFilter } from '../ast/visibility';
import { parseWhere } from './where';

/** The model's subclass, soft-delete and proxy conditions, as one list. */
export function parseRowFilters(model: ModelInfo): RowFilter[] {
  const stored = storedModel(model);
  const filters: RowFilter[] = [];
  if (stored.parent) filters.push({ condition: ofSubclass(stored), liftedBy: [] });
  if (model.softDelete) filters.push({ condition: isNull(model.softDelete), liftedBy: ['with deleted', 'unfiltered'] });
  for (const where of model.filters) {
    filters.push({ condition: parseWhere({ model }, where, new ConstantParams()), liftedBy: ['unfiltered'] });
  }
  return filters;
}
