// Policies do not hold for a superuser or a role with BYPASSRLS.
import { type Client, escapeIdentifier } from 'pg';
import { ConfigurationError } from '../../errors';
import { FIXED_TYPES } from './value-types';

const EMBEDDED_ROLE = 'heirloom_app';

/** PGlite's only user is a superuser. A member of it has its rights on all that it owns, but not its exemption. */
export const ASSUME_EMBEDDED_ROLE = `DO $$ BEGIN
  IF to_regrole('${EMBEDDED_ROLE}') IS NULL THEN CREATE ROLE ${EMBEDDED_ROLE} IN ROLE postgres; END IF;
END $$; SET ROLE ${EMBEDDED_ROLE}`;

const BYPASSING_ROLE = `SELECT rolname AS name, rolsuper AS superuser FROM pg_catalog.pg_roles
  WHERE rolname = current_user AND (rolsuper OR rolbypassrls)`;

export async function refuseBypassingRole(client: Client, address: string): Promise<void> {
  const { rows } = await client.query<{ name: string; superuser: boolean }>({
    text: BYPASSING_ROLE,
    types: FIXED_TYPES,
  });
  if (rows.length === 0) return;
  const role = escapeIdentifier(rows[0].name);
  const [fault, fix] = rows[0].superuser
    ? ['is a superuser', "Connect as an ordinary role, such as one made by CREATE ROLE app LOGIN PASSWORD '…'"]
    : ['has BYPASSRLS', `Connect as another role, or run ALTER ROLE ${role} NOBYPASSRLS`];
  throw new ConfigurationError(
    `rowLevelSecurity is on, but the role ${role} at ${address} ${fault}, so no policy would hold for it. ${fix}.`,
  );
}
