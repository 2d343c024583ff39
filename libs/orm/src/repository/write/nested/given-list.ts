// A list as the caller has given it, on its way to a `ListChange`.
import { type ListField, ownerFields } from '../../../metadata/catalog';
import { isTrimmed, markTrimmed } from '../../../model/row-state';
import { refuseView } from '../../../query/ast/row-set';
import { mayHideMembers } from '../../../query/ast/visibility';
import { checkLength, throwQueryError } from '../../../query/parse/arguments';
import { type Instance, loadedList, Tracked } from '../../core/change-tracking';
import type { Runtime } from '../../core/runtime';
import type { UndoLog } from '../../core/undo-log';
import { belongsToTarget, wrongTargetMessage } from '../../input/normalize';
import type { Validator } from '../../input/validator';
import { BoundRelation, type LinkItem } from '../links/bound-relation';
import { hasSameMembers } from '../update/changed-lists';
import { hasChanges, type ListChange, type PendingUpdate } from '../update/pending-update';

export interface Item extends LinkItem {
  /** The stored link row that belongs to it. */
  link?: Instance;
}

export class GivenList implements ListChange {
  readonly relation: BoundRelation;
  readonly path: string;
  /** In the order given. One that repeats an earlier one gets no `row`. */
  readonly items: Item[] = [];
  /** What the instance has loaded. Absent for the list of a patch. */
  readonly loaded?: readonly Instance[];
  /** Whether the caller may not have seen all of the rows, so that only those that were loaded can leave. */
  readonly isPartial: boolean;
  leaving: Instance[] = [];
  coming: Item[] = [];
  /** Of owned rows, or of link rows. */
  readonly updates: PendingUpdate[] = [];

  constructor(
    runtime: Runtime,
    readonly owner: PendingUpdate,
    readonly field: ListField,
    validator: Validator,
  ) {
    const { model, instance, prefix, forced, changed } = owner;
    const { name } = field;
    if (field.kind === 'reverse') refuseView(field.target);
    const value = instance[name];
    this.path = prefix + name;
    this.loaded = forced?.has(name) ? undefined : loadedList(Tracked.get(instance), name);
    if (!this.loaded && !forced) throwNotLoaded(field);
    for (const moved of ownerFields(field).filter((one) => changed.some(({ name }) => name === one.name)))
      validator.add(this.path, `cannot change in the same call as ${moved.name}, to which its rows point`);
    if (field.many && !Array.isArray(value)) validator.add(this.path, 'must be an array');
    validator.throwIfAny();

    const values = field.many ? (value as unknown[]) : value === null ? [] : [value];
    checkLength(model, this.path, values);
    // It may have been loaded for another caller than this one. And one who has only edited the members has not asked
    // to undo what others have done to the list since.
    this.isPartial =
      this.loaded !== undefined &&
      (isTrimmed(this.loaded) || mayHideMembers(field) || hasSameMembers(field, values, this.loaded));
    for (const [at, one] of values.entries()) {
      const path = field.many ? `${this.path}.${at}` : this.path;
      if (belongsToTarget(runtime, field, one)) this.items.push({ value: one, path, isNew: false });
      else validator.add(path, wrongTargetMessage(field));
    }
    this.relation = new BoundRelation({ runtime, model }, instance, name);
  }

  get isEmpty(): boolean {
    return this.leaving.length + this.coming.length === 0 && !this.updates.some(hasChanges);
  }

  /** Gives the owner the list as it is stored now, as the state that later changes are measured against. */
  settle(undo: UndoLog): void {
    const { field, loaded } = this;
    const { instance } = this.owner;
    const linkProperty = field.kind === 'many-to-many' && loaded ? field.linkProperty : undefined;
    for (const { row, link } of linkProperty ? this.items : []) {
      if (!row || !link || row[linkProperty!] === link) continue;
      undo.record(row);
      row[linkProperty!] = link;
    }
    const members = [...new Set(this.items.flatMap(({ row }) => (row ? [row] : [])))];
    const list = [...members];
    if (isTrimmed(loaded)) [members, list].forEach(markTrimmed);
    undo.record(instance);
    instance[field.name] = field.many ? list : (list[0] ?? null);
    Tracked.setLoadedList(instance, field.name, members);
  }
}

function throwNotLoaded({ model, name }: ListField): never {
  const fix = `Load it first, or use update or related(owner, '${name}').`;
  return throwQueryError(model, name, `was not loaded, so save cannot tell what has changed. ${fix}`);
}
