import SwaggerParser from '@apidevtools/swagger-parser';
import {
  Body,
  type CanActivate,
  Controller,
  type ExecutionContext,
  Get,
  Headers,
  HttpCode,
  Injectable,
  Module,
  Param,
  ParseIntPipe,
  Post,
  Put,
  Scope,
  SetMetadata,
  UseGuards,
  ValidationPipe,
} from '@nestjs/common';
import { Reflector, RouterModule } from '@nestjs/core';
import { ApiOperation } from '@nestjs/swagger';
import { Transform } from 'class-transformer';
import {
  Column,
  CreateDto,
  CrudController,
  ManyToOne,
  Model,
  type Orm,
  getOrmToken,
  OrmModule,
  PrimaryKey,
  QueryDto,
  ResponseDto,
  Transactional,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Managed, Ref } from 'nestjs-heirloom';
import { Client } from 'pg';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { scratchDatabase, sqlAt } from '../support/database';
import { bodySchema, outline, platforms, responseSchema, startApp, type TestApp, violations } from './app';

@Model({ softDelete: 'deletedAt' })
class Shop {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
}

@Model({ softDelete: 'deletedAt', constraints: [{ unique: ['shop', 'slug'] }] })
class Item {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') slug!: string;
  @Column('string', { nullable: true }) @Transform(({ value }) => `${value}!`, { toClassOnly: true }) note!:
    string | null;
  @ManyToOne(() => Shop) shop!: Ref<Shop>;
  @Column('integer') shopId!: Generated<number>;
  @ManyToOne(() => Shelf, { nullable: true, name: ['shop_id', 'shelf_code'] }) shelf!: Ref<Shelf> | null;
  @Column('integer', { version: true }) version!: Managed<number>;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
}

@Model()
class Shelf {
  declare [PrimaryKey]?: 'shop' | 'code';
  @ManyToOne(() => Shop, { primaryKey: true }) shop!: Ref<Shop>;
  @Column('string', { primaryKey: true }) code!: string;
  @Column('integer', { default: 0 }) width!: Generated<number>;
}

@Model({ inheritance: 'joined' })
class Device {
  @Column('uuid', { primaryKey: true }) id!: Generated<string>;
  @Column('string') label!: string;
  @ManyToOne(() => Shelf) shelf!: Ref<Shelf>;
  @Column('integer', { version: true }) version!: Managed<number>;
}

@Model()
class Till extends Device {
  @Column('integer') drawers!: number;
}

const models = [Shop, Item, Shelf, Device, Till];

class ItemView extends ResponseDto(Item, { pick: ['id', 'slug', 'note', 'shop.name'] }) {}
class ItemQuery extends QueryDto(Item, { filter: ['slug', 'shop'], paging: 'offset' }) {}
class CreateItem extends CreateDto(Item) {}
class UpdateItem extends UpdateDto(Item) {}
const all = { response: ItemView, list: ItemQuery, create: CreateItem, update: UpdateItem, delete: true } as const;

/** Lets a request pass that names each of the handler's roles in a header. */
@Injectable()
class RoleGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext) {
    return context.switchToHttp().getRequest().headers.role === this.reflector.get('role', context.getHandler());
  }
}

@Injectable()
class OpenGuard implements CanActivate {
  canActivate = (context: ExecutionContext) => !context.switchToHttp().getRequest().headers.closed;
}

@Injectable()
class Journal {
  readonly entries: unknown[] = [];
}

@Controller('shops/:shop/items')
class Items extends CrudController(Item, { ...all, parent: 'shop' }) {}

@Controller({ path: 'shops/:shop/slugs', scope: Scope.REQUEST })
class Slugs extends CrudController(Item, { ...all, parent: 'shop', lookup: 'slug' }) {}

@Controller('custom')
class Custom extends CrudController(Item, {
  ...all,
  decorators: { delete: [UseGuards(RoleGuard), SetMetadata('role', 'admin')], create: [Transactional()] },
}) {
  constructor(private readonly journal: Journal) {
    super();
  }

  override get(id: number) {
    this.journal.entries.push(id);
    return super.get(id);
  }

  @Get('me')
  me() {
    return { me: true };
  }

  @ApiOperation({ summary: 'Lists' })
  override list(query: ItemQuery, @Headers('from') from?: string) {
    this.journal.entries.push(from);
    return super.list(query);
  }

  @HttpCode(200)
  override async create(body: CreateItem) {
    const item = await super.create(body);
    if (item.slug === 'undone') throw new Error('After the insert');
    return item;
  }

  @Put(':id')
  override update(@Param('id', ParseIntPipe) id: number, @Body() body: UpdateItem) {
    return super.update(id, body);
  }

  @UseGuards(OpenGuard)
  override delete(id: number) {
    return super.delete(id);
  }

  @Post(':id/copy')
  async copy(@Param('id') id: number) {
    return { of: (await this.get(id)).slug };
  }
}

const shelves = {
  response: ResponseDto(Shelf),
  create: CreateDto(Shelf),
  update: UpdateDto(Shelf),
  delete: true,
} as const;

@Controller('shelves')
class Shelves extends CrudController(Shelf, shelves) {}

@Controller('shops/:shop/shelves')
class ShopShelves extends CrudController(Shelf, { ...shelves, parent: 'shop' }) {}

@Controller('shelves/:shelfShop/:shelfCode/devices')
class Devices extends CrudController(Device, {
  response: ResponseDto(Device),
  list: QueryDto(Device),
  create: CreateDto(Device),
  update: UpdateDto(Device),
  parent: 'shelf',
}) {}

@Controller('tills')
class Tills extends CrudController(Till, { update: UpdateDto(Till), delete: true }) {}

const controllers = [Items, Slugs, Custom, Shelves, ShopShelves, Devices, Tills];

describe.each(platforms)('on %s', (platform) => {
  let api: TestApp;
  let made = 0;
  const addItem = (shop = 1) => api.orm.repository(Item).insert({ slug: `item-${++made}`, shop });
  const statusOf = async (...args: Parameters<TestApp['exchange']>) => (await api.exchange(...args)).status;

  beforeAll(async () => {
    const setUp = (app: TestApp['app']) =>
      platform === 'express' && app.useGlobalPipes(new ValidationPipe({ transform: true }));
    api = await startApp({ models, platform, controllers, providers: [Journal], setUp });
    await api.orm.repository(Shop).insert([{ name: 'One' }, { name: 'Two' }, { name: 'Closed' }]);
  });

  it('creates, lists, reads, changes and soft-deletes a row', async () => {
    const created = await api.post('/shops/1/items', { slug: 'kite', note: 'red' });
    expect(created).toMatchObject({ status: 201, body: { id: 1, slug: 'kite', note: 'red!', shop: { name: 'One' } } });
    expect(Object.keys(created.body)).toEqual(['id', 'slug', 'note', 'shop']);
    expect((await api.get('/shops/1/items?slug=kite')).body).toEqual({ items: [created.body], total: 1 });
    expect((await api.get('/shops/1/items/1')).body).toEqual(created.body);
    expect((await api.post('/shops/1/items', { slug: 'kite' })).status).toBe(409);
    expect((await api.post('/shops/1/items', {})).body.message).toEqual(['slug is required']);
    expect((await api.patch('/shops/1/items/1', { note: 'blue' })).body).toEqual({ ...created.body, note: 'blue!' });
    expect(await api.delete('/shops/1/items/1')).toMatchObject({ status: 204, text: '' });
    for (const method of ['GET', 'PATCH', 'DELETE']) expect(await statusOf(method, '/shops/1/items/1')).toBe(404);
    expect(await api.orm.repository(Item).count({ withDeleted: true })).toBe(1);
  });

  it('knows no row of another parent, and no parent that is missing or hidden', async () => {
    const [other, closed] = [await addItem(2), await addItem(3)];
    await api.orm.repository(Shop).delete(3);
    for (const path of [`1/items/${other.id}`, `1/slugs/${other.slug}`, `3/items/${closed.id}`]) {
      for (const method of ['GET', 'PATCH', 'DELETE']) expect(await statusOf(method, `/shops/${path}`)).toBe(404);
    }
    for (const shop of [3, 99]) {
      expect((await api.get(`/shops/${shop}/items`)).body.message).toBe(`There is no Shop with id ${shop}.`);
      expect((await api.post(`/shops/${shop}/items`, { slug: 'a' })).status).toBe(404);
    }
    expect((await api.get('/shops/1/items?shop=2')).body).toEqual({ items: [], total: 0 });
  });

  it('lets no body choose the parent, nor through a field that shares its column', async () => {
    const { body } = await api.post('/shops/1/items', { slug: 'fixed', shop: 2, shopId: 2 });
    expect(body.shop).toEqual({ name: 'One' });
    for (const move of [{ shop: 2 }, { shop: { id: 2 } }, { shopId: 2 }, { shop: null }]) {
      expect((await api.patch(`/shops/1/items/${body.id}`, move)).body).toEqual(body);
    }
    const shelf = { shop: 2, code: 'Z' };
    await api.orm.repository(Shelf).insert([shelf, { ...shelf, shop: 1 }]);
    expect((await api.patch(`/shops/1/items/${body.id}`, { shelf })).body.message).toEqual([
      expect.stringMatching(/^shelf must agree with shop/),
    ]);
    expect((await api.post('/shops/1/items', { slug: 'moved', shelf })).status).toBe(400);
    expect((await api.patch(`/shops/1/items/${body.id}`, { shelf: { ...shelf, shop: 1 } })).body).toEqual(body);
    expect(outline(api.document, bodySchema(api.document, '/shops/{shop}/items'))).toMatch(/^slug, note, shelf/);
  });

  it.each([
    ['PATCH', 'UPDATE items SET shop_id = 2 WHERE shop_id = $1'],
    ['DELETE', 'UPDATE items SET shop_id = 2 WHERE shop_id = $1'],
    [
      'PATCH',
      'WITH held AS (UPDATE items SET note = NULL WHERE shop_id = $1) UPDATE shops SET deleted_at = now() WHERE id = $1',
    ],
  ])('%s misses a row that loses its parent while it waits for %s', async (method, change) => {
    const shop = await api.orm.repository(Shop).insert({ name: 'Brief' });
    const { id } = await addItem(shop.id);
    const mover = new Client(api.url);
    await mover.connect();
    onTestFinished(() => mover.end());
    await mover.query('BEGIN');
    await mover.query(change, [shop.id]);
    const answer = statusOf(method, `/shops/${shop.id}/items/${id}`, {}, { note: 'late' });
    const waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()";
    await vi.waitUntil(async () => (await sqlAt(api.url, waiting)).length > 0, { timeout: 20_000 });
    await mover.query('COMMIT');
    expect(await answer).toBe(404);
    expect(await api.orm.repository(Item).get(id)).toMatchObject({ note: null, deletedAt: null });
  });

  it('finds a row by its lookup field within the parent', async () => {
    for (const shop of [2, 1]) await api.post(`/shops/${shop}/slugs`, { slug: 'a b' });
    expect((await api.patch('/shops/1/slugs/a%20b', { slug: 'ab' })).body).toMatchObject({
      slug: 'ab',
      shop: { name: 'One' },
    });
    expect((await api.get('/shops/1/slugs/a%20b')).body.message).toBe('There is no Item with slug a b.');
    expect((await api.delete('/shops/2/slugs/a%20b')).status).toBe(204);
  });

  it.each([
    ['/shops/1/items/x', 'id'],
    ['/shops/1/items/99999999999', 'id'],
    ['/shops/x/items/1', 'shop'],
    ['/shops/1/slugs/%00', 'slug'],
    ['/shelves/x/A', 'shop'],
    ['/shelves/1/A/devices/7', 'id'],
  ])('answers %s with a 400 that names %s', async (path, name) => {
    for (const method of ['GET', 'PATCH']) {
      expect((await api.send(method, path)).body).toMatchObject({
        statusCode: 400,
        message: [expect.stringMatching(`^${name} must`)],
      });
    }
  });

  it('takes composite keys, also of a parent, and serves a hierarchy', async () => {
    await api.post('/shelves', { shop: 2, code: 'A' });
    expect((await api.post('/shops/1/shelves', { code: 'A' })).body).toEqual({ shop: { id: 1 }, code: 'A', width: 0 });
    expect((await api.patch('/shelves/1/A', { width: 3 })).body.width).toBe(3);
    expect((await api.patch('/shops/2/shelves/A', { width: 4 })).body).toEqual({
      shop: { id: 2 },
      code: 'A',
      width: 4,
    });
    expect((await api.get('/shops/1/shelves/A')).body.width).toBe(3);

    const sent = { type: 'Till', label: 'Front', drawers: 2 };
    const till = await api.exchange('POST', '/shelves/1/A/devices', {}, sent);
    expect(till.body).toMatchObject({ ...sent, shelf: { shop: { id: 1 }, code: 'A' } });
    expect(
      violations(api.document, bodySchema(api.document, '/shelves/{shelfShop}/{shelfCode}/devices'), sent),
    ).toEqual([]);
    const { body: plain } = await api.post('/shelves/1/A/devices', { type: 'Device', label: 'Back' });
    expect((await api.get('/shelves/1/A/devices')).body.items).toHaveLength(2);
    expect((await api.get(`/shelves/2/A/devices/${plain.id}`)).status).toBe(404);
    expect((await api.delete(`/tills/${plain.id}`)).status).toBe(404);
    const path = `/shelves/1/A/devices/${till.body.id}`;
    const renamed = await api.exchange('PATCH', path, { 'if-match': till.etag }, { label: 'Side' });
    expect(renamed.body).toMatchObject({ label: 'Side', drawers: 2 });
    expect(await statusOf('PATCH', `/tills/${till.body.id}`, { 'if-match': till.etag }, { drawers: 3 })).toBe(412);
    expect(await statusOf('PATCH', `/tills/${till.body.id}`, { 'if-match': renamed.etag }, { drawers: 3 })).toBe(200);
    expect((await api.delete('/shelves/1/A')).status).toBe(409);
    expect((await api.delete('/shops/2/shelves/A')).status).toBe(204);
  });

  describe('an override', () => {
    it('keeps its route, gets a converted key, and stands behind the routes of its class', async () => {
      const { id, slug } = await addItem();
      expect((await api.get('/custom/me')).body).toEqual({ me: true });
      expect((await api.get(`/custom/${id}`)).body).toEqual({ id, slug, note: null, shop: { name: 'One' } });
      expect((await api.exchange('GET', `/custom?slug=${slug}`, { from: 'Kim' })).body.total).toBe(1);
      expect(api.app.get(Journal).entries).toEqual([id, 'Kim']);
      expect((await api.get('/custom?nothing=1')).status).toBe(400);
      expect((await api.post(`/custom/${id}/copy`)).body).toEqual({ of: slug });
    });

    it('is validated once, and runs inside the decorators of the options', async () => {
      expect(await api.post('/custom', { slug: 'once', shop: 1, shopId: 1, note: 'a' })).toMatchObject({
        status: 200,
        body: { note: 'a!' },
      });
      expect((await api.post('/custom', { slug: 1, shop: 1, shopId: 1 })).status).toBe(400);
      expect((await api.post('/custom', { slug: 'undone', shop: 1, shopId: 1 })).status).toBe(500);
      expect(await api.orm.repository(Item).exists({ where: { slug: 'undone' } })).toBe(false);
    });

    it('may bring a verb and parameters of its own', async () => {
      const { id } = await addItem();
      expect((await api.send('PUT', `/custom/${id}`, { note: 'b' })).body.note).toBe('b!');
      expect(await statusOf('PUT', `/custom/${id}`, { 'if-match': '"old"' }, {})).toBe(412);
      expect((await api.patch(`/custom/${id}`, {})).status).toBe(404);
    });

    it('keeps the guards of the options beside its own', async () => {
      const path = `/custom/${(await addItem()).id}`;
      expect(await statusOf('DELETE', path)).toBe(403);
      expect(await statusOf('DELETE', path, { role: 'admin', closed: 'yes' })).toBe(403);
      expect(await statusOf('DELETE', path, { role: 'admin' })).toBe(204);
    });

    it('keeps its OpenAPI', () => {
      const { get, post } = api.document.paths['/custom'];
      expect(get.summary).toBe('Lists');
      expect(get.parameters.map(({ name }: any) => name)).toEqual(expect.arrayContaining(['slug', 'offset', 'from']));
      expect(outline(api.document, responseSchema(api.document, '/custom', 'get'))).toBe(
        'items[{id, slug, note, shop{name}}], total',
      );
      expect(Object.keys(post.responses)).toEqual(['200', '400', '409']);
      expect(bodySchema(api.document, '/custom')).toEqual({ $ref: '#/components/schemas/CreateItem' });
      expect(bodySchema(api.document, '/custom/{id}', 'put')).toEqual({ $ref: '#/components/schemas/UpdateItem' });
    });
  });

  describe('an ETag', () => {
    const read = async () => {
      const path = `/shops/1/items/${(await addItem()).id}`;
      return { path, ...(await api.exchange('GET', path)) };
    };

    it('lets one of two changes through', async () => {
      const { path, etag } = await read();
      const answers = await Promise.all(
        ['a', 'b'].map((note) => api.exchange('PATCH', path, { 'if-match': etag }, { note })),
      );
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 412]);
      const winner = answers.find(({ status }) => status === 200)!;
      expect(await api.exchange('GET', path)).toEqual(winner);
      expect(await statusOf('DELETE', path, { 'if-match': etag })).toBe(412);
      expect(await statusOf('DELETE', path, { 'if-match': winner.etag })).toBe(204);
      expect(await statusOf('DELETE', path, { 'if-match': '*' })).toBe(404);
    });

    it.each([
      ['*', 200],
      ['"other", TAG', 200],
      ['W/"a,b",TAG', 200],
      ['W/TAG', 412],
      ['"*"', 412],
      ['nonsense', 412],
      ['', 412],
      ['OTHER', 412],
    ])('in If-Match: %s gives %i', async (header, status) => {
      const [{ path, etag }, other] = [await read(), await read()];
      const ifMatch = header.replace(/TAG|OTHER/, (word) => (word === 'TAG' ? etag : other.etag));
      expect(await statusOf('PATCH', path, { 'if-match': ifMatch }, { note: 'a' })).toBe(status);
    });

    it('leaves a stale version in the body a 409', async () => {
      const { path, etag } = await read();
      expect(await statusOf('PATCH', path, { 'if-match': etag }, { note: 'a', version: 7 })).toBe(409);
    });

    it('gives 304 only while the body is the same', async () => {
      const { path, etag } = await read();
      for (const tags of [etag, `"x", W/${etag}`]) {
        expect(await api.exchange('GET', path, { 'if-none-match': tags })).toEqual({
          status: 304,
          etag,
          body: undefined,
        });
      }
      await api.orm.repository(Shop).update(1, { name: 'Renamed' });
      // Without a Cache-Control of ours, fetch sends no-cache, for which Express never gives 304.
      const changed = await api.exchange('GET', path, { 'if-none-match': etag, 'cache-control': 'max-age=0' });
      expect(changed).toMatchObject({ status: 200, body: { shop: { name: 'Renamed' } } });
      expect(await statusOf('PATCH', path, { 'if-match': etag }, { note: 'a' })).toBe(200);
    });
  });

  it('documents the routes that were asked for, with each status and parameter', async () => {
    await SwaggerParser.validate(structuredClone(api.document));
    const operations = Object.entries<any>(api.document.paths).flatMap(([path, item]) =>
      Object.entries<any>(item).map(([method, operation]) => ({ path, method, ...operation })),
    );
    const describe = (id: RegExp) =>
      operations
        .filter(({ operationId }) => id.test(operationId))
        .map(
          ({ operationId, method, path, responses }) =>
            `${operationId} ${method} ${path} ${Object.keys(responses).join()}`,
        );
    expect(describe(/^(Items|Tills)_|Custom_delete|Slugs_get/)).toEqual([
      'Items_list get /shops/{shop}/items 200,400,404',
      'Items_create post /shops/{shop}/items 201,400,404,409',
      'Items_get get /shops/{shop}/items/{id} 200,304,400,404',
      'Items_update patch /shops/{shop}/items/{id} 200,400,404,409,412',
      'Items_delete delete /shops/{shop}/items/{id} 204,400,404,409,412',
      'Slugs_get get /shops/{shop}/slugs/{slug} 200,304,400,404',
      'Custom_delete delete /custom/{id} 204,400,401,403,404,409,412',
      'Tills_update patch /tills/{id} 200,400,404,409,412',
      'Tills_delete delete /tills/{id} 204,400,404,409,412',
    ]);
    expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
    for (const { path, parameters } of operations) {
      const names = parameters.filter((one: any) => one.in === 'path').map(({ name }: any) => name);
      expect(names).toEqual(path.match(/(?<={)\w+/g) ?? []);
    }
    const { parameters, responses } = api.document.paths['/shops/{shop}/items/{id}'].patch;
    expect(parameters.map(({ name, schema }: any) => `${name} ${schema.type}`)).toEqual([
      'shop integer',
      'id integer',
      'If-Match string',
    ]);
    expect(Object.keys(responses[200].headers)).toEqual(['ETag']);
    for (const path of ['/shops/x/items/1', '/shops/1/items/999']) {
      const { status, body } = await api.patch(path, {});
      expect(violations(api.document, responses[status].content['application/json'].schema, body)).toEqual([]);
    }
    expect((await api.get('/tills')).body.message).toBe('Cannot GET /tills');
  });
});

describe('at start-up', () => {
  let url: string;
  beforeAll(async () => void ({ url } = await scratchDatabase()));

  const mount = (path: string, base: any) => {
    @Controller(path)
    class Mounted extends base {}
    return Mounted;
  };
  const loosely = CrudController as (model: unknown, options: unknown) => unknown;

  it.each<[string, object, RegExp]>([
    ['items', {}, /no route/],
    ['items', { respons: ItemView }, /respons is not an option.*response/],
    ['items', { ...all, create: undefined }, /create is undefined.*import each other/],
    ['items', { ...all, delete: 'yes' }, /delete must be true or false/],
    ['items', { response: ItemView, decorators: { delete: [] } }, /decorators.delete.*Give the option delete/],
    ['items', { ...all, decorators: { remove: [] } }, /decorators.remove is not an option/],
    ['items', { list: ItemView }, /Extend QueryDto\(Item\)/],
    ['items', { list: QueryDto(Shop) }, /Extend QueryDto\(Item\)/],
    ['items', { create: CreateDto(Shop) }, /a DTO of Shop. Extend CreateDto\(Item\)/],
    ['items', { update: ItemView }, /a ResponseDto.*Extend UpdateDto\(Item\)/],
    ['items', { response: ResponseDto(Shop) }, /DTO of Shop, so it cannot shape rows of Item/],
    ['items', { ...all, parent: 'slug' }, /no to-one.*Name shop/],
    ['items', { ...all, parent: 'shop' }, /needs the route parameter :shop/],
    ['items', { ...all, lookup: 'slug' }, /not unique. Give it unique: true/],
    ['items', { ...all, lookup: 'slag' }, /no column.*slug/],
    ['shops/:id/items', all, /has the parameter :id/],
    [':shop', { create: CreateDto(Item, { pick: ['shop.name'] }), parent: 'shop' }, /Omit shop/],
  ])('refuses /%s with %o', async (path, options, message) => {
    const start = async () => startApp({ models, url, controllers: [mount(path, loosely(Item, options))] });
    await expect(start()).rejects.toThrow(message);
  });

  it('refuses a guard that Nest would leave out', async () => {
    class Guarded extends CrudController(Item, all) {
      @UseGuards(OpenGuard)
      override delete(id: number) {
        return super.delete(id);
      }
    }
    @Controller()
    class Again extends Guarded {
      override delete(id: number) {
        return super.delete(id);
      }
    }
    await expect(startApp({ models, url, controllers: [Again] })).rejects.toThrow(/Again.delete.*OpenGuard/);
  });

  it('keeps apart two controllers with one name and one base class, whose inherited routes come first', async () => {
    class Base extends CrudController(Shop, { response: ResponseDto(Shop) }) {
      @Get('me')
      me() {
        return { me: true };
      }
    }
    const api = await startApp({ models, url, controllers: [mount('shops', Base), mount('admin/shops', Base)] });
    expect(['/shops/{id}', '/admin/shops/{id}'].map((path) => api.document.paths[path].get.operationId)).toEqual([
      'Shops_Mounted_get',
      'AdminShops_Mounted_get',
    ]);
    expect((await api.get('/admin/shops/me')).body).toEqual({ me: true });
  });

  it("takes the parent from RouterModule's path, and works on a named connection", async () => {
    @Module({ controllers: [mount('items', CrudController(Item, { ...all, parent: 'shop', connection: 'archive' }))] })
    class Archive {}
    const archive = OrmModule.forRoot({
      name: 'archive',
      url: (await scratchDatabase()).url,
      models,
      synchronize: true,
    });
    const api = await startApp({
      models,
      url,
      imports: [archive, Archive, RouterModule.register([{ path: 'shops/:shop', module: Archive }])],
    });
    const orm = api.app.get<Orm>(getOrmToken('archive'));
    await orm.repository(Shop).insert({ name: 'Old' });
    const { body } = await api.post('/shops/1/items', { slug: 'a' });
    expect((await api.patch(`/shops/1/items/${body.id}`, { slug: 'b' })).body.slug).toBe('b');
    expect([await orm.repository(Item).count(), await api.orm.repository(Item).count()]).toEqual([1, 0]);
  });
});
