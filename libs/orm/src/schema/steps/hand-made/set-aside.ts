// Views, triggers and the like stop a change of type, and indexes go with a generated column that is made anew. They are
// dropped and made again from the definitions in the database that the migration runs on, which may not be this one's.
import { quoteLiteral } from '../../../util/strings';
import type { ColumnPair, TablePair } from '../../compare/compare';
import type { Dependent } from '../../describe/dependents';
import { displayName, qualifiedName } from '../../describe/description';
import { dollarQuote, literalList } from '../../sql-text';
import { storageActionsSql } from '../alter-columns';
import { doBlock } from '../ddl';
import type { PlanContext } from '../plan-context';
import { blocking, brief, exclusiveLock, type MigrationStep } from '../step';
import { isConstraint } from './objects';

/** PostgreSQL does not carry these through a change of type, or not whole. */
const IN_THE_WAY = ['view', 'materialized view', 'rule', 'trigger', 'policy', 'statistics object'];

export const canBeSetAside = (dependent: Dependent): boolean =>
  IN_THE_WAY.includes(dependent.kind) || isConstraint(dependent) || dependent.kind === 'default value';

/** Holds the statements that make them again, until the transaction ends. */
const SETTING = 'heirloom.set_aside';

const ROLE = `coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC')`;
const GRANT_OPTION = `CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END`;
const optionsOf = (options: string, where = ''): string =>
  `(SELECT string_agg(format('%I = %L', option_name, option_value), ', ') FROM pg_options_to_table(${options})${where})`;

/** `changed` has rows of a table, a column, and whether the column is dropped. */
const setAsideSql = (
  changed: readonly string[],
  types: readonly string[],
  moved: readonly string[],
): string => `DECLARE drops text; creates text; BEGIN
  WITH RECURSIVE changed(relation, name, dropped) AS (
    ${changed.length > 0 ? `VALUES ${changed.join(', ')}` : `SELECT 0::oid, '', false`}
    UNION SELECT inhrelid, name, dropped FROM changed JOIN pg_inherits ON inhparent = relation),
  edges AS (
    SELECT coalesce(whole.refclassid, d.classid) AS class, coalesce(whole.refobjid, d.objid) AS id, o.type AS kind,
      coalesce(nullif(typrelid, 0), d.refobjid) AS needs, d.refobjsubid AS number
    FROM pg_depend d LEFT JOIN pg_type ON d.refclassid = 'pg_type'::regclass AND oid = d.refobjid
      LEFT JOIN pg_depend whole ON (whole.classid, whole.objid, whole.objsubid, whole.deptype) = (d.classid, d.objid, 0, 'i'),
      pg_identify_object(coalesce(whole.refclassid, d.classid), coalesce(whole.refobjid, d.objid), 0) o
    WHERE d.deptype IN ('n', 'a') AND d.objid >= 16384 AND d.refclassid IN ('pg_class'::regclass, 'pg_type'::regclass)
      AND o.type IN (${literalList(IN_THE_WAY)}, 'index', 'table constraint')
      AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (d.classid, d.objid, 'P'))
      AND NOT EXISTS (SELECT FROM pg_constraint WHERE (tableoid, oid) = (d.classid, d.objid) AND (coninhcount > 0 OR contype = 'n'))),
  found(class, id, number, depth) AS (
    SELECT 'pg_class'::regclass::oid, relation, attnum::integer, 0
      FROM changed JOIN pg_attribute ON (attrelid, attname) = (relation, name) WHERE dropped
    UNION SELECT class, id, 0, 1 FROM changed JOIN pg_attribute ON (attrelid, attname) = (relation, name)
      JOIN edges ON (needs, number) = (relation, attnum) WHERE dropped OR kind NOT IN ('index', 'table constraint')${
        types.length > 0 ? `\n    UNION SELECT class, id, 0, 1 FROM edges WHERE needs IN (${types.join(', ')})` : ''
      }
    UNION SELECT e.class, e.id, 0, depth + 1 FROM found JOIN edges e ON needs = found.id AND e.id <> needs
      WHERE found.class = 'pg_class'::regclass AND depth BETWEEN 1 AND 99),
  objects AS (
    SELECT depth + (k.contype IS NOT DISTINCT FROM 'f')::integer AS depth, id, CASE WHEN r.relkind = 'm' AND r.relispopulated
        THEN format('REFRESH MATERIALIZED VIEW %s;', identity) END AS refresh,
      CASE WHEN k.oid IS NOT NULL THEN format('ALTER TABLE %s DROP CONSTRAINT %I;', conrelid::regclass, conname)
        WHEN number = 0 THEN format('DROP %s %s;', replace(type, ' object', ''), identity) END
        || CASE WHEN owner.relforcerowsecurity AND p.oid IS NOT NULL THEN alter_owner || ' NO FORCE ROW LEVEL SECURITY;' ELSE '' END AS drop,
      concat_ws(';', CASE type
          WHEN 'view' THEN format('CREATE VIEW %s AS %s', identity, pg_get_viewdef(id))
          WHEN 'materialized view' THEN format('CREATE %s %s AS %s WITH NO DATA', type, identity, rtrim(pg_get_viewdef(id), ';'))
          WHEN 'index' THEN replace(pg_get_indexdef(id), ' ON ONLY ', ' ON ')
          WHEN 'table constraint' THEN format('ALTER TABLE %s ADD CONSTRAINT %I %s', conrelid::regclass, conname, pg_get_constraintdef(id))
          WHEN 'rule' THEN pg_get_ruledef(id) WHEN 'trigger' THEN pg_get_triggerdef(id)
          WHEN 'statistics object' THEN concat(pg_get_statisticsobjdef(id), '; ALTER STATISTICS ', identity, ' OWNER TO ',
            stxowner::regrole, '; ALTER STATISTICS ' || identity || ' SET STATISTICS ' || nullif(stxstattarget, -1))
          WHEN 'policy' THEN concat('CREATE POLICY ', identity, CASE WHEN NOT polpermissive THEN ' AS RESTRICTIVE' END,
            ' FOR ' || ('{"r": "SELECT", "a": "INSERT", "w": "UPDATE", "d": "DELETE"}'::json ->> polcmd::text),
            ' TO ', (SELECT string_agg(${ROLE}, ', ') FROM unnest(polroles) AS grantee),
            ' USING (' || pg_get_expr(polqual, polrelid) || ')', ' WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')',
            CASE WHEN owner.relforcerowsecurity THEN ';' || alter_owner || ' FORCE ROW LEVEL SECURITY' END) END,
        alter_owner || ('{"D": " DISABLE ", "R": " ENABLE REPLICA ", "A": " ENABLE ALWAYS "}'::json ->> coalesce(tgenabled, ev_enabled)::text)
          || type || ' ' || quote_ident(coalesce(tgname, rulename)),
        alter_self || ' SET (' || ${optionsOf('r.reloptions')} || ')',
        alter_self || ' SET TABLESPACE ' || (SELECT quote_ident(spcname) FROM pg_tablespace WHERE oid = r.reltablespace),
        CASE WHEN indisclustered THEN format('%s CLUSTER ON %I', alter_owner, r.relname) END,
        CASE WHEN indisreplident THEN format('%s REPLICA IDENTITY USING INDEX %I', alter_owner, r.relname) END,
        CASE WHEN r.relkind IN ('v', 'm') THEN concat_ws(';',
          (SELECT format('REVOKE ALL ON %s FROM ', identity) || string_agg(DISTINCT ${ROLE}, ', ')
            FROM pg_default_acl, aclexplode(defaclacl) WHERE defaclobjtype = 'r' AND grantee <> defaclrole),
          alter_self || ' OWNER TO ' || r.relowner::regrole,
          CASE WHEN r.relacl IS NOT NULL THEN format('REVOKE ALL ON %s FROM %s', identity, r.relowner::regrole) END,
          (SELECT string_agg(concat('GRANT ', privilege_type, ' ON ', identity, ' TO ', ${ROLE},
            ${GRANT_OPTION}), ';') FROM aclexplode(r.relacl))) END,
        (SELECT string_agg(concat_ws(';',
            alter_column || ' SET STATISTICS ' || nullif(attstattarget, -1),
            CASE WHEN type NOT IN ('view', 'index') THEN concat_ws(';',
              alter_column || ' SET (' || ${optionsOf('attoptions', ` WHERE option_name ~ '^n_distinct'`)} || ')',
              ${storageActionsSql('alter_column').join(',\n              ')}) END,
            (SELECT alter_column || ' SET DEFAULT ' || pg_get_expr(adbin, adrelid) FROM pg_attrdef
              WHERE (adrelid, adnum, type) = (attrelid, attnum, 'view')),
            (SELECT string_agg(concat('GRANT ', privilege_type, ' (', quote_ident(attname), ') ON ', id::regclass, ' TO ',
              ${ROLE}, ${GRANT_OPTION}), ';') FROM aclexplode(attacl))), ';')
          FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid, format('ALTER TABLE %s ALTER %I', id::regclass, attname) AS alter_column
          WHERE class = 'pg_class'::regclass AND attrelid = id AND attnum > 0 AND number IN (0, attnum)),
        (SELECT string_agg(format('COMMENT ON %s %s IS %L', regexp_replace(part.type, '.* (?=column|constraint)| object', ''),
            part.identity, description), ';') FROM pg_description, pg_identify_object(classoid, objoid, objsubid) part
          WHERE (classoid, objoid) IN ((class, id), (r.tableoid, r.oid)) AND number IN (0, objsubid))) || ';' AS make
    FROM (SELECT class, id, number, max(depth) AS depth FROM found${unlessDroppedWith(moved)} GROUP BY 1, 2, 3) AS item
      CROSS JOIN pg_identify_object(class, id, number)
      LEFT JOIN pg_constraint k ON (k.tableoid, k.oid) = (class, id)
      LEFT JOIN pg_class r ON number = 0 AND ((r.tableoid, r.oid) = (class, id) OR r.oid = conindid AND contype <> 'f')
      LEFT JOIN pg_index ON indexrelid = r.oid
      LEFT JOIN pg_trigger t ON (t.tableoid, t.oid) = (class, id)
      LEFT JOIN pg_rewrite w ON (w.tableoid, w.oid) = (class, id)
      LEFT JOIN pg_policy p ON (p.tableoid, p.oid) = (class, id)
      LEFT JOIN pg_statistic_ext s ON (s.tableoid, s.oid) = (class, id)
      LEFT JOIN pg_class owner ON owner.oid = coalesce(indrelid, tgrelid, ev_class, polrelid),
      LATERAL (SELECT 'ALTER TABLE ' || owner.oid::regclass AS alter_owner, 'ALTER TABLE ' || r.oid::regclass AS alter_self) AS heads)
  SELECT string_agg(drop, '' ORDER BY depth DESC, id DESC),
    concat(string_agg(make, '' ORDER BY depth, id), string_agg(refresh, '' ORDER BY depth, id)) INTO drops, creates FROM objects;
  EXECUTE coalesce(drops, '');
  PERFORM set_config('${SETTING}', creates, true);
END `;

/** What goes with a column whose values move could not be made again. `generate` has asked leave for it. */
function unlessDroppedWith(columns: readonly string[]): string {
  if (columns.length === 0) return '';
  return `
      WHERE (class, id) NOT IN (SELECT classid, objid FROM pg_depend JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid)
        WHERE refclassid = 'pg_class'::regclass AND deptype = 'a' AND (attrelid, attname::text) IN (${columns.join(', ')}))`;
}

/** The generated columns that are dropped and added in place. One whose values move to another table is not. */
export const rebuiltColumns = ({ columns }: TablePair, context: PlanContext): ColumnPair[] =>
  columns.rebuilt.filter(({ from }) => !context.isSource(from));

/** `before` runs once tables and columns have their new names, and `after` once all else is in place. */
export function setAside(context: PlanContext): { before: MigrationStep[]; after: MigrationStep[] } {
  const { handMade, comparison } = context;
  if (!handMade) return { before: [], after: [] };
  const changes = comparison.tables.kept
    .map((pair) => ({
      pair,
      retyped: pair.columns.kept.filter((one) => one.retyped),
      rebuilt: rebuiltColumns(pair, context),
    }))
    .filter(({ retyped, rebuilt }) => retyped.length + rebuilt.length > 0);
  const enums = comparison.from.enums.filter((type) => comparison.rebuiltEnums.has(qualifiedName(type)));
  const objects = [
    ...changes.flatMap(({ pair, retyped, rebuilt }) => [
      ...handMade.onColumns(pair, retyped).filter(({ kind }) => IN_THE_WAY.includes(kind)),
      ...handMade.onColumns(pair, rebuilt),
    ]),
    ...enums.flatMap((type) => handMade.of(type).filter(({ kind }) => kind !== 'default value')),
  ].filter(canBeSetAside);
  // Where a change of type meets such an object, PostgreSQL stops and names it. A dropped column takes it in silence.
  const columns = changes.flatMap(({ pair, rebuilt }) => rebuilt.map(({ to }) => `${displayName(pair.to)}.${to.name}`));
  if (objects.length + columns.length === 0) return { before: [], after: [] };

  const what = [
    ...new Set([...objects.map(({ label }) => label), ...columns.map((name) => `what else ${name} has`)]),
  ].join(', ');
  const changed = changes.flatMap(({ pair, retyped, rebuilt }) =>
    [...retyped, ...rebuilt].map(
      (one) =>
        `(${quoteLiteral(qualifiedName(pair.to))}::regclass::oid, ${quoteLiteral(one.to.name)}, ${rebuilt.includes(one)})`,
    ),
  );
  const types = enums.flatMap((type) =>
    ['', '[]'].map((list) => `${quoteLiteral(qualifiedName(type) + list)}::regtype`),
  );
  const moved = changes.flatMap(({ pair }) =>
    pair.columns.removed
      .filter((column) => context.isSource(column))
      .map(({ name }) => `(${quoteLiteral(qualifiedName(pair.to))}::regclass::oid, ${quoteLiteral(name)})`),
  );
  const locks = changes.map(({ pair }) => exclusiveLock(pair.to));
  const slow = objects.filter((one) => isConstraint(one) || one.kind === 'materialized view').map(({ label }) => label);
  // LOCK fails outside a transaction, where the definitions would be lost.
  const lock = `LOCK TABLE ${changes.length > 0 ? changes.map(({ pair }) => qualifiedName(pair.to)).join(', ') : 'pg_catalog.pg_enum IN ACCESS SHARE MODE'}`;
  return {
    before: [
      {
        summary: `set aside ${what}`,
        sql: [lock, `DO ${dollarQuote(` ${setAsideSql(changed, types, moved)}`)}`],
        impact: brief(...locks),
      },
    ],
    after: [
      {
        summary: `put back ${what}`,
        sql: [doBlock(`EXECUTE current_setting('${SETTING}');`)],
        impact:
          slow.length === 0
            ? brief(...locks)
            : blocking(
                locks,
                `reads the rows for ${slow.join(', ')}`,
                'Drop those in an earlier migration, and make them again in a later one.',
              ),
      },
    ],
  };
}
