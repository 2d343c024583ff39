// From a database to the source of models that describe it exactly.
import type { Connection } from '../../connection/contract';
import { ConfigurationError } from '../../errors';
import { lowerFirst, suggestName } from '../../util/strings';
import { readSearchPath } from '../describe/catalog';
import { describeDatabase, isUserSchemaSql, schemaNameSql } from '../describe/database';
import {
  displayName,
  findColumn,
  type Named,
  qualifiedName,
  type SchemaDescription,
  type TableDescription,
} from '../describe/description';
import { bulletList } from '../migration-error';
import { isHistoryTable } from '../migrations/history';
import { listedValues, withoutOuterParentheses } from '../sql-text';
import { columnField } from './column-fields';
import { buildConstraint } from './constraints';
import type { EnumDraft, ModelDraft } from './draft';
import { findNeededExtensions } from './extensions';
import { kebabCase, NamePool, pascalCase, RESERVED_CLASSES, RESERVED_FIELDS, singular } from './names';
import {
  addManyToMany,
  addReverseSide,
  claimIndex,
  findLinkPair,
  isBareLink,
  type LinkPair,
  relationField,
} from './relation-fields';
import { renderEnums, renderIndex, renderModel } from './render-model';
import { searchField } from './search-fields';
import { assignStoredFields } from './stored-fields';

export interface Introspection {
  /** Source by file name. */
  readonly files: ReadonlyMap<string, string>;
  readonly skipped: readonly string[];
  /** The extensions that the models' tables use. */
  readonly extensions: readonly string[];
}

interface Types {
  readonly enums: ReadonlyMap<string, EnumDraft>;
  /** The type under each domain. */
  readonly domains: ReadonlyMap<string, string>;
}

export async function introspectDatabase(
  connection: Connection,
  { schemas, importSuffix }: { schemas?: readonly string[]; importSuffix: string },
): Promise<Introspection> {
  const { defaultSchema } = await readSearchPath(connection);
  const database = await describeDatabase(connection);
  const known = [defaultSchema, ...database.schemas];
  const unknown = schemas?.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new ConfigurationError(`There is no schema "${unknown}". ${suggestName(unknown, known)}`);
  const chosen = ({ schema }: Named): boolean => schemas?.includes(schema ?? defaultSchema) ?? true;

  const tables = database.tables.filter((table) => chosen(table) && !isHistoryTable(table.name));
  const keyed = tables.filter((table) => table.primaryKey);
  const skipped = [
    ...tables.filter((table) => !table.primaryKey).map((table) => `table ${displayName(table)}: it has no primary key`),
    ...(await otherRelations(connection)).filter(chosen).map((other) => `${other.kind} ${displayName(other)}`),
    ...keyed.flatMap((table) =>
      table.unmanaged!.map((name) => `index or constraint ${name} on ${displayName(table)}: no model can state it`),
    ),
  ];
  if (keyed.length === 0) {
    throw new ConfigurationError(
      `The database has no table with a primary key, so nothing was written.${bulletList(skipped)}`,
    );
  }

  const classNames = new NamePool(RESERVED_CLASSES);
  const models = keyed.map((table) => createDraft(table, classNames));
  const types = { enums: draftEnums(database, keyed, classNames), domains: await readDomains(connection) };
  skipped.push(...assignStoredFields(models));
  const links = new Map(models.map((model) => [model, findLinkPair(model, models)]));
  for (const model of models) addStoredFields(model, links.get(model), types);
  for (const [model, pair] of links) if (pair) addManyToMany(model, pair);
  for (const model of models) {
    if (links.get(model) && isBareLink(model)) continue;
    for (const relation of model.relations) addReverseSide(model, relation);
  }

  const enums = [...types.enums.values()];
  const files = new Map(
    models.map((model) => [`${kebabCase(model.name)}.ts`, renderModel(model, enums, importSuffix)]),
  );
  if (enums.length > 0) files.set('enums.ts', renderEnums(enums));
  const extensions = await findNeededExtensions(connection, keyed);
  files.set('index.ts', renderIndex(models, enums.length > 0, importSuffix));
  return { files, skipped, extensions };
}

function createDraft(table: TableDescription, classNames: NamePool): ModelDraft {
  const plain = singular(pascalCase(table.name, 'table'));
  const name = classNames.take(
    plain,
    table.schema === undefined ? `${plain}Row` : `${pascalCase(table.schema, 'schema')}${plain}`,
  );
  return {
    name,
    table,
    fieldNames: new NamePool(RESERVED_FIELDS),
    relations: [],
    stored: [],
    fields: [],
    constraints: [],
  };
}

function draftEnums(
  { enums }: SchemaDescription,
  tables: readonly TableDescription[],
  classNames: NamePool,
): Map<string, EnumDraft> {
  const used = enums.filter(
    (type) => type.labels.length > 0 && tables.some((table) => type.usedBy!.includes(qualifiedName(table))),
  );
  return new Map(
    used.map((type) => {
      const plain = pascalCase(type.name, 'enum');
      const typeName = classNames.take(plain, `${plain}Enum`);
      return [
        qualifiedName(type),
        { typeName, valuesName: classNames.take(`${lowerFirst(typeName)}Values`), labels: type.labels },
      ];
    }),
  );
}

function addStoredFields(model: ModelDraft, pair: LinkPair | undefined, types: Types): void {
  const { table, stored } = model;
  const [indexes, checks] = [table.indexes.filter((index) => !index.invalid), [...table.checks]];
  const soleKey = stored.filter((field) => field.primaryKey).length === 1;
  // The library makes the pair of a link model unique by itself.
  if (pair && stored.some((field) => field.relation === pair[0] && !field.primaryKey)) {
    claimIndex(
      indexes,
      pair.flatMap((relation) => relation.columns),
      true,
    );
  }
  for (const field of stored) {
    const { name, columns, primaryKey, relation } = field;
    if (relation) {
      model.fields.push(relationField(model, field, indexes, pair?.includes(relation) ?? false));
      continue;
    }
    const search = searchField(model, field, indexes);
    if (search) {
      model.fields.push(search);
      continue;
    }
    const column = findColumn(table, columns[0])!;
    const listing =
      column.type === 'text'
        ? checks.findIndex(({ sql }) => listedValues(sql)?.column === column.name && !/varying|bpchar/.test(sql))
        : -1;
    const listed = listing < 0 ? undefined : listedValues(checks.splice(listing, 1)[0].sql)!.values;
    const unique = !(primaryKey && soleKey) && claimIndex(indexes, columns, true);
    const index = !unique && claimIndex(indexes, columns, false);
    const baseType = resolveBaseType(column.type, types.domains);
    const nativeEnum = types.enums.get(column.enum ?? '');
    model.fields.push(
      columnField({
        name,
        column,
        primaryKey,
        soleKey: primaryKey && soleKey,
        baseType,
        nativeEnum,
        listed,
        unique,
        index,
      }),
    );
  }
  model.constraints.push(
    ...indexes.map((index) => buildConstraint(index, model)),
    ...checks.map(({ sql, name }) => ({ check: withoutOuterParentheses(sql), name })),
  );
}

function resolveBaseType(type: string, domains: ReadonlyMap<string, string>): string {
  if (type.endsWith('[]')) return `${resolveBaseType(type.slice(0, -2), domains)}[]`;
  return domains.has(type) ? resolveBaseType(domains.get(type)!, domains) : type;
}

async function readDomains(connection: Connection): Promise<Map<string, string>> {
  const rows = await connection.query<{ name: string; base: string }>(
    `SELECT format_type(oid, NULL) AS name, format_type(typbasetype, typtypmod) AS base FROM pg_type WHERE typtype = 'd'`,
  );
  return new Map(rows.map(({ name, base }) => [name, base]));
}

async function otherRelations(connection: Connection): Promise<(Named & { kind: string })[]> {
  const rows = await connection.query<{ schema: string | null; name: string; kind: string }>(`
    SELECT ${schemaNameSql('c.relnamespace')}::text AS schema, relname::text AS name,
      CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view' WHEN 'f' THEN 'foreign table' ELSE 'partition' END AS kind
    FROM pg_class c
    WHERE (relkind IN ('v', 'm', 'f') OR (relkind IN ('r', 'p') AND relispartition)) AND ${isUserSchemaSql('c.relnamespace')}
    ORDER BY 3, 1 NULLS FIRST, 2`);
  return rows.map((row) => ({ ...row, schema: row.schema ?? undefined }));
}
