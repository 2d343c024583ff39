import type { Paging } from '../dto/query-types';
import type { IsAny, LinksOf, ModelOf, NamesOf, RelationFields } from '../model/field-types';
import type { Class } from '../model/markers';
import type { WithSubclasses } from '../model/subclass-types';
import type { Capture, Paths } from '../model/tree-types';
import type { SqlFragment } from '../query/fragments';
import type { Key } from '../query/types/keys';
import type { FindOptions, GetOptions, Inferring, ResultOptions, SourceOptions } from '../query/types/options';
import type { Relations } from '../query/types/trees';
import type { Where } from '../query/types/where';
import type { Context } from './core/runtime';
import { aggregate, aggregateOne } from './read/aggregate';
import { count, exists, find, findAndCount, findOne, findOneOrFail, get, stream } from './read/find';
import { fromSql } from './read/from-sql';
import { load } from './read/load';
import { page } from './read/page';
import { LinkOperations } from './relations/link-operations';
import { RelatedRows } from './relations/related-rows';
import type { AggregateOptions, ColumnPath, ExtremeOf, FilterOptions, Group, SumOf } from './types/aggregates';
import type {
  Accepting,
  Conversion,
  Defaults,
  Input,
  Lookup,
  NestedPatch,
  SqlPatch,
  UpsertInput,
} from './types/inputs';
import type {
  DeleteManyOptions,
  DeleteOptions,
  ListOptions,
  PageOptions,
  StreamOptions,
  UpdateManyOptions,
  UpsertOptions,
} from './types/options';
import type { Instance, Loaded, PageBy, Result, WithRelations } from './types/results';
import { deleteMany, updateMany } from './write/bulk';
import { convert } from './write/convert/convert';
import { deleteOne } from './write/delete';
import { create, insert } from './write/insert/insert';
import { reencrypt } from './write/reencrypt';
import { restore } from './write/restore';
import { save } from './write/save';
import { update } from './write/update/update';
import { getOrCreate } from './write/upsert/get-or-create';
import { upsert } from './write/upsert/upsert';

type Find<T, Given> = Inferring<T, FindOptions<T>, Given>;
type List<T, Given> = Inferring<T, ListOptions<T>, Given>;
type Returning<T, Given> = Inferring<T, ResultOptions<T>, Given>;
type Upsert<T, Given> = Inferring<T, UpsertOptions<T>, Given>;
type Load<T, Given> = Relations<T> | NoInfer<Paths<T, Given, 'relation'>> | Capture<Given>;
/** A to-one that may be empty can be the reverse of a one-to-one. */
type Lists<T> = keyof T & (IsAny<T> extends true ? string : Exclude<RelationFields<T>, NamesOf<T, 'required'>>);

/**
 * Reads and writes the rows of one model. Every call joins the ambient transaction. `O` is always a call's options as
 * they were written: `select`, `relations` and `as` narrow the type of its result.
 */
export class Repository<in out T = object> {
  /** @internal Assigned after construction, so that a subclass can have a constructor of its own. */
  context!: Context;

  /**
   * Builds an instance with its defaults, for `save` or `insert` to store. It does no I/O.
   *
   * @example
   * const tag = tags.create({ name: 'sale' });
   * await tags.save(tag);
   */
  create<I = unknown>(input: Accepting<T, Input<T>, I>): T;
  create(input: unknown): T {
    return create(this.context, input) as T;
  }

  /**
   * Validates and writes a new row with the rows that are nested in it, and gives it with its generated values.
   *
   * @example
   * const book = await books.insert({ title: 'Emma', tags: [4, { name: 'new tag' }] });
   */
  insert<const O = unknown, I = unknown>(
    input: Accepting<T, Input<T>, I>,
    options?: Returning<T, O>,
  ): Promise<Result<T, O>>;
  /**
   * Writes all of the rows or none, and gives them in the same order.
   *
   * @example
   * const [sale, gift] = await tags.insert([{ name: 'sale' }, { name: 'gift' }]);
   */
  insert<const O = unknown, I = unknown>(
    inputs: readonly Accepting<T, Input<T>, I>[],
    options?: Returning<T, O>,
  ): Promise<Result<T, O>[]>;
  insert(input: unknown, options?: object): Promise<unknown> {
    return insert(this.context, input, options);
  }

  /**
   * Updates the changed columns and lists of a loaded instance; inserts anything else, whatever its key.
   *
   * @example
   * const item = await items.get(1);
   * item.stock = 10;
   * await items.save(item);
   */
  save<I extends Instance<T>>(instance: I): Promise<I>;
  /** Saves all of the instances or none. */
  save<I extends Instance<T>>(instances: readonly I[]): Promise<I[]>;
  save<const O = unknown, I = unknown>(
    instance: Accepting<T, Input<T>, I> | Instance<T>,
    options?: Returning<T, O>,
  ): Promise<Result<T, O>>;
  save<const O = unknown, I = unknown>(
    instances: readonly (Accepting<T, Input<T>, I> | Instance<T>)[],
    options?: Returning<T, O>,
  ): Promise<Result<T, O>[]>;
  save(instance: unknown, options?: object): Promise<unknown> {
    return save(this.context, instance, options);
  }

  /**
   * Inserts the row, or writes the given fields and the `onUpdate` ones to the row that it conflicts with.
   *
   * @example
   * await items.upsert({ name: 'Kite', price: '9.90', stock: 7 }, { conflict: ['name'] });
   */
  upsert<const O = unknown, I = unknown>(
    input: Accepting<T, UpsertInput<T>, I>,
    options?: Upsert<T, O>,
  ): Promise<Result<T, O>>;
  upsert<const O = unknown, I = unknown>(
    inputs: readonly Accepting<T, UpsertInput<T>, I>[],
    options?: Upsert<T, O>,
  ): Promise<Result<T, O>[]>;
  upsert(input: unknown, options?: object): Promise<unknown> {
    return upsert(this.context, input, options);
  }

  /**
   * The row with these values, or else a new one with them and the defaults. It is safe under races.
   *
   * @example
   * const [kite, created] = await items.getOrCreate({ name: 'Kite' }, { price: '9.90' });
   */
  getOrCreate<const O = unknown>(
    where: Input<T>,
    defaults?: Lookup<T>,
    options?: Returning<T, O>,
  ): Promise<[instance: Result<T, O>, created: boolean]>;
  getOrCreate<W, const O = unknown>(
    where: Lookup<T> | Capture<W>,
    defaults: NoInfer<Defaults<T, W>>,
    options?: Returning<T, O>,
  ): Promise<[instance: Result<T, O>, created: boolean]>;
  getOrCreate(where: unknown, defaults?: unknown, options?: object): Promise<unknown> {
    return getOrCreate(this.context, where, defaults, options);
  }

  /**
   * Changes one row and gives it, or throws `NotFoundError`. A version in the patch is a precondition, and a
   * list in it is the list afterwards.
   *
   * @example
   * await orders.update(1, { lines: [{ id: 4, quantity: 2 }, { sku: 'B', quantity: 1 }] });
   */
  update<const O = unknown>(key: Key<T>, patch: NestedPatch<T>, options?: Returning<T, O>): Promise<Result<T, O>>;
  update(key: unknown, patch: object, options?: object): Promise<unknown> {
    return update(this.context, key, patch, options);
  }

  /**
   * Changes the matching rows. No instance hook runs, and it takes no list. Gives their number.
   *
   * @example
   * const changed = await items.updateMany({ stock: LessThan(5) }, { note: 'reorder' });
   */
  updateMany(where: Where<T>, patch: SqlPatch<T>, options?: UpdateManyOptions): Promise<number> {
    return updateMany(this.context, where, patch, options);
  }

  /**
   * Deletes or soft-deletes one row, or throws `NotFoundError`.
   *
   * @example
   * await items.delete(1);
   * await items.delete(2, { force: true }); // removes the row of a model with softDelete
   */
  delete(key: Key<T>, options?: DeleteOptions): Promise<void> {
    return deleteOne(this.context, key, options);
  }

  /**
   * Deletes or soft-deletes the matching rows without reading them, so no instance hook runs. Gives their number.
   *
   * @example
   * const deleted = await items.deleteMany({ stock: 0 });
   */
  deleteMany(where: Where<T>, options?: DeleteManyOptions): Promise<number> {
    return deleteMany(this.context, where, options);
  }

  /**
   * Brings a soft-deleted row back.
   *
   * @example
   * const item = await items.restore(1);
   */
  restore<const O = unknown>(key: Key<T>, options?: Returning<T, O>): Promise<Result<T, O>>;
  restore(key: unknown, options?: object): Promise<unknown> {
    return restore(this.context, key, options);
  }

  /**
   * Changes a row's class within its hierarchy, and keeps its key and links. It throws `ForeignKeyViolationError` while
   * a foreign key needs the old class.
   *
   * @example
   * const wire = await payments.convert(7, Wire, { iban: 'DE02 1203 0000 0000 2020 51' });
   */
  convert<S extends object, const O = unknown>(
    key: Key<T>,
    subclass: Class<S>,
    fields: NoInfer<Conversion<T, S>>,
    options?: Returning<NoInfer<S>, O>,
  ): Promise<Result<S, O>>;
  /** For a class that adds no required field. */
  convert<S extends object>(
    key: Key<T>,
    subclass: Class<S> & NoInfer<Record<never, never> extends Conversion<T, S> ? unknown : never>,
  ): Promise<Loaded<S>>;
  convert(key: unknown, subclass: unknown, fields?: unknown, options?: object): Promise<unknown> {
    return convert(this.context, key, subclass, fields, options);
  }

  /**
   * Encrypts every value that is under an older key again, under the first of `encryptionKeys`. Gives their number.
   *
   * @example
   * const rewritten = await users.reencrypt();
   */
  reencrypt(): Promise<number> {
    return reencrypt(this.context);
  }

  /**
   * The row with this key, or `NotFoundError`.
   *
   * @example
   * const item = await items.get(1, { relations: ['category'] });
   */
  get<const O = unknown>(key: Key<T>, options?: Inferring<T, GetOptions<T>, O>): Promise<Result<T, O>>;
  get(key: unknown, options?: object): Promise<unknown> {
    return get(this.context, key, options);
  }

  /**
   * The matching rows.
   *
   * @example
   * const toys = await items.find({ where: { category: { name: 'Toys' } }, order: { price: 'desc' }, take: 20 });
   */
  find<const O = unknown>(options?: List<T, O>): Promise<Result<T, O>[]>;
  find(options?: object): Promise<unknown> {
    return find(this.context, options);
  }

  /**
   * The first matching row, or null.
   *
   * @example
   * const user = await users.findOne({ where: { email } });
   */
  findOne<const O = unknown>(options?: Find<T, O>): Promise<Result<T, O> | null>;
  findOne(options?: object): Promise<unknown> {
    return findOne(this.context, 'findOne', options);
  }

  /**
   * The first matching row, or `NotFoundError`.
   *
   * @example
   * const kite = await items.findOneOrFail({ where: { name: 'Kite' } });
   */
  findOneOrFail<const O = unknown>(options?: Find<T, O>): Promise<Result<T, O>>;
  findOneOrFail(options?: object): Promise<unknown> {
    return findOneOrFail(this.context, options);
  }

  /**
   * The first row by `order`, else by the model's order, else by key. Null if there is none.
   *
   * @example
   * const cheapest = await items.first({ order: { price: 'asc' } });
   */
  first<const O = unknown>(options?: Find<T, O>): Promise<Result<T, O> | null>;
  first(options?: object): Promise<unknown> {
    return findOne(this.context, 'first', options);
  }

  /**
   * The last row by `order`, else by the model's order, else by key. Null if there is none.
   *
   * @example
   * const newest = await posts.last({ order: { publishedAt: 'asc' } });
   */
  last<const O = unknown>(options?: Find<T, O>): Promise<Result<T, O> | null>;
  last(options?: object): Promise<unknown> {
    return findOne(this.context, 'last', options);
  }

  /**
   * The matching rows, and how many there are without `take` and `skip`.
   *
   * @example
   * const [rows, total] = await items.findAndCount({ take: 20, skip: 40 });
   */
  findAndCount<const O = unknown>(options?: List<T, O>): Promise<[rows: Result<T, O>[], total: number]>;
  findAndCount(options?: object): Promise<unknown> {
    return findAndCount(this.context, options);
  }

  /**
   * How many rows match, whatever `take` and `skip` say.
   *
   * @example
   * const soldOut = await items.count({ where: { stock: 0 } });
   */
  count<const O = unknown>(options?: List<T, O>): Promise<number>;
  count(options?: object): Promise<number> {
    return count(this.context, options);
  }

  /**
   * Whether any row matches.
   *
   * @example
   * const taken = await users.exists({ where: { email } });
   */
  exists<const O = unknown>(options?: Find<T, O>): Promise<boolean>;
  exists(options?: object): Promise<boolean> {
    return exists(this.context, options);
  }

  /**
   * One page of rows after a cursor. Rows that are added or removed meanwhile do not shift the pages. With a query that
   * has `paging: 'offset'`, the rows at its offset and the total.
   *
   * @example
   * const first = await items.page({ order: { name: 'asc' }, take: 50 });
   * if (first.nextCursor) await items.page({ order: { name: 'asc' }, take: 50, cursor: first.nextCursor });
   */
  page<const O = unknown, P extends Paging = 'cursor'>(
    options?: Inferring<T, PageOptions<T, P>, O>,
  ): Promise<PageBy<P, Result<T, O>>>;
  page(options?: object): Promise<unknown> {
    return page(this.context, options);
  }

  /**
   * The matching rows, in constant memory. Leaving the loop early gives the connection back.
   *
   * @example
   * for await (const item of items.stream({ batchSize: 500 })) console.log(item.name);
   */
  stream<const O = unknown>(options?: Inferring<T, StreamOptions<T>, O>): AsyncGenerator<Result<T, O>, void>;
  stream(options?: object): AsyncGenerator<unknown, void> {
    return stream(this.context, options);
  }

  /**
   * A tag for a statement of your own, whose rows become instances in its order. It must select the key. Hidden columns,
   * and rows that the model's filters hide, are left out.
   *
   * @example
   * const cheapest = await items.sql`SELECT DISTINCT ON (shop_id) * FROM items ORDER BY shop_id, price`;
   */
  sql(texts: TemplateStringsArray, ...values: unknown[]): Promise<Loaded<T>[]>;
  /** The same for a fragment that holds the whole statement. */
  sql(statement: SqlFragment): Promise<Loaded<T>[]>;
  sql(parts: TemplateStringsArray | SqlFragment, ...values: unknown[]): Promise<unknown> {
    return fromSql(this.context, parts, values);
  }

  /**
   * Reads the instance's own columns again. It fills a `Ref` that holds only its key.
   *
   * @example
   * const post = await posts.get(1);
   * const author = await users.load(post.author);
   */
  load<I extends Instance<T>>(instance: I, relations?: undefined, options?: SourceOptions): Promise<Loaded<T> & I>;
  load<I extends Instance<T>>(
    instances: readonly I[],
    relations?: undefined,
    options?: SourceOptions,
  ): Promise<(Loaded<T> & I)[]>;
  /** Loads relations into the instance, and gives it back with the wider type. */
  load<I extends Instance<T>, const R>(
    instance: I,
    relations: Load<T, R>,
    options?: SourceOptions,
  ): Promise<WithRelations<T, I, R>>;
  /**
   * Loads relations into all of the instances, in as many statements as for one.
   *
   * @example
   * const item = await items.load(await items.get(1), ['category']);
   */
  load<I extends Instance<T>, const R>(
    instances: readonly I[],
    relations: Load<T, R>,
    options?: SourceOptions,
  ): Promise<WithRelations<T, I, R>[]>;
  load(instances: unknown, relations?: unknown, options?: object): Promise<unknown> {
    return load(this.context, instances, relations, options);
  }

  /**
   * The sum of a column, which may lie behind to-one relations: `'category.rank'`.
   *
   * @example
   * const inStock = await items.sum('stock', { where: { category: 1 } });
   */
  sum<const P>(field: ColumnPath<T, P>, options?: FilterOptions<T>): Promise<SumOf<T, P>>;
  sum(field: unknown, options?: object): Promise<unknown> {
    return aggregateOne(this.context, 'sum', field, options);
  }

  /**
   * The mean of a column.
   *
   * @example
   * const meanPrice = await items.avg('price');
   */
  avg<const P>(field: ColumnPath<T, P>, options?: FilterOptions<T>): Promise<SumOf<T, P>>;
  avg(field: unknown, options?: object): Promise<unknown> {
    return aggregateOne(this.context, 'avg', field, options);
  }

  /**
   * The least value of a column.
   *
   * @example
   * const lowestPrice = await items.min('price', { where: { stock: MoreThan(0) } });
   */
  min<const P>(field: ColumnPath<T, P>, options?: FilterOptions<T>): Promise<ExtremeOf<T, P>>;
  min(field: unknown, options?: object): Promise<unknown> {
    return aggregateOne(this.context, 'min', field, options);
  }

  /**
   * The greatest value of a column.
   *
   * @example
   * const latest = await posts.max('publishedAt');
   */
  max<const P>(field: ColumnPath<T, P>, options?: FilterOptions<T>): Promise<ExtremeOf<T, P>>;
  max(field: unknown, options?: object): Promise<unknown> {
    return aggregateOne(this.context, 'max', field, options);
  }

  /**
   * Runs a GROUP BY query with count, sum, avg, min or max. A row looks like `{ 'category.name': 'Toys', count: 2, sum:
   * { price: '3.00' } }`.
   *
   * @example
   * const groups = await items.aggregate({ groupBy: 'category.name', count: true, sum: 'price' });
   */
  aggregate<const O>(options: NoInfer<AggregateOptions<T, O>> | Capture<O>): Promise<Group<T, O>[]>;
  aggregate(options: unknown): Promise<unknown> {
    return aggregate(this.context, options as object);
  }

  /**
   * Reads and changes one owner's to-many relation.
   *
   * @example
   * await books.related(1, 'tags').add([4, 5]);
   */
  related<K extends Lists<WithSubclasses<T>>>(
    owner: Key<T>,
    field: K,
  ): RelatedRows<ModelOf<WithSubclasses<T>[K]>, LinksOf<WithSubclasses<T>[K]>, T>;
  related(owner: unknown, field: string): unknown {
    return new RelatedRows(new LinkOperations(this.context, owner, field));
  }
}
