// Takes back what a write did to the program's objects, if it fails or its transaction is rolled back.
import { LIMITS } from '../../limits';
import { type Field, isRelation, isWritable } from '../../metadata/catalog';
import { getOrInsert } from '../../util/memoize';
import { isObject } from '../../util/objects';
import { type Instance, markNew, type Snapshot, Tracked } from './change-tracking';
import type { Runtime } from './runtime';

/** An object's own properties at one moment. */
interface State {
  readonly names: readonly string[];
  readonly values: readonly unknown[];
  readonly time?: number;
}

let entryCount = 0;

interface Entry {
  /** Its place among the entries of all logs. */
  readonly order: number;
  readonly before: State;
  readonly enumerable: readonly string[];
  readonly snapshot: Snapshot | undefined;
  /** How the write left the object. What the program has changed since then is not taken back. */
  after?: State;
}

export class UndoLog {
  private entries?: Map<object, Entry>;

  /** With `outlivesCall`, the write may be rolled back after it has returned its instances. */
  constructor(readonly outlivesCall: boolean) {}

  /** Call it before the first change. `deep` also covers the values of those fields, which a hook may edit in place. */
  record(instance: Instance, deep?: Iterable<Field>): void {
    this.recordObject(instance);
    for (const field of deep ?? []) {
      if (isWritable(field)) this.recordValue(instance[field.name], isRelation(field) ? 1 : LIMITS.jsonDepth);
    }
  }

  seal(): void {
    for (const [target, entry] of this.entries ?? []) entry.after = capture(target);
  }

  undo(): void {
    for (const [target, entry] of this.entries ?? []) restore(target, entry);
    this.entries = undefined;
  }

  private recordObject(target: object): boolean {
    if ((this.entries ??= new Map()).has(target)) return false;
    this.entries.set(target, {
      order: entryCount++,
      before: capture(target),
      enumerable: Object.keys(target),
      snapshot: Tracked.get(target),
    });
    return true;
  }

  private recordValue(value: unknown, depth: number): void {
    if (depth === 0 || !isObject(value) || ArrayBuffer.isView(value) || Tracked.state(value)) return;
    if (this.recordObject(value)) for (const item of Object.values(value)) this.recordValue(item, depth - 1);
  }
}

export async function withUndoLog<T>(runtime: Runtime, write: (undo: UndoLog) => Promise<T>): Promise<T> {
  const { connection } = runtime;
  const log = new UndoLog(connection.inTransaction);
  // Registered first, so that it runs after the undos of the writes that hooks make.
  if (log.outlivesCall) connection.onRollback(() => log.undo());
  try {
    const result = await write(log);
    if (log.outlivesCall) log.seal();
    return result;
  } catch (error) {
    log.undo();
    throw error;
  }
}

function capture(target: object): State {
  const names = Object.getOwnPropertyNames(target);
  const values = names.map((name) => (target as Instance)[name]);
  return { names, values, time: target instanceof Date ? target.getTime() : undefined };
}

/** The last change that an undo made to each property. An earlier write must not take that for one by the program. */
const undone = new WeakMap<object, Map<string, { from: unknown; to: unknown; order: number }>>();

function restore(target: object, { order, before, enumerable, snapshot, after = capture(target) }: Entry): void {
  const toMap = ({ names, values }: State): Map<string, unknown> =>
    new Map(names.map((name, at) => [name, values[at]]));
  const [earlier, written, shown] = [toMap(before), toMap(after), new Set(enumerable)];
  for (const name of new Set([...after.names, ...before.names])) {
    const [current, value] = [(target as Instance)[name], earlier.get(name)];
    const last = undone.get(target)?.get(name);
    const left = last && last.order > order && Object.is(last.to, current) ? last.from : current;
    if (!Object.is(current, written.get(name)) && !Object.is(left, written.get(name))) continue;
    if (!Object.is(current, value))
      getOrInsert(undone, target, () => new Map()).set(name, { from: written.get(name), to: value, order });
    const isSame = Object.is(value, current) && Object.hasOwn(target, name);
    if (!earlier.has(name)) Reflect.deleteProperty(target, name);
    else if (Array.isArray(target)) Reflect.set(target, name, value);
    else if (!isSame || Object.prototype.propertyIsEnumerable.call(target, name) !== shown.has(name)) {
      Reflect.defineProperty(target, name, { value, enumerable: shown.has(name), writable: true, configurable: true });
    }
  }
  if (target instanceof Date && target.getTime() === after.time) target.setTime(before.time!);
  const current = Tracked.get(target);
  if (snapshot) Tracked.set(target, snapshot);
  else if (current) markNew(target, current.layout.model);
}
