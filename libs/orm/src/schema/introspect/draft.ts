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
  readonly table: TableDescription;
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

export interface EnumDraft {
  readonly typeName: string;
  readonly valuesName: string;
  readonly labels: readonly string[];
}
