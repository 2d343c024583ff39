// Operators are instances of a class, so parsed JSON can never be one.

declare const use: unique symbol;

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

/** What the operator functions return. `Use` tells the compiler where it may stand. */
export class Operator<Use = unknown> {
  declare readonly [use]: Use;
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

export function isOperator<Kind extends OperatorKind>(value: unknown, kind: Kind): value is Operator & { kind: Kind } {
  return value instanceof Operator && value.kind === kind;
}

/** The name of the context value that `Current(…)` stands for. Undefined for anything else. */
export function findContextName(value: unknown): string | undefined {
  return isOperator(value, 'Current') ? (value.operands[0] as string) : undefined;
}
