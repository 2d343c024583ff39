// The statements that take a row out of a joined subclass's table and leave its parent's row.
import type { ModelInfo, Table } from '../../metadata/catalog';
import { KEEP_PARENT_GUARD, KEEP_PARENT_SETTING, PARENT_TRIGGER } from '../../metadata/parent-trigger';
import { quoteLiteral } from '../../util/strings';
import type { Sql } from '../ast/parameters';
import { SqlWriter } from './from';

/**
 * Tells the parent trigger to keep the parent's row, or with 'off' no longer to. If the trigger's function cannot be
 * told yet, it gives the statement that teaches it.
 */
export function planKeepParent(model: ModelInfo, table: Table): Sql {
  const writer = new SqlWriter(model, false);
  const setting = quoteLiteral(KEEP_PARENT_SETTING);
  const trigger = `tgrelid = ${quoteLiteral(table.sql)}::regclass AND tgname = ${quoteLiteral(PARENT_TRIGGER)}`;
  const upgrade = `replace(pg_get_functiondef(tgfoid), 'BEGIN DELETE FROM', ${quoteLiteral(`BEGIN ${KEEP_PARENT_GUARD}DELETE FROM`)})`;
  const missing = `SELECT ${upgrade} FROM pg_trigger WHERE ${trigger} AND strpos(pg_get_functiondef(tgfoid), ${setting}) = 0`;
  return writer.finish(`SELECT (${missing}), set_config(${setting}, ${writer.bind(0)}, true)`, false);
}

/** Its values are the key. The rows in the tables below follow by their foreign keys. */
export function planDeleteFromTable(model: ModelInfo, table: Table): Sql {
  const writer = new SqlWriter(model, false);
  const where = table.primaryKey.map((column, at) => `${column.sql} = ${writer.bind(at)}`).join(' AND ');
  return writer.finish(`DELETE FROM ${table.sql} WHERE ${where}`, false);
}
