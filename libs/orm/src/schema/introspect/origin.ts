// What a program that already uses the database calls its parts. The database alone decides what is stored.
import type { TableDescription } from '../describe/description';
import type { ClassDraft, ModelDraft, TableOrigin } from './draft';
import type { NamePool } from './names';
import type { LinkPair } from './relation-fields';

export interface Origin {
  /** Is given every table and view. Those that it leaves out get no model. */
  selectTables(tables: readonly TableDescription[], defaultSchema: string): Map<TableDescription, TableOrigin>;
  /** Adds the to-many fields to models that have their stored ones, and arranges them as classes, by file. */
  arrange(
    models: readonly ModelDraft[],
    links: ReadonlyMap<ModelDraft, LinkPair>,
    classNames: NamePool,
  ): ClassDraft[][];
}
