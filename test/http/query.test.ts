import SwaggerParser from '@apidevtools/swagger-parser';
import { Controller, Get, Query, ValidationPipe } from '@nestjs/common';
import { ApiPropertyOptional } from '@nestjs/swagger';
import { Type } from 'class-transformer';
import { IsInt, IsOptional } from 'class-validator';
import {
  Column,
  Computed,
  ManyToMany,
  ManyToOne,
  Model,
  MoreThan,
  Orm,
  Paged,
  QueryDto,
  ResponseDto,
  Returns,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Input, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { responseSchema, startApp, type TestApp, violations } from './app';

class Named {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 10 }) name!: string;
}

@Model()
class Maker extends Named {}

@Model()
class Tag extends Named {}

@Model()
class Tool extends Named {
  @Column('decimal', { precision: 5, scale: 2 }) price!: string;
  @Column('boolean', { default: false }) sold!: Generated<boolean>;
  @Column('datetime', { nullable: true }) at!: Date | null;
  @Column('enum', { values: ['s', 'l'], default: 's' }) size!: Generated<'s' | 'l'>;
  @Column('string', { array: true, default: [] }) uses!: Generated<string[]>;
  @Column('integer', { default: 0 }) limit!: Generated<number>;
  @Column('string', { hidden: true, default: 'x' }) code!: Generated<Hidden<string>>;
  @ManyToOne(() => Maker, { nullable: true }) maker!: Ref<Maker> | null;
  @ManyToMany(() => Tag) tags!: Many<Tag>;

  @Computed('string')
  get label(): string {
    return this.name;
  }
}

class ToolView extends ResponseDto(Tool, { pick: ['name'] }) {}
class ToolQuery extends QueryDto(Tool, {
  filter: ['name', 'price', 'sold', 'at', 'size', 'uses', 'limit', 'maker', 'maker.name', 'tags.name'],
  sort: ['name', 'price', 'maker.name'],
}) {}
class CheapQuery extends QueryDto(Tool, { filter: { name: true }, maxLimit: 2 }) {
  @ApiPropertyOptional() @IsOptional() @Type(() => Number) @IsInt() above?: number;
}

@Controller()
class Routes {
  constructor(private readonly orm: Orm) {}

  @Get('tools')
  @Returns(Paged(ToolView))
  list(@Query() query: ToolQuery) {
    return this.orm.repository(Tool).page({ query, as: ToolView });
  }

  @Get('cheap')
  @Returns(Paged(Tool), { pick: ['name'] })
  cheap(@Query() query: CheapQuery) {
    return this.orm.repository(Tool).page({ query, where: { price: MoreThan(String(query.above ?? 0)) } });
  }
}

const implicit = { transform: true, whitelist: true, transformOptions: { enableImplicitConversion: true } };

describe.each([
  ['express', undefined],
  ['express extended', undefined],
  ['fastify', undefined],
  ['express extended', implicit],
] as const)('on %s, with pipe options %j', (platform, pipe) => {
  let api: TestApp;
  beforeAll(async () => {
    const setUp = (app: any) => pipe && app.useGlobalPipes(new ValidationPipe(pipe));
    api = await startApp({ models: [Tool], controllers: [Routes], platform, setUp });
    const tools: Input<Tool>[] = [
      { name: 'Awl', price: '3', maker: { name: 'Zed' }, at: new Date('2025-01-01T10:00:00Z'), uses: ['wood', 'hide'] },
      {
        name: 'Saw',
        price: '20',
        maker: { name: 'Ace' },
        sold: true,
        tags: [{ name: 'sharp' }, { name: 'long' }],
        limit: 4,
      },
      { name: 'a,b_%', price: '10', size: 'l', at: new Date('2025-01-01T12:00:00Z'), uses: ['wood'] },
    ];
    for (const tool of tools) await api.orm.repository(Tool).insert(tool);
  });
  const names = async (path: string) => {
    const { body } = await api.get(path);
    return body.items?.map((item: Tool) => item.name) ?? body;
  };

  it.each([
    ['', ['Awl', 'Saw', 'a,b_%']],
    ['name=Saw', ['Saw']],
    ['name[eq]=Saw', ['Saw']],
    ['name=a,b_%25', ['a,b_%']],
    ['name=longer than the column', []],
    ['name[ne]=Saw', ['Awl', 'a,b_%']],
    ['name[contains]=aw', ['Saw']],
    ['name[icontains]=AW', ['Awl', 'Saw']],
    ['name[contains]=_', ['a,b_%']],
    ['name[startswith]=A&name[endswith]=l', ['Awl']],
    ['name=Saw&name[contains]=a', ['Saw']],
    ['name[contains]=a&name=Saw', ['Saw']],
    ['name[in]=Awl,Saw', ['Awl', 'Saw']],
    ['name[in]=Awl&name[in]=a,b_%25', ['Awl', 'a,b_%']],
    ['name[in][]=a,b_%25', ['a,b_%']],
    [Array.from({ length: 30 }, (_, index) => `price[in]=${index + 11}`).join('&'), ['Saw']],
    ['price[gt]=3&price[lte]=10.00', ['a,b_%']],
    ['price[gte]=10&price[lt]=20', ['a,b_%']],
    ['sold=true', ['Saw']],
    ['sold=false', ['Awl', 'a,b_%']],
    ['at[gt]=2025-01-01T12:30:00%2B02:00', ['a,b_%']],
    ['at[gt]=2025-01-01T12:30:00+02:00', ['a,b_%']],
    ['at[isnull]=true', ['Saw']],
    ['size=l', ['a,b_%']],
    ['uses[contains]=wood,hide', ['Awl']],
    ['limit[eq]=4&limit=1', ['Saw']],
    ['maker=1', ['Awl']],
    ['maker[in]=1,2', ['Awl', 'Saw']],
    ['maker[isnull]=true', ['a,b_%']],
    ['maker.name=Ace', ['Saw']],
    ['tags.name[in]=sharp,long', ['Saw']],
    ['tags.name=sharp&tags.name[ne]=sharp', ['Saw']],
    ['at[ne]=2025-01-01T10:00:00Z', ['Saw', 'a,b_%']],
    ['sort=-price', ['Saw', 'a,b_%', 'Awl']],
    ['sort=maker.name,-name&limit=2', ['Saw', 'Awl']],
    ['name=Saw&__proto__[name]=x&constructor[prototype][name]=x&constructor=1', ['Saw']],
  ])('answers ?%s', async (query, expected) => {
    expect(await names(`/tools?${query}`)).toEqual(expected);
  });

  it.each([
    ['id=1', 'id is not a known parameter'],
    ['code[startswith]=x', 'code[startswith] is not a known parameter'],
    ['nmae=x', 'nmae is not a known parameter; did you mean name?'],
    ['maker[name]=x', 'maker[name] is not a known filter; maker takes eq, ne, in, isnull'],
    ['sold[gt]=true', 'sold[gt] is not a known filter; sold takes eq, ne'],
    ['name=a&name=b', 'name must be given once'],
    ['name=%00', 'name must not contain a NUL character'],
    ['price=cheap', 'price must be a decimal number'],
    ['maker=99999999999', 'maker must not be greater than 2147483647'],
    ['at[gt]=03/04/2025', 'at[gt] must be an ISO 8601 date and time with an offset'],
    ['size[in]=s,m', 'size[in] at index 1 must be one of the following values: s, l'],
    [`maker[in]=${Array(1001).fill(1)}`, 'maker[in] must have at most 1000 values'],
    ['sort=code', 'sort must list some of maker.name, name, price'],
    ['sort=name,-name', 'sort must not list name twice'],
    ['limit=101', 'limit must be an integer number from 1 to 100'],
    ['limit=0', 'limit must be an integer number from 1 to 100'],
    ['cursor=nonsense', 'cursor'],
  ])('refuses ?%s', async (query, message) => {
    expect(await names(`/tools?${query}`)).toMatchObject({
      statusCode: 400,
      message: [expect.stringContaining(message)],
    });
  });

  it('pages with a cursor', async () => {
    const { body: first } = await api.get('/tools?sort=-price&limit=2');
    const { body: second } = await api.get(`/tools?sort=-price&limit=2&cursor=${first.nextCursor}`);
    expect([first.items, second]).toEqual([
      [{ name: 'Saw' }, { name: 'a,b_%' }],
      { items: [{ name: 'Awl' }], nextCursor: null },
    ]);
    for (const page of [first, second])
      expect(violations(api.document, responseSchema(api.document, '/tools', 'get'), page)).toEqual([]);
  });

  it('adds the where of the call, and takes parameters that a subclass adds', async () => {
    expect(await names('/cheap')).toEqual(['Awl', 'Saw']);
    expect((await api.get('/cheap?above=5&name[icontains]=w')).body.items).toEqual([{ name: 'Saw' }]);
    expect(await names('/cheap?name[in][]=a,b_%25')).toEqual(['a,b_%']);
    expect((await names('/cheap?above=x&limit=3')).message).toEqual([
      'limit must be an integer number from 1 to 2',
      'above must be an integer number',
    ]);
  });
});

it('documents every parameter', async () => {
  const { document } = await startApp({ models: [Tool], controllers: [Routes] });
  await SwaggerParser.validate(structuredClone(document));
  const schemas = (path: string) =>
    Object.fromEntries(document.paths[path].get.parameters.map((one: any) => [one.name, one.schema]));
  const operators = ['ne', 'in', 'gt', 'gte', 'lt', 'lte', 'contains', 'icontains', 'startswith', 'endswith'];
  expect(Object.keys(schemas('/cheap'))).toEqual([
    'limit',
    'cursor',
    'name',
    ...operators.map((one) => `name[${one}]`),
    'above',
  ]);
  expect(schemas('/tools')).toMatchObject({
    limit: { type: 'integer', minimum: 1, maximum: 100, default: 20 },
    'at[gte]': { type: 'string', format: 'date-time' },
    'at[isnull]': { type: 'boolean' },
    'size[in]': { type: 'array', items: { type: 'string', enum: ['s', 'l'] } },
    maker: { type: 'integer' },
    'tags.name[contains]': { type: 'string' },
  });
  expect(document.paths['/tools'].get.parameters.filter((one: any) => one.required || one.in !== 'query')).toEqual([]);
  expect(responseSchema(document, '/tools', 'get')).toEqual({ $ref: '#/components/schemas/PagedToolView' });
});

it('works under a ValidationPipe alone', async () => {
  const setUp = (app: any) => app.useGlobalPipes(new ValidationPipe(implicit));
  const api = await startApp({
    models: [Tool],
    controllers: [Routes],
    http: false,
    platform: 'express extended',
    setUp,
  });
  await api.orm.repository(Tool).insert(['Awl', 'Saw'].map((name) => ({ name, price: '1', sold: name === 'Saw' })));
  expect((await api.get('/tools?name[icontains]=w&sold=false&limit=1')).body.items).toEqual([{ name: 'Awl' }]);
  expect((await api.get('/tools?price[gt]=x')).status).toBe(400);
});

it.each([
  [{ filter: ['code'] }, 'QueryDto(Tool): filter names "code", which is hidden'],
  [{ sort: ['code'] }, 'sort names "code", which is hidden'],
  [{ filter: ['label'] }, 'which is computed'],
  [{ filter: ['maker.nmae'] }, 'but Maker has no field "nmae". Did you mean "name"?'],
  [{ filter: ['tags'] }, 'Name a field of it, such as "tags.id"'],
  [{ sort: ['tags.name'] }, 'which leads through a to-many'],
  [{ maxLimit: 0 }, 'maxLimit must be a whole number from 1 to 10000'],
])('refuses to offer %j', (options, message) => {
  expect(() => new (QueryDto(Tool, options as never))()).toThrow(message);
});
