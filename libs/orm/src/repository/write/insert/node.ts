import type { ModelInfo, StoredField, ToOneField } from '../../../metadata/catalog';
import type { Text } from '../../../query/ast/parameters';
import { type Instance, storedTexts, Tracked } from '../../core/change-tracking';
import { insertLayout } from './layout';

/** One row to insert. */
// A class, because V8 moves a literal's allocation to its old generation once a bulk insert has outlived a collection.
export class InsertNode {
  /** Foreign keys to other new rows, known once those are stored. */
  dependencies: Map<ToOneField, InsertNode> | undefined = undefined;
  /** The checked values, in the order of the model's columns. */
  readonly texts: (Text | undefined)[];
  /** The input of the call under which it was first met. */
  readonly root: InsertNode;
  /** Levels of plain objects above it. */
  readonly depth: number;

  constructor(
    readonly model: ModelInfo,
    readonly instance: Instance,
    /** What the program gave. It is the instance, unless that is a copy. */
    readonly input: Instance,
    /** What comes before a field's name in a message. */
    readonly prefix: string,
    /** The row that it is nested in. */
    readonly parent: InsertNode | undefined,
  ) {
    this.texts = insertLayout(model).columns.map(() => undefined);
    this.root = parent?.root ?? this;
    this.depth = parent && this.isCopy ? parent.depth + 1 : 0;
  }

  get isCopy(): boolean {
    return this.instance !== this.input;
  }

  /** The checked values of these fields' columns. */
  textsFor(fields: readonly StoredField[]): (Text | undefined)[] {
    const { at } = insertLayout(this.model).row;
    return fields.flatMap((field) => at.get(field.name)?.map((position) => this.texts[position]) ?? [undefined]);
  }

  /** What the database has returned for these fields' columns. */
  storedTextsFor(fields: readonly StoredField[]): Text[] {
    const snapshot = Tracked.get(this.instance)!;
    return fields.flatMap((field) => storedTexts(snapshot, field.name)!);
  }
}
