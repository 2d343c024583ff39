// Every object that a user has made in a database, and what each one needs.
import type { Connection } from '../../../connection/contract';
import { type Definition, DEFINITIONS, FIRST_USER_ID } from './definitions';

export interface DatabaseObject {
  /** `catalog/oid`. */
  readonly id: string;
  /** In PostgreSQL's words, such as `trigger audit on table items`. */
  readonly label: string;
  /** Absent for an object that cannot be written, such as an aggregate or a publication. */
  readonly kind?: string;
  readonly statements: readonly string[];
  /** The table or view that it is a part of. */
  readonly table?: string;
  /** Its schema, for a function or a view. */
  readonly schema?: string;
  readonly needs: Set<DatabaseObject>;
}

interface Dependency {
  readonly id: string;
  readonly on: string;
  /** `part`: it comes and goes with the other, as a table's row type does. `column`: a sequence that a column owns. */
  readonly role: 'part' | 'column' | 'needs';
}

export const idSql = (catalog: string, oid: string): string => `'${catalog}/' || ${oid}`;

const selectObjects = ({ kind, catalog: [catalog, alias], rest, statements, table, schema }: Definition): string => `
  SELECT ${idSql(catalog, `${alias}.oid`)} AS id, pg_describe_object('${catalog}'::regclass, ${alias}.oid, 0) AS label,
    '${kind}' AS kind, array_remove(${statements}, NULL) AS statements,
    ${idSql('pg_class', table ?? 'NULL')} AS table, ${idSql('pg_namespace', schema ?? 'NULL')} AS schema
  FROM ${catalog} ${alias} ${rest} AND ${isUsersSql(`'${catalog}'::regclass`, `${alias}.oid`)}
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = '${catalog}'::regclass AND objid = ${alias}.oid AND objsubid = 0
      AND deptype IN ('e', 'i') AND (refclassid, refobjid) <> (classid, objid))`;

/** Temporary objects and those that hold long values are not of the schema. */
const isUsersSql = (catalog: string, oid: string): string => `
  CASE WHEN ${oid} < ${FIRST_USER_ID} THEN false
    ELSE (pg_identify_object(${catalog}, ${oid}, 0)).identity !~ '(^| )pg_(toast|(toast_)?temp(_\\d+)?)(\\.|$)' END`;

// A default, a primary key, a domain's check and an inherited constraint are all made by their table's or type's statements.
const DEPENDENCIES = `
  SELECT DISTINCT classid::regclass || '/' || objid AS id, refclassid::regclass || '/' || refobjid AS on, CASE
      WHEN deptype IN ('i', 'e', 'P') THEN 'part'
      WHEN deptype = 'a' AND (classid = 'pg_attrdef'::regclass OR (classid = 'pg_constraint'::regclass AND objid IN (
        SELECT oid FROM pg_constraint WHERE contype IN ('p', 'n') OR contypid <> 0 OR coninhcount > 0))) THEN 'part'
      WHEN refclassid = 'pg_opfamily'::regclass AND classid IN ('pg_amop'::regclass, 'pg_amproc'::regclass) THEN 'part'
      WHEN deptype = 'a' AND classid = 'pg_class'::regclass AND objid IN (SELECT seqrelid FROM pg_sequence) THEN 'column'
      ELSE 'needs' END AS role
  FROM pg_depend WHERE objid >= ${FIRST_USER_ID} AND refobjid >= ${FIRST_USER_ID} AND (classid, objid) <> (refclassid, refobjid)
    AND deptype <> 'S'`;

const ALL = `
  SELECT classid::regclass || '/' || objid AS id, pg_describe_object(classid, objid, 0) AS label
  FROM (SELECT classid, objid FROM pg_depend UNION SELECT tableoid, oid FROM pg_publication
        UNION SELECT tableoid, oid FROM pg_foreign_data_wrapper) AS objects
  WHERE ${isUsersSql('classid', 'objid')}`;

/** In the order of `DEFINITIONS`, and then by name. */
export async function readObjects(connection: Connection): Promise<DatabaseObject[]> {
  type Row = Omit<DatabaseObject, 'needs'>;
  const read = async <T>(query: string, order = 'label COLLATE "C"'): Promise<T[]> => {
    const [{ json }] = await connection.query<{ json: string }>(
      `SELECT json_strip_nulls(coalesce(json_agg(item ORDER BY ${order}), '[]'))::text AS json FROM (${query}) AS item`,
    );
    return JSON.parse(json) as T[];
  };
  const objects = new Map<string, DatabaseObject>();
  for (const definition of DEFINITIONS) {
    for (const row of await read<Row>(selectObjects(definition))) objects.set(row.id, { ...row, needs: new Set() });
  }
  const dependencies = await read<Dependency>(DEPENDENCIES, 'id, "on"');
  const wholes = new Map(dependencies.filter(({ role }) => role === 'part').map(({ id, on }) => [id, on]));
  for (const row of await read<Row>(ALL)) {
    if (!objects.has(row.id) && !wholes.has(row.id)) objects.set(row.id, { ...row, statements: [], needs: new Set() });
  }
  const find = (id: string | undefined): DatabaseObject | undefined =>
    id === undefined ? undefined : (objects.get(id) ?? find(wholes.get(id)));
  for (const { id, on, role } of dependencies) {
    const [object, needed] = (role === 'column' ? [on, id] : [id, on]).map(find);
    // An extension brings what its members need.
    const isMember = object?.kind === 'extension' && object.id !== id;
    if (object && needed && object !== needed && role !== 'part' && !isMember) object.needs.add(needed);
  }
  return [...objects.values()];
}
