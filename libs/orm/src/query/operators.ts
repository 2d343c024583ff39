import type { Class } from '../model/markers';
import { type Expression, type FromContext, Operator, type Unchecked } from '../model/operator';
import type { Capture, SelectTree } from '../model/tree-types';
import type { Inferring, Scope } from './types/options';
import type { RelationTree } from './types/trees';
import type { JsonCondition, Where } from './types/where';

declare const skip: unique symbol;

/** A value of the type `V` that is not known until the statement runs, or `Skip`. */
type Deferred<V, T> = Skip | FromContext<V> | Expression<NoInfer<T>>;

/** Options of `Equal`, `Contains`, `StartsWith` and `EndsWith`. */
export interface TextOptions {
  ignoreCase?: boolean;
}

/**
 * Marks a condition that is left out on purpose, where `undefined` would throw. It may also be an operator's value.
 *
 * @example
 * await items.find({ where: { name: Contains(search ?? Skip) } });
 */
export const Skip = Symbol('Skip') as Skip;
/** The type of `Skip`. A unique symbol's type would widen to `symbol` in a variable. */
export type Skip = symbol & { readonly [skip]: true };

/**
 * Equal to the value. With `ignoreCase`, `%` and `_` are still plain text.
 *
 * @example
 * ```ts
 * await users.findOne({ where: { email: Equal('Ada@example.com', { ignoreCase: true }) } });
 * ```
 */
export const Equal = <V>(value: V | Skip, options?: TextOptions): Operator<{ value: V }> =>
  new Operator('Equal', [value, options]);
/**
 * Every row that the value, operator or condition does not match, rows with a null included.
 *
 * @example
 * await items.find({ where: { id: Not(In([1, 2])), category: Not(null) } });
 */
export const Not = <C = Unchecked>(condition: NoInfer<C>): Operator<{ logic: C }> => new Operator('Not', [condition]);
/**
 * All of the values, operators or conditions.
 *
 * @example
 * await items.find({ where: { stock: And(MoreThan(0), LessThan(10)) } });
 */
export const And = <C = Unchecked>(...conditions: NoInfer<C>[]): Operator<{ logic: C }> =>
  new Operator('And', conditions);
/**
 * Any of the values, operators or conditions. With none it matches nothing.
 *
 * @example
 * await items.find({ where: Or({ stock: 0 }, { category: null }) });
 */
export const Or = <C = Unchecked>(...conditions: NoInfer<C>[]): Operator<{ logic: C }> =>
  new Operator('Or', conditions);
/**
 * One of the values, or of the keys on a to-one. The list may be empty or long, and may hold null.
 *
 * @example
 * await items.find({ where: { category: In([1, 2, 3]) } });
 */
export const In = <V = Unchecked>(values: readonly V[] | Skip | FromContext<readonly V[]>): Operator<{ value: V }> =>
  new Operator('In', [values]);
/**
 * The same as `null`.
 *
 * @example
 * await items.find({ where: { note: IsNull() } });
 */
export const IsNull = (): Operator<{ value: null }> => new Operator('Equal', [null]);
/**
 * Greater than the value.
 *
 * @example
 * await items.find({ where: { stock: MoreThan(0) } });
 */
export const MoreThan = <V>(value: V | Skip): Operator<{ value: V }> => new Operator('MoreThan', [value]);
/**
 * Greater than or equal to the value.
 *
 * @example
 * await items.find({ where: { price: MoreThanOrEqual('9.90') } });
 */
export const MoreThanOrEqual = <V>(value: V | Skip): Operator<{ value: V }> => new Operator('MoreThanOrEqual', [value]);
/**
 * Less than the value.
 *
 * @example
 * await posts.find({ where: { publishedAt: LessThan(new Date()) } });
 */
export const LessThan = <V>(value: V | Skip): Operator<{ value: V }> => new Operator('LessThan', [value]);
/**
 * Less than or equal to the value.
 *
 * @example
 * await items.find({ where: { stock: LessThanOrEqual(5) } });
 */
export const LessThanOrEqual = <V>(value: V | Skip): Operator<{ value: V }> => new Operator('LessThanOrEqual', [value]);
/**
 * From `low` to `high`, both included. `Skip` leaves that end open.
 *
 * @example
 * await items.find({ where: { stock: Between(10, 20) } });
 */
export const Between = <V, High = V>(low: V | Skip, high: High | Skip): Operator<{ value: Exclude<V | High, Skip> }> =>
  new Operator('Between', [low, high]);
/**
 * SQL's LIKE: `%` and `_` are wildcards.
 *
 * @example
 * await items.find({ where: { name: Like('K_te%') } });
 */
export const Like = <T = never>(pattern: string | Deferred<string, T>): Operator<'text', T> =>
  new Operator('Like', [pattern]);
/**
 * SQL's ILIKE: `Like` that ignores case.
 *
 * @example
 * await items.find({ where: { name: ILike('red%kite') } });
 */
export const ILike = <T = never>(pattern: string | Deferred<string, T>): Operator<'text', T> =>
  new Operator('ILike', [pattern]);
/**
 * Holds the text. `%`, `_` and backslash are plain text.
 *
 * @example
 * await items.find({ where: { name: Contains('100% wool', { ignoreCase: true }) } });
 */
export const Contains = <T = never>(text: string | Deferred<string, T>, options?: TextOptions): Operator<'text', T> =>
  new Operator('Contains', [text, options]);
/**
 * Starts with the text. `%`, `_` and backslash are plain text.
 *
 * @example
 * await items.find({ where: { name: StartsWith('Ki') } });
 */
export const StartsWith = <T = never>(text: string | Deferred<string, T>, options?: TextOptions): Operator<'text', T> =>
  new Operator('StartsWith', [text, options]);
/**
 * Ends with the text. `%`, `_` and backslash are plain text.
 *
 * @example
 * ```ts
 * await users.find({ where: { email: EndsWith('@example.com') } });
 * ```
 */
export const EndsWith = <T = never>(text: string | Deferred<string, T>, options?: TextOptions): Operator<'text', T> =>
  new Operator('EndsWith', [text, options]);
/**
 * An array column that holds all of the items.
 *
 * @example
 * await books.find({ where: { formats: ArrayContains(['paper', 'audio']) } });
 */
export const ArrayContains = <V = Unchecked, T = never>(
  items: readonly (V | FromContext<V>)[] | Deferred<readonly V[], T>,
): Operator<{ value: V[] }, T> => new Operator('ArrayContains', [items]);
/**
 * An array column that holds at least one of the items.
 *
 * @example
 * await books.find({ where: { formats: ArrayOverlap(['audio', 'e-book']) } });
 */
export const ArrayOverlap = <V = Unchecked, T = never>(
  items: readonly (V | FromContext<V>)[] | Deferred<readonly V[], T>,
): Operator<{ value: V[] }, T> => new Operator('ArrayOverlap', [items]);
/**
 * An array column all of whose items are among these. An empty one is.
 *
 * @example
 * await books.find({ where: { formats: ArrayContainedBy(['paper', 'audio']) } });
 */
export const ArrayContainedBy = <V = Unchecked, T = never>(
  items: readonly (V | FromContext<V>)[] | Deferred<readonly V[], T>,
): Operator<{ value: V[] }, T> => new Operator('ArrayContainedBy', [items]);
/**
 * A condition on one value inside a json column. A comparison matches only values of its operand's type. Give the keys
 * as a list if one holds a dot.
 *
 * @example
 * await users.find({ where: { settings: JsonPath('theme.size', MoreThan(12)) } });
 */
export const JsonPath = <T = never>(
  path: string | readonly (string | number)[],
  condition: JsonCondition<NoInfer<T>>,
): Operator<'json', T> => new Operator('JsonPath', [path, condition]);
/**
 * A search column that matches what a person has typed: words, "a phrase", or, and -word.
 *
 * @example
 * await posts.find({ where: { document: Matches('green tea -bag') } });
 */
export const Matches = (text: string | Skip | FromContext<string>): Operator<'search'> =>
  new Operator('Matches', [text]);
/**
 * In an `order`, on a search column: the best matches first.
 *
 * @example
 * await posts.find({ where: { document: Matches(text) }, order: { document: Relevance(text) } });
 */
export const Relevance = (text: string | Skip | FromContext<string>): Operator<'relevance'> =>
  new Operator('Relevance', [text]);
/**
 * A json column that contains the value, as jsonb's `@>` has it.
 *
 * @example
 * await users.find({ where: { settings: JsonContains({ theme: { dark: true } }) } });
 */
export const JsonContains = (value: unknown): Operator<'json'> => new Operator('JsonContains', [value]);
/**
 * SQL of your own about one column, whose quoted name the function gets. A list binds to `?` (write `\\?` for a
 * question mark) and an object to `:name`. Never build the SQL from a user's text.
 *
 * @example
 * await items.find({ where: { name: Raw((column) => `length(${column}) > ?`, [10]) } });
 */
export const Raw = (
  sql: (column: string) => string,
  bindings?: readonly unknown[] | Readonly<Record<string, unknown>>,
): Operator<'raw'> => new Operator('Raw', [sql, bindings]);

// A default parameter would turn an `undefined` condition, which must throw, into "any row".

/**
 * A relation with at least one row that matches, or with any row at all.
 *
 * @example
 * await categories.find({ where: { items: Some({ stock: 0 }) } });
 */
export const Some = <W = Unchecked>(...where: [NoInfer<W>?]): Operator<{ rows: W }> => new Operator('Some', where);
/**
 * A relation all of whose rows match. One with no rows does.
 *
 * @example
 * await categories.find({ where: { items: Every({ stock: MoreThan(0) }) } });
 */
export const Every = <W = Unchecked>(where: NoInfer<W>): Operator<{ rows: W }> => new Operator('Every', [where]);
/**
 * A relation with no row that matches, or with no row at all.
 *
 * @example
 * await categories.find({ where: { items: None() } });
 */
export const None = <W = Unchecked>(...where: [NoInfer<W>?]): Operator<{ rows: W }> => new Operator('None', where);
/**
 * Rows of a subclass, and optionally a condition on its own fields. It stands where a whole condition does.
 *
 * @example
 * await payments.find({ where: InstanceOf(Card, { lastDigits: '4242' }) });
 */
export const InstanceOf = <S>(subclass: Class<S>, ...where: [NoInfer<Where<S>>?]): Operator<{ subclass: S }> =>
  new Operator('InstanceOf', [subclass, where.length === 0 ? {} : where[0]]);

/**
 * In `relations`: trims and orders what a to-many loads. `take` and `skip` count per parent.
 *
 * @example
 * await categories.find({ relations: { items: Scoped({ order: { price: 'asc' }, take: 3 }) } });
 */
export const Scoped = <T = Unchecked, const Given = unknown>(
  scope: Inferring<NoInfer<T>, Scope<NoInfer<T>>, Given>,
): Operator<{ target: (row: T) => void; scope: Given }> => new Operator('Scoped', [scope]);
/**
 * Spread into a parent's `relations` or `select`, it names fields that only a subclass has.
 *
 * @example
 * await payments.find({ relations: { ...ForSubclass(Wire, { approver: true }) } });
 */
export const ForSubclass = <S, const Tree = unknown>(
  _subclass: Class<S>,
  tree: NoInfer<SelectTree<S> | RelationTree<S>> | Capture<Tree>,
  // The property exists only for the compiler. As it is optional, several spreads add up.
): { '~subclass'?: [subclass: S, tree: Tree] } => tree as object;
/**
 * In a patch: adds to the stored number, in the database.
 *
 * @example
 * await items.update(1, { stock: Increment(-1) });
 */
export const Increment = (by: number | string = 1): Operator<'increment'> => new Operator('Increment', [by]);
