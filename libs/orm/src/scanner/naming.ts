import { shortenIdentifier, snakeCase } from '../util/strings';

/** The rules for names that a model does not give itself. Each one that is left out keeps its default. */
export interface Naming {
  /** By default the class name in lower case + `s`. */
  table?(className: string): string;
  /** By default snake_case. */
  column?(fieldName: string): string;
  /** By default the column's name + `_id`. For a composite target, it + `_` + each `referenced` column. */
  foreignKey?(fieldName: string, referenced: string, composite: boolean): string;
  /** By default `<table>_<field in snake_case>`. */
  linkTable?(table: string, fieldName: string): string;
}

/** Stored tables depend on these defaults, so they never change. */
export function namingRules(naming: Naming = {}): Required<Naming> {
  const column = (field: string): string => naming.column?.(field) ?? snakeCase(field);
  return {
    table: (className) => shortenIdentifier(naming.table?.(className) ?? `${className.toLowerCase()}s`),
    column: (field) => shortenIdentifier(column(field)),
    foreignKey: (field, referenced, composite) =>
      shortenIdentifier(
        naming.foreignKey?.(field, referenced, composite) ?? `${column(field)}_${composite ? referenced : 'id'}`,
      ),
    linkTable: (table, field) => shortenIdentifier(naming.linkTable?.(table, field) ?? `${table}_${snakeCase(field)}`),
  };
}
