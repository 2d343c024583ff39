// The settings that carry a statement's tenant to the policies. Users' databases hold these names, so they never change.

/** The tenant as PostgreSQL's text, or empty for none. */
export const TENANT_SETTING = 'heirloom.tenant';

/** `on` lifts the policies. */
export const ACROSS_TENANTS_SETTING = 'heirloom.across_tenants';

/** The context value that a tenant field equals. */
export const TENANT = 'tenant';
