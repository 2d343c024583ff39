import type { Connection } from '../../connection/contract';
import { type Catalog, flattenColumns, type Index, type Table, type TableColumn } from '../../metadata/catalog';
import { KEEP_PARENT_GUARD } from '../../metadata/parent-trigger';
import { quoteIdentifier, shortenIdentifier } from '../../util/strings';
import { TENANT_SETTING } from '../../util/tenant-settings';
import { parseTypeName } from '../sql-text';
import { buildBackfillSql } from './backfills';
import { isUserSchemaSql } from './database';
import {
  type ColumnDescription,
  type EnumDescription,
  hasDetails,
  type Hierarchy,
  type IndexDescription,
  isBareColumn,
  isExclusion,
  type Link,
  type Named,
  qualifiedName,
  type SchemaDescription,
  type TableDescription,
  type TriggerDescription,
} from './description';
import { describeRowSecurity } from './tenants';

/** Returns a name as the database resolves it, in the form that descriptions use. */
export type Locate = (named: Named) => Named;

/** A name without a schema means the one that the search path finds, and else the current schema. */
export async function readSearchPath(connection: Connection): Promise<{ locate: Locate; defaultSchema: string }> {
  const rows = await connection.query<{ name: string | null; schema: string | null }>(`
    SELECT NULL AS name, current_schema()::text AS schema
    UNION ALL
    SELECT typname::text, nspname::text FROM pg_type t JOIN pg_namespace n ON n.oid = typnamespace
    WHERE typtype IN ('c', 'e') AND nspname <> current_schema() AND ${isUserSchemaSql('n.oid')}
      AND pg_type_is_visible(t.oid)`);
  const homes = new Map(rows.map(({ name, schema }) => [name, schema ?? undefined]));
  const defaultSchema = homes.get(null) ?? 'public';
  const locate: Locate = ({ name, schema = homes.get(name) ?? defaultSchema }) =>
    schema === defaultSchema ? { name } : { schema, name };
  return { locate, defaultSchema };
}

/** The models, and what the options ask for them. */
export interface WantedSchema extends Catalog {
  readonly extensions?: readonly string[];
  readonly rowLevelSecurity?: boolean;
}

/** The schema that the models need. */
export function describeCatalog(catalog: WantedSchema, locate: Locate): SchemaDescription {
  const enums = new Map<string, EnumDescription>();
  for (const { type, enumLabels } of catalog.tables.flatMap((table) => table.columns)) {
    if (!enumLabels) continue;
    const named = locate(parseTypeName(type.sql));
    const labels = new Set([...(enums.get(qualifiedName(named))?.labels ?? []), ...enumLabels]);
    enums.set(qualifiedName(named), { ...named, labels: [...labels] });
  }
  const tables = catalog.tables.map((table) => describeTable(table, catalog, locate));
  const schemas = new Set([...tables, ...enums.values()].flatMap(({ schema }) => schema ?? []));
  const extensions = new Set([...(catalog.extensions ?? []), ...(tables.some(hasTenantInGist) ? ['btree_gist'] : [])]);
  return { schemas: [...schemas], extensions: [...extensions], enums: [...enums.values()], tables };
}

/** GiST compares plain values only through the extension btree_gist. */
export function hasTenantInGist({ tenant, indexes }: TableDescription): boolean {
  return indexes.some((index) => isExclusion(index) && index.using === 'gist' && index.columns.includes(tenant!));
}

const columnNames = (columns: readonly TableColumn[]): string[] => columns.map((column) => column.name);

function describeTable(table: Table, catalog: WantedSchema, locate: Locate): TableDescription {
  const rowSecurity = catalog.rowLevelSecurity ? describeRowSecurity(table) : undefined;
  return {
    ...locate(table),
    renamedFrom: table.renamedFrom,
    columns: table.columns.map((column) => describeColumn(column, catalog, locate)),
    primaryKey: { name: shortenIdentifier(`${table.name}_pkey`), columns: columnNames(table.primaryKey) },
    foreignKeys: table.foreignKeys.map(({ name, columns, references, onDelete, onUpdate, onDeleteSets }) => ({
      name,
      columns: columnNames(columns),
      target: locate(references[0].table),
      references: columnNames(references),
      onDelete,
      onUpdate,
      onDeleteSets: onDeleteSets && columnNames(onDeleteSets),
    })),
    indexes: table.indexes.map(describeIndex),
    checks: table.checks.map(({ name, sql }) => ({ name, sql })),
    parentTrigger: table.parent && parentTrigger(table, table.parent, locate, rowSecurity && table.tenant),
    hierarchy: describeHierarchy(table, catalog, locate),
    link: describeLink(table),
    tenant: table.tenant?.name,
    rowSecurity,
  };
}

function describeIndex(index: Index): IndexDescription {
  const { name, columns, unique, where, using = 'btree', include, nullsNotDistinct, deferrable } = index;
  const items =
    index.items?.map(({ column, sql, order, opclass, collation, operator }) => ({
      column: column?.name,
      sql,
      order,
      opclass,
      collation,
      operator,
    })) ?? columns.map((column) => ({ column: column.name }));
  const described = {
    name,
    columns: columnNames(columns),
    items,
    unique,
    where,
    using: using.toLowerCase(),
    include: include && columnNames(include),
    nullsNotDistinct,
    deferrable,
    constraint: unique && where === undefined && items.every(isBareColumn),
  };
  return {
    ...described,
    constraint: described.constraint || isExclusion(described),
    ownsDetails: hasDetails(described) || deferrable !== undefined,
  };
}

function describeColumn(column: TableColumn, catalog: Catalog, locate: Locate): ColumnDescription {
  const fields = catalog.models
    .filter((model) => !model.proxy && model.tables.includes(column.table))
    .flatMap((model) => {
      // A joined child's key has no field of its own: it repeats the root's.
      const field = model.stored.find(({ columns }) => columns.includes(column));
      return field ? [field] : [];
    });
  const required = fields.filter((field) => !field.nullable);
  const inHierarchy = column.table.owner.discriminator !== undefined && fields.length > 0;
  return {
    name: column.name,
    type: column.type.sql,
    nullable: column.nullable,
    identity: column.identity,
    encrypted: fields.some((field) => field.kind === 'column' && field.options.encrypt === true),
    default: column.default,
    generatedAs: column.generatedAs,
    collation: column.collation === '"default"' ? undefined : column.collation,
    ownsCollation: column.collation !== undefined,
    enum: column.enumLabels && qualifiedName(locate(parseTypeName(column.type.sql))),
    renamedFrom: column.renamedFrom,
    kinds: inHierarchy ? fields.flatMap(({ model }) => model.discriminatorValue ?? []) : undefined,
    requiredFor:
      column.nullable && required.length > 0
        ? required.flatMap(({ model }) => model.discriminatorValue ?? [])
        : undefined,
    // A getter, because it calls the user's default functions, and few steps need it.
    get backfills() {
      return (column.nullable ? required : required.slice(0, 1)).flatMap((field) => {
        const sql = buildBackfillSql(field);
        return sql === undefined
          ? []
          : [{ sql, subclass: column.nullable ? field.model.discriminatorValue : undefined }];
      });
    },
    field: fields[0] && `${fields[0].model.name}.${fields[0].name}`,
  };
}

function describeHierarchy(table: Table, catalog: Catalog, locate: Locate): Hierarchy | undefined {
  const { discriminator, discriminatorValue, tables } = table.owner;
  if (!discriminator) return undefined;
  const stored = catalog.models.filter((model) => !model.proxy && model.tables.includes(table));
  return {
    root: qualifiedName(locate(tables[0])),
    discriminator: discriminator.column.name,
    kinds: stored.flatMap((model) => model.discriminatorValue ?? []),
    kind: discriminatorValue,
  };
}

function describeLink({ owner: { linkOf: field } }: Table): Link | undefined {
  return (
    field && {
      field: field.name,
      near: columnNames(flattenColumns([field.near])),
      far: columnNames(flattenColumns([field.far])),
    }
  );
}

/**
 * A foreign key deletes the child's row with the parent's; this does the opposite, for cascades that reach the child
 * first. When the delete began at the parent, that row is gone already and the trigger finds nothing.
 *
 * A cascade passes policies by and a trigger does not, so under them it acts as the row's `tenant`.
 */
function parentTrigger(table: Table, parent: Table, locate: Locate, tenant?: TableColumn): TriggerDescription {
  const sameKey = parent.primaryKey.map(
    (column, index) => `parent.${column.sql} = OLD.${quoteIdentifier(table.primaryKey[index].name)}`,
  );
  const name = shortenIdentifier(`${table.name}_delete_parent`);
  const remove = `DELETE FROM ${qualifiedName(locate(parent))} AS parent WHERE ${sameKey.join(' AND ')};`;
  if (!tenant) return { function: name, body: `BEGIN ${remove} RETURN NULL; END` };
  const actAs = (value: string): string => `PERFORM set_config('${TENANT_SETTING}', ${value}, true);`;
  const declare = `DECLARE caller text := coalesce(current_setting('${TENANT_SETTING}', true), '');`;
  const statements = [actAs(`OLD.${tenant.sql}::text`), remove, actAs('caller')].join(' ');
  return { function: name, body: `${declare} BEGIN ${KEEP_PARENT_GUARD}${statements} RETURN NULL; END` };
}
