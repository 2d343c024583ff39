import { declarationOf, declareField, type HookEvent } from './declarations';
import { omitHiddenFromJson } from './hidden-json';
import type { Class } from './markers';
import type {
  ColumnOptions,
  ColumnTypeName,
  ComputedOptions,
  ManyToManyOptions,
  ModelOptions,
  ToOneOptions,
} from './options';

type MemberDecorator = (prototype: object, name: string) => void;

/** Makes a class a model. A class with fields and no `@Model` is a mixin. */
export function Model(options: ModelOptions = {}): (target: Class) => void {
  return (target) => {
    declarationOf(target).model = options;
  };
}

/** Stores a property in a column. It is NOT NULL unless `nullable`. */
export function Column(type: ColumnTypeName, options: ColumnOptions = {}): MemberDecorator {
  return (prototype, name) => {
    declareField(prototype, name, { kind: 'column', type, options });
    if (options.hidden) omitHiddenFromJson(prototype);
  };
}

/** Adds a getter's value to responses. */
export function Computed(type: ColumnTypeName, options: ComputedOptions = {}): MemberDecorator {
  return (prototype, name) => declareField(prototype, name, { kind: 'computed', type, options });
}

/** A foreign key. The target gets a to-many reverse side. */
export function ManyToOne(target: () => Class, options: ToOneOptions = {}): MemberDecorator {
  return (prototype, name) => declareField(prototype, name, { kind: 'to-one', target, unique: false, options });
}

/** A unique foreign key. The target gets a to-one reverse side. */
export function OneToOne(target: () => Class, options: ToOneOptions = {}): MemberDecorator {
  return (prototype, name) => declareField(prototype, name, { kind: 'to-one', target, unique: true, options });
}

/** A relation through a link table. The target gets a to-many reverse side. */
export function ManyToMany(target: () => Class, options: ManyToManyOptions = {}): MemberDecorator {
  return (prototype, name) => declareField(prototype, name, { kind: 'many-to-many', target, options });
}

/** Names the reverse side of the relation `inverse` of the target. */
export function OneToMany(target: () => Class, inverse: string): MemberDecorator {
  return (prototype, name) => declareField(prototype, name, { kind: 'reverse', target, inverse });
}

function hook(event: HookEvent): MemberDecorator {
  return (prototype, method) => {
    declarationOf(prototype.constructor as Class).hooks.push({ event, method });
  };
}

/** Runs the method before a row is validated and inserted. It may change the instance, or throw to stop the write. */
export const BeforeInsert = (): MemberDecorator => hook('beforeInsert');
/** Runs the method after the insert, in its transaction. */
export const AfterInsert = (): MemberDecorator => hook('afterInsert');
/** Runs the method before `save` or `update` writes a row. It gets the names of the changed fields. */
export const BeforeUpdate = (): MemberDecorator => hook('beforeUpdate');
/** Runs the method after the update, in its transaction. It gets the names of the changed fields. */
export const AfterUpdate = (): MemberDecorator => hook('afterUpdate');
/** Runs the method before `delete` removes or soft-deletes a row. */
export const BeforeDelete = (): MemberDecorator => hook('beforeDelete');
/** Runs the method after the delete, in its transaction. */
export const AfterDelete = (): MemberDecorator => hook('afterDelete');
