// The statements behind a change of links: link rows for a many-to-many, foreign keys for a reverse side.
import type { ManyToManyField, ReverseField } from '../../metadata/catalog';
import { allOf, equalTo, isNull, not, oneOf } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { rowSet, WRITE_LOCK } from '../../query/ast/row-set';
import { throwQueryError } from '../../query/parse/arguments';
import { tryParseKey } from '../../query/parse/keys';
import { isPlainObject } from '../../util/objects';
import type { Instance } from '../core/change-tracking';
import { type Context, findModel } from '../core/runtime';
import { isNewRow, toReference } from '../input/normalize';
import { fetchAll } from '../read/execute';
import { getSelection } from '../read/options';
import { removeRows } from '../write/delete';
import { linkFields } from '../write/insert/graph';
import { insertAll } from '../write/insert/insert';
import { patchRows } from '../write/update/apply-patch';
import { setForeignKeys } from '../write/update/execute';
import { upsertAll } from '../write/upsert';
import type { BoundRelation } from './bound-relation';

/** `shared` holds the link fields for every target. A target may carry its own as well. */
export async function link(relation: BoundRelation, given: readonly unknown[], shared?: unknown): Promise<void> {
  if (given.length === 0) return;
  const { field } = relation;
  const targets = given.map((target) => (isNewRow(field, target) ? target : relation.toReference(target)));
  const fresh = new Map(
    targets.flatMap((target, index) => (isNewRow(field, target) ? [[target, index] as const] : [])),
  );
  const [inputs, places] = [[...fresh.keys()], [...fresh.values()]];
  const prefixAt = (index: number): string => `${field.name}.${places[index]}.`;
  await relation.withEvents('Link', targets, async () => {
    if (field.kind === 'reverse') {
      await insertAll(relation.targets, { items: withOwner(relation, field, inputs), prefixAt });
      const stored = targets.filter((target) => !fresh.has(target));
      const moves = stored.map((target) => ({
        key: relation.parseTargetKey(target),
        to: relation.targets.owner.texts,
      }));
      return setForeignKeys(relation.runtime, field.inverse, moves, stored);
    }
    const created = await insertAll(relation.targets, { items: inputs, prefixAt }, field.linkProperty);
    const createdFrom = new Map(inputs.map((input, index) => [input, created[index]]));
    const stored = targets.map((target) => createdFrom.get(target) ?? target);
    await writeLinkRows(relation, field, given, stored, shared);
  });
}

function withOwner(
  { runtime, owner }: BoundRelation,
  { inverse }: ReverseField,
  inputs: readonly Instance[],
): Instance[] {
  const key = toReference(inverse.target, inverse.references, { ...owner });

  return inputs.map((input) =>
    Object.assign(findModel(runtime, input) ? input : { ...input }, { [inverse.name]: key }),
  );
}

/** A link that exists stays, and takes the link fields that are given. */
async function writeLinkRows(
  relation: BoundRelation,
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
    const own = linkProperty && isPlainObject(item) ? item[linkProperty] : undefined;
    const fields = linkFields(field, own, `${field.name}.${index}.${linkProperty}`);
    rows.set(
      relation.targetIdentity(target),
      Object.assign(fields, forAll, { [near.name]: relation.owner, [far.name]: target }),
    );
  });
  await restoreLinks({ runtime: relation.runtime, model }, [...rows.values()]);
  const conflict = near.primaryKey && far.primaryKey ? undefined : [near.name, far.name];
  await upsertAll({ runtime: relation.runtime, model }, { items: [...rows.values()], prefixAt: () => '' }, conflict);
}

/** A soft-deleted link row still holds its key, so it comes back in place of a new one. */
async function restoreLinks({ runtime, model }: Context, rows: readonly Instance[]): Promise<void> {
  const { softDelete } = model;
  if (!softDelete) return;
  const keys = rows.map((row) => tryParseKey(model.key, row)).filter((key) => Array.isArray(key));
  if (keys.length === 0) return;
  const params = new Params();
  const deleted = rowSet(model, allOf([oneOf(model.key, keys, params), not(isNull(softDelete))]), 'with deleted');
  await patchRows(runtime, deleted, params, { [softDelete.name]: null }, [softDelete]);
}

/** Gives the number of targets that were linked. */
export async function unlink(relation: BoundRelation, targets: readonly Instance[]): Promise<number> {
  if (targets.length === 0) return 0;
  const { runtime, field } = relation;
  const params = new Params();
  const [toOwner, toTarget] = field.kind === 'reverse' ? [field.inverse, field.target.key] : [field.near, [field.far]];
  const asked = targets.map((target) => relation.parseTargetKey(target));
  const where = allOf([equalTo([toOwner], relation.targets.owner.texts, params), oneOf(toTarget, asked, params)]);
  if (field.kind === 'many-to-many') {
    return relation.withEvents('Unlink', targets, () => removeRows(runtime, rowSet(field.link, where), params, false));
  }
  const selection = getSelection({ model: field.target }, { select: [] }, params);
  const query = { ...rowSet(field.target, where), selection, lock: WRITE_LOCK };
  const to = toOwner.columns.map(() => null);
  const moves = (await fetchAll(runtime, { query, params })).map((member) => ({
    key: relation.parseTargetKey(member),
    to,
  }));
  if (moves.length > 0 && !toOwner.nullable) {
    const advice = `Delete it, or add it to another ${field.model.name}.`;
    throwQueryError(toOwner.model, toOwner.name, `is required, so a row cannot leave ${field.name}. ${advice}`);
  }
  await relation.withEvents('Unlink', targets, () => setForeignKeys(runtime, toOwner, moves, targets));
  return moves.length;
}
