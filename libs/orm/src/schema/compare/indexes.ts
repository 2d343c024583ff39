// When two indexes are the same, and which ones are the models' to change.
import { quoteIdentifier } from '../../util/strings';
import {
  hasDetails,
  type IndexDescription,
  type IndexItemDescription,
  type Named,
  qualifiedName,
  sameList,
  type SchemaDescription,
  sameSet,
} from '../describe/description';
import { sameObjectName } from '../sql-text';

export const INVALID_INDEX = 'which is invalid, since its build failed or is under way';

/** How the old columns and SQL of one table relate to the new. */
export interface TableChange {
  /** The new names of old columns. One that is gone has none. */
  rename(names: readonly string[]): (string | undefined)[];
  sameSql(old: string | undefined, wanted: string | undefined): Promise<boolean>;
}

export async function sameIndex(old: IndexDescription, index: IndexDescription, change: TableChange): Promise<boolean> {
  const alike =
    !old.invalid &&
    old.unique === index.unique &&
    old.using === index.using &&
    !old.nullsNotDistinct === !index.nullsNotDistinct &&
    (old.deferrable === index.deferrable || hasHandMadeTiming(old, index)) &&
    sameSet(change.rename(old.include ?? []), index.include ?? []) &&
    old.items.length === index.items.length &&
    old.items.every((item, at) => sameOptions(item, index.items[at]));
  if (!alike) return false;
  for (const [at, item] of old.items.entries()) if (!(await sameValue(item, index.items[at], change))) return false;
  return change.sameSql(old.where, index.where);
}

/** A unique constraint that was made deferrable by hand stays so, while its model gives only a list of columns. */
export function hasHandMadeTiming(old: IndexDescription, index: IndexDescription): boolean {
  return !old.ownsDetails && !index.ownsDetails && index.deferrable === undefined;
}

/** Whether a foreign key points at its columns, for which PostgreSQL needs one that is not deferrable. */
export function isReferenced(index: IndexDescription, table: Named, schema: SchemaDescription): boolean {
  return schema.tables.some(({ foreignKeys }) =>
    foreignKeys.some(
      (key) => qualifiedName(key.target) === qualifiedName(table) && sameSet(key.references, index.columns),
    ),
  );
}

/** An index that is more than a list of columns is the models' only if they have it, had it, or need its name. */
export function isHandMade(old: IndexDescription, wanted: readonly IndexDescription[]): boolean {
  return hasDetails(old) && !old.ownsDetails && !wanted.some(({ name }) => name === old.name);
}

function sameOptions(old: IndexItemDescription, item: IndexItemDescription): boolean {
  const same = (option: 'opclass' | 'collation'): boolean =>
    (old[option] ?? item[option]) === undefined ||
    sameObjectName(old[option] ?? old.effective?.[option], item[option] ?? item.effective?.[option]);
  const symbol = ({ operator }: IndexItemDescription): string | undefined => operator?.replace(/^.*\.|\)$/gs, '');
  return old.order === item.order && symbol(old) === symbol(item) && same('opclass') && same('collation');
}

/** PostgreSQL stores an expression that is only a column as that column. */
async function sameValue(old: IndexItemDescription, item: IndexItemDescription, change: TableChange): Promise<boolean> {
  if (old.column !== undefined && item.column !== undefined)
    return sameList(change.rename([old.column]), [item.column]);
  return change.sameSql(old.sql ?? quoteIdentifier(old.column!), item.sql ?? quoteIdentifier(item.column!));
}
