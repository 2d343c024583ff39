import { Controller, Global, HttpCode, Injectable, Module, Param, Post, Scope } from '@nestjs/common';
import {
  Column,
  ConfigurationError,
  type Generated,
  getOrmToken,
  InjectRepository,
  Model,
  OnModelEvent,
  Orm,
  OrmModule,
  Repository,
  Transactional,
} from 'nestjs-heirloom';
import request from 'supertest';
import { describe, expect, test } from 'vitest';
import { Author, authorNames, Book, models } from '../connection/library';
import { emptyDatabase, startApp } from './app';

const root = async (options = {}) => OrmModule.forRoot({ ...(await emptyDatabase()), models, ...options });

@Injectable()
class Signing {
  constructor(@InjectRepository(Author) readonly authors: Repository<Author>) {}

  @Transactional()
  async sign(name: string) {
    await this.authors.insert({ name });
    if (name === 'fraud') throw new Error('refused');
    return name;
  }
}

describe('@Transactional', () => {
  test('covers the repositories of every service that the method calls, and nests', async () => {
    @Injectable()
    class Publishing {
      constructor(
        private readonly signing: Signing,
        @InjectRepository(Book) readonly books: Repository<Book>,
      ) {}

      @Transactional()
      async publish(name: string, fail: boolean) {
        await this.signing.sign('fraud').catch(() => undefined);
        await this.books.insert({ title: 'x', author: { name: `${await this.signing.sign(name)} jr` } });
        if (fail) throw new Error('late');
      }
    }
    const app = await startApp({ imports: [await root()], providers: [Signing, Publishing] });
    await app.get(Publishing).publish('A', false);
    await expect(app.get(Publishing).publish('B', true)).rejects.toThrow('late');
    expect(await authorNames(app.get(Orm))).toEqual(['A', 'A jr']);
    expect(await app.get(Publishing).books.count()).toBe(1);
  });

  test('binds each instance to its own app, whether inherited or made by a factory', async () => {
    class Heir extends Signing {}
    const made = { provide: Signing, inject: [Orm], useFactory: (orm: Orm) => new Signing(orm.repository(Author)) };
    const apps = [
      await startApp({ imports: [await root()], providers: [Signing] }),
      await startApp({ imports: [await root()], providers: [{ provide: Signing, useClass: Heir }] }),
      await startApp({ imports: [await root()], providers: [made] }),
    ];
    for (const [index, app] of apps.entries()) {
      await app.get(Signing).sign(`app ${index}`);
      await expect(app.get(Signing).sign('fraud')).rejects.toThrow('refused');
      expect(await authorNames(app.get(Orm))).toEqual([`app ${index}`]);
    }
  });

  test('works on a request-scoped controller, above or below the route decorators', async () => {
    @Controller({ scope: Scope.REQUEST })
    class Routes {
      constructor(private readonly orm: Orm) {}

      @Transactional({ isolation: 'serializable' })
      @Post('above/:setting')
      @HttpCode(202)
      async above(@Param('setting') setting: string) {
        return this.orm.sql`SELECT current_setting(${setting}) AS value`;
      }

      @Post('below/:setting')
      @Transactional({ readOnly: true })
      async below(@Param('setting') setting: string) {
        return this.orm.sql`SELECT current_setting(${setting}) AS value`;
      }
    }
    const server = (await startApp({ imports: [await root()], controllers: [Routes] })).getHttpServer();
    await request(server)
      .post('/above/transaction_isolation')
      .expect(202, [{ value: 'serializable' }]);
    await request(server)
      .post('/below/transaction_read_only')
      .expect(201, [{ value: 'on' }]);
  });

  test('uses the connection that it names, and an unknown one stops the bootstrap', async () => {
    @Injectable()
    class Archiving {
      @Transactional({ connection: 'archive' })
      async run<T>(work: () => T) {
        return work();
      }
    }
    const app = await startApp({ imports: [await root(), await root({ name: 'archive' })], providers: [Archiving] });
    const orms: Orm[] = [app.get(Orm), app.get(getOrmToken('archive'))];
    expect(await app.get(Archiving).run(() => orms.map((orm) => !!orm.knex.isTransaction))).toEqual([false, true]);
    await expect(startApp({ imports: [await root()], providers: [Archiving] })).rejects.toThrow(/Orm<archive>/);
  });

  test('refuses bad options, and an instance that belongs to no app', async () => {
    expect(() => Transactional({ isolationLevel: 'serializable' } as any)).toThrow(ConfigurationError);
    await expect(new Signing(null as any).sign('A')).rejects.toThrow(/Signing.sign is @Transactional/);
  });
});

describe('@OnModelEvent', () => {
  @Model({ abstract: true })
  abstract class Vehicle {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
  }
  @Model()
  class Van extends Vehicle {}

  test("hears subclasses and other modules' first hooks, once, and only in its own app", async () => {
    @Injectable()
    class Listener {
      readonly heard: string[] = [];
      @OnModelEvent(Vehicle, 'afterInsert')
      @OnModelEvent(Van, 'afterDeleteMany')
      hear({ event }: { event: string }) {
        this.heard.push(event);
      }
    }
    @Global()
    @Module({})
    class Seeds {
      constructor(@InjectRepository(Van) private readonly vans: Repository<Van>) {}
      onModuleInit = () => this.vans.insert({});
    }
    const providers = [Listener, { provide: 'alias', useExisting: Listener }];
    const app = await startApp({ imports: [Seeds, await root({ models: [Van] })], providers });
    await startApp({ imports: [Seeds, await root({ models: [Van] })], providers });
    await app.get(Orm).repository(Van).deleteMany({ id: 1 });
    expect(app.get(Listener).heard).toEqual(['afterInsert', 'afterDeleteMany']);
  });

  test('a listener that throws undoes the write', async () => {
    class Veto {
      @OnModelEvent(Author, 'afterInsert')
      async refuse() {
        throw new Error('vetoed');
      }
    }
    const orm = (await startApp({ imports: [await root()], providers: [Veto] })).get(Orm);
    await expect(orm.repository(Author).insert({ name: 'A' })).rejects.toThrow('vetoed');
    expect(await authorNames(orm)).toEqual([]);
  });

  test('a listener that could never be called stops the bootstrap', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      @OnModelEvent(Author, 'afterInsert') hear() {}
    }
    class Lonely {
      @OnModelEvent(Van, 'afterInsert') hear() {}
    }
    class Misspelt {
      @OnModelEvent(Author, 'afterInsrt' as any) hear() {}
    }
    const start = async (provider: any) => startApp({ imports: [await root()], providers: [provider] });
    await expect(start(Scoped)).rejects.toThrow(/Scoped.hear.*request-scoped/);
    await expect(start(Lonely)).rejects.toThrow(/Lonely.hear listens to Van/);
    await expect(start(Misspelt)).rejects.toThrow(/afterInsert/);
  });
});
