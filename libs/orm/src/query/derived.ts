// `@Derived` is here and not with the other decorators because its options are a query's: `where`, `order` and `sql`.
import { declareField } from '../model/declarations';
import type { DerivedDecorator, EnumValues, ValueOf } from '../model/decorator-types';
import type { DerivedOptions } from '../model/derived';
import type { DerivedMark } from '../model/markers';
import type { Unchecked } from '../model/operator';
import type { ColumnTypeName } from '../model/options';
import type { Capture } from '../model/tree-types';
import type { DerivedFit, DerivedNullable, DerivedPathOptions, DerivedSqlOptions, DerivedValue } from './types/derived';

/**
 * The type of a derived field: in a result only when `select` or the DTO asks for it, and in no input.
 *
 * @example
 * ```ts
 * class Order {
 *   declare lines: Many<Line>;
 *   @Derived({ max: 'lines.quantity' }) largest!: Derived<number | null>;
 * }
 * ```
 */
export type Derived<T> = unknown extends T ? T : T extends null | undefined ? T : T & DerivedMark<T>;

/**
 * A field that PostgreSQL computes from related rows, in the statement that reads its row, when `select` or a DTO asks
 * for it. `count` and `exists` name a relation; `sum`, `avg`, `min`, `max`, `list` and `value` a field behind one. Over
 * no rows, `count` and `sum` give zero, `exists` false, `list` gives `[]`, and the rest null.
 *
 * @example
 * ```ts
 * class Article {
 *   @ManyToMany(() => User) favoritedBy!: Many<User>;
 *   @ManyToMany(() => Tag) tags!: Many<Tag>;
 *   @Derived({ count: 'favoritedBy' }) favoritesCount!: Derived<number>;
 *   @Derived({ exists: 'favoritedBy', where: { id: Current('user') } }) favorited!: Derived<boolean>;
 *   @Derived({ list: 'tags.name', order: { name: 'asc' } }) tagList!: Derived<string[]>;
 * }
 * ```
 */
export function Derived<T = Unchecked, const Given = unknown>(
  options: NoInfer<DerivedPathOptions<T, Given>> | Capture<Given>,
): DerivedDecorator<T, DerivedValue<T, Given>, DerivedNullable<Given>, DerivedFit<Given>>;
/**
 * A field that PostgreSQL computes from SQL about the row, when `select` or a DTO asks for it.
 *
 * @example
 * ```ts
 * class Line {
 *   @Column('decimal') price!: string;
 *   @Column('integer') quantity!: number;
 *   @Derived({ type: 'decimal', sql: (row) => sql`${row.price} * ${row.quantity}` }) amount!: Derived<string>;
 * }
 * ```
 */
export function Derived<
  C extends ColumnTypeName,
  T = Unchecked,
  Nullable extends boolean = false,
  IsArray extends boolean = false,
  const E extends EnumValues = EnumValues,
>(
  options: DerivedSqlOptions<NoInfer<T>, C, Nullable, IsArray, E>,
): DerivedDecorator<T, ValueOf<C, IsArray, 'date', E, never>, Nullable, C>;
export function Derived(options: unknown): (prototype: unknown, name: PropertyKey) => void {
  return (prototype, name) =>
    declareField(prototype as object, name as string, { kind: 'derived', options: options as DerivedOptions });
}
