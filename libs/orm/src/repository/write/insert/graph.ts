// The rows that one insert makes: its inputs, the objects nested in them, and the link rows between them.
import { LIMITS } from '../../../limits';
import {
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
import type { Text } from '../../../query/ast/parameters';
import { checkLength } from '../../../query/parse/arguments';
import { keyIdentity, tryParseKey } from '../../../query/parse/keys';
import { memoize } from '../../../util/memoize';
import { isPlainObject } from '../../../util/objects';
import { type Instance, Tracked } from '../../core/change-tracking';
import { findModel, type Runtime } from '../../core/runtime';
import {
  belongsToTarget,
  checkNames,
  copyInput,
  copyRecord,
  fillDefaults,
  isNewRow,
  requireRecord,
  resolveSubclass,
  toReference,
  wrongTargetMessage,
} from '../../input/normalize';
import { Validator } from '../../input/validator';
import { insertLayout } from './execute';

// A class, because V8 moves a literal's allocation to its old generation once a bulk insert has outlived a collection.
export class InsertNode {
  /** Foreign keys to other new rows, known once those are stored. */
  dependencies: Map<ToOneField, InsertNode> | undefined = undefined;
  /** The checked values, in the order of the model's columns. */
  readonly texts: (Text | undefined)[];

  constructor(
    readonly model: ModelInfo,
    readonly instance: Instance,
    /** Whether the instance was made here, and so is nobody else's. */
    readonly own: boolean,
    /** What comes before a field's name in a message. */
    readonly prefix: string,
    readonly depth: number,
  ) {
    this.texts = insertLayout(model).columns.map(() => undefined);
  }
}

/** A to-many, or a reverse to-one, of a new row. */
export interface NewList {
  readonly owner: InsertNode;
  readonly field: ReverseField | ManyToManyField;
  readonly members: readonly Instance[];
  /** The keys of the stored rows whose foreign key is to point here. */
  readonly adopted: readonly string[][];
}

const getRelations = memoize((model: ModelInfo): RelationField[] => [...model.fields.values()].filter(isRelation));

export class InsertGraph {
  readonly rows: InsertNode[] = [];
  readonly lists: NewList[] = [];
  readonly validator: Validator;
  /** An object that stands in several places is one row. */
  private readonly seen = new Map<object, InsertNode>();

  constructor(
    readonly runtime: Runtime,
    private readonly model: ModelInfo,
    private readonly willBeStored = true,
  ) {
    this.validator = new Validator(runtime, model);
  }

  addRoot(given: unknown, prefix: string, linkProperty?: string): InsertNode {
    const input = requireRecord(this.model, given, prefix.slice(0, -1) || 'the input');
    const known = Tracked.state(input) === 'new' ? this.seen.get(input) : undefined;
    return known ?? this.add(this.model, input, prefix, 0, linkProperty);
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

  private add(base: ModelInfo, input: Instance, prefix: string, depth: number, linkProperty?: string): InsertNode {
    const model = resolveSubclass(this.runtime, base, input, prefix);
    const own =
      findModel(this.runtime, input) !== model ||
      Tracked.state(input) === 'stored' ||
      !Object.isExtensible(input) ||
      (depth === 0 && !this.willBeStored);
    checkNames(this.runtime, model, input, 'the input', linkProperty);
    const instance = own ? copyInput(model, input, this.willBeStored) : input;
    if (linkProperty && input[linkProperty] !== undefined) instance[linkProperty] = input[linkProperty];
    fillDefaults(model, instance);
    const row = new InsertNode(model, instance, own, prefix, own ? depth : 0);
    this.rows.push(row);
    this.seen.set(input, row);
    return row;
  }

  private related(owner: InsertNode, field: RelationField, value: unknown, path: string): [unknown, InsertNode?] {
    if (!belongsToTarget(this.runtime, field, value))
      return [this.validator.add(path, wrongTargetMessage(field)) ?? value];
    const known = isPlainObject(value) ? this.seen.get(value) : undefined;
    if (known && !known.model.lineage.includes(storedModel(field.target).class))
      this.validator.add(path, wrongTargetMessage(field));
    if (known) return [known.instance, known];
    if (!isNewRow(field, value)) return [toReference(field.target, targetKeyFields(field), value)];
    if (owner.depth >= LIMITS.inputDepth) {
      this.validator.add(path, `must not be nested more than ${LIMITS.inputDepth} levels deep`);
      this.validator.throwIfAny();
    }
    const linkProperty = field.kind === 'many-to-many' ? field.linkProperty : undefined;
    const row = this.add(field.target, value, `${path}.`, owner.depth + 1, linkProperty);
    return [row.instance, row];
  }

  private expandList(owner: InsertNode, field: ReverseField | ManyToManyField, value: unknown): void {
    const path = owner.prefix + field.name;
    if (field.many && !Array.isArray(value)) return this.validator.add(path, 'must be an array');
    const items = field.many ? (value as unknown[]) : [value];
    checkLength(owner.model, path, items);
    const members: Instance[] = [];
    const adopted: string[][] = [];
    const listed = new Set<unknown>();
    for (const [index, item] of items.entries()) {
      const itemPath = field.many ? `${path}.${index}` : path;
      const [member, created] = this.related(owner, field, item, itemPath) as [Instance, InsertNode?];
      const key = created
        ? []
        : (tryParseKey(targetKeyFields(field), member) ?? new Invalid('must be a key or an object'));
      if (key instanceof Invalid) this.validator.add(itemPath, key.message);
      if (key instanceof Invalid || listed.has(created ?? keyIdentity(key))) continue;
      listed.add(created ?? keyIdentity(key));
      members.push(member);
      if (field.kind === 'many-to-many') this.addLink(owner, field, item, member, created, itemPath);
      else if (!created) adopted.push(key);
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
    if (!this.willBeStored) return void (given !== undefined && !isTheirs && (member[linkProperty!] = given));
    const linkPath = linkProperty ? `${path}.${linkProperty}` : path;
    const input = {
      ...linkFields(field, given, linkPath),
      [near.name]: undefined,
      [far.name]: created ? undefined : member,
    };
    const row = this.add(link, input, `${linkPath}.`, owner.depth);
    row.dependencies = new Map([[near, owner], ...(created ? [[far, created] as const] : [])]);
    if (linkProperty && !isTheirs) member[linkProperty] = row.instance;
  }
}

/** A subclass has its own object for a field that it shares with its parent. */
function sameField(model: ModelInfo, field: ToOneField): ToOneField {
  return model.fields.get(field.name) as ToOneField;
}

/** The values of a link row's own fields. One that was loaded does not pass on what is made for each row. */
export function linkFields({ link }: ManyToManyField, given: unknown, path: string): Instance {
  if (given === undefined) return {};
  const fields = copyRecord(link, given, path);
  for (const field of Tracked.state(given) === 'stored' ? link.stored : []) {
    const isMade = field === link.version || field === link.softDelete || field.columns[0].generatedAs !== undefined;
    if (isMade || (field.primaryKey && field.optional)) delete fields[field.name];
  }
  return fields;
}
