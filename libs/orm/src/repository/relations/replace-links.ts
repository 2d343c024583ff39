// The fast path of `related().set`: two statements in one round trip, for links that are nothing but two keys.
import { flattenColumns, type ManyToManyField, type ReverseField } from '../../metadata/catalog';
import { allOf, equalTo, keyLists, not, oneOf } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { rowSet, rowSetCacheKey } from '../../query/ast/row-set';
import { getRowFilters, isGuarded } from '../../query/ast/visibility';
import { canonicalKey, tryParseKey } from '../../query/parse/keys';
import { insertCacheKey, planInsert } from '../../query/sql/insert';
import { planDelete } from '../../query/sql/update';
import type { Runtime } from '../core/runtime';
import { hasUserValidators } from '../input/class-validator';
import { needsTargetCheck } from '../input/validator';
import { sortByKey } from '../write/insert/commit-order';
import { explainConflict } from '../write/insert/execute';
import type { BoundRelation, LinkItem } from '../write/links/bound-relation';

/** Whether every link row counts as a member, and nothing has to see or check one before it is written. */
function hasPlainLinks({ events }: Runtime, field: ReverseField | ManyToManyField): field is ManyToManyField {
  if (field.kind !== 'many-to-many') return false;
  const { link, near, far } = field;
  return (
    link.stored.length === 2 &&
    flattenColumns(link.stored).length === link.tables[0].primaryKey.length &&
    [near, far].every((end) => end.primaryKey && !needsTargetCheck(end)) &&
    [link, field.target].every((model) => !model.parent && !model.view && getRowFilters(model).length === 0) &&
    !isGuarded(field.model) &&
    !hasUserValidators(link) &&
    !events.hasListeners(link, 'beforeInsert', 'afterInsert')
  );
}

/** For an owner that is locked, and links that may be added before others go. Undefined if the general path is needed. */
export async function tryReplaceLinks(
  relation: BoundRelation,
  items: readonly LinkItem[],
): Promise<{ added: number; removed: number } | undefined> {
  const { runtime, field, owner } = relation;
  if (!hasPlainLinks(runtime, field) || items.some((item) => item.isNew)) return undefined;
  const { link: model, near, far } = field;
  const { texts } = relation.targets.owner;
  const keys = items.map(({ value }) => relation.parseTargetKey(value));
  const ends = model.key;
  const rows = items
    .map(({ value }) => tryParseKey(ends, { [near.name]: owner, [far.name]: relation.toReference(value) }))
    .filter((row) => Array.isArray(row));
  if (rows.length < items.length) return undefined;
  const columns = flattenColumns(ends);
  // In the order of an `add`, so that the two cannot deadlock.
  const sorted = sortByKey(rows, (row) => canonicalKey(columns, row));
  const conflict = { skip: true, columns, copied: [], assigned: [] };
  const query = { model, table: model.tables[0], given: columns, many: true, conflict };
  const insert = runtime.plans.get(insertCacheKey(query), () => planInsert(query));

  const params = new Params();
  const leaving = rowSet(model, allOf([equalTo([near], texts, params), not(oneOf([far], keys, params))]));
  const remove = runtime.plans.get(`delete ${rowSetCacheKey(leaving)}`, (lifted) => planDelete(leaving, lifted));
  const [added, removed] = await runtime.connection
    .runAll([runtime.call(insert, keyLists(ends, sorted)), runtime.call(remove, params.texts)])
    .catch(explainConflict(model, conflict));
  return { added: added.rowCount, removed: removed.rowCount };
}
