import type { Knex } from 'knex';

/** A row as PostgreSQL's text output, one entry per selected column. */
export type Row = (string | null)[];

/** SQL with `$1` placeholders. It is prepared on each connection. */
export interface Statement {
  readonly text: string;
  /** Neither writes nor locks, so a replica may run it. */
  readonly readOnly: boolean;
  /** The model's name, for errors, logs and query events. */
  readonly model?: string;
  /** Its best plan can change with its values, so it is planned for each call's. */
  readonly valueSensitive?: boolean;
  /** Its only value is a list of keys, all of whose rows it reads. It may keep a generic plan that looks them up. */
  readonly byKeyList?: boolean;
  /** Its text will not come again, so it is not worth preparing. */
  readonly once?: boolean;
  /** Controls a transaction or a cursor, and is not counted as a query. */
  readonly control?: boolean;
}

export interface RowListener {
  /** Gets the rows so far while more are on their way, and must not throw. A retry gives another list. */
  onRows(rows: readonly Row[]): void;
}

/** A statement with its values. */
export interface Call {
  readonly statement: Statement;
  readonly values: readonly (string | null)[];
  readonly listener?: RowListener;
}

/** How the reads of one statement for several keys are answered at once. */
export interface KeyLookup {
  /** The same statement with a list in place of the key. */
  readonly forList: Statement;
  /** The index of the key among the values. */
  readonly keyValue: number;
  /** The index of the key in a row. */
  readonly keyColumn: number;
  readonly toList: (keys: readonly string[]) => string;
}

export interface Result {
  readonly rows: Row[];
  readonly rowCount: number;
}

/** Whose rows the policies show to a statement. */
export interface Tenancy {
  /** PostgreSQL's text, or empty for none. */
  readonly tenant: string;
  readonly acrossTenants: boolean;
}

/** Options of `orm.transaction` and `@Transactional`. */
export interface TransactionOptions {
  isolation?: 'read committed' | 'repeatable read' | 'serializable';
  readOnly?: boolean;
  /** How often to run the work again after a serialization failure or a deadlock. */
  retries?: number;
}

/** Where PostgreSQL says that a write was refused. */
export interface FailureSite {
  readonly schema?: string;
  readonly table?: string;
  readonly constraint?: string;
  readonly column?: string;
  /** Column names from the error's detail, for constraints whose name the models do not know. */
  readonly columns?: readonly string[];
}

/** Turns a table and constraint into the names that the user knows. */
export type ExplainFailure = (site: FailureSite) => { model: string; fields: readonly string[] } | undefined;

/** One database, as the rest of the library sees it. Every call joins the ambient transaction and throws typed errors. */
export interface Connection {
  readonly name: string;
  readonly embedded: boolean;
  /** The ambient transaction when there is one, else the pool's knex. */
  readonly knex: Knex;
  readonly inTransaction: boolean;
  /** Whether the ambient transaction is repeatable read or serializable, and so misses what others commit meanwhile. */
  readonly usesSnapshot: boolean;
  /** Values are PostgreSQL's text input (lists as array literals) or null. */
  run(statement: Statement, values: readonly (string | null)[]): Promise<Result>;
  /** Runs statements in order, in one round trip and on one server. The first failure skips the rest, and is thrown. */
  runAll(calls: readonly Call[]): Promise<Result[]>;
  /** Gives what `run` gives, but outside a transaction concurrent reads that differ only in the key share a statement. */
  readByKey(call: Call, lookup: KeyLookup): Promise<Result>;
  /** Runs on a new connection to the primary, outside the ambient transaction and the pool, which may be exhausted. */
  runApart(statement: Statement, values: readonly (string | null)[]): Promise<Result>;
  /** Unprepared SQL with `$1` placeholders on the primary. Booleans, small numbers, json and lists of text are parsed. */
  query<R = Record<string, unknown>>(text: string, values?: readonly unknown[]): Promise<R[]>;
  /** The same for SQL that the app wrote, whose rows go through pg's parsers and the app's. */
  queryForApp<R>(text: string, values: readonly unknown[]): Promise<R[]>;
  /** The same with rows of text, as `run` gives them, and the names of their columns. */
  queryText(text: string, values: readonly unknown[]): Promise<{ names: string[]; rows: Row[] }>;
  /** Reads in batches from a server-side cursor. Statements inside `each` need no second connection. */
  cursor<T>(
    statement: Statement,
    values: readonly (string | null)[],
    batchSize: number,
    each: (rows: Row[]) => Promise<T>,
  ): AsyncGenerator<T, void>;
  /** A transaction, or a savepoint inside the ambient one. */
  transaction<T>(work: () => Promise<T> | T, options?: TransactionOptions): Promise<T>;
  /** Runs after the outermost commit, or at once outside a transaction. */
  afterCommit(callback: () => unknown): void;
  /** Runs, latest first, if the current savepoint or any transaction around it is undone. Never outside one. */
  onRollback(undo: () => void): void;
  /** Sends the reads inside `work` to the primary. */
  onPrimary<T>(work: () => Promise<T>): Promise<T>;
  /** Runs `work`, and all concurrent work on this connection, in a transaction that is then rolled back. */
  runAndRollback<T>(work: () => Promise<T> | T): Promise<T>;
  /** Under `rowLevelSecurity`: each later call asks `current` for its tenant. Earlier ones, such as migrations, see all. */
  enforcePolicies(current: () => Tenancy): Promise<void>;
  /** Subscribes to finished statements. Returns a function that unsubscribes. */
  onQuery(listener: (event: QueryEvent) => void): () => void;
  /** Waits for the work in progress, then closes the pools. */
  close(): Promise<void>;
}

/** A statement that has finished. It never holds the bound values. */
export interface QueryEvent {
  /** The connection's name. */
  readonly connection: string;
  /** Host, port and database of the primary or replica that ran it. */
  readonly server: string;
  /** `control` is BEGIN, COMMIT, a savepoint and the like. */
  readonly kind: 'query' | 'control';
  readonly model?: string;
  readonly sql: string;
  readonly durationMs: number;
  readonly error?: Error;
}
