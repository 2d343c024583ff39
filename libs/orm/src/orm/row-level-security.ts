// What the option rowLevelSecurity needs of the models and the request context.
import type { Connection, Tenancy } from '../connection/contract';
import { logger } from '../connection/query-log';
import { ContextError } from '../errors';
import type { Catalog, StoredField } from '../metadata/catalog';
import { tryParseKey } from '../query/parse/keys';
import type { RequestContext } from '../repository/core/request-context';
import { TENANT, TENANT_SETTING } from '../util/tenant-settings';

const UNGUARDED_TABLES = `SELECT name FROM unnest($1::text[]) AS name JOIN pg_catalog.pg_class c ON c.oid = to_regclass(name)
  WHERE NOT (row_security_active(c.oid) AND EXISTS (
    SELECT FROM pg_catalog.pg_policy WHERE polrelid = c.oid AND strpos(pg_get_expr(polqual, polrelid), $2) > 0))`;

/** From now on each statement carries its caller's tenant. */
export async function enforcePolicies(
  catalog: Catalog,
  connection: Connection,
  context: RequestContext,
): Promise<void> {
  const fields = catalog.models.flatMap((model) => model.tenant ?? []);
  await connection.enforcePolicies((): Tenancy => ({
    tenant: encodeTenant(readTenant(context), fields),
    acrossTenants: context.lifted.tenant,
  }));
  await warnOfUnguardedTables(catalog, connection);
}

function readTenant(context: RequestContext): unknown {
  try {
    return context.read()[TENANT];
  } catch (error) {
    if (error instanceof ContextError) throw error;
    // A guard may query before the request has what the option context reads. A tenant's model asks again, and throws.
    return undefined;
  }
}

function encodeTenant(value: unknown, fields: readonly StoredField[]): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'string' && !value.includes('\0')) return value;
  if (typeof value === 'bigint' || (typeof value === 'number' && Number.isFinite(value))) return String(value);
  for (const field of fields) {
    const texts = tryParseKey([field], { [field.name]: value });
    if (Array.isArray(texts) && typeof texts[0] === 'string') return texts[0];
  }
  throw new ContextError(
    `rowLevelSecurity cannot send the context's ${TENANT}. Give a string, a number, or what the tenant field takes.`,
  );
}

/** No error: a running app has to get the option before the policies come, or it would see no rows. */
async function warnOfUnguardedTables({ tables }: Catalog, connection: Connection): Promise<void> {
  const names = tables.filter((table) => table.tenant).map((table) => table.sql);
  const unguarded = await connection.query<{ name: string }>(UNGUARDED_TABLES, [names, `'${TENANT_SETTING}'`]);
  if (unguarded.length === 0) return;
  logger.warn(
    `rowLevelSecurity is on, but no policy keeps tenants apart in ${unguarded.map(({ name }) => name).join(', ')}, ` +
      'so raw SQL sees all their rows. Generate a migration and run it.',
  );
}

const STARTERS = ['then', 'stream', 'pipe'] as const;
type Builder = Record<(typeof STARTERS)[number], (...args: unknown[]) => unknown>;

/**
 * A knex builder runs when it is awaited, which is after `withContext` has returned it. This gives a view of it that
 * runs in the context that holds now. The builder itself stays free, since other callers may share it.
 */
export function bindBuilder<T>(result: T, context: RequestContext): T {
  if (!isBuilder(result)) return result;
  const asCaller = context.capture();
  const view = Object.create(result) as T & Builder;
  for (const name of STARTERS)
    view[name] = function (...args) {
      return asCaller(() => result[name].apply(this, args));
    };
  return view;
}

function isBuilder(value: unknown): value is Builder {
  const candidate = value as Record<string, unknown> | null | undefined;
  return typeof candidate?.toSQL === 'function' && STARTERS.every((name) => typeof candidate[name] === 'function');
}
