// A model as it is about to be written.
import type { ForeignKeyDescription, TableDescription } from '../describe/description';
import type { NamePool } from './names';

/** Source code in place of a value. */
export class Code {
  constructor(readonly text: string) {}
}

export type Options = Record<string, unknown>;

export interface FieldDraft {
  readonly name: string;
  readonly decorator: { readonly name: string; readonly args: readonly unknown[]; readonly options?: Options };
  readonly type: string;
  readonly comment?: string;
  /** The classes and the names from enums.ts that it refers to. */
  readonly uses: readonly string[];
}

export interface RelationDraft {
  readonly name: string;
  readonly key: ForeignKeyDescription;
  readonly target: ModelDraft;
  /** The foreign key's columns in the order of the target's fields. */
  readonly columns: readonly string[];
  /** The target's fields, where they are not its key. */
  readonly references?: readonly string[];
}

export interface ModelDraft {
  readonly name: string;
  /** It always has a `primaryKey`, which for a read-only model may have no column. */
  readonly table: TableDescription;
  readonly readOnly: boolean;
  readonly origin?: TableOrigin;
  readonly fieldNames: NamePool;
  readonly relations: RelationDraft[];
  /** The fields that have columns, in the order of their first column. */
  readonly stored: StoredFieldDraft[];
  readonly fields: FieldDraft[];
  readonly constraints: Options[];
}

export interface StoredFieldDraft {
  readonly name: string;
  readonly columns: readonly string[];
  readonly primaryKey: boolean;
  readonly relation?: RelationDraft;
}

/** A class as it is written. A table has one, or more if it holds a hierarchy. */
export interface ClassDraft {
  readonly name: string;
  readonly parent?: string;
  /** It has no table, and is not among the `models`. */
  readonly abstract?: boolean;
  readonly options: Options;
  /** The names of its key fields. None where it has no key, or its parent names them. */
  readonly key: readonly string[];
  readonly fields: readonly FieldDraft[];
  readonly comment?: string;
}

export function buildClass({ name, table, readOnly, stored, fields, constraints }: ModelDraft): ClassDraft {
  const options = {
    table: table.name,
    schema: table.schema,
    view: readOnly || undefined,
    constraints: constraints.length > 0 ? constraints : undefined,
  };
  const key = stored.filter((field) => field.primaryKey).map((field) => field.name);
  return { name, options, key, fields, comment: table.comment };
}

export interface EnumDraft {
  readonly typeName: string;
  readonly valuesName: string;
  readonly labels: readonly (string | number)[];
}

/** What a program that already uses a table says of it. */
export interface TableOrigin {
  readonly className?: string;
  /** The columns that the program takes for the key. */
  readonly key?: readonly string[];
  /** The names of all its properties, which no made-up field may take. */
  readonly properties: readonly string[];
  /** By column name. */
  readonly columns: ReadonlyMap<string, ColumnOrigin>;
  readonly softDeletes?: boolean;
  /** In the link table of a many-to-many: the columns that point to the model that declares it. */
  readonly linkOwner?: readonly string[];
  relationName(key: ForeignKeyDescription): string | undefined;
}

export interface ColumnOrigin {
  /** The property that holds the column's value. A foreign key with one has it beside its relation. */
  readonly name?: string;
  readonly options?: Options;
  /** The TypeScript type, where a transformer among the options changes it. */
  readonly script?: string;
  readonly marker?: 'Managed' | 'Hidden';
  /** The members of a numeric enum. */
  readonly numbers?: readonly number[];
  /** Only some classes of a single table have it. */
  readonly inSubclass?: boolean;
}
