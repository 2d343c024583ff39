// The precedence rule. It needs only the class, so it works while relation targets are still being imported.
import { declarationOf, type FieldDeclaration, type HookEvent, lineageOf, parentsOf } from '../model/declarations';
import type { Class } from '../model/markers';
import type { ColumnOptions, ColumnTypeName, ModelOptions } from '../model/options';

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
export function membersOf(type: Class): ReadonlyMap<string, Member> {
  const known = resolved.get(type);
  if (known) return known;
  const { fields, excluded = [] } = declarationOf(type);
  const members = new Map<string, Member>();
  for (const parent of parentsOf(type)) {
    for (const [name, member] of membersOf(parent)) {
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
export function settingOf<K extends keyof ModelOptions>(type: Class, option: K): ModelOptions[K] {
  for (const ancestor of lineageOf(type)) {
    const value = declarationOf(ancestor).model?.[option];
    if (value !== undefined) return value;
  }
  return undefined;
}

/** Ancestors before their heirs, parents from left to right, the class itself last. */
export function ancestorsFirst(type: Class): Class[] {
  return [...new Set([...parentsOf(type).flatMap(ancestorsFirst), type])];
}

export function hooksOf(type: Class): Record<HookEvent, string[]> {
  const declared = ancestorsFirst(type).flatMap((ancestor) => declarationOf(ancestor).hooks);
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
export function discriminatorOf(type: Class): string | undefined {
  return settingOf(type, 'inheritance') && (settingOf(type, 'discriminator') ?? 'type');
}

export function keyMembersOf(type: Class): Member[] {
  return [...membersOf(type).values()].filter(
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
  const soleKey = options.primaryKey === true && keyMembersOf(model).length === 1;
  const hasDefault = options.default !== undefined || options.serverDefault !== undefined;
  const counts = type === 'integer' || type === 'bigint';
  const identity = options.autoincrement ?? (soleKey && counts && !hasDefault);
  const identityColumn = identity && (counts || type === 'smallint');
  const generatedKey = options.primaryKey === true && (identityColumn || (soleKey && type === 'uuid'));
  const automatic = options.version === true || options.generatedAs !== undefined || name === discriminatorOf(model);
  return {
    identity: identityColumn,
    generatedKey,
    optional: options.nullable === true || hasDefault || identityColumn || generatedKey || automatic,
    managed: options.readonly === true || automatic || name === settingOf(model, 'softDelete'),
  };
}
