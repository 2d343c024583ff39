// Microservices, gateways and GraphQL resolvers.
import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import {
  BadRequestException,
  Catch,
  Controller,
  UseFilters,
  UseGuards,
  UsePipes,
  ValidationPipe,
} from '@nestjs/common';
import { Args, Field, GraphQLModule, InputType, Int, Mutation, ObjectType, Query, Resolver } from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { ClientProxyFactory, MessagePattern, Payload, RpcException, Transport } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { Test } from '@nestjs/testing';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Exclude } from 'class-transformer';
import {
  Column,
  Computed,
  CreateDto,
  DtoBody,
  Model,
  NotFoundError,
  Orm,
  OrmModule,
  ResponseDto,
  Returns,
} from 'nestjs-heirloom';
import type { Generated } from 'nestjs-heirloom';
import { firstValueFrom, of } from 'rxjs';
import { beforeAll, describe, expect, it } from 'vitest';
import WebSocket from 'ws';
import { startApp, type TestApp } from '../http/app';
import { afterFile } from '../support/cleanup';
import { emptyDatabase } from './app';

@Model()
@ObjectType()
@InputType('NoteInput')
class Note {
  @Column('integer', { primaryKey: true }) @Field(() => Int) id!: Generated<number>;
  @Column('string', { maxLength: 5 }) @Field(() => String) text!: string;
  @Column('string', { default: 'private' }) @Exclude() secret!: Generated<string>;

  @Computed('integer', { needs: ['text'] })
  get length(): number {
    return this.text.length;
  }
}

@InputType()
class CreateNote extends CreateDto(Note) {
  @Field(() => String) declare text: string;
}
class Summary extends ResponseDto(Note, { pick: ['length'] }) {}

const tooLong = 'text must be shorter than or equal to 5 characters';
const refusal = { status: 'error', statusCode: 400, error: 'Bad Request', message: [tooLong] };
const missing = { status: 'error', statusCode: 404, error: 'Not Found', message: expect.stringContaining('Note') };
const denying = { canActivate: () => Promise.reject(new NotFoundError('No such Note.')) };
const strict = () => new ValidationPipe({ whitelist: true, transform: true, validateCustomDecorators: true });

@Catch(RpcException, BadRequestException)
class NameFilter {
  catch = (error: Error) => of(error.constructor.name);
}
@Catch(RpcException)
class RpcFilter extends NameFilter {}

@Controller()
class Messages {
  constructor(private readonly orm: Orm) {}

  @MessagePattern('create') create(@Payload() body: CreateNote) {
    return this.orm.repository(Note).insert(body);
  }
  @MessagePattern('nested') @Returns(Summary) nested(@Payload('note') body: CreateNote) {
    return this.create(body);
  }
  @MessagePattern('list') list(@DtoBody([CreateNote]) body: CreateNote[]) {
    return body.length;
  }
  @MessagePattern('echo') echo(@Payload() note: Note) {
    return note;
  }
  @MessagePattern('get') get(@Payload() id: number) {
    return this.orm.repository(Note).get(id);
  }
  @MessagePattern('guarded') @UseGuards(denying) guarded() {}
  @MessagePattern('strict')
  @UsePipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }))
  strict(@Payload() _body: CreateNote) {}
  @MessagePattern('rpc filter') @UseFilters(new RpcFilter()) rpcFilter(@Payload() _body: CreateNote) {
    return this.get(404);
  }
  @MessagePattern('own filter') @UseFilters(new NameFilter()) ownFilter(@Payload() _body: CreateNote) {}
}

describe.each(['standalone', 'hybrid', 'hybrid with inheritAppConfig'])('a %s TCP microservice', (kind) => {
  let send: (pattern: string, data: unknown) => Promise<unknown>;
  beforeAll(async () => {
    const imports = [OrmModule.forRoot({ ...(await emptyDatabase()), models: [Note] })];
    const module = await Test.createTestingModule({ imports, controllers: [Messages] }).compile();
    const options = { transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } } as const;
    const app =
      kind === 'standalone' ? undefined : module.createNestApplication({ logger: false }).useGlobalPipes(strict());
    const service = app
      ? app.connectMicroservice(options, { inheritAppConfig: kind !== 'hybrid' })
      : module.createNestMicroservice({ ...options, logger: false }).useGlobalPipes(strict());
    afterFile(() => (app ?? service).close());
    await app?.init();
    await service.listen();
    const { port } = service.unwrap<Server>().address() as AddressInfo;
    const client = ClientProxyFactory.create({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });
    afterFile(() => client.close());
    send = (pattern, data) => firstValueFrom(client.send(pattern, data));
  });

  it('validates a DTO, and replies with the JSON form', async () => {
    expect(await send('create', { text: 'abc', other: 1 })).toEqual({ id: 1, text: 'abc', length: 3 });
    expect(await send('nested', { note: { text: 'ab' } })).toEqual({ length: 2 });
    await expect(send('create', { text: 'too long' })).rejects.toEqual(refusal);
    await expect(send('nested', { note: { text: 'too long' } })).rejects.toEqual(refusal);
    await expect(send('list', [{ text: 'too long' }])).rejects.toEqual({ ...refusal, message: [`0.${tooLong}`] });
    await expect(send('strict', { text: 'a', b: 1 })).rejects.toMatchObject({
      message: ['property b should not exist'],
    });
  });

  it('leaves a model alone', async () => {
    expect(await send('echo', { id: 7, text: 'too long' })).toEqual({ id: 7, text: 'too long' });
  });

  it("answers the library's errors with an RpcException", async () => {
    for (const pattern of ['get', 'guarded']) await expect(send(pattern, 404)).rejects.toEqual(missing);
    for (const text of ['ok', 'too long']) expect(await send('rpc filter', { text })).toBe('RpcException');
    expect(await send('own filter', {})).toBe('BadRequestException');
  });
});

describe('a gateway', () => {
  @WebSocketGateway()
  class Gateway {
    constructor(private readonly orm: Orm) {}

    @SubscribeMessage('create') async create(@MessageBody() body: CreateNote) {
      return { event: 'created', data: await this.orm.repository(Note).insert(body) };
    }
    @SubscribeMessage('summary') @Returns(Summary) async summary(@MessageBody('id') id: number) {
      return { event: 'summary', data: await this.orm.repository(Note).get(id) };
    }
    @SubscribeMessage('echo') echo(@MessageBody() data: Note) {
      return { event: 'echo', data };
    }
    @SubscribeMessage('guarded') @UseGuards(denying) guarded() {}
  }

  it('validates DTOs, leaves models alone, and replies with the JSON form or a WsException', async () => {
    const setUp = (app: TestApp['app']) => app.useWebSocketAdapter(new WsAdapter(app)).useGlobalPipes(strict());
    const api = await startApp({ models: [Note], providers: [Gateway], setUp });
    const socket = new WebSocket((await api.app.getUrl()).replace('http', 'ws'));
    await once(socket, 'open');
    const send = async (event: string, data: unknown) => {
      socket.send(JSON.stringify({ event, data }));
      return JSON.parse(String((await once(socket, 'message'))[0]));
    };
    expect(await send('create', { text: 'abc' })).toEqual({
      event: 'created',
      data: { id: 1, text: 'abc', length: 3 },
    });
    expect(await send('summary', { id: 1 })).toEqual({ event: 'summary', data: { length: 3 } });
    expect((await send('echo', { id: 7, text: 'a' })).data).toEqual({ id: 7, text: 'a' });
    expect(await send('create', { text: 'too long' })).toEqual({ event: 'exception', data: refusal });
    for (const event of ['summary', 'guarded'])
      expect(await send(event, { id: 404 })).toEqual({ event: 'exception', data: missing });
    socket.close();
  });
});

describe('a GraphQL resolver', () => {
  @Resolver()
  class Notes {
    constructor(private readonly orm: Orm) {}

    @Query(() => Note) note(@Args('id', { type: () => Int }) id: number) {
      return this.orm.repository(Note).get(id);
    }
    @Query(() => Note) mistake() {
      return this.orm.repository(Note).findOne({ where: { txet: 'a' } as never });
    }
    @Mutation(() => Note) create(@Args('input') input: CreateNote) {
      return this.orm.repository(Note).insert(input);
    }
    @Mutation(() => Note) echo(@Args('note') note: Note) {
      return note;
    }
  }

  it('validates DTOs, leaves models alone, and tells nothing about the server', async () => {
    const imports = [GraphQLModule.forRoot({ driver: MercuriusDriver, autoSchemaFile: true })];
    const setUp = (app: TestApp['app']) => app.useGlobalPipes(strict());
    const api = await startApp({ models: [Note], providers: [Notes], imports, platform: 'fastify', setUp });
    const run = async (query: string) => (await api.post('/graphql', { query })).body;
    expect(await run('mutation { create(input: { text: "abc" }) { id text } }')).toEqual({
      data: { create: { id: 1, text: 'abc' } },
    });
    expect((await run('mutation { echo(note: { id: 7, text: "a" }) { id } }')).data).toEqual({ echo: { id: 7 } });
    expect((await run('mutation { create(input: { text: "too long" }) { id } }')).errors).toHaveLength(1);
    expect(await api.orm.repository(Note).count()).toBe(1);
    expect((await run('{ note(id: 404) { id } }')).errors[0].message).toContain('Note');
    expect((await run('{ mistake { id } }')).errors[0].message).toBe('Internal server error');
  });
});
