// The shapes of `order`, `relations` and `select`.
import type { Fields, IsAny, KindOf, Properties, RelationFields, Target, ToManyFields } from '../../model/field-types';
import type { Direction } from '../../model/options';
import type { Operator } from '../operators';

/** The tree below a field. An `any` field may be a relation. */
type Nested<V, Tree> = unknown extends V
  ? object
  : KindOf<V> extends 'column'
    ? never
    : Tree extends 'order'
      ? OrderTree<Target<V>>
      : Select<Target<V>>;

type OrderTree<T> = {
  -readonly [K in keyof T as K extends Exclude<Fields<T>, ToManyFields<T>> ? K : never]?:
    Direction | Nested<T[K], 'order'>;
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

type SelectTree<T> = {
  -readonly [K in keyof T as K extends Properties<T> ? K : never]?: boolean | Nested<T[K], 'select'>;
} & { '*'?: true };

/** The fields to read, as a tree or a list of names. `'*'` is every visible column. Naming a relation loads it. */
export type Select<T> = SelectTree<T> | readonly (Properties<T> | '*')[];

type Leaves<T, L> = L extends 'relation'
  ? RelationFields<T>
  : L extends 'property'
    ? Properties<T> | '*'
    : Exclude<Fields<T>, ToManyFields<T>>;

type Steps<T, L> = L extends 'value' ? Exclude<RelationFields<T>, ToManyFields<T>> : RelationFields<T>;

type Descend<T, P, L, Mark extends string> = P extends `${infer Head}${Mark}${infer Rest}`
  ? Head extends Steps<T, L> & keyof T
    ? `${Head}${Mark}${Path<Target<T[Head]>, Rest, L>}`
    : never
  : never;

/**
 * `P` if it is a path of the model, and otherwise what could stand at its first wrong step. Listing every path would
 * not end, since relations form loops. `L` says what may end it: a `relation`, any `property`, or a stored `value`.
 */
export type Path<T, P, L> = string &
  (string extends P
    ? string
    : P extends Leaves<T, L>
      ? P
      : Descend<T, P, L, '.'> | Descend<T, P, L, '__'> | Leaves<T, L>);
