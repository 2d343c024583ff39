// Runs a read's statements and builds its instances.
import type { Row } from '../../connection/contract';
import { markTrimmed, setStoredTest } from '../../model/row-state';
import { arrayLiteral } from '../../model/value-type';
import { EVERY_ROW } from '../../query/ast/condition';
import type { Text } from '../../query/ast/parameters';
import { readCacheKey, type ReadQuery, type Selection } from '../../query/ast/selection';
import type { Layout } from '../../query/sql/row-layout';
import { type ListPlan, planRead, type ReadPlan, type RootPlan } from '../../query/sql/select';
import { type Instance, Tracked } from '../core/change-tracking';
import type { PendingOwners } from '../core/hydrator';
import type { Runtime } from '../core/runtime';
import { Hydration, NO_INSTANCES } from './hydration';
import type { Read } from './options';

setStoredTest((row) => Tracked.state(row) === 'stored');

/** The statements that read only part of each owner's list. */
const trimmingPlans = new WeakSet<ListPlan>();

export function getReadPlan(runtime: Runtime, query: ReadQuery): RootPlan {
  return runtime.plans.get(readCacheKey(query), (lifted) => {
    const plan = planRead(query, lifted);
    recordTrimmingPlans(plan, plan.layout, query.selection);
    return plan;
  });
}

function recordTrimmingPlans(plan: ReadPlan, layout: Layout, { relations, link }: Selection): void {
  if (layout.link && link) recordTrimmingPlans(plan, layout.link.layout, link);
  for (const { field, selection, window } of relations) {
    const holder = layout.subclasses.find(({ model }) => field.model.kinds.includes(model));
    const joined = holder?.joined.get(field.name);
    if (joined) recordTrimmingPlans(plan, joined, selection);
    const list = holder?.lists.map((index) => plan.lists[index]).find((one) => one.field === field);
    if (!list || !window) continue;
    if (window.where !== EVERY_ROW || window.take !== undefined || window.skip !== undefined) trimmingPlans.add(list);
    recordTrimmingPlans(list, list.layout, selection);
  }
}

export function routeRead<T>(runtime: Runtime, primary: boolean | undefined, work: () => Promise<T>): Promise<T> {
  return primary ? runtime.connection.onPrimary(work) : work();
}

export function fetchAll(runtime: Runtime, { query, params, primary }: Read): Promise<Instance[]> {
  const plan = getReadPlan(runtime, query);
  return routeRead(runtime, primary, () => runRead(runtime, plan, params.texts));
}

export async function runRead(runtime: Runtime, plan: RootPlan, texts: readonly Text[]): Promise<Instance[]> {
  if (plan.rereadAfterLock) await runtime.run(plan.sql, texts);
  const hydration = new Hydration(runtime, plan);
  const [{ rows }] = await runtime.connection.runAll([runtime.call(plan.sql, texts, hydration.listen())]);
  return hydrateRows(runtime, plan, rows, texts, hydration);
}

/** A promise only when there are lists to load. */
export function hydrateRows(
  runtime: Runtime,
  plan: ReadPlan,
  rows: readonly Row[],
  texts: readonly Text[],
  hydration = new Hydration(runtime, plan),
): Instance[] | Promise<Instance[]> {
  hydration.catchUp(rows);
  const { instances, waiting } = hydration;
  return plan.lists.length === 0 ? instances : loadLists(runtime, plan.lists, waiting, texts).then(() => instances);
}

async function loadLists(
  runtime: Runtime,
  plans: readonly ListPlan[],
  waiting: PendingOwners,
  texts: readonly Text[],
): Promise<void> {
  const grouped = plans.map((plan, index) => groupOwners(plan, waiting[index].rows));
  const hydrations = plans.map((plan) => new Hydration(runtime, plan));
  const results = await runtime.connection.runAll(
    grouped.flatMap(({ groups, keys }, index) =>
      groups.size > 0
        ? [runtime.call(plans[index].sql, [...keys.map(arrayLiteral), ...texts], hydrations[index].listen())]
        : [],
    ),
  );
  for (const [index, plan] of plans.entries()) {
    const owners = waiting[index];
    const { groups, groupOfOwner } = grouped[index];
    if (groups.size > 0) {
      const { rows } = results.shift()!;
      const related = await hydrateRows(runtime, plan, rows, texts, hydrations[index]);
      const inOrder = plan.groupedBy === 'place' ? [...groups.values()] : undefined;
      for (let at = 0; at < rows.length; at++) {
        const mark = rows[at][0]!;
        (inOrder ? inOrder[Number(mark) - 1] : groups.get(mark)!).push(related[at]);
      }
    }
    const { name } = plan.field;
    const trimmed = trimmingPlans.has(plan);
    owners.instances.forEach((owner, at) => {
      const list = (owner[name] = groupOfOwner[at].slice());
      if (trimmed) [list, groupOfOwner[at]].forEach(markTrimmed);
      Tracked.setLoadedList(owner, name, groupOfOwner[at]);
    });
  }
}

/** One list for each distinct owner, since a row that was reached twice is two instances. */
function groupOwners(
  { owner }: ListPlan,
  rows: readonly Row[],
): { groups: Map<Text, Instance[]>; groupOfOwner: Instance[][]; keys: Text[][] } {
  const groups = new Map<Text, Instance[]>();
  const keys: Text[][] = owner.map(() => []);
  const groupOfOwner = rows.map((row) => {
    // A null matches nothing, so its list stays empty.
    const identity = owner.length === 1 ? row[owner[0]] : JSON.stringify(owner.map((position) => row[position]));
    let group = groups.get(identity);
    if (!group) {
      groups.set(identity, (group = NO_INSTANCES.slice()));
      for (let column = 0; column < owner.length; column++) keys[column].push(row[owner[column]]);
    }
    return group;
  });
  return { groups, groupOfOwner, keys };
}
