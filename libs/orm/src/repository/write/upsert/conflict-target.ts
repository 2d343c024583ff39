import {
  flattenColumns,
  type Index,
  isStored,
  type ModelInfo,
  type StoredField,
  storedModel,
  type TableColumn,
} from '../../../metadata/catalog';
import { describeValue, throwQueryError, throwUnknownField } from '../../../query/parse/arguments';

/** The key or unique index by which an upsert recognises a stored row. */
export interface ConflictTarget {
  readonly fields: readonly StoredField[];
  readonly columns: readonly TableColumn[];
  /** The predicate of a partial index. */
  readonly where?: string;
}

/** The key and the unique indexes, but for those that hold only among the rows of other classes. */
export function uniqueIndexes(model: ModelInfo): Omit<ConflictTarget, 'fields'>[] {
  const holds = ({ unique, subclass }: Index): boolean =>
    unique && (subclass?.kinds.includes(storedModel(model)) ?? true);
  return [{ columns: flattenColumns(model.key) }, ...model.tables.flatMap((table) => table.indexes.filter(holds))];
}

/** Whether no unique index but this one, and the key, holds for the model's rows. */
export function isOnlyUniqueIndex(model: ModelInfo, target: ConflictTarget): boolean {
  const isTarget = ({ columns, where }: Omit<ConflictTarget, 'fields'>): boolean =>
    where === target.where && target.columns.every((column) => columns.includes(column));
  return storedModel(model).kinds.every((subclass) => uniqueIndexes(subclass).slice(1).every(isTarget));
}

export function resolveConflictTarget(model: ModelInfo, conflict: unknown): ConflictTarget {
  if (conflict === undefined) return { fields: model.key, columns: [...new Set(flattenColumns(model.key))] };
  const fields = [conflict].flat().map((name) => {
    if (typeof name !== 'string')
      throwQueryError(model, undefined, `takes names of fields in conflict, but got ${describeValue(name)}.`);
    const field = model.fields.get(name) ?? throwUnknownField(model, name, 'conflict');
    return isStored(field) ? field : throwQueryError(model, name, 'has no column, so it cannot be in conflict.');
  });
  const names = (columns: readonly TableColumn[]): string =>
    [...new Set(columns.map((column) => column.sql))].sort().join();
  const index = uniqueIndexes(model).find(({ columns }) => names(columns) === names(flattenColumns(fields)));
  if (index) return { fields, columns: [...new Set(index.columns)], where: index.where };
  const given = fields.map((field) => field.name).join(', ');
  const problem = `has no unique constraint on (${given}). Name the key or unique fields in conflict.`;
  return throwQueryError(model, undefined, problem);
}
