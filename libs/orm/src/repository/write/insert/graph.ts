// The rows that one insert makes: its inputs, the objects nested in them, and the link rows between them.
import { LIMITS } from '../../../limits';
import {
  flattenColumns,
  isOwned,
  isRelation,
  type ManyToManyField,
  type ModelInfo,
  type RelationField,
  type ReverseField,
  storedModel,
  targetKeyFields,
  type ToOneField,
} from '../../../metadata/catalog';
import { Invalid } from '../../../model/value-type';
import { refuseView } from '../../../query/ast/row-set';
import { checkLength } from '../../../query/parse/arguments';
import { canonicalKey, tryParseKey } from '../../../query/parse/keys';
import { getOrInsert, memoize } from '../../../util/memoize';
import { isPlainObject } from '../../../util/objects';
import { type Instance, Tracked } from '../../core/change-tracking';
import { findModel, type Runtime } from '../../core/runtime';
import type { UndoLog } from '../../core/undo-log';
import { fillContextDefaults } from '../../input/context-defaults';
import {
  toMatchInput,
  isNewChild,
  keyPath,
  getChildKey,
  foreignChildMessage,
  withoutVersion,
} from '../../input/nested-items';
import {
  belongsToTarget,
  checkNames,
  copyInput,
  detachValues,
  fillDefaults,
  isNewRow,
  requireRecord,
  resolveSubclass,
  throwInvalidDiscriminator,
  toReference,
  wrongTargetMessage,
} from '../../input/normalize';
import { Validator } from '../../input/validator';
import { linkFields } from './link-fields';
import { InsertNode } from './node';

/** A to-many, or a reverse to-one, of a new row. */
export interface NewList {
  readonly owner: InsertNode;
  readonly field: ReverseField | ManyToManyField;
  members: readonly Instance[];
  /** The members that are stored already, and whose foreign key is to point here. */
  readonly adopted: readonly Instance[];
}

const getRelations = memoize((model: ModelInfo): RelationField[] => [...model.fields.values()].filter(isRelation));

export class InsertGraph {
  readonly rows: InsertNode[] = [];
  readonly lists: NewList[] = [];
  readonly validator: Validator;
  /** An object that stands in several places is one row, where one row can be in all of them. */
  private readonly seen = new Map<object, InsertNode>();
  /** The further rows of an object that cannot, by the input that they stand under. */
  private repeats?: Map<object, Map<InsertNode, InsertNode>>;
  /** For each relation that gives a row one owner at most, the rows that have theirs. */
  private owners?: Map<object, Map<InsertNode, InsertNode>>;

  /** Without an undo log, the rows are only built and will not be stored. */
  constructor(
    readonly runtime: Runtime,
    private readonly model: ModelInfo,
    readonly undo?: UndoLog,
  ) {
    this.validator = new Validator(runtime, model);
  }

  addRoot(given: unknown, prefix: string, linkProperty?: string): InsertNode {
    const input = requireRecord(this.model, given, prefix.slice(0, -1) || 'the input');
    const known = Tracked.state(input) === 'new' ? this.seen.get(input) : undefined;
    return known ?? this.add(this.model, input, prefix, undefined, linkProperty);
  }

  holds(input: object): boolean {
    return this.seen.has(input);
  }

  /** Turns the values of a row's relations into instances, and adds the new ones to `rows`. */
  expand(row: InsertNode): void {
    for (const field of getRelations(row.model)) {
      const value = row.instance[field.name];
      if (value === undefined || (value === null && !field.many)) continue;
      if (field.kind !== 'to-one') this.expandList(row, field, value);
      else if (!row.dependencies?.has(field)) {
        const [instance, created] = this.related(row, field, value, row.prefix + field.name);
        row.instance[field.name] = instance;
        if (created) (row.dependencies ??= new Map<ToOneField, InsertNode>()).set(field, created);
      }
    }
  }

  private add(
    base: ModelInfo,
    input: Instance,
    prefix: string,
    parent?: InsertNode,
    linkProperty?: string,
    linked?: readonly ToOneField[],
  ): InsertNode {
    const { runtime, undo } = this;
    const model = resolveSubclass(runtime, base, input, prefix);
    if (storedModel(model).abstract) throwInvalidDiscriminator(storedModel(model), prefix);
    const isCopy =
      findModel(runtime, input) !== model ||
      Tracked.state(input) === 'stored' ||
      !Object.isExtensible(input) ||
      (!parent && !undo);
    checkNames(runtime, model, input, 'the input', linkProperty);
    const hasHooks = runtime.events.hasListeners(model, 'beforeInsert', 'afterInsert');
    const instance = isCopy ? copyInput(model, input, undo !== undefined) : input;
    if (!isCopy) undo?.record(instance, hasHooks ? model.fields.values() : undefined);
    else if (hasHooks) detachValues(instance, model.stored);
    if (linkProperty && input[linkProperty] !== undefined) instance[linkProperty] = input[linkProperty];
    fillDefaults(model, instance);
    // What `create` builds gets them from whoever saves it.
    if (undo) fillContextDefaults(runtime, model, instance, linked);
    if (isCopy && undo?.outlivesCall) undo.record(instance, hasHooks ? model.stored : undefined);
    const row = new InsertNode(model, instance, input, prefix, parent);
    this.rows.push(row);
    if (parent && this.seen.has(input)) {
      getOrInsert(
        (this.repeats ??= new Map<object, Map<InsertNode, InsertNode>>()),
        input,
        () => new Map<InsertNode, InsertNode>(),
      ).set(row.root, row);
    } else this.seen.set(input, row);
    return row;
  }

  private related(owner: InsertNode, field: RelationField, given: unknown, path: string): [unknown, InsertNode?] {
    // `create` leaves the matching to whoever saves the row. An insert has done it by now.
    const unmatched = this.undo ? undefined : toMatchInput(field, given);
    const value = unmatched ?? given;
    if (!belongsToTarget(this.runtime, field, value))
      return [this.validator.add(path, wrongTargetMessage(field)) ?? value];
    const known = isPlainObject(value)
      ? (this.repeats?.get(value)?.get(owner.root) ?? this.seen.get(value))
      : undefined;
    if (known && !known.model.lineage.includes(storedModel(field.target).class))
      this.validator.add(path, wrongTargetMessage(field));
    const owners = this.ownersThrough(field);
    const taken = known && owners?.get(known);
    // A plain object describes a row, so each place gets its own. An instance is one row.
    if (known && !(taken && known.isCopy)) {
      if (taken && taken !== owner && field.kind === 'reverse') {
        this.validator.add(path, `is an instance that another ${owner.model.name} has too; give each its own`);
      }
      owners?.set(known, owner);
      return [known.instance, known];
    }
    if (!known && !unmatched && !(isOwned(field) ? isNewChild(field, value) : isNewRow(field, value))) {
      if (isOwned(field) && value !== undefined && value !== null)
        this.validator.add(keyPath(getChildKey(field), value, path), foreignChildMessage(field));
      return [toReference(field.target, targetKeyFields(field), value)];
    }
    if (owner.depth >= LIMITS.inputDepth) {
      this.validator.add(path, `must not be nested more than ${LIMITS.inputDepth} levels deep`);
      this.validator.throwIfAny();
    }
    const linkProperty = field.kind === 'many-to-many' ? field.linkProperty : undefined;
    const row = this.add(
      field.target,
      isOwned(field) ? withoutVersion(field, value as Instance) : (value as Instance),
      `${path}.`,
      owner,
      linkProperty,
      field.kind === 'reverse' ? [field.inverse] : undefined,
    );
    owners?.set(row, owner);
    return [row.instance, row];
  }

  private ownersThrough(field: RelationField): Map<InsertNode, InsertNode> | undefined {
    // The classes of a hierarchy have their own field objects, but share these.
    const relation =
      field.kind === 'reverse' ? field.inverse : field.kind === 'to-one' && field.unique && field.columns;
    if (!relation) return undefined;
    return getOrInsert(
      (this.owners ??= new Map<object, Map<InsertNode, InsertNode>>()),
      relation,
      () => new Map<InsertNode, InsertNode>(),
    );
  }

  private expandList(owner: InsertNode, field: ReverseField | ManyToManyField, value: unknown): void {
    const path = owner.prefix + field.name;
    if (field.kind === 'reverse') refuseView(field.target);
    if (field.many && !Array.isArray(value)) return this.validator.add(path, 'must be an array');
    const items = field.many ? (value as unknown[]) : [value];
    checkLength(owner.model, path, items);
    const members: Instance[] = [];
    const adopted: Instance[] = [];
    const listed = new Set<unknown>();
    for (const [index, item] of items.entries()) {
      const itemPath = field.many ? `${path}.${index}` : path;
      const [member, created] = this.related(owner, field, item, itemPath) as [Instance, InsertNode?];
      const key = created
        ? []
        : (tryParseKey(targetKeyFields(field), member) ?? new Invalid('must be a key or an object'));
      if (key instanceof Invalid) this.validator.add(itemPath, key.message);
      if (key instanceof Invalid) continue;
      const identity = created ?? canonicalKey(flattenColumns(targetKeyFields(field)), key);
      if (listed.has(identity)) continue;
      listed.add(identity);
      members.push(member);
      if (field.kind === 'many-to-many') this.addLink(owner, field, item, member, created, itemPath);
      else if (!created) adopted.push(member);
      else
        (created.dependencies ??= new Map<ToOneField, InsertNode>()).set(
          sameField(created.model, field.inverse),
          owner,
        );
    }
    owner.instance[field.name] = field.many ? members : members[0];
    this.lists.push({ owner, field, members: [...members], adopted });
  }

  private addLink(
    owner: InsertNode,
    field: ManyToManyField,
    item: unknown,
    member: Instance,
    created: InsertNode | undefined,
    path: string,
  ): void {
    const { link, linkProperty, near, far } = field;
    const given = linkProperty && isPlainObject(item) ? item[linkProperty] : undefined;
    const isTheirs = Tracked.state(member) === 'stored';
    if (!this.undo) return void (given !== undefined && !isTheirs && (member[linkProperty!] = given));
    const linkPath = linkProperty ? `${path}.${linkProperty}` : path;
    const input = {
      ...linkFields(field, given, linkPath),
      [near.name]: undefined,
      [far.name]: created ? undefined : member,
    };
    const row = this.add(link, input, `${linkPath}.`, owner, undefined, [near, far]);
    row.dependencies = new Map([[near, owner], ...(created ? [[far, created] as const] : [])]);
    if (!linkProperty || isTheirs) return;
    if (!created) this.undo.record(member);
    member[linkProperty] = row.instance;
  }
}

/** A subclass has its own object for a field that it shares with its parent. */
function sameField(model: ModelInfo, field: ToOneField): ToOneField {
  return model.fields.get(field.name) as ToOneField;
}
