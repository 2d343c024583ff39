import type { ModelInfo, RelationField } from '../../metadata/catalog';
import type { ValueSlot } from './parameters';
import { type RowSet, rowSetCacheKey, type Window } from './row-set';

export interface Selection {
  readonly model: ModelInfo;
  /** Whether every visible column is read. */
  readonly all: boolean;
  /** Stored and derived fields that are read by name. */
  readonly named: ReadonlySet<string>;
  /** Whether its statement computes a derived field. */
  readonly hasDerived: boolean;
  readonly relations: readonly SelectedRelation[];
  /** What is read of the link row. */
  readonly link?: Selection;
  readonly cacheKey: string;
}

export interface SelectedRelation {
  /** A field of the model, or of one of its subclasses. */
  readonly field: RelationField;
  readonly selection: Selection;
  /** On a to-many. */
  readonly window?: Window;
}

export interface ReadQuery extends RowSet {
  readonly selection: Selection;
  /** Reads the first row only. */
  readonly single?: boolean;
  /** Makes it a page: the sort values of the row before it, none for the first page. */
  readonly after?: readonly ValueSlot[];
}

export function readCacheKey(query: ReadQuery): string {
  const page = query.after?.map(String).join() ?? (query.single ? 'one' : 'all');
  return `read ${page};${rowSetCacheKey(query)};${query.selection.cacheKey}`;
}
