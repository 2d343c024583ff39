// What depends on a table's columns or on an enum type, as PostgreSQL's pg_depend has it.
import type { Connection } from '../../connection/contract';
import { PARENT_TRIGGER } from '../../metadata/parent-trigger';
import { listSql, readCatalog, schemaNameSql } from './database';
import { displayName, type Named, qualifiedName } from './description';
import { FALLBACK_POLICY, TENANT_POLICY } from './tenants';

export interface Dependent {
  /** In PostgreSQL's words, such as `view`, `index`, `trigger` or `table constraint`. */
  readonly kind: string;
  readonly name: string;
  /** For messages: `trigger touch on items`. */
  readonly label: string;
  /** The id of the table or view that it is a part of, and is dropped with. For a partition's, the partitioned table. */
  readonly on?: string;
  /** The columns that it reads. None if it depends only on the whole. */
  readonly columns: readonly string[];
  /** Those of them that it is dropped with. The others cannot be dropped while it is there. */
  readonly droppedWith: readonly string[];
  /** The table's keys and indexes that it relies on. */
  readonly keys: readonly string[];
  /** Any change to the type of one of its columns has PostgreSQL read all rows for it. */
  readonly rescans?: boolean;
}

/** A function whose source PostgreSQL does not track, and so does not follow a rename. */
export interface Routine {
  readonly label: string;
  /** For a trigger's function, with the trigger's arguments. */
  readonly source: string;
  /** The id of the table whose trigger calls it. */
  readonly on?: string;
}

export interface Dependents {
  /** By the id of a table or an enum type. What depends on a view counts as depending on what the view reads. */
  readonly of: ReadonlyMap<string, readonly Dependent[]>;
  readonly routines: readonly Routine[];
  /** The ids of the tables that have a comment, grants or settings. */
  readonly customized: ReadonlySet<string>;
}

const namedSql = (oid: string): string => `
  (SELECT json_build_object('schema', ${schemaNameSql('r.relnamespace')}, 'name', r.relname)
   FROM pg_class r WHERE r.oid = coalesce(pg_partition_root(${oid}), ${oid}))`;

// A view depends on things through its rule. Left out are a column's own default, sequence and NOT NULL, the copies that
// partitions and children have, and the library's own trigger and policies.
const EDGES = `
  WITH RECURSIVE family(root, member) AS (
    SELECT oid, oid FROM pg_class WHERE oid >= 16384 AND relkind IN ('r', 'p', 'v', 'm') AND NOT relispartition
    UNION SELECT root, inhrelid FROM family JOIN pg_inherits ON inhparent = member),
  subjects(root, class, id, key) AS (
    SELECT root, 'pg_class'::regclass, member, NULL::name FROM family
    UNION ALL SELECT root, 'pg_type'::regclass, unnest(ARRAY[t.oid, typarray]), NULL FROM family JOIN pg_type t ON typrelid = member
    UNION ALL SELECT indrelid, 'pg_class'::regclass, indexrelid, relname FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indisunique AND oid >= 16384
    UNION ALL SELECT conrelid, 'pg_constraint'::regclass, oid, conname FROM pg_constraint WHERE contype = 'p' AND oid >= 16384
    UNION ALL SELECT oid, 'pg_type'::regclass, unnest(ARRAY[oid, typarray]), NULL FROM pg_type WHERE typtype = 'e')
  SELECT coalesce(${namedSql('s.root')},
      (SELECT json_build_object('schema', ${schemaNameSql('typnamespace')}, 'name', typname) FROM pg_type WHERE oid = s.root)) AS subject,
    o.type AS kind, coalesce(c.relname, k.conname, t.tgname, p.polname, w.rulename, o.name, o.identity) AS name,
    CASE WHEN c.relkind IN ('v', 'm') THEN ${namedSql('c.oid')} END AS view, o.identity,
    ${namedSql(`coalesce(i.indrelid, k.conrelid, t.tgrelid, p.polrelid, f.adrelid, x.stxrelid, CASE WHEN c.oid IS NULL THEN w.ev_class END,
      CASE WHEN c.relispartition OR c.relkind = 'r' AND d.objsubid > 0 THEN c.oid END)`)} AS on,
    a.attname AS column, d.deptype = 'a' AS automatic, s.key,
    i.indexprs IS NOT NULL OR i.indpred IS NOT NULL OR k.contype = 'c' AND k.convalidated OR c.relkind = 'm' AS rescans
  FROM subjects s JOIN pg_depend d ON d.refclassid = s.class AND d.refobjid = s.id AND d.deptype IN ('n', 'a')
    LEFT JOIN pg_attribute a ON a.attrelid = s.id AND a.attnum = d.refobjsubid
    LEFT JOIN pg_rewrite w ON d.classid = 'pg_rewrite'::regclass AND w.oid = d.objid
    LEFT JOIN pg_class c ON c.oid = CASE WHEN w.rulename = '_RETURN' THEN w.ev_class WHEN d.classid = 'pg_class'::regclass THEN d.objid END
    LEFT JOIN pg_index i ON i.indexrelid = c.oid
    LEFT JOIN pg_constraint k ON d.classid = 'pg_constraint'::regclass AND k.oid = d.objid
    LEFT JOIN pg_trigger t ON d.classid = 'pg_trigger'::regclass AND t.oid = d.objid
    LEFT JOIN pg_policy p ON d.classid = 'pg_policy'::regclass AND p.oid = d.objid
    LEFT JOIN pg_statistic_ext x ON d.classid = 'pg_statistic_ext'::regclass AND x.oid = d.objid
    LEFT JOIN pg_attrdef f ON d.classid = 'pg_attrdef'::regclass AND f.oid = d.objid,
    pg_identify_object(CASE WHEN c.oid IS NULL THEN d.classid ELSE 'pg_class'::regclass END, coalesce(c.oid, d.objid),
      CASE WHEN c.relkind IN ('v', 'm') THEN 0 ELSE d.objsubid END) o
  WHERE (c.oid = s.root OR c.relkind = 'S' OR c.relispartition AND i.indrelid IS NOT NULL OR f.adrelid = s.id
    OR EXISTS (SELECT FROM pg_attribute WHERE attinhcount > 0 AND (attrelid, attnum) IN ((c.oid, d.objsubid), (f.adrelid, f.adnum)))
    OR c.oid = s.id OR k.contype = 'n' OR k.coninhcount > 0 OR k.conparentid <> 0 OR t.tgisinternal OR t.tgparentid <> 0
    OR t.tgname = '${PARENT_TRIGGER}' OR p.polname IN ('${TENANT_POLICY}', '${FALLBACK_POLICY}')) IS NOT TRUE
  ORDER BY o.type, o.identity`;

const ROUTINES = `
  SELECT 'function ' || f.oid::regprocedure || coalesce(' of trigger ' || tgname, '') AS label, ${namedSql('tgrelid')} AS on,
    concat(CASE WHEN lanname NOT IN ('c', 'internal') THEN prosrc END, ' ', replace(encode(tgargs, 'escape'), '\\000', ' ')) AS source
  FROM pg_proc f JOIN pg_language l ON l.oid = prolang
    LEFT JOIN pg_trigger ON tgfoid = f.oid AND NOT tgisinternal AND tgparentid = 0
  WHERE tgname IS DISTINCT FROM '${PARENT_TRIGGER}' AND (tgname IS NOT NULL OR f.oid >= 16384
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_proc'::regclass AND objid = f.oid AND deptype = 'e'))
  ORDER BY 1`;

/** SQL that is true when the table `c` has a comment, settings, or grants that a new table would not get. */
export const IS_CUSTOMIZED_TABLE = `(obj_description(c.oid, 'pg_class') IS NOT NULL OR c.reloptions IS NOT NULL
    OR EXISTS (SELECT grantee, privilege_type FROM aclexplode(c.relacl) WHERE grantee <> c.relowner
      EXCEPT SELECT grantee, privilege_type FROM pg_default_acl, aclexplode(defaclacl) WHERE defaclobjtype = 'r'))`;

const CUSTOMIZED = `
  SELECT ${schemaNameSql('c.relnamespace')} AS schema, relname AS name FROM pg_class c
  WHERE oid >= 16384 AND relkind IN ('r', 'p') AND ${IS_CUSTOMIZED_TABLE}`;

interface Edge {
  readonly subject: Named;
  readonly kind: string;
  readonly name: string;
  readonly identity: string;
  readonly view?: Named;
  readonly on?: Named;
  readonly column?: string;
  readonly automatic: boolean;
  readonly key?: string;
  readonly rescans?: boolean;
}

export async function readDependents(connection: Connection): Promise<Dependents> {
  const [edges, routines, customized] = (await readCatalog(
    connection,
    `json_build_array(${[EDGES, ROUTINES, CUSTOMIZED].map(listSql).join(', ')})`,
  )) as [Edge[], (Omit<Routine, 'on'> & { on?: Named })[], Named[]];
  const bySubject = new Map<string, Edge[]>();
  for (const edge of edges) {
    const id = qualifiedName(edge.subject);
    bySubject.set(id, [...(bySubject.get(id) ?? []), edge]);
  }
  return {
    of: new Map([...bySubject].map(([id, direct]) => [id, summarize(throughViews(direct, bySubject))])),
    routines: routines.map((routine) => ({ ...routine, on: routine.on && qualifiedName(routine.on) })),
    customized: new Set(customized.map(qualifiedName)),
  };
}

function throughViews(direct: readonly Edge[], bySubject: ReadonlyMap<string, readonly Edge[]>): Edge[] {
  const all = [...direct];
  const followed = new Set<string>();
  for (const { view, identity, column, key } of all) {
    const path = JSON.stringify([identity, column, key]);
    if (!view || followed.has(path)) continue;
    followed.add(path);
    for (const next of bySubject.get(qualifiedName(view)) ?? []) all.push({ ...next, column, key, automatic: false });
  }
  return all;
}

function summarize(edges: readonly Edge[]): Dependent[] {
  const objects = new Map<string, Edge[]>();
  for (const edge of edges) {
    const id = `${edge.kind} ${edge.identity}`;
    objects.set(id, [...(objects.get(id) ?? []), edge]);
  }
  const distinct = (names: (string | undefined)[]): string[] => [...new Set(names.flatMap((name) => name ?? []))];
  return [...objects.values()].map((own) => {
    const { kind, name, identity, view, on, rescans } = own[0];
    const isColumn = kind.endsWith('column') || kind === 'default value';
    const place = isColumn
      ? identity
      : view
        ? displayName(view)
        : on && kind !== 'table'
          ? `${name} on ${displayName(on)}`
          : name;
    return {
      kind,
      name,
      label: `${kind.replace(/^table (?=.)/, '')} ${place}`,
      on: on && qualifiedName(on),
      columns: distinct(own.map((edge) => edge.column)),
      droppedWith: distinct(own.map((edge) => (edge.automatic ? edge.column : undefined))),
      keys: distinct(own.map((edge) => edge.key)),
      rescans,
    };
  });
}
