// A model has one JSON form, whichever way it leaves the app.
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import { Controller, Get, Sse, UseInterceptors } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { Exclude, Expose, Transform } from 'class-transformer';
import Keyv from 'keyv';
import { Column, Computed, ManyToOne, Model, Orm, Paged, ResponseDto, Returns, serialize } from 'nestjs-heirloom';
import type { Generated, Hidden, Ref } from 'nestjs-heirloom';
import { from, map, tap } from 'rxjs';
import { beforeAll, describe, expect, expectTypeOf, it } from 'vitest';
import { platforms, routesFor, startApp, type TestApp } from './app';

@Model()
class Team {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') @Exclude() code!: string;
}

@Model()
class Profile {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') @Expose({ name: 'full_name' }) fullName!: string;
  @Column('string') @Transform(({ value }) => value.toUpperCase(), { toPlainOnly: true }) city!: string;
  @Column('string') @Exclude({ toPlainOnly: true }) password!: string;
  @Column('string', { hidden: true }) token!: Hidden<string>;
  @Column('binary') photo!: Buffer;
  @Column('datetime') since!: Date;
  @ManyToOne(() => Team, { skipReverse: true }) team!: Ref<Team>;
  @Exclude() scratch?: string;

  @Computed('string', { needs: ['fullName'] })
  get initial(): string {
    return this.fullName[0];
  }
}

class Badge extends ResponseDto(Profile, { pick: ['id', 'initial', 'since'] }) {}

class Box<T> {
  constructor(readonly items: T[]) {}
}

class Sealed {
  #item: unknown;
  constructor(item: unknown) {
    this.#item = item;
  }
  toJSON() {
    return { item: this.#item };
  }
}

const since = '2025-04-03T13:45:00.000Z';
const stored = { id: 1, full_name: 'Ann Lee', city: 'OSLO', photo: 'AQID', since, team: { id: 1 } };
const sent = { ...stored, initial: 'A' };

async function read(orm: Orm) {
  const profile = await orm.repository(Profile).get(1, { select: ['*', 'token'], relations: ['team'] });
  return Object.assign(profile, { scratch: 'private' });
}

let reads = 0;
let intercepted: unknown;
const spy = { intercept: (_: unknown, next: any) => next.handle().pipe(tap((value) => (intercepted = value))) };

@Controller()
class Routes {
  constructor(private readonly orm: Orm) {}

  @Get('declared') @Returns(Profile) declared() {
    return read(this.orm);
  }
  @Get('bare') @UseInterceptors(spy) bare() {
    return read(this.orm);
  }
  @Get('boxed') async boxed() {
    return new Box([await read(this.orm)]);
  }
  @Get('sealed') async sealed() {
    return new Sealed(await read(this.orm));
  }
  @Get('grouped') async grouped() {
    return Object.assign(Object.create(null), { a: [await read(this.orm)] });
  }
  @Get('cached') @UseInterceptors(CacheInterceptor) async cached() {
    reads++;
    return new Box([await read(this.orm)]);
  }
  @Sse('events') events() {
    return from(read(this.orm)).pipe(map((data) => ({ data })));
  }
  @Sse('badges') @Returns(Badge) badges() {
    return from(read(this.orm)).pipe(map((data) => ({ type: 'badge', data })));
  }
}

describe.each(platforms)('on %s', (platform) => {
  let api: TestApp;
  beforeAll(async () => {
    const imports = [CacheModule.register({ stores: [new Keyv()] })];
    api = await startApp({ models: [Profile], controllers: [Routes], imports, platform });
    const secrets = { password: 'private', token: 'private', team: { code: 'private' } };
    const input = { fullName: 'Ann Lee', city: 'Oslo', photo: Buffer.from([1, 2, 3]), since: new Date(since) };
    await api.orm.repository(Profile).insert({ ...input, ...secrets });
  });

  it('a model is the same with and without @Returns, and inside any object', async () => {
    const bodies = [];
    for (const path of ['declared', 'bare', 'boxed', 'sealed', 'grouped'])
      bodies.push((await api.get(`/${path}`)).body);
    expect(bodies).toEqual([sent, sent, { items: [sent] }, { item: sent }, { a: [sent] }]);
    expect(intercepted).toBeInstanceOf(Profile);
  });

  it('a serializing cache gives the first answer again', async () => {
    reads = 0;
    for (let round = 0; round < 2; round++) expect((await api.get('/cached')).body).toEqual({ items: [sent] });
    expect(reads).toBe(1);
  });

  it('a server-sent event holds it as its data', async () => {
    const event = async (path: string) => (await fetch((await api.app.getUrl()) + path)).text();
    const data = (text: string) => JSON.parse(/^data: (.*)$/m.exec(text)![1]);
    expect(data(await event('/events'))).toEqual(sent);
    const badge = await event('/badges');
    expect([data(badge), badge]).toEqual([{ id: 1, initial: 'A', since }, expect.stringContaining('event: badge')]);
  });

  it('JSON.stringify gives that form without the computed fields', async () => {
    expect(JSON.parse(JSON.stringify(await read(api.orm)))).toEqual(stored);
    class Guest extends Profile {}
    expect(JSON.stringify(Object.assign(new Guest(), { id: 2, password: 'private' }))).toBe('{"id":2}');
  });

  it('serialize gives it as plain data, with its type', async () => {
    const profile = await read(api.orm);
    expect(serialize({ profile, at: new Date(since) })).toStrictEqual({ profile: sent, at: since });
    const badge = { id: 1, initial: 'A', since };
    expect(serialize(profile, Badge)).toStrictEqual(badge);
    expect(serialize([profile], Badge)).toStrictEqual([badge]);
    const page = await api.orm.repository(Profile).page({ as: Badge });
    expect(serialize(page, Paged(Badge))).toStrictEqual({ items: [badge], nextCursor: null });
    expect([serialize(null, Badge), serialize(undefined)]).toEqual([null, undefined]);
    expect(() => serialize(profile, undefined as never)).toThrow('serialize() needs a DTO or model class');

    type Sent = { id: number; initial: string; since: string };
    expectTypeOf(serialize(profile, Badge)).toEqualTypeOf<Sent>();
    expectTypeOf(serialize([profile], [Badge])).toEqualTypeOf<Sent[]>();
    expectTypeOf(serialize(profile as typeof profile | null, Badge)).toEqualTypeOf<Sent | null>();
    expectTypeOf(serialize(page, Paged(Badge))).toEqualTypeOf<{ items: Sent[]; nextCursor: string | null }>();
    expectTypeOf(serialize(profile).photo).toEqualTypeOf<string>();
    expectTypeOf(serialize(new Profile())).not.toHaveProperty('token');
    expectTypeOf(serialize(new Profile()).team).toEqualTypeOf<{ id: number }>();
  });
});

it("a model's own toJSON stands, and may build on serialize", async () => {
  @Model()
  class Linked extends Team {
    toJSON(): object {
      return { ...(serialize<object>(this) as object), href: `/teams/${this.id}` };
    }
  }
  const team = Object.assign(new Linked(), { id: 3, code: 'private' });
  expect(serialize(team)).toEqual({ id: 3, href: '/teams/3' });
  expect(JSON.parse(JSON.stringify(team))).toEqual({ id: 3, href: '/teams/3' });
});

it('start-up warns about a property of a response class whose objects nothing shapes', async () => {
  class Inner {
    @ApiProperty() owner!: Profile | null;
  }
  class Listing {
    @ApiProperty() profiles!: Profile[];
    @ApiProperty({ type: [Badge] }) badges!: Badge[];
    @ApiProperty({ type: [String] }) tags!: string[];
    @ApiProperty() inner!: Inner;
    @ApiProperty() total!: number;
  }
  const api = await startApp({ models: [Profile], controllers: [routesFor([Listing, Listing], 'response')] });
  expect(api.logs).toEqual([
    expect.stringContaining('Listing.profiles has no type'),
    expect.stringContaining('Inner.owner has no type'),
  ]);
});
