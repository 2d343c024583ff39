import { Body, ClassSerializerInterceptor, Controller, Get, Param, Patch, Post, UseInterceptors } from '@nestjs/common';
import {
  Column,
  CreateDto,
  DtoBody,
  ManyToOne,
  Model,
  OneToMany,
  Orm,
  ResponseDto,
  Returns,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { bodySchema, outline, platforms, responseSchema, startApp, type TestApp, violations } from './app';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
class Address extends Keyed {
  @Column('string') street!: string;
  @Column('boolean', { default: false }) verified!: Generated<boolean>;
}

@Model({ inheritance: 'single-table' })
class User extends Keyed {
  @Column('string') name!: string;
  @Column('string', { default: 'member' }) role!: Generated<string>;
  @Column('string', { hidden: true, maxLength: 20 }) secret!: Hidden<string>;
  @Column('datetime', { default: () => new Date(), readonly: true }) createdAt!: Managed<Date>;
  @ManyToOne(() => Address, { nullable: true, skipReverse: true }) address!: Ref<Address> | null;
}

@Model()
class Moderator extends User {}

@Model()
class Comment extends Keyed {
  @ManyToOne(() => User, { skipReverse: true }) author!: Ref<User>;
}

@Model()
class Task extends Keyed {
  @Column('string') title!: string;
  @Column('date', { nullable: true }) due!: string | null;
  @Column('integer', { default: 1 }) rank!: Generated<number>;
}

@Model()
class Order extends Keyed {
  @ManyToOne(() => Address, { skipReverse: true }) address!: Ref<Address>;
  @OneToMany(() => Line, 'order') lines!: Many<Line>;
}

@Model()
class Line extends Keyed {
  @Column('integer', { min: 1 }) quantity!: number;
  @ManyToOne(() => Order) order!: Ref<Order>;
}

@Model()
class City extends Keyed {
  @Column('string') name!: string;
  @Column('string') zip!: string;
}

@Model()
class Trip extends Keyed {
  @ManyToOne(() => City, { skipReverse: true }) from!: Ref<City>;
  @ManyToOne(() => City, { skipReverse: true, nullable: true }) to!: Ref<City> | null;
}

@Model()
class Entry {
  @Column('bigint', { primaryKey: true, autoincrement: false }) id!: string;
  @Column('decimal', { precision: 19, scale: 2 }) amount!: string;
  @Column('date') day!: string;
  @Column('datetime') at!: Date;
  @Column('binary') bytes!: Buffer;
  @Column('integer', { version: true }) version!: Managed<number>;
  @ManyToOne(() => Entry, { nullable: true, skipReverse: true }) previous!: Ref<Entry> | null;
}

const userFields = { pick: { '*': true, address: ['street'] }, omit: ['role', 'type' as never] } as const;
class CreateUser extends CreateDto(User, userFields) {}
class UserView extends ResponseDto(User) {}
class CommentView extends ResponseDto(Comment, { depth: 1 }) {}
class CreateTask extends CreateDto(Task) {}
class UpdateTask extends UpdateDto(Task) {}
class CreateOrder extends CreateDto(Order, { pick: { address: ['street'], lines: true } }) {}
class OrderView extends ResponseDto(Order, { pick: ['address.street', 'lines.quantity'] }) {}
class CreateEntry extends CreateDto(Entry) {}
class UpdateEntry extends UpdateDto(Entry) {}
class EntryView extends ResponseDto(Entry, { pick: ['*', 'previous.id', 'previous.day', 'previous.amount'] }) {}

@Controller()
class Routes {
  constructor(private readonly orm: Orm) {}

  @Post('users')
  @Returns(UserView)
  createUser(@Body() body: CreateUser) {
    return this.orm.repository(User).insert(body);
  }

  private async withSecrets() {
    const users = this.orm.repository(User);
    const inserted = await this.orm.repository(Moderator).insert({ name: 'Mo', secret: 'open sesame' });
    const saved = await users.get(inserted.id);
    await users.save(Object.assign(saved, { secret: 'sesame again' }));
    const assigned = Object.assign(await users.get(inserted.id), { secret: 'sesame unsaved' });
    const selected = await users.get(inserted.id, { select: ['*', 'secret'] });
    return [inserted, saved, assigned, selected];
  }

  @Get('secrets/view')
  @Returns([UserView])
  secretsInView() {
    return this.withSecrets();
  }

  @Get('secrets/model')
  @Returns([User])
  secretsInModel() {
    return this.withSecrets();
  }

  @Get('secrets/plain')
  async secretsInEnvelope() {
    return { data: await this.withSecrets() };
  }

  @Get('secrets/class-serializer')
  @UseInterceptors(ClassSerializerInterceptor)
  secretsInClassSerializer() {
    return this.withSecrets();
  }

  @Get('secrets/nested')
  @Returns([CommentView])
  async secretsInComments() {
    return (await this.withSecrets()).map((author) => ({ id: 1, author }));
  }

  @Post('tasks')
  createTask(@Body() body: CreateTask) {
    return this.orm.repository(Task).insert(body);
  }

  @Post('tasks/bulk')
  createTasks(@DtoBody([CreateTask]) body: CreateTask[]) {
    return this.orm.repository(Task).insert(body);
  }

  @Patch('tasks/:id')
  updateTask(@Param('id') id: number, @Body() body: UpdateTask) {
    return this.orm.repository(Task).update(id, body);
  }

  @Returns(OrderView)
  @Post('orders')
  createOrder(@Body() body: CreateOrder) {
    return this.orm.repository(Order).insert(body, { as: OrderView });
  }

  @Get('trips/short')
  @Returns([ResponseDto(Trip, { pick: ['id'] })])
  shortTrips() {
    return this.orm.repository(Trip).find({ relations: ['from', 'to'], order: { id: 'asc' } });
  }

  @Get('trips/long')
  @Returns([ResponseDto(Trip, { pick: { from: ['name'], to: ['name', 'zip'] } })])
  longTrips() {
    return this.shortTrips();
  }

  @Post('entries')
  @Returns(EntryView)
  createEntry(@Body() body: CreateEntry) {
    return this.orm.repository(Entry).insert(body, { as: EntryView });
  }

  @Patch('entries/:id')
  @Returns(EntryView)
  updateEntry(@Param('id') id: string, @Body() body: UpdateEntry) {
    return this.orm.repository(Entry).update(id, body, { as: EntryView });
  }
}

const models = [User, Moderator, Comment, Task, Order, Trip, Entry];

describe.each(platforms)('on %s', (platform) => {
  let api: TestApp;
  beforeAll(async () => void (api = await startApp({ models, platform, controllers: [Routes] })));

  it('keeps what a DTO does not hold out of the database', async () => {
    const users = api.orm.repository(User);
    const first = await users.insert({ name: 'First', secret: 'a' });
    const forged = { id: first.id, role: 'admin', createdAt: '2000-01-01T00:00:00Z', type: 'Moderator' };
    const { status, body } = await api.post('/users', {
      ...forged,
      name: 'Eve',
      secret: 'b',
      address: { street: 'Elm', verified: true, id: 99 },
    });
    expect(status).toBe(201);
    const eve = await users.get(body.id, { relations: ['address'] });
    expect(eve).toMatchObject({
      name: 'Eve',
      role: 'member',
      type: 'User',
      address: { street: 'Elm', verified: false },
    });
    expect([eve.id, eve.address!.id, eve.createdAt.getUTCFullYear()]).toEqual([
      first.id + 1,
      1,
      new Date().getUTCFullYear(),
    ]);
    expect(await users.get(first.id)).toEqual(first);
  });

  it('updates the row of the URL, whatever id the body has', async () => {
    const tasks = api.orm.repository(Task);
    const [target, other] = await tasks.insert([{ title: 'target' }, { title: 'other' }]);
    expect((await api.patch(`/tasks/${target.id}`, { id: other.id, title: 'changed' })).body.id).toBe(target.id);
    expect([(await tasks.get(target.id)).title, (await tasks.get(other.id)).title]).toEqual(['changed', 'other']);
  });

  it.each(['view', 'model', 'plain', 'class-serializer', 'nested'])('never sends a hidden value: %s', async (route) => {
    const { text } = await api.get(`/secrets/${route}`);
    expect(text.match(/"Mo"/g)).toHaveLength(4);
    expect(text).not.toMatch(/secret|sesame/);
  });

  it('names a hidden field in no response schema, and its value in no error', async () => {
    const reachable = (schema: unknown): string => {
      const text = JSON.stringify(schema);
      const names = new Set([...text.matchAll(/schemas\/([\w.-]+)/g)].map(([, name]) => name));
      return text + [...names].map((name) => reachable(api.document.components.schemas[name])).join();
    };
    const responses = reachable(
      Object.values(api.document.paths).flatMap((path: any) => Object.values(path).map((one: any) => one.responses)),
    );
    expect(responses).toContain('createdAt');
    expect(responses).not.toContain('secret');
    const { status, text } = await api.post('/users', { name: 'Eve', secret: 'sesame'.repeat(9) });
    expect(status).toBe(400);
    expect(text + api.logs.join()).not.toContain('sesame');
  });

  it('changes only what a patch holds', async () => {
    const { id } = await api.orm.repository(Task).insert({ title: 'a', due: '2031-03-01', rank: 7 });
    const patch = async (body: object) => (await api.patch(`/tasks/${id}`, body)).body;
    expect(await patch({ title: 'x' })).toEqual({ id, title: 'x', due: '2031-03-01', rank: 7 });
    expect(await patch({ due: null })).toEqual({ id, title: 'x', due: null, rank: 7 });
    expect(await patch({ title: null })).toEqual({
      statusCode: 400,
      error: 'Bad Request',
      message: ['title must not be null'],
    });
    expect(await patch({})).toEqual({ id, title: 'x', due: null, rank: 7 });
  });

  describe('a nested body', () => {
    const address = { street: 'Oak' };

    it.each([
      [{}, ['address is required']],
      [{ address: null }, ['address must be an object']],
      [{ address: 'Oak' }, ['address must be an object']],
      [{ address: [] }, ['address must be an object']],
      [{ address, lines: { quantity: 1 } }, ['lines must be an array']],
      [{ address, lines: [null] }, ['lines.0 must be an object']],
      [{ address, lines: [[]] }, ['lines.0 must be an object']],
      [
        { address: {}, lines: [{ quantity: 1 }, { quantity: 0 }] },
        ['address.street is required', 'lines.1.quantity must not be less than 1'],
      ],
    ])('is refused, and nothing is written: %j', async (body, message) => {
      expect((await api.post('/orders', body)).body).toMatchObject({ statusCode: 400, message });
      expect(await api.orm.repository(Order).count()).toBe(0);
      expect(await api.orm.repository(Address).count({ where: address })).toBe(0);
    });

    it('is written whole', async () => {
      const order = { address, lines: [{ quantity: 1 }, { quantity: 2 }] };
      expect(await api.post('/orders', order)).toMatchObject({ status: 201, body: order });
    });
  });

  describe('a list as body', () => {
    it('has every item validated and stripped', async () => {
      const { body } = await api.post('/tasks/bulk', [{ title: 'one', id: 500, other: 1 }, { title: 'two' }]);
      expect(body.map((task: Task) => [task.title, task.id < 500])).toEqual([
        ['one', true],
        ['two', true],
      ]);
    });

    it('is refused whole, with the index of each bad item', async () => {
      const { body } = await api.post('/tasks/bulk', [{ title: 'kept out' }, { title: 5 }, null]);
      expect(body).toMatchObject({ statusCode: 400, message: ['1.title must be a string', '2 must be an object'] });
      expect(await api.orm.repository(Task).exists({ where: { title: 'kept out' } })).toBe(false);
    });

    it('is not mixed up with a single one', async () => {
      expect((await api.post('/tasks/bulk', { title: 'a' })).body.message).toEqual(['body must be an array']);
      expect((await api.post('/tasks', [{ title: 'a' }])).body.message).toEqual(['body must be an object']);
    });

    it('is documented as an array', () => {
      expect(bodySchema(api.document, '/tasks/bulk')).toEqual({
        type: 'array',
        items: { $ref: '#/components/schemas/CreateTask' },
      });
    });

    it('lists a bounded number of errors', async () => {
      const { body } = await api.post('/tasks/bulk', Array(20_000).fill({}));
      expect(body.message).toHaveLength(1001);
      expect(body.message.at(-1)).toBe('further errors are left out after the first 1000');
    });
  });

  it('gives each inline shape a schema that matches its response, under the same name at every start', async () => {
    const [from, to] = [
      { name: 'Oslo', zip: '0150' },
      { name: 'Bern', zip: '3000' },
    ];
    await api.orm.repository(Trip).insert([{ from, to }, { from }]);
    const expected = {
      '/trips/short': ['TripResponse_id', 'id', [{ id: 1 }, { id: 2 }]],
      '/trips/long': [
        'TripResponse_fromName_toName_toZip',
        'from{name}, to{name, zip}',
        [
          { from: { name: 'Oslo' }, to },
          { from: { name: 'Oslo' }, to: null },
        ],
      ],
    };
    for (const [path, [name, fields, rows]] of Object.entries(expected)) {
      const [schema, { body }] = [responseSchema(api.document, path, 'get'), await api.get(path)];
      expect([schema.items.$ref.split('/').at(-1), outline(api.document, schema.items), body]).toEqual([
        name,
        fields,
        rows,
      ]);
      expect(violations(api.document, schema, body)).toEqual([]);
    }
  });

  it('carries dates, instants, big numbers and bytes exactly, and takes a version as a precondition', async () => {
    const entry = {
      id: '9007199254740993',
      amount: '12345678901234567.50',
      day: '2031-03-01',
      at: '2031-03-01T00:30:00.000Z',
      bytes: 'AQID',
    };
    expect((await api.post('/entries', entry)).body).toEqual({ ...entry, version: 1, previous: null });
    const next = await api.post('/entries', { ...entry, id: '9007199254740992', amount: 1, previous: entry.id });
    expect(next.body.previous).toEqual({ id: entry.id, amount: entry.amount, day: entry.day });
    expect((await api.post('/entries', { ...entry, day: '2031-02-30' })).status).toBe(400);

    expect((await api.patch(`/entries/${entry.id}`, { amount: '2', version: 1 })).body).toMatchObject({
      amount: '2.00',
      version: 2,
    });
    expect((await api.patch(`/entries/${entry.id}`, { amount: '3', version: 1 })).status).toBe(409);
  });

  it('is not changed by keys that mean something to JavaScript', async () => {
    const text = '{"title":"t","constructor":{"name":"x"},"prototype":{"rank":5},"toString":1,"__proto__":{"rank":9}}';
    const { status, body } = await api.send('POST', '/tasks', undefined, text);
    // Fastify's own parser refuses `__proto__`.
    expect([status, body.rank]).toEqual(platform === 'fastify' ? [400, undefined] : [201, 1]);
    expect(({} as any).rank).toBeUndefined();
  });
});
