import type { ListField, ModelInfo, StoredField } from '../../../metadata/catalog';
import type { Text } from '../../../query/ast/parameters';
import { throwQueryError } from '../../../query/parse/arguments';
import { type Instance, storedTexts, Tracked } from '../../core/change-tracking';

/** A stored instance that is to be written. */
export interface PendingUpdate {
  readonly model: ModelInfo;
  readonly instance: Instance;
  /** What comes before a field's name in a message. */
  readonly prefix: string;
  /** Values to write even where the instance does not differ. An `Increment` is only here, not on the instance. */
  readonly forced?: ReadonlyMap<string, unknown>;
  /** For an instance that the call returns: takes every column from the written row, or with `all` its to-ones too. */
  readonly refresh?: 'columns' | 'all';
  changed: StoredField[];
  /** The lists that it gives, once they have been compared with the stored ones. */
  lists?: readonly ListChange[];
  /** Whether this call holds the lock of its row. */
  isLocked?: boolean;
}

export interface ListChange {
  readonly field: ListField;
  /** Whether the stored list is the given one already, at every depth. */
  readonly isEmpty: boolean;
}

export function hasChanges({ changed, lists }: PendingUpdate): boolean {
  return changed.length > 0 || lists?.some((list) => !list.isEmpty) === true;
}

/** The key as it was read, which the update may change. */
export function storedKey({ model, instance }: PendingUpdate): Text[] {
  const snapshot = Tracked.get(instance)!;
  return model.key.flatMap(
    ({ name }) =>
      storedTexts(snapshot, name) ??
      throwQueryError(model, name, 'was not read, so this instance cannot be saved. Get its row first.'),
  );
}
