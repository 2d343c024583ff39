import { Body, Controller, Get, Post, Query, ValidationPipe } from '@nestjs/common';
import { Expose } from 'class-transformer';
import { IsOptional, MinLength, NotEquals } from 'class-validator';
import { Column, CreateDto, ManyToOne, Model, Orm, QueryDto, ValidationError } from 'nestjs-heirloom';
import type { Generated, Ref } from 'nestjs-heirloom';
import { beforeAll, expect, it } from 'vitest';
import { startApp, type TestApp } from './app';

@Model()
class Town {
  @Column('integer', { primaryKey: true }) @Expose({ name: 'town_id' }) id!: Generated<number>;
  @Column('string') @Expose({ name: 'post_code' }) postCode!: string;
}

@Model()
class Resident {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') @Expose({ name: 'full_name' }) @MinLength(2) fullName!: string;
  @ManyToOne(() => Town) @Expose({ name: 'home_town' }) homeTown!: Ref<Town>;
}

class CreateResident extends CreateDto(Resident, { pick: ['fullName', 'homeTown.postCode'] }) {}
const fields = ['fullName', 'homeTown.postCode'] as const;
class ResidentQuery extends QueryDto(Resident, { filter: fields, sort: fields }) {}
class GuardedQuery extends ResidentQuery {
  @IsOptional() @NotEquals('root') fullName?: string;
}

@Controller()
class Routes {
  constructor(private readonly orm: Orm) {}

  @Post('residents') create(@Body() body: CreateResident) {
    return this.orm.repository(Resident).insert(body);
  }
  @Get('residents') async list(@Query() query: ResidentQuery) {
    return (await this.orm.repository(Resident).page({ query })).items.map((row) => row.fullName);
  }
  @Get('guarded') guarded(@Query() query: GuardedQuery) {
    return this.list(query);
  }
  @Post('unchecked') unchecked() {
    return this.orm.repository(Resident).insert([{ fullName: 'Cy', homeTown: { postCode: 5 as never } }]);
  }
  @Post('cut') cut() {
    throw new ValidationError([{ path: 'id', message: 'id is wrong' }], { model: 'Resident' }, 50);
  }
}

let api: TestApp;
beforeAll(async () => {
  api = await startApp({ models: [Resident], controllers: [Routes] });
  await api.post('/residents', { full_name: 'Ann', home_town: { post_code: 'B' } });
  await api.post('/residents', { full_name: 'Bob', home_town: { post_code: 'A' } });
});

it('a 400 names fields as JSON does, from the pipe and from the repository', async () => {
  expect((await api.post('/residents', { full_name: 'A', home_town: {} })).body.message).toEqual([
    'full_name must be longer than or equal to 2 characters',
    'home_town.post_code is required',
  ]);
  expect((await api.post('/unchecked')).body.message).toEqual([expect.stringMatching(/^0.home_town.post_code must/)]);
});

it("filters and sort take the JSON name and the field's name", async () => {
  const setUp = (app: any) => app.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true }));
  const stock = await startApp({ models: [Resident], controllers: [Routes], url: api.url, http: false, setUp });
  for (const { get } of [api, stock]) {
    for (const query of [
      'full_name=Bob',
      'fullName=Bob',
      'full_name[in]=Bob,Cy',
      'home_town.post_code=A',
      'homeTown.postCode[lt]=B',
    ])
      for (const path of ['residents', 'guarded'])
        expect((await get(`/${path}?${query}`)).body, query).toEqual(['Bob']);
    for (const sort of ['-full_name', '-fullName', 'home_town.post_code'])
      expect((await get(`/residents?sort=${sort}`)).body).toEqual(['Bob', 'Ann']);
    for (const name of ['full_name', 'fullName']) expect((await get(`/guarded?${name}=root`)).status).toBe(400);
  }
  expect((await api.get('/residents?full_name=a&fullName=b&sort=id')).body.message).toEqual([
    'fullName must be given once',
    'sort must list some of full_name, home_town.post_code',
  ]);
});

it('a link takes a renamed key as responses send it, and under its own name', async () => {
  const link = (home_town: object) => CreateDto(Resident)['~standard'].validate({ full_name: 'Cy', home_town });
  for (const key of [{ town_id: 1 }, { id: 1 }])
    expect(await link(key)).toMatchObject({ value: { homeTown: { id: 1 } } });
  expect((await link({})).issues).toMatchObject([{ message: 'home_town.town_id is required' }]);
});

it('OpenAPI lists only the JSON names', () => {
  const { parameters } = api.document.paths['/residents'].get;
  expect(parameters.map(({ name }: any) => name)).toEqual(
    expect.arrayContaining(['full_name', 'home_town.post_code[in]']),
  );
  expect(JSON.stringify(parameters)).not.toMatch(/fullName|homeTown|postCode/);
});

it('a 400 states that its list was cut', async () => {
  expect((await api.post('/cut')).body.message).toEqual(['id is wrong', 'and 50 more']);
  const query = Object.fromEntries(Array.from({ length: 1005 }, (_, index) => [`p${index}`, '1']));
  const { issues } = await ResidentQuery['~standard'].validate(query);
  expect([issues!.length, issues!.at(-1)!.message]).toEqual([1001, 'further errors are left out after the first 1000']);
  const page = api.orm.repository(Resident).page({ query: Object.assign(new ResidentQuery(), query) });
  await expect(page).rejects.toMatchObject({ omitted: 5 });
});
