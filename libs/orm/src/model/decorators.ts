import { declareField, type FieldDeclaration, getDeclaration, type HookEvent } from './declarations';
import type {
  ColumnDecorator,
  DateMode,
  EnumValues,
  RelationDecorator,
  SearchDecorator,
  TypedColumnOptions,
  TypedComputedOptions,
  TypedToOneOptions,
  ValueOf,
} from './decorator-types';
import type { SearchOptions } from './derived';
import { omitHiddenFromJson } from './hidden-json';
import type { Class } from './markers';
import type { ColumnTypeName, ManyToManyOptions, ModelOptions, OneToManyOptions } from './options';

function field(declaration: FieldDeclaration): (prototype: object, name: PropertyKey) => void {
  return (prototype, name) => {
    declareField(prototype, name as string, declaration);
    if (declaration.kind === 'column' && declaration.options.hidden) omitHiddenFromJson(prototype);
  };
}

/**
 * Makes a class a model. A class with fields and no `@Model` is a mixin.
 *
 * @example
 * ```ts
 * @Model({ table: 'people', order: { name: 'asc' } })
 * class Person {
 *   @Column('integer', { primaryKey: true }) id!: Generated<number>;
 *   @Column('string') name!: string;
 * }
 * ```
 */
export function Model(options: ModelOptions = {}): (target: Class) => void {
  return (target) => {
    getDeclaration(target).model = options;
  };
}

/**
 * Keeps the words of some text fields for full-text search, in a generated column with an index.
 *
 * @example
 * ```ts
 * class Post {
 *   @Column('string') title!: string;
 *   @Column('text') body!: string;
 *   @Column('search', { from: { title: 'A', body: 'B' }, language: 'english' }) document!: Search;
 * }
 * ```
 */
export function Column<From extends string>(type: 'search', options: SearchOptions<From>): SearchDecorator<From>;
/**
 * Stores a property in a column. It is NOT NULL unless `nullable`.
 *
 * @example
 * ```ts
 * class User {
 *   @Column('uuid', { primaryKey: true }) id!: Generated<string>;
 *   @Column('string', { maxLength: 255, format: 'email', unique: true }) email!: string;
 *   @Column('date', { nullable: true }) birthday!: string | null;
 * }
 * ```
 */
export function Column<
  C extends ColumnTypeName,
  Nullable extends boolean = false,
  IsArray extends boolean = false,
  Mode extends DateMode = 'date',
  const E extends EnumValues = EnumValues,
  X = never,
>(
  type: C,
  options?: TypedColumnOptions<C, Nullable, IsArray, Mode, E, X>,
): ColumnDecorator<ValueOf<C, IsArray, Mode, E, X>, Nullable, [X] extends [never] ? C : 'transformed'>;
export function Column(
  type: ColumnTypeName | 'search',
  options: object = {},
): (prototype: object, name: PropertyKey) => void {
  if (type === 'search') return field({ kind: 'search', options: options as SearchOptions });
  return field({ kind: 'column', type, options });
}

/**
 * Adds a getter's value to responses.
 *
 * @example
 * ```ts
 * class Item {
 *   @Column('integer') stock!: number;
 *
 *   @Computed('boolean', { needs: ['stock'] })
 *   get available(): boolean {
 *     return this.stock > 0;
 *   }
 * }
 * ```
 */
export function Computed<
  C extends ColumnTypeName,
  Nullable extends boolean = false,
  IsArray extends boolean = false,
  const E extends EnumValues = EnumValues,
>(
  type: C,
  options: TypedComputedOptions<Nullable, IsArray, E> = {},
): ColumnDecorator<ValueOf<C, IsArray, DateMode, E, never>, Nullable | false, C> {
  return field({ kind: 'computed', type, options });
}

/**
 * A foreign key, on a `Ref` property. The target gets a to-many reverse side.
 *
 * @example
 * ```ts
 * class Post {
 *   @ManyToOne(() => User, { onDelete: 'cascade' }) author!: Ref<User>;
 *   @ManyToOne(() => User, { nullable: true, relatedName: 'edited' }) editor!: Ref<User> | null;
 * }
 * ```
 */
export function ManyToOne<T extends object, Nullable extends boolean = false>(
  target: () => Class<T>,
  options: TypedToOneOptions<Nullable, NoInfer<T>> = {},
): RelationDecorator<T, 'to-one', Nullable> {
  return field({ kind: 'to-one', target, unique: false, options });
}

/**
 * A unique foreign key, on a `Ref` property. The target gets a to-one reverse side.
 *
 * @example
 * ```ts
 * class Profile {
 *   @OneToOne(() => User, { relatedName: 'profile' }) user!: Ref<User>;
 * }
 * ```
 */
export function OneToOne<T extends object, Nullable extends boolean = false>(
  target: () => Class<T>,
  options: TypedToOneOptions<Nullable, NoInfer<T>> = {},
): RelationDecorator<T, 'to-one', Nullable> {
  return field({ kind: 'to-one', target, unique: true, options });
}

/**
 * A relation through a link table, on a `Many` property. The target gets a to-many reverse side.
 *
 * @example
 * ```ts
 * class Post {
 *   @ManyToMany(() => Tag) tags!: Many<Tag>;
 * }
 * ```
 */
export function ManyToMany<T extends object>(
  target: () => Class<T>,
  options: ManyToManyOptions = {},
): RelationDecorator<T, 'to-many', false> {
  return field({ kind: 'many-to-many', target, options });
}

/**
 * Names the reverse side of the target's relation `inverse`: a `Many`, or a `Ref` for a one-to-one.
 *
 * @example
 * ```ts
 * class Category {
 *   @OneToMany(() => Item, 'category', { order: { name: 'asc' } }) items!: Many<Item>;
 * }
 * ```
 */
export function OneToMany<T extends object>(
  target: () => Class<T>,
  inverse: NoInfer<keyof T & string>,
  options: OneToManyOptions = {},
): RelationDecorator<T, 'to-many' | 'to-one', boolean> {
  return field({ kind: 'reverse', target, inverse, options });
}

function hook(event: HookEvent): MethodDecorator {
  return (prototype, method) => {
    getDeclaration(prototype.constructor as Class).hooks.push({ event, method: method as string });
  };
}

/**
 * Runs the method before a row is validated and inserted. It may change the instance, or throw to stop the write.
 *
 * @example
 * ```ts
 * class Subscriber {
 *   @Column('string') email!: string;
 *
 *   @BeforeInsert()
 *   normalize() {
 *     this.email = this.email.toLowerCase();
 *   }
 * }
 * ```
 */
export const BeforeInsert = (): MethodDecorator => hook('beforeInsert');
/**
 * Runs the method after the insert, in its transaction.
 *
 * @example
 * ```ts
 * class Subscriber {
 *   @Column('integer', { primaryKey: true }) id!: Generated<number>;
 *
 *   @AfterInsert()
 *   report() {
 *     console.log('inserted', this.id);
 *   }
 * }
 * ```
 */
export const AfterInsert = (): MethodDecorator => hook('afterInsert');
/**
 * Runs the method before `save` or `update` writes a row. It gets the names of the changed fields.
 *
 * @example
 * ```ts
 * class Subscriber {
 *   @Column('string') email!: string;
 *   @Column('boolean') verified!: boolean;
 *
 *   @BeforeUpdate()
 *   verifyAgain(changed: readonly string[]) {
 *     if (changed.includes('email')) this.verified = false;
 *   }
 * }
 * ```
 */
export const BeforeUpdate = (): MethodDecorator => hook('beforeUpdate');
/**
 * Runs the method after the update, in its transaction. It gets the names of the changed fields.
 *
 * @example
 * ```ts
 * class Subscriber {
 *   @AfterUpdate()
 *   report(changed: readonly string[]) {
 *     console.log('updated', changed);
 *   }
 * }
 * ```
 */
export const AfterUpdate = (): MethodDecorator => hook('afterUpdate');
/**
 * Runs the method before `delete` removes or soft-deletes a row.
 *
 * @example
 * ```ts
 * class Invoice {
 *   @Column('boolean') paid!: boolean;
 *
 *   @BeforeDelete()
 *   keepPaid() {
 *     if (this.paid) throw new Error('A paid invoice cannot be deleted');
 *   }
 * }
 * ```
 */
export const BeforeDelete = (): MethodDecorator => hook('beforeDelete');
/**
 * Runs the method after the delete, in its transaction.
 *
 * @example
 * ```ts
 * class Invoice {
 *   @Column('integer', { primaryKey: true }) id!: Generated<number>;
 *
 *   @AfterDelete()
 *   report() {
 *     console.log('deleted', this.id);
 *   }
 * }
 * ```
 */
export const AfterDelete = (): MethodDecorator => hook('afterDelete');
