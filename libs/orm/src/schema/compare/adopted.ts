// Forms that an existing table may have in place of those that a model would make, since they do the same job.
import {
  findColumn,
  findTable,
  qualifiedName,
  sameSet,
  type SchemaDescription,
  type TableDescription,
} from '../describe/description';
import { canBeKey } from '../describe/unique-keys';
import { formerName, type Renames } from './renames';

/** A column's name in the database, from its name in the model. */
type Former = (name: string) => string;

/** `wanted`, with a unique index for a primary key and `varchar` for `text` where the database has those. */
export function withAdoptedForms(
  wanted: SchemaDescription,
  database: SchemaDescription,
  renames: Renames,
): SchemaDescription {
  const tables = wanted.tables.map((table) => {
    const id = qualifiedName(table);
    const found = findTable(database, formerName(id, renames.tables) ?? '');
    const former: Former = (name) => formerName(name, renames.columns.get(id)) ?? '';
    return found ? withUniqueKey(withVarchars(table, found, former), found, former) : table;
  });
  return { ...wanted, tables };
}

function withVarchars(table: TableDescription, found: TableDescription, former: Former): TableDescription {
  const columns = table.columns.map((column) => {
    const type = findColumn(found, former(column.name))?.type;
    const isAlike = type !== column.type && type?.replace(/^character varying(?=(\[\])?$)/, 'text') === column.type;
    return isAlike ? { ...column, type } : column;
  });
  return { ...table, columns };
}

/** The tables of a hierarchy are joined by real primary keys. */
function withUniqueKey(table: TableDescription, found: TableDescription, former: Former): TableDescription {
  const { primaryKey: key, indexes } = table;
  if (!key || found.primaryKey || table.hierarchy) return table;
  const index = found.indexes.find((one) => canBeKey(one, found) && sameSet(one.columns, key.columns.map(former)));
  if (!index) return table;
  // A model may state the index itself, as it has to when the index is more than a list of columns.
  if (indexes.some((one) => canBeKey(one, table) && sameSet(one.columns, key.columns)))
    return { ...table, primaryKey: undefined };
  const columns = index.columns.map((name) => key.columns.find((one) => former(one) === name)!);
  const items = index.items.map((item, at) => ({ ...item, column: columns[at] }));
  return { ...table, primaryKey: undefined, indexes: [...indexes, { ...index, columns, items }] };
}
