// From an index of the database to an entry of `constraints`.
import { quoteIdentifier } from '../../util/strings';
import { type IndexDescription, type IndexItemDescription, isBareColumn, isExclusion } from '../describe/description';
import { parseTypeName, withoutOuterParentheses } from '../sql-text';
import type { ModelDraft, Options } from './draft';

/** A collation as a model names it: bare, unless it needs its schema or holds a quote. */
export function collationOption(sql: string | undefined): string | undefined {
  if (sql === undefined) return undefined;
  const { schema, name } = parseTypeName(sql);
  return schema === undefined && !name.includes('"') ? name : sql;
}

/** PostgreSQL may put two pairs around an item. */
const bareExpression = (sql: string): string => withoutOuterParentheses(withoutOuterParentheses(sql));

export function buildConstraint(index: IndexDescription, { stored, origin }: ModelDraft): Options {
  const { unique, where, using, include, nullsNotDistinct, deferrable, name } = index;
  const fieldName = (column: string): string =>
    stored.find((field) => field.columns.length === 1 && field.columns[0] === column)?.name ?? column;
  const buildItem = (item: IndexItemDescription): string | Options =>
    // A root has no field for a column of its subclasses, and on the subclass the constraint would be partial.
    origin?.columns.get(item.column ?? '')?.inSubclass
      ? buildItem({ ...item, column: undefined, sql: quoteIdentifier(item.column!) })
      : isBareColumn(item)
        ? fieldName(item.column!)
        : {
            field: item.column && fieldName(item.column),
            sql: item.sql && bareExpression(item.sql),
            collation: collationOption(item.collation),
            opclass: item.opclass,
            order: item.order,
            with: item.operator,
          };
  const kind = unique ? 'unique' : isExclusion(index) ? 'exclude' : 'index';
  return {
    [kind]: index.items.map(buildItem),
    include: include?.map(fieldName),
    where: where && withoutOuterParentheses(where),
    using: using === (kind === 'exclude' ? 'gist' : 'btree') ? undefined : using,
    nullsNotDistinct,
    deferrable,
    withDeleted: (kind !== 'index' && origin?.softDeletes) || undefined,
    name,
  };
}
