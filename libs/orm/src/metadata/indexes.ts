// What later stages ask about an index.
import { flattenColumns, type Index, type ModelInfo, storedModel, type TableColumn } from './catalog';

/** The default name of an index that is more than a list of columns. It marks the index as one that a model made. */
export const DETAILED_INDEX_NAME = /^(ix|uc|ex)_.*_x[\da-f]{8}$/s;

/** Whether it can refuse a row: a unique index or an exclusion constraint. */
export function refusesRows({ unique, items }: Index): boolean {
  return unique || items?.[0].operator !== undefined;
}

/** Whether it refuses just the rows whose `columns` are `=`, sooner or later. */
export function comparesColumns({ unique, items = [] }: Index): boolean {
  return unique && items.every(({ column, opclass, collation }) => column && !opclass && !collation);
}

/** Whether at no moment two of its rows have equal `columns`, so that they can stand for a row. */
export function isUniqueOnColumns(index: Index): boolean {
  return comparesColumns(index) && !index.deferrable;
}

/** The unique indexes on columns, but for those that hold only among the rows of other classes. */
export function ownUniqueIndexes(model: ModelInfo): Index[] {
  const holds = (index: Index): boolean =>
    comparesColumns(index) && (index.subclass?.kinds.includes(storedModel(model)) ?? true);
  return model.tables.flatMap((table) => table.indexes.filter(holds));
}

export type CandidateKey = Pick<Index, 'columns' | 'where' | 'nullsNotDistinct'>;

/** The key, and the unique indexes that refuse a second row at once. */
export function candidateKeys(model: ModelInfo): CandidateKey[] {
  return [{ columns: flattenColumns(model.key) }, ...ownUniqueIndexes(model).filter((index) => !index.deferrable)];
}

/** Goes by their names, since each table of a joined hierarchy has its own copy of the key. */
export function areSameColumns(one: readonly TableColumn[], other: readonly TableColumn[]): boolean {
  const spell = (columns: readonly TableColumn[]): string => [...new Set(columns.map(({ sql }) => sql))].sort().join();
  return spell(one) === spell(other);
}

/** The columns that its items are, or read. */
export function indexedColumns({ items, columns }: Pick<Index, 'items' | 'columns'>): readonly TableColumn[] {
  return items ? [...new Set(items.flatMap((item) => item.reads))] : columns;
}
