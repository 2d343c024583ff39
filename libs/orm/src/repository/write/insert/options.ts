import type { StoredField } from '../../../metadata/catalog';
import type { Instance } from '../../core/change-tracking';

export interface InsertOptions {
  /** The property under which an input may carry the fields of its link row. */
  readonly linkProperty?: string;
  /** Writes the rows in the order of these fields. */
  readonly sortBy?: readonly StoredField[];
  /** Gets the inputs' instances once the before hooks have run. It may throw to stop the write. */
  readonly afterHooks?: (instances: readonly Instance[]) => Promise<void>;
  /** Meets unique violations with ON CONFLICT DO NOTHING, which fails in another way if the other row is too new to see. */
  readonly probe?: boolean;
}
