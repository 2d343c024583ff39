import type { Named } from '../describe/description';

/** One change to a database. */
export interface MigrationStep {
  /** What it does, in lower case: `add column items.stock`. */
  readonly summary: string;
  readonly sql: readonly string[];
  /**
   * What it does to a running app: `NO_LOCK`, `brief(…)` or `blocking(…)`. A step that has SQL and does not say counts
   * as a hazard with no online form.
   */
  readonly impact?: Impact;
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

export interface Impact {
  /** On tables that were there before the migration. They are held until its transaction ends. */
  readonly locks: readonly Lock[];
  /** The work that grows with the size of a table, as it follows "while it": `rewrites the table`. */
  readonly hazard?: string;
  /** What `--online` writes in its place. Without one, a step that is no hazard runs as it is. */
  readonly online?: OnlineForm;
  /** For a hazard with no online form: sentences that say how to reach the same end without blocking. */
  readonly wayRound?: string;
  /** Holds instead if `when` does: a condition on PostgreSQL's catalog, for what a description does not tell. */
  readonly exception?: { readonly when: string; readonly impact: Impact };
}

export interface Lock {
  readonly table: Named;
  readonly blocks: 'reads and writes' | 'writes';
}

/**
 * An online migration opens with one transaction, which has every step that runs as it is and every `start`, in the
 * plan's order. Then come all `steps`, and then all `finish`. So a step that runs as it is cannot rely on those two.
 */
export interface OnlineForm {
  /** Brief statements. */
  readonly start?: readonly string[];
  readonly steps?: readonly OnlineStep[];
  readonly finish?: readonly OnlineStep[];
  /** The `drops` or `makes` of steps that are left out, because this form does their work at the right time. */
  readonly replaces?: readonly string[];
  /** Statements that remove its temporary objects, if it stopped halfway. The way down starts with them. */
  readonly leftovers?: readonly string[];
}

/**
 * One step of an online migration. It is recorded when it is done, so a migration that stops goes on from there. All
 * text but the summary is SQL, with names quoted as SQL needs them.
 *
 * @example
 * ```ts
 * export const up: OnlineStep[] = [
 *   { summary: 'add column items.slug', sql: ['ALTER TABLE items ADD COLUMN slug text'] },
 *   { summary: 'fill it', backfill: { table: 'items', key: ['id'], set: 'slug = lower(name)', where: 'slug IS NULL' } },
 *   { summary: 'index it', index: 'by_slug', createIndex: 'CREATE INDEX CONCURRENTLY by_slug ON items (slug)' },
 * ];
 * ```
 */
export type OnlineStep = { readonly summary: string } & (
  | {
      /** Statements that run in one transaction. */
      readonly sql: readonly string[];
    }
  | {
      /** A CREATE INDEX CONCURRENTLY statement. */
      readonly createIndex: string;
      /** The index that it makes, with the schema if that is not on the search path. */
      readonly index: string;
    }
  | {
      /** An index to drop concurrently, if it exists. */
      readonly dropIndex: string;
    }
  | {
      /** An UPDATE in batches, each in its own transaction. */
      readonly backfill: {
        readonly table: string;
        /** The columns of the primary key, in whose order the rows are taken. */
        readonly key: readonly string[];
        readonly set: string;
        /** Finds the rows that are still to do. */
        readonly where: string;
        /** 1,000 by default. */
        readonly batchSize?: number;
      };
    }
);

export type Backfill = Extract<OnlineStep, { backfill: object }>['backfill'];

/** ACCESS EXCLUSIVE, which most forms of ALTER TABLE take. */
export const exclusiveLock = (table: Named): Lock => ({ table, blocks: 'reads and writes' });

/** SHARE or SHARE ROW EXCLUSIVE, or the row locks of an UPDATE or DELETE. */
export const writeLock = (table: Named): Lock => ({ table, blocks: 'writes' });

/** It locks no table that was there before the migration. */
export const NO_LOCK: Impact = { locks: [] };

/** It changes only the catalog, so its time does not grow with the tables. */
export const brief = (...locks: Lock[]): Impact => ({ locks });

/**
 * Its time grows with a table, however many rows that has here. `instead` is its online form, or the way round.
 *
 * @example
 * blocking([exclusiveLock(table)], 'rewrites the table', 'Add a new column, fill it in batches, and drop the old one.');
 */
export function blocking(locks: readonly Lock[], hazard: string, instead: OnlineForm | string): Impact {
  return typeof instead === 'string' ? { locks, hazard, wayRound: instead } : { locks, hazard, online: instead };
}
