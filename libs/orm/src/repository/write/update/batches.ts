// Writes the checked changes of instances, with one statement for each set of changed fields.
import { ForeignKeyViolationError, UniqueViolationError } from '../../../errors';
import { flattenColumns, isHiddenColumn, type StoredField } from '../../../metadata/catalog';
import type { Operator } from '../../../model/operator';
import type { Text } from '../../../query/ast/parameters';
import type { Visibility } from '../../../query/ast/visibility';
import { keyIdentity } from '../../../query/parse/keys';
import { getOrInsert } from '../../../util/memoize';
import type { Instance } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';
import { affectsUniqueness, type Change } from './change-set';
import { updateEach } from './execute';
import { explainMissedRow } from './missed-row';
import type { PendingUpdate } from './pending-update';

export interface CheckedUpdate extends PendingUpdate {
  readonly changes: Change[];
  readonly key: Text[];
  readonly version?: Text[];
  readonly visibility: Visibility;
}

/** What the database returned for an update, and the fields that it holds. */
export interface Written {
  readonly update: CheckedUpdate;
  readonly row: Instance;
  readonly returning: readonly StoredField[];
}

export async function writeUpdates(runtime: Runtime, updates: readonly CheckedUpdate[]): Promise<Written[]> {
  const write = async (batches: readonly (readonly CheckedUpdate[])[]): Promise<Written[]> => {
    const written: Written[][] = [];
    for (const batch of batches) written.push(await writeBatch(runtime, batch));
    return written.flat();
  };
  if (updates.length === 1 || !updates.some(({ changes }) => changes.some(({ field }) => affectsUniqueness(field)))) {
    return write(groupIntoBatches(updates));
  }
  try {
    return await runtime.connection.transaction(() => write(groupIntoBatches(updates)));
  } catch (error) {
    // One statement changes its rows in no set order, and a later row may need the value that an earlier one gives up.
    if (!(error instanceof UniqueViolationError || error instanceof ForeignKeyViolationError)) throw error;
    return write(updates.map((update) => [update]));
  }
}

function groupIntoBatches(updates: readonly CheckedUpdate[]): (readonly CheckedUpdate[])[] {
  if (updates.length <= 1) return updates.map((update) => [update]);
  const rounds: Map<string, CheckedUpdate[]>[] = [];
  const expressions = new Map<Operator, number>();
  const times = new Map<string, number>();
  for (const update of updates) {
    // One statement changes a row only once, so a second instance of it goes into a later one.
    const row = `${update.model.root.id};${keyIdentity(update.key)}`;
    const round = times.get(row) ?? 0;
    times.set(row, round + 1);
    const batches = (rounds[round] ??= new Map());
    const fields = update.changes
      .map(
        ({ field, computedBy }) =>
          `${field.name} ${computedBy?.kind === 'Expr' ? getOrInsert(expressions, computedBy, () => expressions.size) : computedBy?.kind}`,
      )
      .join();
    const signature = `${update.model.id};${update.visibility};${update.version?.length};${update.refresh};${fields}`;
    if (!batches.get(signature)?.push(update)) batches.set(signature, [update]);
  }
  return rounds.flatMap((batches) => [...batches.values()]);
}

async function writeBatch(runtime: Runtime, batch: readonly CheckedUpdate[]): Promise<Written[]> {
  const [{ model, visibility, version }] = batch;
  const returning = findReturning(batch[0]);
  const rows = await updateEach(runtime, {
    model,
    visibility,
    by: version ? [...model.key, model.version!] : model.key,
    rows: batch.map((update) => ({ texts: [...update.key, ...(update.version ?? [])], changes: update.changes })),
    returning,
  });
  const missed = batch[rows.indexOf(undefined)] as CheckedUpdate | undefined;
  if (missed) throw await explainMissedRow({ runtime, model }, missed.key, visibility, version !== undefined);
  return batch.map((update, at) => ({ update, row: rows[at]!, returning }));
}

/** The written fields, those that share their columns, and those that an expression or a trigger may have changed. */
export function findReturning({
  model,
  changes,
  refresh,
}: Pick<CheckedUpdate, 'model' | 'changes' | 'refresh'>): StoredField[] {
  const written = new Set(changes.flatMap(({ field, only }) => (only ? [] : [field.name])));
  const columns = flattenColumns(model.stored.filter((field) => written.has(field.name) || field === model.version));
  const tables = new Set(columns.map((column) => column.table));
  return model.stored.filter(
    (field) =>
      field.columns.every((column) => tables.has(column.table)) &&
      (field.columns.some((column) => columns.includes(column)) ||
        (field.kind === 'column' && field.options.generatedAs !== undefined) ||
        ((refresh !== undefined || (field.kind === 'column' && field.managed)) && !isHiddenColumn(field))),
  );
}
