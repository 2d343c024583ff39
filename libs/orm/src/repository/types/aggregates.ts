import type { ModelOf, NamesOf, Plain, SingleFields, Total } from '../../model/field-types';
import type { Operator } from '../../model/operator';
import type { Direction } from '../../model/options';
import type { Capture, Dotted, Path } from '../../model/tree-types';
import type { Skip } from '../../query/operators';
import type { SourceOptions } from '../../query/types/options';
import type { Filter, Where } from '../../query/types/where';

type OneOrList<V> = V | readonly V[];
type Aggregator = 'sum' | 'avg' | 'min' | 'max';

type ValueAt<T, P> = P extends keyof T
  ? Exclude<Plain<T[P]>, undefined>
  : Dotted<P> extends `${infer Head extends keyof T & string}.${infer Rest}`
    ? ValueAt<ModelOf<T[Head]>, Rest> | (null extends T[Head] ? null : never)
    : unknown;

/** What `sum` and `avg` give for the column at a path: exact text for a bigint or decimal, and null for no rows. */
export type SumOf<T, P> = Total<Exclude<ValueAt<T, P>, null>> | null;

/** What `min` and `max` give for the column at a path: null for no rows. */
export type ExtremeOf<T, P> = ValueAt<T, P> | null;

/** The parameter type for a column's name or path that also infers it, as `Given`. */
export type ColumnPath<T, Given> = NoInfer<Path<T, Given, 'column'>> | Capture<Given>;

/** Options of `sum`, `avg`, `min` and `max`. */
export interface FilterOptions<T> extends SourceOptions {
  where?: Where<T>;
}

type Named<Given, Option extends string> = Given extends Record<Option, OneOrList<infer P extends string>> ? P : never;

type AggregateOrder<Given> = { [P in Named<Given, 'groupBy'> | 'count']?: Direction } & {
  [A in Aggregator]?: { [P in Named<Given, A>]?: Direction };
};

/** A total may be compared with a number although it is text. */
type AggregateFilter<T, A, P> = Filter<A extends 'sum' | 'avg' ? SumOf<T, P> | number : ExtremeOf<T, P>, T>;

type GroupConditions<T, Groups, Aggregated extends Record<Aggregator, unknown>> = {
  [P in Groups & string]?: Filter<ValueAt<T, P>, T>;
} & { count?: Filter<number, T> } & {
  [A in Aggregator]?: { [P in Aggregated[A] & string]?: AggregateFilter<T, A, P> };
};

type AnyPath = `${string}${'.' | '__'}${string}`;

/** The compiler reads `And`, `Or` and `Not` before it knows the other options, so in them it checks against the model. */
type AnyHaving<T> =
  | GroupConditions<T, SingleFields<T> | AnyPath, Record<Aggregator, NamesOf<T, 'column'> | AnyPath>>
  | readonly AnyHaving<T>[]
  | Skip
  | Operator<{ logic: AnyHaving<T> }>;

/** The paths under one aggregate of a `having`. They need not be among those that the rows hold. */
type Compared<Given, A extends string> = Given extends readonly (infer Item)[]
  ? Compared<Item, A>
  : Given extends Record<A, infer Tree>
    ? keyof Tree & string
    : never;

type Having<T, Given> =
  | GroupConditions<
      T,
      Named<Given, 'groupBy'>,
      { [A in Aggregator]: NamesOf<T, 'column'> | Path<T, Compared<Given['having' & keyof Given], A>, 'column'> }
    >
  | readonly Having<T, Given>[]
  | Skip
  | Operator<{ logic: AnyHaving<T> }>;

/** Options of `aggregate`. Fields are names, or paths through to-one relations. */
export interface AggregateOptions<T, Given> extends FilterOptions<T> {
  groupBy?: OneOrList<Path<T, Named<Given, 'groupBy'>, 'value'>>;
  count?: boolean;
  sum?: OneOrList<Path<T, Named<Given, 'sum'>, 'column'>>;
  avg?: OneOrList<Path<T, Named<Given, 'avg'>, 'column'>>;
  min?: OneOrList<Path<T, Named<Given, 'min'>, 'column'>>;
  max?: OneOrList<Path<T, Named<Given, 'max'>, 'column'>>;
  /**
   * A condition on the groups: on their `groupBy` values, their count, or any aggregate. An array means "any of these".
   *
   * @example
   * await lines.aggregate({ groupBy: 'order', count: true, sum: 'amount', having: { sum: { amount: MoreThan('10') } } });
   */
  having?: Having<T, Given>;
  /** By what the rows hold: `{ count: 'desc' }`, `{ sum: { price: 'asc' } }`. Then by the groups. */
  order?: OneOrList<AggregateOrder<Given>>;
  /** Counts groups. */
  take?: number;
  skip?: number;
}

/** One row of `aggregate`. */
export type Group<T, Given> = { [P in Named<Given, 'groupBy'>]: ValueAt<T, P> } & {
  [A in Aggregator & keyof Given]: { [P in Named<Given, A>]: A extends 'sum' | 'avg' ? SumOf<T, P> : ExtremeOf<T, P> };
} & (Given extends { count: true } ? { count: number } : unknown);
