export type Text = string | null;

/** Where a statement's parameter comes from: an index into the call's values, or a constant of the model. */
export type Slot = number | Text;

/** Collects a call's values, so that what is left of its options can serve as a cache key. */
export class Params {
  readonly texts: Text[] = [];

  add(text: Text): Slot {
    return this.texts.push(text) - 1;
  }
}

/** For conditions that a model declares: their values are part of the plan. */
export class ConstantParams extends Params {
  override add(text: Text): Slot {
    return text;
  }
}

/** A planned statement. */
export interface Sql {
  readonly text: string;
  readonly readOnly: boolean;
  readonly model: string;
  readonly slots: readonly Slot[];
  /** Its best plan can change with its values. */
  readonly valueSensitive?: boolean;
  /** Its only value is a list of keys, all of whose rows it reads. */
  readonly byKeyList?: boolean;
}

export function bindParams({ slots }: Sql, texts: readonly Text[]): Text[] {
  return slots.map((slot) => (typeof slot === 'number' ? texts[slot] : slot));
}
