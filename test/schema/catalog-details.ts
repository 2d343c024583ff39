import type { Workspace } from './workspace';

// What `dump` leaves out, as `name: detail`, where the name is that of the object and not of its table.
const DETAILS = `
  WITH own AS (SELECT c.* FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname !~ '^pg_|^information_schema$' AND relname !~ '^heirloom_')
  SELECT concat_ws(' ', relname || ':', relkind, relowner::regrole, ARRAY(SELECT unnest(coalesce(relacl, acldefault('r', relowner)))::text ORDER BY 1), reloptions,
      relispopulated, pg_get_viewdef(oid), obj_description(oid, 'pg_class')) AS line FROM own WHERE relkind IN ('v', 'm')
  UNION ALL SELECT concat_ws(' ', relname || ':', pg_get_indexdef(oid), indisvalid, indisclustered, indisreplident,
      obj_description(oid, 'pg_class')) FROM own JOIN pg_index ON indexrelid = oid
  UNION ALL SELECT concat_ws(' ', relname || '.' || attname || ':', attstorage, attcompression, attstattarget, attacl,
      substring(attoptions::text FROM 'n_distinct=[^,}]*'), col_description(oid, attnum), nullif(attcollation, 0)::regcollation)
    FROM own JOIN pg_attribute ON attrelid = oid WHERE relkind IN ('r', 'p', 'v', 'm') AND attnum > 0 AND NOT attisdropped
  UNION ALL SELECT concat_ws(' ', conname || ':', pg_get_constraintdef(k.oid), obj_description(k.oid, 'pg_constraint'))
    FROM own JOIN pg_constraint k ON conrelid = own.oid WHERE contype <> 'n'
  UNION ALL SELECT concat_ws(' ', tgname || ':', pg_get_triggerdef(oid), tgenabled, obj_description(oid, 'pg_trigger'))
    FROM pg_trigger WHERE NOT tgisinternal
  UNION ALL SELECT concat_ws(' ', rulename || ':', pg_get_ruledef(w.oid), ev_enabled)
    FROM own JOIN pg_rewrite w ON ev_class = own.oid WHERE rulename <> '_RETURN'
  UNION ALL SELECT concat_ws(' ', polname || ':', polpermissive, polcmd, polroles::regrole[], pg_get_expr(polqual, polrelid),
      pg_get_expr(polwithcheck, polrelid), obj_description(oid, 'pg_policy')) FROM pg_policy
  UNION ALL SELECT concat_ws(' ', stxname || ':', pg_get_statisticsobjdef(oid), stxstattarget) FROM pg_statistic_ext
  ORDER BY 1`;

/** Definitions, owners, grants, comments and settings, in PostgreSQL's own words. */
export const detailsOf = async (space: Workspace): Promise<string[]> =>
  (await space.sql(DETAILS)).map(({ line }) => line);
