import { fieldKey } from './expression';
import type { JoinStep, Order, OrderTerm, Sorting, ValueField } from './nodes';

export function stepsName(steps: readonly JoinStep[]): string {
  let path = '';
  for (const step of steps) path += `${step === 'link' ? '(link)' : step.name}.`;
  return path;
}

export function pathName(steps: readonly JoinStep[], field: ValueField): string {
  return stepsName(steps) + fieldKey(field);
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
