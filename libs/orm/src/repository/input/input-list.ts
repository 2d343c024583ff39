import type { ModelInfo } from '../../metadata/catalog';
import { checkLength } from '../../query/parse/arguments';

/** The inputs of a write that takes one or a list. */
export interface InputList {
  readonly items: readonly unknown[];
  /** What comes before a field's name in messages about the item at this index. */
  readonly prefixAt: (index: number) => string;
}

export function oneInput(item: unknown, prefix = ''): InputList {
  return { items: [item], prefixAt: () => prefix };
}

export function toInputList(model: ModelInfo, given: unknown): InputList {
  if (!Array.isArray(given)) return oneInput(given);
  checkLength(model, 'the list', given);
  return { items: given, prefixAt: (index) => `${index}.` };
}
