// The statement that answers concurrent `get` calls together.
import type { KeyLookup } from '../../connection/contract';
import { flattenColumns } from '../../metadata/catalog';
import { arrayLiteral } from '../../model/value-type';
import { allOf, matching } from '../../query/ast/condition';
import { slotKey } from '../../query/ast/expression';
import type { ReadQuery } from '../../query/ast/selection';
import { hasCanonicalText, type RootPlan } from '../../query/sql/select';
import type { Runtime } from '../core/runtime';
import { getReadPlan } from './execute';

/** `parseGet` makes the key the first value, and the first part of the condition. */
const KEY_SLOT = 0;

/** `lookup` is null where each call needs its own statement. */
export function planGet(runtime: Runtime, query: ReadQuery): { plan: RootPlan; lookup: KeyLookup | null } {
  const plan = getReadPlan(runtime, query);
  return { plan, lookup: planKeyLookup(runtime, query, plan) };
}

function planKeyLookup(runtime: Runtime, query: ReadQuery, { sql, layout }: RootPlan): KeyLookup | null {
  const { model, where } = query;
  const columns = flattenColumns(model.key);
  if (columns.length > 1 || !hasCanonicalText(columns[0])) return null;
  // Views, `Raw` and derived fields hold the user's SQL, which may be slow or wait for a lock for one key alone.
  if (query.lock || sql.valueSensitive || query.selection.hasDerived) return null;

  const others = where.op === 'and' ? where.parts.slice(1) : [];
  const byKeys = allOf([matching('in', model.key, [KEY_SLOT]), ...others]);
  const list = getReadPlan(runtime, { ...query, where: byKeys }).sql;
  const keyValue = sql.slots.indexOf(KEY_SLOT);
  const hasSameValues = list.slots.map(slotKey).join() === sql.slots.map(slotKey).join();
  if (!hasSameValues || keyValue !== sql.slots.lastIndexOf(KEY_SLOT)) return null;
  const forList = { ...list, byKeyList: list.slots.length === 1 };
  return { forList, keyValue, keyColumn: layout.presence, toList: arrayLiteral };
}
