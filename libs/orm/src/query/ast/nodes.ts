// Checked conditions, expressions and orders, without their values. They hold one another, so they share a file.
// Nodes with one `cacheKey` give the same SQL and bind the same slots.
import type { DerivedField, ModelInfo, RelationField, StoredField, TableColumn } from '../../metadata/catalog';
import type { DerivedFunction } from '../../model/derived';
import type { ValueType } from '../../model/value-type';
import type { Slot } from './parameters';

export type Comparator =
  | ('Equal' | 'MoreThan' | 'MoreThanOrEqual' | 'LessThan' | 'LessThanOrEqual' | 'Between')
  | ('EqualIgnoringCase' | 'Like' | 'ILike' | 'ArrayContains' | 'ArrayOverlap' | 'ArrayContainedBy' | 'JsonContains');

export type Condition = { readonly cacheKey: string } & (
  | { readonly op: 'and' | 'or'; readonly parts: readonly Condition[] }
  | { readonly op: 'not'; readonly part: Condition }
  | { readonly op: 'null'; readonly columns: readonly ValueColumn[] }
  | { readonly op: 'equal' | 'in'; readonly columns: readonly ValueColumn[]; readonly slots: readonly Slot[] }
  | {
      readonly op: 'compare';
      readonly column: ValueColumn;
      readonly by: Comparator;
      readonly operands: readonly Expression[];
    }
  | { readonly op: 'expression'; readonly expression: Expression }
  | { readonly op: 'exists'; readonly field: RelationField; readonly part: Condition }
  | { readonly op: 'joined'; readonly steps: readonly JoinStep[]; readonly part: Condition }
  | { readonly op: 'subclass'; readonly model: ModelInfo; readonly part: Condition }
  // A model's scope, whose subqueries see all of the tenant's live rows.
  | { readonly op: 'scope'; readonly part: Condition }
);

export type SqlFunction =
  | ('add' | 'count' | 'sum' | 'avg' | 'min' | 'max' | 'matches' | 'relevance')
  | ('append' | 'jsonPath' | 'toJson' | 'Contains' | 'StartsWith' | 'EndsWith');

/** A value that PostgreSQL computes for a row. */
export type Expression = { readonly cacheKey: string } & (
  | { readonly op: 'columns'; readonly columns: readonly ValueColumn[] }
  | { readonly op: 'slot'; readonly slot: Slot }
  // In an update, the value that comes with the assignment.
  | { readonly op: 'given' }
  | { readonly op: 'sql'; readonly parts: readonly (string | Expression)[] }
  | { readonly op: 'call'; readonly name: SqlFunction; readonly operands: readonly Expression[] }
  | { readonly op: 'cast'; readonly part: Expression; readonly type: string }
  | { readonly op: 'link'; readonly part: Expression }
  | { readonly op: 'derived'; readonly field: DerivedField }
  | ({ readonly op: 'subquery' } & Subquery)
);

/** A function of the rows at the end of a path of relations. */
export interface Subquery {
  readonly function: DerivedFunction;
  readonly relations: readonly RelationField[];
  readonly value?: Expression;
  readonly where?: Condition;
  readonly order?: Order;
}

export interface ExpressionColumn {
  readonly expression: Expression;
  readonly type: ValueType;
}

export type ValueColumn = TableColumn | ExpressionColumn;

/** An expression in the shape of a stored field, so that it is compared, sorted and grouped by the same code. */
export interface ExpressionField {
  readonly kind: 'expression';
  readonly model: ModelInfo;
  /** For messages. */
  readonly name: string;
  readonly type: ValueType;
  readonly nullable: boolean;
  readonly columns: readonly [ExpressionColumn];
  readonly derived?: DerivedField;
  /** Whether it reads a hidden column. */
  readonly hidden?: boolean;
}

export type ValueField = StoredField | ExpressionField;

/** A to-one relation, or the link row of the many-to-many that leads here. */
export type JoinStep = RelationField | 'link';

export interface Sorting {
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

export interface OrderTerm extends Sorting {
  readonly steps: readonly JoinStep[];
  readonly field: ValueField;
}

export interface Order {
  readonly terms: readonly OrderTerm[];
  readonly cacheKey: string;
}
