// The one diff behind synchronize, generate and check.
import type { Connection } from '../connection/contract';
import type { Catalog } from '../metadata/catalog';
import { quoteIdentifier } from '../util/strings';
import { withKeptNames, withoutStrangers } from './compare/preserve';
import { compare, type Comparison, type TablePair } from './compare/compare';
import { equivalenceFor } from './compare/equivalence';
import { findRenames, formerName, invertRenames, type Renames } from './compare/renames';
import { describeCatalog, readSearchPath } from './describe/catalog';
import { describeDatabase } from './describe/database';
import {
  findColumn,
  findTable,
  idOf,
  labelOf,
  sameSet,
  type SchemaShape,
  type TableShape,
} from './describe/description';
import { type Ownership, ownershipOf, recall } from './describe/ownership';
import { enumsToRebuild } from './steps/enums';
import { planSteps } from './steps/plan';
import type { Step } from './steps/step';

export interface Difference {
  /** From the database to the models. A step with no SQL only asks a question about the rows. */
  readonly steps: readonly Step[];
  /** Indexes and constraints on the models' tables that no model ever described. */
  readonly leftAlone: readonly string[];
  /** What the models own once the steps have run. */
  readonly ownership: Ownership;
  /** The steps that lead back. */
  undo(): Promise<Step[]>;
}

interface DifferenceOptions {
  readonly ownership: Ownership;
  /** The caller commits new enum labels before it runs any other step. */
  readonly commitsLabels?: boolean;
  /** Plans as if the database were empty. */
  readonly fromNothing?: boolean;
}

export async function findDifference(
  catalog: Catalog,
  connection: Connection,
  { ownership, commitsLabels = false, fromNothing = false }: DifferenceOptions,
): Promise<Difference> {
  const { locate, defaultSchema } = await readSearchPath(connection);
  const wanted = describeCatalog(catalog, locate);
  const database = await describeDatabase(connection);
  const known = database.tables.map((table) => {
    const record = ownership.tables.get(idOf(table));
    return record ? recall(table, record) : table;
  });
  const renames = findRenames({ ...database, tables: known }, wanted, new Set(ownership.tables.keys()));
  const found = await modelsPart({ ...database, tables: known }, wanted, renames, ownership, connection);

  const equivalence = await equivalenceFor(connection, [found, wanted]);
  const between = (from: SchemaShape, to: SchemaShape, by: Renames): Promise<Comparison> =>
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
  const before = mapTables(found, first, 'from', (pair) => withoutStrangers(pair, first, ownership, leftAlone));
  const named = mapTables(wanted, first, 'to', (pair) => withKeptNames(pair, wanted));
  // A migration never drops a schema, but its revert drops those that it made.
  const after = fromNothing ? named : { ...named, schemas: [...new Set([...found.schemas, ...wanted.schemas])] };
  const [start, by] = fromNothing ? [NOTHING, NO_RENAMES] : [before, renames];
  return {
    steps: planSteps(await between(start, after, by), false),
    leftAlone,
    ownership: ownershipOf(after),
    undo: async () => planSteps(await between(after, start, invertRenames(by)), true),
  };
}

const NOTHING: SchemaShape = { schemas: [], enums: [], tables: [] };
const NO_RENAMES: Renames = { tables: new Map(), columns: new Map() };

/** The part of the database that the models describe, or once did. */
async function modelsPart(
  database: SchemaShape,
  wanted: SchemaShape,
  renames: Renames,
  ownership: Ownership,
  connection: Connection,
): Promise<SchemaShape> {
  const counterparts = new Map(wanted.tables.map((table) => [formerName(idOf(table), renames.tables), table]));
  const tables: TableShape[] = [];
  for (const table of database.tables) {
    if (ownership.tables.has(idOf(table))) tables.push(table);
    else {
      const placed = await placeInHierarchy(table, database, counterparts, connection);
      if (placed ?? counterparts.has(idOf(table))) tables.push(placed ?? table);
    }
  }
  const ids = new Set(tables.map(idOf));
  const stillUsed = new Set(
    wanted.tables.flatMap(({ columns }) => columns.map((column) => column.type.replace(/\[\]$/, ''))),
  );
  const enums = database.enums.filter(
    (type) =>
      wanted.enums.some((other) => idOf(other) === idOf(type)) ||
      (ownership.enums.has(idOf(type)) &&
        type.usedBy!.every((id) => ids.has(id)) &&
        !stillUsed.has(labelOf(type)) &&
        !stillUsed.has(idOf(type))),
  );
  return { schemas: database.schemas, enums, tables };
}

/** For a table that no snapshot records, as after `synchronize`: its place, from its trigger, its rows and the models. */
async function placeInHierarchy(
  table: TableShape,
  database: SchemaShape,
  counterparts: ReadonlyMap<string | undefined, TableShape>,
  connection: Connection,
): Promise<TableShape | undefined> {
  let root = table;
  for (let parent = parentOf(root, database); parent; parent = parentOf(root, database)) root = parent;
  const wanted = counterparts.get(idOf(root))?.hierarchy;
  if (!wanted || wanted.root !== idOf(counterparts.get(idOf(root))!) || !findColumn(root, wanted.discriminator))
    return undefined;
  const own = counterparts.get(idOf(table))?.hierarchy;
  if (own) return { ...table, hierarchy: { ...own, root: idOf(root) } };
  const key = table.primaryKey!.columns.map(quoteIdentifier).join(', ');
  const rows = await connection.query<{ kind: string }>(
    `SELECT DISTINCT root.${quoteIdentifier(wanted.discriminator)}::text AS kind
     FROM ${idOf(root)} AS root JOIN ${idOf(table)} AS part USING (${key}) ORDER BY 1`,
  );
  return {
    ...table,
    hierarchy: { root: idOf(root), discriminator: wanted.discriminator, kinds: rows.map(({ kind }) => kind) },
  };
}

function parentOf(table: TableShape, database: SchemaShape): TableShape | undefined {
  const key = table.foreignKeys.find(
    ({ columns, target }) =>
      sameSet(columns, table.primaryKey?.columns ?? []) && table.parentTrigger?.body.includes(` ${idOf(target)} `),
  );
  return key && findTable(database, idOf(key.target));
}

function mapTables(
  shape: SchemaShape,
  { tables }: Comparison,
  side: 'from' | 'to',
  change: (pair: TablePair) => TableShape,
): SchemaShape {
  const changed = new Map(tables.kept.map((pair) => [pair[side], change(pair)]));
  return { ...shape, tables: shape.tables.map((table) => changed.get(table) ?? table) };
}
