// In which statements, and in which order, new rows are written.
import { flattenColumns, type ModelInfo, type StoredField, type ToOneField } from '../../../metadata/catalog';
import { throwValidationError } from '../../../query/parse/arguments';
import { canonicalKey } from '../../../query/parse/keys';
import { getOrInsert } from '../../../util/memoize';
import { splitIntoBatches } from './execute';
import type { InsertNode } from './node';

export type Batch = readonly InsertNode[];

/** That a row must not be written before another. */
interface Edge {
  readonly to: InsertNode;
  /** PostgreSQL checks a foreign key when the statement ends, so some rows may share one with their target. */
  readonly needsLaterStatement: boolean;
  /** By a key that the input gives, as opposed to an object whose key is yet to be made. */
  readonly byKey: boolean;
}

/** Each row comes after the rows that it points to. */
export function orderBatches(rows: readonly InsertNode[]): Batch[] {
  if (!rows.some((row) => row.dependencies)) {
    const batches = splitLevel(rows);
    if (rows.length === 1 || (batches.length === 1 && rows[0].model.tables.length === 1)) return batches;
  }
  return topologicalLevels(rows, findEdges(rows)).flatMap(splitLevel);
}

/** Two callers who write the same unique values in one order cannot deadlock. */
export function sortByFields(rows: readonly InsertNode[], fields: readonly StoredField[]): InsertNode[] {
  const columns = flattenColumns(fields);
  const isGenerated = columns.some((column) => column.generatedAs !== undefined);
  const sortKey = (row: InsertNode): string =>
    isGenerated
      ? row.texts.join()
      : canonicalKey(
          columns,
          row
            .textsFor(fields)
            .slice(0, columns.length)
            .map((text) => text ?? null),
        );
  return sortByKey(rows, sortKey);
}

export function sortByKey<T>(rows: readonly T[], sortKey: (row: T) => string): T[] {
  return rows
    .map((row) => ({ row, key: sortKey(row) }))
    .sort(
      (left, right) => left.key.length - right.key.length || (left.key < right.key ? -1 : Number(left.key > right.key)),
    )
    .map(({ row }) => row);
}

/** Groups the batches that can share a round trip: those of one table each, which need no key that another one makes. */
export function groupIntoTrips(batches: readonly Batch[]): Batch[][] {
  const trips: Batch[][] = [];
  // Batches of one model stay apart, since they may have been split for their size.
  let models = new Set<ModelInfo>();
  let rows = new Set<InsertNode>();
  for (const batch of batches) {
    const { model } = batch[0];
    const joins =
      models.size > 0 &&
      !models.has(model) &&
      [model, ...models].every((one) => one.tables.length === 1) &&
      !batch.some((row) => [...(row.dependencies?.values() ?? [])].some((target) => rows.has(target)));
    if (joins) trips.at(-1)!.push(batch);
    else {
      trips.push([batch]);
      [models, rows] = [new Set(), new Set()];
    }
    models.add(model);
    if (batch !== batches.at(-1)) for (const row of batch) rows.add(row);
  }
  return trips;
}

function splitLevel(rows: readonly InsertNode[]): Batch[] {
  const models = new Set(rows.map((row) => row.model));
  return [...models].flatMap((model) =>
    splitIntoBatches(model, models.size === 1 ? rows : rows.filter((row) => row.model === model)),
  );
}

function findEdges(rows: readonly InsertNode[]): Map<InsertNode, Edge[]> {
  const roots = new Set(rows.map((row) => row.model.root));
  const indexes = new Map<string, Map<string, InsertNode>>();
  const identify = (row: InsertNode, fields: readonly StoredField[], { columns }: ToOneField): string | undefined => {
    const texts = row.textsFor(fields);
    return texts.every((text) => typeof text === 'string') ? canonicalKey(columns, texts) : undefined;
  };
  const findTarget = (field: ToOneField, key: string): InsertNode | undefined => {
    const { target, references } = field;
    const index = getOrInsert(indexes, `${target.root.id} ${references.map(({ name }) => name).join()}`, () => {
      const members = rows.filter((row) => row.model.root === target.root);
      return new Map(members.map((row) => [identify(row, references, field) ?? '\0', row]));
    });
    return index.get(key);
  };
  const findRowEdges = (row: InsertNode): Edge[] => {
    const edges = [...(row.dependencies?.values() ?? [])].map((to) => ({
      to,
      needsLaterStatement: true,
      byKey: false,
    }));
    for (const field of row.model.stored) {
      if (field.kind !== 'to-one' || !roots.has(field.target.root)) continue;
      const key = identify(row, [field], field);
      const to = key === undefined ? undefined : findTarget(field, key);
      if (to && to !== row) edges.push({ to, needsLaterStatement: !canShareStatement(row, field, to), byKey: true });
    }
    return edges;
  };
  return new Map(rows.map((row) => [row, findRowEdges(row)]));
}

function canShareStatement(row: InsertNode, field: ToOneField, target: InsertNode): boolean {
  const { tables } = row.model;
  return (
    row.model === target.model &&
    row.texts.every((text, at) => (text === undefined) === (target.texts[at] === undefined)) &&
    tables.indexOf(field.columns[0].table) >= tables.indexOf(field.target.tables.at(-1)!)
  );
}

function topologicalLevels(rows: readonly InsertNode[], edges: ReadonlyMap<InsertNode, readonly Edge[]>): Batch[] {
  const dependents = new Map(rows.map((row) => [row, [] as InsertNode[]]));
  const awaited = new Map(rows.map((row) => [row, edges.get(row)!.length]));
  for (const row of rows) for (const { to } of edges.get(row)!) dependents.get(to)!.push(row);
  const levels = new Map(rows.filter((row) => awaited.get(row) === 0).map((row) => [row, 0]));
  // The map grows while it is walked.
  for (const row of levels.keys()) {
    for (const dependent of dependents.get(row)!) {
      awaited.set(dependent, awaited.get(dependent)! - 1);
      if (awaited.get(dependent)! > 0) continue;
      const after = edges.get(dependent)!.map((edge) => levels.get(edge.to)! + Number(edge.needsLaterStatement));
      levels.set(dependent, Math.max(...after));
    }
  }
  const result: InsertNode[][] = [];
  for (const row of rows) if (levels.has(row)) (result[levels.get(row)!] ??= []).push(row);
  const rest = rows.filter((row) => !levels.has(row));
  if (rest.length === 0) return result;

  // Rows that point to each other by key can be stored if they share a statement, which is for PostgreSQL to judge.
  const open = new Map(rest.map((row) => [row, edges.get(row)!.filter(({ to, byKey }) => !byKey && !levels.has(to))]));
  if (rest.length < rows.length || rest.some((row) => edges.get(row)!.some((edge) => edge.byKey))) {
    return [...result, ...topologicalLevels(rest, open)];
  }
  const [field] = [...rest[0].dependencies!].find(([, target]) => open.has(target))!;
  const problem = 'leads to new rows that point to each other; insert one of them first';
  return throwValidationError(rest[0].model, rest[0].prefix + field.name, problem);
}
