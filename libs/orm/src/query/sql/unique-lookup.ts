// Tells the conditions whose best plan is the same for all values from those for which PostgreSQL must see the values.
import { type Index, type ModelInfo, storedModel } from '../../metadata/catalog';
import { isUniqueOnColumns } from '../../metadata/indexes';
import { findOwnColumns } from '../ast/condition';
import type { Condition, ValueColumn } from '../ast/nodes';

/** Whether the conditions reach at most one row through a key or a unique index, whatever their values are. */
export function isUniqueLookup(model: ModelInfo, where: Condition, rowFilters: readonly Condition[]): boolean {
  const all = [where, ...rowFilters];
  // A view may hide any query, and any other condition may hold a subquery.
  if (model.view || !all.every(findOwnColumns)) return false;
  const equal = all.flatMap((condition) => requiredColumns(condition, 'equal'));
  const nulls = all.flatMap((condition) => requiredColumns(condition, 'null'));
  const indexes = model.tables.flatMap((table) => table.indexes);
  const unique = [
    model.tables[0].primaryKey,
    ...indexes
      .filter((index) => isUniqueOnColumns(index) && holdsRows(index, model, nulls))
      .map((index) => index.columns),
  ];
  const matched = unique.filter((columns) => columns.every((column) => equal.includes(column))).flat();
  // Without the value, an index on a nearly unique column looks as good, and one frequent value makes it far worse.
  const hasRivalIndex = (column: ValueColumn): boolean =>
    !matched.some((one) => one === column) && indexes.some((index) => index.columns[0] === column);
  return matched.length > 0 && !requiredColumns(where, 'equal').some(hasRivalIndex);
}

/** The columns that are equal to a value, or null, in every row that matches. */
function requiredColumns(condition: Condition, op: 'equal' | 'null'): readonly ValueColumn[] {
  if (condition.op === 'and') return condition.parts.flatMap((part) => requiredColumns(part, op));
  return condition.op === op ? condition.columns : [];
}

/** Of the predicates of a partial index, only those for a subclass and for soft delete are met without any value. */
function holdsRows({ where, subclass }: Index, model: ModelInfo, nulls: readonly ValueColumn[]): boolean {
  if (where === undefined) return true;
  if (subclass && !storedModel(model).kinds.every((kind) => subclass.kinds.includes(kind))) return false;
  const terms = where.split(' AND ').slice(subclass ? 1 : 0);
  return terms.every((term) => nulls.some((column) => 'sql' in column && term === `${column.sql} IS NULL`));
}
