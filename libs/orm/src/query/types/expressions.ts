import type { KindOf, NamesOf, SingleFields, Target } from '../../model/field-types';

declare const column: unique symbol;

/**
 * A field of the row that `Expr` or a derived field's `sql` is given. In an `sql` fragment it becomes a qualified column.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export interface SqlColumn {
  readonly [column]: true;
}

/** An `any` field may be a relation. A to-one stands for its key, and leads on to the fields of its target. */
type Member<V> = unknown extends V
  ? V
  : KindOf<V> extends 'column' | 'search'
    ? SqlColumn
    : SqlColumn & SqlRow<Target<V>>;

type Members<T, Names extends keyof T> = { readonly [K in Names]-?: Member<T[K]> };

/**
 * What `SqlRow` resolves to.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type SqlColumns<T> = Members<T, SingleFields<T> | NamesOf<T, 'search'>>;

/**
 * The row that `Expr` or a derived field's `sql` is given: its columns, derived fields and to-one relations.
 *
 * @example
 * const margin = (row: SqlRow<Item>) => sql`${row.price} - ${row.cost}`;
 */
// As for `Where`, the detour serves generic code.
export type SqlRow<T> = (T extends unknown ? { type: unknown extends T ? T : SqlColumns<T> } : never)['type'];
