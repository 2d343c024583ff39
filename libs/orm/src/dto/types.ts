// The instance types of generated DTOs. They follow the rules of tree/node.ts.
import type {
  Getters,
  Keys,
  KindOf,
  MatchNames,
  ModelOf,
  NamesOf,
  Plain,
  Properties,
  Target,
  ToOneFields,
  Without,
} from '../model/field-types';
import type { KeyOf } from '../model/markers';
import type {
  Discriminated,
  Discriminator,
  Flattened,
  IsUnion,
  Listed,
  OpenDiscriminator,
  Variants,
} from '../model/subclass-types';
import type { Capture, Dotted, Paths, Sealed, Select } from '../model/tree-types';
import type { StandardSchema } from './standard-schema';

/** Some fields of a model, as a tree or as paths. `'*'` stands for those that the DTO holds without `pick`. */
type Choice<T, Given> = NoInfer<Select<T> | Paths<T, Given, 'property'>> | Capture<Given>;

/** Options of `Dto`, `CreateDto`, `UpdateDto` and `ResponseDto`. */
export interface DtoOptions<T, Pick = never, Omit = never, Depth = number> {
  /** The fields to hold. Naming a relation expands it. */
  pick?: Choice<T, Pick>;
  /** The fields to leave out. It wins over `pick`. */
  omit?: Choice<T, Omit>;
  /** How many levels of relations to expand without naming them: all for `Dto`, none for the others. */
  depth?: Depth;
  /** The schema's name in OpenAPI. By default that of the class that extends the DTO. */
  name?: string;
}

/**
 * A generated DTO class.
 *
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export interface DtoClass<Instance> {
  new (): Sealed<Flattened<Instance>, Instance>;
  /** `InstanceType` reads this signature, and `extends` passes over it. So only the former gives a union. */
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- see above
  new <_>(): Instance;
  readonly '~standard': StandardSchema<Instance>;
}

/**
 * The class that `Dto` returns. It serves requests too, so the type of a result is a separate parameter.
 *
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export interface TwoWayDtoClass<Instance, Result> extends DtoClass<Instance> {
  /** Not for use in applications: it is exported only so that declaration files can name it. */
  readonly '~result': Result;
}

/** A tree or a list as a union of dotted paths. */
type Leaves<Given> = Given extends readonly unknown[]
  ? Dotted<Given[number]>
  : Given extends object
    ? { [K in keyof Given & string]-?: Given[K] extends true ? K : `${K}.${Leaves<Given[K]>}` }[keyof Given & string]
    : never;

type Heads<P> = P extends `${infer Head}.${string}` ? Head : P;
type Parents<P> = P extends `${infer Head}.${string}` ? Head : never;
type Below<P, K> = P extends `${K & string}.${infer Rest}` ? Rest : never;
type Less<Depth> = Depth extends 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 ? [0, 0, 1, 2, 3, 4, 5, 6, 7][Depth] : Depth;

/** `result` is a `Dto` as a query returns it. */
type Kind = 'dto' | 'result' | 'create' | 'update' | 'response';

/** Where in the tree an object stands. `above` is a union of one-item tuples, and `parent` the nearest of them. */
interface Place {
  kind: Kind;
  pick: unknown;
  omit: unknown;
  depth: unknown;
  above: unknown;
  parent: unknown;
  via: 'root' | 'to-one' | 'to-many' | 'link';
  /** In an update: a row of a reverse side, which may be owned, the target of another relation, or a link row. */
  role: 'child' | 'target' | 'link' | 'none';
  /** The fields that `Matched` names. */
  match: unknown;
}

type IsAmong<Model, Boxed> = true extends (
  Boxed extends [infer Other] ? ([Model, Other] extends [Other, Model] ? true : never) : never
)
  ? true
  : false;

type ChangesRow<At extends Place> = At['kind'] extends 'update' ? true : At['role'] extends 'child' ? true : false;

type Reaches<V, At extends Place> = At['depth'] extends 0
  ? false
  : [ChangesRow<At>, KindOf<V>] extends [true, 'to-many']
    ? false
    : IsAmong<ModelOf<V>, At['above']> extends true
      ? false
      : true;

// The sets of names below use `&` and `Exclude`: asking about each field costs the compiler ten times more.

/** The to-ones of a nested row that point back to the row that holds the list. */
type BackReferences<T, At extends Place> = At['via'] extends 'to-many'
  ? { [K in ToOneFields<T>]: IsAmong<ModelOf<T[K]>, At['parent']> extends true ? K : never }[ToOneFields<T>]
  : never;

type GeneratedKeys<T> = KeyOf<T> & NamesOf<T, 'generated'>;

/** The compiler cannot tell a version from another managed number. */
type Versions<T, K extends keyof T = NamesOf<T, 'managed'>> = K extends unknown
  ? Plain<T[K]> extends number
    ? K
    : never
  : never;

type Writable<T> = T extends unknown
  ? Exclude<Properties<T>, NamesOf<T, 'managed' | 'derived'> | Getters<T> | Discriminator<T>>
  : never;

type Allowed<T, At extends Place> = At['kind'] extends 'dto'
  ? Properties<T>
  : At['kind'] extends 'response' | 'result'
    ? NamesOf<T, 'visible'>
    : At['kind'] extends 'update'
      ? Exclude<Writable<T>, KeyOf<T>> | Versions<T>
      : | Exclude<Writable<T>, At['via'] extends 'root' ? GeneratedKeys<T> : BackReferences<T, At>>
        | OpenDiscriminator<T>
        | (At['role'] extends 'child' ? Versions<T> : never);

/** What tells the rows of an owned list apart. The compiler does not see `owned`, so every reverse side may hold it. */
type ChildKey<T, At extends Place> = At['role'] extends 'child' ? Exclude<KeyOf<T>, BackReferences<T, At>> : never;

type IsOwned<T, At extends Place> = At['via'] extends 'link'
  ? true
  : [BackReferences<T, At>] extends [never]
    ? false
    : true;

type RelationsByDefault<T, At extends Place, K = NamesOf<T, 'to-one' | 'to-many'>> = K extends keyof T
  ? IsExpanded<T[K], K, At> extends true
    ? K
    : K extends NamesOf<T, 'to-many'>
      ? never
      : At['kind'] extends 'dto' | 'result'
        ? IsAmong<ModelOf<T[K]>, At['above']> extends true
          ? never
          : K
        : K
  : never;

type ByDefault<T, At extends Place> =
  | ([At['kind'], IsOwned<T, At>] extends ['create', true]
      ? Exclude<NamesOf<T, 'column' | 'link'>, GeneratedKeys<T>>
      : NamesOf<T, 'column' | 'link'>)
  | (At['depth'] extends 0
      ? At['kind'] extends 'dto' | 'result'
        ? RelationsByDefault<T, At>
        : NamesOf<T, 'to-one'> | (NamesOf<T, 'to-many'> & Parents<At['omit']>)
      : RelationsByDefault<T, At>);

type IsExpanded<V, K, At extends Place> =
  K extends Heads<At['pick']>
    ? true
    : [Below<At['omit'], K>] extends [never]
      ? KindOf<V> extends 'link'
        ? true
        : Reaches<V, At>
      : true;

type Held<T, At extends Place> = Without<
  (Allowed<T, At> & (Heads<At['pick']> | ('*' extends At['pick'] ? ByDefault<T, At> : never))) | ChildKey<T, At>,
  At['omit']
>;

type Needed<T, At extends Place, Names> = At['kind'] extends 'response' | 'result'
  ? Names
  : At['kind'] extends 'update'
    ? never
    : At['role'] extends 'link'
      ? never
      : Without<Names & NamesOf<T, 'required'>, Getters<T> | Discriminator<T>>;

type KeyObject<T> = { [K in KeyOf<T>]: KindOf<T[K]> extends 'column' ? Plain<T[K]> : KeyObject<ModelOf<T[K]>> };
type BareKey<T, K extends keyof T = KeyOf<T>> = K extends unknown
  ? [KeyOf<T>] extends [K]
    ? KindOf<T[K]> extends 'column'
      ? Plain<T[K]>
      : never
    : never
  : never;
type Link<T> = BareKey<T> | KeyObject<T>;

type PointsTo<T, Owner> = true extends { [K in ToOneFields<T>]: IsAmong<ModelOf<T[K]>, [Owner]> }[ToOneFields<T>]
  ? true
  : false;

/** The reverse of a one-to-one is an optional property. */
type MayBeReverse<T, V> =
  KindOf<V> extends 'to-many' ? true : [undefined, IsAmong<ModelOf<V>, [T]>] extends [V, false] ? true : false;

type RoleBelow<T, V, At extends Place> =
  ChangesRow<At> extends true
    ? [MayBeReverse<T, V>, PointsTo<ModelOf<V>, T>] extends [true, true]
      ? 'child'
      : 'target'
    : [At['role'], KindOf<V>] extends ['target', 'link']
      ? 'link'
      : 'none';

interface Descend<T, V, K, At extends Place> {
  kind: At['kind'] extends 'update' ? 'create' : At['kind'];
  pick: [Below<At['pick'], K>] extends [never] ? '*' : Below<At['pick'], K> | (K extends At['pick'] ? '*' : never);
  omit: Below<At['omit'], K>;
  depth: KindOf<V> extends 'link' ? 0 : Less<At['depth']>;
  above: At['above'] | [T];
  parent: [T];
  via: RoleBelow<T, V, At> extends 'child' ? 'to-many' : KindOf<V> & Place['via'];
  role: RoleBelow<T, V, At>;
  match: MatchNames<V>;
}

/** Whether the object is one of several classes, and holds the discriminator that says which. */
type IsPolymorphic<T, At extends Place> = [Listed<T>] extends [never]
  ? false
  : At['kind'] extends 'update'
    ? false
    : [T, Variants<T>] extends [Variants<T>, T]
      ? true extends IsUnion<Variants<T>>
        ? HoldsDiscriminator<T, At>
        : false
      : HoldsDiscriminator<T, At>;

type HoldsDiscriminator<T, At extends Place> = [Discriminator<T> & At['omit']] extends [never]
  ? [At['pick'] & ('*' | Discriminator<T>)] extends [never]
    ? false
    : true
  : false;

type EachVariant<V, At extends Place> = V extends unknown
  ? Fields<V, At, Exclude<Held<V, At>, Discriminator<V>>, Needed<V, At, Held<V, At>>> & Discriminated<V>
  : never;

type Nested<T, At extends Place> =
  IsPolymorphic<T, At> extends true
    ? EachVariant<Variants<T>, At> | (At['kind'] extends 'response' | 'result' ? never : ByKey<T, At, Held<T, At>>)
    : OneClass<T, At>;

type NamedBy<T, At extends Place, Names, Parts> = [Parts] extends [Names]
  ? [Parts] extends [never]
    ? never
    : Fields<T, At, Names, Parts>
  : never;

/** An object that names a stored row needs no other field. */
type ByKey<T, At extends Place, Names> = At['role'] extends 'child'
  ? [ChildKey<T, At>] extends [Names]
    ? Fields<T, At, Names, ChildKey<T, At>>
    : never
  : NamedBy<T, At, Names, KeyOf<T>> | NamedBy<T, At, Names, At['match']>;

type OneClass<T, At extends Place, Names = Held<T, At>> = At['kind'] extends 'response' | 'result'
  ? Fields<T, At, Names, Names>
  : [At['kind'], At['pick'], KeyOf<T>] extends ['create', KeyOf<T>, At['pick']]
    ? Link<T>
    : Fields<T, At, Names, Needed<T, At, Names>> | ByKey<T, At, Names>;

type Related<T, V, K, At extends Place> =
  IsExpanded<V, K, At> extends true
    ? Nested<KindOf<V> extends 'link' ? Omit<Target<V>, ToOneFields<Target<V>>> : Target<V>, Descend<T, V, K, At>>
    : At['kind'] extends 'response' | 'result'
      ? KeyObject<ModelOf<V>>
      : Link<ModelOf<V>>;

type Value<T, V, K, At extends Place> =
  KindOf<V> extends 'column'
    ? Exclude<Plain<V>, undefined>
    : KindOf<V> extends 'to-many'
      ? Related<T, V, K, At>[]
      : Related<T, V, K, At> | (null extends V ? null : never);

type Outline<Names, Needed> = { [K in Names & Needed & string]: true } & {
  [K in Without<Names, Needed> & string]?: true;
};

// The condition makes the result anonymous. Two types with this alias would be compared by its variance, which is too
// deep to work out.
type Fields<T, At extends Place, Names, Needed> =
  NoInfer<T> extends unknown ? { [K in keyof Outline<Names, Needed>]: Value<T, T[K & Keys<T>], K, At> } : never;

interface Root<K extends Kind, Picked, Omitted, Depth> {
  kind: K;
  pick: [Picked] extends [never] ? '*' : Picked;
  omit: Omitted;
  depth: Depth;
  above: never;
  parent: never;
  via: 'root';
  role: 'none';
  match: never;
}

type Whole<T, At extends Place, Names = Held<T, At>> =
  IsPolymorphic<T, At> extends true ? EachVariant<Variants<T>, At> : Fields<T, At, Names, Needed<T, At, Names>>;

/** The trees end here. For each comparison the compiler copies a literal's type, and every type that was made from it. */
type ByPaths<T, K extends Kind, Picked, Omitted, Depth> = Whole<T, Root<K, Picked, Omitted, Depth>>;

/**
 * The instance type of a generated DTO.
 *
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type DtoShape<T, K extends Kind, Pick, Omit, Depth> = Sealed<
  ByPaths<T, K, Leaves<Pick>, Leaves<Omit>, Depth>,
  T
>;

type Inner<V> =
  NonNullable<V> extends infer Present
    ? KindOf<Present> extends 'column'
      ? Present extends readonly (infer Item)[]
        ? Item
        : Present
      : Target<Present>
    : never;

/** The `pick` or `omit` of a route, over a model or any other class. Start-up checks paths beyond their first step. */
export type RouteChoice<T> =
  | { readonly [K in keyof T]?: boolean | (Inner<T[K]> extends object ? RouteChoice<Inner<T[K]>> : never) }
  | readonly ((keyof T & string) | `${keyof T & string}${'.' | '__'}${string}`)[];
