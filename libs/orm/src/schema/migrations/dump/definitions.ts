// The statements that make each kind of object, in PostgreSQL's own spelling, so that no clause of it is lost.
import { schemaNameSql } from '../../describe/database';

/** PostgreSQL's own objects have lower ids. */
export const FIRST_USER_ID = 16384;

/** Names in the current schema stay bare, as in every migration. */
const nameSql = (namespace: string, name: string): string =>
  `concat(quote_ident(${schemaNameSql(namespace)}) || '.', quote_ident(${name}))`;

const TABLE_NAME = nameSql('c.relnamespace', 'c.relname');
const TYPE_NAME = nameSql('t.typnamespace', 't.typname');

/** Some definitions always name the schema of their subject, which follows `lead`. */
const withoutCurrentSchemaSql = (definition: string, lead: string): string => `
  (SELECT CASE WHEN at = 0 THEN text ELSE overlay(text PLACING '${lead}' FROM at FOR length(qualified)) END
   FROM (SELECT ${definition} AS text, '${lead}' || quote_ident(current_schema()) || '.' AS qualified) AS given,
     strpos(text, qualified) AS at)`;

const collateSql = (collation: string, type: string): string =>
  `' COLLATE ' || nullif(${collation}, (SELECT typcollation FROM pg_type WHERE oid = ${type}))::regcollation`;

const optionsSql = (list: string): string => `
  ' WITH (' || (SELECT string_agg(format('%I = %L', option_name, option_value), ', ') FROM pg_options_to_table(${list})) || ')'`;

/** Those options of the sequence `s` that are not the default. */
const SEQUENCE_OPTIONS = `nullif(concat_ws(' ',
  'INCREMENT ' || nullif(s.seqincrement, 1),
  'MINVALUE ' || CASE WHEN s.seqincrement < 0 OR s.seqmin <> 1 THEN s.seqmin END,
  'MAXVALUE ' || CASE WHEN s.seqincrement < 0 OR s.seqmax <> CASE s.seqtypid WHEN 'int2'::regtype THEN 32767
    WHEN 'int4'::regtype THEN 2147483647 ELSE 9223372036854775807 END THEN s.seqmax END,
  'START ' || CASE WHEN s.seqincrement < 0 OR s.seqstart <> s.seqmin THEN s.seqstart END,
  'CACHE ' || nullif(s.seqcache, 1), CASE WHEN s.seqcycle THEN 'CYCLE' END), '')`;

const ownedSequencesSql = (dependency: 'a' | 'i'): string => `
  pg_depend owned JOIN pg_sequence s ON s.seqrelid = owned.objid WHERE owned.classid = 'pg_class'::regclass
    AND owned.refclassid = 'pg_class'::regclass AND owned.refobjid = c.oid AND owned.deptype = '${dependency}'`;

const ATTRIBUTES = `pg_attribute a LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
  WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped`;

// From PostgreSQL 18 on, NOT NULL is a constraint too, which may be NOT VALID.
const IS_NOT_NULL = `a.attnotnull AND NOT EXISTS (
  SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'n' AND conkey[1] = a.attnum AND NOT convalidated)`;

const COLUMN = `concat(quote_ident(a.attname), ' ', format_type(a.atttypid, a.atttypmod), ${collateSql('a.attcollation', 'a.atttypid')},
  CASE
    WHEN a.attidentity <> '' THEN concat(' GENERATED ', CASE a.attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END,
      ' AS IDENTITY', (SELECT ' (' || ${SEQUENCE_OPTIONS} || ')' FROM ${ownedSequencesSql('i')} AND owned.refobjsubid = a.attnum))
    WHEN a.attgenerated <> '' THEN format(' GENERATED ALWAYS AS (%s) %s', pg_get_expr(d.adbin, d.adrelid),
      CASE a.attgenerated WHEN 's' THEN 'STORED' ELSE 'VIRTUAL' END)
    ELSE ' DEFAULT ' || pg_get_expr(d.adbin, d.adrelid) END,
  CASE WHEN ${IS_NOT_NULL} AND a.attidentity = '' THEN ' NOT NULL' END)`;

const PARTS = `E' (\\n  ' || nullif(array_to_string(
  ARRAY(SELECT ${COLUMN} FROM ${ATTRIBUTES} AND a.attislocal ORDER BY a.attnum)
    || ARRAY(SELECT format('CONSTRAINT %I %s', conname, pg_get_constraintdef(oid)) FROM pg_constraint
             WHERE conrelid = c.oid AND contype = 'p' AND conparentid = 0), E',\\n  '), '') || E'\\n)'`;

const PARENTS = `(SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno) FROM pg_inherits WHERE inhrelid = c.oid)`;

/** What a partition or a child has changed in the columns that it inherits. */
const OVERRIDES = `ARRAY(
  SELECT format('ALTER TABLE %s ALTER COLUMN %I %s', ${TABLE_NAME}, name, action)
  FROM (SELECT a.attname AS name, a.attnum AS position, a.attnotnull AS required, pg_get_expr(d.adbin, d.adrelid) AS value
        FROM ${ATTRIBUTES} AND NOT a.attislocal AND a.attgenerated = '') AS own,
    LATERAL (SELECT bool_or(attnotnull) AS required, min(pg_get_expr(adbin, adrelid)) AS value
      FROM pg_inherits JOIN pg_attribute ON attrelid = inhparent AND attname = own.name
        LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum WHERE inhrelid = c.oid) AS parent,
    unnest(ARRAY[CASE WHEN own.required AND NOT parent.required THEN 'SET NOT NULL' END,
      CASE WHEN own.value IS DISTINCT FROM parent.value THEN coalesce('SET DEFAULT ' || own.value, 'DROP DEFAULT') END]) AS action
  WHERE action IS NOT NULL ORDER BY position)`;

const commentsSql = (kind: string): string => `ARRAY(
  SELECT format('COMMENT ON %s IS %L', CASE objsubid WHEN 0 THEN ${kind} || ' ' || ${TABLE_NAME}
    ELSE format('COLUMN %s.%I', ${TABLE_NAME}, (SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum = objsubid)) END,
    description)
  FROM pg_description WHERE classoid = 'pg_class'::regclass AND objoid = c.oid ORDER BY objsubid)`;

const VIEW_KIND = `CASE c.relkind WHEN 'm' THEN 'MATERIALIZED VIEW' ELSE 'VIEW' END`;

export interface Definition {
  readonly kind: string;
  /** The system catalog, and its alias in the SQL below. */
  readonly catalog: readonly [name: string, alias: string];
  /** Joins and a WHERE clause. */
  readonly rest: string;
  /** An array of statements, in which a null is none. */
  readonly statements: string;
  /** The id of the table or view that it is a part of. */
  readonly table?: string;
  /** The id of its schema, if it is wanted there even though no table uses it. */
  readonly schema?: string;
}

/** In the order in which they are made, where no dependency says otherwise. */
export const DEFINITIONS: readonly Definition[] = [
  {
    kind: 'schema',
    catalog: ['pg_namespace', 'n'],
    rest: 'WHERE true',
    statements: `ARRAY['CREATE SCHEMA IF NOT EXISTS ' || quote_ident(${schemaNameSql('n.oid')})]`,
  },
  {
    kind: 'extension',
    catalog: ['pg_extension', 'e'],
    rest: 'WHERE true',
    statements: `ARRAY[concat('CREATE EXTENSION IF NOT EXISTS ', quote_ident(extname),
      ' SCHEMA ' || quote_ident(${schemaNameSql('extnamespace')}), ' CASCADE')]`,
  },
  {
    // The column of an ICU locale has had three names, and collicurules came with PostgreSQL 16.
    kind: 'collation',
    catalog: ['pg_collation', 'k'],
    rest: `, to_jsonb(k) AS facts WHERE collprovider <> 'd'`,
    statements: `ARRAY[format('CREATE COLLATION IF NOT EXISTS %s (%s)', ${nameSql('collnamespace', 'collname')}, concat_ws(', ',
      'provider = ' || CASE collprovider WHEN 'i' THEN 'icu' WHEN 'b' THEN 'builtin' ELSE 'libc' END,
      CASE collprovider WHEN 'c' THEN format('lc_collate = %L, lc_ctype = %L', collcollate, collctype)
        ELSE format('locale = %L', coalesce(facts ->> 'colllocale', facts ->> 'colliculocale', collcollate)) END,
      'rules = ' || quote_literal(facts ->> 'collicurules'), CASE WHEN NOT collisdeterministic THEN 'deterministic = false' END))]`,
  },
  {
    kind: 'enum',
    catalog: ['pg_type', 't'],
    rest: `WHERE typtype = 'e'`,
    statements: `ARRAY[format('CREATE TYPE %s AS ENUM (%s)', ${TYPE_NAME},
      (SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid))]`,
  },
  {
    kind: 'domain',
    catalog: ['pg_type', 't'],
    rest: `WHERE typtype = 'd'`,
    statements: `ARRAY[concat('CREATE DOMAIN ', ${TYPE_NAME}, ' AS ', format_type(typbasetype, typtypmod),
        ${collateSql('t.typcollation', 't.typbasetype')}, ' DEFAULT ' || pg_get_expr(typdefaultbin, 0), CASE WHEN typnotnull THEN ' NOT NULL' END)]
      || ARRAY(SELECT format('ALTER DOMAIN %s ADD CONSTRAINT %I %s', ${TYPE_NAME}, conname, pg_get_constraintdef(oid))
               FROM pg_constraint WHERE contypid = t.oid AND contype = 'c' ORDER BY conname)`,
  },
  {
    kind: 'composite type',
    catalog: ['pg_type', 't'],
    rest: `JOIN pg_class c ON c.oid = typrelid WHERE relkind = 'c'`,
    statements: `ARRAY[concat('CREATE TYPE ', ${TYPE_NAME}, ' AS', coalesce(${PARTS}, ' ()'))]`,
  },
  {
    kind: 'range type',
    catalog: ['pg_type', 't'],
    rest: 'JOIN pg_range ON rngtypid = t.oid JOIN pg_opclass o ON o.oid = rngsubopc WHERE rngcanonical::oid = 0 AND opcdefault',
    statements: `ARRAY[concat('CREATE TYPE ', ${TYPE_NAME}, ' AS RANGE (subtype = ', format_type(rngsubtype, NULL),
      ', collation = ' || nullif(rngcollation, 0)::regcollation, ', subtype_diff = ' || nullif(rngsubdiff::oid, 0)::regproc, ')')]`,
  },
  {
    kind: 'sequence',
    catalog: ['pg_class', 'c'],
    rest: 'JOIN pg_sequence s ON seqrelid = c.oid WHERE true',
    statements: `ARRAY[concat('CREATE SEQUENCE IF NOT EXISTS ', ${TABLE_NAME}, ' AS ', format_type(seqtypid, NULL), ' ' || ${SEQUENCE_OPTIONS})]`,
  },
  {
    kind: 'function',
    catalog: ['pg_proc', 'p'],
    rest: `WHERE prokind IN ('f', 'p')`,
    statements: `ARRAY[rtrim(CASE prokind WHEN 'f' THEN ${withoutCurrentSchemaSql('pg_get_functiondef(p.oid)', 'CREATE OR REPLACE FUNCTION ')}
      ELSE ${withoutCurrentSchemaSql('pg_get_functiondef(p.oid)', 'CREATE OR REPLACE PROCEDURE ')} END, E'\\n')]`,
    schema: 'pronamespace',
  },
  {
    kind: 'table',
    catalog: ['pg_class', 'c'],
    rest: `WHERE relkind IN ('r', 'p')`,
    statements: `ARRAY[concat('CREATE ', CASE relpersistence WHEN 'u' THEN 'UNLOGGED ' END, 'TABLE ', ${TABLE_NAME},
        CASE WHEN relispartition THEN concat(' PARTITION OF ', ${PARENTS}, ${PARTS}, ' ', pg_get_expr(relpartbound, c.oid))
          ELSE concat(coalesce(${PARTS}, ' ()'), ' INHERITS (' || ${PARENTS} || ')') END,
        ' PARTITION BY ' || pg_get_partkeydef(c.oid), ${optionsSql('reloptions')})]
      || ${OVERRIDES}
      || ARRAY(SELECT format('ALTER SEQUENCE %s OWNED BY %s.%I', owned.objid::regclass, ${TABLE_NAME},
           (SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND attnum = refobjsubid))
         FROM ${ownedSequencesSql('a')} ORDER BY refobjsubid)
      || ARRAY[CASE WHEN relrowsecurity THEN format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', ${TABLE_NAME}) END,
           CASE WHEN relforcerowsecurity THEN format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', ${TABLE_NAME}) END]
      || ${commentsSql(`'TABLE'`)}`,
    table: '(SELECT inhparent FROM pg_inherits WHERE inhrelid = c.oid AND relispartition)',
  },
  ...[
    { kind: 'constraint', types: `(contype IN ('u', 'x', 'c') OR (contype = 'n' AND NOT convalidated))` },
    { kind: 'foreign key', types: `contype = 'f'` },
  ].map(({ kind, types }): Definition => ({
    kind,
    catalog: ['pg_constraint', 'k'],
    rest: `JOIN pg_class c ON c.oid = conrelid WHERE ${types} AND coninhcount = 0 AND conparentid = 0`,
    statements: `ARRAY[format('ALTER TABLE %s ADD CONSTRAINT %I %s', ${TABLE_NAME}, conname, pg_get_constraintdef(k.oid))]`,
    table: 'conrelid',
  })),
  {
    // Without ONLY, the index of a partitioned table makes those of its partitions.
    kind: 'index',
    catalog: ['pg_class', 'c'],
    rest: 'JOIN pg_index ON indexrelid = c.oid WHERE indisvalid AND NOT relispartition',
    statements: `ARRAY[${withoutCurrentSchemaSql(
      `replace(pg_get_indexdef(c.oid), quote_ident(relname) || ' ON ONLY ', quote_ident(relname) || ' ON ')`,
      ' ON ',
    )}]`,
    table: 'indrelid',
  },
  {
    kind: 'view',
    catalog: ['pg_class', 'c'],
    rest: `WHERE relkind IN ('v', 'm')`,
    statements: `ARRAY[concat('CREATE ', CASE relkind WHEN 'v' THEN 'OR REPLACE ' END, ${VIEW_KIND}, ' ', ${TABLE_NAME},
        ${optionsSql('reloptions')}, E' AS\\n', rtrim(pg_get_viewdef(c.oid), ';'),
        CASE WHEN NOT relispopulated THEN E'\\nWITH NO DATA' END)]
      || ARRAY(SELECT format('ALTER VIEW %s ALTER COLUMN %I SET DEFAULT %s', ${TABLE_NAME}, attname, pg_get_expr(adbin, adrelid))
               FROM ${ATTRIBUTES} AND adbin IS NOT NULL)
      || ${commentsSql(VIEW_KIND)}`,
    schema: 'relnamespace',
  },
  {
    kind: 'trigger',
    catalog: ['pg_trigger', 't'],
    rest: 'JOIN pg_class c ON c.oid = tgrelid WHERE NOT tgisinternal AND tgparentid = 0',
    statements: `ARRAY[${withoutCurrentSchemaSql('pg_get_triggerdef(t.oid)', ' ON ')},
      'ALTER TABLE ' || ${TABLE_NAME} || CASE tgenabled WHEN 'D' THEN ' DISABLE' WHEN 'R' THEN ' ENABLE REPLICA'
        WHEN 'A' THEN ' ENABLE ALWAYS' END || ' TRIGGER ' || quote_ident(tgname)]`,
    table: 'tgrelid',
  },
  {
    kind: 'policy',
    catalog: ['pg_policy', 'p'],
    rest: 'JOIN pg_class c ON c.oid = polrelid WHERE true',
    statements: `ARRAY[concat('CREATE POLICY ', quote_ident(polname), ' ON ', ${TABLE_NAME},
      CASE WHEN NOT polpermissive THEN ' AS RESTRICTIVE' END,
      ' FOR ' || CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' END,
      ' TO ' || (SELECT string_agg(quote_ident(rolname), ', ' ORDER BY rolname) FROM pg_roles WHERE oid = ANY (polroles)),
      ' USING (' || pg_get_expr(polqual, polrelid) || ')', ' WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')')]`,
    table: 'polrelid',
  },
];
