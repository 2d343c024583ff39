import type { ClientQuery, Paging } from '../../dto/query-types';
import type { StoredSingleFields } from '../../model/field-types';
import type { FindOptions, ResultOptions } from '../../query/types/options';

/** Options of `find`, `findAndCount` and `count`. */
export interface ListOptions<T> extends FindOptions<T> {
  /** A client's filters, sort, limit, and cursor or offset. `where` is ANDed with them. */
  query?: ClientQuery<T, Paging>;
}

/** Options of `page`. */
export interface PageOptions<T, P extends Paging = 'cursor'> extends FindOptions<T> {
  /** The page's size, 20 by default. With a `query`, the most that its limit may be. */
  take?: number;
  /** The `nextCursor` of the page before. */
  cursor?: string | null;
  /** A client's filters, sort, limit, and cursor or offset. `where` is ANDed with them. */
  query?: ClientQuery<T, P>;
}

/** Options of `stream`. */
export interface StreamOptions<T> extends FindOptions<T> {
  /** How many rows are fetched at a time, 1000 by default. */
  batchSize?: number;
}

/** Options of `upsert`. */
export interface UpsertOptions<T> extends ResultOptions<T> {
  /** The fields of the unique constraint that recognises a stored row. By default the key. */
  conflict?: StoredSingleFields<T> | readonly StoredSingleFields<T>[];
}

/** Options of `updateMany`. */
export interface UpdateManyOptions {
  /** Allows an empty condition, which reaches every row. */
  all?: boolean;
  /** Also changes soft-deleted rows. */
  withDeleted?: boolean;
}

/** Options of `delete`. */
export interface DeleteOptions {
  /** Removes the row although the model has `softDelete`. */
  force?: boolean;
}

/** Options of `deleteMany`. */
export interface DeleteManyOptions extends DeleteOptions {
  /** Allows an empty condition, which reaches every row. */
  all?: boolean;
}
