// Markers are optional brands, so a plain value is assignable to a marked type.
export declare const generated: unique symbol;
export declare const hidden: unique symbol;
export declare const managed: unique symbol;
export declare const one: unique symbol;
export declare const many: unique symbol;

/** Names a key that is not `id`, for the compiler: `declare [PrimaryKey]?: 'code'`. A composite key is a union. */
export const PrimaryKey: unique symbol = Symbol('PrimaryKey');

/** Any class, abstract ones included. */
export type Class<T = object> = abstract new (...args: never[]) => T;

/** What a json column holds. */
export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** A field that may be left out on input: a generated key, or one with a `default` or `serverDefault`. */
export type Generated<T> = T extends null | undefined ? T : T & { readonly [generated]?: T };

/** A `hidden` column: in a result only when `select` names it. */
export type Hidden<T> = T extends null | undefined ? T : T & { readonly [hidden]?: T };

/** A field that no request sets: a `readonly`, version, soft-delete or discriminator field. */
export type Managed<T> = T extends null | undefined ? T : T & { readonly [managed]?: T };

/** The names of a model's key fields. */
export type KeyOf<T> = keyof T & (typeof PrimaryKey extends keyof T ? NonNullable<T[typeof PrimaryKey]> : 'id');

/** A to-one relation. Until it is loaded, it holds only the target's key. */
export type Ref<T> = Pick<T, KeyOf<T>> & { readonly [one]?: T };

/** A to-many relation. Until it is loaded, it is absent. */
export interface Many<T> extends Array<T> {
  readonly [many]?: T;
}
