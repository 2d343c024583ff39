import type {
  Getters,
  KindOf,
  LinksOf,
  MatchNames,
  ModelOf,
  NamesOf,
  Plain,
  StoredFields,
  StoredSingleFields,
  ToOneFields,
} from '../../model/field-types';
import type { KeyOf } from '../../model/markers';
import type { Expression, Operator } from '../../model/operator';
import type {
  Discriminated,
  Discriminator,
  IsUnion,
  Listed,
  OpenDiscriminator,
  VariantOf,
  Variants,
} from '../../model/subclass-types';
import type { Capture } from '../../model/tree-types';
import type { KeyObject, RowKey } from '../../query/types/keys';

type Frozen<V> = V extends (infer Item)[] ? readonly Item[] : V;
type ColumnInput<V> = Frozen<Plain<V>>;
type NullOf<V> = null extends V ? null : never;

/** The to-ones that point to the row that this one is nested in, and so are filled for it. */
type BackReferences<T, Parent, K = ToOneFields<T>> = K extends keyof T
  ? Parent extends ModelOf<T[K]>
    ? K
    : never
  : never;

/** `user` and `userId`, either of which gives their column. The compiler can go only by the names. */
type Twins<T, K = ToOneFields<T>> = K extends string ? (`${K}Id` extends keyof T ? K | `${K}Id` : never) : never;

type RequiredNames<T, Parent> = Exclude<
  NamesOf<T, 'required'>,
  Twins<T> | Getters<T> | BackReferences<T, Parent> | Discriminator<T>
>;

/** The fields of a link row. Its two foreign keys are filled for it, and the compiler cannot tell them from others. */
export type LinkInput<Link> = NewRow<Link, unknown, Exclude<RequiredNames<Link, never>, ToOneFields<Link>>>;

type LinkRows<Links> = unknown extends Links ? unknown : { [K in keyof Links]?: LinkInput<NonNullable<Links[K]>> };

type Linked<T, Parent> = RowKey<T> | (NewRow<T, T, RequiredNames<T, Parent>> & OfVariant<T, Parent>);

type BareValue<T, Name> =
  true extends IsUnion<Name>
    ? never
    : Name extends NamesOf<T, 'column'>
      ? Exclude<Plain<T[Name]>, object | null | undefined>
      : never;

/** What `matchOn` takes beside a whole row: the fields that it names, or the value of the only one. */
type Matching<T, Names, Links = unknown> = [Names] extends [never]
  ? never
  : | BareValue<T, Names>
    | ({
        [K in Names & keyof T]: KindOf<T[K]> extends 'column' ? ColumnInput<T[K]> : RowKey<ModelOf<T[K]>>;
      } & LinkRows<Links>);

/** Without `Matched`, the compiler goes by the target: a many-to-many may match on its only required field. */
type ListMatching<T, Links, Owner, Names> = [Names] extends [never]
  ? [BackReferences<T, Owner>] extends [never]
    ? BareValue<T, RequiredNames<T, never>>
    : never
  : Matching<T, Names, Links>;

/** One target of a to-many: a row to link to or to create, and with it the fields of its link row. */
export type Member<T, Links, Owner, Names = never> =
  RowKey<T> | (Linked<T, Owner> & LinkRows<Links>) | ListMatching<T, Links, Owner, Names>;

type InputValue<V, Owner> =
  KindOf<V> extends 'column'
    ? ColumnInput<V>
    : KindOf<V> extends 'to-many'
      ? readonly Member<ModelOf<V>, LinksOf<V>, Owner, MatchNames<V>>[]
      : | Linked<ModelOf<V>, undefined extends V ? Owner : null extends V ? Owner : never>
        | Matching<ModelOf<V>, MatchNames<V>>
        | NullOf<V>;

type AnyOf<T, Owner, Names extends keyof T> = { -readonly [K in Names]?: InputValue<T[K], Owner> };
type AllOf<T, Owner, Names extends keyof T> = { -readonly [K in Names]: InputValue<T[K], Owner> };

// With an empty type in it, the intersection would accept any value at all.
type NewRow<T, Owner, Needed extends keyof T> = ([Needed] extends [never]
  ? { [Symbol.iterator]?: never }
  : AllOf<T, Owner, Needed>) &
  AnyOf<T, Owner, Exclude<StoredFields<T>, Needed>>;

/** A row of another class than the repository's names that class. */
type EachVariant<V, T, Parent, Given> = V extends unknown
  ? NewRow<V, V, Exclude<RequiredNames<V, Parent>, Given>> &
      ([T] extends [V]
        ? Partial<Discriminated<V>>
        : Discriminator<V> extends Given
          ? Partial<Discriminated<V>>
          : Discriminated<V>)
  : never;

type OfVariant<T, Parent, Given = never> = [Listed<T>] extends [never]
  ? unknown
  : EachVariant<Variants<T>, T, Parent, Given>;

/**
 * A new row. Nullable, `Generated`, `Managed` and to-many fields may be left out. A relation takes the key of a row to
 * link to, or the input of a row to create.
 */
export type Input<T> = NewRow<T, T, RequiredNames<T, never>> & OfVariant<T, never>;

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- only `any` lets a class instance pass for a record
type MoreFields = Record<string, any>;

/**
 * What else a root takes, once the argument is known: its DTO, which is no union for the compiler, or, where it lists
 * no subclasses, any further fields beside a discriminator.
 */
type OfSubclass<T, Row, Given> = [Discriminator<T>] extends [never]
  ? never
  : Given extends Record<Discriminator<T>, string>
    ? [OpenDiscriminator<T>] extends [never]
      ? '~variants' extends keyof Given
        ? [VariantOf<Given>] extends [Row]
          ? Given & Partial<Pick<Row, keyof Row>>
          : never
        : never
      : Row & MoreFields
    : never;

/** The parameter type for a `Row` of the model `T` that also infers the argument, as `Given`. */
export type Accepting<T, Row, Given> = Row | NoInfer<OfSubclass<T, Row, Given>> | Capture<Given>;

/** The values that `getOrCreate` looks a row up by. */
export type Lookup<T> = AnyOf<T, T, StoredSingleFields<T>>;

/** The rest of a new row, once `Given` has supplied some of it. */
export type Defaults<T, Given> = NewRow<T, T, Exclude<RequiredNames<T, never>, keyof Given>> &
  OfVariant<T, never, keyof Given>;

type IncrementOf<V> = V extends number | string | bigint ? Operator<'increment'> : never;

type UpsertValues<T, Names extends keyof T> = { -readonly [K in Names]?: NestedChange<T[K], T> };
type EachUpsert<V> = V extends unknown ? UpsertValues<V, StoredFields<V>> & { [Symbol.iterator]?: never } : never;

/** A row for `upsert`. Where a stored row is found, some of its fields will do, and they may be increments. */
export type UpsertInput<T> = Input<T> | EachUpsert<Variants<T>>;

/** The fields for `convert`: those that the class `To` adds to `From`, and changes to the others. */
export type Conversion<From, To, Needed extends keyof To = Exclude<RequiredNames<To, never>, keyof From>> = AllOf<
  To,
  To,
  Needed
> &
  ChangesOf<To, Exclude<StoredSingleFields<To>, Needed | KeyOf<To> | Discriminator<To>>>;

type Change<V> =
  KindOf<V> extends 'column'
    ? ColumnInput<V> | IncrementOf<V>
    : Linked<ModelOf<V>, never> | Matching<ModelOf<V>, MatchNames<V>> | NullOf<V>;

type ChangesOf<T, Names extends keyof T> = { -readonly [K in Names]?: Change<T[K]> | undefined };

/**
 * What `Patch` resolves to.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type Changes<T> = ChangesOf<T, StoredSingleFields<T>>;

type EachChanges<V> = V extends unknown ? Changes<V> : never;

/** Changes to a row. `undefined` leaves a field alone. `NestedPatch` adds the lists. */
// As for `Where`, the detour serves generic code.
export type Patch<T> = (T extends unknown ? { type: EachChanges<Variants<T>> } : never)['type'];

type Computation<T, K> = K extends KeyOf<T> ? never : K extends NamesOf<T, 'column'> ? Expression<T> : never;

type ExpressionsOf<T, Names extends keyof T> = {
  -readonly [K in Names]?: Change<T[K]> | Computation<T, K> | undefined;
};

/**
 * What `SqlPatch` adds to `Patch`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type SqlChanges<T> = ExpressionsOf<T, StoredSingleFields<T>>;

type EachExpressions<V> = V extends unknown ? SqlChanges<V> : never;

/**
 * A `Patch` in which a column other than the key may also take an `Expr`. It is a type of its own so that code
 * which reads a `Patch` need not expect one.
 *
 * @example
 * const doubled: SqlPatch<Item> = { price: Expr((row) => sql`${row.price} * 2`) };
 */
export type SqlPatch<T> = Patch<T> | (T extends unknown ? { type: EachExpressions<Variants<T>> } : never)['type'];

type LinkChanges<Links> = { [K in keyof Links]?: Changes<NonNullable<Links[K]>> };

/** The key of a row on a reverse side, without the part that its place in the list gives. */
type OwnKey<T, Owner> = { [K in Exclude<KeyOf<T>, BackReferences<T, Owner>>]: KeyObject<T>[K] };

/** An item with changes to its link row or, since the compiler does not see `owned`, to any row of a reverse side. */
type Kept<T, Links, Owner> =
  | (unknown extends Links ? never : Linked<T, Owner> & LinkChanges<Links>)
  | ([BackReferences<T, Owner>] extends [never]
      ? never
      : (OwnKey<T, Owner> | AllOf<T, T, RequiredNames<T, Owner>>) & EachNested<Variants<T>>);

type NestedChange<V, Owner> =
  KindOf<V> extends 'column'
    ? Change<V>
    : KindOf<V> extends 'to-many'
      ? readonly (Member<ModelOf<V>, LinksOf<V>, Owner, MatchNames<V>> | Kept<ModelOf<V>, LinksOf<V>, Owner>)[]
      : InputValue<V, Owner> | (undefined extends V ? Kept<ModelOf<V>, unknown, Owner> : never);

type NestedOf<T, Names extends keyof T> = {
  -readonly [K in Names]?: NestedChange<T[K], T> | Computation<T, K> | undefined;
};

/**
 * What `NestedPatch` adds to `SqlPatch`.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type NestedChanges<T> = NestedOf<T, StoredFields<T>>;

type EachNested<V> = V extends unknown ? NestedChanges<V> : never;

/**
 * What `update` takes: a `SqlPatch` that may also give lists. The list given is the list afterwards.
 *
 * @example
 * const edit: NestedPatch<Order> = { lines: [{ id: 1, quantity: 2 }, { sku: 'B', quantity: 1 }] };
 */
export type NestedPatch<T> = SqlPatch<T> | (T extends unknown ? { type: EachNested<Variants<T>> } : never)['type'];
