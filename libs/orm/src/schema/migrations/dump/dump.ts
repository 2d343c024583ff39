// The steps that make a part of a database again in an empty one, and a list of all that they leave out.
import type { Connection } from '../../../connection/contract';
import { quoteIdentifier, quoteLiteral } from '../../../util/strings';
import { type Named, qualifiedName } from '../../describe/description';
import { doBlock } from '../../steps/ddl';
import type { MigrationStep } from '../../steps/step';
import { isHistoryTable } from '../history';
import { type DatabaseObject, idSql, readObjects } from './objects';

export interface Dump {
  readonly steps: readonly MigrationStep[];
  readonly omissions: readonly string[];
}

const RELATIONS = `
  SELECT ${idSql('pg_class', 'oid')} AS id, ${idSql('pg_namespace', 'relnamespace')} AS schema, relname::text AS name,
    (oid IN (SELECT to_regclass(name) FROM json_array_elements_text($1) AS name))::text AS wanted
  FROM pg_class WHERE relkind IN ('r', 'p', 'v', 'm', 'f')`;

const KEPT = `SELECT split_part(id, '/', 2)::oid FROM json_array_elements_text($1) AS id WHERE id LIKE 'pg_class/%'`;

const ROLES = `
  SELECT DISTINCT rolname::text AS name FROM pg_policy JOIN pg_roles ON pg_roles.oid = ANY (polroles)
  WHERE polrelid IN (${KEPT}) ORDER BY 1`;

// What belongs to a server more than to a schema. Servers before 14 have no attcompression.
const SETTINGS = `
  SELECT format('the %s of %s', setting, string_agg(c.oid::regclass::text, ', ' ORDER BY relname)) AS label
  FROM pg_class c, LATERAL (
      SELECT bool_or(attacl IS NOT NULL) AS granted, bool_or(attstorage <> typstorage OR attstattarget >= 0
        OR attoptions::text ~ 'n_distinct' OR to_jsonb(a) ->> 'attcompression' <> '') AS tuned
      FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid WHERE attrelid = c.oid AND attnum > 0) AS columns,
    unnest(ARRAY[
      CASE WHEN granted OR EXISTS (SELECT FROM aclexplode(relacl) WHERE grantee <> relowner) THEN 'privileges' END,
      CASE WHEN relkind IN ('r', 'p') AND relreplident <> 'd' THEN 'replica identity' END,
      CASE WHEN reltablespace <> 0 THEN 'tablespace' END,
      CASE WHEN relkind IN ('r', 'p') AND tuned THEN 'column storage settings' END,
      CASE WHEN EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisclustered) THEN 'clustering' END]) AS setting
  WHERE c.oid IN (${KEPT}) AND setting IS NOT NULL GROUP BY setting
  UNION ALL SELECT 'the privileges of ' || pg_describe_object(tableoid, oid, 0) FROM pg_proc
  WHERE proacl IS NOT NULL AND $1::jsonb ? (${idSql('pg_proc', 'oid')})
  UNION ALL SELECT 'the database setting ' || split_part(setting, '=', 1) FROM pg_db_role_setting, unnest(setconfig) AS setting
  WHERE setrole = 0 AND setdatabase = (SELECT oid FROM pg_database WHERE datname = current_database())
  ORDER BY 1`;

/**
 * Takes the tables with all their parts, the views and functions of their schemas, and whatever those need. Any other
 * table may be another program's, and stays out together with all that needs it.
 */
export function dumpSchema(
  connection: Connection,
  tables: readonly Named[],
  extensions: readonly string[],
): Promise<Dump> {
  return connection.transaction(async () => {
    // The planner overrates these statements, and compiling them would take far longer than running them.
    await connection.query('SET LOCAL jit = off');
    const objects = await readObjects(connection);
    const relations = await connection.query<{ id: string; schema: string; name: string; wanted: string }>(RELATIONS, [
      JSON.stringify(tables.map(qualifiedName)),
    ]);
    const wanted = relations.filter((relation) => relation.wanted === 'true');
    const named = await connection.query<{ id: string }>(
      `SELECT ${idSql('pg_extension', 'oid')} AS id FROM pg_extension WHERE $1::jsonb ? extname`,
      [JSON.stringify(extensions)],
    );
    const selection = new Selection(objects);
    const roots = new Set([...wanted, ...named].map(({ id }) => id));
    selection.take(roots, new Set(wanted.map(({ schema }) => schema)));

    const kept = selection.inOrder();
    const ids = [JSON.stringify(kept.map(({ id }) => id))];
    const roles = (await connection.query<{ name: string }>(ROLES, ids)).map(({ name }) => name);
    const settings = await connection.query<{ label: string }>(SETTINGS, ids);
    const histories = new Set(relations.filter(({ name }) => isHistoryTable(name)).map(({ id }) => id));
    return {
      steps: [
        ...(kept.some(({ kind }) => kind === 'function') ? [DEFER_BODIES] : []),
        ...roles.map(createRole),
        ...kept.map(({ label, statements }) => ({ summary: `create ${label}`, sql: statements })),
      ],
      omissions: [
        ...selection.listOmissions(histories),
        ...settings.map(({ label }) => label),
        ...roles.map((name) => `the login, members and privileges of role ${name}`),
      ],
    };
  });
}

const DEFER_BODIES: MigrationStep = {
  summary: 'let functions name tables that are made after them',
  sql: ['SET LOCAL check_function_bodies = off'],
};

/** A policy names its roles, and another server may lack them. */
function createRole(name: string): MigrationStep {
  const isMissing = `NOT EXISTS (SELECT FROM pg_roles WHERE rolname = ${quoteLiteral(name)})`;
  return {
    summary: `create role ${name}, for policies, if the server lacks it`,
    sql: [doBlock(`IF ${isMissing} THEN\n    CREATE ROLE ${quoteIdentifier(name)};\n  END IF;`)],
  };
}

class Selection {
  private readonly kept = new Set<DatabaseObject>();
  private readonly circular = new Set<DatabaseObject>();

  constructor(private readonly objects: readonly DatabaseObject[]) {}

  take(roots: ReadonlySet<string>, schemas: ReadonlySet<string>): void {
    const keptIds = new Set<string>();
    const keep = (object: DatabaseObject): void => {
      if (!object.kind || this.kept.has(object)) return;
      this.kept.add(object);
      keptIds.add(object.id);
      object.needs.forEach(keep);
    };
    // What has a model is written whatever it needs, and the tables that it inherits from or reads come with it.
    this.objects.filter(({ id }) => roots.has(id)).forEach(keep);
    for (let count = -1; count < this.kept.size;) {
      count = this.kept.size;
      for (const object of this.objects) {
        const belongs = object.table ? keptIds.has(object.table) : schemas.has(object.schema ?? '');
        if (belongs && object.kind && !this.kept.has(object) && !this.findObstacle(object)) keep(object);
      }
    }
  }

  /** Something that it needs, at any depth, and that cannot be had. */
  private findObstacle(object: DatabaseObject, seen = new Set([object])): DatabaseObject | undefined {
    for (const needed of object.needs) {
      if (seen.has(needed) || this.kept.has(needed)) continue;
      seen.add(needed);
      const obstacle = !needed.kind || needed.kind === 'table' ? needed : this.findObstacle(needed, seen);
      if (obstacle) return obstacle;
    }
    return undefined;
  }

  /** Each after those that it needs. */
  inOrder(): DatabaseObject[] {
    const [started, ordered] = [new Set<DatabaseObject>(), new Set<DatabaseObject>()];
    const visit = (object: DatabaseObject): void => {
      if (!this.kept.has(object) || ordered.has(object)) return;
      if (started.has(object)) return void this.circular.add(object);
      started.add(object);
      object.needs.forEach(visit);
      ordered.add(object);
    };
    this.objects.forEach(visit);
    return [...ordered].filter(({ statements }) => statements.length > 0);
  }

  /** `ignored` holds the ids of tables that are of no interest. A table stands for its parts. */
  listOmissions(ignored: ReadonlySet<string>): string[] {
    const left = this.objects.filter((object) => !this.kept.has(object));
    const absent = new Set(left.map(({ id }) => id));
    const ownedSequences = new Set(
      left.flatMap(({ kind, needs }) => (kind === 'table' ? [...needs].filter((one) => one.kind === 'sequence') : [])),
    );
    const lines = left
      .filter((object) => !ignored.has(object.id) && !absent.has(object.table ?? '') && !ownedSequences.has(object))
      .filter(({ kind, statements }) => !kind || statements.length > 0)
      .map((object) => {
        const user = [...this.kept].find(({ needs }) => needs.has(object));
        if (user) return `${object.label}, which ${user.label} needs: add it before that`;
        if (object.kind === 'table') return `${object.label}, which has no model`;
        const obstacle = object.kind && this.findObstacle(object);
        return obstacle ? `${object.label}, which needs ${obstacle.label}` : object.label;
      });
    const circles = [...this.circular].map(
      ({ label }) => `a working order for ${label}, which needs itself through another object: split its statement`,
    );
    return [...lines, ...circles];
  }
}
