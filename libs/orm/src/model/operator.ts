// Operators are instances of a class, so parsed JSON can never be one.

declare const use: unique symbol;
declare const about: unique symbol;

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- outside a typed call there is no model to check against
export type Unchecked = any;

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
  | 'Increment'
  | 'ArrayOverlap'
  | 'ArrayContainedBy'
  | 'JsonPath'
  | 'Matches'
  | 'Relevance'
  | 'Expr'
  | 'Current';

/**
 * What the operator functions return. `Use` tells the compiler where it may stand, and `Row` which model an `Expr` in it
 * is about, if any.
 */
export class Operator<Use = unknown, Row = never> {
  declare readonly [use]: Use;
  // A method's parameter is compared both ways, so a condition passes between a class and its subclass.
  declare readonly [about]: { row(row: Row): void }['row'];
  /** @internal */
  readonly kind: OperatorKind;
  /** @internal */
  readonly operands: readonly unknown[];

  /** @internal */
  constructor(kind: OperatorKind, operands: readonly unknown[]) {
    this.kind = kind;
    this.operands = operands;
  }
}

/**
 * What `Expr` returns: SQL about a row of the model `T`.
 *
 * @example
 * const isLow: Expression<Item> = Expr((row) => sql`${row.stock} < 5`);
 */
export type Expression<T> = Operator<'expression', T>;

/**
 * What `Current` returns for a context value of the type `V`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type FromContext<V> = Operator<{ current: V }>;

export function isOperator<Kind extends OperatorKind>(value: unknown, kind: Kind): value is Operator & { kind: Kind } {
  return value instanceof Operator && value.kind === kind;
}

/** The name of the context value that `Current(…)` stands for. Undefined for anything else. */
export function findContextName(value: unknown): string | undefined {
  return isOperator(value, 'Current') ? (value.operands[0] as string) : undefined;
}
