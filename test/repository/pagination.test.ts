import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { Column, ManyToOne, Model, OrmError, QueryDto, ValidationError } from 'nestjs-heirloom';
import type { Generated, Hidden, Loaded, Order, Page, PageOptions, Ref } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { loose, pluck } from './support';

@Model()
class Room {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { nullable: true }) name!: string | null;
}

@Model({ order: { at: 'desc' } })
class Reading {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('datetime', { precision: 6 }) at!: Date;
  @Column('float', { nullable: true }) value!: number | null;
  @Column('string', { hidden: true, nullable: true }) token!: Hidden<string> | null;
  @ManyToOne(() => Room, { nullable: true }) room!: Ref<Room> | null;
}

const orm = await openOrm([Reading]);
const readings = orm.repository(Reading);
await orm.repository(Room).insert([{ name: 'b' }, { name: null }, { name: 'a' }]);
// All within one millisecond, which is all that a Date can tell apart.
await orm.sql`
  INSERT INTO readings (at, value, room_id)
  SELECT '2024-01-01Z'::timestamptz + n * 7 % 5 * interval '1 microsecond', nullif(n % 3, 0) / 3::float, nullif(n % 4, 0)
  FROM generate_series(1, 12) n`;

async function walk(options: Pick<PageOptions<Reading>, 'order' | 'take'>) {
  const pages = [];
  let cursor: string | null = null;
  do {
    const page: Page<Loaded<Reading>> = await readings.page({ ...options, cursor });
    pages.push(pluck(page.items, 'id'));
    cursor = page.nextCursor;
    if (cursor !== null) expect(cursor).toBe(encodeURIComponent(cursor));
  } while (cursor !== null);
  return pages;
}

describe('keyset pages', () => {
  it.each<[Order<Reading> | undefined]>([
    [undefined],
    [{ at: 'asc' }],
    [{ at: 'desc', id: 'desc' }],
    [{ value: 'asc' }],
    [{ value: 'desc' }],
    [{ value: 'asc nulls first', at: 'desc' }],
    [{ room: { name: 'desc nulls last' }, value: 'asc' }],
  ])('give every row once in the order %j', async (order) => {
    const all = pluck(await readings.find({ order }), 'id');
    for (const take of [1, 5]) expect((await walk({ order, take })).flat()).toEqual(all);
  });

  it('has no cursor on a last page that is full, or empty', async () => {
    expect((await walk({ take: 6 })).map((page) => page.length)).toEqual([6, 6]);
    expect(await readings.page({ where: { id: 0 } })).toEqual({ items: [], nextCursor: null });
  });

  it("ANDs a query's filters with where, and takes its sort, limit and cursor", async () => {
    const Query = QueryDto(Reading, { filter: ['id', 'room.name'], sort: ['id'] });
    const page = async (text: object) => {
      const { value } = (await Query['~standard'].validate({
        'room.name[in]': 'a,b',
        'id[ne]': '11',
        sort: '-id',
        limit: '2',
        ...text,
      })) as { value: InstanceType<typeof Query> };
      return readings.page({ query: value, where: [{ room: 1 }, { room: 2 }, { id: 11 }] });
    };
    const first = await page({});
    expect([pluck(first.items, 'id'), pluck((await page({ cursor: first.nextCursor })).items, 'id')]).toEqual([
      [9, 5],
      [1],
    ]);
  });

  it('refuses the cursor of another order, and a hidden field in the order', async () => {
    const { nextCursor: cursor } = await readings.page({ take: 1 });
    await expect(readings.page({ cursor, order: { value: 'asc' } })).rejects.toThrow(
      /cursor must be a nextCursor of this list/,
    );
    await expect(readings.page({ order: { token: 'asc' } })).rejects.toThrow(/hidden.*cursor/);
  });

  it('answers any damaged or made-up cursor with a page or a ValidationError', async () => {
    const nextCursor = (await readings.page({ take: 1 })).nextCursor!;
    const damaged = fc
      .tuple(fc.nat(nextCursor.length), fc.string())
      .map(([at, text]) => nextCursor.slice(0, at) + text + nextCursor.slice(at + 1));
    const withChecksum = (json: string) => {
      const payload = Buffer.from(json).toString('base64url');
      return createHash('sha256').update(`Reading;at DESC,id,;${payload}`).digest('base64url').slice(0, 8) + payload;
    };
    expect(withChecksum(Buffer.from(nextCursor.slice(8), 'base64url').toString())).toBe(nextCursor);
    const part = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom(null, '1', '2024-01-01', '\0'));
    const madeUp = fc
      .oneof(
        fc.json(),
        fc.string(),
        fc.tuple(part, part).map((pair) => JSON.stringify(pair)),
      )
      .map(withChecksum);
    await fc.assert(
      fc.asyncProperty(fc.oneof(damaged, madeUp, fc.anything(), fc.constant('x'.repeat(1e6))), async (cursor) => {
        const result = await loose(orm, Reading)
          .page({ cursor })
          .catch((error: unknown) => error);
        expect(result instanceof ValidationError || Array.isArray(result.items)).toBe(true);
      }),
      { seed: 7, numRuns: 400 },
    );
  });
});

describe('parsed JSON as options', () => {
  it('gives rows or an error of this library, and changes no prototype', async () => {
    const name = fc.constantFrom(
      'id',
      'room',
      'name',
      'readings',
      'value',
      'at',
      '__proto__',
      'constructor',
      '*',
      '',
      'asc',
      'toString',
    );
    const path = fc
      .tuple(fc.array(name, { maxLength: 4 }), fc.constantFrom('.', '__', '_'))
      .map(([names, joint]) => names.join(joint));
    const { tree } = fc.letrec((self) => ({
      tree: fc.oneof(
        { maxDepth: 3 },
        path,
        fc.constantFrom(true, false, null, 1, -1.5),
        fc.array(self('tree'), { maxLength: 2 }),
        fc.dictionary(path, self('tree'), { maxKeys: 2 }),
      ),
    }));
    let answered = 0;
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom('where', 'order', 'select', 'relations', 'take', 'lock', 'as'),
        tree,
        async (option, value) => {
          const result = await loose(orm, Reading)
            .find({ [option]: JSON.parse(JSON.stringify(value)) })
            .catch((error: unknown) => error);
          if (Array.isArray(result)) answered++;
          else expect([result instanceof OrmError, result.cause]).toEqual([true, undefined]);
        },
      ),
      { seed: 11, numRuns: 1500 },
    );
    expect([answered > 50, Object.keys(Object.prototype)]).toEqual([true, []]);
  });
});

describe('pages ordered by very long values', async () => {
  @Model()
  class Essay {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('text') title!: string;
  }
  const essays = (await openOrm([Essay])).repository(Essay);
  const noise = createHash('shake256', { outputLength: 6500 }).update('title').digest('hex');
  const fill = async (start: string) => {
    await essays.deleteMany({}, { all: true });
    await essays.insert([...'cabbbed'].map((end) => ({ title: start + end })));
  };
  const order = { title: 'asc' } as const;

  describe.each([
    ['that compress', 'x'.repeat(13_000)],
    ['that do not compress', noise],
  ])('%s', (_, start) => {
    it.each([
      ['asc', false],
      ['desc', false],
      ['asc', true],
      ['desc', true],
    ] as const)('give every row once, %s, deleting what was given: %s', async (title, deletes) => {
      await fill(start);
      const all = pluck(await essays.find({ order: { title } }), 'id');
      const seen = [];
      let cursor: string | null = null;
      do {
        const page: Page<Loaded<Essay>> = await essays.page({ order: { title }, take: 2, cursor });
        seen.push(...pluck(page.items, 'id'));
        if (deletes) await essays.delete(page.items.at(-1)!.id);
        cursor = page.nextCursor;
        expect(cursor ?? '').toMatch(/^[\w-]{0,4096}$/);
      } while (cursor !== null);
      expect(seen).toEqual(all);
    });
  });

  it('continue when the last row has moved, and refuse the cursor when the next is gone too', async () => {
    await fill(noise);
    const all = await essays.find({ order });
    const { nextCursor: cursor } = await essays.page({ order, take: 1 });
    await essays.update(all[0].id, { title: 'z' });
    expect((await essays.page({ order, take: 2, cursor })).items).toEqual(all.slice(1, 3));
    await essays.delete(all[1].id);
    await expect(essays.page({ order, cursor })).rejects.toThrow(/cursor is out of date/);
  });

  it('accept a long cursor of 0.1.0', async () => {
    await fill(noise.slice(0, 9000));
    const [first, ...rest] = await essays.find({ order });
    const payload = Buffer.from(JSON.stringify([first.title, String(first.id)])).toString('base64url');
    const cursor = createHash('sha256').update(`Essay;title,id,;${payload}`).digest('base64url').slice(0, 8) + payload;
    expect((await essays.page({ order, cursor })).items).toEqual(rest);
  });
});
