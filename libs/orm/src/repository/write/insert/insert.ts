// An insert from start to end: defaults, before hooks, validation, statements in order of dependence, after hooks.
import type { ReverseField, ToOneField } from '../../../metadata/catalog';
import { rowIdentity } from '../../../query/parse/keys';
import { getOrInsert } from '../../../util/memoize';
import { dropHidden, type Instance, Tracked } from '../../core/change-tracking';
import type { Context } from '../../core/runtime';
import { withUndoLog } from '../../core/undo-log';
import { type InputList, toInputList } from '../../input/input-list';
import type { SelectionOptions } from '../../read/options';
import { checkWritable, findTenantKey, isScoped } from '../access';
import { withReturning } from '../returning';
import { setForeignKeys } from '../update/set-foreign-keys';
import { groupIntoTrips, orderBatches, sortByFields } from './commit-order';
import { applyInserted, insertBatch, insertTogether, type OnConflict } from './execute';
import { InsertGraph, type NewList } from './graph';
import { allocateKeys } from './key-allocation';
import { hasMatches, resolveMatches } from './match-on';
import type { InsertNode } from './node';
import type { InsertOptions } from './options';
import { findTenantSource, setTexts, validateGraph } from './validate';

const SKIP_ANY_CONFLICT: OnConflict = { skip: true, columns: [], copied: [], assigned: [], texts: [] };

export function create({ runtime, model }: Context, input: unknown = {}): Instance {
  const graph = new InsertGraph(runtime, model);
  const { instance } = graph.addRoot(input, '');
  for (const row of graph.rows) graph.expand(row);
  graph.validator.throwIfAny();
  return instance;
}

export async function insert(context: Context, given: unknown, options?: SelectionOptions): Promise<unknown> {
  const rows = await withReturning(context, 'insert', options, () =>
    insertAll(context, toInputList(context.model, given)),
  );
  return Array.isArray(given) ? rows : rows[0];
}

export function insertAll(
  { runtime, model }: Context,
  { items, prefixAt }: InputList,
  options: InsertOptions = {},
): Promise<Instance[]> {
  return withUndoLog(runtime, async (undo) => {
    const graph = new InsertGraph(runtime, model, undo);
    const roots = Array.from(items, (input, at) => graph.addRoot(input, prefixAt(at), options.linkProperty).instance);
    const { rows } = graph;
    const { events } = runtime;
    const hasHooks = (row: InsertNode): boolean => events.hasListeners(row.model, 'beforeInsert', 'afterInsert');
    const mustMatch = (row: InsertNode): boolean => hasMatches(row.model, row.instance);
    let next = 0;
    while (next < rows.length && !hasHooks(rows[next]) && !mustMatch(rows[next])) graph.expand(rows[next++]);

    const isObserved = next < rows.length;
    await runtime.atomically(isObserved, async () => {
      // A hook may set a relation, so a row is expanded after its hooks.
      while (next < rows.length) {
        const matching: InsertNode[] = [];
        for (; next < rows.length; next++) {
          const row = rows[next];
          if (hasHooks(row)) await events.emit(row.model, 'beforeInsert', { instance: row.instance });
          if (mustMatch(row)) matching.push(row);
          else graph.expand(row);
        }
        if (matching.length > 0) await matchAndExpand(graph, matching);
      }
      if (options.afterHooks) await options.afterHooks(roots);
      await validateGraph(graph);
      if (rows.length > 0) await store(graph, options, isObserved);
      for (const row of isObserved ? rows : []) {
        if (hasHooks(row)) await events.emit(row.model, 'afterInsert', { instance: row.instance });
      }
    });
    for (const row of rows) if (row.isCopy) dropHidden(row.model, row.instance);
    return roots;
  });
}

async function matchAndExpand(graph: InsertGraph, rows: readonly InsertNode[]): Promise<void> {
  const { runtime } = graph;
  const tenantOf = ({ model, instance, parent }: InsertNode): unknown =>
    findTenantKey({ runtime, model }, instance) ?? (parent && tenantOf(parent));
  const holders = rows.map((row) => ({
    model: row.model,
    values: row.instance,
    prefix: row.prefix,
    tenant: tenantOf(row),
  }));
  await resolveMatches(runtime, holders, insertAll, (input) => graph.holds(input));
  for (const row of rows) graph.expand(row);
}

function store(graph: InsertGraph, { sortBy, probe }: InsertOptions, inTransaction: boolean): Promise<void> {
  const { runtime, rows, lists, validator } = graph;
  const batches = orderBatches(sortBy ? sortByFields(rows, sortBy) : rows);
  const isOneStatement = batches.length === 1 && rows[0].model.tables.length === 1 && lists.length === 0;
  const scoped = batches.filter(([{ model }]) => isScoped(runtime, model));
  return runtime.atomically(
    !inTransaction && (!isOneStatement || validator.locksRows || scoped.length > 0),
    async () => {
      if (validator.locksRows) await validator.finish(rows);
      if (batches.length > 1 || (sortBy && rows.length > 1)) await allocateKeys(runtime, rows, batches);
      for (const trip of probe || batches.length === 1 ? batches.map((batch) => [batch]) : groupIntoTrips(batches)) {
        if (batches.length > 1) trip.flat().forEach(copyForeignKeys);
        const stored =
          trip.length > 1
            ? await insertTogether(runtime, trip)
            : [await insertBatch(runtime, trip[0][0].model, trip[0], probe ? SKIP_ANY_CONFLICT : undefined)];
        trip.forEach((batch, at) => applyInserted(runtime, batch, stored[at]));
      }
      if (lists.length > 0) await finishLists(graph);
      // A scope may ask for related rows, so all are stored first.
      for (const batch of scoped) {
        const { model } = batch[0];
        await checkWritable(
          { runtime, model },
          batch.map((row) => row.storedTextsFor(model.key)),
        );
      }
    },
  );
}

function copyForeignKeys(row: InsertNode): void {
  for (const [field, target] of row.dependencies ?? []) {
    setTexts(row, field, target.storedTextsFor(field.references));
    // A member of a list belongs to the list's owner, whatever it pointed to before.
    if (row.instance[field.name] !== target.instance) row.instance[field.name] = undefined;
  }
  const { tenant } = row.model;
  const source = tenant && row.textsFor([tenant])[0] === null && findTenantSource(row);
  if (source) setTexts(row, tenant, source.storedTextsFor([source.model.tenant!]));
}

/** Moves the stored rows that the lists name, in the order of the lists, and tells the listeners. */
async function finishLists({ runtime, lists }: InsertGraph): Promise<void> {
  const adopting = new Map<ToOneField, NewList[]>();
  for (const list of lists) {
    if (list.field.kind === 'reverse' && list.adopted.length > 0)
      getOrInsert(adopting, list.field.inverse, () => []).push(list);
  }
  for (const [inverse, group] of adopting) {
    const moves = group.flatMap(({ owner, adopted }) => {
      const to = owner.storedTextsFor(inverse.references);
      return adopted.map((target) => ({ target, to, owner, identity: rowIdentity(inverse.model, target) }));
    });
    await setForeignKeys(runtime, group[0].field as ReverseField, moves);
    const last = new Map(moves.map(({ identity, owner }) => [identity, owner]));
    const lastOwners = new Map(moves.map(({ target, identity }) => [target, last.get(identity)]));
    for (const list of group) {
      list.members = list.members.filter((member) => (lastOwners.get(member) ?? list.owner) === list.owner);
      list.owner.instance[list.field.name] = list.field.many ? [...list.members] : (list.members[0] ?? null);
    }
  }
  for (const { owner, field, members } of lists) {
    Tracked.setLoadedList(owner.instance, field.name, members);
    if (members.length === 0 || !runtime.events.hasListeners(owner.model, 'afterLink')) continue;
    await runtime.events.emit(owner.model, 'afterLink', { field: field.name, owner: owner.instance, targets: members });
  }
}
