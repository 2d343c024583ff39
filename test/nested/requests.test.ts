import { Body, Controller, Param, Patch, Post } from '@nestjs/common';
import { Expose } from 'class-transformer';
import {
  CreateDto,
  CrudController,
  Derived,
  DtoBody,
  ManyToMany,
  Model,
  Orm,
  ResponseDto,
  Returns,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Many } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { bodySchema, outline, startApp, violations } from '../http/app';
import { plain, pluck } from '../repository/support';
import { Customer, Keyed, Line, models, Order, Part, Tag } from '../types/orders';
import { seed } from './seed';

@Model()
class Article extends Keyed {
  @ManyToMany(() => Tag, { matchOn: ['name'], order: { name: 'asc' } })
  @Expose({ name: 'tagList', toClassOnly: true })
  tags!: Many<Tag>;
  @Derived({ list: 'tags.name' }) tagList!: Derived<string[]>;
}

class EditOrder extends UpdateDto(Order, {
  pick: ['title', 'lines', 'lines.parts', 'remarks', 'address', 'couriers'],
}) {}
class EditQuantities extends UpdateDto(Order, {
  pick: ['lines.quantity', 'couriers.id', 'couriers.leg.position', 'customer.email', 'tags.name'],
}) {}
class NewArticle extends CreateDto(Article, { pick: ['tags.name'] }) {}
class ArticleView extends ResponseDto(Article, { pick: ['tagList'] }) {}

@Controller()
class Routes {
  constructor(private readonly orm: Orm) {}

  @Patch('orders/:id')
  edit(@Param('id') id: string, @Body() body: EditOrder) {
    return this.orm.repository(Order).update(id, body);
  }

  @Patch('quantities/:id')
  count(@Param('id') id: string, @DtoBody(EditQuantities) body: EditQuantities) {
    return this.orm.repository(Order).update(id, body);
  }

  @Post('articles')
  @Returns(ArticleView)
  write(@Body() body: NewArticle) {
    return this.orm.repository(Article).insert(body, { as: ArticleView });
  }
}

@Controller('crud')
class Orders extends CrudController(Order, {
  response: ResponseDto(Order, { pick: ['lines.sku'] }),
  update: EditOrder,
}) {}

const { app, orm, patch, post, document } = await startApp({
  models: [...models, Article],
  controllers: [Routes, Orders],
});
const orders = orm.repository(Order);
beforeEach(() => seed(orm));

const linesOf = async (order: number) =>
  (await orders.related(order, 'lines').find()).map(({ sku, quantity, price }) => `${sku} ${quantity} ${price}`);
const refusal = async (path: string, body: object) => {
  const { status, body: answer } = await patch(path, body);
  expect(status).toBe(400);
  return answer.message;
};

describe('an UpdateDto with an owned list', () => {
  it('takes a stored child with any of its fields, and a new one with the required ones', async () => {
    const lines = [
      { id: 2, price: '1.5', parts: [{ type: 'Screw', name: 'm3', length: 8 }] },
      { sku: 'D', quantity: 2 },
    ];
    expect(
      (await patch('/orders/1', { lines, remarks: [{ no: 1, text: 'a' }], address: { city: 'Ulm' } })).status,
    ).toBe(200);
    expect(await linesOf(1)).toEqual(['B 1 1.50', 'D 2 0.00']);
    const again = {
      lines: [{ id: 2, parts: [{ id: 1, name: 'm4' }] }, 4],
      remarks: [{ no: 1 }],
      address: { id: 1, street: 'Main' },
    };
    expect((await patch('/orders/1', again)).status).toBe(200);
    expect(plain(await orm.repository(Part).find())).toMatchObject([{ name: 'm4', length: 8 }]);
    expect((await patch('/orders/1', { title: 'x' })).status).toBe(200);
    expect(await linesOf(1)).toHaveLength(2);
    expect((await patch('/orders/1', { lines: [], address: null })).status).toBe(200);
    expect(await linesOf(1)).toEqual([]);
  });

  it('answers with the path that was sent', async () => {
    expect(await refusal('/orders/1', { lines: null })).toEqual(['lines must be an array']);
    expect(await refusal('/orders/1', { lines: [{ id: 1 }, { sku: 'D' }] })).toEqual(['lines.1.quantity is required']);
    expect(await refusal('/orders/1', { lines: [{ id: 1 }, { id: 1 }] })).toEqual([
      'lines.1.id must not repeat an earlier row of the list',
    ]);
    expect(await refusal('/orders/1', { lines: [{ id: 3 }] })).toEqual([
      expect.stringMatching(/^lines.0.id must name a row/),
    ]);
    expect(await refusal('/orders/1', { remarks: [{ no: 5 }] })).toEqual(['remarks.0.text is required']);
    expect(await refusal('/orders/1', { couriers: [1] })).toEqual(['couriers.0.leg.position is required']);
    expect((await patch('/orders/1', { lines: [{ id: 1, version: 7 }] })).status).toBe(409);
  });

  it('changes only what it picks, at every depth', async () => {
    await orders.update(1, {
      couriers: [{ id: 1, leg: { position: 1 } }],
      tags: ['a'],
      customer: { email: 'a', name: 'A' },
    });
    const { status } = await patch('/quantities/1', {
      title: 'no',
      remarks: [{ no: 1, text: 'no' }],
      lines: [{ id: 1, quantity: 5, sku: 'no', price: '0', order: 2, parts: [{ name: 'no' }], tags: ['no'] }, 2],
      couriers: [{ id: 1, name: 'no', leg: { position: 2, paid: true, order: 2, courier: 2 } }],
      tags: [
        { name: 'a', color: 'no' },
        { id: 1, name: 'b', color: 'no' },
      ],
      customer: { email: 'a', name: 'no', orders: [2] },
    });
    expect(status).toBe(200);
    const all = await orders.find({
      relations: ['lines.parts', 'lines.tags', 'remarks', 'couriers', 'tags', 'customer'],
    });
    expect(JSON.stringify(all)).not.toContain('"no"');
    expect([await linesOf(1), pluck(all[0].tags), all[1].customer]).toEqual([
      ['A 5 7.00', 'B 1 7.00'],
      ['b', 'a'],
      null,
    ]);
    expect(plain(all[0].couriers)).toMatchObject([{ id: 1, leg: { position: 2, paid: false } }]);
    expect((await patch('/orders/1', { lines: [{ id: 1, order: 2 }] })).status).toBe(200);
    expect((await orm.repository(Line).get(1)).order.id).toBe(1);
  });

  it('is guarded by If-Match in a CrudController, also where only a child changes', async () => {
    const url = `${await app.getUrl()}/crud/1`;
    const headers = { 'content-type': 'application/json', 'if-match': (await fetch(url)).headers.get('etag')! };
    const send = (sku: string) =>
      fetch(url, { method: 'PATCH', headers, body: JSON.stringify({ lines: [{ id: 1, sku }, 2] }) });
    expect(await (await send('X')).json()).toEqual({ lines: [{ sku: 'B' }, { sku: 'X' }] });
    expect((await send('Y')).status).toBe(412);
  });

  it('is documented as it is validated', () => {
    const schema = bodySchema(document, '/orders/{id}', 'patch');
    expect(outline(document, schema)).toContain('lines[{id, sku, quantity, price, version, parts[');
    const fits = (body: object) => violations(document, schema, body).length === 0;
    expect([{ id: 1 }, { sku: 'a', quantity: 1 }, { sku: 'a' }].map((line) => fits({ lines: [line] }))).toEqual([
      true,
      true,
      false,
    ]);
    expect([fits({ lines: null }), fits({ address: null }), fits({ couriers: [{ id: 1, leg: {} }] })]).toEqual([
      false,
      true,
      true,
    ]);
  });
});

describe('a DTO with matchOn', () => {
  it('takes bare values under the name that the response has too', async () => {
    await orm.repository(Tag).insert({ name: 'b' });
    expect((await post('/articles', { tagList: ['b', 'a', { name: '1' }] })).body).toEqual({
      tagList: ['1', 'a', 'b'],
    });
    expect(await orm.repository(Tag).count()).toBe(3);
    expect((await post('/articles', { tagList: ['far too long a name', 1, null] })).status).toBe(400);
  });

  it('links a to-one by its bare value, and creates nothing that needs more than it picks', async () => {
    await orm.repository(Customer).insert({ email: 'a', name: 'A' });
    expect((await patch('/quantities/1', { customer: 'a' })).body.customer).toEqual({ id: 1 });
    expect(await refusal('/quantities/1', { customer: 'b' })).toEqual(['customer.name is required']);
    expect((await patch('/quantities/1', { customer: null })).body.customer).toBeNull();
  });

  it('documents the bare value', () => {
    const fits = (path: string, method: string, body: object) =>
      violations(document, bodySchema(document, path, method), body).length === 0;
    const lists = [['a', { name: 'b' }], [1], [{}], ['far too long a name']];
    expect(lists.map((tagList) => fits('/articles', 'post', { tagList }))).toEqual([true, false, false, false]);
    expect(['a', null, 1].map((customer) => fits('/quantities/{id}', 'patch', { customer }))).toEqual([
      true,
      true,
      false,
    ]);
  });
});
