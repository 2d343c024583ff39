// What an instance looked like when it was read. It lives in private fields, so no copy, log or JSON shows it.
import type { Row } from '../../connection/contract';
import { type Field, isHiddenColumn, type ModelInfo } from '../../metadata/catalog';
import { memoize } from '../../util/memoize';
import { isObject } from '../../util/objects';

export type Instance = Record<string, unknown>;

interface Positions {
  readonly model: ModelInfo;
  readonly at: ReadonlyMap<string, readonly number[]>;
}

/** A chain, latest first, because adding a link is cheaper than growing an object. */
class Lists {
  constructor(
    readonly name: string,
    readonly members: readonly Instance[] | undefined,
    readonly earlier: Lists | undefined,
  ) {}
}

export interface Snapshot {
  /** Absent until the instance is stored. */
  readonly row: Row | undefined;
  readonly layout: Positions;
  /** What was loaded of relations that the row does not tell: to-many lists, reverse to-ones, hidden targets. */
  readonly lists?: Lists;
}

/** A constructor that returns its argument lets a subclass put private fields on an object of any class. */
class Carrier {
  constructor(instance: object) {
    return instance;
  }
}

export class Tracked extends Carrier {
  #row: Row | undefined;
  #layout: Positions;
  #lists: Lists | undefined;

  /** For an object that is not tracked yet. */
  constructor(instance: object, row: Row | undefined, layout: Positions) {
    super(instance);
    this.#row = row;
    this.#layout = layout;
  }

  static get(instance: object): Snapshot | undefined {
    return #row in instance ? { row: instance.#row, layout: instance.#layout, lists: instance.#lists } : undefined;
  }

  static set(instance: object, { row, layout, lists }: Snapshot): void {
    const tracked = #row in instance ? instance : new Tracked(instance, row, layout);
    tracked.#row = row;
    tracked.#layout = layout;
    tracked.#lists = lists;
  }

  static setLoadedList(this: void, instance: object, name: string, members: readonly Instance[] | undefined): void {
    if (#row in instance) instance.#lists = new Lists(name, members, instance.#lists);
  }

  /** `new` is an instance that waits for its insert; `stored` was read or written by a repository. */
  static state(value: unknown): 'new' | 'stored' | undefined {
    if (!isObject(value) || !(#row in value)) return undefined;
    return value.#row ? 'stored' : 'new';
  }
}

const NO_POSITIONS = new Map<string, number[]>();

export function markNew(instance: object, model: ModelInfo): void {
  Tracked.set(instance, { row: undefined, layout: { model, at: NO_POSITIONS } });
}

export function storedTexts({ row, layout }: Snapshot, name: string): Row | undefined {
  return layout.at.get(name)?.map((position) => row![position]);
}

export function loadedList(snapshot: Snapshot | undefined, name: string): readonly Instance[] | undefined {
  let lists = snapshot?.lists;
  while (lists && lists.name !== name) lists = lists.earlier;
  return lists?.members;
}

export function unloadList(instance: Instance, name: string): void {
  delete instance[name];
  Tracked.setLoadedList(instance, name, undefined);
}

/** Takes over what a newer read of the same row says about some fields. */
export function mergeSnapshot(instance: Instance, newer: Snapshot, names: readonly string[]): void {
  const older = Tracked.get(instance);
  const row: Row = [];
  const at = new Map<string, number[]>();

  for (const name of new Set([...(older?.layout.at.keys() ?? []), ...names])) {
    const texts = (names.includes(name) ? storedTexts(newer, name) : undefined) ?? (older && storedTexts(older, name));
    if (texts)
      at.set(
        name,
        texts.map((text) => row.push(text) - 1),
      );
  }
  const { model } = (older ?? newer).layout;
  Tracked.set(instance, { row, layout: { model, at } });
  for (const name of older?.lists || newer.lists ? newer.layout.model.fields.keys() : []) {
    const members = loadedList(names.includes(name) ? newer : older, name);
    if (members) Tracked.setLoadedList(instance, name, members);
  }
}

/** Makes empty instances without running the class's constructor, so that an unread field is truly absent. */
export const getBlankConstructor = memoize((model: ModelInfo): new () => Instance => {
  const blank = function () {} as unknown as new () => Instance;
  blank.prototype = model.class.prototype as object;
  return blank;
});

export function defineHidden(instance: object, name: string, value: unknown): void {
  Object.defineProperty(instance, name, { value, enumerable: false, writable: true, configurable: true });
}

/** Sets a field. A hidden one is not enumerable, so that spreading and logging leave it out. */
export function setField(instance: Instance, field: Field, value: unknown): void {
  if (isHiddenColumn(field)) defineHidden(instance, field.name, value);
  else instance[field.name] = value;
}

export function dropHidden(model: ModelInfo, instance: Instance): void {
  for (const field of model.stored) if (isHiddenColumn(field)) delete instance[field.name];
}

/** Whether its row was soft-deleted when it was read. */
export function isSoftDeleted(instance: Instance): boolean {
  const snapshot = Tracked.get(instance)!;
  const { softDelete } = snapshot.layout.model;
  return softDelete !== undefined && typeof storedTexts(snapshot, softDelete.name)?.[0] === 'string';
}
