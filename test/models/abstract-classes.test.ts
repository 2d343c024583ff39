import { Body, Controller, Get, Post } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import {
  Column,
  CreateDto,
  InjectRepository,
  ManyToOne,
  Model,
  Orm,
  OrmModule,
  Repository,
  Returns,
  scanModels,
} from 'nestjs-heirloom';
import type { Class, Generated, Managed, Ref } from 'nestjs-heirloom';
import request from 'supertest';
import { describe, expect, it } from 'vitest';
import { emptyDatabase, startApp } from '../nest/app';
import { openOrm, scratchDatabase } from '../support/database';
import { columnNamesIn, constraintsIn, tablesIn } from './inspect';

describe.each(['single-table', 'joined'] as const)('abstract classes, %s', (inheritance) => {
  function defineModels(abstract: boolean) {
    @Model({ inheritance, abstract })
    abstract class Payment {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
      @Column('integer') amount!: number;
      declare type: Managed<string>;
    }
    @Model({ inheritance, abstract })
    abstract class Electronic extends Payment {
      @Column('string', { unique: true }) reference!: string;
    }
    @Model()
    class Card extends Electronic {
      @Column('string') digits!: string;
    }
    @Model()
    class Wire extends Electronic {}
    @Model()
    class Refund {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
      @ManyToOne(() => Payment) payment!: Ref<Payment>;
      @ManyToOne(() => Electronic, { nullable: true, relatedName: 'routed' }) through!: Ref<Electronic> | null;
    }
    return { Payment, Electronic, Card, Wire, Refund };
  }

  it('have a repository, and relations point to them', async () => {
    const { Payment, Electronic, Card, Wire, Refund } = defineModels(true);
    const orm = await openOrm([Card, Wire, Refund]);
    const card = await orm.repository(Card).insert({ amount: 1, reference: 'a', digits: '42' });
    await orm.repository(Refund).insert({ payment: card.id, through: card.id });
    const refund = await orm.repository(Refund).get(1, { relations: ['payment', 'through'] });
    const found = await orm.repository(Electronic).find({ where: { reference: 'a' } });
    for (const row of [refund.payment, refund.through, ...found, await orm.repository(Payment).get(1)]) {
      expect(row).toBeInstanceOf(Card);
    }
    await expect(orm.repository(Wire).insert({ amount: 1, reference: 'a' })).rejects.toMatchObject({ status: 409 });
  });

  it('keep the schema and the rows that they had while concrete', async () => {
    const { url } = await scratchDatabase();
    const [before, after] = [defineModels(false), defineModels(true)];
    const old = await openOrm(Object.values(before), { url });
    await old.repository(before.Payment).insert({ amount: 5 });
    const fresh = await openOrm(Object.values(after));
    expect(await tablesIn(fresh)).toEqual(await tablesIn(old));
    for (const table of await tablesIn(old)) {
      expect(await columnNamesIn(fresh, table)).toEqual(await columnNamesIn(old, table));
      expect(await constraintsIn(fresh, table)).toEqual(await constraintsIn(old, table));
    }
    const orm = await openOrm(Object.values(after), { url });
    expect(await orm.repository(after.Payment).find()).toEqual([{ id: 1, amount: 5, type: 'Payment' }]);
  });

  it('are no variant of a request or of its documentation', async () => {
    const { Payment, Card, Wire } = defineModels(true);
    class NewPayment extends CreateDto(Payment) {}
    @Controller()
    class Payments {
      constructor(@InjectRepository(Payment) private readonly payments: Repository<any>) {}
      @Post() add(@Body() body: NewPayment) {
        return this.payments.insert(body);
      }
      @Get() @Returns([Payment]) list() {
        return this.payments.find();
      }
    }
    const models: Class[] = [Payment, Card, Wire];
    const app = await startApp({
      imports: [OrmModule.forRoot({ ...(await emptyDatabase()), models })],
      controllers: [Payments],
    });
    const post = (body: object) => request(app.getHttpServer()).post('/').send(body);
    for (const type of ['Payment', 'Electronic', undefined]) {
      const { status, text } = await post({ type, amount: 1 });
      expect([status, text]).toEqual([400, expect.stringContaining(type ? 'values: Card, Wire' : 'type is required')]);
    }
    await post({ type: 'Wire', amount: 1, reference: 'a' }).expect(201);
    const { schemas } = SwaggerModule.createDocument(app, new DocumentBuilder().build()).components!;
    expect(Object.keys((schemas!.NewPayment as any).discriminator.mapping)).toEqual(['Card', 'Wire']);

    await app.get(Orm).sql`INSERT INTO payments (amount, type) VALUES (7, 'Payment')`;
    const { body } = await request(app.getHttpServer()).get('/').expect(200);
    expect(body).toContainEqual({ id: 2, amount: 7, type: 'Payment' });
  });

  it('need no place among the values of the discriminator', () => {
    @Model({ inheritance, abstract: true })
    abstract class Shape {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
      @Column('enum', { values: ['Circle'] }) type!: Managed<'Circle'>;
    }
    expect(scanModels([Shape]).model(Shape).abstract).toBe(true);
  });
});
