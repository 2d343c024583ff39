// What the decorators record. The scanner interprets it.
import { memoize } from '../util/memoize';
import type { DerivedOptions, SearchOptions } from './derived';
import type { Class } from './markers';
import type {
  ColumnOptions,
  ColumnTypeName,
  ComputedOptions,
  ManyToManyOptions,
  ModelOptions,
  OneToManyOptions,
  ToOneOptions,
} from './options';

export type FieldDeclaration =
  | { readonly kind: 'column'; readonly type: ColumnTypeName; readonly options: ColumnOptions }
  | { readonly kind: 'computed'; readonly type: ColumnTypeName; readonly options: ComputedOptions }
  | { readonly kind: 'derived'; readonly options: DerivedOptions }
  | { readonly kind: 'search'; readonly options: SearchOptions }
  | { readonly kind: 'to-one'; readonly target: () => Class; readonly unique: boolean; readonly options: ToOneOptions }
  | { readonly kind: 'many-to-many'; readonly target: () => Class; readonly options: ManyToManyOptions }
  | {
      readonly kind: 'reverse';
      readonly target: () => Class;
      readonly inverse: string;
      readonly options: OneToManyOptions;
    };

export type HookEvent = `${'before' | 'after'}${'Insert' | 'Update' | 'Delete'}`;

export interface ClassDeclaration {
  /** Absent on a mixin. */
  model?: ModelOptions;
  readonly fields: Map<string, FieldDeclaration>;
  /** Fields that were given a second field decorator in the same class. */
  readonly repeated: string[];
  readonly hooks: { readonly event: HookEvent; readonly method: string }[];
  /** Set on the base classes that `Inherit` and `ExcludeParentFields` make. */
  parents?: readonly Class[];
  excluded?: readonly string[];
  /** Set on the copy of a `through` model that a child gets: its parent is a template, not a concrete model. */
  cloned?: boolean;
}

const declarations = new WeakMap<object, ClassDeclaration>();

/** What this very class declared, without its parents. */
export function getDeclaration(target: Class): ClassDeclaration {
  let declaration = declarations.get(target);
  if (!declaration) declarations.set(target, (declaration = { fields: new Map(), repeated: [], hooks: [] }));
  return declaration;
}

export function declareField(prototype: object, name: string, field: FieldDeclaration): void {
  const declaration = getDeclaration(prototype.constructor as Class);
  if (declaration.fields.has(name)) declaration.repeated.push(name);
  declaration.fields.set(name, field);
}

/** Whether the value is a class with `@Model`, abstract or not. */
export function isModelClass(value: unknown): value is Class {
  return typeof value === 'function' && declarations.get(value)?.model !== undefined;
}

/** Whether the value is a model with a repository. An abstract one has it only in a hierarchy. */
export function isConcreteModel(value: unknown): value is Class {
  if (!isModelClass(value)) return false;
  if (!getDeclaration(value).model?.abstract) return true;
  const options = getLineage(value).map((one) => getDeclaration(one).model);
  return options.some((one) => one?.inheritance) && !options.some((one) => one?.proxy);
}

/** Whether the class is an abstract one below the root of a hierarchy, whose subclasses each store its fields. */
export function isTableless(type: Class): boolean {
  const { abstract, inheritance } = getDeclaration(type).model ?? {};
  return Boolean(abstract) && !inheritance && isConcreteModel(type);
}

export function getParents(target: Class): readonly Class[] {
  const base = Object.getPrototypeOf(target) as Class;
  return getDeclaration(target).parents ?? (base === Function.prototype ? [] : [base]);
}

/**
 * The class and its ancestors in order of precedence: itself, then its parents from left to right, each with its own
 * ancestors.
 */
export const getLineage: (target: Class) => readonly Class[] = memoize((target) => [
  ...new Set([target, ...getParents(target).flatMap(getLineage)]),
]);
