export declare const generated: unique symbol;
export declare const hidden: unique symbol;
export declare const managed: unique symbol;
export declare const derived: unique symbol;
export declare const search: unique symbol;
export declare const one: unique symbol;
export declare const many: unique symbol;
export declare const link: unique symbol;
export declare const matched: unique symbol;

// A mark is optional, so a plain value is assignable to a marked type. It is a method of an exported class, so a spread
// drops it and a user's declaration files can name it.

/**
 * The mark of `Generated`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export declare class GeneratedMark<T> {
  [generated]?(): T;
}

/**
 * The mark of `Hidden`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export declare class HiddenMark<T> {
  [hidden]?(): T;
}

/**
 * The mark of `Managed`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export declare class ManagedMark<T> {
  [managed]?(): T;
}

/**
 * The mark of `Derived`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export declare class DerivedMark<T> {
  [derived]?(): T;
}

/**
 * The mark of `Ref`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export declare class RefMark<T> {
  [one]?(): T;
}

/**
 * The mark of `Matched`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export declare class MatchedMark<Names> {
  [matched]?(): Names;
}

/**
 * Names a key that is not `id`, for the compiler: `declare [PrimaryKey]?: 'code'`. A composite key is a union.
 *
 * @example
 * ```ts
 * class Country {
 *   declare [PrimaryKey]?: 'code';
 *   @Column('string', { primaryKey: true }) code!: string;
 * }
 * ```
 */
export const PrimaryKey: unique symbol = Symbol('PrimaryKey');

/**
 * Lists the subclasses of a root, for the compiler. Its inputs, results and DTOs are then unions of them.
 *
 * @example
 * ```ts
 * class Payment {
 *   declare [Subclasses]?: Card | Wire;
 * }
 * class Card extends Payment {
 *   declare type: 'Card';
 * }
 * ```
 */
export const Subclasses: unique symbol = Symbol('Subclasses');

/** Any class, abstract ones included. */
export type Class<T = object> = abstract new (...args: never[]) => T;

/** What a json column holds. */
export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** A field that may be left out on input: a generated key, or one that a default or a hook fills. */
export type Generated<T> = unknown extends T ? T : T extends null | undefined ? T : T & GeneratedMark<T>;

/** A `hidden` column: in a result only when `select` names it. */
export type Hidden<T> = unknown extends T ? T : T extends null | undefined ? T : T & HiddenMark<T>;

/** A field that no request sets: a `readonly`, version, soft-delete or discriminator field. */
export type Managed<T> = unknown extends T ? T : T extends null | undefined ? T : T & ManagedMark<T>;

/**
 * A relation with `matchOn`, for the compiler: an input may then give just these fields, or the value of the only one.
 *
 * @example
 * ```ts
 * class Book {
 *   @ManyToOne(() => Publisher, { matchOn: ['code'] }) publisher!: Matched<Ref<Publisher>, 'code'>;
 * }
 * ```
 */
export type Matched<Relation, Names extends string> = Relation extends null | undefined
  ? Relation
  : Relation & MatchedMark<Names>;

/**
 * A search column. It is in no result, input or DTO: `Matches` and `Relevance` are all that use it.
 *
 * @example
 * ```ts
 * class Post {
 *   @Column('string') title!: string;
 *   @Column('text') body!: string;
 *   @Column('search', { from: { title: 'A', body: 'B' } }) document!: Search;
 * }
 * ```
 */
export interface Search {
  [search]?(): never;
}

/** The names of a model's key fields. */
export type KeyOf<T> = typeof PrimaryKey extends keyof T ? keyof T & T[typeof PrimaryKey] : keyof T & 'id';

/** A to-one relation. Until it is loaded, it holds only the target's key. */
// Unlike `Pick`, this reads `T` only when used, so a parent may refer to the class that inherits from it.
export type Ref<T> = { [K in keyof T as K & KeyOf<T>]: T[K] } & RefMark<T>;

/**
 * A to-many relation. Until it is loaded, it is absent. `Link` types the link row that each target of a many-to-many
 * carries: `Many<Spice, { recipeSpice: RecipeSpice }>`.
 */
export interface Many<T, Link = unknown> extends Array<T & (unknown extends Link ? unknown : Partial<Link>)> {
  [many]?(): T;
  [link]?(): Link;
}
