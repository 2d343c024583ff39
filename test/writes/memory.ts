// What each write means, on plain objects. It knows no listeners, no fast paths and no batches: a list is a loop.
import { isDeepStrictEqual } from 'node:util';
import {
  type ClassName,
  defaultsOf,
  FIXTURES,
  hasUniqueSerial,
  HOOKS,
  isA,
  isAbstract,
  type Kind,
  MAX_CODE_LENGTH,
  MAX_TOOL_SCORE,
  type Shape,
  storedKind,
  type Values,
} from './random-models';

/** Its field values, with `key`, `parent` and `tool` as numbers, `deleted` as a flag, and `tags` as a sorted list. */
export type Row = Values & { key: number; type: Kind };
export type Conflict = 'key' | 'code' | 'serial';
export type LinkChange = 'add' | 'set' | 'remove' | 'clear';

export interface NewRow {
  readonly type: ClassName;
  readonly values: Values;
  /** What the database has made of a key that was left out. Only it can know, as a sequence has gaps. */
  readonly generatedKey?: number;
}

/** An instance: its class, what it holds, and what it held when it was last read or written. */
export interface Held extends NewRow {
  readonly read?: Values;
}

export interface ListItem extends NewRow {
  /** It comes from `create`, and so is a new row whatever its key. */
  readonly isInstance?: boolean;
  /** In a `save`, it stands for edits to the loaded instance, if there is one. */
  readonly isEdit?: boolean;
}

const sorted = (keys: Iterable<number>) => [...new Set(keys)].sort((left, right) => left - right);
const isIncrement = (value: any): boolean => value?.increment !== undefined;
const without = (values: Values, ...names: string[]): Values =>
  Object.fromEntries(Object.entries(values).filter(([name]) => !names.includes(name)));

/** A write notes what is wrong and goes on, since a call that is wrong in two ways may report either. */
export class Memory {
  /** The names of errors. With any of them, the call must fail. */
  readonly faults = new Set<string>();
  /** Errors that a call may throw or not, such as that of a list which only works in another order. */
  readonly excuses = new Set<string>();
  /** The links that `related()` has changed, as its after events name them. */
  readonly linkEvents: string[] = [];

  constructor(
    readonly shape: Shape,
    public rows: Row[] = [],
  ) {}

  /** For the next call. */
  fork(): Memory {
    return new Memory(
      this.shape,
      this.rows.map((row) => ({ ...row })),
    );
  }

  /** Ends a call. */
  finish(): void {
    for (const error of this.violations()) this.faults.add(error);
    this.rows.sort((left, right) => left.key - right.key);
  }

  /** The row as an instance shows it. */
  show(row: Row | undefined, via: ClassName = 'Item'): Values | undefined {
    if (!row) return undefined;
    const isProxy = via === 'ActiveItem';
    const hidden = Object.keys(defaultsOf(this.shape, row.type)).filter(
      (name) => isProxy && !(name in defaultsOf(this.shape, 'Item')),
    );
    return { ...without(row, 'tags', ...hidden), class: isProxy ? via : row.type };
  }

  insert({ type, values, generatedKey }: NewRow): Values {
    const { shape } = this;
    const given = structuredClone(values);
    if (isIncrement(given.score)) given.score = (shape.scoreDefault ?? 0) + given.score.increment;
    const row = { ...defaultsOf(shape, type), ...given } as Row;
    Object.assign(row, { type: storedKind(type), tags: sorted(given.tags ?? []) });
    if (shape.key === 'identity') row.key ??= generatedKey ?? -1 - this.rows.length;
    if (shape.version) row.version = 1;
    if (shape.onUpdate) row.touched ??= false;
    if (shape.softDelete) row.deleted = false;
    this.runHook('beforeInsert', row);
    if (isAbstract(shape, type) || row.key === undefined) this.faults.add('ValidationError');
    this.validate(type, row);
    this.rows.push(row);
    this.settle(row);
    this.runHook('afterInsert', row);
    return this.show(row, type)!;
  }

  update(via: ClassName, key: number, patch: Values, withDeleted = false): Values | undefined {
    const row = this.require(via, key, withDeleted);
    if (!row) return void this.validate(via, patch, this.excuses);
    this.patch(via, row, patch);
    return this.show(row, via);
  }

  updateMany(via: ClassName, where: Values, patch: Values): number {
    if (Object.keys(patch).length === 0) return 0;
    const rows = this.find(via, where);
    this.validate(via, patch);
    for (const row of rows) this.write(via === 'ActiveItem' ? via : row.type, row, patch);
    return rows.length;
  }

  /** Gives what the instance holds afterwards. */
  save(held: Held): Values | undefined {
    const { type, read } = held;
    if (!read) return this.insert(held);
    const values = structuredClone(held.values);
    const findChanged = () =>
      Object.keys(defaultsOf(this.shape, type)).filter((name) => !isDeepStrictEqual(values[name], read[name]));
    if (findChanged().length > 0) this.runHook('beforeUpdate', values, findChanged());
    const changed = findChanged();
    if (changed.length === 0) return values;
    const changes = Object.fromEntries(changed.map((name) => [name, values[name]]));
    const row = this.require(type, read.key, read.deleted);
    if (!row) return void this.validate(type, changes, this.excuses);
    if (values.version !== row.version) this.faults.add('StaleVersionError');
    this.write(type, row, changes);
    this.runHook('afterUpdate', values, changed);
    for (const name of ['version', 'touched', 'slug', 'double', 'deleted', 'type'])
      if (name in row) values[name] = row[name];
    return values;
  }

  upsert(via: ClassName, inputs: readonly NewRow[], conflict: Conflict): (Values | undefined)[] {
    const entries = new Set<unknown>();
    return inputs.map((input) => {
      const { type, values } = input;
      const candidate = { ...defaultsOf(this.shape, type), ...structuredClone(values), type: storedKind(type) };
      const match = () => {
        const entry = this.indexEntry(conflict, candidate);
        return this.rows.find((row) => entry !== undefined && this.indexEntry(conflict, row) === entry);
      };
      // There is no instance of an abstract class to run a hook on.
      if (!match() && !isAbstract(this.shape, type)) this.runHook('beforeInsert', candidate);
      const entry = this.indexEntry(conflict, candidate);
      if (entry !== undefined && entries.has(entry)) this.faults.add('ValidationError');
      entries.add(entry);

      const row = match();
      if (!row || !this.sees(type, row)) return this.insert(input);
      const isIndexed = conflict !== 'code' || this.shape.unique !== 'generated';
      this.patch(via, row, without(values, 'key', isIndexed ? conflict : ''));
      return this.show(row, via);
    });
  }

  /** Of several rows that match, any will do, so it takes the one with the key `chosen`. */
  getOrCreate(via: ClassName, where: Values, input: NewRow, chosen?: number): [Values | undefined, boolean] {
    const hooked = { ...where };
    if (!isAbstract(this.shape, input.type)) this.runHook('beforeInsert', hooked);
    const found = [this.find(via, where), this.find(via, hooked)].find((rows) => rows.length > 0);
    if (found) return [this.show(found.find((row) => row.key === chosen) ?? found[0], via), false];
    const row = this.insert({ ...input, values: { ...input.values, ...where } });
    if (via === 'ActiveItem' && !row.active) this.faults.add('QueryError');
    return [row, true];
  }

  delete(via: ClassName, key: number, force: boolean): void {
    const row = this.require(via, key, force);
    if (row) this.runHook('beforeDelete', row);
    if (row) this.remove([row], force);
  }

  deleteMany(via: ClassName, where: Values, force: boolean): number {
    const rows = this.find(via, where, force);
    this.remove(rows, force);
    return rows.length;
  }

  convert(via: ClassName, key: number, to: Kind, patch: Values): Values | undefined {
    const row = this.require(via, key);
    if (isAbstract(this.shape, to)) this.faults.add('QueryError');
    if (!row) return undefined;
    if (row.type === to) return this.update(to, key, patch);
    const from = row.type;
    const defaults = defaultsOf(this.shape, to);
    for (const name of Object.keys(defaultsOf(this.shape, from))) if (!(name in defaults)) delete row[name];
    Object.assign(row, { ...defaults, ...row, type: to });
    this.patch(to, row, patch, true);
    this.validate(to, without(row, isA(from, 'Tool') ? 'score' : ''));
    return this.show(row);
  }

  changeTags(via: ClassName, key: number, change: LinkChange, tags: number[]): unknown {
    const [row] = this.find(via, { key }, true);
    if (!row && (via !== 'Item' || change === 'set')) this.faults.add('NotFoundError');
    else if (!row && change === 'add' && tags.length > 0) this.faults.add('ForeignKeyViolationError');
    const { added, removed, result } = this.changeLinks(`tags ${key}`, row?.tags ?? [], change, tags);
    if (row) row.tags = sorted([...row.tags, ...added].filter((tag) => !removed.includes(tag)));
    return result;
  }

  changeItems(owner: number, change: LinkChange, keys: number[]): unknown {
    if (change === 'set' && !FIXTURES.Owner.includes(owner)) this.faults.add('NotFoundError');
    const members = this.find('Item', { owner }).map((row) => row.key);
    const { added, removed, result } = this.changeLinks(`items ${owner}`, members, change, keys);
    for (const key of [...removed, ...added]) {
      const row = this.require('Item', key);
      if (row?.owner && added.includes(key)) this.linkEvents.push(`afterUnlink items ${row.owner} ${key}`);
      if (row) this.write(row.type, row, { owner: added.includes(key) ? owner : null });
    }
    return result;
  }

  /** Gives the keys of the list afterwards. `actual` tells those that the database has made. */
  updateItems(owner: number, items: readonly ListItem[], bySave: boolean, actual: number[] = []): number[] {
    if (!FIXTURES.Owner.includes(owner)) this.faults.add('NotFoundError');
    const isGiven = (key: number) => items.some(({ values }) => values.key === key);
    const made = actual.filter((key) => !isGiven(key) && !this.has('Item', key));
    const keyed = items.filter(({ isInstance, values }) => !isInstance && values.key !== undefined);
    const keys = keyed.map(({ values }) => values.key);
    const stored = this.shape.owned ? this.updateChildren(owner, keyed, bySave) : keyed;
    if (!this.shape.owned) this.changeItems(owner, 'set', keys);
    for (const { type, values } of items.filter((item) => !stored.includes(item))) {
      const generatedKey = values.key === undefined ? made.shift() : undefined;
      this.insert({ type, values: { ...values, owner }, generatedKey });
    }
    return sorted(this.find('Item', { owner }).map((row) => row.key));
  }

  /** Deletes and changes owned rows, and gives the items that name one. */
  private updateChildren(owner: number, keyed: readonly ListItem[], bySave: boolean): ListItem[] {
    const members = this.find('Item', { owner });
    const keys = keyed.map(({ values }) => values.key);
    const kept = keyed.filter(({ values }) => members.some((row) => row.key === values.key));
    if (new Set(keys).size < keys.length || (this.shape.key === 'identity' && kept.length < keyed.length))
      this.faults.add('ValidationError');
    const before = structuredClone(members);
    const leaving = members.filter((row) => !keys.includes(row.key));
    for (const row of leaving) this.runHook('beforeDelete', row);
    this.remove(leaving, false);
    for (const error of this.violations()) this.excuses.add(error);

    for (const {
      type,
      values: { key, tags, ...given },
      isEdit,
    } of kept) {
      const read = before.find((row) => row.key === key)!;
      if (type !== 'Item' && type !== read.type) this.faults.add('ValidationError');
      const differing = (values: Values) =>
        Object.fromEntries(Object.entries(values).filter(([name, value]) => !isDeepStrictEqual(value, read[name])));
      const changesTags = tags !== undefined && !isDeepStrictEqual(sorted(tags), read.tags);
      const values = structuredClone(differing(given));
      this.runHook('beforeUpdate', values, Object.keys(values));
      const changes = bySave && isEdit ? differing(values) : values;
      if (Object.keys(changes).length === 0 && !changesTags) continue;
      // A cascade may have taken it.
      if (!this.has('Item', key))
        for (const error of ['NotFoundError', 'ForeignKeyViolationError']) this.excuses.add(error);
      this.validate(read.type, changes, this.excuses);
      const row = this.require('Item', key);
      if (!row) continue;
      this.write(row.type, row, { ...changes, ...(changesTags && { tags: sorted(tags) }) });
      this.runHook('afterUpdate', row, Object.keys(changes));
    }
    return kept;
  }

  private changeLinks(relation: string, members: number[], change: LinkChange, given: number[]) {
    const added = change === 'add' || change === 'set' ? sorted(given).filter((key) => !members.includes(key)) : [];
    const removed = members.filter(
      (key) => ({ add: false, clear: true, remove: given.includes(key), set: !given.includes(key) })[change],
    );
    this.linkEvents.push(
      ...added.map((key) => `afterLink ${relation} ${key}`),
      ...removed.map((key) => `afterUnlink ${relation} ${key}`),
    );
    const result = change === 'set' ? { added: added.length, removed: removed.length } : added.length + removed.length;
    return { added, removed, result };
  }

  private sees(via: ClassName, row: Row, withDeleted = false): boolean {
    return isA(row.type, via) && (withDeleted || !row.deleted) && (via !== 'ActiveItem' || row.active);
  }

  private find(via: ClassName, where: Values, withDeleted = false): Row[] {
    const matches = (row: Row) => Object.entries(where).every(([name, value]) => row[name] === value);
    return this.rows.filter((row) => this.sees(via, row, withDeleted) && matches(row));
  }

  private require(via: ClassName, key: number, withDeleted = false): Row | undefined {
    const [row] = this.find(via, { key }, withDeleted);
    if (!row) this.faults.add('NotFoundError');
    return row;
  }

  /** An update of one row, through its hooks. */
  private patch(via: ClassName, row: Row, { version, tags, ...given }: Values, always = false): void {
    if (version !== undefined && version !== row.version) this.faults.add('StaleVersionError');
    const changed = Object.keys(given);
    const changesTags = tags !== undefined && !isDeepStrictEqual(sorted(tags), row.tags);
    if (changed.length === 0 && !changesTags && !always) return;
    const values = { ...structuredClone(given), ...(changesTags && { tags: sorted(tags) }) };
    this.runHook('beforeUpdate', values, changed);
    this.write(via === 'ActiveItem' ? via : row.type, row, values);
    this.runHook('afterUpdate', row, changed);
  }

  /** `type` is the class whose rules hold. */
  private write(type: ClassName, row: Row, given: Values): void {
    const values = { ...given };
    if (isIncrement(values.score)) values.score = row.score === null ? null : row.score + values.score.increment;
    this.validate(type, values);
    if (this.shape.version) row.version++;
    if (this.shape.onUpdate) row.touched = true;
    this.settle(Object.assign(row, values));
  }

  private remove(rows: readonly Row[], force: boolean): void {
    if (this.shape.softDelete && !force) return rows.forEach((row) => this.write(row.type, row, { deleted: true }));
    this.rows = this.rows.filter((row) => !rows.includes(row));
    const children = this.rows.filter((child) => rows.some((row) => row.key === child.parent));
    if (this.shape.onDelete === 'set null') for (const child of children) child.parent = null;
    if (this.shape.onDelete === 'cascade' && children.length > 0) this.remove(children, true);
  }

  private runHook(event: keyof typeof HOOKS, values: Values, changed: string[] = []): void {
    try {
      if (this.shape.hooks !== 'none') HOOKS[event](values, changed);
    } catch {
      this.faults.add('HookError');
    }
  }

  private validate(type: ClassName, values: Values, errors = this.faults): void {
    const isBad =
      Object.values(values).includes(undefined) ||
      values.code?.length > MAX_CODE_LENGTH ||
      values.score < 0 ||
      (isA(type, 'Tool') && values.score > MAX_TOOL_SCORE);
    if (isBad) errors.add('ValidationError');
    const fields = defaultsOf(this.shape, type);
    if (['weight', 'serial', 'watts', 'pages', 'tool'].some((name) => name in values && !(name in fields)))
      errors.add('QueryError');
    if (values.tool && !this.has('Tool', values.tool)) this.excuses.add('ForeignKeyViolationError');
  }

  /** What the database does after a row is written. */
  private settle(row: Row): void {
    if (this.shape.unique === 'generated') row.slug = row.code?.toLowerCase();
    if (this.shape.generated) row.double = row.score === null ? null : row.score * 2;
    for (const error of this.violations()) this.excuses.add(error);
  }

  private has(kind: Kind, key: number): boolean {
    return this.find(kind, { key }, true).length > 0;
  }

  /** What a unique index holds for a row, if anything. */
  private indexEntry(index: Conflict, row: Values): unknown {
    const { unique } = this.shape;
    if (index === 'key') return row.key;
    if (row.deleted) return undefined;
    if (index === 'serial') return (hasUniqueSerial(this.shape) && row.serial) || undefined;
    if (unique === 'none' || (unique === 'partial' && !row.active)) return undefined;
    return unique === 'generated' ? row.code?.toLowerCase() : row.code;
  }

  private violations(): string[] {
    const repeats = (index: Conflict): boolean => {
      const entries = this.rows.map((row) => this.indexEntry(index, row)).filter((entry) => entry !== undefined);
      return new Set(entries).size < entries.length;
    };
    const dangles = ({ key, owner, parent, tool, tags }: Row): boolean =>
      (this.shape.key === 'shared' && !FIXTURES.Account.includes(key)) ||
      (owner && !FIXTURES.Owner.includes(owner)) ||
      (parent && !this.has('Item', parent)) ||
      (tool && !this.has('Tool', tool)) ||
      tags.some((tag: number) => !FIXTURES.Tag.includes(tag));
    return [
      ...(repeats('key') || repeats('code') || repeats('serial') ? ['UniqueViolationError'] : []),
      ...(this.rows.some(dangles) ? ['ForeignKeyViolationError'] : []),
    ];
  }
}
