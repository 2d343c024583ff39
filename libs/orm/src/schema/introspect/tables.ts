// Which tables and views get a model, and what identifies their rows.
import type { Connection } from '../../connection/contract';
import { isUserSchemaSql, schemaNameSql } from '../describe/database';
import {
  type ColumnDescription,
  displayName,
  hasDetails,
  type Named,
  qualifiedName,
  sameSet,
  type TableDescription,
} from '../describe/description';
import { canBeKey } from '../describe/unique-keys';

/** A relation that is no ordinary table. */
export interface OtherRelation extends TableDescription {
  readonly kind: 'view' | 'materialized view' | 'foreign table' | 'partition';
}

const OTHER_RELATIONS = `
  SELECT ${schemaNameSql('c.relnamespace')} AS schema, relname AS name, obj_description(c.oid, 'pg_class') AS comment,
    CASE WHEN relispartition THEN 'partition' WHEN relkind = 'v' THEN 'view' WHEN relkind = 'm' THEN 'materialized view'
      ELSE 'foreign table' END AS kind,
    ARRAY(SELECT json_build_object('name', attname, 'type', format_type(atttypid, atttypmod), 'nullable', NOT attnotnull,
        'identity', false, 'comment', col_description(c.oid, attnum),
        'enum', (SELECT json_build_object('schema', ${schemaNameSql('e.typnamespace')}, 'name', e.typname)
          FROM pg_type t JOIN pg_type e ON e.oid IN (t.oid, t.typelem) WHERE t.oid = atttypid AND e.typtype = 'e'))
      FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND NOT relispartition
      ORDER BY attnum) AS columns
  FROM pg_class c
  WHERE (relkind IN ('v', 'm', 'f') OR (relkind IN ('r', 'p') AND relispartition)) AND ${isUserSchemaSql('c.relnamespace')}
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
  ORDER BY 4, 1 NULLS FIRST, 2`;

export async function readOtherRelations(connection: Connection): Promise<OtherRelation[]> {
  type Row = Omit<OtherRelation, 'columns'> & { columns: (Omit<ColumnDescription, 'enum'> & { enum?: Named })[] };
  const [{ json }] = await connection.query<{ json: string }>(
    `SELECT json_strip_nulls(coalesce(json_agg(item), '[]'))::text AS json FROM (${OTHER_RELATIONS}) AS item`,
  );
  return (JSON.parse(json) as Row[]).map((row) => ({
    ...row,
    columns: row.columns.map((column) => ({ ...column, enum: column.enum && qualifiedName(column.enum) })),
    foreignKeys: [],
    indexes: [],
    checks: [],
  }));
}

/** A foreign key with a PERIOD matches by overlap, and a relation by equality. Servers before 18 have no conperiod. */
export async function withoutTemporalKeys(
  connection: Connection,
  tables: readonly TableDescription[],
): Promise<TableDescription[]> {
  const rows = await connection.query<{ schema: string | null; table: string; name: string }>(`
    SELECT ${schemaNameSql('relnamespace')}::text AS schema, relname::text AS table, conname::text AS name
    FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid WHERE contype = 'f' AND to_jsonb(k) ->> 'conperiod' = 'true'`);
  return tables.map((table) => {
    const names = rows
      .filter((row) => row.table === table.name && (row.schema ?? undefined) === table.schema)
      .map(({ name }) => name);
    const foreignKeys = table.foreignKeys.filter(({ name }) => !names.includes(name));
    return { ...table, foreignKeys, unmanaged: [...(table.unmanaged ?? []), ...names] };
  });
}

/** Gives a table without a primary key its narrowest unique index as one, if it has any that can be a key. */
export function withUniqueKey(table: TableDescription, preferred: readonly string[] = ['id']): TableDescription {
  const rank = (columns: readonly string[]): number => (sameSet(columns, preferred) ? 0 : columns.length);
  const candidates = table.indexes
    .filter((index) => canBeKey(index, table) && new Set(index.columns).size === index.columns.length)
    .sort((left, right) => rank(left.columns) - rank(right.columns));
  const [index] = candidates;
  if (table.primaryKey || !index) return table;
  // The key stands for one plain index. Any other form has to be stated as well.
  const isImplied =
    !hasDetails(index) && candidates.filter(({ columns }) => sameSet(columns, index.columns)).length === 1;
  const indexes = isImplied ? table.indexes.filter((other) => other !== index) : table.indexes;
  return { ...table, primaryKey: { name: index.name, columns: index.columns }, indexes };
}

/** All that a read-only model needs: nothing is written through it, and migrations leave it alone. */
export function asReadOnly(table: TableDescription, key: readonly string[] = []): TableDescription {
  return {
    ...table,
    columns: table.columns.map(({ name, type, nullable, comment, enum: enumId }) => ({
      name,
      type,
      comment,
      enum: enumId,
      nullable: nullable && !key.includes(name),
      identity: false,
    })),
    primaryKey: { name: '', columns: key },
    indexes: [],
    checks: [],
    unmanaged: [],
  };
}

export const describeRelation = (table: TableDescription | OtherRelation): string =>
  `${'kind' in table ? table.kind : 'table'} ${displayName(table)}`;

const HISTORY_TABLES = new Set([
  ...['schema_migrations', 'ar_internal_metadata', 'django_migrations', 'alembic_version', '_prisma_migrations'],
  ...['knex_migrations', 'knex_migrations_lock', 'kysely_migration', 'kysely_migration_lock', 'typeorm_metadata'],
  ...['mikro_orm_migrations', 'sequelizemeta', '__drizzle_migrations', 'pgmigrations', 'flyway_schema_history'],
  ...['databasechangelog', 'databasechangeloglock', 'goose_db_version', 'gorp_migrations', 'atlas_schema_revisions'],
  ...['__diesel_schema_migrations', '_sqlx_migrations', '__efmigrationshistory', 'doctrine_migration_versions'],
]);

/** TypeORM's and Laravel's have a name that an app may use too, so their columns decide. */
export function isForeignHistory({ name, columns }: TableDescription): boolean {
  const names = columns.map((column) => column.name).sort();
  const hasUsualColumns = ['id,name,timestamp', 'batch,id,migration'].includes(names.join());
  return HISTORY_TABLES.has(name.toLowerCase()) || (/migrations$/i.test(name) && hasUsualColumns);
}
