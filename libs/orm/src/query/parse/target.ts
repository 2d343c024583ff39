import type { ListField, ManyToManyField, ModelInfo, RelationField } from '../../metadata/catalog';

/** The rows that a condition, an order or a selection is about. */
export interface ParseTarget {
  readonly model: ModelInfo;
  /** The relation that leads to them, whose link row they carry. */
  readonly via?: ManyToManyField;
  /** The list that they are the members of, if it has an order of its own. */
  readonly orderedBy?: ListField;
}

export function relationTarget(field: RelationField): ParseTarget {
  const orderedBy = field.kind !== 'to-one' && field.order !== undefined ? field : undefined;
  return { model: field.target, via: field.kind === 'many-to-many' ? field : undefined, orderedBy };
}
