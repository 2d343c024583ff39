// From a database to the source of models that describe it exactly.
import type { Connection } from '../../connection/contract';
import { ConfigurationError } from '../../errors';
import { lowerFirst, suggestName } from '../../util/strings';
import { readSearchPath } from '../describe/catalog';
import { describeDatabase } from '../describe/database';
import {
  displayName,
  type Named,
  qualifiedName,
  type SchemaDescription,
  type TableDescription,
} from '../describe/description';
import { bulletList } from '../migration-error';
import { isHistoryTable } from '../migrations/history';
import { COLUMN_MODULE, withVerbatimNames } from './column-names';
import { addStoredFields, readDomains } from './declare-fields';
import { buildClass, type ClassDraft, type EnumDraft, type ModelDraft, type TableOrigin } from './draft';
import { findNeededExtensions } from './extensions';
import { NamePool, pascalCase, RESERVED_CLASSES, RESERVED_FIELDS, singular } from './names';
import type { Origin } from './origin';
import {
  addManyToMany,
  addReverseSide,
  findLinkPair,
  isBareLink,
  type LinkPair,
  reserveLinkProperty,
} from './relation-fields';
import { moduleName, renderEnums, renderFile, renderIndex } from './render-model';
import { assignStoredFields } from './stored-fields';
import {
  asReadOnly,
  describeRelation,
  isForeignHistory,
  readOtherRelations,
  withoutTemporalKeys,
  withUniqueKey,
} from './tables';

export interface Introspection {
  /** Source by file name. */
  readonly files: ReadonlyMap<string, string>;
  readonly skipped: readonly string[];
  /** The views and tables whose models are read-only. */
  readonly readOnly: readonly string[];
  /** The extensions that the models' tables use. */
  readonly extensions: readonly string[];
}

interface IntrospectOptions {
  readonly schemas?: readonly string[];
  readonly importSuffix: string;
  readonly origin?: Origin;
}

export async function introspectDatabase(connection: Connection, options: IntrospectOptions): Promise<Introspection> {
  const { origin, importSuffix } = options;
  const database = await describeDatabase(connection);
  const { tables, skipped } = await chooseTables(connection, database, options);
  const classNames = new NamePool(RESERVED_CLASSES);
  // Names that the program has already go first.
  const named = [...tables].sort(([, left], [, right]) => Number(!left?.className) - Number(!right?.className));
  const models = named.map(([table, given]) => createDraft(table, given, classNames));
  const types = { enums: draftEnums(database, models, classNames), domains: await readDomains(connection) };
  skipped.push(
    ...models.flatMap(({ table }) =>
      table.unmanaged!.map((name) => `index or constraint ${name} on ${displayName(table)}: no model can state it`),
    ),
    ...assignStoredFields(models),
  );
  const links = new Map<ModelDraft, LinkPair>();
  for (const model of models) {
    const pair = !model.origin || model.origin.linkOwner ? findLinkPair(model, models) : undefined;
    if (pair && reserveLinkProperty(model, pair)) links.set(model, pair);
  }
  for (const model of models) addStoredFields(model, links.get(model), types);

  const classes = origin ? origin.arrange(models, links, classNames) : arrangePlainly(models, links);
  const verbatim = withVerbatimNames(classes);
  const enums = [...types.enums.values()];
  const folder = { files: verbatim ?? classes, enums, ownColumn: verbatim !== undefined, importSuffix };
  const files = new Map(folder.files.map((file) => [`${moduleName(file)}.ts`, renderFile(file, folder)]));
  if (verbatim) files.set('column.ts', COLUMN_MODULE);
  if (enums.length > 0) files.set('enums.ts', renderEnums(enums));
  files.set('index.ts', renderIndex(folder));
  return {
    files,
    skipped,
    readOnly: models.filter((model) => model.readOnly).map(({ table }) => describeRelation(table)),
    extensions: await findNeededExtensions(connection, [...tables.keys()]),
  };
}

async function chooseTables(
  connection: Connection,
  database: SchemaDescription,
  { schemas, origin }: IntrospectOptions,
): Promise<{ tables: Map<TableDescription, TableOrigin | undefined>; skipped: string[] }> {
  const { defaultSchema } = await readSearchPath(connection);
  const known = [defaultSchema, ...database.schemas];
  const unknown = schemas?.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new ConfigurationError(`There is no schema "${unknown}". ${suggestName(unknown, known)}`);
  const isChosen = ({ schema }: Named): boolean => schemas?.includes(schema ?? defaultSchema) ?? true;

  const others = await readOtherRelations(connection);
  const all = [...(await withoutTemporalKeys(connection, database.tables)), ...others];
  const origins = origin?.selectTables(all, defaultSchema);
  const [tables, skipped] = [new Map<TableDescription, TableOrigin | undefined>(), [] as string[]];
  for (const table of all.filter((one) => isChosen(one) && !isHistoryTable(one.name))) {
    const skip = (reason: string): unknown => skipped.push(`${describeRelation(table)}: ${reason}`);
    if ('kind' in table && table.kind === 'partition') skip('the model of its parent has its rows');
    else if (table.columns.length === 0) skip('it has no column');
    else if (origins?.has(table)) tables.set(table, origins.get(table));
    else if (isForeignHistory(table)) skip("it is another tool's history of migrations");
    else if (origins) skip('it has no entity');
    else tables.set(table, undefined);
  }
  if (tables.size > 0) return { tables, skipped };
  throw new ConfigurationError(
    `The database has no table with a primary key, nor any other table or view to map, so nothing was written.${bulletList(skipped)}`,
  );
}

function createDraft(found: TableDescription, origin: TableOrigin | undefined, classNames: NamePool): ModelDraft {
  const plain = origin?.className ?? singular(pascalCase(found.name, 'table'));
  const name = classNames.take(
    plain,
    found.schema === undefined ? `${plain}Row` : `${pascalCase(found.schema, 'schema')}${plain}`,
  );
  const table = withUniqueKey(found, origin?.key);
  return {
    name,
    table: table.primaryKey ? table : asReadOnly(table, origin?.key),
    readOnly: !table.primaryKey,
    origin,
    fieldNames: new NamePool([...RESERVED_FIELDS, ...(origin?.properties ?? [])]),
    relations: [],
    stored: [],
    fields: [],
    constraints: [],
  };
}

function draftEnums(
  { enums }: SchemaDescription,
  models: readonly ModelDraft[],
  classNames: NamePool,
): Map<string, EnumDraft> {
  const drafts = new Map<string, EnumDraft>();
  const users = models.flatMap(({ table, origin }) =>
    table.columns.flatMap(({ name, enum: id }) => (id ? [{ id, numbers: origin?.columns.get(name)?.numbers }] : [])),
  );
  for (const type of enums) {
    const user = users.find(({ id }) => id === qualifiedName(type));
    if (!user || type.labels.length === 0) continue;
    const plain = pascalCase(type.name, 'enum');
    const typeName = classNames.take(plain, `${plain}Enum`);
    const labels = type.labels.map((label) => user.numbers?.find((number) => String(number) === label) ?? label);
    drafts.set(user.id, { typeName, valuesName: classNames.take(`${lowerFirst(typeName)}Values`), labels });
  }
  return drafts;
}

/** A class and a file for each table, with both sides of every relation. */
function arrangePlainly(models: readonly ModelDraft[], links: ReadonlyMap<ModelDraft, LinkPair>): ClassDraft[][] {
  for (const [model, pair] of links) addManyToMany(model, pair);
  for (const model of models) {
    if (model.readOnly || (links.has(model) && isBareLink(model))) continue;
    for (const relation of model.relations) addReverseSide(model, relation);
  }
  return models.map((model) => [buildClass(model)]);
}
