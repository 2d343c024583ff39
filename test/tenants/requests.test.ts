// Tenants and scopes over HTTP.
import { setTimeout as sleep } from 'node:timers/promises';
import multipart from '@fastify/multipart';
import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Injectable,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { NoFilesInterceptor } from '@nestjs/platform-express';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import {
  AfterInsert,
  Column,
  CreateDto,
  CrudController,
  Current,
  ManyToOne,
  Model,
  OneToMany,
  type Orm,
  QueryDto,
  ResponseDto,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { outline, bodySchema, platforms, startApp, type TestApp } from '../http/app';

@Model({ abstract: true, tenant: 'org' })
abstract class Owned {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer') org!: Managed<number>;
}

@Model({ scope: { read: [{ shared: true }, { clerk: Current('user') }], write: { clerk: Current('user') } } })
class Order extends Owned {
  @Column('string', { unique: true }) code!: string;
  @Column('boolean', { default: false }) shared!: Generated<boolean>;
  @Column('integer', { readonly: true, default: Current('user') }) clerk!: Managed<number>;
  @Column('integer', { version: true }) version!: Managed<number>;
  @OneToMany(() => Line, 'order', { owned: true }) lines!: Many<Line>;
}

@Model()
class Line extends Owned {
  @Column('string', { unique: true }) sku!: string;
  @ManyToOne(() => Order, { onDelete: 'cascade' }) order!: Ref<Order>;
}

let orm: Orm;
const committed: [text: string, tenant: unknown][] = [];

@Model()
class Note extends Owned {
  @Column('string') text!: string;

  @AfterInsert() announce() {
    orm.afterCommit(() => committed.push([this.text, Reflect.get(orm.context, 'tenant')]));
  }
}

/** Waits a little, so that requests overtake each other. */
@Injectable()
class SignIn implements CanActivate {
  async canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    const [tenant, user] = request.headers.caller.split('/').map(Number);
    await sleep(user % 7);
    request.user = { tenant, user };
    return true;
  }
}

class OrderView extends ResponseDto(Order, { pick: ['id', 'code', 'lines.id', 'lines.sku'] }) {}
class OrderQuery extends QueryDto(Order, { filter: ['code', 'lines.sku'], paging: 'offset' }) {}
class CreateOrder extends CreateDto(Order, { pick: ['*', 'lines'] }) {}
class UpdateOrder extends UpdateDto(Order, { pick: ['*', 'lines'] }) {}

@Controller('orders')
@UseGuards(SignIn)
class Orders extends CrudController(Order, {
  response: OrderView,
  list: OrderQuery,
  create: CreateOrder,
  update: UpdateOrder,
  delete: true,
}) {}

@Controller('codes')
@UseGuards(SignIn)
class Codes extends CrudController(Order, { response: OrderView, update: UpdateOrder, lookup: 'code' }) {}

@Controller('orders/:order/lines')
@UseGuards(SignIn)
class Lines extends CrudController(Line, {
  response: ResponseDto(Line),
  list: QueryDto(Line),
  create: CreateDto(Line),
  delete: true,
  parent: 'order',
}) {}

describe.each(platforms)('on %s, with one connection', (platform) => {
  @Controller('notes')
  @UseGuards(SignIn)
  class Notes extends CrudController(Note, {
    list: QueryDto(Note),
    create: CreateDto(Note),
    decorators: { create: platform === 'express' ? [UseInterceptors(NoFilesInterceptor())] : [] },
  }) {}

  let api: TestApp;
  const as = (caller: string) => (method: string, path: string, body?: unknown, etag?: string) =>
    api.exchange(method, path, { caller, ...(etag && { 'if-match': etag }) }, body);
  const [owner, colleague, stranger] = ['1/1', '1/2', '2/1'].map(as);

  beforeAll(async () => {
    api = await startApp({
      models: [Order, Line, Note],
      platform,
      controllers: [Orders, Codes, Lines, Notes],
      orm: { context: (request: any) => request.user ?? {}, pool: { min: 1, max: 1 } },
      setUp: (app) =>
        platform === 'fastify' &&
        (app as NestFastifyApplication).register(multipart, { attachFieldsToBody: 'keyValues' }),
    });
    ({ orm } = api);
  });

  it('filters within the tenant and the scope', async () => {
    await owner('POST', '/orders', { code: 'A', shared: true, org: 2, lines: [{ sku: 'x' }, { sku: 'xx' }] });
    await owner('POST', '/orders', { code: 'B', lines: [{ sku: 'xxx' }] });
    expect((await stranger('POST', '/orders', { code: 'A' })).status).toBe(201);
    expect((await owner('POST', '/orders', { code: 'A' })).body.message).toBe('Order with this code already exists.');
    const totals = [owner, colleague, stranger].map(
      async (call) => (await call('GET', '/orders?lines.sku[contains]=x&limit=1')).body.total,
    );
    expect(await Promise.all(totals)).toEqual([2, 1, 0]);
    expect([(await owner('GET', '/codes/A')).body.id, (await stranger('GET', '/codes/A')).body.id]).toEqual([1, 3]);
    expect(outline(api.document, bodySchema(api.document, '/orders'))).toBe('code, shared, lines[{sku}]');
  });

  it('answers 404 for a row that the caller cannot read, and 403 for one that they cannot write', async () => {
    const open = await owner('POST', '/orders', { code: 'open', shared: true });
    const closed = await owner('POST', '/orders', { code: 'closed', lines: [{ sku: 'closed' }] });
    for (const [call, { body, etag }, status] of [
      [stranger, open, 404],
      [colleague, closed, 404],
      [colleague, open, 403],
    ] as const) {
      const path = `/orders/${body.id}`;
      for (const tag of [undefined, etag]) {
        expect((await call('PATCH', path, { code: 'taken' }, tag)).status).toBe(status);
        expect((await call('PATCH', path, { lines: [{ sku: 'added' }] }, tag)).status).toBe(status);
        expect((await call('PATCH', `/codes/${body.code}`, { code: 'taken' }, tag)).status).toBe(status);
        expect((await call('DELETE', path, undefined, tag)).status).toBe(status);
      }
      for (const read of [path, `${path}/lines`])
        expect((await call('GET', read)).status).toBe(status === 403 ? 200 : 404);
      expect(await owner('GET', path)).toEqual({ status: 200, body, etag });
    }
    const lines = `/orders/${closed.body.id}/lines`;
    expect((await colleague('POST', lines, { sku: 'added' })).status).toBe(404);
    expect((await colleague('DELETE', `${lines}/${closed.body.lines[0].id}`)).status).toBe(404);
    expect((await owner('POST', lines, { sku: 'own' })).status).toBe(201);
  });

  it('changes nested lines under If-Match', async () => {
    const { body, etag } = await owner('POST', '/orders', { code: 'C', lines: [{ sku: 'a' }, { sku: 'b' }] });
    const path = `/orders/${body.id}`;
    const lines = [{ id: body.lines[0].id, sku: 'renamed' }, { sku: 'new' }];
    const changed = await owner('PATCH', path, { lines }, etag);
    expect(changed.body.lines).toEqual([lines[0], { id: expect.any(Number), sku: 'new' }]);
    expect((await owner('PATCH', path, { lines: [] }, etag)).status).toBe(412);
    const clash = await owner('PATCH', path, { lines: [{ sku: 'free' }, { sku: 'x' }] }, changed.etag);
    expect(clash.body.message).toBe('Line with this lines.1.sku already exists.');
    expect(await owner('GET', path)).toEqual(changed);
  });

  it('keeps 100 interleaved JSON and multipart requests in their tenants', async () => {
    committed.length = 0;
    const url = `${await api.app.getUrl()}/notes`;
    const tenantOf = (text: string) => 1 + (Number(text) % 5);
    // The body arrives late and in two parts, so its parser continues from the socket's events.
    async function* inParts(text: string, delay: number) {
      yield Buffer.from(text.slice(0, 5));
      await sleep(delay);
      yield Buffer.from(text.slice(5));
    }
    const send = async (index: number) => {
      const text = String(index);
      const caller = `${tenantOf(text)}/${index}`;
      const [type, body] =
        index % 2
          ? ['application/json', JSON.stringify({ text })]
          : [
              'multipart/form-data; boundary=b',
              `--b\r\nContent-Disposition: form-data; name="text"\r\n\r\n${text}\r\n--b--\r\n`,
            ];
      const headers = { caller, 'content-type': type };
      const streamed: object = { body: inParts(body, index % 11), duplex: 'half' };
      const response = await fetch(url, { method: 'POST', headers, ...streamed });
      expect([response.status, await response.json()]).toMatchObject([201, { text }]);
      const seen = (await as(caller)('GET', '/notes?limit=100')).body.items.map((note: Note) => note.text);
      expect(seen).toContain(text);
      expect(new Set(seen.map(tenantOf))).toEqual(new Set([tenantOf(text)]));
    };
    await Promise.all(Array.from({ length: 100 }, (_, index) => send(index)));

    const stored = await orm.acrossTenants(() => orm.repository(Note).find());
    expect([stored.length, committed.length]).toEqual([100, 100]);
    expect(stored.filter(({ text, org }) => org !== tenantOf(text))).toEqual([]);
    expect(committed.filter(([text, tenant]) => tenant !== tenantOf(text))).toEqual([]);
  });
});
