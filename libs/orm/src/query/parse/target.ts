import type { ManyToManyField, ModelInfo, RelationField } from '../../metadata/catalog';

/** The rows that a condition, an order or a selection is about. */
export interface ParseTarget {
  readonly model: ModelInfo;
  /** The relation that leads to them, whose link row they carry. */
  readonly via?: ManyToManyField;
}

export function relationTarget(field: RelationField): ParseTarget {
  return { model: field.target, via: field.kind === 'many-to-many' ? field : undefined };
}
