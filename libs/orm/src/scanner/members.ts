// The precedence rule. It needs only the class, so it works while relation targets are still being imported.
import { type FieldDeclaration, getDeclaration, getLineage, getParents, type HookEvent } from '../model/declarations';
import type { Class } from '../model/markers';
import type { ColumnOptions, ColumnTypeName, ModelOptions, ToOneOptions } from '../model/options';

/** A declared field as one class sees it. */
export interface Member {
  readonly name: string;
  readonly declaration: FieldDeclaration;
  readonly declaredIn: Class;
  /** The classes from this one up to the declaring one: the validators of each of them apply. */
  readonly decoratedIn: readonly Class[];
}

const resolved = new WeakMap<Class, ReadonlyMap<string, Member>>();

/** The fields that a class declares or inherits: those of its parents from left to right, then its own. */
export function getMembers(type: Class): ReadonlyMap<string, Member> {
  const known = resolved.get(type);
  if (known) return known;
  const { fields, excluded = [] } = getDeclaration(type);
  const members = new Map<string, Member>();
  for (const parent of getParents(type)) {
    for (const [name, member] of getMembers(parent)) {
      if (members.has(name) || excluded.includes(name)) continue;
      members.set(name, { ...member, decoratedIn: [type, ...member.decoratedIn] });
    }
  }
  for (const [name, declaration] of fields) {
    members.set(name, { name, declaration, declaredIn: type, decoratedIn: [type] });
  }
  resolved.set(type, members);
  return members;
}

/** The nearest explicit value of an inherited `@Model` option. */
export function getInheritedOption<K extends keyof ModelOptions>(type: Class, option: K): ModelOptions[K] {
  for (const ancestor of getLineage(type)) {
    const value = getDeclaration(ancestor).model?.[option];
    if (value !== undefined) return value;
  }
  return undefined;
}

/** Ancestors before their subclasses, parents from left to right, the class itself last. */
export function ancestorsFirst(type: Class): Class[] {
  return [...new Set([...getParents(type).flatMap(ancestorsFirst), type])];
}

export function collectHooks(type: Class): Record<HookEvent, string[]> {
  const declared = ancestorsFirst(type).flatMap((ancestor) => getDeclaration(ancestor).hooks);
  const on = (event: HookEvent): string[] => [
    ...new Set(declared.filter((hook) => hook.event === event).map((hook) => hook.method)),
  ];
  return {
    beforeInsert: on('beforeInsert'),
    afterInsert: on('afterInsert'),
    beforeUpdate: on('beforeUpdate'),
    afterUpdate: on('afterUpdate'),
    beforeDelete: on('beforeDelete'),
    afterDelete: on('afterDelete'),
  };
}

/** The discriminator's field name, if the class is part of a single-table or joined hierarchy. */
export function findDiscriminatorName(type: Class): string | undefined {
  return getInheritedOption(type, 'inheritance') && (getInheritedOption(type, 'discriminator') ?? 'type');
}

export function isTenantField(type: Class, name: string): boolean {
  return name === getInheritedOption(type, 'tenant');
}

/** What follows from a to-one's options and its place in the model. */
export function toOneTraits(
  model: Class,
  name: string,
  options: ToOneOptions,
): Pick<ColumnTraits, 'optional' | 'managed'> {
  const isTenant = isTenantField(model, name);
  return {
    optional: isTenant || options.nullable === true || (options.default ?? options.serverDefault) !== undefined,
    managed: isTenant || options.readonly === true,
  };
}

export function getKeyMembers(type: Class): Member[] {
  return [...getMembers(type).values()].filter(
    ({ declaration }) =>
      (declaration.kind === 'column' || declaration.kind === 'to-one') && declaration.options.primaryKey,
  );
}

/** What follows from a column's options and its place in the model. */
export interface ColumnTraits {
  readonly identity: boolean;
  readonly generatedKey: boolean;
  readonly optional: boolean;
  readonly managed: boolean;
}

export function columnTraits(model: Class, name: string, type: ColumnTypeName, options: ColumnOptions): ColumnTraits {
  const soleKey = options.primaryKey === true && getKeyMembers(model).length === 1 && !isTenantField(model, name);
  const hasDefault = options.default !== undefined || options.serverDefault !== undefined;
  const counts = type === 'integer' || type === 'bigint';
  const identity = options.autoincrement ?? (soleKey && counts && !hasDefault);
  const identityColumn = identity && (counts || type === 'smallint');
  const generatedKey = options.primaryKey === true && (identityColumn || (soleKey && type === 'uuid'));
  const automatic =
    options.version === true ||
    options.generatedAs !== undefined ||
    name === findDiscriminatorName(model) ||
    isTenantField(model, name);
  return {
    identity: identityColumn,
    generatedKey,
    optional: options.nullable === true || hasDefault || identityColumn || generatedKey || automatic,
    managed: options.readonly === true || automatic || name === getInheritedOption(model, 'softDelete'),
  };
}
