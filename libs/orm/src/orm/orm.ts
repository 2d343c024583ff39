import type { Knex } from 'knex';
import type { Connection, TransactionOptions } from '../connection/contract';
import { openConnection } from '../connection/open-connection';
import { DEFAULT_CONNECTION } from '../connection/options';
import { registerCatalog } from '../dto/for-repository';
import { ModelError } from '../errors';
import type { Catalog } from '../metadata/catalog';
import type { Class } from '../model/markers';
import type { OrmContext } from '../query/current';
import type { SqlFragment } from '../query/fragments';
import type { ModelEvent, ModelEventName } from '../repository/core/events';
import { Keyring } from '../repository/core/keyring';
import { RequestContext } from '../repository/core/request-context';
import { Runtime } from '../repository/core/runtime';
import { toStatement } from '../repository/read/from-sql';
import { Repository } from '../repository/repository';
import { scanModels } from '../scanner/scan-models';
import { prepareSchema } from '../schema/prepare-schema';
import { checkOptions } from '../util/option-rules';
import { explainFailure } from './explain-failure';
import { ORM_RULES, type OrmOptions } from './options';
import { prepareModels } from './prepare-models';
import { warnOfRenamedClasses } from './renamed-classes';
import { bindBuilder, enforcePolicies } from './row-level-security';

/** One database and its models. */
export class Orm {
  readonly #runtime: Runtime;
  readonly #repositories = new Map<Class, unknown>();
  readonly #rowLevelSecurity: boolean;

  /** @internal */
  readonly http: OrmOptions['http'];

  private constructor(runtime: Runtime, { http, rowLevelSecurity = false }: OrmOptions) {
    this.#runtime = runtime;
    this.#rowLevelSecurity = rowLevelSecurity;
    this.http = http;
  }

  /**
   * Checks the models, connects, and synchronizes or migrates if the options say so.
   *
   * @example
   * const orm = await Orm.open({ url: 'postgres://localhost/shop', models: [Item] });
   */
  static async open(options: OrmOptions): Promise<Orm> {
    checkOptions(options, ORM_RULES, 'Orm.open');
    const { models = [], naming, name = DEFAULT_CONNECTION, encryptionKeys = [], rowLevelSecurity } = options;
    const catalog = scanModels(models, { naming, connection: name });
    prepareModels(catalog, encryptionKeys.length > 0);
    warnOfRenamedClasses(catalog);
    registerCatalog(catalog);
    const requestContext = new RequestContext(options.context);
    const connection = await openConnection(options, explainFailure(catalog), { checksRole: rowLevelSecurity });
    try {
      await prepareSchema(catalog, connection, options);
      if (rowLevelSecurity) await enforcePolicies(catalog, connection, requestContext);
    } catch (error) {
      await connection.close();
      throw error;
    }
    return new Orm(new Runtime(catalog, connection, new Keyring(encryptionKeys), requestContext), options);
  }

  /** @internal */
  get connection(): Connection {
    return this.#runtime.connection;
  }

  /** The connection's name. */
  get name(): string {
    return this.connection.name;
  }

  get catalog(): Catalog {
    return this.#runtime.catalog;
  }

  /**
   * knex on this database. Inside a transaction, it is that transaction.
   *
   * @example
   * const names = await orm.knex('items').where('stock', '<', 5).pluck('name');
   */
  get knex(): Knex {
    return this.connection.knex;
  }

  /**
   * Throws `ModelError` for a mixin, an abstract model, or a class that is not among the models.
   *
   * @example
   * const item = await orm.repository(Item).get(1);
   */
  repository<T extends object>(model: Class<T>): Repository<T> {
    let repository = this.#repositories.get(model) as Repository<T> | undefined;
    if (!repository) {
      repository = new Repository<T>();
      repository.context = { runtime: this.#runtime, model: this.catalog.model(model) };
      this.#repositories.set(model, repository);
    }
    return repository;
  }

  /**
   * Every repository call inside `work` joins the transaction. A nested one is a savepoint.
   *
   * @example
   * await orm.transaction(async () => {
   *   await items.update(1, { stock: Increment(-1) });
   *   await orders.insert({ lines: [{ sku: 'A', quantity: 1 }] });
   * });
   */
  transaction<T>(work: () => Promise<T> | T, options?: TransactionOptions): Promise<T> {
    return this.connection.transaction(work, options);
  }

  /**
   * Runs after the outermost commit, or at once outside a transaction.
   *
   * @example
   * await orm.transaction(async () => {
   *   const user = await users.insert({ email });
   *   orm.afterCommit(() => queue.add('welcome', user.id));
   * });
   */
  afterCommit(callback: () => unknown): void {
    const asCaller = this.#runtime.requestContext.capture();
    this.connection.afterCommit(() => asCaller(callback));
  }

  /**
   * Sends the reads inside `work` to the primary, not to a replica.
   *
   * @example
   * const fresh = await orm.onPrimary(() => items.get(1));
   */
  onPrimary<T>(work: () => Promise<T>): Promise<T> {
    return this.connection.onPrimary(work);
  }

  /**
   * Runs `work` with these values over those that hold now. It is how a job, a message or a test says who calls.
   *
   * @example
   * await orm.withContext({ user: 7 }, () => posts.find({ as: PostView }));
   */
  withContext<T>(values: Partial<OrmContext>, work: () => T): T {
    return this.#runtime.requestContext.withValues(values, this.#withBoundResult(work));
  }

  /**
   * Runs `work` on the rows of all tenants. A new row must then name its tenant. Scopes still hold.
   *
   * @example
   * const total = await orm.acrossTenants(() => projects.count());
   */
  acrossTenants<T>(work: () => T): T {
    return this.#runtime.requestContext.acrossTenants(this.#withBoundResult(work));
  }

  #withBoundResult<T>(work: () => T): () => T {
    if (!this.#rowLevelSecurity || typeof work !== 'function') return work;
    return () => bindBuilder(work(), this.#runtime.requestContext);
  }

  /**
   * Runs `work` without the models' scopes. The tenant still holds.
   *
   * @example
   * const user = await orm.unscoped(() => users.findOne({ where: { email } }));
   */
  unscoped<T>(work: () => T): T {
    return this.#runtime.requestContext.unscoped(work);
  }

  /** The values of the context that hold now. */
  get context(): Readonly<Partial<OrmContext>> {
    return this.#runtime.requestContext.read();
  }

  /** @internal */
  get usesRequest(): boolean {
    return this.#runtime.requestContext.fromRequest !== undefined;
  }

  /** @internal Runs `work` with the context that the option `context` makes of the request. */
  withRequest<T>(request: unknown, work: () => T): T {
    return this.#runtime.requestContext.withRequest(request, work);
  }

  /**
   * A tag for SQL of your own. It binds the values, joins the transaction and gives the rows. It takes fragments of
   * `sql`.
   *
   * @example
   * const rows = await orm.sql<{ name: string }>`SELECT name FROM items WHERE stock < ${limit}`;
   */
  async sql<Row = Record<string, unknown>>(
    parts: TemplateStringsArray | SqlFragment,
    ...values: unknown[]
  ): Promise<Row[]> {
    return this.connection.queryForApp<Row>(...toStatement(this.#runtime, 'orm.sql', parts, values));
  }

  /**
   * Subscribes to the events of a model, abstract parent or mixin, and of its subclasses. Returns a function that
   * unsubscribes.
   *
   * @example
   * const unsubscribe = orm.on(Item, 'afterUpdate', ({ instance, changed }) => console.log(instance.id, changed));
   */
  on<T extends object, E extends ModelEventName>(
    model: Class<T>,
    event: E,
    listener: (event: ModelEvent<T, E>) => unknown,
  ): () => void {
    if (!this.catalog.models.some((one) => one.lineage.includes(model))) {
      throw new ModelError(`No model of this connection is or extends ${model?.name}, so it has no events.`);
    }
    return this.#runtime.events.subscribe({ model, event, listener });
  }

  /**
   * Waits for the work in progress, then closes the connections.
   *
   * @example
   * const orm = await Orm.open({ models: [Item] });
   * await orm.close();
   */
  close(): Promise<void> {
    return this.connection.close();
  }
}
