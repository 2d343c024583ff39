// `as`, and the kinds of key and column that need more than the usual.
import { Body, Controller, Get, Param, Post } from '@nestjs/common';
import { ApiOkResponse, ApiProperty, PickType } from '@nestjs/swagger';
import { Exclude } from 'class-transformer';
import {
  Column,
  Computed,
  CreateDto,
  Dto,
  Inherit,
  ManyToMany,
  ManyToOne,
  Model,
  OneToOne,
  Orm,
  PrimaryKey,
  QueryError,
  ResponseDto,
  Returns,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Many, Ref } from 'nestjs-heirloom';
import { countQueries } from 'nestjs-heirloom/testing';
import { randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { bodySchema, responseSchema, startApp, type TestApp, violations } from '../http/app';
import { openOrm } from '../support/database';
import { captureLogs } from '../support/logs';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

describe('as', () => {
  @Model()
  class Shop extends Keyed {
    @Column('string') name!: string;
    @Column('string', { default: 'Main St' }) street!: Generated<string>;
  }

  @Model()
  class Label extends Keyed {
    @Column('string') text!: string;
    @Column('string', { default: 'red' }) colour!: Generated<string>;
  }

  @Model({ softDelete: 'deletedAt' })
  class Ware extends Keyed {
    @Column('string', { unique: true }) name!: string;
    @Column('integer', { default: 2 }) stock!: Generated<number>;
    @Column('text', { default: 'long' }) essay!: Generated<string>;
    @Column('datetime', { nullable: true }) deletedAt!: Date | null;
    @ManyToOne(() => Shop) shop!: Ref<Shop>;
    @ManyToMany(() => Label) labels!: Many<Label>;

    @Computed('string', { needs: ['stock', 'shop.name'] })
    get offer(): string {
      return `${this.stock} at ${(this.shop as Shop).name}`;
    }
  }

  class WareView extends ResponseDto(Ware, { pick: ['name', 'offer', 'labels.text'] }) {}

  it("reads the DTO's columns, the keys and what computed fields need, in every call that takes it", async () => {
    const wares = (await openOrm([Ware])).repository(Ware);
    const options = { as: WareView };
    const input = { name: 'Pen', shop: { name: 'Corner' }, labels: [{ text: 'new' }] };
    const streamed: unknown[] = [];
    const inserted = await wares.insert(input, options);
    for await (const row of wares.stream(options)) streamed.push(row);
    const reads = [
      await wares.get(1, options),
      (await wares.find(options))[0],
      (await wares.findAndCount(options))[0][0],
      (await wares.page(options)).items[0],
      await wares.findOne({ ...options, where: { name: 'Pen' } }),
      await wares.first(options),
      await wares.last(options),
      streamed[0],
    ];
    const row = { id: 1, name: 'Pen', stock: 2, shop: { id: 1, name: 'Corner' }, labels: [{ id: 1, text: 'new' }] };
    for (const read of reads) expect(JSON.parse(JSON.stringify(read))).toEqual(row);

    const writes = [
      inserted,
      await wares.update(1, { essay: 'longer' }, options),
      await wares.save(await wares.get(1), options),
      await wares.upsert({ name: 'Pen', shop: 1 }, { conflict: ['name'], ...options }),
      (await wares.getOrCreate({ name: 'Pen' }, { shop: 1 }, options))[0],
      await wares.delete(1).then(() => wares.restore(1, options)),
    ];
    for (const written of writes)
      expect(written).toMatchObject({ name: 'Pen', offer: '2 at Corner', labels: [{ text: 'new' }] });
  });

  it('needs no join for a to-one that is not expanded, and takes mapped and hand-written classes', async () => {
    const statements = captureLogs();
    const orm = await openOrm([Ware], { logging: true });
    const wares = orm.repository(Ware);
    await wares.insert({ name: 'Pen', shop: { name: 'Corner' } });
    class Written {
      @ApiProperty() stock!: number;
      @ApiProperty() notAField!: string;
    }
    const read = async (as: any) => JSON.parse(JSON.stringify(await wares.get(1, { as })));
    expect(await read(PickType(ResponseDto(Ware), ['shop']))).toEqual({ id: 1, shop: { id: 1 } });
    expect(statements.at(-1)).toMatch(/select .*shop_id/i);
    expect(statements.at(-1)).not.toMatch(/join|essay/i);
    expect(await read(Written)).toEqual({ id: 1, stock: 2 });
    expect(await countQueries(orm, () => read(WareView))).toBe(2);
    await expect(read(ResponseDto(Shop))).rejects.toThrow(
      new QueryError('ShopResponse is a DTO of Shop, so it cannot shape rows of Ware.', { model: 'Ware' }),
    );
  });
});

describe('over HTTP', () => {
  @Model()
  class Seat {
    declare [PrimaryKey]?: 'row' | 'number';
    @Column('string', { primaryKey: true }) row!: string;
    @Column('integer', { primaryKey: true }) number!: number;
  }

  @Model({ softDelete: 'deletedAt' })
  class Country extends Keyed {
    @Column('string', { unique: true }) name!: string;
    @Column('datetime', { nullable: true }) deletedAt!: Date | null;
  }

  @Model()
  class Currency extends Keyed {
    @Column('string', { unique: true }) code!: string;
  }

  class Noted extends Keyed {
    @Column('string', { default: 'public' }) note!: Generated<string>;
  }

  @Model()
  class Guest extends Inherit(Noted) {
    @Column('string', { hidden: true, default: 'private' }) declare note: Generated<Hidden<string>>;
    @Column('string', { hidden: true, default: 'server' }) @Exclude({ toClassOnly: true }) token!: Generated<
      Hidden<string>
    >;
    @Column('text', { unique: true, nullable: true }) motto!: string | null;
    @Column('string', { columnType: 'inet', nullable: true }) host!: string | null;
    @Column('json', { nullable: true }) extra!: unknown;
    @ManyToOne(() => Seat, { skipReverse: true, nullable: true }) seat!: Ref<Seat> | null;
    @ManyToOne(() => Country, { skipReverse: true }) country!: Ref<Country>;
    @ManyToOne(() => Currency, { skipReverse: true, references: 'code', nullable: true })
    currency!: Ref<Currency> | null;
    declare badge: Ref<Badge> | null;
  }

  @Model()
  class Badge {
    declare [PrimaryKey]?: 'guest';
    @OneToOne(() => Guest, { primaryKey: true, relatedName: 'badge' }) guest!: Ref<Guest>;
    @Column('string') colour!: string;
  }

  class CreateGuest extends CreateDto(Guest, { pick: ['*', 'badge'] }) {}
  class GuestView extends ResponseDto(Guest, { pick: ['seat', 'country.name', 'badge.colour', 'extra'] }) {}
  const guestById = { transform: (id: string) => ({ id: Number(id) }) };

  @Controller()
  class Routes {
    constructor(private readonly orm: Orm) {}

    @Post('guests')
    @Returns(GuestView)
    create(@Body() body: CreateGuest) {
      return this.orm.repository(Guest).insert(body, { as: GuestView });
    }

    @Get('guests/:id')
    @Returns(GuestView)
    get(@Param('id', guestById) { id }: Guest) {
      return this.orm.repository(Guest).get(id, { as: GuestView });
    }

    @Get('guests/:id/flat')
    @ApiOkResponse({ type: Object })
    @Returns(ResponseDto(Guest))
    flat(@Param('id') id: number) {
      return this.orm.repository(Guest).get(id, { as: ResponseDto(Guest) });
    }

    @Get('noted')
    @Returns(ResponseDto(Noted))
    noted() {
      return this.orm.repository(Guest).get(1, { select: ['note'] });
    }

    @Get('badges')
    @Returns([Badge])
    badges() {
      return this.orm.repository(Badge).find({ as: Dto(Badge) });
    }

    @Get('stream')
    @Returns([ResponseDto(Seat, { pick: ['row'] })])
    stream() {
      return this.orm.repository(Seat).stream();
    }
  }

  let api: TestApp;
  const seat = { row: 'A', number: 1 };
  beforeAll(async () => {
    api = await startApp({ models: [Guest, Badge], controllers: [Routes] });
    await api.orm.repository(Seat).insert(seat);
    await api.orm.repository(Country).insert({ name: 'Chile' });
    await api.orm.repository(Currency).insert({ code: 'CLP' });
  });
  const documented = async (path: string, route: string) => {
    const { body } = await api.get(path);
    expect(violations(api.document, responseSchema(api.document, route, 'get'), body)).toEqual([]);
    return body;
  };

  it('composite keys, references and one-to-ones go in and come out', async () => {
    const guest = { seat, country: 1, currency: { code: 'CLP' }, badge: { colour: 'blue' }, token: 'forged' };
    expect(violations(api.document, bodySchema(api.document, '/guests'), guest)).toEqual([]);
    expect((await api.post('/guests', guest)).body).toEqual({
      seat,
      country: { name: 'Chile' },
      badge: guest.badge,
      extra: null,
    });
    expect(await documented('/guests/1/flat', '/guests/{id}/flat')).toMatchObject({ seat, currency: { code: 'CLP' } });
    expect(responseSchema(api.document, '/guests/{id}/flat', 'get').$ref).toMatch(/GuestResponse$/);
    expect(await documented('/badges', '/badges')).toMatchObject([
      { colour: 'blue', guest: { id: 1, country: { name: 'Chile' } } },
    ]);
    expect((await api.orm.repository(Guest).get(1, { select: ['token'] })).token).toBe('server');

    expect((await api.post('/guests', { country: 1, currency: 'CLP' })).body).toMatchObject({
      seat: null,
      badge: null,
    });
    expect((await documented('/guests/2/flat', '/guests/{id}/flat')).currency).toEqual({ code: 'CLP' });
    expect((await api.post('/guests', { country: 1, seat: 'A' })).body.message).toEqual([
      'seat must be an object with row and number',
    ]);
  });

  it("a parent's DTO does not send what the row's own class hides", async () => {
    expect((await api.get('/noted')).body).toEqual({ id: 1 });
  });

  it('what only PostgreSQL can judge is still a 400', async () => {
    for (const change of [{ host: 'nowhere' }, { motto: randomBytes(9000).toString('base64') }]) {
      expect((await api.post('/guests', { country: 1, ...change })).status).toBe(400);
    }
  });

  it('each row of a stream is shaped', async () => {
    const response = await fetch(`${await api.app.getUrl()}/stream`);
    expect(await response.text()).toMatch(/^\[?\{"row":"A"\}\]?\s*$/);
  });

  it('the schema allows the null that a soft-deleted row leaves', async () => {
    await api.orm.repository(Country).delete(1);
    expect((await documented('/guests/1', '/guests/{id}')).country).toBeNull();
  });
});
