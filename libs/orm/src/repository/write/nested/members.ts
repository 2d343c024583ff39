// Reads the rows that several owners have in one relation, in as many statements as for one owner.
import { type ManyToManyField, type ReverseField } from '../../../metadata/catalog';
import { anyOf, oneOf } from '../../../query/ast/condition';
import { Params } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import { canonicalKey, tryParseKey } from '../../../query/parse/keys';
import { type Instance, loadedList, Tracked } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';
import { fetchAll } from '../../read/execute';
import { refetch } from '../../read/load';
import { getSelection } from '../../read/options';
import { lockRows } from '../locking';
import type { GivenList } from './given-list';

/** Also locks the rows with the keys `wanted`, in one order with the rest, since another owner may want to swap. */
export async function lockMembers(
  runtime: Runtime,
  { target, inverse }: ReverseField,
  lists: readonly GivenList[],
  wanted: readonly string[][] = [],
): Promise<{ members: Instance[][]; rows: Instance[] }> {
  const owners = lists.map(({ relation }) => relation.targets.owner.texts);
  const params = new Params();
  const where = anyOf([
    oneOf([inverse], owners, params),
    ...(wanted.length > 0 ? [oneOf(target.key, wanted, params)] : []),
  ]);
  const rows = await lockRows(runtime, rowSet(target, where), params);
  const byOwner = new Map(owners.map((texts) => [canonicalKey(inverse.columns, texts), [] as Instance[]]));
  for (const row of rows) {
    const texts = tryParseKey([inverse], row);
    if (Array.isArray(texts)) byOwner.get(canonicalKey(inverse.columns, texts))?.push(row);
  }
  return { members: owners.map((texts) => byOwner.get(canonicalKey(inverse.columns, texts))!), rows };
}

/** The targets as a read gives them, each with its link row. */
export async function readMembers(
  runtime: Runtime,
  { model, name }: ManyToManyField,
  lists: readonly GivenList[],
): Promise<(readonly Instance[])[]> {
  const params = new Params();
  const selection = getSelection({ model }, { select: [], relations: [name] }, params);
  const owners = lists.map(({ owner }) => owner.instance);
  const fresh = await refetch({ runtime, model }, owners, { selection, params, primary: true });
  return fresh.map((owner) => loadedList(Tracked.get(owner), name)!);
}

export async function readTargets(
  runtime: Runtime,
  { target, far }: ManyToManyField,
  keys: readonly string[][],
): Promise<Instance[]> {
  if (keys.length === 0) return [];
  const params = new Params();
  const rows = rowSet(target, oneOf(far.references, keys, params));
  return fetchAll(runtime, { query: { ...rows, selection: getSelection({ model: target }, {}, params) }, params });
}
