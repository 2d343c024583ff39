// Derived fields and search columns in DTOs, query strings and OpenAPI.
import { Body, Controller, Get, Post, Query } from '@nestjs/common';
import { ApiProperty, PickType } from '@nestjs/swagger';
import { Exclude, Expose, Transform } from 'class-transformer';
import { IsOptional } from 'class-validator';
import {
  Column,
  Computed,
  CreateDto,
  Current,
  Derived,
  Dto,
  ManyToMany,
  ManyToOne,
  Model,
  OneToMany,
  Orm,
  Paged,
  QueryDto,
  ResponseDto,
  Returns,
  serialize,
  sql,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Many, Ref, Search } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { bodySchema, resolve, responseSchema, routesFor, startApp, type TestApp, violations } from '../http/app';

const cents = { to: (value: number) => Math.round(value * 100), from: (value: number) => value / 100 };

@Model()
class Label {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
}

@Model()
class Placing {
  @Column('integer', { default: 1 }) rank!: Generated<number>;
}

@Model({ inheritance: 'single-table', order: { name: 'desc' } })
class Shop {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @Column('text', { default: '' }) about!: Generated<string>;
  @Column('search', { from: { name: 'A', about: 'B' } }) document!: Search;
  @OneToMany(() => Sale, 'shop') sales!: Many<Sale>;
  @ManyToMany(() => Label, { through: () => Placing }) labels!: Many<Label, { placing: Placing }>;

  @Derived({ count: 'sales', description: 'All sales', example: 3 }) saleCount!: Derived<number>;
  @Derived({ exists: 'sales' }) @Expose({ name: 'is_open' }) open!: Derived<boolean>;
  @Derived({ sum: 'sales.price' }) total!: Derived<string>;
  @Derived({ sum: 'sales.serial' }) serials!: Derived<string>;
  @Derived({ avg: 'sales.tip' }) meanTip!: Derived<number | null>;
  @Derived({ max: 'sales.at', example: new Date(0) }) lastSale!: Derived<Date | null>;
  @Derived({ list: 'sales.at', order: { at: 'asc' } }) times!: Derived<Date[]>;
  @Derived({ list: 'sales.receipt', order: { at: 'asc' } }) receipts!: Derived<Buffer[]>;
  @Derived({ max: 'labels.placing.rank' }) topRank!: Derived<number | null>;
  @Derived({ count: 'labels' }) @Exclude() labelCount!: Derived<number>;

  @Computed('boolean', { needs: ['saleCount'] })
  get busy(): boolean {
    return this.saleCount > 1;
  }
}

@Model()
class Kiosk extends Shop {
  @Derived({ min: 'sales.price' }) cheapest!: Derived<string | null>;
}

// Made while the model at the end of its paths does not exist yet.
class EarlyView extends PickType(ResponseDto(Shop), ['times', 'lastSale', 'receipts'] as const) {}
class ShopView extends ResponseDto(Shop) {}
class ShopQuery extends QueryDto(Shop, {
  filter: ['saleCount', 'open', 'total', 'lastSale', 'sales.gross'],
  sort: ['saleCount', 'lastSale', 'name'],
  search: 'document',
}) {}

@Model()
class Sale {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Shop) shop!: Ref<Shop>;
  @Column('decimal', { precision: 8, scale: 2 }) price!: string;
  @Column('bigint', { default: '9007199254740993' }) serial!: Generated<string>;
  @Column('integer', { transformer: cents }) tip!: number;
  @Column('datetime') at!: Date;
  @Column('binary', { default: Buffer.from('hi') }) receipt!: Generated<Buffer>;

  @Derived({ type: 'decimal', sql: (row) => sql`${row.price} * 2` }) gross!: Derived<string>;
  @Derived({ value: 'shop.name' })
  @Transform(({ value }) => value.toUpperCase(), { toPlainOnly: true })
  @ApiProperty({ description: 'In capitals' })
  shopName!: Derived<string | null>;
  @Derived({ value: 'shop.total' }) shopTotal!: Derived<string | null>;
}

@Model()
class Review {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { default: Current('locale') }) locale!: Generated<string>;
  @ManyToOne(() => Shop, { default: Current('shop') }) shop!: Generated<Ref<Shop>>;
  @Column('string', { nullable: true }) search!: string | null;
  @Column('search', { from: ['locale'] }) words!: Search;
}

class SaleView extends ResponseDto(Sale, { pick: ['gross', 'shopName', 'shopTotal', 'shop.saleCount'] }) {}
class SaleQuery extends QueryDto(Sale, { filter: ['shop.saleCount'], sort: ['shop.saleCount', 'gross'] }) {}
class Name extends ResponseDto(Shop, { pick: ['name'] }) {}
class NewShop extends CreateDto(Shop, { pick: ['name'] }) {}
class WholeShop extends Dto(Shop, { depth: 0 }) {}

@Controller()
class Shops {
  constructor(private readonly orm: Orm) {}

  @Get('shops') @Returns([ShopView]) list() {
    return this.orm.repository(Shop).find({ as: ShopView, order: { id: 'asc' } });
  }
  @Get('early') @Returns(EarlyView) early() {
    return this.orm.repository(Shop).get(1, { as: EarlyView });
  }
  @Get('unread') @Returns(ShopView) unread() {
    return this.orm.repository(Shop).get(1);
  }
  @Get('bare') bare() {
    return this.orm.repository(Shop).get(1, { select: { name: true, receipts: true, open: true, labelCount: true } });
  }
  @Get('names') @Returns(Paged(Name)) names(@Query() query: ShopQuery) {
    return this.orm.repository(Shop).page({ query, as: Name });
  }
  @Get('sales') @Returns(Paged(SaleView)) sales(@Query() query: SaleQuery) {
    return this.orm.repository(Sale).page({ query, as: SaleView });
  }
  @Post('whole') whole(@Body() body: WholeShop) {
    return body;
  }
  @Post('new') create(@Body() body: NewShop) {
    return body;
  }
}

const day = (number: number) => new Date(Date.UTC(2024, 0, number));
let api: TestApp;

beforeAll(async () => {
  const controllers = [Shops, routesFor([CreateDto(Shop), UpdateDto(Sale), CreateDto(Review)], 'body')];
  api = await startApp({ models: [Label, Shop, Kiosk, Sale, Review], controllers, http: { unknown: 'reject' } });
  await api.orm.repository(Shop).insert({
    name: 'Kites',
    labels: [{ name: 'toys' }],
    sales: [
      { price: '0.10', tip: 1, at: day(1) },
      { price: '0.20', tip: 2, at: day(2) },
    ],
  });
  await api.orm
    .repository(Kiosk)
    .insert({ name: 'Papers', about: 'a kite', sales: [{ price: '5', tip: 0, at: day(3) }] });
  await api.orm.repository(Shop).insert([{ name: 'Yarn', about: 'for a kite' }, { name: 'Empty' }]);
});

const properties = (schema: unknown) => resolve(api.document, schema).properties;

describe('a response DTO', () => {
  it('holds derived fields by default, in their JSON form, and fits its schema', async () => {
    const { body } = await api.get('/shops');
    expect(body[0]).toEqual({
      id: 1,
      type: 'Shop',
      name: 'Kites',
      about: '',
      saleCount: 2,
      is_open: true,
      total: '0.30',
      serials: '18014398509481986',
      meanTip: 1.5,
      lastSale: day(2).toISOString(),
      times: [day(1).toISOString(), day(2).toISOString()],
      receipts: ['aGk=', 'aGk='],
      topRank: 1,
      busy: true,
    });
    expect(body[1]).toMatchObject({ type: 'Kiosk', cheapest: '5.00', busy: false });
    expect(body[3]).toMatchObject({ saleCount: 0, is_open: false, meanTip: null, lastSale: null, times: [] });
    expect(violations(api.document, responseSchema(api.document, '/shops', 'get'), body)).toEqual([]);
  });

  it('documents the type that each path leads to', () => {
    const shop = api.document.components.schemas.ShopViewShop;
    expect(shop.properties).toMatchObject({
      saleCount: { type: 'integer', readOnly: true, description: 'All sales', example: 3 },
      is_open: { type: 'boolean', readOnly: true },
      total: { type: 'string', format: 'decimal', readOnly: true },
      meanTip: { type: 'number', nullable: true },
      lastSale: { type: 'string', format: 'date-time', nullable: true, example: '1970-01-01T00:00:00.000Z' },
      times: { type: 'array', items: { type: 'string', format: 'date-time' } },
      topRank: { type: 'integer', nullable: true },
    });
    const nullable = Object.keys(shop.properties).filter((name) => shop.properties[name].nullable);
    expect(nullable).toEqual(['meanTip', 'lastSale', 'topRank']);
    expect(shop.required).toEqual(expect.arrayContaining(['saleCount', 'lastSale', 'times']));
    expect(Object.keys(shop.properties)).not.toContain('document');
    expect(api.document.components.schemas.SaleView.properties).toMatchObject({
      gross: { type: 'string', format: 'decimal' },
      shopName: { type: 'string', nullable: true, description: 'In capitals' },
      shopTotal: { type: 'string', format: 'decimal', nullable: true },
    });
  });

  it('knows the types in a mapped type that was made before the path could be followed', async () => {
    expect(properties(responseSchema(api.document, '/early', 'get'))).toMatchObject({
      times: { type: 'array', items: { type: 'string', format: 'date-time' }, readOnly: true },
      lastSale: { type: 'string', format: 'date-time', nullable: true },
    });
    expect((await api.get('/early')).body.receipts).toEqual(['aGk=', 'aGk=']);
  });

  it('knows the types without a connection', async () => {
    @Model()
    class Entry {
      @Column('binary') bytes!: Buffer;
    }
    @Model()
    class Folder {
      @ManyToMany(() => Entry) entries!: Many<Entry>;
      @Derived({ list: 'entries.bytes' }) contents!: Derived<Buffer[]>;
    }
    expect(serialize({ contents: [Buffer.from('hi')] }, ResponseDto(Folder))).toEqual({ contents: ['aGk='] });
  });

  it('selects what it picks at any depth, and what a computed field needs', async () => {
    expect((await api.get('/sales?limit=1')).body.items).toEqual([
      { gross: '0.20', shopName: 'KITES', shopTotal: '0.30', shop: { saleCount: 2 } },
    ]);
    const Busy = ResponseDto(Shop, { pick: ['busy'] });
    expect(serialize(await api.orm.repository(Shop).get(1, { as: Busy }), Busy)).toEqual({ busy: true });
    const row = await api.orm.repository(Sale).get(1, { as: ResponseDto(Sale, { omit: ['shopTotal'] }) });
    expect(row.gross).toBe('0.20');
    expect(Reflect.get(row, 'shopTotal')).toBeUndefined();
  });

  it('leaves out what was not read, and what is computed from it, with a warning', async () => {
    expect((await api.get('/unread')).body).toEqual({ id: 1, type: 'Shop', name: 'Kites', about: '' });
    expect(api.logs.join()).toContain('Shops.unread left "saleCount" out');
  });

  it('never holds a search column', () => {
    const Wrong = ResponseDto(Shop, { pick: ['document'] as never });
    expect(() => serialize({}, Wrong)).toThrow('pick names "document", which is a search column');
  });
});

describe('a model without a DTO', () => {
  it('shows the derived fields that were selected', async () => {
    const { body } = await api.get('/bare');
    expect(body).toEqual({ id: 1, name: 'Kites', is_open: true, receipts: ['aGk=', 'aGk='] });
  });
});

describe('a request DTO', () => {
  it('offers neither derived fields nor search columns', () => {
    expect(Object.keys(api.document.components.schemas.CreateShopDtoShop.properties).sort()).toEqual([
      'about',
      'name',
      'type',
    ]);
    expect(Object.keys(properties(bodySchema(api.document, '/1')))).not.toContain('gross');
  });

  it('treats a derived field as it does a computed one', async () => {
    const [response] = (await api.get('/shops')).body;
    expect((await api.post('/whole', response)).body).toEqual({ id: 1, type: 'Shop', name: 'Kites', about: '' });
    expect((await api.post('/new', { name: 'a', busy: true, saleCount: 9 })).body.message).toEqual([
      'property busy should not exist',
      'property saleCount should not exist',
    ]);
  });

  it('makes a field with a default from the context optional, and shows no default', async () => {
    const schema = resolve(api.document, bodySchema(api.document, '/2'));
    expect(schema.required).toBeUndefined();
    expect(schema.properties.locale).not.toHaveProperty('default');
    const result = await CreateDto(Review)['~standard'].validate({});
    if (result.issues) throw new Error(result.issues[0].message);
    const review = await api.orm.withContext({ locale: 'fr', shop: 2 }, () =>
      api.orm.repository(Review).insert(result.value),
    );
    expect(review).toMatchObject({ locale: 'fr', shop: { id: 2 } });
  });
});

/** The names on all pages of one row each. */
async function names(query: string): Promise<string[]> {
  const found: string[] = [];
  for (let cursor: string | null = ''; cursor !== null;) {
    const { body, status, text } = await api.get(`/names?${query}&limit=1&cursor=${cursor}`);
    expect(status, text).toBe(200);
    found.push(...body.items.map((item: Name) => item.name));
    cursor = body.nextCursor;
  }
  return found;
}

const parameters = () =>
  Object.fromEntries(api.document.paths['/names'].get.parameters.map((one: { name: string }) => [one.name, one]));

describe('a query string', () => {
  it.each([
    ['saleCount[gte]=1', ['Papers', 'Kites']],
    ['is_open=false', ['Yarn', 'Empty']],
    ['total[lt]=1.5&total[gt]=0', ['Kites']],
    ['lastSale[gt]=2024-01-02T12:00:00Z', ['Papers']],
    ['lastSale[isnull]=true', ['Yarn', 'Empty']],
    ['sales.gross=10', ['Papers']],
    ['sort=-saleCount', ['Kites', 'Papers', 'Yarn', 'Empty']],
    ['sort=lastSale,name', ['Kites', 'Papers', 'Empty', 'Yarn']],
  ])('filters and sorts by derived fields: %s', async (query, expected) => {
    expect(await names(query)).toEqual(expected);
  });

  it('reaches the derived field of a to-one', async () => {
    const grosses = async (query: string) =>
      (await api.get(`/sales?${query}`)).body.items.map((item: SaleView) => item.gross);
    expect(await grosses('sort=shop.saleCount,-gross')).toEqual(['10.00', '0.40', '0.20']);
    expect(await grosses('shop.saleCount=1')).toEqual(['10.00']);
  });

  it('checks and documents values by the type of the field', async () => {
    expect((await api.get('/names?saleCount=many')).body.message).toEqual(['saleCount must be an integer number']);
    expect((await api.get('/names?saleCount[isnull]=true')).status).toBe(400);
    expect(parameters()['lastSale[gt]'].schema).toMatchObject({ type: 'string', format: 'date-time' });
    expect(parameters()['total[in]'].schema.items).toMatchObject({ type: 'string', format: 'decimal' });
  });
});

describe('?search=', () => {
  it.each([
    ['search=kite', ['Kites', 'Yarn', 'Papers']],
    ['search=kite&sort=-name', ['Yarn', 'Papers', 'Kites']],
    ['search=kite+-yarn&saleCount[lt]=2', ['Papers']],
    ['search=+', ['Yarn', 'Papers', 'Kites', 'Empty']],
    ['search=kite+%26+(', ['Kites', 'Yarn', 'Papers']],
    ['search=nothing', []],
  ])('pages through the matches of %s', async (query, expected) => {
    expect(await names(query)).toEqual(expected);
  });

  it("puts relevance before the call's order", async () => {
    const query = Object.assign(new ShopQuery(), { search: 'kite' });
    for (const order of [{ name: 'asc' }, [{ saleCount: 'desc' }, { id: 'asc' }]] as const) {
      const { items } = await api.orm.repository(Shop).page({ query, order });
      expect(items.map((shop) => shop.name)).toEqual(['Kites', 'Papers', 'Yarn']);
    }
  });

  it.each([`search=${'a'.repeat(1001)}`, 'search=a&search=b', 'search=a%00'])('refuses bad text %#', async (query) => {
    const { status, body } = await api.get(`/names?${query}`);
    expect([status, body.message]).toEqual([400, [expect.stringMatching(/^search must /)]]);
  });

  it('is offered and documented only with the option', async () => {
    expect(parameters().search).toMatchObject({ required: false, schema: { type: 'string', maxLength: 1000 } });
    expect((await api.get('/sales?search=a')).body.message).toEqual(['search is not a known parameter']);
  });

  it('leaves the name to a field or a subclass without the option, and to search[eq] with it', async () => {
    const reviews = api.orm.repository(Review);
    await reviews.insert({ locale: 'de', shop: 1, search: 'x' });
    const count = async (query: InstanceType<typeof Plain>) => (await reviews.page({ query })).items.length;
    const Plain = QueryDto(Review, { filter: ['search'] });
    const Searching = QueryDto(Review, { filter: ['search'], search: 'words' });
    class Own extends QueryDto(Review) {
      @IsOptional() search?: string;
    }
    expect(await count(Object.assign(new Plain(), { search: 'x' }))).toBe(1);
    expect(await count(Object.assign(new Searching(), { search: 'x' }))).toBe(0);
    expect(await count(Object.assign(new Searching(), { search: 'de', 'search[eq]': 'x' }))).toBe(1);
    expect(await count(Object.assign(new Own(), { search: 'other' }))).toBe(await reviews.count());
  });

  it('needs a search column, which is no filter', () => {
    expect(() => QueryDto(Shop, { search: 'name' as never })).toThrow(
      'QueryDto(Shop): search names "name", which is no search column. Name document.',
    );
    expect(() => new (QueryDto(Shop, { filter: ['document'] as never }))()).toThrow('Offer it with the search option');
  });
});
