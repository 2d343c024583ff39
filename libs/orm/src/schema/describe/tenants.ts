// The tenant in a described schema: its copies, its place in foreign keys, and its policy.
import type { Table } from '../../metadata/catalog';
import { ACROSS_TENANTS_SETTING, TENANT_SETTING } from '../../util/tenant-settings';
import {
  findTable,
  type ForeignKeyDescription,
  isJoinedChild,
  qualifiedName,
  type RowSecurity,
  sameSet,
  type SchemaDescription,
  type TableDescription,
} from './description';

/** Restrictive, so that no other policy opens another tenant's rows. Users' databases hold these names. */
export const TENANT_POLICY = 'heirloom_tenant';

/** PostgreSQL shows no row without a permissive policy. This is one, until the table has one of the user's. */
export const FALLBACK_POLICY = 'heirloom_fallback';

export function describeRowSecurity({ tenant }: Table): RowSecurity | undefined {
  if (!tenant) return undefined;
  // A cast to a length would cut a longer tenant down to another's.
  const type = tenant.type.sql.replace(/\s*\([\d\s,]+\)/, '').replace(/^char(acter)?$/i, 'bpchar');
  const current = `nullif(current_setting('${TENANT_SETTING}', true), '')::${type}`;
  const condition = `${tenant.sql} = ${current} OR current_setting('${ACROSS_TENANTS_SETTING}', true) = 'on'`;
  return { enabled: true, forced: true, fallback: true, condition };
}

/** Whether the table has a policy that the library made. */
export const hasOwnPolicy = ({ rowSecurity }: TableDescription): boolean =>
  rowSecurity !== undefined && (rowSecurity.fallback || rowSecurity.condition !== undefined);

/** A foreign key's columns without the tenant that it gained or lost. One that is the tenant alone stays. */
export function withoutTenant(columns: readonly string[], ...tables: TableDescription[]): readonly string[] {
  const others = columns.filter((name) => tables.every(({ tenant }) => tenant !== name));
  return others.length > 0 ? others : columns;
}

/** Where the tenant of a joined subclass's row or of a link comes from: the row that `key` points at. */
export interface TenantSource {
  readonly key: Pick<ForeignKeyDescription, 'columns' | 'references'>;
  readonly table: TableDescription;
}

/** Undefined where the table's tenant is its own, and so cannot be worked out. */
export function findTenantSource(table: TableDescription, schema: SchemaDescription): TenantSource | undefined {
  const { tenant, primaryKey, link } = table;
  if (tenant === undefined || primaryKey?.columns.includes(tenant)) return undefined;
  if (isJoinedChild(table)) {
    const root = findTable(schema, table.hierarchy!.root);
    if (!root?.primaryKey || !primaryKey) return undefined;
    return { table: root, key: { columns: primaryKey.columns, references: root.primaryKey.columns } };
  }
  for (const side of link ? [link.near, link.far] : []) {
    const key = table.foreignKeys.find(({ columns }) => sameSet(withoutTenant(columns, table), side));
    const target = key && findTable(schema, qualifiedName(key.target));
    if (!key || !target?.tenant || side.includes(tenant)) continue;
    const references = side.map((name) => key.references[key.columns.indexOf(name)]);
    // A value that is unique only within a tenant does not say which tenant's row it means.
    const unique = [target.primaryKey, ...target.indexes.filter((index) => index.unique && !index.where)];
    if (unique.some((one) => one && sameSet(one.columns, references)))
      return { table: target, key: { columns: side, references } };
  }
  return undefined;
}

export function isTenantCopy(table: TableDescription, column: { name: string }, schema: SchemaDescription): boolean {
  return column.name === table.tenant && findTenantSource(table, schema) !== undefined;
}
