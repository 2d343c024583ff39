// From a database to the source of models that describe it exactly.
import type { Connection } from '../../connection/contract';
import { ConfigurationError } from '../../errors';
import { lowerFirst, suggestName } from '../../util/strings';
import { readSearchPath } from '../describe/catalog';
import { describeDatabase, isUserSchemaSql, schemaNameSql } from '../describe/database';
import {
  findColumn,
  idOf,
  type IndexShape,
  labelOf,
  type Named,
  type SchemaShape,
  type TableShape,
} from '../describe/description';
import { isHistoryTable } from '../migrations/history';
import { bullets } from '../probes';
import { listedValues, withoutOuterParentheses } from '../sql-text';
import { columnField } from './column-fields';
import { layOut } from './stored-fields';
import { kebabCase, NamePool, pascalCase, RESERVED_CLASSES, RESERVED_FIELDS, singular } from './names';
import {
  addManyToMany,
  addReverseSide,
  claimIndex,
  isBareLink,
  type LinkPair,
  linkPairOf,
  relationField,
} from './relation-fields';
import { renderEnums, renderIndex, renderModel } from './render-model';
import type { EnumSketch, ModelSketch, Options } from './draft';

export interface Introspection {
  /** Source by file name. */
  readonly files: ReadonlyMap<string, string>;
  readonly skipped: readonly string[];
}

interface Types {
  readonly enums: ReadonlyMap<string, EnumSketch>;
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
    ...tables.filter((table) => !table.primaryKey).map((table) => `table ${labelOf(table)}: it has no primary key`),
    ...(await otherRelations(connection)).filter(chosen).map((other) => `${other.kind} ${labelOf(other)}`),
    ...keyed.flatMap((table) =>
      table.unmanaged!.map((name) => `index or constraint ${name} on ${labelOf(table)}: no model can state it`),
    ),
  ];
  if (keyed.length === 0) {
    throw new ConfigurationError(
      `The database has no table with a primary key, so nothing was written.${bullets(skipped)}`,
    );
  }

  const classNames = new NamePool(RESERVED_CLASSES);
  const models = keyed.map((table) => sketchOf(table, classNames));
  const types = { enums: enumsOf(database, keyed, classNames), domains: await domainsOf(connection) };
  skipped.push(...layOut(models));
  const links = new Map(models.map((model) => [model, linkPairOf(model, models)]));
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
  files.set('index.ts', renderIndex(models, enums.length > 0, importSuffix));
  return { files, skipped };
}

function sketchOf(table: TableShape, classNames: NamePool): ModelSketch {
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

function enumsOf({ enums }: SchemaShape, tables: readonly TableShape[], classNames: NamePool): Map<string, EnumSketch> {
  const used = enums.filter(
    (type) => type.labels.length > 0 && tables.some((table) => type.usedBy!.includes(idOf(table))),
  );
  return new Map(
    used.map((type) => {
      const plain = pascalCase(type.name, 'enum');
      const typeName = classNames.take(plain, `${plain}Enum`);
      return [
        idOf(type),
        { typeName, valuesName: classNames.take(`${lowerFirst(typeName)}Values`), labels: type.labels },
      ];
    }),
  );
}

function addStoredFields(model: ModelSketch, pair: LinkPair | undefined, types: Types): void {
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
    const column = findColumn(table, columns[0])!;
    const listing =
      column.type === 'text'
        ? checks.findIndex(({ sql }) => listedValues(sql)?.column === column.name && !/varying|bpchar/.test(sql))
        : -1;
    const listed = listing < 0 ? undefined : listedValues(checks.splice(listing, 1)[0].sql)!.values;
    const unique = !(primaryKey && soleKey) && claimIndex(indexes, columns, true);
    const index = !unique && claimIndex(indexes, columns, false);
    const baseType = baseTypeOf(column.type, types.domains);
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
    ...indexes.map((index) => constraintOf(index, model)),
    ...checks.map(({ sql, name }) => ({ check: withoutOuterParentheses(sql), name })),
  );
}

function constraintOf({ columns, unique, where, using, name }: IndexShape, { stored }: ModelSketch): Options {
  const fields = columns.map(
    (column) => stored.find((field) => field.columns.length === 1 && field.columns[0] === column)?.name ?? column,
  );
  return {
    [unique ? 'unique' : 'index']: fields,
    where: where && withoutOuterParentheses(where),
    using: using === 'btree' ? undefined : using,
    name,
  };
}

function baseTypeOf(type: string, domains: ReadonlyMap<string, string>): string {
  if (type.endsWith('[]')) return `${baseTypeOf(type.slice(0, -2), domains)}[]`;
  return domains.has(type) ? baseTypeOf(domains.get(type)!, domains) : type;
}

async function domainsOf(connection: Connection): Promise<Map<string, string>> {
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
