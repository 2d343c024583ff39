import { ModelDefinitionError } from '../errors';
import { isObject } from '../util/objects';
import { getDeclaration, getLineage, isConcreteModel } from './declarations';
import type { KindOf, Same } from './field-types';
import type { Class } from './markers';

/**
 * The fields that two parents give different types. Methods of one name become overloads, the first parent's first.
 * The wrappers keep the compiler from opening a `Ref` to the very class that is being defined.
 */
type Clashes<A, B, K> = K extends keyof A & keyof B
  ? Same<{ field: A[K] }, { field: B[K] }> extends true
    ? never
    : KindOf<A[K]> | KindOf<B[K]> extends 'method'
      ? never
      : K
  : never;

// `Omit` turns methods into properties, which a method cannot override, so it is kept for a real clash.
type Add<A, B, Lost extends PropertyKey = Clashes<A, B, keyof A & keyof B>> = [Lost] extends [never]
  ? A & B
  : A & Omit<B, Lost>;

type Merge<P, Merged = unknown> = P extends [Class<infer First>, ...infer Rest]
  ? Merge<Rest, Add<Merged, First>>
  : Merged;

type Statics<P, Merged = unknown> = P extends [infer First, ...infer Rest]
  ? Statics<Rest, Merged & Omit<First, keyof Merged | 'prototype'>>
  : Merged;

/** Only parents with statics make it an intersection, which not every class may extend. */
type Base<Instance, P> = [keyof Statics<P>] extends [never] ? new () => Instance : (new () => Instance) & Statics<P>;

/**
 * A base class with the fields, methods, statics and hooks of several parents. Where they clash, the first listed wins.
 *
 * @example
 * ```ts
 * @Model()
 * class Bus extends Inherit(Vehicle, Audited) {
 *   @Column('integer') seats!: number;
 * }
 * ```
 */
export function Inherit<P extends Class[]>(...parents: P): Base<Merge<P>, P> {
  return combine('Inherit', parents, []) as Base<Merge<P>, P>;
}

/**
 * A base class like `parent` without some of its fields: they leave the table, the instances and the DTOs.
 *
 * @example
 * ```ts
 * @Model()
 * class Trailer extends ExcludeParentFields(Vehicle, ['plate']) {}
 * ```
 */
export function ExcludeParentFields<T extends object, const K extends keyof T & string, Parent = unknown>(
  parent: Class<T> & Parent,
  fields: readonly K[],
): Base<Omit<T, K>, [Parent]> {
  return combine('ExcludeParentFields', [parent], fields) as Base<Omit<T, K>, [Parent]>;
}

function combine(helper: string, parents: readonly Class[], excluded: readonly string[]): Class {
  if (parents.length === 0 || parents.some((parent) => typeof parent !== 'function')) {
    const fix = 'pass classes; an undefined one usually comes from two files that import each other';
    throw new ModelDefinitionError([{ model: `${helper}(…)`, problem: 'a parent is missing or is not a class', fix }]);
  }
  // JavaScript has one prototype chain. It goes to the concrete parent, if there is one.
  const main = (parents.find((parent) => getLineage(parent).some(isConcreteModel)) ?? parents[0]) as new () => object;
  const others = parents.filter((parent) => parent !== main);

  class Combined extends main {
    constructor() {
      super();
      const self = this as Record<string, unknown>;
      for (const parent of others) {
        for (const [name, value] of Object.entries(Reflect.construct(parent, [], new.target) as object)) {
          if (self[name] === undefined) self[name] = value;
        }
      }
      for (const name of excluded) delete self[name];
    }
  }
  Object.defineProperty(Combined, 'name', { value: `${helper}(${parents.map((parent) => parent.name).join(', ')})` });
  Object.assign(getDeclaration(Combined), { parents, excluded });
  if (others.length > 0) {
    copyMembers(Combined.prototype, parents);
    forwardStatics(Combined, main, parents);
  }
  for (const name of excluded) {
    // An excluded getter is still on the parent's prototype.
    if (name in Combined.prototype) {
      Object.defineProperty(Combined.prototype, name, { value: undefined, writable: true, configurable: true });
    }
  }
  for (const ancestor of others.flatMap(getLineage)) enableInstanceOf(ancestor);
  return Combined;
}

function copyMembers(prototype: object, parents: readonly Class[]): void {
  for (const ancestor of parents.flatMap(getLineage)) {
    const source = ancestor.prototype as object;
    for (const name of Reflect.ownKeys(source)) {
      if (Object.hasOwn(prototype, name)) continue;
      Object.defineProperty(prototype, name, Object.getOwnPropertyDescriptor(source, name)!);
    }
  }
}

/** As through a prototype chain: a parent's later change shows, and an assignment to a child stays with the child. */
function forwardStatics(combined: Class, main: Class, parents: readonly Class[]): void {
  const seen = new Set<PropertyKey>([...Reflect.ownKeys(combined), Symbol.hasInstance]);
  for (const ancestor of parents.flatMap(getLineage)) {
    for (const name of Reflect.ownKeys(ancestor)) {
      if (seen.has(name) || isToolingStatic(name)) continue;
      seen.add(name);
      if (getLineage(main).includes(ancestor)) continue;
      Object.defineProperty(combined, name, {
        configurable: true,
        get(this: Class): unknown {
          return Reflect.get(ancestor, name, this);
        },
        set(this: Class, value: unknown) {
          Reflect.set(ancestor, name, value, this);
        },
      });
    }
  }
}

/** What compilers and Nest's Swagger plugin put on a class describes that class alone. */
function isToolingStatic(name: PropertyKey): boolean {
  return ['_OPENAPI_METADATA_FACTORY', 'arguments', 'caller'].includes(name as string);
}

/** Makes `instanceof` true for a parent that is not in the prototype chain. */
function enableInstanceOf(parent: Class): void {
  if (Object.hasOwn(parent, Symbol.hasInstance)) return;
  Object.defineProperty(parent, Symbol.hasInstance, { value: hasInstance, configurable: true });
}

function hasInstance(this: Class, value: unknown): boolean {
  if (!isObject(value)) return false;
  const type = (Object.getPrototypeOf(value) as object | null)?.constructor;
  return typeof type === 'function' && getLineage(type as Class).includes(this);
}
