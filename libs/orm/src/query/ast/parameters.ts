export type Text = string | null;

/** A value of the request context, which is read and encoded for each statement. */
export interface ContextSlot {
  readonly name: string;
  readonly cacheKey: string;
  /** A tenant may not be null. */
  readonly isTenant?: boolean;
  /** Throws if the value does not fit. It never sees null or undefined. */
  readonly encode: (value: unknown) => Text;
}

/** An index into the call's values, or a constant of the model. */
export type ValueSlot = number | Text;

/** Where a statement's parameter comes from. */
export type Slot = ValueSlot | ContextSlot;

export const isContextSlot = (slot: Slot): slot is ContextSlot => typeof slot === 'object' && slot !== null;

/** Collects a call's values, so that what is left of its options can serve as a cache key. */
export class Params {
  readonly texts: Text[] = [];

  add(text: Text): ValueSlot {
    return this.texts.push(text) - 1;
  }
}

/** For conditions that a model declares: their values are part of the plan. */
export class ConstantParams extends Params {
  override add(text: Text): ValueSlot {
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
  /** What it and the statements that follow it need of the context. Absent if nothing. */
  readonly needs?: readonly ContextSlot[];
}
