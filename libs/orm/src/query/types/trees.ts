// The shapes of `order` and `relations`.
import type { Fields, IsAny, KindOf, RelationFields, Target, ToManyFields } from '../../model/field-types';
import type { Direction } from '../../model/options';
import type { Operator } from '../operators';

/** An `any` field may be a relation. */
type Nested<V> = unknown extends V ? object : KindOf<V> extends 'column' ? never : OrderTree<Target<V>>;

type OrderTree<T> = {
  -readonly [K in keyof T as K extends Exclude<Fields<T>, ToManyFields<T>> ? K : never]?: Direction | Nested<T[K]>;
};

/** Directions by field, also through to-one relations. A list applies its trees in turn. */
export type Order<T> = OrderTree<T> | readonly OrderTree<T>[];

type ScopeFor<V> = KindOf<V> extends 'to-many' ? Operator<{ target: (row: Target<V>) => void }> : never;

type RelationTree<T> = {
  -readonly [K in keyof T as K extends RelationFields<T> ? K : never]?:
    boolean | Relations<Target<T[K]>> | ScopeFor<T[K]>;
};

/** The relations to load, as a tree or a list of names. A call's own options may also list paths: `'items.tags'`. */
export type Relations<T> =
  IsAny<T> extends true
    ? object
    : [RelationFields<T>] extends [never]
      ? Record<string, never> | readonly never[]
      : RelationTree<T> | readonly RelationFields<T>[];
