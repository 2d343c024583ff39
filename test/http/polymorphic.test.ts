import SwaggerParser from '@apidevtools/swagger-parser';
import { Body, Controller, Get, Post, ValidationPipe } from '@nestjs/common';
import { IsBoolean, IsLowercase, IsOptional } from 'class-validator';
import {
  Column,
  Computed,
  CreateDto,
  Dto,
  DtoBody,
  ManyToOne,
  Model,
  OneToMany,
  Orm,
  ResponseDto,
  Returns,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { bodySchema, outline, responseSchema, startApp, type TestApp, violations } from './app';

describe.each(['single-table', 'joined'] as const)('DTOs of a %s hierarchy', (inheritance) => {
  @Model()
  class Order {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @OneToMany(() => Payment, 'order') payments!: Many<Payment>;
    @ManyToOne(() => Payment, { nullable: true, skipReverse: true }) deposit!: Ref<Payment> | null;
  }

  @Model({ inheritance, discriminator: 'kind' })
  class Payment {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('integer') amount!: number;
    @ManyToOne(() => Order, { nullable: true }) order!: Ref<Order> | null;
  }

  @Model({ discriminatorValue: 'card' })
  class Card extends Payment {
    @Column('string', { maxLength: 4 }) digits!: string;
    @Column('string', { hidden: true, nullable: true }) cvc!: Hidden<string> | null;

    @Computed('string', { needs: ['digits'] })
    get masked(): string {
      return `**${this.digits}`;
    }
  }

  @Model({ discriminatorValue: 'wire' })
  class Wire extends Payment {
    @Column('date') due!: string;
  }

  class CreatePayment extends CreateDto(Payment) {
    @IsOptional() @IsBoolean() notify?: boolean;
  }
  class PaymentView extends ResponseDto(Payment, { omit: ['id', 'order'] }) {}
  class CreateOrder extends CreateDto(Order, { depth: 1 }) {}
  class OrderView extends ResponseDto(Order, {
    depth: 1,
    omit: ['id', 'payments.id', 'payments.order', 'deposit.id'],
  }) {}

  @Controller()
  class Routes {
    constructor(private readonly orm: Orm) {}

    @Post('payments')
    @Returns(PaymentView)
    create(@Body() { notify: _, ...body }: CreatePayment) {
      return this.orm.repository(Payment).insert(body, { as: PaymentView });
    }

    @Post('models')
    models(@DtoBody([Payment]) body: Payment[]) {
      return body.map((payment) => payment.constructor.name);
    }

    @Post('cards')
    @Returns(ResponseDto(Card, { pick: ['kind' as never, 'masked'] }))
    createCard(@Body() body: Card) {
      return this.orm.repository(Card).insert(body);
    }

    @Get('payments')
    @Returns([Payment])
    list() {
      return this.orm.repository(Payment).find({ as: Dto(Payment) });
    }

    @Post('orders')
    @Returns(OrderView)
    createOrder(@Body() body: CreateOrder) {
      return this.orm.repository(Order).insert(body, { as: OrderView });
    }

    @Get('orders')
    @Returns([Order])
    orders() {
      return this.orm.repository(Order).find();
    }
  }

  let api: TestApp;
  beforeAll(async () => {
    const setUp = (app: any) => app.useGlobalPipes(new ValidationPipe({ whitelist: true }));
    api = await startApp({ models: [Payment, Card, Wire], controllers: [Routes], setUp });
  });
  const card = { kind: 'card', amount: 1, digits: '4242' };
  const wire = { kind: 'wire', amount: 2, due: '2031-03-01' };
  const cash = { kind: 'Payment', amount: 3 };
  const expectDocumented = (path: string, method: string, body: unknown) =>
    expect(violations(api.document, responseSchema(api.document, path, method), body)).toEqual([]);

  it('insert the subclass that is sent, and answer with its fields', async () => {
    for (const [sent, answer] of [
      [card, { ...card, masked: '**4242' }],
      [wire, wire],
      [cash, cash],
    ]) {
      const { body } = await api.post('/payments', {
        digits: '0000',
        due: '2000-01-01',
        cvc: '123',
        notify: true,
        ...sent,
      });
      expect(body).toEqual(answer);
      expectDocumented('/payments', 'post', body);
    }
    const stored = await api.orm.repository(Payment).find({ order: { id: 'asc' } });
    expect(stored.map((payment) => payment.constructor)).toEqual([Card, Wire, Payment]);
    expect((await api.post('/models', [wire, card])).body).toEqual(['Wire', 'Card']);

    const { body, text } = await api.get('/payments');
    expect(body).toHaveLength(3);
    expect(text).not.toContain('cvc');
    expectDocumented('/payments', 'get', body);
  });

  it.each([
    [
      { kind: 'card', amount: 1, due: '2031-03-01', notify: 1 },
      ['digits is required', 'notify must be a boolean value'],
    ],
    [
      { ...wire, amount: 'x', due: '2031-02-30' },
      ['amount must be an integer number', 'due must be a real date in the form YYYY-MM-DD'],
    ],
    [{ kind: 'cheque', amount: 1 }, ['kind must be one of the following values: Payment, card, wire']],
    [{ kind: ['card'], amount: 1 }, ['kind must be one of the following values: Payment, card, wire']],
    [{ amount: 1 }, ['kind is required']],
  ])('validate by the discriminator: %j', async (body, messages) => {
    expect((await api.post('/payments', body)).body.message.toSorted()).toEqual(messages);
    expect(violations(api.document, bodySchema(api.document, '/payments'), body)).not.toEqual([]);
  });

  it("do not let a client change a subclass's kind", async () => {
    expect((await api.post('/cards', { ...card, kind: 'wire' })).body).toEqual({ kind: 'card', masked: '**4242' });
  });

  it('work in relations, loaded or not', async () => {
    const request = { payments: [wire, card], deposit: cash };
    expect(violations(api.document, bodySchema(api.document, '/orders'), request)).toEqual([]);
    const { body } = await api.post('/orders', request);
    expect(body).toEqual({ payments: [wire, { ...card, masked: '**4242' }], deposit: { ...cash, order: null } });
    expectDocumented('/orders', 'post', body);
    expectDocumented('/orders', 'post', (await api.post('/orders', {})).body);
    expect((await api.post('/orders', { deposit: { id: 1 } })).body.deposit).toMatchObject(card);
    expectDocumented('/orders', 'get', (await api.get('/orders')).body);
    expect((await api.post('/orders', { payments: [{ ...card, digits: 1 }] })).body.message).toEqual([
      'payments.0.digits must be a string',
    ]);
  });

  it('are a oneOf with a discriminator', async () => {
    await SwaggerParser.validate(structuredClone(api.document));
    const { schemas } = api.document.components;
    const refs = ['Payment', 'Card', 'Wire'].map((name) => `#/components/schemas/PaymentView${name}`);
    expect(schemas.PaymentView.oneOf).toEqual(refs.map(($ref) => ({ $ref })));
    expect(schemas.PaymentView.discriminator).toEqual({
      propertyName: 'kind',
      mapping: { Payment: refs[0], card: refs[1], wire: refs[2] },
    });
    expect(refs.map(($ref) => outline(api.document, { $ref }))).toEqual([
      'amount, kind',
      'amount, kind, digits, masked',
      'amount, kind, due',
    ]);
    expect(schemas.CreatePaymentCard).toMatchObject({
      required: ['amount', 'kind', 'digits'],
      properties: { kind: { enum: ['card'] } },
    });
    expect(Object.keys(schemas).filter((name) => schemas[name].properties?.cvc && !name.startsWith('Create'))).toEqual(
      [],
    );
  });
});

it('a deep hierarchy, relations and rules of subclasses, and a proxy have DTOs too', async () => {
  @Model()
  class Vet {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string') name!: string;
  }
  @Model({ inheritance: 'joined' })
  class Animal {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string') name!: string;
  }
  @Model({ abstract: true })
  abstract class Pet extends Animal {
    @ManyToOne(() => Vet, { skipReverse: true }) vet!: Ref<Vet>;
  }
  @Model()
  class Dog extends Pet {
    @IsLowercase() declare name: string;
  }
  @Model()
  class Puppy extends Dog {
    @Column('integer') weeks!: number;
  }
  @Model({ proxy: true, where: { name: 'rex' } })
  class Rex extends Animal {
    @Computed('string', { needs: ['name'] })
    get call(): string {
      return `${this.name}!`;
    }
  }
  class CreateAnimal extends CreateDto(Animal, { depth: 1 }) {}
  class AnimalView extends ResponseDto(Animal, { pick: ['type', 'vet.name', 'weeks'] as never }) {}
  class DogView extends ResponseDto(Dog) {}
  class RexView extends ResponseDto(Rex) {}

  @Controller()
  class Routes {
    constructor(private readonly orm: Orm) {}

    @Post('animals')
    @Returns(AnimalView)
    create(@Body() body: CreateAnimal) {
      return this.orm.repository(Animal).insert(body, { as: AnimalView });
    }

    @Get('dogs')
    @Returns([DogView])
    dogs() {
      return this.orm.repository(Dog).find({ as: DogView });
    }

    @Get('rexes')
    @Returns([RexView])
    rexes() {
      return this.orm.repository(Rex).find({ as: RexView });
    }
  }

  const api = await startApp({ models: [Animal, Dog, Puppy, Rex], controllers: [Routes] });
  const post = async (body: object) => (await api.post('/animals', body)).body;
  const puppy = { type: 'Puppy', vet: { name: 'Ida' }, weeks: 9 };
  expect(await post({ ...puppy, name: 'fido' })).toEqual(puppy);
  expect(await post({ type: 'Animal', name: 'rex' })).toEqual({ type: 'Animal' });
  expect((await post({ type: 'Dog', name: 'Fido' })).message).toEqual([
    'name must be a lowercase string',
    'vet is required',
  ]);

  const expected = {
    '/dogs': [{ ...puppy, id: 1, name: 'fido', vet: { id: 1 } }],
    '/rexes': [{ id: 2, name: 'rex', type: 'Animal', call: 'rex!' }],
  };
  for (const [path, rows] of Object.entries(expected)) {
    const { body } = await api.get(path);
    expect([body, violations(api.document, responseSchema(api.document, path, 'get'), body)]).toEqual([rows, []]);
  }
  expect(api.logs).toEqual([]);
});
