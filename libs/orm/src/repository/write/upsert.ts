// Inserts a row or updates the one that exists, and stays right when others write at the same moment.
import { UniqueViolationError } from '../../errors';
import {
  type Field,
  flattenColumns,
  type Index,
  isRelation,
  isStored,
  type ModelInfo,
  type StoredField,
  storedModel,
  type TableColumn,
} from '../../metadata/catalog';
import { allOf, equalTo, sqlCondition } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import {
  checkCallOptions,
  describeValue,
  throwQueryError,
  throwUnknownField,
  throwValidationError,
} from '../../query/parse/arguments';
import { keyIdentity, tryParseKey } from '../../query/parse/keys';
import { type Instance, Tracked } from '../core/change-tracking';
import type { Context } from '../core/runtime';
import { type InputList, oneInput, toInputList } from '../input/input-list';
import { checkNames, isNewRow, requireRecord, resolveSubclass } from '../input/normalize';
import { SELECTION_OPTIONS, type SelectionOptions } from '../read/options';
import { insertBatch, splitIntoBatches } from './insert/execute';
import { InsertGraph, type InsertNode } from './insert/graph';
import { applyInserted, dropHidden, insertAll, validateGraph } from './insert/insert';
import { lockRow } from './locking';
import { withReturning } from './returning';
import { patchInstance } from './update/apply-patch';
import { onUpdateChanges } from './update/change-set';

/** The fields by which a row is recognised, and the predicate of their unique index. */
interface ConflictTarget {
  readonly fields: readonly StoredField[];
  readonly where?: string;
}

/** The key and the unique indexes, but for those that hold only among the rows of other classes. */
export function uniqueLists(model: ModelInfo): { columns: readonly TableColumn[]; where?: string }[] {
  const holds = ({ unique, subclass }: Index): boolean =>
    unique && (subclass?.kinds.includes(storedModel(model)) ?? true);
  return [{ columns: flattenColumns(model.key) }, ...model.tables.flatMap((table) => table.indexes.filter(holds))];
}

function resolveConflictTarget(model: ModelInfo, conflict: unknown): ConflictTarget {
  if (conflict === undefined) return { fields: model.key };
  const fields = [conflict].flat().map((name) => {
    if (typeof name !== 'string')
      throwQueryError(model, undefined, `takes names of fields in conflict, but got ${describeValue(name)}.`);
    const field = model.fields.get(name) ?? throwUnknownField(model, name, 'conflict');
    return isStored(field) ? field : throwQueryError(model, name, 'has no column, so it cannot be in conflict.');
  });
  const names = (columns: readonly TableColumn[]): string =>
    [...new Set(columns.map((column) => column.sql))].sort().join();
  const index = uniqueLists(model).find(({ columns }) => names(columns) === names(flattenColumns(fields)));
  if (index) return { fields, where: index.where };
  const given = fields.map((field) => field.name).join(', ');
  return throwQueryError(
    model,
    undefined,
    `has no unique constraint on (${given}). Name the key or unique fields in conflict.`,
  );
}

export async function upsert(
  context: Context,
  given: unknown,
  options: SelectionOptions & { conflict?: unknown } = {},
): Promise<unknown> {
  checkCallOptions(context.model, 'upsert', options, [...SELECTION_OPTIONS, 'conflict']);
  const { conflict, ...returning } = options;
  const rows = await withReturning(context, 'upsert', returning, () =>
    upsertAll(context, toInputList(context.model, given), conflict),
  );
  return Array.isArray(given) ? rows : rows[0];
}

export async function upsertAll(
  context: Context,
  { items: given, prefixAt }: InputList,
  conflict: unknown,
): Promise<Instance[]> {
  const { runtime, model } = context;
  const target = resolveConflictTarget(model, conflict);
  const inputs = Array.from(given, (input, index) =>
    requireRecord(model, input, prefixAt(index).slice(0, -1) || 'the input'),
  );
  const keys = new Set<string>();
  const lookups = inputs.map((input, index) => {
    const subclass = resolveSubclass(runtime, model, input, prefixAt(index));
    checkNames(runtime, subclass, input, 'the input');
    const key = tryParseKey(
      target.fields,
      Object.fromEntries(target.fields.map(({ name }) => [name, valueToInsert(subclass, input, name)])),
    );
    if (!Array.isArray(key)) return undefined;
    if (keys.has(keyIdentity(key)))
      throwValidationError(
        model,
        prefixAt(index) + target.fields[0].name,
        'must not repeat an earlier row of the list',
      );
    keys.add(keyIdentity(key));
    return key;
  });
  if (fitsOneStatement(context, inputs)) return upsertByStatement(context, inputs, target, prefixAt);
  return runtime.connection.transaction(async () => {
    const results: Instance[] = [];
    for (const [index, input] of inputs.entries())
      results.push(await upsertByLock(context, input, target, lookups[index], prefixAt(index)));
    return results;
  });
}

function valueToInsert(subclass: ModelInfo, input: Instance, name: string): unknown {
  const field = subclass.fields.get(name);
  if (input[name] !== undefined || field?.kind !== 'column' || field.generatedKey) return input[name];
  return field === subclass.discriminator ? subclass.discriminatorValue : field.makeDefault?.();
}

/** ON CONFLICT sees one table and one class, and cannot tell a hook beforehand which way it will go. */
function fitsOneStatement({ runtime: { events }, model }: Context, inputs: readonly Instance[]): boolean {
  if (model.parent || model.inheritance) return false;
  if (
    events.hasListeners(model, 'beforeInsert', 'afterInsert') ||
    events.hasListeners(model, 'beforeUpdate', 'afterUpdate')
  )
    return false;
  const special = [...model.fields.values()].filter((field) => isRelation(field) || field === model.version);
  return inputs.every((input) =>
    special.every(
      (field) => input[field.name] === undefined || (field.kind === 'to-one' && !isNewRow(field, input[field.name])),
    ),
  );
}

async function upsertByStatement(
  { runtime, model }: Context,
  inputs: readonly Instance[],
  target: ConflictTarget,
  prefixAt: (index: number) => string,
): Promise<Instance[]> {
  const graph = new InsertGraph(runtime, model);
  const groups = new Map<string, { given: StoredField[]; rows: InsertNode[] }>();
  const rows = inputs.map((input, index) => {
    const given = model.stored.filter(
      (field) => input[field.name] !== undefined && field.columns[0].generatedAs === undefined,
    );
    const row = graph.addRoot(input, prefixAt(index));
    graph.expand(row);
    const cacheKey = given.map((field) => field.name).join();
    if (!groups.get(cacheKey)?.rows.push(row)) groups.set(cacheKey, { given, rows: [row] });
    return row;
  });
  const statements = [...groups.values()].map(({ given, rows: members }) => {
    const copied = given.filter((field) => !field.primaryKey && !target.fields.includes(field));
    const touched =
      copied.length > 0
        ? onUpdateChanges(
            model,
            given.map((field) => field.name),
            graph.validator,
          )
        : [];
    const conflict = {
      columns: flattenColumns(target.fields),
      where: target.where,
      copied: [...new Set(flattenColumns(copied))],
      assigned: flattenColumns(touched.map((change) => change.field)),
      texts: touched.flatMap((change) => change.texts),
    };
    return { members, conflict };
  });
  await validateGraph(graph);
  const batches = statements.flatMap(({ members, conflict }) =>
    splitIntoBatches(model, members).map((batch) => ({ batch, conflict })),
  );
  await runtime.atomically(batches.length > 1 || (rows.length > 1 && model.softDelete !== undefined), async () => {
    for (const { batch, conflict } of batches)
      applyInserted(runtime, batch, await insertBatch(runtime, model, batch, conflict));
  });
  // A hidden default was not written to a row that existed.
  for (const row of rows) dropHidden(model, row.instance);
  return rows.map((row) => row.instance);
}

async function upsertByLock(
  context: Context,
  input: Instance,
  target: ConflictTarget,
  key: string[] | undefined,
  prefix: string,
): Promise<Instance> {
  const { runtime, model } = context;
  const subclass = resolveSubclass(runtime, model, input, prefix);
  const updateIfStored = async (): Promise<Instance | undefined> => {
    if (!key) return undefined;
    const params = new Params();
    const predicate = target.where === undefined ? [] : [sqlCondition(target.fields[0], [`(${target.where}\n)`])];
    const where = allOf([equalTo(target.fields, key, params), ...predicate]);
    const stored = await lockRow({ runtime, model: subclass }, where, params, 'live');
    return stored && patchInstance(runtime, stored, toPatch(subclass, input, target), prefix);
  };
  return (await updateIfStored()) ?? insertOr(context, input, prefix, updateIfStored).then(([instance]) => instance);
}

/** What an input changes in a row that exists. The version that `create` gave an instance is no precondition. */
function toPatch(subclass: ModelInfo, input: Instance, target: ConflictTarget): Instance {
  const version = Tracked.state(input) === 'new' ? subclass.version : undefined;
  const kept = [...subclass.key, ...target.fields, subclass.discriminator, version].map((field) => field?.name);
  const isWritten = (field: Field): boolean =>
    field.kind !== 'computed' &&
    !kept.includes(field.name) &&
    !(field.kind === 'column' && field.options.generatedAs !== undefined);
  return Object.fromEntries([...subclass.fields.values()].filter(isWritten).map(({ name }) => [name, input[name]]));
}

/** Inserts in a savepoint. If another caller was quicker, gives what `recover` finds. */
export async function insertOr(
  context: Context,
  input: Instance,
  prefix: string,
  recover: () => Promise<Instance | null | undefined>,
): Promise<[Instance, boolean]> {
  try {
    const [instance] = await context.runtime.connection.transaction(() => insertAll(context, oneInput(input, prefix)));
    return [instance, true];
  } catch (error) {
    const found = error instanceof UniqueViolationError && (await recover());
    if (!found) throw error;
    return [found, false];
  }
}
