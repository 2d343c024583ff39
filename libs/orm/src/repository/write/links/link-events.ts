import { ownerFields, type RelationField } from '../../../metadata/catalog';
import { equalTo } from '../../../query/ast/condition';
import { Params } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import { parseKey } from '../../../query/parse/keys';
import { type Instance, Tracked } from '../../core/change-tracking';
import { findModel, type Runtime } from '../../core/runtime';
import { fetchAll } from '../../read/execute';
import { getSelection } from '../../read/options';

export type LinkEventName = `${'before' | 'after'}${'Link' | 'Unlink'}`;

export function hasLinkListeners({ events }: Runtime, { model }: RelationField, ...names: LinkEventName[]): boolean {
  return model.kinds.some((subclass) => names.some((name) => events.hasListeners(subclass, name)));
}

/** Sends the event for the owner's own class, which a key or a reference does not tell. */
export async function emitLinkEvent(
  runtime: Runtime,
  event: LinkEventName,
  field: RelationField,
  owner: Instance,
  targets: readonly Instance[],
): Promise<void> {
  let model = findModel(runtime, owner) ?? field.model;
  if (targets.length === 0 || !(hasLinkListeners(runtime, field, event) || runtime.events.hasListeners(model, event)))
    return;
  if (model.kinds.length > 1) {
    const params = new Params();
    const key = parseKey(model, field.name, ownerFields(field), owner);
    const rows = rowSet(model, equalTo(ownerFields(field), key, params), 'unfiltered');
    const [row] = await fetchAll(runtime, {
      query: { ...rows, selection: getSelection({ model }, { select: [] }, params) },
      params,
    });
    if (row) model = Tracked.get(row)!.layout.model;
  }
  await runtime.events.emit(model, event, { field: field.name, owner, targets });
}
