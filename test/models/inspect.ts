import { ModelDefinitionError, scanModels } from 'nestjs-heirloom';
import type { Class, Orm } from 'nestjs-heirloom';

type Catalog = Orm['catalog'];

export const fieldsOf = (catalog: Catalog, model: Class): string[] => [...catalog.model(model).fields.keys()];

/** The error that scanning the models gives. */
export function refusalOf(...args: Parameters<typeof scanModels>): ModelDefinitionError {
  try {
    scanModels(...args);
  } catch (error) {
    if (error instanceof ModelDefinitionError) return error;
    throw error;
  }
  throw new Error('The models were accepted.');
}

export async function tablesIn(orm: Orm, schema = 'public'): Promise<string[]> {
  const rows = await orm.sql`SELECT tablename FROM pg_tables WHERE schemaname = ${schema} ORDER BY 1`;
  return rows.map((row: any) => row.tablename);
}

/** A table's columns as PostgreSQL has them, by name: `character varying(50) not null`. */
export async function columnsIn(orm: Orm, table: string): Promise<Record<string, string>> {
  const rows = await orm.sql`
    SELECT attname, format_type(atttypid, atttypmod) || CASE WHEN attnotnull THEN ' not null' ELSE '' END AS type
    FROM pg_attribute WHERE attrelid = ${table}::regclass AND attnum > 0 ORDER BY attnum`;
  return Object.fromEntries(rows.map((row: any) => [row.attname, row.type]));
}

export const columnNamesIn = async (orm: Orm, table: string) => Object.keys(await columnsIn(orm, table));

/** A table's indexes, keys and checks as PostgreSQL has them, by name. */
export async function constraintsIn(orm: Orm, table: string): Promise<Record<string, string>> {
  const rows = await orm.sql`
    SELECT conname::text AS name, pg_get_constraintdef(oid) AS sql
    FROM pg_constraint WHERE conrelid = ${table}::regclass AND contype <> 'n'
    UNION ALL
    SELECT relname::text, regexp_replace(pg_get_indexdef(indexrelid), '^CREATE (.*INDEX) .* USING', '\\1')
    FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid
    WHERE indrelid = ${table}::regclass
      AND NOT EXISTS (SELECT FROM pg_constraint WHERE conindid = indexrelid AND contype <> 'f')
    ORDER BY 1`;
  return Object.fromEntries(rows.map((row: any) => [row.name, row.sql]));
}
