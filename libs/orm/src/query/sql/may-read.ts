import type { TableColumn } from '../../metadata/catalog';

/** Whether SQL that a model declares may read the column. It errs towards yes. */
export function mayRead(sql: string, column: TableColumn): boolean {
  return sql.includes(column.sql) || sql.toLowerCase().includes(column.name.toLowerCase());
}
