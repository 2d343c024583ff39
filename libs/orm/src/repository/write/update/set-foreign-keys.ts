// Links and unlinks stored rows on the inverse side of a to-one.
import { type ReverseField, type StoredField, storedModel, type ToOneField } from '../../../metadata/catalog';
import type { Text } from '../../../query/ast/parameters';
import { keyIdentity, parseKey, parseOwnKey, rowIdentity } from '../../../query/parse/keys';
import { getOrInsert } from '../../../util/memoize';
import { type Instance, storedTexts, Tracked } from '../../core/change-tracking';
import { notFoundError } from '../../core/not-found';
import type { Runtime } from '../../core/runtime';
import { withUndoLog } from '../../core/undo-log';
import { Validator } from '../../input/validator';
import { mergeFields } from '../../read/load';
import { checkWritable } from '../access';
import { emitLinkEvent } from '../links/link-events';
import { lockByKeys } from '../locking';
import { findReturning } from './batches';
import { onUpdateChanges } from './change-set';
import { isChanged, isSameTarget } from './dirty-check';
import { updateEach } from './execute';
import { checkProtectedFields, protectedFields } from './shared-columns';

export interface Move {
  /** A stored instance, which learns of the change, or one that holds only the key. */
  readonly target: Instance;
  /** The new owner's values, or nulls. */
  readonly to: readonly Text[];
}

/** Gives the targets whose foreign key changed. A former owner's listeners hear of those that another one takes. */
export async function setForeignKeys(
  runtime: Runtime,
  field: ReverseField,
  moves: readonly Move[],
): Promise<Instance[]> {
  const { inverse } = field;
  const { model } = inverse;
  const distinct = [...new Map(moves.map((move) => [rowIdentity(model, move.target), move])).values()];
  if (distinct.length === 0) return [];
  const keys = distinct.map(({ target }) => parseOwnKey(model, target));
  const stored = await lockByKeys({ runtime, model }, keys, 'live', [inverse, ...protectedFields([inverse])]);
  if (stored.includes(undefined)) throw notFoundError(model, keys[stored.indexOf(undefined)]);

  const validator = new Validator(runtime, model);
  const touched = onUpdateChanges(storedModel(model), [inverse.name], validator);
  const changing = distinct
    .map((move, at) => ({
      ...move,
      key: keys[at],
      row: stored[at]!,
      from: stored[at]![inverse.name] as Instance | null,
    }))
    .filter(({ from, to }) => !isSameTarget(inverse, from, [...to]));
  for (const { row, to } of changing)
    checkProtectedFields([{ field: inverse, texts: to }], row, `${field.name}.`, validator);
  validator.throwIfAny();
  if (changing.length === 0) return [];
  await checkWritable(
    { runtime, model },
    changing.map(({ key }) => key),
  );

  const taken = new Map<string, { owner: Instance; targets: Instance[] }>();
  for (const { from, to, target } of changing) {
    if (!from || to[0] === null) continue;
    const identity = keyIdentity(parseKey(model, inverse.name, inverse.references, from));
    getOrInsert(taken, identity, () => ({ owner: from, targets: [] })).targets.push(target);
  }
  for (const { owner, targets } of taken.values()) await emitLinkEvent(runtime, 'beforeUnlink', field, owner, targets);

  const changes = [{ field: inverse, texts: [] }, ...touched];
  const returning = findReturning({ model, changes });
  const rows = changing.map(({ key, to }) => ({ texts: key, changes: [{ field: inverse, texts: to }, ...touched] }));
  const written = await updateEach(runtime, { model, visibility: 'live', by: model.key, rows, returning });
  const byKey = new Map(changing.map(({ target }, at) => [rowIdentity(model, target), written[at]]));
  await withUndoLog(runtime, (undo) => {
    for (const { target } of moves.filter((move) => Tracked.state(move.target) === 'stored')) {
      const newer = byKey.get(rowIdentity(model, target));
      if (!newer) continue;
      undo.record(target);
      mergeFields(target, newer, fieldsToLearn(runtime, target, newer, inverse, returning));
    }
    return Promise.resolve();
  });
  for (const { owner, targets } of taken.values()) await emitLinkEvent(runtime, 'afterUnlink', field, owner, targets);
  return changing.map(({ target }) => target);
}

/** Edits that the instance has yet to save are kept, and an instance that was stale before the write stays so. */
function fieldsToLearn(
  runtime: Runtime,
  instance: Instance,
  newer: Instance,
  inverse: ToOneField,
  returning: readonly StoredField[],
): string[] {
  const snapshot = Tracked.get(instance)!;
  const { version } = inverse.model;
  const [known] = (version && storedTexts(snapshot, version.name)) ?? [];
  const isCurrent = typeof known === 'string' && BigInt(known) + 1n === BigInt(newer[version!.name] as number | string);
  const learns = (field: StoredField): boolean =>
    field === inverse ||
    (field === version
      ? isCurrent
      : instance[field.name] !== undefined && !isChanged(runtime, field, instance[field.name], snapshot));
  return returning.filter(learns).map((field) => field.name);
}
