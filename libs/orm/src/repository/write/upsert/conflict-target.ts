import {
  flattenColumns,
  type Index,
  isStored,
  type ModelInfo,
  type StoredField,
  storedModel,
  type TableColumn,
} from '../../../metadata/catalog';
import { comparesColumns } from '../../../metadata/indexes';
import { describeValue, throwQueryError, throwUnknownField } from '../../../query/parse/arguments';

/** The key or unique index by which an upsert recognises a stored row. */
export interface ConflictTarget {
  readonly fields: readonly StoredField[];
  readonly columns: readonly TableColumn[];
  /** The predicate of a partial index. */
  readonly where?: string;
  readonly nullsNotDistinct?: boolean;
}

/** The unique indexes on columns, but for those that hold only among the rows of other classes. */
function ownIndexes(model: ModelInfo): Index[] {
  const holds = (index: Index): boolean =>
    comparesColumns(index) && (index.subclass?.kinds.includes(storedModel(model)) ?? true);
  return model.tables.flatMap((table) => table.indexes.filter(holds));
}

/** The key, and the unique indexes that refuse a second row at once. */
export function uniqueIndexes(model: ModelInfo): Omit<ConflictTarget, 'fields'>[] {
  return [{ columns: flattenColumns(model.key) }, ...ownIndexes(model).filter((index) => !index.deferrable)];
}

/** Whether no unique index but this one, and the key, holds for the model's rows. */
export function isOnlyUniqueIndex(model: ModelInfo, target: ConflictTarget): boolean {
  const isTarget = ({ columns, where }: Omit<ConflictTarget, 'fields'>): boolean =>
    where === target.where && target.columns.every((column) => columns.includes(column));
  return storedModel(model).kinds.every((subclass) =>
    ownIndexes(subclass).every((index) => index.deferrable || index.tenantKey || isTarget(index)),
  );
}

export function resolveConflictTarget(model: ModelInfo, conflict: unknown): ConflictTarget {
  if (conflict === undefined) return { fields: model.key, columns: [...new Set(flattenColumns(model.key))] };
  const named = [conflict].flat().map((name) => {
    if (typeof name !== 'string')
      throwQueryError(model, undefined, `takes names of fields in conflict, but got ${describeValue(name)}.`);
    const field = model.fields.get(name) ?? throwUnknownField(model, name, 'conflict');
    return isStored(field) ? field : throwQueryError(model, name, 'has no column, so it cannot be in conflict.');
  });
  const given = named.map((field) => field.name).join(', ');
  // Unique means unique within the tenant, which the caller need not name.
  const target =
    findTarget(model, named, given) ?? (model.tenant && findTarget(model, [...named, model.tenant], given));
  const problem = `has no unique constraint on (${given}). Name the key or unique fields in conflict.`;
  return target ?? throwQueryError(model, undefined, problem);
}

function findTarget(model: ModelInfo, fields: readonly StoredField[], given: string): ConflictTarget | undefined {
  const names = (columns: readonly TableColumn[]): string =>
    [...new Set(columns.map((column) => column.sql))].sort().join();
  const isNamed = ({ columns }: Pick<Index, 'columns'>): boolean => names(columns) === names(flattenColumns(fields));
  if (ownIndexes(model).some((index) => index.deferrable && isNamed(index))) {
    const fix = 'Name other fields in conflict, or remove deferrable.';
    throwQueryError(
      model,
      undefined,
      `cannot upsert on (${given}), because its unique constraint is deferrable. ${fix}`,
    );
  }
  const named = uniqueIndexes(model).filter(isNamed);
  const index = named.find((one) => one.nullsNotDistinct && one.where === named[0].where) ?? named.at(0);
  if (!index) return undefined;
  const { columns, where, nullsNotDistinct } = index;
  return { fields, columns: [...new Set(columns)], where, nullsNotDistinct };
}
