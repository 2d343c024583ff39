// The request context, from the first middleware to the last byte of the response.
import { AsyncResource } from 'node:async_hooks';
import { Agent, request as httpRequest, type ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type ArgumentsHost,
  Body,
  type CallHandler,
  Catch,
  Controller,
  type DynamicModule,
  type ExecutionContext,
  Get,
  ImATeapotException,
  type INestApplication,
  Injectable,
  type MiddlewareConsumer,
  Module,
  type ModuleMetadata,
  Post,
  Query,
  Sse,
  StreamableFile,
  UseFilters,
  UseGuards,
  UseInterceptors,
  VersioningType,
} from '@nestjs/common';
import { HttpAdapterHost, NestFactory } from '@nestjs/core';
import { GraphQLModule, Query as GraphQuery, Resolver } from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { ExpressAdapter, FileInterceptor } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  BeforeInsert,
  Column,
  ContextError,
  CreateDto,
  Current,
  Derived,
  getOrmToken,
  InjectOrm,
  ManyToMany,
  ManyToOne,
  Model,
  Orm,
  OrmModule,
  Paged,
  QueryDto,
  ResponseDto,
  Returns,
} from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';
import { countQueries } from 'nestjs-heirloom/testing';
import { concatMap, interval, take } from 'rxjs';
import { beforeAll, describe, expect, it } from 'vitest';
import { platforms } from '../http/app';
import { afterFile } from '../support/cleanup';
import { emptyDatabase } from './app';

/** `OrmContext` stays undeclared, since all tests compile as one program. */
const readUser = (orm: Orm): unknown => Reflect.get(orm.context, 'user');

let hookSaw: () => unknown = () => undefined;

@Model()
class User {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @ManyToMany(() => User, { relatedName: 'follows' }) followers!: Many<User>;
  @Derived({ exists: 'followers', where: { id: Current('user') } }) following!: Derived<boolean>;
}

@Model()
class Article {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') title!: string;
  @ManyToOne(() => User, { nullable: true, readonly: true, default: Current('user') })
  author!: Managed<Ref<User>> | null;
  @ManyToMany(() => User, { relatedName: 'favorites' }) favoritedBy!: Many<User>;
  @Derived({ count: 'favoritedBy' }) favoritesCount!: Derived<number>;
  @Derived({ exists: 'favoritedBy', where: { id: Current('user') } }) favorited!: Derived<boolean>;

  @BeforeInsert() sign() {
    this.title = this.title.replace('HOOK', () => String(hookSaw()));
  }
}

class NewArticle extends CreateDto(Article) {}
class ArticleView extends ResponseDto(Article, {
  pick: ['title', 'favoritesCount', 'favorited', 'author.name', 'author.following'],
}) {}
class ArticleQuery extends QueryDto(Article, { filter: ['favorited'], sort: ['favoritesCount'] }) {}

/** Asks the database who is calling. */
@Injectable()
class Viewer {
  constructor(private readonly orm: Orm) {}

  async name(): Promise<string> {
    const [user] = await this.orm.repository(User).find({ where: { id: Current('user') } });
    return user?.name ?? 'nobody';
  }
}

const note = (request: any, where: string, name: string) => (((request.raw ?? request).seen ??= {})[where] = name);

@Injectable()
class Login {
  constructor(private readonly orm: Orm) {}

  async canActivate(context: ExecutionContext) {
    const request = context.getType() === 'http' ? context.switchToHttp().getRequest() : context.getArgByIndex(2).req;
    const [user] = await this.orm.repository(User).find({ where: { name: request.headers['x-name'] ?? '' } });
    request.user = user ?? { id: null };
    return true;
  }
}

@Injectable()
class Witness {
  constructor(private readonly viewer: Viewer) {}

  async use(request: any, _: unknown, next: () => void) {
    if (request.headers['x-id']) note(request, 'middleware', await this.viewer.name());
    next();
  }
  async canActivate(context: ExecutionContext) {
    return Boolean(note(context.switchToHttp().getRequest(), 'guard', await this.viewer.name()));
  }
  async intercept(context: ExecutionContext, next: CallHandler) {
    const request = context.switchToHttp().getRequest();
    note(request, 'interceptor', await this.viewer.name());
    const after = async (body: object) => ({
      ...body,
      ...(request.raw ?? request).seen,
      after: await this.viewer.name(),
    });
    return next.handle().pipe(concatMap(after));
  }
  transform() {
    return this.viewer.name();
  }
}

@Catch(ImATeapotException)
class Teapot {
  constructor(
    private readonly viewer: Viewer,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  async catch(_: unknown, host: ArgumentsHost) {
    this.adapterHost.httpAdapter.reply(host.switchToHttp().getResponse(), await this.viewer.name(), 418);
  }
}

@Controller({ version: '1' })
@UseGuards(Login)
class Routes {
  constructor(
    private readonly orm: Orm,
    private readonly viewer: Viewer,
    @InjectOrm('other') private readonly other: Orm,
  ) {}

  @Post('stages') @UseGuards(Witness) @UseInterceptors(Witness) async stages(@Body('any', Witness) pipe: string) {
    return { pipe, handler: await this.viewer.name() };
  }
  @Post('upload') @UseInterceptors(FileInterceptor('file')) upload() {
    return this.viewer.name();
  }
  @Get('me') me() {
    return this.viewer.name();
  }
  @Get('both') both() {
    return [readUser(this.orm), readUser(this.other)];
  }
  @Get('teapot') @UseFilters(Teapot) teapot() {
    throw new ImATeapotException();
  }
  @Get('file') file() {
    const { viewer } = this;
    async function* lines() {
      for (let count = 0; count < 3; count++) yield `${await viewer.name()}${' '.repeat(1 << 20)}`;
    }
    return new StreamableFile(Readable.from(lines(), { highWaterMark: 1 }));
  }
  @Sse('events') events() {
    return interval(1).pipe(
      take(2),
      concatMap(async () => ({ data: await this.viewer.name() })),
    );
  }
  @Get('own') async own() {
    const articles = await this.orm.repository(Article).find({ where: { author: Current('user') } });
    return articles.map(({ title }) => title);
  }
  @Get('articles') @Returns(Paged(ArticleView)) list(@Query() query: ArticleQuery) {
    return this.orm.repository(Article).page({ query, as: ArticleView });
  }
  @Post('articles') @Returns(ArticleView) create(@Body() body: NewArticle) {
    return this.orm.repository(Article).insert(body, { as: ArticleView });
  }
}

@Controller({ version: '1' })
class Unguarded {
  constructor(private readonly viewer: Viewer) {}

  @Get('unguarded') me() {
    return this.viewer.name();
  }
}

@Resolver()
class Graph {
  constructor(private readonly viewer: Viewer) {}

  @GraphQuery(() => String) @UseGuards(Login) me() {
    return this.viewer.name();
  }
}

/** Mounts a handler that is no route of Nest's, when and how a GraphQL driver does on Express. */
@Injectable()
class Mounted {
  constructor(
    private readonly viewer: Viewer,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  onModuleInit() {
    const answer = async (_: unknown, response: ServerResponse) => response.end(await this.viewer.name());
    this.adapterHost.httpAdapter.use('/api/v1/mounted', answer);
  }
}

/** Like a session store with one socket: it continues each request in the context of the first. */
function sharedCallback() {
  let first: AsyncResource | undefined;
  return (request: any, _: unknown, next: () => void) => {
    if (!request.headers['x-session']) return next();
    const scope = (first ??= new AsyncResource('store'));
    setTimeout(() => scope.runInAsyncScope(next), 1);
  };
}

interface Variant {
  platform: (typeof platforms)[number];
  made: 'by NestFactory' | 'for a test, with http: false';
}

async function start({ platform, made }: Variant) {
  const database = { ...(await emptyDatabase()), pool: { min: 0, max: 3 } };
  const isTest = made !== 'by NestFactory';
  const context = (request: any) => ({
    user: request.user ? request.user.id : Number(request.headers['x-id']) || undefined,
  });
  const graph: DynamicModule[] =
    platform === 'fastify' ? [GraphQLModule.forRoot({ driver: MercuriusDriver, autoSchemaFile: true })] : [];
  const metadata: ModuleMetadata = {
    imports: [
      OrmModule.forRootAsync({
        models: [User, Article],
        useFactory: async () => ({ ...database, context, ...(isTest && { http: false as const }) }),
      }),
      OrmModule.forRoot({ name: 'other', url: database.url, context: (request) => ({ user: -request.user.id }) }),
      OrmModule.forRoot({ name: 'plain', url: database.url }),
      ...graph,
    ],
    controllers: [Routes, Unguarded],
    providers: [Viewer, Graph, Mounted],
  };
  @Module(metadata)
  class App {
    configure(consumer: MiddlewareConsumer) {
      consumer.apply(Witness).forRoutes(Routes);
    }
  }
  const logs: string[] = [];
  const hooked: string[] = [];
  const logger = { log: () => undefined, warn: () => undefined, error: (text: unknown) => logs.push(String(text)) };
  const adapter = platform === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
  const options = { logger, forceCloseConnections: true, abortOnError: false };
  const app: INestApplication = isTest
    ? (await Test.createTestingModule({ imports: [App] }).compile()).createNestApplication(adapter, options)
    : await NestFactory.create(App, adapter, options);
  afterFile(() => app.close());
  const orm = app.get(Orm);
  app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI });
  app.use((request: any, _: unknown, next: () => void) => {
    request.seen = { first: readUser(orm) };
    const { 'x-as': user } = request.headers;
    return user ? orm.withContext({ user: Number(user) }, next) : next();
  });
  app.use(sharedCallback());
  if (adapter instanceof FastifyAdapter)
    adapter.setOnRequestHook(async (request: any) => void hooked.push(request.url));
  await app.listen(0, '127.0.0.1');

  const [ann, bob] = await orm.repository(User).insert([{ name: 'ann' }, { name: 'bob' }]);
  const cy = await orm.repository(User).insert({ name: 'cy', followers: [ann] });
  await orm.repository(Article).insert([
    { title: 'orphan', author: null },
    { title: 'liked', author: bob, favoritedBy: [bob] },
    { title: 'loved', author: cy, favoritedBy: [ann, cy] },
  ]);
  return { app, orm, logs, hooked, base: await app.getUrl() };
}

const variants = platforms.flatMap((platform): Variant[] => [
  { platform, made: 'by NestFactory' },
  { platform, made: 'for a test, with http: false' },
]);

describe.each(variants)('an app on $platform, made $made', (variant) => {
  let api: Awaited<ReturnType<typeof start>>;
  const agent = new Agent({ keepAlive: true, maxSockets: 3 });
  beforeAll(async () => {
    api = await start(variant);
    afterFile(() => agent.destroy());
  });

  /** Over a few sockets that all users share. A body arrives after its headers. */
  const send = (path: string, headers: Record<string, string> = {}, body?: object) =>
    new Promise<{ status?: number; text: string }>((resolve, reject) => {
      const url = api.base + (path === '/graphql' ? path : `/api/v1${path}`);
      const options = body
        ? { method: 'POST', headers: { ...headers, 'content-type': 'application/json' } }
        : { headers };
      const request = httpRequest(url, { ...options, agent }, (response) => {
        response.toArray().then((chunks) => resolve({ status: response.statusCode, text: chunks.join('') }), reject);
      });
      request.on('error', reject).flushHeaders();
      void sleep(body ? 3 : 0).then(() => request.end(body && JSON.stringify(body)));
    });
  const json = async (...args: Parameters<typeof send>) => JSON.parse((await send(...args)).text);
  const ann = { 'x-name': 'ann' };

  it('holds in each stage, and shows what a guard has set from then on', async () => {
    expect(await json('/stages', { ...ann, 'x-id': '2' }, {})).toEqual({
      first: 2,
      middleware: 'bob',
      guard: 'ann',
      interceptor: 'ann',
      pipe: 'ann',
      handler: 'ann',
      after: 'ann',
    });
    expect(await send('/teapot', ann)).toEqual({ status: 418, text: 'ann' });
  });

  it.each([{}, { 'x-session': 'yes' }])('keeps concurrent users on shared sockets apart, with %o', async (extra) => {
    const users = Array.from({ length: 24 }, (_, index) => ({
      id: (index % 3) + 1,
      name: ['ann', 'bob', 'cy'][index % 3],
    }));
    const answers = await Promise.all(
      users.map(({ id, name }) => json('/stages', { ...(extra as object), 'x-name': name, 'x-id': String(id) }, {})),
    );
    expect(answers).toMatchObject(
      users.map(({ id, name }) => ({
        first: id,
        middleware: name,
        guard: name,
        pipe: name,
        handler: name,
        after: name,
      })),
    );
    expect((await send('/unguarded', extra as Record<string, string>)).status).toBe(500);
  });

  it('keeps the values that middleware gave with withContext', async () => {
    expect((await send('/me', { ...ann, 'x-as': '3' })).text).toBe('cy');
    expect((await send('/me', ann)).text).toBe('ann');
  });

  it('holds while a file or events are sent', async () => {
    expect((await send('/file', ann)).text.trim().split(/ +/)).toEqual(['ann', 'ann', 'ann']);
    expect((await send('/events', ann)).text.match(/data: .*/g)).toEqual(['data: ann', 'data: ann']);
  });

  it('gives each connection the values of its own option', async () => {
    expect(await json('/both', { 'x-name': 'bob' })).toEqual([2, -2]);
    expect(api.app.get<Orm>(getOrmToken('plain')).context).toEqual({});
  });

  it('answers a missing value with a bare 500', async () => {
    const { status, text } = await send('/unguarded');
    expect([status, JSON.parse(text)]).toEqual([500, { statusCode: 500, message: 'Internal server error' }]);
    expect(api.logs.join()).toContain('user');
  });

  it('fails a job without a context before any SQL', async () => {
    const job = () => api.app.get(Viewer).name();
    expect(await countQueries(api.orm, () => expect(job()).rejects.toThrow(ContextError))).toBe(0);
    expect(await api.orm.withContext({ user: 2 }, job)).toBe('bob');
  });

  it('does not give an anonymous viewer the rows without an owner', async () => {
    expect(await json('/own')).toEqual([]);
    expect(await json('/own', { 'x-name': 'bob' })).toEqual(['liked']);
  });

  if (variant.made === 'by NestFactory') {
    it("lists articles by their count, with the viewer's flags, in one statement", async () => {
      let page: unknown;
      const list = async () => (page = await json('/articles?sort=-favoritesCount', ann));
      // The other one is the guard's.
      expect(await countQueries(api.orm, list)).toBe(2);
      expect(page).toEqual({
        items: [
          { title: 'loved', favoritesCount: 2, favorited: true, author: { name: 'cy', following: true } },
          { title: 'liked', favoritesCount: 1, favorited: false, author: { name: 'bob', following: false } },
          { title: 'orphan', favoritesCount: 0, favorited: false, author: null },
        ],
        nextCursor: null,
      });
      expect((await json('/articles?favorited=true', { 'x-name': 'bob' })).items).toMatchObject([{ title: 'liked' }]);
      expect((await json('/articles?favorited=true')).items).toEqual([]);
    });

    it('fills a default from the context, which hooks see too', async () => {
      hookSaw = () => readUser(api.orm);
      expect(await json('/articles', ann, { title: 'by HOOK', author: 2 })).toEqual({
        title: 'by 1',
        favoritesCount: 0,
        favorited: false,
        author: { name: 'ann', following: false },
      });
    });
  }

  if (variant.platform === 'express') {
    it('holds in a handler that a module mounts', async () => {
      const ask = async (id: string) => (await send('/mounted', { 'x-id': id, 'x-session': 'yes' })).text;
      expect(await Promise.all(['2', '3'].map(ask))).toEqual(['bob', 'cy']);
    });

    it('holds after a multipart body', async () => {
      const body = new FormData();
      body.set('file', new Blob([Buffer.alloc(1 << 20)]), 'zeros');
      const response = await fetch(`${api.base}/api/v1/upload`, { method: 'POST', headers: ann, body });
      expect(await response.text()).toBe('ann');
    });
  } else {
    it("leaves the app's own request hook in place", async () => {
      await send('/me?hooked', ann);
      expect(api.hooked.filter((url) => url.endsWith('?hooked'))).toHaveLength(1);
    });

    it('holds in a GraphQL resolver', async () => {
      const ask = (name: string) => json('/graphql', { 'x-name': name, 'x-session': 'yes' }, { query: '{ me }' });
      expect(await Promise.all(['ann', 'bob'].map(ask))).toEqual([{ data: { me: 'ann' } }, { data: { me: 'bob' } }]);
    });
  }
});

it('starts an app without HTTP, where only withContext gives values', async () => {
  const root = OrmModule.forRoot({ ...(await emptyDatabase()), models: [User, Article], context: () => ({ user: 1 }) });
  const app = await NestFactory.createApplicationContext(root, { logger: false, abortOnError: false });
  afterFile(() => app.close());
  const viewer = new Viewer(app.get(Orm));
  await expect(viewer.name()).rejects.toThrow(ContextError);
  expect(await app.get(Orm).withContext({ user: null }, () => viewer.name())).toBe('nobody');
});
