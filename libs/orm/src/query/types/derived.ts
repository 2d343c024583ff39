// What the compiler checks of `@Derived`. It follows the rules of scanner/derived.ts.
import type { DerivedFunction, DerivedOptions } from '../../model/derived';
import type { ValueOptions } from '../../model/decorator-types';
import type { IsAny, IsHidden, KindOf, NamesOf, Plain, Target, Total } from '../../model/field-types';
import type { Dotted } from '../../model/tree-types';
import type { SqlFragment } from '../fragments';
import type { SqlColumn, SqlRow } from './expressions';
import type { Order } from './trees';
import type { Where } from './where';

type Documented = Pick<DerivedOptions, 'description' | 'example'>;
type Relation = 'to-one' | 'to-many';
type OfRows = 'count' | 'exists';

/** Options of `@Derived` with `type` and `sql`. */
export interface DerivedSqlOptions<T, C, Nullable, IsArray, E> extends ValueOptions<Nullable, IsArray, E>, Documented {
  /** The type of what `sql` gives. */
  type: C;
  /** Runs once, at start-up. Values of the request come through `Current`. */
  sql: (row: SqlRow<T>) => SqlFragment | SqlColumn;
}

/** Whether the function `F` can read a field of the type `V`. */
type CanRead<V, F> = unknown extends V
  ? true
  : F extends OfRows
    ? KindOf<V> extends Relation
      ? true
      : false
    : KindOf<V> extends 'column'
      ? F extends 'sum' | 'avg'
        ? [NonNullable<Plain<V>>] extends [boolean | Date | Uint8Array | readonly unknown[]]
          ? false
          : true
        : IsHidden<V> extends true
          ? false
          : F extends 'min' | 'max'
            ? [NonNullable<Plain<V>>] extends [boolean | Uint8Array | readonly unknown[]]
              ? false
              : true
            : true
      : false;

type Readable<T, F, K = keyof T & string> = K extends keyof T ? (CanRead<T[K], F> extends true ? K : never) : never;

type Step<P> = P extends `${infer Head}.${infer Rest}` ? [Head, Rest] : never;

/** Where a path ends: the last model that a relation leads to, the type of the last field, and whether a to-many is on the way. */
interface End<Rows = unknown, V = unknown, IsMany = boolean> {
  rows: Rows;
  field: V;
  many: IsMany;
}

/** `never` for a wrong path. `Rows` is `never` before the first relation, and stays the target on its link row. */
type Follow<T, P, F, Rows = never, IsMany = false> =
  IsAny<T> extends true
    ? End<T, T, false>
    : P extends `${infer Head}.${infer Rest}`
      ? Head extends keyof T
        ? IsAny<T[Head]> extends true
          ? End<T[Head], T[Head], false>
          : KindOf<T[Head]> extends Relation
            ? Follow<Target<T[Head]>, Rest, F, Target<T[Head]>, KindOf<T[Head]> extends 'to-many' ? true : IsMany>
            : [KindOf<T[Head]>, Step<Rest>, F & OfRows] extends ['link', never, never]
              ? Follow<Target<T[Head]>, Rest, F, Rows, IsMany>
              : never
        : never
      : P extends keyof T
        ? CanRead<T[P], F> extends true
          ? F extends OfRows
            ? End<IsAny<T[P]> extends true ? T[P] : Target<T[P]>>
            : [Rows] extends [never]
              ? never
              : End<Rows, T[P], IsMany>
          : never
        : never;

/** What could stand at the first wrong step of a path, for the compiler's message and the editor's suggestions. */
type Suggested<T, P, F, IsFirst = true> = P extends `${infer Head extends NamesOf<T, Relation | 'link'>}.${infer Rest}`
  ? `${Head}.${Suggested<Target<T[Head]>, Rest, F, false> & string}`
  : F extends OfRows
    ? NamesOf<T, Relation>
    : `${NamesOf<T, Relation | 'link'>}.…` | (IsFirst extends true ? never : Readable<T, F>);

type FunctionOf<Given> = DerivedFunction & keyof Given;

type EndOf<T, Given, F = FunctionOf<Given>, P = Given[F & keyof Given]> = string extends P
  ? // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the compiler does not know the path
    End<any, any, false>
  : Follow<T, Dotted<P>, F>;

type RowOptions<F, At extends End> = {
  /** A condition on the rows at the end of the path. */
  where?: Where<At['rows']>;
} & (F extends 'list' | 'value'
  ? [F, At['many']] extends ['value', true]
    ? { /** The first row in this order gives the value. */ order: Order<At['rows']> }
    : { order?: Order<At['rows']> }
  : unknown);

type Checked<T, Given, F extends DerivedFunction> = F extends unknown
  ? { [Other in Exclude<FunctionOf<Given>, F>]?: never } & ([EndOf<T, Given, F>] extends [infer At extends End]
      ? [At] extends [never]
        ? Record<F, Exclude<Suggested<T, Dotted<Given[F & keyof Given]>, F>, Given[F & keyof Given]>> &
            Pick<DerivedOptions, 'where' | 'order'>
        : Record<F, Given[F & keyof Given]> & RowOptions<F, At>
      : never)
  : never;

type Hint<Rows, P extends string> = Partial<Record<OfRows, P>> &
  Partial<
    Record<Exclude<DerivedFunction, OfRows>, `${P}.${NamesOf<Rows, 'column'> | `${NamesOf<Rows, 'link'>}.${string}`}`>
  > & {
    where?: Where<Rows>;
    order?: Order<Rows>;
  };

/**
 * The compiler reads a call such as `Not(…)` or `Expr(…)` before it infers the path beside it. So it is offered the
 * options of every path of one or two relations, and picks by the path. Further away, such calls go unchecked.
 */
type Hints<T, Prefix extends string = '', K = NamesOf<T, Relation>> = K extends keyof T & string
  ? Hint<Target<T[K]>, `${Prefix}${K}`> | (Prefix extends '' ? Hints<Target<T[K]>, `${K}.`> : never)
  : never;

/** Options of `@Derived` with a function and its path, once the argument is known to be `Given`. */
export type DerivedPathOptions<T, Given> = unknown extends Given
  ? Hints<T> | Partial<Record<DerivedFunction, string>>
  : [Documented & Checked<T, Given, FunctionOf<Given>>] extends [infer Options extends Documented]
    ? Options
    : never;

/** A wrong path has been reported already. */
type Read<At extends End> = [At] extends [never] ? unknown : NonNullable<Plain<At['field']>>;

/** The type of a derived field's value, without null. */
export type DerivedValue<T, Given, F = FunctionOf<Given>, V = Read<EndOf<T, Given>>> = F extends 'count'
  ? number
  : F extends 'exists'
    ? boolean
    : F extends 'list'
      ? V[]
      : F extends 'sum' | 'avg'
        ? Total<V>
        : V;

/** Whether it is null over no rows. Of a `value`, the user may know that there is a row. */
export type DerivedNullable<Given, F = FunctionOf<Given>> = F extends 'value'
  ? boolean
  : F extends 'avg' | 'min' | 'max'
    ? true
    : false;

/** A field that is copied may be declared wider than its source, as with a transformer. */
export type DerivedFit<Given> = FunctionOf<Given> extends OfRows | 'sum' | 'avg' ? 'exact' : 'transformed';
