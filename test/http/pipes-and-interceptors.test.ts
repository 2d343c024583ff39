// The library beside Nest's own pipe, interceptors and filters.
import {
  type ArgumentsHost,
  Body,
  Catch,
  ClassSerializerInterceptor,
  Controller,
  Get,
  HttpException,
  Param,
  Post,
  Query,
  StandardSchemaValidationPipe,
  UseFilters,
  UseInterceptors,
  UsePipes,
  ValidationPipe,
  type ValidationPipeOptions,
} from '@nestjs/common';
import { APP_INTERCEPTOR, APP_PIPE, Reflector } from '@nestjs/core';
import { PartialType } from '@nestjs/swagger';
import { Transform } from 'class-transformer';
import { IsInt, ValidateBy } from 'class-validator';
import {
  Column,
  Computed,
  ConnectionError,
  CreateDto,
  DtoBody,
  ManyToOne,
  Model,
  NotFoundError,
  Orm,
  ResponseDto,
  Returns,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Ref } from 'nestjs-heirloom';
import { map } from 'rxjs';
import { beforeAll, describe, expect, it } from 'vitest';
import { scratchDatabase } from '../support/database';
import { platforms, startApp } from './app';

let checks = 0;
const Counted = () => ValidateBy({ name: 'counted', validator: { validate: async () => ++checks > 0 } });

@Model()
class Note {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true })
  @Counted()
  @Transform(({ value }) => `${value}!`, { toClassOnly: true })
  text!: string;
  @Column('integer', { nullable: true }) count!: number | null;
  @Column('boolean', { default: false }) done!: Generated<boolean>;
  @Column('datetime', { nullable: true }) at!: Date | null;
  @Column('json', { nullable: true }) _data!: unknown;
  @Column('binary', { nullable: true }) bytes!: Buffer | null;
  @Column('string', { hidden: true, nullable: true, maxLength: 8 }) pin!: Hidden<string> | null;
  @ManyToOne(() => Note, { nullable: true, skipReverse: true }) parent!: Ref<Note> | null;

  @Computed('integer', { needs: ['text'] })
  get length(): number {
    return this.text.length;
  }
}

class CreateNote extends CreateDto(Note) {}
class LooseNote extends PartialType(CreateNote) {}
class NoteView extends ResponseDto(Note, { pick: ['text', 'length', 'bytes'] }) {}
class Written {
  @IsInt() count!: number;
}

@Catch()
class CatchAll {
  catch(error: unknown, host: ArgumentsHost) {
    const status = error instanceof HttpException ? error.getStatus() : 500;
    host.switchToHttp().getResponse().status(status).send({ caught: 'all' });
  }
}

@Catch(NotFoundError)
class CatchMissing {
  catch(error: NotFoundError, host: ArgumentsHost) {
    host.switchToHttp().getResponse().status(410).send({ caught: error.model });
  }
}

const envelope = { intercept: (_: unknown, next: any) => next.handle().pipe(map((data) => ({ data }))) };
const note = () => Object.assign(new Note(), { id: 1, text: 'abc', bytes: Buffer.from([1, 2, 3]), pin: '1234' });
const echo = (body: any) => ({ json: JSON.stringify(body), isDate: body.at instanceof Date });

@Controller()
class Routes {
  constructor(private readonly orm: Orm) {}

  @Post('dto') dto(@Body() body: CreateNote) {
    return echo(body);
  }
  @Post('model') model(@Body() body: Note) {
    return echo(body);
  }
  @Post('list') list(@DtoBody([CreateNote]) body: CreateNote[]) {
    return echo(body[0]);
  }
  @Post('partial') partial(@Body() body: LooseNote) {
    return echo(body);
  }
  @Post('written') written(@Body() body: Written) {
    return body;
  }
  @Get('url') url(@Query() query: CreateNote) {
    return echo(query);
  }

  @Post('strict')
  @UsePipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }))
  strict(@Body() body: CreateNote) {
    return echo(body);
  }

  @Post('injected') injected(@Body(ValidationPipe) body: CreateNote) {
    return echo(body);
  }

  @Post('standard')
  standard(@Body({ schema: CreateNote, pipes: [new StandardSchemaValidationPipe()] }) body: object) {
    return echo(body);
  }

  @Get('view') @Returns(NoteView) view() {
    return note();
  }
  @Get('bare') bare() {
    return note();
  }
  @Get('loop') loop() {
    const self = note();
    return Object.assign(self, { parent: self });
  }

  @Get('wrapped')
  @UseInterceptors(envelope, ClassSerializerInterceptor)
  @Returns(NoteView)
  wrapped() {
    return note();
  }

  @Post('notes') create(@Body() body: CreateNote) {
    return this.orm.repository(Note).insert(body);
  }
  @Get('notes/:id') get(@Param('id') id: number) {
    return this.orm.repository(Note).get(id);
  }
  @Get('catch-all') @UseFilters(CatchAll) all() {
    return this.get(404);
  }
  @Get('catch-one') @UseFilters(CatchAll, CatchMissing) one() {
    return this.get(404);
  }
  @Get('mistake') mistake() {
    return this.orm.repository(Note).find({ where: { txet: 'a' } as never });
  }
  @Get('down') down() {
    throw new ConnectionError('Cannot reach db.internal:5432.');
  }
}

let url: string;
beforeAll(async () => void ({ url } = await scratchDatabase()));
const start = (options: Partial<Parameters<typeof startApp>[0]> = {}) =>
  startApp({ models: [Note], controllers: [Routes], url, ...options });
const withPipe = (options: ValidationPipeOptions) =>
  start({ setUp: (app) => app.useGlobalPipes(new ValidationPipe(options)) });

const good = {
  text: '007',
  count: 0,
  done: false,
  at: '2025-04-03T13:45:00.000Z',
  _data: { constructor: ['1'], prototype: 1 },
  parent: 3,
};
const bad = [
  { text: '\0' },
  { count: '1' },
  { count: true },
  { done: 'false' },
  { done: null },
  { at: 5 },
  { parent: 'x' },
  { text: undefined },
];

async function expectSameVerdicts(api: Awaited<ReturnType<typeof start>>) {
  for (const route of ['dto', 'model', 'list', 'injected']) {
    const send = (body: object) => api.post(`/${route}`, route === 'list' ? [body] : body);
    checks = 0;
    const { body } = await send(good);
    expect([JSON.parse(body.json), body.isDate, checks]).toEqual([
      { ...good, text: '007!', parent: route === 'model' ? { id: 3 } : 3 },
      true,
      1,
    ]);
    for (const change of bad) expect((await send({ ...good, ...change })).status).toBe(400);
  }
  await api.close();
}

describe('beside a ValidationPipe', () => {
  it.each<ValidationPipeOptions>([
    {},
    { whitelist: true },
    { transform: true, whitelist: true, forbidNonWhitelisted: true, forbidUnknownValues: true },
    { transform: true, transformOptions: { enableImplicitConversion: true } },
    { whitelist: true, transformOptions: { enableImplicitConversion: true, excludeExtraneousValues: true } },
    { transform: true, transformOptions: { strategy: 'excludeAll', excludePrefixes: ['_'], ignoreDecorators: true } },
    { transform: true, transformOptions: { exposeUnsetFields: false, exposeDefaultValues: true, version: 2 } },
    { skipMissingProperties: true, skipNullProperties: true, skipUndefinedProperties: true },
    { whitelist: true, groups: ['admin'], always: true, strictGroups: true },
    {
      stopAtFirstError: true,
      dismissDefaultMessages: true,
      disableErrorMessages: true,
      validateCustomDecorators: true,
    },
  ])('nothing bad gets in, nothing good changes, and validators run once: %j', async (options) => {
    await expectSameVerdicts(await withPipe(options));
  });

  it('the same holds for APP_PIPE, and for none at all', async () => {
    const useValue = new ValidationPipe({ transform: true, transformOptions: { enableImplicitConversion: true } });
    await expectSameVerdicts(await start({ platform: 'fastify', providers: [{ provide: APP_PIPE, useValue }] }));
    await expectSameVerdicts(await start());
  });

  it("the pipe shapes errors, with no hidden value, and still validates users' own classes", async () => {
    const exceptionFactory = (errors: unknown[]) => new HttpException({ errors }, 422);
    const api = await withPipe({ exceptionFactory, validationError: { target: true, value: true } });
    const { status, body, text } = await api.post('/dto', { text: 'a', count: 'x', pin: 'sesame sesame' });
    expect([status, body.errors.map((error: any) => [error.property, error.value])]).toEqual([
      422,
      [
        ['count', 'x'],
        ['pin', undefined],
      ],
    ]);
    expect(text).not.toContain('sesame');
    expect((await api.post('/written', { count: 'x' })).status).toBe(422);
  });

  it('a pipe before it sees the raw request', async () => {
    const rename = { transform: ({ body_text: text }: any) => ({ text }) };
    const api = await start({ setUp: (app) => app.useGlobalPipes(rename, new ValidationPipe()) });
    expect((await api.post('/dto', { body_text: 'a' })).body.json).toBe('{"text":"a!"}');
  });
});

describe('unknown properties', () => {
  const body = { text: 'a', other: 1, parent: { id: 1, text: 'b' } };
  const message = ['property other should not exist', 'parent.property text should not exist'];

  it('are dropped, unless the route has a pipe that forbids them', async () => {
    const api = await start();
    for (const route of ['/dto', '/partial', '/standard'])
      expect((await api.post(route, body)).body.json).toBe('{"text":"a!","parent":{"id":1}}');
    expect((await api.post('/strict', body)).body.message).toEqual(message);
    expect((await api.post('/strict', { text: 'a' })).body.json).toBe('{"text":"a!"}');
    expect((await api.post('/written', body)).body).toEqual(body);
  });

  it('are refused by the http option or by a global pipe', async () => {
    for (const api of [
      await start({ http: { unknown: 'reject' } }),
      await withPipe({ whitelist: true, forbidNonWhitelisted: true }),
    ]) {
      expect((await api.post('/dto', body)).body.message).toEqual(message);
      expect((await api.post('/list', [body])).body.message).toEqual(message.map((text) => `0.${text}`));
    }
  });
});

it('reads numbers and booleans from a query string', async () => {
  const api = await start();
  expect(JSON.parse((await api.get('/url?text=1&count=2&done=false&parent=3')).body.json)).toEqual({
    text: '1!',
    count: 2,
    done: false,
    parent: 3,
  });
  expect((await api.get('/url?text=1&count=&done=maybe')).body.message).toEqual([
    'count must be an integer number',
    'done must be a boolean value',
  ]);
});

it('warns about a body that nothing validates', async () => {
  @Controller()
  class Unchecked {
    @Post('a') list(@Body() _body: CreateNote[]) {}
    @Post('b') untyped(@Body() _body: CreateNote) {}
    @Post('c') named(@DtoBody(CreateNote) _body: CreateNote) {}
  }
  for (const method of ['untyped', 'named']) Reflect.deleteMetadata('design:paramtypes', Unchecked.prototype, method);
  const api = await start({ controllers: [Unchecked] });
  expect(api.logs.filter((line) => line.includes('@DtoBody'))).toEqual([
    expect.stringContaining('Unchecked.list is a list'),
    expect.stringContaining('Unchecked.untyped has no emitted type'),
  ]);
  expect((await api.post('/c', {})).body.message).toEqual(['text is required']);
});

describe('responses', () => {
  const view = { text: 'abc', length: 3, bytes: 'AQID' };

  it('give a model its JSON form without @Returns, and cut its loops', async () => {
    const api = await start();
    expect((await api.get('/bare')).body).toEqual({ id: 1, ...view });
    expect((await api.get('/loop')).body).toEqual({ id: 1, ...view, parent: { id: 1 } });
  });

  it('are shaped before any other interceptor sees them', async () => {
    const apps = [
      await start({ providers: [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }] }),
      await start({
        setUp: (app) =>
          app.useGlobalInterceptors(
            new ClassSerializerInterceptor(app.get(Reflector), { excludeExtraneousValues: true }),
          ),
      }),
    ];
    for (const api of apps) {
      expect((await api.get('/view')).body).toEqual(view);
      expect((await api.get('/wrapped')).body).toEqual({ data: view });
      expect((await api.get('/bare')).text).not.toContain('1234');
    }
  });
});

describe.each(platforms)('errors on %s', (platform) => {
  it("have Nest's usual body, and tell a client nothing about the server", async () => {
    const api = await start({ platform });
    const body = { text: platform, pin: 'sesame' };
    await api.post('/notes', body);
    const answers = [
      await api.get('/notes/404'),
      await api.get('/notes/abc'),
      await api.post('/notes', body),
      await api.post('/notes', { text: 'orphan', parent: 404 }),
      await api.get('/mistake'),
      await api.get('/down'),
    ];
    expect(answers.map((answer) => answer.body)).toEqual([
      { statusCode: 404, error: 'Not Found', message: expect.stringContaining('Note') },
      { statusCode: 400, error: 'Bad Request', message: [expect.stringContaining('id')] },
      { statusCode: 409, error: 'Conflict', message: expect.stringContaining('text') },
      { statusCode: 409, error: 'Conflict', message: expect.stringContaining('parent') },
      { statusCode: 500, message: 'Internal server error' },
      { statusCode: 503, message: 'Service Unavailable' },
    ]);
    expect(answers.map((answer) => answer.text).join()).not.toMatch(/insert into|select |sesame/i);
    expect(api.logs).toEqual([expect.stringContaining('txet'), expect.stringContaining('db.internal')]);
  });

  it('keep their status under a catch-all filter, and reach a filter that names them', async () => {
    const api = await start({ platform });
    expect(await api.get('/catch-all')).toMatchObject({ status: 404, body: { caught: 'all' } });
    expect(await api.get('/catch-one')).toMatchObject({ status: 410, body: { caught: 'Note' } });
  });
});

describe('with http: false', () => {
  it('only @Returns and @DtoBody act', async () => {
    const api = await start({ http: false });
    expect((await api.post('/dto', { text: 5 })).body.json).toBe('{"text":5}');
    expect((await api.get('/notes/404')).status).toBe(500);
    expect((await api.post('/list', [{}])).body.message).toEqual(['0.text is required']);
    expect((await api.get('/view')).body).toEqual({ text: 'abc', length: 3, bytes: 'AQID' });
  });

  it("a ValidationPipe validates from the DTO's metadata", async () => {
    const api = await start({
      http: false,
      setUp: (app) => app.useGlobalPipes(new ValidationPipe({ transform: true })),
    });
    expect((await api.post('/dto', { count: '1' })).body.message).toEqual([
      'text is required',
      'count must be an integer number',
    ]);
    expect((await api.post('/dto', { text: 'a', at: good.at })).body.isDate).toBe(true);
  });
});
