// The statements behind a change of links: link rows for a many-to-many, foreign keys for a reverse side.
import type { ManyToManyField, ReverseField, ToOneField } from '../../metadata/catalog';
import { allOf, equalTo, EVERY_ROW, exists, isNull, not, oneOf } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { rowSet } from '../../query/ast/row-set';
import { mayHideTarget, hasScope } from '../../query/ast/visibility';
import { throwQueryError } from '../../query/parse/arguments';
import { parseOwnKey, tryParseKey } from '../../query/parse/keys';
import { isPlainObject } from '../../util/objects';
import type { Instance } from '../core/change-tracking';
import { getHydrator } from '../core/hydrator';
import type { Context } from '../core/runtime';
import { withUndoLog } from '../core/undo-log';
import type { InputList } from '../input/input-list';
import { copyRecord, isNewRow, isUnstoredInstance, toReference } from '../input/normalize';
import { Validator } from '../input/validator';
import { checkWritable } from '../write/access';
import { removeRows } from '../write/delete';
import { insertAll } from '../write/insert/insert';
import { linkFields } from '../write/insert/link-fields';
import { hasLinkListeners } from '../write/link-events';
import { lockRows } from '../write/locking';
import { setDeletedAt } from '../write/update/patch-rows';
import { setForeignKeys } from '../write/update/set-foreign-keys';
import { upsertAll } from '../write/upsert/upsert';
import type { BoundRelation } from './bound-relation';

/** Gives the number of new links. `shared` holds the link fields for every target; a target may carry its own as well. */
export async function link(relation: BoundRelation, given: readonly unknown[], shared?: unknown): Promise<number> {
  if (given.length === 0) return 0;
  const { field } = relation;
  const targets = given.map((target) => (isNewRow(field, target) ? target : relation.toReference(target)));
  const places = targets.flatMap((target, index) => (isNewRow(field, target) ? [index] : []));
  return relation.withEvents('Link', targets, () =>
    field.kind === 'reverse'
      ? adopt(relation, field, targets, places)
      : writeLinkRows(relation, field, { given, targets, places }, shared),
  );
}

function inputsAt({ field }: BoundRelation, items: readonly Instance[], places: readonly number[]): InputList {
  return { items, prefixAt: (index) => `${field.name}.${places[index]}.` };
}

/** Inserts the targets at `places` with their foreign key, and moves the others. */
async function adopt(
  relation: BoundRelation,
  field: ReverseField,
  targets: readonly Instance[],
  places: readonly number[],
): Promise<Instance[]> {
  const { runtime, owner } = relation;
  const { inverse } = field;
  const key = toReference(inverse.target, inverse.references, { ...owner });
  const isNew = new Set(places);
  const to = relation.targets.owner.texts;
  const moves = targets.filter((_, index) => !isNew.has(index)).map((target) => ({ target, to }));
  const inserted = await withUndoLog(runtime, (undo) => {
    const inputs = places.map((place) => {
      const input = targets[place];
      if (!isUnstoredInstance(runtime, input))
        return { ...copyRecord(field.target, input, field.name), [inverse.name]: key };
      undo.record(input);
      return Object.assign(input, { [inverse.name]: key });
    });
    return insertAll(relation.targets, inputsAt(relation, inputs, places));
  });
  return [...new Set(inserted), ...(await setForeignKeys(runtime, field, moves))];
}

/** A link that exists stays, and takes the link fields that are given. */
async function writeLinkRows(
  relation: BoundRelation,
  field: ManyToManyField,
  { given, targets, places }: { given: readonly unknown[]; targets: readonly Instance[]; places: readonly number[] },
  shared: unknown,
): Promise<Instance[]> {
  const { link: model, linkProperty, near, far } = field;
  const forAll = linkFields(field, shared, 'the link fields');
  // An object that is given twice is one row, as in an insert.
  const fresh = new Map(places.map((place) => [targets[place], place]));
  const inserted = await insertAll(relation.targets, inputsAt(relation, [...fresh.keys()], [...fresh.values()]), {
    linkProperty,
  });
  const insertedFrom = new Map([...fresh.keys()].map((input, index) => [input, inserted[index]]));

  const byTarget = new Map<string, Instance>();
  given.forEach((item, index) => {
    const target = insertedFrom.get(targets[index]) ?? targets[index];
    const own = linkProperty && isPlainObject(item) ? item[linkProperty] : undefined;
    const fields = linkFields(field, own, `${field.name}.${index}.${linkProperty}`);
    const identity = relation.targetIdentity(target);
    byTarget.set(identity, {
      ...byTarget.get(identity),
      ...fields,
      ...forAll,
      [near.name]: relation.owner,
      [far.name]: target,
    });
  });
  const context = { runtime: relation.runtime, model };
  const rows = [...byTarget.values()];
  if (mayHideTarget(far)) {
    // A link that exists is not written again, and must not show that its target does.
    const validator = new Validator(relation.runtime, model);
    for (const row of rows) validator.encode(far, row[far.name], '');
    await validator.finish();
  }
  const restored = new Set((await restoreLinks(context, far, rows)).map((target) => relation.targetIdentity(target)));
  const created = new Set<number>();
  const conflict = near.primaryKey && far.primaryKey ? undefined : [near.name, far.name];
  await upsertAll(context, { items: rows, prefixAt: () => '' }, conflict, created);
  return [...byTarget].flatMap(([identity, row], at) =>
    created.has(at) || restored.has(identity) ? [row[far.name] as Instance] : [],
  );
}

/** A soft-deleted link row still holds its key, so it comes back in place of a new one. Gives the targets of those. */
async function restoreLinks(
  { runtime, model }: Context,
  far: ToOneField,
  rows: readonly Instance[],
): Promise<unknown[]> {
  const { softDelete } = model;
  if (!softDelete) return [];
  const keys = rows.map((row) => tryParseKey(model.key, row)).filter((key) => Array.isArray(key));
  if (keys.length === 0) return [];
  const params = new Params();
  const deleted = rowSet(model, allOf([oneOf(model.key, keys, params), not(isNull(softDelete))]), 'with deleted');
  const restored = await setDeletedAt(runtime, deleted, params, null, [far]);
  return restored.rows.map((row) => getHydrator(runtime, restored.layout)(row)[far.name]);
}

/** Gives the number of targets that were linked. */
export async function unlink(relation: BoundRelation, targets: readonly Instance[]): Promise<number> {
  if (targets.length === 0) return 0;
  const { runtime, field } = relation;
  const params = new Params();
  const [toOwner, toTarget] = field.kind === 'reverse' ? [field.inverse, field.target.key] : [field.near, [field.far]];
  const asked = targets.map((target) => relation.parseTargetKey(target));
  const hides = field.kind === 'many-to-many' && mayHideTarget(field.far);
  const where = allOf([
    equalTo([toOwner], relation.targets.owner.texts, params),
    oneOf(toTarget, asked, params),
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
  return relation.withEvents('Unlink', targets, async () => {
    const found = await lockRows(runtime, rows, params, toTarget);
    const identities = new Set(
      found.map((row) => relation.targetIdentity(field.kind === 'reverse' ? row : row[field.far.name])),
    );
    const linked = targets.filter((target) => identities.has(relation.targetIdentity(target)));
    if (field.kind === 'many-to-many') {
      await checkWritable(
        { runtime, model: field.link },
        found.map((row) => parseOwnKey(field.link, row)),
      );
      await removeRows(runtime, rows, params, false);
      return linked.filter((target) => identities.delete(relation.targetIdentity(target)));
    }
    if (linked.length > 0 && !toOwner.nullable) {
      const advice = `Delete it, or add it to another ${field.model.name}.`;
      throwQueryError(toOwner.model, toOwner.name, `is required, so a row cannot leave ${field.name}. ${advice}`);
    }
    const to = toOwner.columns.map(() => null);
    return setForeignKeys(
      runtime,
      field,
      linked.map((target) => ({ target, to })),
    );
  });
}
