// Trees and paths of field names, as queries and DTOs take them.
import type { KindOf, NamesOf, Properties, RelationFields, SingleFields, Target, ToOneFields } from './field-types';
import type { WithSubclasses } from './subclass-types';

/** An `any` field may be a relation. */
type Nested<V> = unknown extends V ? object : KindOf<V> extends 'column' ? never : Select<Target<V>>;

type Choices<T, Names extends keyof T> = { -readonly [K in Names]?: boolean | Nested<T[K]> } & {
  '*'?: true;
  '~subclass'?: unknown;
};

/**
 * A `Select` that is a tree.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type SelectTree<T> = Choices<WithSubclasses<T>, Properties<WithSubclasses<T>>>;

/** The fields to read, as a tree or a list of names. `'*'` is every visible column. Naming a relation loads it. */
// The condition keeps the compiler from opening the tree for each literal while it is still inferring `T`.
export type Select<T> = T extends unknown ? SelectTree<T> | readonly (Properties<WithSubclasses<T>> | '*')[] : never;

type Leaves<T, L> = L extends 'relation'
  ? RelationFields<WithSubclasses<T>>
  : L extends 'property'
    ? Properties<WithSubclasses<T>> | '*'
    : L extends 'column'
      ? SingleFields<T> & NamesOf<T, 'column'>
      : SingleFields<T>;

type Steps<T, L> = L extends 'value' | 'column' ? ToOneFields<T> : RelationFields<WithSubclasses<T>>;

type Descend<T, P, L, Mark extends string> = P extends `${infer Head}${Mark}${infer Rest}`
  ? Head extends Steps<T, L> & keyof WithSubclasses<T>
    ? `${Head}${Mark}${Path<Target<WithSubclasses<T>[Head]>, Rest, L>}`
    : never
  : never;

/**
 * `P` if it is a path of the model, and otherwise what could stand at its first wrong step. Listing every path would
 * not end, since relations form loops. `L` says what may end it: a `relation`, any `property`, a stored `value` or a `column`.
 */
export type Path<T, P, L> = string &
  (string extends P
    ? string
    : P extends Leaves<T, L>
      ? P
      : Descend<T, P, L, '.'> | Descend<T, P, L, '__'> | Leaves<T, L>);

/**
 * Infers `Given` from an argument and then vanishes. An argument whose parameter has the inferred type escapes the
 * compiler's check for unknown properties; beside this type, it is checked against the declared one at every depth.
 */
export type Capture<Given> = Given extends never ? Given : never;

/**
 * `Type`, but while `Given` is unknown the compiler does not search it for something to infer from the type that a
 * call's place expects. That search opens every branch. Unlike `NoInfer`, this leaves no trace in the result.
 */
export type Sealed<Type, Given> = { type: Type }[Given extends unknown ? 'type' : never];

/** A list of the paths in `Given`, each checked. */
export type Paths<T, Given, L> = Given extends readonly (infer P)[] ? readonly Path<T, P, L>[] : never;

/** A path with `.` in place of `__`. */
export type Dotted<P> = P extends `${infer Head}__${infer Rest}` ? `${Head}.${Dotted<Rest>}` : P & string;
