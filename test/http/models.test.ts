import { Body, Controller, Delete, Get, HttpCode, Param, Post, Put } from '@nestjs/common';
import { ApiOkResponse, ApiProperty } from '@nestjs/swagger';
import { Expose, Transform, Type } from 'class-transformer';
import { IsEmail, IsString } from 'class-validator';
import {
  Column,
  Computed,
  CreateDto,
  Dto,
  DtoBody,
  Inherit,
  ManyToMany,
  ManyToOne,
  Model,
  Orm,
  ResponseDto,
  Returns,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { bodySchema, outline, responseSchema, routesFor, startApp, type TestApp, violations } from './app';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

describe('models and hand-written classes as body and response', () => {
  @Model({ table: 'categories' })
  class Category extends Keyed {
    @Column('string') name!: string;
    @Column('integer', { nullable: true }) priority!: number | null;
  }

  @Model()
  class User extends Keyed {
    @Column('string') email!: string;
    @Column('string') password!: string;
    @Column('string', { nullable: true }) firstName!: string | null;
    @Column('string') lastName!: string;
    @Column('string', { hidden: true, default: 'classified' }) note!: Generated<Hidden<string>>;
    @ManyToOne(() => Category, { nullable: true, skipReverse: true }) category!: Ref<Category> | null;
  }

  @Model()
  class RandomModel extends Keyed {
    @Column('string', { default: () => crypto.randomUUID() }) password!: Generated<string>;
    @Column('string', { default: 'John' }) firstName!: Generated<string>;
    @Column('string') lastName!: string;
    @Column('datetime', { serverDefault: 'now()' }) createdDate!: Generated<Date>;
  }

  class PublicUser extends Dto(User, { omit: { password: true, note: true, category: ['priority'] } }) {}

  class UserCreate {
    @IsEmail() email!: string;
    @IsString() password!: string;
    @IsString() lastName!: string;
  }

  class CategoryName {
    @Expose() @Transform(({ value }) => value.toUpperCase()) name!: string;
  }

  class UserBase {
    @ApiProperty() email!: string;
    @Expose({ name: 'surname' }) lastName!: string;
    @ApiProperty() note!: string;
    @Type(() => CategoryName) category!: CategoryName;
    password!: string;
  }

  class Greeting extends ResponseDto(User, { pick: ['id'] }) {
    @ApiProperty()
    get greeting(): string {
      return `Dear ${(this as any).lastName}`;
    }
  }

  const withCategory = { relations: ['category'] } as const;

  @Controller()
  class Routes {
    constructor(private readonly orm: Orm) {}

    @Post('users')
    @Returns(User)
    create(@Body() user: User) {
      expect(user).toBeInstanceOf(User);
      return this.orm.repository(User).save(user);
    }

    @Post('random')
    createRandom(@Body() model: RandomModel) {
      return this.orm.repository(RandomModel).insert(model);
    }

    @Post('generated')
    @Returns(PublicUser)
    createGenerated(@Body() body: PublicUser) {
      return this.orm.repository(User).insert({ ...body, password: 'made up' }, withCategory);
    }

    @Post('written')
    @Returns(UserBase)
    createWritten(@DtoBody(UserCreate) body: UserCreate) {
      return this.orm.repository(User).insert({ ...body, category: { name: 'new' } }, withCategory);
    }

    @Get('users/:id')
    @Returns(User, { omit: ['password', 'lastName', 'category__priority'] })
    trimmedModel(@Param('id') id: number) {
      return this.orm.repository(User).get(id, withCategory);
    }

    @Get('users/:id/short')
    @Returns(PublicUser, { pick: { email: true, category: ['name'] } })
    trimmedDto(@Param('id') id: number) {
      return this.trimmedModel(id);
    }

    @Get('users/:id/greeting')
    @HttpCode(202)
    @Returns(Greeting)
    greeting(@Param('id') id: number) {
      return this.orm.repository(User).get(id, { as: Greeting });
    }

    @Get('users/:id/unloaded')
    @ApiOkResponse({ description: 'One user' })
    @Returns(ResponseDto(User, { pick: ['id', 'category.name'] }))
    unloaded(@Param('id') id: number) {
      return this.orm.repository(User).get(id);
    }
  }

  let api: TestApp;
  let id: number;
  const user = { email: 'test@domain.com', password: 'pass', lastName: 'Doe' };
  beforeAll(async () => {
    api = await startApp({ models: [User, RandomModel], controllers: [Routes] });
    ({ id } = await api.orm.repository(User).insert({ ...user, category: { name: 'Main', priority: 1 } }));
  });

  it('takes a model as its CreateDto, and sends null for an empty field', async () => {
    const { body } = await api.post('/users', { ...user, id: 77 });
    expect(body).toEqual({ ...user, id: id + 1, firstName: null, category: null });
    expect((await api.post('/users', { ...user, category: 1 })).body.category).toEqual({ id: 1 });
    expect((await api.post('/users', { email: 'a' })).body.message).toEqual([
      'password is required',
      'lastName is required',
    ]);
    expect(outline(api.document, bodySchema(api.document, '/users'))).toBe(
      'email, password, firstName, lastName, note, category{id}',
    );
    expect(violations(api.document, responseSchema(api.document, '/users'), body)).toEqual([]);
  });

  it('fills defaults, in the order of the fields', async () => {
    const { body } = await api.post('/random', { lastName: 'Test' });
    expect(Object.keys(body)).toEqual(['id', 'password', 'firstName', 'lastName', 'createdDate']);
    expect(body).toMatchObject({
      firstName: 'John',
      password: expect.any(String),
      createdDate: expect.stringMatching(/^\d{4}-.*Z$/),
    });
  });

  it('leaves out what a generated class omits, in both directions', async () => {
    const { body } = await api.post('/generated', { ...user, category: { name: 'Other', priority: 5 } });
    expect(body).toEqual({
      id: body.id,
      email: user.email,
      firstName: null,
      lastName: 'Doe',
      category: { id: body.category.id, name: 'Other' },
    });
    expect(await api.orm.repository(User).get(body.id, withCategory)).toMatchObject({
      password: 'made up',
      category: { priority: null },
    });
  });

  it("sends a hand-written class's decorated properties, but never a hidden one", async () => {
    expect((await api.post('/written', user)).body).toEqual({
      email: user.email,
      surname: 'Doe',
      category: { name: 'NEW' },
    });
    expect((await api.post('/written', { ...user, email: 'no' })).body.message).toEqual(['email must be an email']);
  });

  it('narrows a response and its schema on the route, required fields included', async () => {
    expect((await api.get(`/users/${id}`)).body).toEqual({
      id,
      email: user.email,
      firstName: null,
      category: { id: 1, name: 'Main' },
    });
    expect((await api.get(`/users/${id}/short`)).body).toEqual({ email: user.email, category: { name: 'Main' } });
    const fields = (path: string) => outline(api.document, responseSchema(api.document, path, 'get'));
    expect([fields('/users/{id}'), fields('/users/{id}/short')]).toEqual([
      'id, email, firstName, category{id, name}',
      'email, category{name}',
    ]);
  });

  it('runs a getter of the DTO on the row, and documents the status of the route', async () => {
    expect(await api.get(`/users/${id}/greeting`)).toMatchObject({
      status: 202,
      text: `{"id":${id},"greeting":"Dear Doe"}`,
    });
    expect(Object.keys(api.document.paths['/users/{id}/greeting'].get.responses)).toEqual(['202']);
    expect(api.document.paths['/users/{id}/unloaded'].get.responses[200]).toMatchObject({
      description: 'One user',
      content: {},
    });
  });

  it('leaves out what was not loaded, and warns once', async () => {
    for (let round = 0; round < 2; round++)
      expect((await api.get(`/users/${id}/unloaded`)).body).toEqual({ id, category: {} });
    expect(api.logs).toEqual([expect.stringMatching(/Routes.unloaded left "category.name" out .* as: /)]);
  });

  it('refuses a class with no decorated property, and a route option that names no field', async () => {
    class Bare {
      email!: string;
    }
    const start = (controller: any) => startApp({ models: [User], url: api.url, controllers: [controller] });
    await expect(start(routesFor([Bare], 'response'))).rejects.toThrow(
      'Routes.route0: @Returns: Bare has no decorated property',
    );
    @Controller()
    class Misspelt {
      @Get()
      @Returns(PublicUser, { omit: ['category.nmae'] })
      get() {}
    }
    await expect(start(Misspelt)).rejects.toThrow(
      'omit names "category.nmae", which the response does not hold. Did you mean "name"?',
    );
  });
});

describe('nested requests', () => {
  @Model()
  class SelfRef extends Keyed {
    @Column('string', { default: 'selfref' }) name!: Generated<string>;
    @ManyToOne(() => SelfRef, { nullable: true, relatedName: 'children' }) parent!: Ref<SelfRef> | null;
    declare children: Many<SelfRef>;
  }
  class Request extends Dto(SelfRef, { omit: ['children__name'] }) {}
  class Reply extends Dto(SelfRef, { omit: ['parent', 'children__name'] }) {}

  @Controller('selfrefs')
  class Routes {
    constructor(private readonly orm: Orm) {}

    @Post()
    @Returns(Reply)
    create(@Body() body: Request) {
      return this.orm.repository(SelfRef).insert(body, { as: Reply });
    }

    @Get(':id')
    @Returns(SelfRef)
    get(@Param('id') id: number) {
      return this.orm.repository(SelfRef).get(id, { relations: ['children'] });
    }
  }

  it('write the row and its children, and show an unloaded parent as its key', async () => {
    const api = await startApp({ models: [SelfRef], controllers: [Routes] });
    const post = async (body: object) => (await api.post('/selfrefs', body)).body;
    const get = async (id: number) => (await api.get(`/selfrefs/${id}`)).body;
    expect(await post({ name: 'test' })).toEqual({ id: 1, name: 'test', children: [] });
    expect(await post({ name: 'test2', parent: { id: 1 } })).toEqual({ id: 2, name: 'test2', children: [] });
    expect(await post({ name: 'test3', children: [{ name: 'aaa' }] })).toEqual({
      id: 3,
      name: 'test3',
      children: [{ id: 4 }],
    });

    expect(await get(2)).toEqual({ id: 2, name: 'test2', parent: { id: 1 }, children: [] });
    expect(await get(1)).toEqual({ id: 1, name: 'test', parent: null, children: [{ id: 2, name: 'test2' }] });
    expect(await get(4)).toEqual({ id: 4, name: 'selfref', parent: { id: 3 }, children: [] });
    for (const id of [1, 2])
      expect(violations(api.document, responseSchema(api.document, '/selfrefs/{id}', 'get'), await get(id))).toEqual(
        [],
      );
  });
});

describe('inherited models over HTTP', () => {
  class Audit {
    @Column('string') createdBy!: string;
    @Column('string', { default: 'Sam' }) updatedBy!: Generated<string>;

    @Computed('string')
    get audit(): string {
      return `${this.createdBy} ${this.updatedBy}`;
    }
  }

  @Model({ abstract: true })
  abstract class Dated extends Keyed {
    @Column('datetime', { default: () => new Date() }) createdDate!: Generated<Date>;
  }

  @Model({ table: 'categories' })
  class Category extends Inherit(Dated, Audit) {
    @Column('string') name!: string;
  }

  @Model()
  class Subject extends Dated {
    @Column('string') name!: string;
    @ManyToOne(() => Category, { nullable: true }) category!: Ref<Category> | null;
  }

  @Model()
  class Person extends Keyed {
    @Column('string') name!: string;
  }

  @Model()
  class Stake {
    @Column('integer', { min: 1 }) percent!: number;
  }

  @Model({ abstract: true })
  abstract class Car extends Keyed {
    @ManyToOne(() => Person, { nullable: true }) owner!: Ref<Person> | null;
    @ManyToMany(() => Person, { through: () => Stake, relatedName: 'coowned' }) coOwners!: Many<
      Person,
      { stake: Stake }
    >;
  }

  @Model({ table: 'buses' })
  class Bus extends Car {}

  class SubjectDto extends Dto(Subject) {}
  class NewCategory extends Dto(Category, { omit: ['id'] }) {}
  class CreateBus extends CreateDto(Bus, { depth: 1 }) {}
  class BusView extends ResponseDto(Bus, { pick: ['owner.name', 'coOwners.name', 'coOwners.stake'] }) {}

  @Controller()
  class Routes {
    constructor(private readonly orm: Orm) {}

    @Post('categories')
    createCategory(@Body() body: NewCategory) {
      return this.orm.repository(Category).insert(body);
    }

    @Post('subjects')
    @Returns(SubjectDto)
    createSubject(@Body() body: SubjectDto) {
      return this.orm.repository(Subject).insert(body, { as: SubjectDto });
    }

    @Get('subjects')
    @Returns([Subject])
    subjects() {
      return this.orm.repository(Subject).find({ as: Dto(Subject) });
    }

    @Put('subjects/:id')
    @Returns(Subject)
    replace(@Param('id') id: number, @Body() body: Subject) {
      return this.orm.repository(Subject).update(id, body, { as: Dto(Subject) });
    }

    @Delete('subjects/:id')
    async remove(@Param('id') id: string) {
      return { deleted_rows: await this.orm.repository(Subject).deleteMany({ id: Number(id) }) };
    }

    @Post('buses')
    @Returns(BusView)
    createBus(@Body() body: CreateBus) {
      return this.orm.repository(Bus).insert(body, { as: BusView });
    }
  }

  let api: TestApp;
  beforeAll(async () => void (api = await startApp({ models: [Subject, Bus], controllers: [Routes] })));

  it('take a reply back as a request, through a whole round of CRUD', async () => {
    const { body: category } = await api.post('/categories', {
      id: 12,
      name: 'Foo',
      createdBy: 'Sam',
      updatedBy: 'Max',
    });
    expect(category).toEqual({
      id: 1,
      name: 'Foo',
      createdBy: 'Sam',
      updatedBy: 'Max',
      audit: 'Sam Max',
      createdDate: expect.any(String),
    });
    const createdDate = '2024-02-29T13:45:00.000Z';
    const { body: subject } = await api.post('/subjects', { id: 1, name: 'Bar', createdDate, category });
    expect(subject).toEqual({ id: 1, name: 'Bar', createdDate, category });
    expect((await api.get('/subjects')).body).toEqual([subject]);

    const renamed = { ...subject, name: 'New name' };
    expect((await api.send('PUT', '/subjects/1', renamed)).body).toEqual(renamed);
    expect((await api.get('/subjects')).body).toEqual([renamed]);
    expect((await api.send('DELETE', '/subjects/1', renamed)).body).toEqual({ deleted_rows: 1 });
    expect((await api.get('/subjects')).body).toEqual([]);
  });

  it('carry the fields of a link row in both directions', async () => {
    const joe = await api.orm.repository(Person).insert({ name: 'Joe' });
    const coOwners = [
      { id: joe.id, stake: { percent: 2 } },
      { name: 'Alex', stake: { percent: 9 } },
    ];
    const { body } = await api.post('/buses', { owner: { name: 'Sam' }, coOwners });
    expect(body).toEqual({ owner: { name: 'Sam' }, coOwners: [{ name: 'Joe', stake: { percent: 2 } }, coOwners[1]] });
    expect(violations(api.document, responseSchema(api.document, '/buses'), body)).toEqual([]);

    const bad = await api.post('/buses', { coOwners: [{ id: joe.id }, { id: joe.id, stake: { percent: 0 } }] });
    expect(bad.body.message).toEqual([
      'coOwners.0.stake is required',
      'coOwners.1.stake.percent must not be less than 1',
    ]);
  });
});
