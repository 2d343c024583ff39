// An upsert updates the row that the input would conflict with, and else inserts the input.
import type { Row } from '../../../connection/contract';
import { type Field, isHiddenColumn, isWritable } from '../../../metadata/catalog';
import { Invalid } from '../../../model/column-types/column-type';
import { isOperator } from '../../../model/operator';
import { throwValidationError } from '../../../query/parse/arguments';
import { keyIdentity } from '../../../query/parse/keys';
import { dropHidden, type Instance, setField, Tracked } from '../../core/change-tracking';
import { type Context, findModel, type Runtime } from '../../core/runtime';
import { type UndoLog, withUndoLog } from '../../core/undo-log';
import { type InputList } from '../../input/input-list';
import { checkNames, copyRecord, isUnstoredInstance, requireRecord, resolveSubclass } from '../../input/normalize';
import { applyPatch } from '../update/apply-patch';
import { type Flush, type PendingWrite, writeInOrder } from '../write-in-order';
import { type ConflictTarget, isOnlyUniqueIndex, resolveConflictTarget } from './conflict-target';
import { type Candidate, decidingTexts, findMatches, lockMatches, redecide } from './match';
import { fitsOnConflict, tryOnConflict } from './on-conflict';
import { LookAgain, type RacingWrite, retryLostRaces } from './races';
import { patchedLists } from '../update/changed-lists';

interface UpsertAllOptions {
  /** For a caller who needs the indexes of the inserted inputs, in place of the instances. */
  readonly created?: Set<number>;
  readonly flush?: Flush;
}

export async function upsertAll(
  context: Context,
  { items, prefixAt }: InputList,
  conflict: unknown,
  options: UpsertAllOptions,
): Promise<Instance[]> {
  const { created } = options;
  const { runtime, model } = context;
  const target = resolveConflictTarget(model, conflict);
  const inputs = Array.from(items, (input, at) =>
    requireRecord(model, input, prefixAt(at).slice(0, -1) || 'the input'),
  );
  if (inputs.length === 0) return [];
  // ON CONFLICT could meet another tenant's row, but not for `related()`, which has checked the ends of its links.
  const staysInTenant = !model.tenant || target.columns.includes(model.tenant.columns[0]) || created !== undefined;
  const fast =
    staysInTenant &&
    fitsOnConflict(context, inputs) &&
    (await tryOnConflict(context, { items: inputs, prefixAt }, target, created));
  if (fast) return fast;

  const candidates = inputs.map((input, at): Candidate => {
    const subclass = resolveSubclass(runtime, model, input, prefixAt(at));
    checkNames(runtime, subclass, input, 'the input');
    return { model: subclass, input, prefix: prefixAt(at), texts: decidingTexts(runtime, subclass, input, target) };
  });
  return retryLostRaces(context, new GeneralUpsert(context, candidates, target, options));
}

/** The general path: finds and locks the stored rows, then writes the list as `save` does. */
class GeneralUpsert implements RacingWrite<Instance[]> {
  private matches: (Row | undefined)[] = [];

  constructor(
    private readonly context: Context,
    private readonly candidates: readonly Candidate[],
    private readonly target: ConflictTarget,
    private readonly options: UpsertAllOptions,
  ) {}

  get isList(): boolean {
    return this.candidates.length > 1;
  }

  async attempt(probe: boolean): Promise<Instance[]> {
    const { context, candidates, target } = this;
    const { runtime } = context;
    this.matches = await findMatches(context, candidates, target);
    const stored = await lockMatches(context, candidates, this.matches, target);
    const inserts = new Map<PendingWrite, Candidate>();
    const writes = candidates.map((candidate, at): PendingWrite => {
      const { prefix } = candidate;
      if (stored[at])
        return { ...applyPatch(runtime, stored[at], toPatch(candidate, target), prefix), refresh: 'columns' };
      const write = { input: withIncrementsApplied(candidate), prefix };
      inserts.set(write, candidate);
      return write;
    });
    const pending = writes.filter(
      (write) => !('changed' in write) || write.changed.length + patchedLists(write.model, write.instance).length > 0,
    );
    // Rows that no other index relates work in any order. New ones then go together, and so are sorted as a whole.
    if (isOnlyUniqueIndex(context.model, target))
      pending.sort((left, right) => Number(inserts.has(right)) - Number(inserts.has(left)));
    const written = await writeInOrder(context, pending, this.options.flush, (run) => ({
      probe,
      sortBy: target.fields,
      afterHooks: (instances) =>
        this.matchAgain(
          run.map((write) => inserts.get(write)!),
          instances,
        ),
    }));
    const results = new Map(pending.map((write, at) => [write, written[at]]));
    this.options.created?.clear();
    return withUndoLog(runtime, (undo) =>
      Promise.resolve(
        candidates.map(({ input }, at) => {
          const row = stored[at] ?? results.get(writes[at])!;
          if (!stored[at]) this.options.created?.add(at);
          return row === input ? row : handOver(runtime, row, input, undo);
        }),
      ),
    );
  }

  async findsMore(): Promise<boolean> {
    const matches = await findMatches(this.context, this.candidates, this.target);
    return matches.some((key, at) => key && keyIdentity(key) !== keyIdentity(this.matches[at] ?? []));
  }

  /** A hook, or `matchOn`, may have given an input the values of a stored row. */
  private async matchAgain(run: readonly Candidate[], instances: readonly Instance[]): Promise<void> {
    if (!redecide(this.context.runtime, run, instances, this.target)) return;
    const before = new Map(this.candidates.map((candidate, at) => [candidate, this.matches[at]]));
    const matches = await findMatches(this.context, run, this.target);
    if (matches.some((key, at) => key && !before.get(run[at]))) throw new LookAgain();
  }
}

/** What an input changes in a row that exists. The version that `create` gave an instance is no precondition. */
function toPatch({ model, input }: Candidate, target: ConflictTarget): Instance {
  const version = Tracked.state(input) === 'new' ? model.version : undefined;
  const kept = [...model.key, ...target.fields, model.discriminator, version].map((field) => field?.name);
  const isWritten = (field: Field): boolean =>
    isWritable(field) &&
    !kept.includes(field.name) &&
    !(field.kind === 'column' && field.options.generatedAs !== undefined);
  return Object.fromEntries([...model.fields.values()].filter(isWritten).map(({ name }) => [name, input[name]]));
}

/** In a new row, an `Increment` counts from the field's default, or else from zero. */
function withIncrementsApplied({ model, input, prefix }: Candidate): Instance {
  let values = input;
  for (const field of model.stored) {
    const given = input[field.name];
    if (field.kind !== 'column' || !isOperator(given, 'Increment') || field.type.family !== 'number') continue;
    if (field.options.serverDefault !== undefined && !field.makeDefault) {
      throwValidationError(
        model,
        prefix + field.name,
        'cannot be incremented in a new row, since only the database knows its default',
      );
    }
    const { decode, addIncrement } = field.type;
    const sum = addIncrement(field.makeDefault?.() ?? (decode ? decode('0') : '0'), given.operands[0]);
    if (sum instanceof Invalid) throwValidationError(model, prefix + field.name, sum.message);
    if (values === input)
      values = {
        ...copyRecord(model, input, 'the input'),
        ...(model.discriminator && { [model.discriminator.name]: model.discriminatorValue }),
      };
    values[field.name] = sum;
  }
  return values;
}

/** An unstored instance becomes the row that it was written to, as it does in an insert. */
function handOver(runtime: Runtime, row: Instance, input: Instance, undo: UndoLog): Instance {
  const snapshot = Tracked.get(row)!;
  const { model } = snapshot.layout;
  if (!isUnstoredInstance(runtime, input) || findModel(runtime, input) !== model) {
    dropHidden(model, row);
    return row;
  }
  undo.record(input);
  for (const field of model.stored) {
    if (row[field.name] === undefined) delete input[field.name];
    else if (!isHiddenColumn(field) || input[field.name] !== undefined) setField(input, field, row[field.name]);
  }
  Tracked.set(input, snapshot);
  return input;
}
