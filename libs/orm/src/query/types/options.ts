import type { Class } from '../../model/markers';
import type { Capture, Paths, Select } from '../../model/tree-types';
import type { Order, Relations } from './trees';
import type { Where } from './where';

/** What to load with each row. */
export interface LoadOptions<T> {
  relations?: Relations<T>;
  /** The key is always read. Without `select`, so is every column that is not hidden. */
  select?: Select<T>;
}

/** What a call gives back. */
export interface ResultOptions<T> extends LoadOptions<T> {
  /** A DTO of the model, which decides the columns and relations, and the result's type. */
  as?: Class;
}

/** Which rows, in which order. `take` and `skip` count these rows, never those of their relations. */
export interface RowOptions<T> {
  where?: Where<T>;
  order?: Order<T>;
  take?: number;
  skip?: number;
}

/** Options of `Scoped`. */
export interface Scope<T> extends RowOptions<T>, LoadOptions<T> {}

/** A row lock, held until the transaction ends. */
export type Lock = 'update' | 'share' | { mode?: 'update' | 'share'; skipLocked?: boolean; noWait?: boolean };

/** Where a read looks. */
export interface SourceOptions {
  /** Includes soft-deleted rows, in relations too. */
  withDeleted?: boolean;
  /** Reads from the primary although there are replicas. */
  primary?: boolean;
}

/** Options of `get`. */
export interface GetOptions<T> extends ResultOptions<T>, SourceOptions {
  /** A further condition. A row that fails it is not found. */
  where?: Where<T>;
  /** Needs a transaction. */
  lock?: Lock;
}

/** Options of `find` and the other reads. */
export interface FindOptions<T> extends RowOptions<T>, GetOptions<T> {
  where?: Where<T>;
}

type Lists<Given> = Extract<Given[('relations' | 'select') & keyof Given], readonly string[]>;

type PathOptions<T, Options, Given> = Omit<Options, keyof LoadOptions<T>> & {
  relations?: Relations<T> | Paths<T, Given['relations' & keyof Given], 'relation'>;
  select?: Select<T> | Paths<T, Given['select' & keyof Given], 'property'>;
};

// While it infers, the compiler opens both branches. Passed through `infer`, the model is not known there yet.
type WithPaths<T, Options, Given> = Given extends unknown
  ? Lists<Given> extends never
    ? never
    : [T, Options, Given] extends [infer Model, infer Others, infer Known]
      ? PathOptions<Model, Others, Known>
      : never
  : never;

/** The parameter type for `Options` of the model `T` that also infers the argument, as `Given`. */
export type Inferring<T, Options, Given> = Options | WithPaths<T, Options, Given> | Capture<Given>;
