import { createHash } from 'node:crypto';
import type { TableColumn } from '../../metadata/catalog';
import { fitsIdentifier, quoteIdentifier } from '../../util/strings';

const NAME = String.raw`(?:"(?:[^"\0]|"")+"|[\p{L}_][\p{L}\d_$]*)`;

/** A name as SQL spells it, with or without a schema. */
export const SQL_NAME = new RegExp(String.raw`^(?:${NAME}\.)?${NAME}$`, 'u');

/** An operator, bare or with its schema. Two dashes or a slash and a star would start a comment. */
export const SQL_OPERATOR = new RegExp(
  String.raw`^(?!.*(?:--|/\*))(?:SYMBOL|OPERATOR\(${NAME}\.SYMBOL\))$`.replaceAll('SYMBOL', '[-+*/<>=~!@#%^&|`?]+'),
  'iu',
);

export const shortHash = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 8);

export const joinNames = (columns: readonly TableColumn[]): string => columns.map((column) => column.name).join('_');

/** A name in the form of `DETAILED_INDEX_NAME`, however long its stem is. */
export function detailedName(stem: string, definition: string): string {
  const suffix = `_x${shortHash(definition)}`;
  const characters = [...stem];
  while (!fitsIdentifier(characters.join('') + suffix)) characters.pop();
  return characters.join('') + suffix;
}

/** A collation's name may hold dots, as `en_US.utf8` does, so only one that ends in a quote is read as SQL. */
export function collationSql(name: string | undefined): string | undefined {
  if (name === undefined) return undefined;
  return name.endsWith('"') && SQL_NAME.test(name) ? name : quoteIdentifier(name);
}
