import { QueryError } from '../../errors';
import { flattenColumns, type RelationField } from '../../metadata/catalog';
import { isUniqueOnColumns } from '../../metadata/indexes';
import type { Condition } from '../ast/nodes';
import { getRowFilters, type Visibility, visibilityFor } from '../ast/visibility';
import type { Source } from './from';

/** The row filters that a statement must apply to a source, after those of the link row that leads to it. */
export function activeRowFilters(source: Source, visibility: Visibility): { source: Source; condition: Condition }[] {
  const { model, link, writer } = source;
  const { lifted } = writer;
  const own = getRowFilters(model).filter(
    ({ liftedBy, guard }) =>
      !liftedBy.includes(visibility) && guard !== 'write' && !(guard && lifted[guard === 'read' ? 'scope' : guard]),
  );
  return [
    ...(link ? activeRowFilters(link.source, visibilityFor(writer.withDeleted)) : []),
    ...own.map(({ condition }) => ({ source, condition })),
  ];
}

/** Without the tenant's filter, values that are unique only within a tenant would lead to the rows of others too. */
export function checkRelationAcrossTenants(field: RelationField): void {
  const keys = field.kind === 'to-one' ? [field] : field.kind === 'reverse' ? [field.inverse] : [field.near, field.far];
  for (const { target, references } of keys) {
    const columns = flattenColumns(references);
    const unique = target.tables.flatMap((table) => [
      table.primaryKey,
      ...table.indexes.filter(isUniqueOnColumns).map((index) => index.columns),
    ]);
    if (!target.tenant || unique.some((one) => one.every((column) => columns.includes(column)))) continue;
    const message = `${field.model.name}.${field.name} refers to values that are unique only within a tenant, so it cannot be followed across tenants. Use orm.withContext for each tenant.`;
    throw new QueryError(message, { model: field.model.name, field: field.name });
  }
}
