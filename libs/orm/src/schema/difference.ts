// The one diff behind synchronize, generate and check.
import type { Connection } from '../connection/contract';
import { quoteIdentifier } from '../util/strings';
import {
  withKeptCollations,
  withKeptConstraints,
  withKeptRowSecurity,
  withoutInherited,
  withoutUnmanagedObjects,
} from './compare/preserve';
import { withAdoptedForms } from './compare/adopted';
import { compare, type Comparison, type TablePair } from './compare/compare';
import { loadEquivalence } from './compare/equivalence';
import { findRenames, formerName, invertRenames, type Renames } from './compare/renames';
import { describeCatalog, hasTenantInGist, readSearchPath, type WantedSchema } from './describe/catalog';
import { describeDatabase } from './describe/database';
import { type Dependents, readDependents } from './describe/dependents';
import {
  findColumn,
  findTable,
  type ForeignKeyDescription,
  type Named,
  qualifiedName,
  displayName,
  sameSet,
  type SchemaDescription,
  type TableDescription,
} from './describe/description';
import { type Ownership, buildOwnership, applyTableRecord } from './describe/ownership';
import { MigrationError } from './migration-error';
import { queryAllTenants } from './probes';
import { enumsToRebuild } from './steps/enums';
import { HandMade } from './steps/hand-made/objects';
import { withMovedCollations } from './steps/hierarchy-diff';
import { planPrecautions, planSteps } from './steps/plan';
import { PlanContext } from './steps/plan-context';
import type { MigrationStep } from './steps/step';
import { createExtension } from './steps/tables';

export interface Difference {
  /** From the database to the models. A step with no SQL only checks the existing rows. */
  readonly steps: readonly MigrationStep[];
  /** For other databases, the next migration starts with these: what only this one has yet, and guards for what they have. */
  readonly assurances: readonly MigrationStep[];
  /** Indexes and constraints on the models' tables that no model ever described. */
  readonly leftAlone: readonly string[];
  /** What the models own once the steps have run. */
  readonly ownership: Ownership;
  /** The steps of the down migration. */
  undo(): Promise<MigrationStep[]>;
}

interface DifferenceOptions {
  readonly ownership: Ownership;
  /** The caller runs only additive steps, and commits new enum labels before any other. */
  readonly commitsLabels?: boolean;
}

export async function findDifference(
  catalog: WantedSchema,
  connection: Connection,
  { ownership: recorded, commitsLabels = false }: DifferenceOptions,
): Promise<Difference> {
  const { locate, defaultSchema } = await readSearchPath(connection);
  // A table whose model has become a view is no longer the models' to drop.
  const views = catalog.models.flatMap(({ view, tables }) => (view ? [qualifiedName(locate(tables[0]))] : []));
  const ownership = { ...recorded, tables: new Map([...recorded.tables].filter(([id]) => !views.includes(id))) };
  let wanted = describeCatalog(catalog, locate);
  await checkServerSupport(wanted, connection);
  if (connection.embedded) checkEmbeddedSupport(wanted, catalog);
  const database = await describeDatabase(connection);
  const known = database.tables.map((table) => applyTableRecord(table, ownership.tables.get(qualifiedName(table))));
  const renames = findRenames({ ...database, tables: known }, wanted, new Set(ownership.tables.keys()));
  wanted = withAdoptedForms(wanted, database, renames);
  const found = await findManagedPart({ ...database, tables: known }, wanted, renames, ownership, connection);

  const equivalence = await loadEquivalence(connection, [found, wanted]);
  const between = (from: SchemaDescription, to: SchemaDescription, by: Renames): Promise<Comparison> =>
    compare({
      from,
      to,
      renames: by,
      equivalence,
      defaultSchema,
      rebuiltEnums: enumsToRebuild({ from, to }, commitsLabels),
    });

  const first = await between(found, wanted, renames);
  const leftAlone: string[] = [];
  const before = mapTables(found, first, 'from', (pair) =>
    withoutUnmanagedObjects({ ...pair, from: withoutInherited(pair, first.tables.kept) }, ownership, leftAlone),
  );
  const named = withMovedCollations(
    mapTables(wanted, first, 'to', (pair) =>
      withKeptRowSecurity(withKeptCollations(withKeptConstraints(pair, wanted), pair, equivalence), pair),
    ),
    first,
  );
  // A migration never drops a schema, but its revert drops those that it made.
  const after = { ...named, schemas: [...new Set([...found.schemas, ...wanted.schemas])] };
  let dependents: Dependents | undefined;
  const plan = async (comparison: Comparison, reverting: boolean): Promise<[MigrationStep[], MigrationStep[]]> => {
    const mayHarm = !commitsLabels && changesExisting(comparison);
    if (mayHarm) dependents ??= await readDependents(connection);
    const handMade = mayHarm ? new HandMade(dependents!, ownership, comparison, reverting) : undefined;
    const context = new PlanContext(comparison, reverting, handMade);
    const steps = planSteps(context);
    return [planPrecautions(context, steps), steps];
  };
  const [precautions, steps] = await plan(await between(before, after, renames), false);
  const extensions = wanted.extensions.filter(
    (name) => before.extensions.includes(name) && !ownership.extensions.has(name),
  );
  return {
    steps,
    assurances: [...extensions.map(createExtension), ...precautions],
    leftAlone,
    ownership: buildOwnership(after),
    undo: async () =>
      (await plan(await between(after, { ...before, extensions: [] }, invertRenames(renames)), true)).flat(),
  };
}

/** Whether anything is dropped, renamed or retyped. Only then is there reason to read what depends on it. */
function changesExisting({ from, to, tables, renames, rebuiltEnums }: Comparison): boolean {
  return (
    tables.removed.length + renames.tables.size + rebuiltEnums.size > 0 ||
    from.enums.some((type) => !to.enums.some((other) => qualifiedName(other) === qualifiedName(type))) ||
    tables.kept.some(
      ({ columns, primaryKey, indexes, checks, foreignKeys }) =>
        [columns, primaryKey, indexes, checks, foreignKeys].some(({ removed }) => removed.length > 0) ||
        columns.kept.some((column) => column.retyped || column.from.name !== column.to.name),
    )
  );
}

async function checkServerSupport({ tables }: SchemaDescription, connection: Connection): Promise<void> {
  const list = (find: (table: TableDescription) => readonly Named[]): string =>
    tables.flatMap((table) => find(table).map(({ name }) => `${name} on ${displayName(table)}`)).join(', ');
  const needs = [
    {
      what: 'nullsNotDistinct',
      where: list((table) => table.indexes.filter((index) => index.nullsNotDistinct)),
      fix: `make the item an expression, such as { sql: "coalesce(code, '')" }`,
    },
    {
      what: "Between tenant models, onDelete: 'set null' or 'set default'",
      where: list((table) => table.foreignKeys.filter((key) => key.onDeleteSets)),
      fix: "use 'no action' and clear the relation before the delete",
    },
  ].filter(({ where }) => where);
  if (needs.length === 0) return;
  const [{ major }] = await connection.query<{ major: string }>(
    `SELECT (current_setting('server_version_num')::integer / 10000)::text AS major`,
  );
  if (Number(major) >= 15) return;
  throw new MigrationError(
    needs
      .map(
        ({ what, where, fix }) =>
          `${what} needs PostgreSQL 15, and this server is ${major}: ${where}. Upgrade it, or ${fix}.`,
      )
      .join('\n'),
  );
}

/** The embedded database loads the files of its extensions as it starts, so it has only those that the option lists. */
function checkEmbeddedSupport({ tables }: SchemaDescription, { extensions = [] }: WantedSchema): void {
  const table = tables.find(hasTenantInGist);
  if (!table || extensions.includes('btree_gist')) return;
  throw new MigrationError(
    `The exclusion constraint on ${displayName(table)} compares the tenant, which needs btree_gist. Add extensions: ['btree_gist'] to the options.`,
  );
}

/** The part of the database that the models describe, or once did. */
async function findManagedPart(
  database: SchemaDescription,
  wanted: SchemaDescription,
  renames: Renames,
  ownership: Ownership,
  connection: Connection,
): Promise<SchemaDescription> {
  const counterparts = new Map(wanted.tables.map((table) => [formerName(qualifiedName(table), renames.tables), table]));
  const tables: TableDescription[] = [];
  for (const table of database.tables) {
    if (ownership.tables.has(qualifiedName(table))) tables.push(table);
    else {
      const placed = await placeInHierarchy(table, database, counterparts, connection);
      if (placed ?? counterparts.has(qualifiedName(table))) tables.push(placed ?? table);
    }
  }
  const ids = new Set(tables.map(qualifiedName));
  const stillUsed = new Set(
    wanted.tables.flatMap(({ columns }) => columns.map((column) => column.type.replace(/\[\]$/, ''))),
  );
  const enums = database.enums.filter(
    (type) =>
      wanted.enums.some((other) => qualifiedName(other) === qualifiedName(type)) ||
      (ownership.enums.has(qualifiedName(type)) &&
        type.usedBy!.every((id) => ids.has(id)) &&
        !stillUsed.has(displayName(type)) &&
        !stillUsed.has(qualifiedName(type))),
  );
  return { ...database, enums, tables };
}

/** Infers the hierarchy of a table that no snapshot records (as after `synchronize`) from its trigger and rows. */
async function placeInHierarchy(
  table: TableDescription,
  database: SchemaDescription,
  counterparts: ReadonlyMap<string | undefined, TableDescription>,
  connection: Connection,
): Promise<TableDescription | undefined> {
  let root = table;
  for (let parent = findParentTable(root, database); parent; parent = findParentTable(root, database)) root = parent;
  const wanted = counterparts.get(qualifiedName(root))?.hierarchy;
  if (
    !wanted ||
    wanted.root !== qualifiedName(counterparts.get(qualifiedName(root))!) ||
    !findColumn(root, wanted.discriminator)
  )
    return undefined;
  const tenant = findParentKey(table)?.columns.find((name) => !table.primaryKey!.columns.includes(name));
  const own = counterparts.get(qualifiedName(table))?.hierarchy;
  if (own) return { ...table, tenant, hierarchy: { ...own, root: qualifiedName(root) } };
  const key = table.primaryKey!.columns.map(quoteIdentifier).join(', ');
  const rows = await queryAllTenants<{ kind: string }>(
    connection,
    `SELECT DISTINCT root.${quoteIdentifier(wanted.discriminator)}::text AS kind
     FROM ${qualifiedName(root)} AS root JOIN ${qualifiedName(table)} AS part USING (${key}) ORDER BY 1`,
  );
  return {
    ...table,
    tenant,
    hierarchy: { root: qualifiedName(root), discriminator: wanted.discriminator, kinds: rows.map(({ kind }) => kind) },
  };
}

/** On the table's key, and on its tenant if it has one. */
function findParentKey({
  foreignKeys,
  primaryKey,
  parentTrigger,
}: TableDescription): ForeignKeyDescription | undefined {
  return foreignKeys.find(
    ({ columns, target }) =>
      [columns, columns.slice(1)].some((list) => sameSet(list, primaryKey?.columns ?? [])) &&
      parentTrigger?.body.includes(` ${qualifiedName(target)} `),
  );
}

function findParentTable(table: TableDescription, database: SchemaDescription): TableDescription | undefined {
  const key = findParentKey(table);
  return key && findTable(database, qualifiedName(key.target));
}

function mapTables(
  description: SchemaDescription,
  { tables }: Comparison,
  side: 'from' | 'to',
  change: (pair: TablePair) => TableDescription,
): SchemaDescription {
  const changed = new Map(tables.kept.map((pair) => [pair[side], change(pair)]));
  return { ...description, tables: description.tables.map((table) => changed.get(table) ?? table) };
}
