import type { Condition } from '../ast/nodes';
import { getRowFilters, type Visibility, visibilityFor } from '../ast/visibility';
import type { Source } from './from';

/** The row filters that a statement must apply to a source, after those of the link row that leads to it. */
export function activeRowFilters(source: Source, visibility: Visibility): { source: Source; condition: Condition }[] {
  const { model, link, writer } = source;
  const own = getRowFilters(model).filter(({ liftedBy }) => !liftedBy.includes(visibility));
  return [
    ...(link ? activeRowFilters(link.source, visibilityFor(writer.withDeleted)) : []),
    ...own.map(({ condition }) => ({ source, condition })),
  ];
}
