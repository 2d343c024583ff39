import type { Sorting } from '../ast/nodes';
import type { Slot } from '../ast/parameters';
import type { SqlWriter } from './from';
import type { SortColumn } from './order';

/** The rows that sort after the one with these values. A null slot is a null value. */
export function afterSql(writer: SqlWriter, columns: readonly SortColumn[], slots: readonly Slot[]): string {
  const sign = ({ descending }: Sorting): string => (descending ? '<' : '>');
  const values = slots.map((slot) => (slot === null ? null : writer.bind(slot)));
  const [first] = columns;
  if (columns.every(({ nullable, descending }, at) => !nullable && descending === first.descending && values[at])) {
    return `(${columns.map((column) => column.sql).join(', ')}) ${sign(first)} (${values.join(', ')})`;
  }
  const after = columns.reduceRight((rest, column, at) => {
    const { sql, nullable, nullsFirst } = column;
    if (values[at] === null) return `(${nullsFirst ? `${sql} IS NOT NULL OR ` : ''}${sql} IS NULL AND ${rest})`;
    const nulls = nullable && !nullsFirst ? ` OR ${sql} IS NULL` : '';
    return `(${sql} ${sign(column)} ${values[at]}${nulls} OR ${sql} = ${values[at]} AND ${rest})`;
  }, 'FALSE');
  // This says nothing new, but lets an index on the first column start at the cursor.
  const seekable = values[0] !== null && (!first.nullable || first.nullsFirst);
  return seekable ? `${first.sql} ${sign(first)}= ${values[0]} AND ${after}` : after;
}
