import type { ExplainFailure } from '../connection/contract';
import type { Catalog } from '../metadata/catalog';
import { indexedColumns } from '../metadata/indexes';

/** Names the model and the fields behind a constraint that refused a write. */
export function explainFailure(catalog: Catalog): ExplainFailure {
  return (site) => {
    const named = catalog.tables.filter((table) => table.name === site.table);
    const table = named.find((one) => one.schema === site.schema) ?? named.find((one) => one.schema === undefined);
    if (!table) return undefined;
    const constraint = [...table.indexes, ...table.foreignKeys, ...table.checks].find(
      (one) => one.name === site.constraint,
    );
    // Under row-level security, PostgreSQL does not say which columns a key has.
    const key = table.tenant && site.constraint?.endsWith('_pkey') ? table.primaryKey : undefined;
    const names = (constraint ? indexedColumns(constraint) : undefined)?.map((column) => column.name) ??
      site.columns ??
      key?.map((column) => column.name) ?? [site.column];
    const columns = names
      .flatMap((name) => table.columns.filter((column) => column.name === name))
      // The caller did not choose the tenant, so it is named only when it stands alone.
      .filter((column) => column !== table.tenant || names.length === 1);
    const fieldsIn = (subclass: (typeof table)['owner']): string[] =>
      subclass.stored
        .filter((field) => field.columns.some((column) => columns.includes(column)))
        // Of a to-one and the plain field for its column, the first stands for both.
        .filter((field, at, all) => !all.slice(0, at).some((earlier) => earlier.twin === field))
        .map((field) => field.name);
    // In a single table, the topmost class that has the most of these columns.
    const model = table.owner.kinds.reduce((best, subclass) =>
      fieldsIn(subclass).length > fieldsIn(best).length ? subclass : best,
    );
    return { model: model.name, fields: fieldsIn(model) };
  };
}
