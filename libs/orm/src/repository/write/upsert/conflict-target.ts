import { flattenColumns, isStored, type ModelInfo, type StoredField, storedModel } from '../../../metadata/catalog';
import { areSameColumns, type CandidateKey, candidateKeys, ownUniqueIndexes } from '../../../metadata/indexes';
import { describeValue, throwQueryError, throwUnknownField } from '../../../query/parse/arguments';

/** The key or unique index by which an upsert recognises a stored row. */
export interface ConflictTarget extends CandidateKey {
  readonly fields: readonly StoredField[];
}

/** Whether no unique index but this one, and the key, holds for the model's rows. */
export function isOnlyUniqueIndex(model: ModelInfo, target: ConflictTarget): boolean {
  const isTarget = ({ columns, where }: CandidateKey): boolean =>
    where === target.where && target.columns.every((column) => columns.includes(column));
  return storedModel(model).kinds.every((subclass) =>
    ownUniqueIndexes(subclass).every((index) => index.deferrable || index.tenantKey || isTarget(index)),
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
  const isNamed = ({ columns }: CandidateKey): boolean => areSameColumns(columns, flattenColumns(fields));
  if (ownUniqueIndexes(model).some((index) => index.deferrable && isNamed(index))) {
    const fix = 'Name other fields in conflict, or remove deferrable.';
    throwQueryError(
      model,
      undefined,
      `cannot upsert on (${given}), because its unique constraint is deferrable. ${fix}`,
    );
  }
  const named = candidateKeys(model).filter(isNamed);
  const index = named.find((one) => one.nullsNotDistinct && one.where === named[0].where) ?? named.at(0);
  if (!index) return undefined;
  const { columns, where, nullsNotDistinct } = index;
  return { fields, columns: [...new Set(columns)], where, nullsNotDistinct };
}
