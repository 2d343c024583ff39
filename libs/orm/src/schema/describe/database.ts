import type { Connection } from '../../connection/contract';
import { PARENT_TRIGGER } from '../../metadata/parent-trigger';
import type { ReferentialAction } from '../../model/options';
import {
  type CheckDescription,
  type ColumnDescription,
  type ForeignKeyDescription,
  type IndexDescription,
  type KeyDescription,
  type Named,
  qualifiedName,
  type SchemaDescription,
  type TableDescription,
  type TriggerDescription,
  type RowSecurity,
} from './description';
import { FALLBACK_POLICY, TENANT_POLICY } from './tenants';

const ACTIONS: Readonly<Record<string, ReferentialAction>> = {
  a: 'no action',
  r: 'restrict',
  c: 'cascade',
  n: 'set null',
  d: 'set default',
};

/** SQL for the name of a namespace: null for the current schema. */
export const schemaNameSql = (oid: string): string =>
  `(SELECT nullif(nspname, current_schema()) FROM pg_namespace WHERE oid = ${oid})`;

/** SQL that is true for the namespaces that hold a user's objects. */
export const isUserSchemaSql = (oid: string): string =>
  `${oid} IN (SELECT oid FROM pg_namespace WHERE nspname !~ '^pg_' AND nspname <> 'information_schema')`;

const namesSql = (table: string, numbers: string): string => `
  ARRAY(SELECT attname FROM unnest(${numbers}) WITH ORDINALITY AS key(number, position)
        JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY position)`;

const collationSql = (oid: string): string => `
  (SELECT CASE WHEN pg_collation_is_visible(oid) THEN '' ELSE collnamespace::regnamespace || '.' END
     || '"' || replace(collname, '"', '""') || '"' FROM pg_collation WHERE oid = ${oid})`;

export const listSql = (query: string): string => `(SELECT coalesce(json_agg(item), '[]') FROM (${query}) item)`;

/**
 * SQL that is true when the column `a` has a comment, grants or settings. Of its options, only those for n_distinct are a
 * user's to set. Servers before 14 have no attcompression.
 */
export const IS_CUSTOMIZED = `(col_description(a.attrelid, a.attnum) IS NOT NULL OR a.attacl IS NOT NULL
    OR a.attoptions::text ~ 'n_distinct' OR coalesce(a.attstattarget, -1) >= 0 OR coalesce(to_jsonb(a) ->> 'attcompression', '') <> ''
    OR a.attstorage <> (SELECT typstorage FROM pg_type WHERE oid = a.atttypid))`;

const CONSTRAINT_TRAITS = `'notValid', nullif(NOT k.convalidated, false), 'matchFull', nullif(k.confmatchtype = 'f', false),
    'noInherit', nullif(k.contype = 'c' AND k.connoinherit, false), 'comment', obj_description(k.oid, 'pg_constraint')`;

const INDEX_TRAITS = `'comment', obj_description(k.oid, 'pg_constraint'), 'indexComment', obj_description(x.oid, 'pg_class'),
    'parameters', (SELECT string_agg(format('%I = %L', option_name, option_value), ', ') FROM pg_options_to_table(x.reloptions)),
    'tablespace', (SELECT spcname FROM pg_tablespace WHERE oid = x.reltablespace),
    'clustered', nullif(i.indisclustered, false), 'replicaIdentity', nullif(i.indisreplident, false)`;

const COLUMNS = `
  SELECT a.attname AS name, format_type(a.atttypid, a.atttypmod) AS type, NOT a.attnotnull AS nullable,
    a.attidentity <> '' AS identity, col_description(c.oid, a.attnum) AS comment,
    nullif(${collationSql('a.attcollation')}, '"default"') AS collation,
    CASE WHEN a.attgenerated = '' THEN pg_get_expr(d.adbin, d.adrelid) END AS default,
    CASE WHEN a.attgenerated <> '' THEN pg_get_expr(d.adbin, d.adrelid) END AS "generatedAs",
    s.seqrelid::regclass::text AS serial, s.seqtypid::regtype::text AS "serialType",
    nullif(a.attinhcount > 0, false) AS inherited, nullif(${IS_CUSTOMIZED}, false) AS customized,
    CASE WHEN c.relkind = 'p' THEN EXISTS (
      SELECT FROM pg_partition_tree(c.oid) JOIN pg_attribute part ON part.attrelid = relid AND part.attname = a.attname
        JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = relid AND objsubid = part.attnum AND deptype = 'i'
          AND refobjid = relid AND refobjsubid = 0) END AS partitions,
    (SELECT json_build_object('schema', ${schemaNameSql('e.typnamespace')}, 'name', e.typname)
     FROM pg_type t JOIN pg_type e ON e.oid IN (t.oid, t.typelem) WHERE t.oid = a.atttypid AND e.typtype = 'e') AS enum
  FROM pg_attribute a LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    LEFT JOIN LATERAL (SELECT seqrelid, seqtypid FROM pg_depend owned JOIN pg_sequence ON seqrelid = owned.objid
      WHERE owned.classid = 'pg_class'::regclass AND owned.refclassid = 'pg_class'::regclass AND owned.deptype = 'a'
        AND owned.refobjid = c.oid AND owned.refobjsubid = a.attnum
        AND pg_get_expr(d.adbin, d.adrelid) = format('nextval(%L::regclass)', owned.objid::regclass) LIMIT 1) s ON true
  WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum`;

// A foreign key to a partitioned table has a copy for each partition, which names the real one as its parent.
// Servers before 15 have no confdelsetcols.
const FOREIGN_KEYS = `
  SELECT k.conname AS name, ${namesSql('k.conrelid', 'k.conkey')} AS columns,
    json_build_object('schema', ${schemaNameSql('target.relnamespace')}, 'name', target.relname) AS target,
    ${namesSql('k.confrelid', 'k.confkey')} AS references, k.confdeltype AS "onDelete", k.confupdtype AS "onUpdate",
    nullif(${namesSql('k.conrelid', `translate(to_jsonb(k) ->> 'confdelsetcols', '[]', '{}')::int2[]`)}, '{}') AS "onDeleteSets",
    CASE WHEN k.condeferred THEN 'DEFERRABLE INITIALLY DEFERRED' WHEN k.condeferrable THEN 'DEFERRABLE' END AS timing,
    json_build_object(${CONSTRAINT_TRAITS}) AS traits
  FROM pg_constraint k JOIN pg_class target ON target.oid = k.confrelid
  WHERE k.conrelid = c.oid AND k.contype = 'f' AND k.conparentid = 0 ORDER BY k.conname`;

// The catalog does not hold an expression's own collation, but the definition names one that differs from it.
const INDEX_ITEMS = `
  SELECT a.attname AS column, CASE WHEN a.attname IS NULL THEN spelling END AS sql,
    (ARRAY[NULL, 'desc nulls last', 'asc nulls first', 'desc'])[(i.indoption[n] & 3) + 1] AS order,
    CASE WHEN NOT o.opcdefault THEN opclass END AS opclass,
    CASE WHEN i.indcollation[n] NOT IN (0, a.attcollation)
        OR (a.attname IS NULL AND strpos(pg_get_indexdef(x.oid, 0, false), spelling || ' COLLATE ') > 0)
      THEN collation_name END AS collation,
    (SELECT CASE WHEN pg_operator_is_visible(oid) THEN oprname::text
                 ELSE format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname) END
     FROM pg_operator WHERE oid = k.conexclop[n + 1]) AS operator,
    json_build_object('opclass', opclass, 'collation', collation_name) AS effective
  FROM (SELECT class, position::integer - 1 AS n FROM unnest(i.indclass::oid[]) WITH ORDINALITY AS list(class, position)) key
    JOIN pg_opclass o ON o.oid = class
    LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = i.indkey[n],
    LATERAL (SELECT pg_get_indexdef(x.oid, n + 1, false) AS spelling, ${collationSql('i.indcollation[n]')} AS collation_name,
      CASE WHEN pg_opclass_is_visible(o.oid) THEN '' ELSE o.opcnamespace::regnamespace || '.' END
        || quote_ident(o.opcname) AS opclass) AS names
  ORDER BY n`;

// Temporal: a key WITHOUT OVERLAPS. Servers before 15 have no indnullsnotdistinct.
const INDEXES = `
  SELECT x.relname AS name, ${namesSql('i.indrelid', '(i.indkey::int2[])[0:i.indnkeyatts - 1]')} AS columns,
    ${listSql(INDEX_ITEMS)} AS items,
    nullif(${namesSql('i.indrelid', '(i.indkey::int2[])[i.indnkeyatts:]')}, '{}') AS include,
    i.indisprimary AS primary, i.indisunique AS unique, am.amname AS using, NOT i.indisvalid AS invalid,
    pg_get_expr(i.indpred, i.indrelid) AS where, k.oid IS NOT NULL AS constraint,
    nullif((to_jsonb(i) ->> 'indnullsnotdistinct')::boolean, false) AS "nullsNotDistinct",
    CASE WHEN k.condeferred THEN 'deferred' WHEN k.condeferrable THEN 'immediate' END AS deferrable,
    i.indisunique AND i.indisexclusion AS temporal, json_build_object(${INDEX_TRAITS}) AS traits
  FROM pg_index i JOIN pg_class x ON x.oid = i.indexrelid JOIN pg_am am ON am.oid = x.relam
    LEFT JOIN pg_constraint k ON k.conrelid = c.oid AND k.conindid = x.oid AND k.contype IN ('p', 'u', 'x')
  WHERE i.indrelid = c.oid ORDER BY x.relname`;

const CHECKS = `
  SELECT conname AS name, pg_get_expr(conbin, conrelid) AS sql, nullif(coninhcount > 0, false) AS inherited,
    json_build_object(${CONSTRAINT_TRAITS}) AS traits
  FROM pg_constraint k WHERE conrelid = c.oid AND contype = 'c' ORDER BY conname`;

const TRIGGER = `
  SELECT proname AS function, prosrc AS body FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid
  WHERE tgrelid = c.oid AND tgname = '${PARENT_TRIGGER}'`;

const ROW_SECURITY = `
  SELECT c.relrowsecurity AS enabled, c.relforcerowsecurity AS forced,
    max(coalesce(condition, 'true')) FILTER (WHERE polname = '${TENANT_POLICY}') AS condition,
    bool_or(polpermissive OR polcmd <> '*' OR polroles <> '{0}' OR pg_get_expr(polwithcheck, polrelid) <> condition)
      FILTER (WHERE polname = '${TENANT_POLICY}') AS weakened,
    count(*) FILTER (WHERE polname = '${FALLBACK_POLICY}') > 0 AS fallback,
    bool_or(polname NOT IN ('${TENANT_POLICY}', '${FALLBACK_POLICY}')) AS "hasOthers"
  FROM pg_policy, pg_get_expr(polqual, polrelid) AS condition WHERE polrelid = c.oid`;

const PARENTS = `
  SELECT ${schemaNameSql('p.relnamespace')} AS schema, p.relname AS name
  FROM pg_inherits JOIN pg_class p ON p.oid = inhparent WHERE inhrelid = c.oid ORDER BY inhseqno`;

const TABLES = `
  SELECT ${schemaNameSql('c.relnamespace')} AS schema, c.relname AS name, obj_description(c.oid, 'pg_class') AS comment,
    ${listSql(COLUMNS)} AS columns, ${listSql(FOREIGN_KEYS)} AS "foreignKeys", ${listSql(INDEXES)} AS indexes,
    ${listSql(CHECKS)} AS checks, (SELECT to_json(item) FROM (${TRIGGER}) item) AS "parentTrigger",
    (SELECT to_json(item) FROM (${ROW_SECURITY}) item) AS "rowSecurity", ${listSql(PARENTS)} AS inherits
  FROM pg_class c
  WHERE c.relkind IN ('r', 'p') AND NOT c.relispartition AND ${isUserSchemaSql('c.relnamespace')}
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
  ORDER BY 1 NULLS FIRST, 2`;

const ENUMS = `
  SELECT ${schemaNameSql('t.typnamespace')} AS schema, t.typname AS name,
    ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) AS labels
  FROM pg_type t WHERE t.typtype = 'e' ORDER BY 1 NULLS FIRST, 2`;

// One statement, so that all parts are of the same moment.
const EVERYTHING = `
  json_build_object(
    'schemas', ARRAY(SELECT nspname FROM pg_namespace n
      WHERE nspname IS DISTINCT FROM current_schema() AND ${isUserSchemaSql('n.oid')} ORDER BY 1),
    'extensions', ARRAY(SELECT extname FROM pg_extension ORDER BY 1),
    'enums', ${listSql(ENUMS)},
    'tables', ${listSql(TABLES)})`;

interface TableRow extends Named {
  readonly comment?: string;
  readonly columns: (Omit<ColumnDescription, 'enum'> & { enum?: Named })[];
  readonly foreignKeys: (Omit<ForeignKeyDescription, 'onDelete' | 'onUpdate'> & {
    onDelete: string;
    onUpdate: string;
  })[];
  readonly indexes: (IndexDescription & { primary: boolean; temporal: boolean })[];
  readonly checks: CheckDescription[];
  readonly parentTrigger?: TriggerDescription;
  readonly rowSecurity: RowSecurity;
}

/** The value of a json expression over the system catalogs, without its null fields. */
export async function readCatalog(connection: Connection, expression: string): Promise<unknown> {
  // The planner overrates such statements, and compiling one would take far longer than running it.
  const [{ json }] = await connection.transaction(async () => {
    const [{ jit }] = await connection.query<{ jit: string }>('SHOW jit');
    await connection.query('SET LOCAL jit = off');
    const rows = await connection.query<{ json: string }>(`SELECT json_strip_nulls(${expression})::text AS json`);
    await connection.query(`SELECT set_config('jit', $1, true)`, [jit]);
    return rows;
  });
  return JSON.parse(json);
}

/** Every table and enum type of the database, partitions and the tables of extensions aside. */
export async function describeDatabase(connection: Connection): Promise<SchemaDescription> {
  const rows = (await readCatalog(connection, EVERYTHING)) as Omit<SchemaDescription, 'tables'> & {
    tables: TableRow[];
  };
  const tables = rows.tables.map(describeTableRow);
  const usedBy = (type: Named): string[] =>
    tables.filter((table) => table.columns.some((column) => column.enum === qualifiedName(type))).map(qualifiedName);
  return { ...rows, enums: rows.enums.map((type) => ({ ...type, usedBy: usedBy(type) })), tables };
}

function describeTableRow(row: TableRow): TableDescription {
  const key: KeyDescription | undefined = row.indexes.find((index) => index.primary);
  const others = row.indexes.filter((index) => !index.primary);
  return {
    ...row,
    columns: row.columns.map((column) => ({
      ...column,
      identity: column.identity || column.serial !== undefined,
      enum: column.enum && qualifiedName(column.enum),
    })),
    primaryKey: key && { name: key.name, columns: key.columns, traits: key.traits },
    foreignKeys: row.foreignKeys.map((foreignKey) => ({
      ...foreignKey,
      onDelete: ACTIONS[foreignKey.onDelete],
      onUpdate: ACTIONS[foreignKey.onUpdate],
    })),
    indexes: others.filter((index) => !index.temporal),
    unmanaged: others.filter((index) => index.temporal).map((index) => index.name),
  };
}
