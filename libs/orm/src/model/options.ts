import type { Class } from './markers';

/** The column types. */
export type ColumnTypeName =
  | 'string'
  | 'text'
  | 'smallint'
  | 'integer'
  | 'float'
  | 'bigint'
  | 'decimal'
  | 'boolean'
  | 'uuid'
  | 'date'
  | 'time'
  | 'datetime'
  | 'json'
  | 'binary'
  | 'enum';

/** Maps a field's value to what is stored, and back. Neither function sees null. */
export interface Transformer<V = unknown> {
  to(value: V): unknown;
  /** Gets PostgreSQL's text when the column has a `columnType`, else the value of the column's type. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the stored form is known only to the user
  from(stored: any): V;
}

/** Options of `@Column`. `V` is the field's type. */
export interface ColumnOptions<V = unknown> {
  /** The column's name. By default the field's name in snake_case. */
  name?: string;
  primaryKey?: boolean;
  /** Makes an identity column. On by default for a single integer or bigint key. */
  autoincrement?: boolean;
  nullable?: boolean;
  /** A constant, which is also the column's DEFAULT, or a function that runs for each new row. */
  default?: V | null | (() => V | null);
  /** An SQL expression that the database uses when no value is given. */
  serverDefault?: string;
  /** An SQL expression over the row's other columns: a stored generated column, which is never written. */
  generatedAs?: string;
  /** Gives the value that every update writes, unless the caller sets the field. */
  onUpdate?: () => V | null;
  unique?: boolean;
  index?: boolean;
  /** A one-dimensional array of the type. Limits apply to each item. */
  array?: boolean;
  /** Selected only on request, and never in a response or in `JSON.stringify`. */
  hidden?: boolean;
  /** Never taken from a request. The program may still write it. */
  readonly?: boolean;
  /** An optimistic lock: starts at 1 and rises with every update. */
  version?: boolean;
  /** Stored as AES-256-GCM text under `encryptionKeys`. It cannot be filtered or ordered on. */
  encrypt?: boolean;
  /** Any other SQL type, as written in DDL. With `array`, the type of one item. */
  columnType?: string;
  /** How text sorts and compares, such as `'C'` or `'de-x-icu'`. With a schema: `'app."natural"'`. */
  collation?: string;
  transformer?: Transformer<V>;
  /** The column's previous name, so that a migration renames it. */
  renamedFrom?: string;
  /** `decimal`: all digits. `datetime`: digits after the second, 3 by default. */
  precision?: number;
  /** `decimal`: digits after the point. */
  scale?: number;
  /** `datetime`: false stores a `timestamp`, taken as UTC. */
  timezone?: boolean;
  /** `datetime`: `'string'` gives ISO 8601 text, which keeps microseconds. */
  mode?: 'date' | 'string';
  /** `enum`: a list or a TypeScript enum. */
  values?: readonly (string | number)[] | Readonly<Record<string, string | number>>;
  /** In characters; for `binary`, in bytes. */
  minLength?: number;
  /** In characters; for `binary`, in bytes. */
  maxLength?: number;
  pattern?: RegExp | string;
  format?: 'email' | 'url';
  min?: number | string;
  max?: number | string;
  description?: string;
  example?: unknown;
}

/** Options of `@Computed`. */
export interface ComputedOptions extends Pick<
  ColumnOptions,
  'nullable' | 'array' | 'values' | 'description' | 'example'
> {
  /** The fields that the getter reads, as names or paths. Without it, all of the model's visible columns are read. */
  needs?: readonly string[];
}

/** What the database does to a row when the row that it points to is deleted or gets another key. */
export type ReferentialAction = 'no action' | 'restrict' | 'cascade' | 'set null' | 'set default';

interface ReverseSideOptions {
  /** The reverse side's name on the target. By default this class's name in lower case + `s`. */
  relatedName?: string;
  /** Gives the target no reverse side. */
  skipReverse?: boolean;
  description?: string;
}

interface MatchOptions {
  /** Unique fields of the target. An input without a key links to the row with its values of them, or creates it. */
  matchOn?: readonly string[];
}

interface ListOptions {
  /** The order of the list where a read gives none. It may name link fields. By default it is the target's order. */
  order?: OrderTree | readonly OrderTree[];
}

/**
 * Options of `@OneToMany`. `matchOn` is for the reverse side of a many-to-many.
 *
 * @example
 * ```ts
 * class Order {
 *   @OneToMany(() => Line, 'order', { owned: true, order: { position: 'asc' } }) lines!: Many<Line>;
 * }
 * ```
 */
export interface OneToManyOptions extends ListOptions, MatchOptions {
  /** The targets are parts of this row: its updates change them, and delete those that they leave out. */
  owned?: boolean;
}

/** Options of `@ManyToOne` and `@OneToOne`. */
export interface ToOneOptions extends ReverseSideOptions, MatchOptions {
  /** The foreign key's column, or its columns for a composite target. */
  name?: string | readonly string[];
  /** The target's unique fields or columns that it points to. By default the target's key. */
  references?: string | readonly string[];
  nullable?: boolean;
  primaryKey?: boolean;
  /** False leaves the foreign key without an index. */
  index?: boolean;
  /** Never taken from a request. The program may still write it. */
  readonly?: boolean;
  onDelete?: ReferentialAction;
  onUpdate?: ReferentialAction;
  /** The SQL type of the column, or of each column, where an existing table has another than the target's key. */
  columnType?: string | readonly string[];
  /** `Current(…)`: a new row that names no target gets the one whose key is in the context. */
  default?: unknown;
  /** An SQL expression that the database uses when no target is given. Only for a foreign key of one column. */
  serverDefault?: string;
  /** The previous name of the column, or of each column. */
  renamedFrom?: string | readonly string[];
}

/** Options of `@ManyToMany`. */
export interface ManyToManyOptions extends ReverseSideOptions, ListOptions, MatchOptions {
  /** The model of the link table. It may have fields, and may declare its two foreign keys. */
  through?: () => Class;
  /** The link table's previous name. */
  renamedFrom?: string;
}

/**
 * An item of an index or a constraint that is more than a name: a field, or an SQL expression over column names.
 *
 * @example
 * ```ts
 * const items: ConstraintItem[] = [{ sql: 'lower(email)' }, { field: 'createdAt', order: 'desc' }];
 * ```
 */
export type ConstraintItem = ({ field: string; sql?: undefined } | { sql: string; field?: undefined }) & {
  order?: Direction;
  /** An operator class, such as `gin_trgm_ops`. */
  opclass?: string;
  /** Where it is not the column's. */
  collation?: string;
};

/**
 * A table constraint. Lists hold field names or column names; `where`, `check` and `sql` are SQL.
 *
 * @example
 * ```ts
 * const constraints: Constraint[] = [
 *   { unique: [{ sql: 'lower(code)' }] },
 *   { exclude: [{ field: 'room', with: '=' }, { sql: 'tstzrange(starts, ends)', with: '&&' }] },
 * ];
 * ```
 */
export type Constraint =
  | {
      unique: readonly (string | ConstraintItem)[];
      where?: string;
      name?: string;
      /** Fields that the index holds beside its items. */
      include?: readonly string[];
      /** Null counts as a value, so two rows with null clash. Needs PostgreSQL 15. */
      nullsNotDistinct?: boolean;
      /** Checked at the commit (`true` or `'deferred'`) or at the end of each statement (`'immediate'`), not row by row. */
      deferrable?: boolean | 'immediate' | 'deferred';
      /** Holds among soft-deleted rows too, so they keep their values taken. */
      withDeleted?: boolean;
      /** On a tenant model: holds among the rows of all tenants, and not within each. */
      acrossTenants?: boolean;
    }
  | {
      index: readonly (string | ConstraintItem)[];
      where?: string;
      name?: string;
      using?: string;
      /** Fields that the index holds beside its items. */
      include?: readonly string[];
    }
  | {
      /** Two rows clash when every item's operator is true of them. Short forms: `['room', '=']`, and `{ room: '=' }` for the list. */
      exclude:
        | readonly ((ConstraintItem & ({ with: string } | { operator: string })) | readonly [string, string])[]
        | Readonly<Record<string, string>>;
      where?: string;
      name?: string;
      /** `gist` by default. */
      using?: string;
      include?: readonly string[];
      /** Checked at the commit (`true` or `'deferred'`) or at the end of each statement (`'immediate'`), not row by row. */
      deferrable?: boolean | 'immediate' | 'deferred';
      /** Holds among soft-deleted rows too. */
      withDeleted?: boolean;
      /** On a tenant model: holds among the rows of all tenants, and not within each. */
      acrossTenants?: boolean;
    }
  | { check: string; name?: string };

/** The direction of one field in an `order`. */
export type Direction = 'asc' | 'desc' | `${'asc' | 'desc'} nulls ${'first' | 'last'}`;

/** An `order` whose field names the compiler does not check. */
export interface OrderTree {
  readonly [field: string]: Direction | OrderTree;
}

/**
 * Who may read and write a model's rows, as two conditions in the form of a `where`.
 *
 * @example
 * const scope: ModelScope = {
 *   read: [{ published: true }, { author: Current('user') }],
 *   write: { author: Current('user') },
 * };
 */
export interface ModelScope {
  /** A row outside it does not exist for the caller. By default every row is readable. */
  read?: object | boolean;
  /** A row must meet it before and after a write. By default it is `read`. */
  write?: object | boolean;
}

/** Options of `@Model`. */
export interface ModelOptions {
  /** By default the class name in lower case + `s`. On a single-table child it only names link tables and reverse sides. */
  table?: string;
  schema?: string;
  connection?: string;
  /**
   * No row has this very class. With `inheritance`, it is stored like any class of a hierarchy. Without, it has no
   * table, and each concrete child gets all of its columns.
   */
  abstract?: boolean;
  constraints?: readonly Constraint[];
  /** The order of reads that give none. */
  order?: OrderTree;
  /** The nullable datetime field that `delete` sets in place of removing the row. */
  softDelete?: string;
  /** The table's previous name, so that a migration renames it. */
  renamedFrom?: string;
  /** Makes this the root of a hierarchy. An abstract class below the root repeats it to store its own fields. */
  inheritance?: 'single-table' | 'joined';
  /** On a root: the field that tells the classes apart, `type` by default. */
  discriminator?: string;
  /** What the discriminator holds for this class. By default the class name. */
  discriminatorValue?: string;
  /** Another class for the parent's rows: own methods, `order` and `where`, and no column. */
  proxy?: boolean;
  /** On a proxy: the condition that filters its reads, updates and deletes. */
  where?: object;
  /** Maps a view, or a table without a key, that exists already. It is read-only, and migrations leave it alone. */
  view?: boolean;
  /** The field that always equals `Current('tenant')`: a column, or a to-one of one column. */
  tenant?: string;
  /** Who may read and write. It holds together with those of the parents. */
  scope?: ModelScope;
}
