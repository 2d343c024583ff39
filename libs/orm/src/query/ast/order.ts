import type { RelationField, StoredField } from '../../metadata/catalog';

/** A to-one relation, or the link row of the many-to-many that leads here. */
export type JoinStep = RelationField | 'link';

export interface Sorting {
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export interface OrderTerm extends Sorting {
  readonly steps: readonly JoinStep[];
  readonly field: StoredField;
}

export interface Order {
  readonly terms: readonly OrderTerm[];
  readonly cacheKey: string;
}

export function pathName(steps: readonly JoinStep[], field: StoredField): string {
  let path = '';
  for (const step of steps) path += `${step === 'link' ? '(link)' : step.name}.`;
  return path + field.name;
}

export function buildOrder(terms: readonly OrderTerm[]): Order {
  let cacheKey = '';
  for (const term of terms) cacheKey += `${pathName(term.steps, term.field)}${sortingKey(term)},`;
  return { terms, cacheKey };
}

export function reverseOrder({ terms }: Order): Order {
  return buildOrder(terms.map((term) => ({ ...term, descending: !term.descending, nullsFirst: !term.nullsFirst })));
}

/** Cursors that clients hold have a checksum over this text, so it never changes. */
export function sortingKey({ descending, nullsFirst }: Sorting): string {
  return `${descending ? ' DESC' : ''}${nullsFirst === descending ? '' : nullsFirst ? ' NULLS FIRST' : ' NULLS LAST'}`;
}
