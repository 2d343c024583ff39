// The types of `order` and `relations`.
import type { IsAny, KindOf, NamesOf, RelationFields, SingleFields, Target } from '../../model/field-types';
import type { Expression, Operator } from '../../model/operator';
import type { Direction } from '../../model/options';
import type { WithSubclasses } from '../../model/subclass-types';

/** An `any` field may be a relation. */
type OrderBy<V> = unknown extends V
  ? Direction | object
  : KindOf<V> extends 'column'
    ? Direction
    : KindOf<V> extends 'search'
      ? Operator<'relevance'>
      : Direction | OrderTree<Target<V>>;

type Directions<T, Names extends keyof T> = { -readonly [K in Names]?: OrderBy<T[K]> };

/**
 * An `Order` that is a tree.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type OrderTree<T> = Directions<T, SingleFields<T> | NamesOf<T, 'search'>>;

type OrderItem<T> = OrderTree<T> | Expression<T> | readonly [Expression<T>, Direction];

/** Directions by field, also through to-one relations. A list applies its items in turn: trees, and `[Expr(…), 'desc']`. */
// As for `Where`, the detour serves generic code.
export type Order<T> = (T extends unknown ? { type: OrderItem<T> | readonly OrderItem<T>[] } : never)['type'];

type ScopeFor<V> = KindOf<V> extends 'to-many' ? Operator<{ target: (row: Target<V>) => void }> : never;

/** Where `ForSubclass` tells the compiler what it was given. */
type FromSubclass = { '~subclass'?: unknown };

type Branches<T, Names extends keyof T> = {
  -readonly [K in Names]?: boolean | Relations<Target<T[K]>> | ScopeFor<T[K]>;
};

/**
 * `Relations` as a tree.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type RelationTree<T> = Branches<WithSubclasses<T>, RelationFields<WithSubclasses<T>>> & FromSubclass;

/** The relations to load, as a tree or a list of names. A call's own options may also list paths: `'items.tags'`. */
export type Relations<T> =
  IsAny<T> extends true
    ? object
    : [RelationFields<WithSubclasses<T>>] extends [never]
      ? Record<string, never> | FromSubclass | readonly never[]
      : RelationTree<T> | readonly RelationFields<WithSubclasses<T>>[];
