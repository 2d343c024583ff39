// An insert from start to end: defaults, before hooks, validation, statements in order of dependence, after hooks.
import type { Row } from '../../../connection/contract';
import { isHiddenColumn, type ModelInfo, type ReverseField, type StoredField } from '../../../metadata/catalog';
import type { Text } from '../../../query/ast/parameters';
import { throwValidationError } from '../../../query/parse/arguments';
import { defineHidden, type Instance, markNew, restoreFields, storedTexts, Tracked } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import type { Context, Runtime } from '../../core/runtime';
import { hasUserValidators } from '../../input/class-validator';
import { type InputList, toInputList } from '../../input/input-list';
import type { SelectionOptions } from '../../read/options';
import { withReturning } from '../returning';
import { setForeignKeys } from '../update/execute';
import { orderBatches, preallocateKeys } from './commit-order';
import { insertBatch, insertLayout } from './execute';
import { InsertGraph, type InsertNode } from './graph';

export function create({ runtime, model }: Context, input: unknown = {}): Instance {
  const graph = new InsertGraph(runtime, model, false);
  const { instance } = graph.addRoot(input, '');
  for (const row of graph.rows) graph.expand(row);
  graph.validator.throwIfAny();
  return instance;
}

export async function insert(context: Context, given: unknown, options?: SelectionOptions): Promise<unknown> {
  const rows = await withReturning(context, 'insert', options, () =>
    insertAll(context, toInputList(context.model, given)),
  );
  return Array.isArray(given) ? rows : rows[0];
}

export async function insertAll(
  { runtime, model }: Context,
  { items, prefixAt }: InputList,
  linkProperty?: string,
): Promise<Instance[]> {
  const graph = new InsertGraph(runtime, model);
  const roots = Array.from(items, (input, index) => graph.addRoot(input, prefixAt(index), linkProperty));
  const { rows } = graph;
  const { events } = runtime;
  const hasListeners = (row: InsertNode): boolean => events.hasListeners(row.model, 'beforeInsert', 'afterInsert');
  let next = 0;
  while (next < rows.length && !hasListeners(rows[next])) graph.expand(rows[next++]);

  if (next === rows.length) await store(graph, false);
  else {
    await runtime.connection.transaction(async () => {
      // A hook may set a relation, so a row is expanded after its hooks.
      for (; next < rows.length; next++) {
        if (hasListeners(rows[next]))
          await events.emit(rows[next].model, 'beforeInsert', { instance: rows[next].instance });
        graph.expand(rows[next]);
      }
      await store(graph, true);
      for (const row of rows)
        if (hasListeners(row)) await events.emit(row.model, 'afterInsert', { instance: row.instance });
    });
  }
  for (const row of rows) if (row.own) dropHidden(row.model, row.instance);
  return roots.map((root) => root.instance);
}

export function dropHidden(model: ModelInfo, instance: Instance): void {
  for (const field of model.stored) if (isHiddenColumn(field)) delete instance[field.name];
}

/** Checks every row and fills its `texts`. */
export async function validateGraph({ rows, validator }: InsertGraph): Promise<void> {
  for (const row of rows) {
    const { filled } = insertLayout(row.model);
    for (const field of row.model.stored) {
      const value = row.instance[field.name];
      if (field.columns[0].generatedAs !== undefined) continue;
      if (field.kind === 'to-one' && row.dependencies?.has(field))
        setTexts(
          row,
          field,
          field.columns.map(() => null),
        );
      else if (value === undefined && !field.optional) validator.add(row.prefix + field.name, 'is required');
      else if (value !== undefined || !filled.has(field))
        setTexts(row, field, validator.encode(field, value ?? null, row.prefix));
    }
    if (hasUserValidators(row.model)) await validator.runUserValidators(row.model, row.instance, row.prefix);
  }
  await validator.finish(rows);
}

function setTexts(row: InsertNode, field: StoredField, texts: readonly Text[] | undefined): void {
  const positions = insertLayout(row.model).row.at.get(field.name)!;
  for (let index = 0; texts && index < positions.length; index++) {
    // Fields may share a column, and one that is null leaves it to the other.
    const known = row.texts[positions[index]];
    if (typeof known === 'string' && texts[index] !== null && known !== texts[index]) {
      throwValidationError(
        row.model,
        row.prefix + field.name,
        `must agree with the other field of its column ${field.columns[index].name}`,
      );
    }
    row.texts[positions[index]] = known ?? texts[index];
  }
}

async function store(graph: InsertGraph, inTransaction: boolean): Promise<void> {
  const { runtime, rows, lists } = graph;
  await validateGraph(graph);
  if (rows.length === 0) return;
  const batches = orderBatches(rows);
  if (batches.length > 1) await preallocateKeys(runtime, rows, batches);
  const isOneStatement = batches.length === 1 && rows[0].model.tables.length === 1 && lists.length === 0;
  await runtime.atomically(!inTransaction && !isOneStatement, async () => {
    for (const batch of batches) {
      if (batches.length > 1) batch.forEach(copyForeignKeys);
      applyInserted(runtime, batch, await insertBatch(runtime, batch[0].model, batch));
    }
    if (lists.length > 0) await finishLists(graph);
  });
}

function storedKeyTexts({ instance }: InsertNode, fields: readonly StoredField[]): Row {
  const snapshot = Tracked.get(instance)!;
  return fields.flatMap((field) => storedTexts(snapshot, field.name)!);
}

function copyForeignKeys(row: InsertNode): void {
  for (const [field, target] of row.dependencies ?? []) {
    setTexts(row, field, storedKeyTexts(target, field.references));
    // A member of a list belongs to the list's owner, whatever it pointed to before.
    if (row.instance[field.name] !== target.instance) row.instance[field.name] = undefined;
  }
}

/** Gives each instance its stored values, and takes them back if the transaction is undone. */
export function applyInserted(runtime: Runtime, batch: readonly InsertNode[], stored: readonly Row[]): void {
  const { model } = batch[0];
  const layout = insertLayout(model).row;
  const read = getHydrator(runtime, layout);
  const before = runtime.connection.inTransaction
    ? batch.map((row) => model.stored.map((field) => row.instance[field.name]))
    : undefined;
  batch.forEach(({ instance, own }, index) => {
    const written = read(stored[index]);
    for (const field of model.stored) {
      const { name } = field;
      if (field.kind === 'to-one' && Tracked.state(instance[name]) === 'stored') continue;
      if (!isHiddenColumn(field)) instance[name] = written[name];
      else if (!own && instance[name] !== undefined) defineHidden(instance, name, instance[name]);
    }
    Tracked.set(instance, { row: stored[index], layout });
  });
  if (!before) return;
  runtime.connection.onRollback(() =>
    batch.forEach(({ instance }, index) => {
      restoreFields(instance, model.stored, before[index]);
      markNew(instance, model);
    }),
  );
}

async function finishLists({ runtime, lists }: InsertGraph): Promise<void> {
  const adopting = lists.filter((list) => list.adopted.length > 0);
  for (const field of new Set(adopting.map((list) => list.field as ReverseField))) {
    const moves = adopting
      .filter((list) => list.field === field)
      .flatMap(({ owner, adopted }) => {
        const to = storedKeyTexts(owner, field.inverse.references);
        return adopted.map((key) => ({ key, to }));
      });
    await setForeignKeys(
      runtime,
      field.inverse,
      moves,
      adopting.flatMap((list) => (list.field === field ? list.members : [])),
    );
  }
  for (const { owner, field, members } of lists) {
    Tracked.setLoadedList(owner.instance, field.name, members);
    if (members.length === 0 || !runtime.events.hasListeners(owner.model, 'afterLink')) continue;
    await runtime.events.emit(owner.model, 'afterLink', { field: field.name, owner: owner.instance, targets: members });
  }
}
