// A model as it is about to be written.
import type { ForeignKeyShape, TableShape } from '../describe/description';
import type { NamePool } from './names';

/** Source code in place of a value. */
export class Code {
  constructor(readonly text: string) {}
}

export type Options = Record<string, unknown>;

export interface FieldSketch {
  readonly name: string;
  readonly decorator: { readonly name: string; readonly args: readonly unknown[]; readonly options?: Options };
  readonly type: string;
  readonly comment?: string;
  /** The classes and the names from enums.ts that it refers to. */
  readonly uses: readonly string[];
}

export interface RelationSketch {
  readonly name: string;
  readonly key: ForeignKeyShape;
  readonly target: ModelSketch;
  /** The foreign key's columns in the order of the target's fields. */
  readonly columns: readonly string[];
  /** The target's fields, where they are not its key. */
  readonly references?: readonly string[];
}

export interface ModelSketch {
  readonly name: string;
  readonly table: TableShape;
  readonly fieldNames: NamePool;
  readonly relations: RelationSketch[];
  /** The fields that have columns, in the order of their first column. */
  readonly stored: StoredSketch[];
  readonly fields: FieldSketch[];
  readonly constraints: Options[];
}

export interface StoredSketch {
  readonly name: string;
  readonly columns: readonly string[];
  readonly primaryKey: boolean;
  readonly relation?: RelationSketch;
}

export interface EnumSketch {
  readonly typeName: string;
  readonly valuesName: string;
  readonly labels: readonly string[];
}
