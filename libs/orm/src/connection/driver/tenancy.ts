// How a statement tells the policies its tenant. Both settings are always sent, so neither a default of the role nor
// what another client of a pooler has left behind can count.
import { escapeLiteral } from 'pg';
import { ACROSS_TENANTS_SETTING, TENANT_SETTING } from '../../util/tenant-settings';
import type { Tenancy } from '../contract';

/** Goes before a statement of the extended protocol, with `settingValues`. One Sync ends both, and so the settings. */
export const SET_TENANCY = `SELECT set_config('${TENANT_SETTING}', $1, true), set_config('${ACROSS_TENANTS_SETTING}', $2, true)`;

export const RESET_TENANCY = `RESET ${TENANT_SETTING}; RESET ${ACROSS_TENANTS_SETTING}`;

export function settingValues({ tenant, acrossTenants }: Tenancy): [string, string] {
  return [tenant, acrossTenants ? 'on' : 'off'];
}

/** Two statements for the simple protocol. Unlike a SELECT they take no snapshot, so SET TRANSACTION may follow. */
export function setTenancySql(tenancy: Tenancy, scope: 'LOCAL' | 'SESSION'): string {
  const [tenant, across] = settingValues(tenancy).map(escapeLiteral);
  return `SET ${scope} ${TENANT_SETTING} = ${tenant}; SET ${scope} ${ACROSS_TENANTS_SETTING} = ${across}; `;
}

export function isSameTenancy(a: Tenancy, b: Tenancy | undefined): boolean {
  return a.tenant === b?.tenant && a.acrossTenants === b.acrossTenants;
}
