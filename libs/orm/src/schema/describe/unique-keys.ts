import { findColumn, type IndexDescription, type TableDescription } from './description';

/** Whether the index identifies every row of the table, as a primary key would. */
export function canBeKey(index: IndexDescription, table: TableDescription): boolean {
  const { unique, where, invalid, deferrable, items } = index;
  return (
    unique &&
    !invalid &&
    (where ?? deferrable) === undefined &&
    items.every(
      ({ column, opclass, collation }) =>
        column !== undefined && (opclass ?? collation) === undefined && !findColumn(table, column)!.nullable,
    )
  );
}
