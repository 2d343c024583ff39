// An insert from start to end: defaults, before hooks, validation, statements in order of dependence, after hooks.
import type { Row } from '../../../connection/contract';
import { checkLength, invalid } from '../../../query/parse/arguments';
import type { Text } from '../../../query/ast/parameters';
import type { ModelInfo, ReverseField, StoredField } from '../../../metadata/catalog';
import { batchesInOrder, drawKeysInOrder } from './commit-order';
import { insertBatch, insertLayout } from './execute';
import { type NewRow, NewRows } from './graph';
import { readerOf } from '../../core/hydrator';
import type { Context, Runtime } from '../../core/runtime';
import { hide, type Instance, isHidden, markNew, putBack, storedTexts, Tracked } from '../../core/change-tracking';
import { pointTo } from '../update/execute';
import { hasUserValidators } from '../../input/class-validator';

export function create({ runtime, model }: Context, input: unknown = {}): Instance {
  const graph = new NewRows(runtime, model, false);
  const { instance } = graph.addRoot(input, '');
  for (const row of graph.rows) graph.expand(row);
  graph.issues.throwIfAny();
  return instance;
}

/** `prefixOf` gives what comes before a field's name in messages about the input at that index. */
export async function insertAll(
  { runtime, model }: Context,
  inputs: readonly unknown[],
  prefixOf: (index: number) => string,
  linkProperty?: string,
): Promise<Instance[]> {
  checkLength(model, 'the list', inputs);
  const graph = new NewRows(runtime, model);
  const roots = Array.from(inputs, (input, index) => graph.addRoot(input, prefixOf(index), linkProperty));
  const { rows } = graph;
  const { events } = runtime;
  const isHeard = (row: NewRow): boolean => events.hears(row.model, 'beforeInsert', 'afterInsert');
  let next = 0;
  while (next < rows.length && !isHeard(rows[next])) graph.expand(rows[next++]);

  if (next === rows.length) await store(graph, false);
  else {
    await runtime.connection.transaction(async () => {
      // A hook may set a relation, so a row is expanded after its hooks.
      for (; next < rows.length; next++) {
        if (isHeard(rows[next])) await events.emit(rows[next].model, 'beforeInsert', { instance: rows[next].instance });
        graph.expand(rows[next]);
      }
      await store(graph, true);
      for (const row of rows) if (isHeard(row)) await events.emit(row.model, 'afterInsert', { instance: row.instance });
    });
  }
  for (const row of rows) if (row.own) dropHidden(row.model, row.instance);
  return roots.map((root) => root.instance);
}

export function dropHidden(model: ModelInfo, instance: Instance): void {
  for (const field of model.stored) if (isHidden(field)) delete instance[field.name];
}

/** Checks every row and fills its `texts`. */
export async function validate({ rows, issues }: NewRows): Promise<void> {
  for (const row of rows) {
    const { filled } = insertLayout(row.model);
    for (const field of row.model.stored) {
      const value = row.instance[field.name];
      if (field.columns[0].generatedAs !== undefined) continue;
      if (field.kind === 'to-one' && row.waitsFor?.has(field))
        setTexts(
          row,
          field,
          field.columns.map(() => null),
        );
      else if (value === undefined && !field.optional) issues.add(row.prefix + field.name, 'is required');
      else if (value !== undefined || !filled.has(field))
        setTexts(row, field, issues.texts(field, value ?? null, row.prefix));
    }
    if (hasUserValidators(row.model)) await issues.addUserIssues(row.model, row.instance, row.prefix);
  }
  await issues.settle(rows);
}

function setTexts(row: NewRow, field: StoredField, texts: readonly Text[] | undefined): void {
  const positions = insertLayout(row.model).row.at.get(field.name)!;
  for (let index = 0; texts && index < positions.length; index++) {
    // Fields may share a column, and one that is null leaves it to the other.
    const known = row.texts[positions[index]];
    if (typeof known === 'string' && texts[index] !== null && known !== texts[index]) {
      invalid(
        row.model,
        row.prefix + field.name,
        `must agree with the other field of its column ${field.columns[index].name}`,
      );
    }
    row.texts[positions[index]] = known ?? texts[index];
  }
}

async function store(graph: NewRows, inTransaction: boolean): Promise<void> {
  const { runtime, rows, lists } = graph;
  await validate(graph);
  if (rows.length === 0) return;
  const batches = batchesInOrder(rows);
  if (batches.length > 1) await drawKeysInOrder(runtime, rows, batches);
  const isOneStatement = batches.length === 1 && rows[0].model.tables.length === 1 && lists.length === 0;
  await runtime.atomically(!inTransaction && !isOneStatement, async () => {
    for (const batch of batches) {
      if (batches.length > 1) batch.forEach(takeKeys);
      acceptStored(runtime, batch, await insertBatch(runtime, batch[0].model, batch));
    }
    if (lists.length > 0) await finishLists(graph);
  });
}

function textsIn({ instance }: NewRow, fields: readonly StoredField[]): Row {
  const snapshot = Tracked.get(instance)!;
  return fields.flatMap((field) => storedTexts(snapshot, field.name)!);
}

function takeKeys(row: NewRow): void {
  for (const [field, target] of row.waitsFor ?? []) {
    setTexts(row, field, textsIn(target, field.references));
    // A member of a list belongs to the list's owner, whatever it pointed to before.
    if (row.instance[field.name] !== target.instance) row.instance[field.name] = undefined;
  }
}

/** Gives each instance its stored values, and takes them back if the transaction is undone. */
export function acceptStored(runtime: Runtime, batch: readonly NewRow[], stored: readonly Row[]): void {
  const { model } = batch[0];
  const layout = insertLayout(model).row;
  const read = readerOf(runtime, layout);
  const before = runtime.connection.inTransaction
    ? batch.map((row) => model.stored.map((field) => row.instance[field.name]))
    : undefined;
  batch.forEach(({ instance, own }, index) => {
    const written = read(stored[index]);
    for (const field of model.stored) {
      const { name } = field;
      if (field.kind === 'to-one' && Tracked.state(instance[name]) === 'stored') continue;
      if (!isHidden(field)) instance[name] = written[name];
      else if (!own && instance[name] !== undefined) hide(instance, name, instance[name]);
    }
    Tracked.set(instance, { row: stored[index], layout });
  });
  if (!before) return;
  runtime.connection.onRollback(() =>
    batch.forEach(({ instance }, index) => {
      putBack(instance, model.stored, before[index]);
      markNew(instance, model);
    }),
  );
}

async function finishLists({ runtime, lists }: NewRows): Promise<void> {
  const adopting = lists.filter((list) => list.adopted.length > 0);
  for (const field of new Set(adopting.map((list) => list.field as ReverseField))) {
    const moves = adopting
      .filter((list) => list.field === field)
      .flatMap(({ owner, adopted }) => {
        const to = textsIn(owner, field.inverse.references);
        return adopted.map((key) => ({ key, to }));
      });
    await pointTo(
      runtime,
      field.inverse,
      moves,
      adopting.flatMap((list) => (list.field === field ? list.members : [])),
    );
  }
  for (const { owner, field, members } of lists) {
    Tracked.remember(owner.instance, field.name, members);
    if (members.length === 0 || !runtime.events.hears(owner.model, 'afterLink')) continue;
    await runtime.events.emit(owner.model, 'afterLink', { field: field.name, owner: owner.instance, targets: members });
  }
}
