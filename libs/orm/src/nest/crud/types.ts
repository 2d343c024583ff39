import type { ClientQuery, Paging } from '../../dto/query-types';
import type { KindOf, ModelOf, NamesOf, Plain, ToOneFields } from '../../model/field-types';
import type { Class, KeyOf } from '../../model/markers';
import type { IsUnion } from '../../model/subclass-types';
import type { KeyObject } from '../../query/types/keys';
import type { Where } from '../../query/types/where';
import type { Repository } from '../../repository/repository';
import type { Loaded, PageBy, Result } from '../../repository/types/results';

/** The methods of a `CrudController` that can be routes. */
export type CrudRoute = 'list' | 'get' | 'create' | 'update' | 'delete';

/** A `MethodDecorator`, or one that asks for a certain kind of method, as `@Transactional` does. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a descriptor's type must match in both directions
export type RouteDecorator = (target: object, key: string, descriptor: TypedPropertyDescriptor<any>) => unknown;

/** The second argument of `CrudController`. A route exists only if its option is given. */
export interface CrudOptions<
  T,
  Response = Class,
  List = Class<ClientQuery<T, Paging>>,
  Create = Class,
  Update = Class,
  Delete = boolean,
  Parent = ToOneFields<T>,
  Lookup = NamesOf<T, 'column'>,
> {
  /** The DTO of `GET :id`, and of every route's answer. Without it, the others answer with `ResponseDto(Model)`. */
  response?: Response;
  /** The `QueryDto` of `GET`, which answers with a page. */
  list?: List;
  /** The body of `POST`. */
  create?: Create;
  /** The body of `PATCH :id`. */
  update?: Update;
  /** Offers `DELETE :id`, which answers 204. */
  delete?: Delete;
  /** A to-one that the route parameter of the same name gives. Every route sees only that parent's rows. */
  parent?: Parent;
  /** A unique field that stands in the URL in place of the key. */
  lookup?: Lookup;
  /** Decorators for single routes, such as `{ delete: [UseGuards(AdminGuard)] }`. */
  decorators?: { readonly [Route in CrudRoute]?: readonly RouteDecorator[] };
  /** The name of the connection, for a model that several list. */
  connection?: string;
}

type PartOfKey<V> = KindOf<V> extends 'to-one' ? BareKey<ModelOf<V>> : NonNullable<Plain<V>>;

type BareKey<T> = [KeyOf<T>] extends [never]
  ? string | number
  : true extends IsUnion<KeyOf<T>>
    ? KeyObject<T>
    : PartOfKey<T[KeyOf<T>]>;

/** What the URL names a row by: the lookup field's value, the key's, or an object for a composite key. */
type UrlKey<T, Lookup> = [Lookup] extends [never] ? BareKey<T> : NonNullable<Plain<T[Lookup & keyof T]>>;

type Answer<T, Response> = [Response] extends [never] ? Loaded<T> : Result<T, { as: Response }>;
type InstanceOf<Dto> = Dto extends Class<infer Instance> ? Instance : never;
type PagingOf<Query> = Query extends { offset: number } & ClientQuery<never, 'offset'> ? 'offset' : 'cursor';
type IfGiven<Option, Members> = [Option] extends [never] ? unknown : Members;

interface WithRepository<T> {
  /** Injected after the constructor has run. */
  readonly repository: Repository<T>;
}

interface WithParent<T> {
  /** The condition for the rows of the request's parent, for a query of your own. Throws `NotFoundError` if there is none. */
  whereParent(): Promise<Where<T>>;
}

interface WithList<Query, Page> {
  list(query: Query): Promise<Page>;
}

interface WithGet<Key, Row> {
  get(key: Key): Promise<Row>;
}

interface WithCreate<Body, Row> {
  create(body: Body): Promise<Row>;
}

interface WithUpdate<Key, Body, Row> {
  update(key: Key, body: Body): Promise<Row>;
}

interface WithDelete<Key> {
  delete(key: Key): Promise<void>;
}

/**
 * The class that `CrudController` returns.
 *
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
// An intersection of interfaces keeps the members methods. A mapped type would make them properties, which no method can override.
export interface CrudClass<T, Response, List, Create, Update, Delete, Parent, Lookup> {
  new (): WithRepository<T> &
    IfGiven<Parent, WithParent<T>> &
    IfGiven<List, WithList<InstanceOf<List>, PageBy<PagingOf<InstanceOf<List>>, Answer<T, Response>>>> &
    IfGiven<Response, WithGet<UrlKey<T, Lookup>, Answer<T, Response>>> &
    IfGiven<Create, WithCreate<InstanceOf<Create>, Answer<T, Response>>> &
    IfGiven<Update, WithUpdate<UrlKey<T, Lookup>, InstanceOf<Update>, Answer<T, Response>>> &
    IfGiven<Extract<Delete, true>, WithDelete<UrlKey<T, Lookup>>>;
}
