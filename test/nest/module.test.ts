import { Controller, Get, Global, Inject, Injectable, Module } from '@nestjs/common';
import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { Test } from '@nestjs/testing';
import {
  Column,
  ConfigurationError,
  type Generated,
  getOrmToken,
  getRepositoryToken,
  InjectOrm,
  InjectRepository,
  Model,
  ModelDefinitionError,
  ModelError,
  Orm,
  OrmHealthIndicator,
  OrmModule,
  Repository,
  RepositoryOf,
} from 'nestjs-heirloom';
import request from 'supertest';
import { describe, expect, test } from 'vitest';
import { Author, authorNames, Book, models } from '../connection/library';
import { scratchDatabase, sqlAt } from '../support/database';
import { temporaryDirectory } from '../support/processes';
import { eventually, failureOf } from '../support/waiting';
import { emptyDatabase, startApp } from './app';

@Model({ abstract: true, connection: 'audit' })
abstract class Audited {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
class Visit extends Audited {}

const OTHER_SESSIONS =
  'SELECT query FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()';
const tablesOf = (orm: Orm) => orm.catalog.tables.map((table) => table.name).sort();

describe('injection', () => {
  test('the models of forRoot are injectable everywhere, and forFeature adds its own', async () => {
    @Injectable()
    class Shelf {
      constructor(
        @InjectRepository(Author) readonly authors: Repository<Author>,
        @InjectRepository(Book) readonly books: Repository<Book>,
        readonly orm: Orm,
      ) {}
    }
    @Module({ imports: [OrmModule.forFeature([Book])], providers: [Shelf] })
    class Feature {}

    const app = await startApp({
      imports: [Feature, OrmModule.forRoot({ ...(await emptyDatabase()), models: [Author] })],
    });
    const shelf = app.get(Shelf);
    await shelf.books.insert({ title: 'Emma', author: await shelf.authors.insert({ name: 'Austen' }) });
    expect(await shelf.orm.sql`SELECT title FROM books`).toEqual([{ title: 'Emma' }]);
    expect(app.get(getRepositoryToken(Book))).toBe(shelf.books);
  });

  test('forRootAsync takes its options from injected providers', async () => {
    @Module({ providers: [{ provide: 'config', useValue: await emptyDatabase() }], exports: ['config'] })
    class Config {}
    const root = OrmModule.forRootAsync({ models, imports: [Config], inject: ['config'], useFactory: async (c) => c });
    const app = await startApp({ imports: [root] });
    expect(await app.get(getRepositoryToken(Author)).count()).toBe(0);
  });

  test('two classes with one name have two repositories', async () => {
    const define = (table: string) => {
      @Model({ table })
      class Note {
        @Column('integer', { primaryKey: true }) id!: Generated<number>;
      }
      return Note;
    };
    const [first, second] = [define('first'), define('second')];
    const features = [OrmModule.forFeature([first]), OrmModule.forFeature([second])];
    const app = await startApp({ imports: [OrmModule.forRoot(await emptyDatabase()), ...features] });
    await app.get(getRepositoryToken(first)).insert({});
    expect(await app.get(getRepositoryToken(second)).count()).toBe(0);
  });

  test('a subclass of RepositoryOf has its own methods and dependencies', async () => {
    class Plain extends RepositoryOf(Book) {}
    @Injectable()
    class Authors extends RepositoryOf(Author) {
      constructor(@Inject(Plain) readonly books: Plain) {
        super();
      }
      async publish(name: string, title: string) {
        return this.books.insert({ title, author: await this.insert({ name }) });
      }
    }
    const app = await startApp({
      imports: [OrmModule.forRoot(await emptyDatabase()), OrmModule.forFeature([Authors, Plain])],
    });
    expect(await app.get(Authors).publish('Austen', 'Emma')).toMatchObject({ title: 'Emma', author: { id: 1 } });
    expect(await authorNames(app.get(Orm))).toEqual(['Austen']);
  });

  test('a unit test can replace a repository and open no database', async () => {
    const testing = await Test.createTestingModule({ imports: [OrmModule.forFeature([Author])] })
      .overrideProvider(getRepositoryToken(Author))
      .useValue('replacement')
      .compile();
    expect(testing.get(getRepositoryToken(Author))).toBe('replacement');
  });
});

describe('named connections', () => {
  test('a model goes to the connection that it or its parent names, wherever it is listed', async () => {
    @Injectable()
    class Audit {
      constructor(
        @InjectOrm('audit') readonly orm: Orm,
        @InjectRepository(Visit) readonly visits: Repository<Visit>,
      ) {}
    }
    const app = await startApp({
      imports: [
        OrmModule.forRoot({ ...(await emptyDatabase()), models: [Author, Visit] }),
        // This factory needs the default connection, which therefore must not wait for it.
        OrmModule.forRootAsync({ name: 'audit', inject: [getRepositoryToken(Author)], useFactory: emptyDatabase }),
      ],
      providers: [Audit],
    });
    const audit = app.get(Audit);
    await audit.visits.insert({});
    expect(await audit.orm.sql`SELECT id FROM visits`).toEqual([{ id: 1 }]);
    expect([tablesOf(app.get(Orm)), tablesOf(audit.orm)]).toEqual([['authors'], ['visits']]);
  });

  test('a model that two connections list is injected from the default one', async () => {
    const archive = OrmModule.forRoot({ ...(await emptyDatabase()), name: 'archive', models });
    const app = await startApp({ imports: [OrmModule.forRoot({ ...(await emptyDatabase()), models }), archive] });
    for (const repository of app.get(getRepositoryToken(Author), { each: true })) {
      expect(repository).toBe(app.get(Orm).repository(Author));
    }
    expect(await authorNames(app.get(getOrmToken('archive')))).toEqual([]);
  });
});

test('when one connection cannot be opened, the others are closed', async () => {
  const { url } = await scratchDatabase();
  const broken = OrmModule.forRootAsync({ name: 'broken', inject: [Orm], useFactory: () => ({ url: 'nonsense' }) });
  await expect(startApp({ imports: [OrmModule.forRoot({ url }), broken] })).rejects.toThrow(/not a URL/);
  await eventually(async () => expect(await sqlAt(url, OTHER_SESSIONS)).toEqual([]));
});

describe('bootstrap errors', async () => {
  const database = await emptyDatabase();
  @Injectable()
  class WantsAbstract {
    constructor(@InjectRepository(Audited) readonly audited: Repository<Audited>) {}
  }
  const { forRoot, forFeature, forRootAsync } = OrmModule;

  test.each([
    [ModelDefinitionError, /Visit: belongs to the connection "audit"/, (db) => [forRoot({ ...db, models: [Visit] })]],
    [ModelDefinitionError, /Visit: belongs to the connection "audit"/, (db) => [forRoot(db), forFeature([Visit])]],
    [ModelDefinitionError, /Author: belongs to the connection "default"/, () => [forFeature([Author])]],
    [
      ModelDefinitionError,
      /Author: is listed by the connection "audit"/,
      (db) => [forRoot(db), forRoot({ ...db, name: 'audit', models: [Author] }), forFeature([Author])],
    ],
    [
      ModelDefinitionError,
      /Book: is not reached from the `models` of forRoot/,
      ({ url }) => [forRoot({ url, models: [Author], migrations: temporaryDirectory() }), forFeature([Book])],
    ],
    [ConfigurationError, /twice for the connection "default"/, (db) => [forRoot(db), forRoot({ ...db })]],
    [ConfigurationError, /beside useFactory/, (db) => [forRootAsync({ useFactory: () => ({ ...db, models }) })]],
    [ConfigurationError, /must return the options/, () => [forRootAsync({ useFactory: () => undefined as any })]],
    [ConfigurationError, /url is not an option/, (db) => [forRootAsync({ ...db, useFactory: () => ({}) })]],
    [ConfigurationError, /entities is not an option/, (db) => [forRoot({ ...db, entities: models })]],
    [ModelError, /circular import/, (db) => [forRoot(db), forFeature([undefined as any])]],
    [ModelError, /Audited is abstract, so/, (db) => [forRoot(db), forFeature([Audited])]],
    [ModelError, /Audited is abstract/, (db) => [forRoot(db), { module: class {}, providers: [WantsAbstract] }]],
  ] as [any, RegExp, (database: any) => any[]][])('$1', async (type, message, imports) => {
    const error = await failureOf((async () => startApp({ imports: imports(database) }))());
    expect(error.message).toMatch(message);
    expect(error).toBeInstanceOf(type);
  });
});

test('shutdown lets a slow request and the last hooks write, and a new app can start afterwards', async () => {
  @Controller()
  class Slow {
    constructor(private readonly orm: Orm) {}
    @Get()
    slow() {
      return this.orm.transaction(async () => {
        await this.orm.sql`SELECT pg_sleep(1.5)`;
        await this.orm.repository(Author).insert({ name: 'request' });
      });
    }
  }
  @Global()
  @Module({})
  class Farewell {
    constructor(@InjectRepository(Author) private readonly authors: Repository<Author>) {}
    onModuleDestroy = () => this.authors.insert({ name: 'destroy' });
    onApplicationShutdown = () => this.authors.insert({ name: 'shutdown' });
  }
  const database = await emptyDatabase();
  const root = OrmModule.forRoot({ ...database, models });
  const app = await startApp({ imports: [Farewell, root], controllers: [Slow] });
  await app.listen(0, '127.0.0.1');

  const response = fetch(await app.getUrl(), { headers: { connection: 'close' } });
  await eventually(async () => expect(JSON.stringify(await sqlAt(database.url, OTHER_SESSIONS))).toContain('pg_sleep'));
  await app.close();
  expect((await response).status).toBe(200);
  await eventually(async () => expect(await sqlAt(database.url, OTHER_SESSIONS)).toEqual([]));

  const next = await startApp({ imports: [root] });
  expect(await authorNames(next.get(Orm))).toEqual(['destroy', 'request', 'shutdown']);
});

test('the health indicator answers through terminus: up, too slow, and down', async () => {
  @Controller()
  class Health {
    constructor(
      private readonly health: HealthCheckService,
      private readonly database: OrmHealthIndicator,
    ) {}
    @Get()
    check() {
      return this.health.check([() => this.database.pingCheck('database', { timeout: 20_000 })]);
    }
  }
  const { url, drop } = await scratchDatabase();
  const imports = [OrmModule.forRoot({ url, pool: { max: 1 } }), TerminusModule];
  const app = await startApp({ imports, controllers: [Health] });
  const check = () => request(app.getHttpServer()).get('/');
  expect((await check().expect(200)).body.info).toEqual({ database: { status: 'up' } });

  const busy = await app.get(Orm).knex.transaction();
  expect(await app.get(OrmHealthIndicator).pingCheck('db', { timeout: 20 })).toEqual({
    db: { status: 'down', message: 'No answer within 20 ms' },
  });
  await busy.rollback();

  await drop();
  expect((await check().expect(503)).body.error).toEqual({
    database: { status: 'down', message: 'The database cannot be reached' },
  });
});
