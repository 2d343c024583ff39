/** One change to a database. */
export interface MigrationStep {
  /** What it does, in lower case: `add column items.stock`. */
  readonly summary: string;
  readonly sql: readonly string[];
  /** It adds or renames, so `synchronize` may run it. */
  readonly additive?: boolean;
  /** It moves rows or values between tables. Running only the other steps would hide them. */
  readonly moves?: boolean;
  /** It adds an enum label, which the same transaction cannot use. */
  readonly addsLabel?: boolean;
  /** The name of the index or constraint that it makes, or that it drops, unique within the database. */
  readonly makes?: string;
  readonly drops?: string;
  readonly loss?: Loss;
  /** When it finds rows, the step cannot work and is not written. */
  readonly obstacle?: Probe;
  /** When it finds rows, the step is written, and fails until they are fixed. */
  readonly risk?: Probe;
  /** When it finds rows, the step works, but perhaps not as meant. */
  readonly warning?: Probe;
}

/** A query that checks the existing rows before the migration. */
export interface Probe {
  /** The FROM and WHERE clauses that find the rows. */
  readonly rows: string;
  /** A sentence that follows the number of rows. */
  readonly message: string;
}

export interface Loss {
  /** The FROM and WHERE clauses that find the rows that lose something. */
  readonly rows: string;
  readonly hint?: string;
  /** A statement that fails where data would be lost. With it, the step is destructive only if there are such rows. */
  readonly guard?: string;
}
