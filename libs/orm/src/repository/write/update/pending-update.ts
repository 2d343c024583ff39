import type { ModelInfo, StoredField } from '../../../metadata/catalog';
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
