// The statements behind a change of links: link rows for a many-to-many, foreign keys for a reverse side.
// Each function takes the changes of several owners to one relation, and needs no more statements for them than for one.
import {
  flattenColumns,
  StoredField,
  type ManyToManyField,
  type ReverseField,
  type ToOneField,
} from '../../../metadata/catalog';
import { allOf, equalTo, EVERY_ROW, exists, isNull, not, oneOf } from '../../../query/ast/condition';
import { Params } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import { mayHideTarget, hasScope } from '../../../query/ast/visibility';
import { throwQueryError } from '../../../query/parse/arguments';
import { canonicalKey, parseOwnKey, tryParseKey } from '../../../query/parse/keys';
import { groupBy, isPlainObject } from '../../../util/objects';
import type { Instance } from '../../core/change-tracking';
import { getHydrator } from '../../core/hydrator';
import type { Context, Runtime } from '../../core/runtime';
import { withUndoLog } from '../../core/undo-log';
import type { InputList } from '../../input/input-list';
import { copyRecord, isUnstoredInstance, toReference } from '../../input/normalize';
import { Validator } from '../../input/validator';
import { checkWritable } from '../access';
import { removeRows } from '../delete';
import { insertAll } from '../insert/insert';
import { linkFields } from '../insert/link-fields';
import { hasLinkListeners } from './link-events';
import { lockRows } from '../locking';
import { setDeletedAt } from '../update/patch-rows';
import { setForeignKeys } from '../update/set-foreign-keys';
import { upsertAll } from '../upsert/upsert-all';
import { type BoundRelation, type LinkItem, type Targets, withLinkEvents } from './bound-relation';

export interface Linking {
  readonly relation: BoundRelation;
  readonly items: readonly LinkItem[];
}

/** A `Linking` with the reference, or the new row's input, for each item. */
type Asked = Linking & Targets;

/**
 * Gives the number of new links, and sets the `row` of each new item. `shared` holds link fields for every target, which
 * may carry its own as well. Without it, errors in link fields have the path of their item.
 */
export async function link(changes: readonly Linking[], shared?: unknown): Promise<number> {
  const asked = changes
    .filter(({ items }) => items.length > 0)
    .map(({ relation, items }): Asked => {
      const targets = items.map(({ value, isNew }) => (isNew ? (value as Instance) : relation.toReference(value)));
      return { relation, items, targets };
    });
  if (asked.length === 0) return 0;
  const { runtime, field } = asked[0].relation;
  return withLinkEvents('Link', asked, () =>
    field.kind === 'reverse' ? adopt(runtime, field, asked) : writeLinkRows(runtime, field, asked, shared),
  );
}

function toInputs(inputs: readonly unknown[], items: readonly LinkItem[]): InputList {
  return { items: inputs, prefixAt: (at) => `${items[at].path}.` };
}

/** Inserts the new targets with their foreign key, and moves the others. */
async function adopt(runtime: Runtime, field: ReverseField, asked: readonly Asked[]): Promise<Instance[][]> {
  const { inverse, target: model } = field;
  const fresh = asked.flatMap(({ items }) => items.filter((item) => item.isNew));
  const inserted = await withUndoLog(runtime, (undo) => {
    const inputs = asked.flatMap(({ relation, items, targets }) => {
      const key = toReference(inverse.target, inverse.references, { ...relation.owner });
      return targets
        .filter((_, at) => items[at].isNew)
        .map((input) => {
          if (!isUnstoredInstance(runtime, input))
            return { ...copyRecord(model, input, field.name), [inverse.name]: key };
          undo.record(input);
          return Object.assign(input, { [inverse.name]: key });
        });
    });
    return insertAll({ runtime, model }, toInputs(inputs, fresh));
  });
  fresh.forEach((item, at) => (item.row = inserted[at]));
  const moves = asked.flatMap(({ relation, items, targets }) =>
    targets.filter((_, at) => !items[at].isNew).map((target) => ({ target, to: relation.targets.owner.texts })),
  );
  const moved = new Set(await setForeignKeys(runtime, field, moves));
  return asked.map(({ items, targets }) => [
    ...new Set([
      ...items.flatMap(({ isNew, row }) => (isNew ? [row!] : [])),
      ...targets.filter((target) => moved.has(target)),
    ]),
  ]);
}

/** A link that exists stays, and takes the link fields that are given. */
async function writeLinkRows(
  runtime: Runtime,
  field: ManyToManyField,
  asked: readonly Asked[],
  shared: unknown,
): Promise<Instance[][]> {
  const { link: model, linkProperty, near, far } = field;
  const forAll = linkFields(field, shared, 'the link fields');
  // An object that is given twice is one row, as in an insert.
  const fresh = new Map(
    asked.flatMap(({ items }) => items.filter(({ isNew }) => isNew).map((item) => [item.value, item])),
  );
  const inputs = [...fresh.keys()];
  const inserted = await insertAll({ runtime, model: field.target }, toInputs(inputs, [...fresh.values()]), {
    linkProperty,
  });
  const insertedFrom = new Map(inputs.map((input, index) => [input, inserted[index]]));

  const links = asked.flatMap(({ relation, items, targets }, place) => {
    const byTarget = new Map<string, { place: number; prefix: string; row: Instance }>();
    items.forEach((item, at) => {
      const target = item.isNew ? (item.row = insertedFrom.get(item.value)!) : targets[at];
      const path = linkProperty ? `${item.path}.${linkProperty}` : item.path;
      const own = linkFields(
        field,
        linkProperty && isPlainObject(item.value) ? item.value[linkProperty] : undefined,
        path,
      );
      const identity = relation.targetIdentity(target);
      const row = {
        ...byTarget.get(identity)?.row,
        ...own,
        ...forAll,
        [near.name]: relation.owner,
        [far.name]: target,
      };
      byTarget.set(identity, { place, prefix: shared === undefined ? `${path}.` : '', row });
    });
    return [...byTarget.values()];
  });
  const context = { runtime, model };
  const rows = links.map(({ row }) => row);
  if (mayHideTarget(far)) {
    // A link that exists is not written again, and must not show that its target does.
    const validator = new Validator(runtime, model);
    for (const row of rows) validator.encode(far, row[far.name], '');
    await validator.finish();
  }
  const restored = await restoreLinks(context, asked.length === 1 ? [far] : [near, far], rows);
  const isRestored = findAmong([near, far], restored, asked[0].relation.owner);
  const created = new Set<number>();
  const conflict = near.primaryKey && far.primaryKey ? undefined : [near.name, far.name];
  await upsertAll(context, { items: rows, prefixAt: (at) => links[at].prefix }, conflict, { created });
  const changed = asked.map((): Instance[] => []);
  links.forEach(({ place, row }, at) => {
    if (created.has(at) || isRestored(tryParseKey([near, far], row) as string[]))
      changed[place].push(row[far.name] as Instance);
  });
  return changed;
}

/**
 * Makes a test of whether one of the rows has these texts in `ends`, the first of which leads to the owner. A change of
 * one owner does not read that one, so `owner` stands in.
 */
function findAmong(
  ends: readonly StoredField[],
  rows: readonly Instance[],
  owner: Instance,
): (texts: readonly string[]) => boolean {
  const identify = (texts: readonly string[]): string => canonicalKey(flattenColumns(ends), texts);
  const found = new Set(rows.map((row) => identify(tryParseKey(ends, { [ends[0].name]: owner, ...row }) as string[])));
  return (texts) => found.has(identify(texts));
}

/** A soft-deleted link row still holds its key, so it comes back in place of a new one. Gives the `ends` of those. */
async function restoreLinks(
  { runtime, model }: Context,
  ends: readonly ToOneField[],
  rows: readonly Instance[],
): Promise<Instance[]> {
  const { softDelete } = model;
  if (!softDelete) return [];
  const keys = rows.map((row) => tryParseKey(model.key, row)).filter((key) => Array.isArray(key));
  if (keys.length === 0) return [];
  const params = new Params();
  const deleted = rowSet(model, allOf([oneOf(model.key, keys, params), not(isNull(softDelete))]), 'with deleted');
  const restored = await setDeletedAt(runtime, deleted, params, null, ends);
  return restored.rows.map((row) => getHydrator(runtime, restored.layout)(row));
}

/** Gives the number of targets that were linked. */
export async function unlink(changes: readonly Targets[]): Promise<number> {
  const asked = changes.filter(({ targets }) => targets.length > 0);
  if (asked.length === 0) return 0;
  const { runtime, field } = asked[0].relation;
  const params = new Params();
  const [toOwner, toTarget] = field.kind === 'reverse' ? [field.inverse, field.target.key] : [field.near, [field.far]];
  const ends = [toOwner, ...toTarget];
  const keys = asked.map(({ relation, targets }) => targets.map((target) => relation.parseTargetKey(target)));
  const pairs = asked.map(({ relation }, at) => keys[at].map((key) => [...relation.targets.owner.texts, ...key]));
  const hides = field.kind === 'many-to-many' && mayHideTarget(field.far);
  const where = allOf([
    ...(asked.length === 1
      ? [equalTo([toOwner], asked[0].relation.targets.owner.texts, params), oneOf(toTarget, keys[0], params)]
      : [oneOf(ends, pairs.flat(), params)]),
    hides ? exists(field.far, EVERY_ROW) : EVERY_ROW,
  ]);
  const rows = { ...rowSet(field.kind === 'reverse' ? field.target : field.link, where), withDeleted: hides };
  if (
    field.kind === 'many-to-many' &&
    !hasScope(field.link) &&
    !hasLinkListeners(runtime, field, 'beforeUnlink', 'afterUnlink')
  ) {
    return removeRows(runtime, rows, params, false);
  }
  return withLinkEvents('Unlink', asked, async () => {
    const found = await lockRows(runtime, rows, params, asked.length === 1 ? toTarget : ends);
    const isLinked = findAmong(ends, found, asked[0].relation.owner);
    const linked = asked.map(({ targets }, at) => targets.filter((_, index) => isLinked(pairs[at][index])));
    if (field.kind === 'many-to-many') {
      await checkWritable(
        { runtime, model: field.link },
        found.map((row) => parseOwnKey(field.link, row)),
      );
      await removeRows(runtime, rows, params, false);
      return linked.map((targets, at) =>
        [...groupBy(targets, (one) => asked[at].relation.targetIdentity(one)).values()].map(([first]) => first),
      );
    }
    if (found.length > 0 && !toOwner.nullable) {
      const advice = `Delete it, or add it to another ${field.model.name}.`;
      throwQueryError(toOwner.model, toOwner.name, `is required, so a row cannot leave ${field.name}. ${advice}`);
    }
    const to = toOwner.columns.map(() => null);
    const moved = new Set(
      await setForeignKeys(
        runtime,
        field,
        linked.flat().map((target) => ({ target, to })),
      ),
    );
    return linked.map((targets) => targets.filter((target) => moved.delete(target)));
  });
}
