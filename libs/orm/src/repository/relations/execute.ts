// The statements behind a change of links: link rows for a many-to-many, foreign keys for a reverse side.
import { allOf, equalTo, isNull, not, oneOf } from '../../query/ast/condition';
import { readKey } from '../../query/parse/keys';
import { isPlainData, refuse } from '../../query/parse/arguments';
import { Values } from '../../query/ast/parameters';
import type { ManyToManyField, ReverseField } from '../../metadata/catalog';
import { removeRows } from '../write/delete';
import { fetchAll } from '../read/execute';
import { isNewRow, modelOf, referenceTo } from '../input/normalize';
import { insertAll } from '../write/insert/insert';

import { linkFields } from '../write/insert/graph';
import type { OwnedRelation } from './bound-relation';
import { patchRows } from '../write/update/apply-patch';
import { rowSet, selectionOf, WRITE_LOCK } from '../read/options';
import type { Context } from '../core/runtime';
import type { Instance } from '../core/change-tracking';
import { pointTo } from '../write/update/execute';
import { upsertAll } from '../write/upsert';

/** `shared` holds the link fields for every target. A target may carry its own as well. */
export async function link(relation: OwnedRelation, given: readonly unknown[], shared?: unknown): Promise<void> {
  if (given.length === 0) return;
  const { field } = relation;
  const targets = given.map((target) => (isNewRow(field, target) ? target : relation.referenceTo(target)));
  const fresh = new Map(
    targets.flatMap((target, index) => (isNewRow(field, target) ? [[target, index] as const] : [])),
  );
  const [inputs, places] = [[...fresh.keys()], [...fresh.values()]];
  const prefixOf = (index: number): string => `${field.name}.${places[index]}.`;
  await relation.announce('Link', targets, async () => {
    if (field.kind === 'reverse') {
      await insertAll(relation.targets, withOwner(relation, field, inputs), prefixOf);
      const stored = targets.filter((target) => !fresh.has(target));
      const moves = stored.map((target) => ({ key: relation.keyOf(target), to: relation.targets.owner.texts }));
      return pointTo(relation.runtime, field.inverse, moves, stored);
    }
    const created = await insertAll(relation.targets, inputs, prefixOf, field.linkProperty);
    const createdFrom = new Map(inputs.map((input, index) => [input, created[index]]));
    const stored = targets.map((target) => createdFrom.get(target) ?? target);
    await writeLinkRows(relation, field, given, stored, shared);
  });
}

function withOwner(
  { runtime, owner }: OwnedRelation,
  { inverse }: ReverseField,
  inputs: readonly Instance[],
): Instance[] {
  const key = referenceTo(inverse.target, inverse.references, { ...owner });

  return inputs.map((input) => Object.assign(modelOf(runtime, input) ? input : { ...input }, { [inverse.name]: key }));
}

/** A link that exists stays, and takes the link fields that are given. */
async function writeLinkRows(
  relation: OwnedRelation,
  field: ManyToManyField,
  given: readonly unknown[],
  targets: readonly Instance[],
  shared: unknown,
): Promise<void> {
  const { link: model, linkProperty, near, far } = field;
  const forAll = linkFields(field, shared, 'the link fields');
  const rows = new Map<string, Instance>();
  targets.forEach((target, index) => {
    const item = given[index];
    const own = linkProperty && isPlainData(item) ? item[linkProperty] : undefined;
    const fields = linkFields(field, own, `${field.name}.${index}.${linkProperty}`);
    rows.set(
      relation.identityOf(target),
      Object.assign(fields, forAll, { [near.name]: relation.owner, [far.name]: target }),
    );
  });
  await restoreLinks({ runtime: relation.runtime, model }, [...rows.values()]);
  const conflict = near.primaryKey && far.primaryKey ? undefined : [near.name, far.name];
  await upsertAll({ runtime: relation.runtime, model }, [...rows.values()], conflict, () => '');
}

/** A soft-deleted link row still holds its key, so it comes back in place of a new one. */
async function restoreLinks({ runtime, model }: Context, rows: readonly Instance[]): Promise<void> {
  const { softDelete } = model;
  if (!softDelete) return;
  const keys = rows.map((row) => readKey(model.key, row)).filter((key) => Array.isArray(key));
  if (keys.length === 0) return;
  const values = new Values();
  const deleted = rowSet(model, allOf([oneOf(model.key, keys, values), not(isNull(softDelete))]), 'deleted too');
  await patchRows(runtime, deleted, values, { [softDelete.name]: null }, [softDelete]);
}

/** Gives the number of targets that were linked. */
export async function unlink(relation: OwnedRelation, targets: readonly Instance[]): Promise<number> {
  if (targets.length === 0) return 0;
  const { runtime, field } = relation;
  const values = new Values();
  const [toOwner, toTarget] = field.kind === 'reverse' ? [field.inverse, field.target.key] : [field.near, [field.far]];
  const asked = targets.map((target) => relation.keyOf(target));
  const where = allOf([equalTo([toOwner], relation.targets.owner.texts, values), oneOf(toTarget, asked, values)]);
  if (field.kind === 'many-to-many') {
    return relation.announce('Unlink', targets, () => removeRows(runtime, rowSet(field.link, where), values, false));
  }
  const selection = selectionOf({ model: field.target }, { select: [] }, values);
  const query = { ...rowSet(field.target, where), selection, lock: WRITE_LOCK };
  const to = toOwner.columns.map(() => null);
  const moves = (await fetchAll(runtime, { query, values })).map((member) => ({ key: relation.keyOf(member), to }));
  if (moves.length > 0 && !toOwner.nullable) {
    const advice = `Delete it, or add it to another ${field.model.name}.`;
    refuse(toOwner.model, toOwner.name, `is required, so a row cannot leave ${field.name}. ${advice}`);
  }
  await relation.announce('Unlink', targets, () => pointTo(runtime, toOwner, moves, targets));
  return moves.length;
}
