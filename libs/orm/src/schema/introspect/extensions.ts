import type { Connection } from '../../connection/contract';
import type { Named } from '../describe/description';

// From the tables to their indexes, constraints and defaults, and on to all that those depend on, at any depth.
const NEEDED = `
  WITH RECURSIVE tables AS (SELECT c.oid AS id FROM json_to_recordset($1) AS given(schema text, name text)
    JOIN pg_namespace n ON nspname = coalesce(given.schema, current_schema())
    JOIN pg_class c ON relnamespace = n.oid AND relname = given.name),
  used(classid, objid) AS (
    SELECT 'pg_class'::regclass::oid, id FROM tables
    UNION SELECT classid, objid FROM pg_depend JOIN tables ON refclassid = 'pg_class'::regclass AND refobjid = id
      WHERE classid IN ('pg_constraint'::regclass, 'pg_attrdef'::regclass)
    UNION SELECT 'pg_class'::regclass::oid, indexrelid FROM pg_index JOIN tables ON indrelid = id
    UNION SELECT refclassid, refobjid FROM pg_depend JOIN used USING (classid, objid)
      WHERE refclassid NOT IN ('pg_class'::regclass, 'pg_constraint'::regclass, 'pg_namespace'::regclass))
  SELECT extname::text AS name FROM pg_extension JOIN used ON classid = 'pg_extension'::regclass AND objid = oid
  WHERE extname <> 'plpgsql' ORDER BY 1`;

/** The extensions whose types, functions, collations or operator classes the tables use. */
export async function findNeededExtensions(connection: Connection, tables: readonly Named[]): Promise<string[]> {
  const rows = await connection.query<{ name: string }>(NEEDED, [
    JSON.stringify(tables.map(({ schema, name }) => ({ schema, name }))),
  ]);
  return rows.map(({ name }) => name);
}
