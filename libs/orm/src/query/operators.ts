// Operators are instances of a class, so parsed JSON can never be one.
import type { Class } from '../model/markers';

declare const operand: unique symbol;

export type OperatorKind =
  | 'Equal'
  | 'Not'
  | 'And'
  | 'Or'
  | 'In'
  | 'MoreThan'
  | 'MoreThanOrEqual'
  | 'LessThan'
  | 'LessThanOrEqual'
  | 'Between'
  | 'Like'
  | 'ILike'
  | 'Contains'
  | 'StartsWith'
  | 'EndsWith'
  | 'ArrayContains'
  | 'JsonContains'
  | 'Raw'
  | 'Some'
  | 'Every'
  | 'None'
  | 'InstanceOf'
  | 'Scoped'
  | 'Increment';

/** What the operator functions return. `V` is the type that it applies to. */
export class Operator<V = unknown> {
  declare readonly [operand]?: V;

  constructor(
    readonly kind: OperatorKind,
    readonly operands: readonly unknown[],
  ) {}
}

interface TextOptions {
  ignoreCase?: boolean;
}

/** Marks a condition that is left out on purpose, where `undefined` would throw. */
export const Skip: unique symbol = Symbol('Skip');

/** Equal to the value. With `ignoreCase`, `%` and `_` are still plain text. */
export const Equal = <V>(value: V, options?: TextOptions): Operator<V> => new Operator('Equal', [value, options]);
/** Every row that the value, operator or condition does not match, rows with a null included. */
export const Not = <V>(condition: V): Operator<V> => new Operator('Not', [condition]);
/** All of the values, operators or conditions. */
export const And = <V>(...conditions: V[]): Operator<V> => new Operator('And', conditions);
/** Any of the values, operators or conditions. With none it matches nothing. */
export const Or = <V>(...conditions: V[]): Operator<V> => new Operator('Or', conditions);
/** One of the values, or of the keys on a to-one. The list may be empty or long, and may hold null. */
export const In = <V>(values: readonly V[]): Operator<V> => new Operator('In', [values]);
/** The same as `null`. */
export const IsNull = (): Operator<null> => new Operator('Equal', [null]);
/** Greater than the value. */
export const MoreThan = <V>(value: V): Operator<V> => new Operator('MoreThan', [value]);
/** Greater than or equal to the value. */
export const MoreThanOrEqual = <V>(value: V): Operator<V> => new Operator('MoreThanOrEqual', [value]);
/** Less than the value. */
export const LessThan = <V>(value: V): Operator<V> => new Operator('LessThan', [value]);
/** Less than or equal to the value. */
export const LessThanOrEqual = <V>(value: V): Operator<V> => new Operator('LessThanOrEqual', [value]);
/** From `low` to `high`, both included. */
export const Between = <V>(low: V, high: V): Operator<V> => new Operator('Between', [low, high]);
/** SQL's LIKE: `%` and `_` are wildcards. */
export const Like = (pattern: string): Operator<string> => new Operator('Like', [pattern]);
/** SQL's ILIKE: `Like` that ignores case. */
export const ILike = (pattern: string): Operator<string> => new Operator('ILike', [pattern]);
/** Holds the text. `%`, `_` and backslash are plain text. */
export const Contains = (text: string, options?: TextOptions): Operator<string> =>
  new Operator('Contains', [text, options]);
/** Starts with the text. `%`, `_` and backslash are plain text. */
export const StartsWith = (text: string, options?: TextOptions): Operator<string> =>
  new Operator('StartsWith', [text, options]);
/** Ends with the text. `%`, `_` and backslash are plain text. */
export const EndsWith = (text: string, options?: TextOptions): Operator<string> =>
  new Operator('EndsWith', [text, options]);
/** An array column that holds all of the items. */
export const ArrayContains = <V>(items: readonly V[]): Operator<V[]> => new Operator('ArrayContains', [items]);
/** A json column that contains the value, as jsonb's `@>` has it. */
export const JsonContains = (value: unknown): Operator<never> => new Operator('JsonContains', [value]);
/**
 * SQL of your own about one column, whose quoted name the function gets. A list binds to `?` (write `\\?` for a
 * question mark) and an object to `:name`. Never build the SQL from a user's text.
 */
export const Raw = (
  sql: (column: string) => string,
  bindings?: readonly unknown[] | Readonly<Record<string, unknown>>,
): Operator<never> => new Operator('Raw', [sql, bindings]);

/** A relation with at least one row that matches, or with any row at all. */
export const Some = <W>(where: W | object = {}): Operator<W> => new Operator('Some', [where]);
/** A relation all of whose rows match. One with no rows does. */
export const Every = <W>(where: W): Operator<W> => new Operator('Every', [where]);
/** A relation with no row that matches, or with no row at all. */
export const None = <W>(where: W | object = {}): Operator<W> => new Operator('None', [where]);
/** Rows of a subclass, and optionally a condition on its own fields. It stands where a whole condition does. */
export const InstanceOf = <S>(subclass: Class<S>, where: object = {}): Operator<S> =>
  new Operator('InstanceOf', [subclass, where]);

/** In `relations`: trims and orders what a to-many loads. `take` and `skip` count per parent. */
export const Scoped = <S>(scope: S): Operator<S> => new Operator('Scoped', [scope]);
/** In a patch: adds to the stored number, in the database. */
export const Increment = (by: number | string = 1): Operator<number> => new Operator('Increment', [by]);
