// The fast path of an upsert: INSERT … ON CONFLICT, for the inputs to which it gives the general path's result.
import { getSqlState } from '../../../connection/driver-errors';
import { CheckViolationError, ForeignKeyViolationError, UniqueViolationError } from '../../../errors';
import {
  type Field,
  flattenColumns,
  isStored,
  isWritable,
  type ModelInfo,
  type StoredField,
} from '../../../metadata/catalog';
import type { Text } from '../../../query/ast/parameters';
import { hasScope } from '../../../query/ast/visibility';
import { canonicalKey, keyIdentity, respell } from '../../../query/parse/keys';
import { dropHidden, type Instance } from '../../core/change-tracking';
import type { Context, Runtime } from '../../core/runtime';
import { withUndoLog } from '../../core/undo-log';
import type { InputList } from '../../input/input-list';
import { needsTargetRow } from '../../input/nested-items';
import { isUnstoredInstance } from '../../input/normalize';
import { type Batch, sortByFields } from '../insert/commit-order';
import { applyInserted, insertBatch, type OnConflict, splitIntoBatches } from '../insert/execute';
import { InsertGraph } from '../insert/graph';
import { allocateKeys } from '../insert/key-allocation';
import { insertLayout } from '../insert/layout';
import type { InsertNode } from '../insert/node';
import { validateGraph } from '../insert/validate';
import { isComputation, onUpdateChanges } from '../update/change-set';
import { isKeptWhenCleared, protectedFields } from '../update/shared-columns';
import type { ConflictTarget } from './conflict-target';
import { isDeadlock, LookAgain } from './races';

const ROW_AFFECTED_TWICE = '21000';

/** ON CONFLICT sees one table, one class and no scope, needs a whole row, and cannot tell a hook which way it will go. */
export function fitsOnConflict({ runtime, model }: Context, inputs: readonly Instance[]): boolean {
  const { events } = runtime;
  if (model.parent || model.inheritance || hasScope(model)) return false;
  if (
    events.hasListeners(model, 'beforeInsert', 'afterInsert') ||
    events.hasListeners(model, 'beforeUpdate', 'afterUpdate')
  )
    return false;
  const fits = (field: Field, value: unknown): boolean => {
    if (!isStored(field)) return value === undefined;
    // Inputs with other fields would need a statement of their own, and so lock their rows out of order.
    if ((value === undefined) !== (inputs[0][field.name] === undefined)) return false;
    // A row that exists needs nothing of the context.
    if (value === undefined) return field === model.tenant || (field.optional && field.defaultFrom === undefined);
    if (value === null) return !field.columns.some((column) => isKeptWhenCleared(field, column));
    return (
      field !== model.version && !isComputation(value) && !(field.kind === 'to-one' && needsTargetRow(field, value))
    );
  };
  const fields = [...model.fields.values()].filter(isWritable);
  const isComposite = model.stored.some((field) => field.columns.length > 1);
  return inputs.every(
    (input) =>
      !isUnstoredInstance(runtime, input) &&
      fields.every((field) => fits(field, input[field.name])) &&
      !(isComposite && protectedFields(givenFields(model, input)).length > 0),
  );
}

function givenFields(model: ModelInfo, input: Instance): StoredField[] {
  return model.stored.filter((field) => input[field.name] !== undefined && field.columns[0].generatedAs === undefined);
}

/**
 * Gives undefined, and has written nothing, where only the general path can tell the outcome. With `created`, it adds
 * the indexes of the inserted inputs to that set, and the instances that it gives are of no use.
 */
export function tryOnConflict(
  { runtime, model }: Context,
  { items, prefixAt }: InputList,
  target: ConflictTarget,
  created?: Set<number>,
): Promise<Instance[] | undefined> {
  return withUndoLog(runtime, async (undo) => {
    const graph = new InsertGraph(runtime, model, undo);
    const rows = items.map((input, index) => graph.addRoot(input, prefixAt(index)));
    for (const row of rows) graph.expand(row);
    // An input that another one points to is to be inserted before it.
    if (rows.some((row) => row.dependencies) || !(await validateGraph(graph, true))) return undefined;
    const conflict = planConflict(graph, model, target);
    const batches = splitIntoBatches(model, rows.length > 1 ? sortByFields(rows, target.fields) : rows);
    const { validator } = graph;
    validator.throwIfAny();

    // A check constraint judges the row that was to be inserted, and a list is not written in its own order.
    const mayFailAlone = rows.length > 1 || model.tables[0].checks.some((check) => check.columns.length === 0);
    const isOneStatement =
      batches.length === 1 &&
      !validator.locksRows &&
      !(rows.length > 1 && model.softDelete) &&
      !(created && conflict.copied.length > 0);
    const inserted = new Set<InsertNode>();
    try {
      await runtime.atomically(!isOneStatement || (mayFailAlone && runtime.connection.inTransaction), async () => {
        if (validator.locksRows) await validator.finish(rows);
        if (rows.length > 1) await allocateKeys(runtime, rows, batches);
        for (const batch of batches) {
          const rest = created ? await insertMissing(runtime, batch, conflict, target, inserted) : batch;
          if (rest.length > 0) applyInserted(runtime, rest, await insertBatch(runtime, model, rest, conflict));
        }
        if (batches.length > 1 && !created && hasRepeats(model, rows)) throw new LookAgain();
      });
    } catch (error) {
      if (mayFailAlone && dependsOnPath(error, rows.length > 1)) return undefined;
      throw error;
    }
    return rows.map((row, index) => {
      if (inserted.has(row)) created!.add(index);
      dropHidden(model, row.instance);
      return row.instance;
    });
  });
}

function planConflict({ rows, validator }: InsertGraph, model: ModelInfo, target: ConflictTarget): OnConflict {
  const given = givenFields(model, rows[0].input);
  const names = given.map((field) => field.name);
  const copied = given.filter((field) => !field.primaryKey && !target.fields.includes(field));
  const touched = copied.length > 0 ? onUpdateChanges(model, names, validator) : [];
  return {
    columns: target.columns,
    where: target.where,
    copied: [...new Set(flattenColumns(copied))],
    assigned: flattenColumns(touched.map((change) => change.field)),
    texts: touched.flatMap((change) => change.texts),
  };
}

/** Adds the rows that it inserts to `inserted`. Gives the others, if there is anything to write to them. */
async function insertMissing(
  runtime: Runtime,
  batch: Batch,
  conflict: OnConflict,
  { fields }: ConflictTarget,
  inserted: Set<InsertNode>,
): Promise<Batch> {
  const { model } = batch[0];
  const stored = await insertBatch(runtime, model, batch, { ...conflict, skip: true, assigned: [], texts: [] });
  const columns = flattenColumns(fields);
  const positions = fields.flatMap((field) => insertLayout(model).row.at.get(field.name)!);
  const keys = new Set(
    stored.map((row) =>
      canonicalKey(
        columns,
        positions.map((position, at) => respell(columns[at], row[position])),
      ),
    ),
  );
  for (const row of batch) if (keys.has(canonicalKey(columns, row.textsFor(fields) as Text[]))) inserted.add(row);
  return conflict.copied.length > 0 ? batch.filter((row) => !inserted.has(row)) : [];
}

/** PostgreSQL refuses two inputs for one row only within a statement. */
function hasRepeats(model: ModelInfo, rows: readonly InsertNode[]): boolean {
  const keys = rows.map((row) => keyIdentity(row.storedTextsFor(model.key)));
  return new Set(keys).size < keys.length;
}

function dependsOnPath(error: unknown, isList: boolean): boolean {
  if (error instanceof CheckViolationError || error instanceof LookAgain) return true;
  const isClash = error instanceof UniqueViolationError || error instanceof ForeignKeyViolationError;
  return isList && (isClash || isDeadlock(error) || getSqlState(error) === ROW_AFFECTED_TWICE);
}
