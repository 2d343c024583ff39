import {
  ArrayContainedBy,
  ArrayContains,
  ArrayOverlap,
  Between,
  Column,
  Contains,
  Expr,
  In,
  Increment,
  JsonContains,
  JsonPath,
  LessThan,
  ManyToOne,
  Matches,
  Model,
  MoreThan,
  Not,
  Or,
  QueryError,
  Relevance,
  Skip,
  sql,
  StaleVersionError,
  StartsWith,
  ValidationError,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Orm, Ref, Search, SqlFragment, Where } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { emptyTables, failure, loose, plain, pluck, statementsOf } from '../repository/support';
import { openOrm } from '../support/database';

@Model()
class Maker {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
}

@Model({ softDelete: 'deletedAt' })
class Item {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 20 }) name!: string;
  @Column('text', { nullable: true }) body!: string | null;
  @Column('integer', { default: 0, min: 0 }) stock!: Generated<number>;
  @Column('integer', { default: 0 }) sold!: Generated<number>;
  @Column('json', { nullable: true }) data!: unknown;
  @Column('string', { array: true, nullable: true }) labels!: string[] | null;
  @Column('string', { hidden: true, nullable: true }) pin!: Hidden<string> | null;
  @Column('datetime', { nullable: true }) madeAt!: Date | null;
  @Column('integer', { version: true }) version!: Managed<number>;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
  @ManyToOne(() => Maker, { nullable: true }) maker!: Ref<Maker> | null;
  @Column('search', { from: { name: 'A', body: 'B' } }) document!: Search;
}

let orm: Orm;
const items = () => orm.repository(Item);
const ids = async (where: Where<Item>) => pluck(await items().find({ where }), 'id');

beforeAll(async () => {
  orm = await openOrm([Item]);
});

beforeEach(async () => {
  await emptyTables(orm);
  await items().insert([
    {
      name: 'mug',
      body: 'For green tea',
      stock: 2,
      sold: 4,
      data: { a: 10, "it's": { 'x.y': [1, 2] } },
      labels: ['x', 'y'],
      maker: { name: 'm_g' },
      pin: '1',
      madeAt: new Date(5),
    },
    { name: 'green teas', stock: 5, sold: 5, data: { a: 'abc' }, labels: ['y', 'z'], maker: { name: 'green' } },
    { name: 'pot', body: 'Black tea', stock: 9, sold: 1, data: { a: null }, labels: [] },
    { name: 'tray', data: { b: true } },
    { name: 'cup', data: { a: true } },
  ]);
});

describe('Expr', () => {
  it('is a condition, a value and an order', async () => {
    expect(await ids(Expr((row) => sql`${row.sold} > ${row.stock} * ${1.5}`))).toEqual([1]);
    expect(await ids({ sold: LessThan(Expr((row) => row.stock)) })).toEqual([3]);
    expect(
      await ids({
        sold: Expr((row) => row.stock),
        stock: Between(
          1,
          Expr((row) => row.sold),
        ),
      }),
    ).toEqual([2]);
    expect(await ids({ name: Contains(Expr((row) => row.maker.name)) })).toEqual([2]);
    expect(await ids({ maker: Expr((row) => sql`length(${row.name}) = 3`) })).toEqual([1]);
    const rows = await items().find({ order: [[Expr((row) => sql`length(${row.name})`), 'desc'], { id: 'desc' }] });
    expect(pluck(rows, 'id')).toEqual([2, 4, 5, 3, 1]);
  });

  it('keeps its meaning inside a larger condition', async () => {
    const either = Expr<Item>((row) => sql`${row.id} = 1 OR ${row.id} = 2 -- or both`);
    expect(await ids(Not(either))).toEqual([3, 4, 5]);
    expect(await ids({ name: 'green teas', id: Expr((row) => sql`${row.id}`), maker: Not(null) })).toEqual([2]);
    await items().delete(2);
    expect(await ids(either)).toEqual([1]);
    expect(
      await ids(
        Or(
          Expr((row) => sql`${row.data} ? ${'b'}`),
          { id: 1 },
        ),
      ),
    ).toEqual([1, 4]);
  });

  it('keeps the meaning of a nested fragment', async () => {
    const count = async (rest: SqlFragment) => (await orm.sql`SELECT id FROM items ${rest}`).length;
    const either = sql`id = ${1} OR name IS NOT DISTINCT FROM ${'pot'} -- or both`;
    expect(await count(sql`WHERE ${either} AND stock > 2`)).toBe(1);
    expect(await count(sql`WHERE NOT ${sql`CASE WHEN id = 1 THEN true ELSE false END or id = 2`}`)).toBe(3);
    expect(await count(sql`${sql`${sql`WHERE id = 1`} OR id = 2`} ORDER BY id`)).toBe(2);
    expect(await count(sql`WHERE id = 1 ${sql`OR id = 2 OR id = 3`}`)).toBe(3);
    expect(await count(sql`WHERE ${sql`id = 1 OR id = 2 LIMIT 1`}`)).toBe(1);
    expect(await count(sql`WHERE name ${sql`IN ('a or b', 'mug')`}`)).toBe(1);
  });

  it('shares a plan between calls, and not their values', async () => {
    const named = (name: string) => ids(Expr((row) => sql`${sql`${row.name} = ${name}`} AND ${true}`));
    const statements = await statementsOf(orm, async () => {
      expect([await named('mug'), await named('pot'), await named("' OR true --")]).toEqual([[1], [3], []]);
    });
    expect(new Set(statements).size).toBe(1);
  });

  it('orders pages, unless a cursor would show a hidden value', async () => {
    const order = [[Expr<Item>((row) => sql`${row.sold} / nullif(${row.stock}, ${0})::float`), 'desc']] as const;
    const first = await items().page({ order, take: 3 });
    const second = await items().page({ order, take: 3, cursor: first.nextCursor });
    expect(pluck([...first.items, ...second.items], 'id')).toEqual([4, 5, 1, 2, 3]);
    await expect(items().page({ order: [[Expr((row) => row.pin), 'asc']] })).rejects.toThrow(/hidden/);
  });

  it.each([false, true])('computes a patch, whose result is checked (with a listener: %s)', async (listens) => {
    const stop = listens ? orm.on(Item, 'beforeUpdate', () => undefined) : () => undefined;
    try {
      const updated = await items().update(1, {
        stock: Expr((row) => sql`${row.stock} + ${row.sold}`),
        sold: Increment(1),
      });
      expect(updated).toMatchObject({ stock: 6, sold: 5, version: 2 });
      await expect(items().update(1, { stock: Expr((row) => sql`-${row.stock}`) })).rejects.toThrow(ValidationError);
      await expect(
        items().updateMany({ id: In([1, 3]) }, { stock: Expr((row) => sql`${row.stock} - 7`) }),
      ).rejects.toThrow(ValidationError);
      expect(pluck(await items().find({ take: 3 }), 'stock')).toEqual([6, 5, 9]);
      expect(await items().updateMany({ maker: Not(null) }, { name: Expr((row) => row.maker.name) })).toBe(2);
      expect(pluck(await items().find({ take: 2 }))).toEqual(['m_g', 'green']);
    } finally {
      stop();
    }
  });

  it.each([
    [() => 'stock > 1', /returns sql/],
    [(row: any) => sql`${row.stok}`, /no field "stok".*stock/],
    [(row: any) => sql`${row}`, /whole row/],
    [(row: any) => sql`${row.name.length}`, /no relation/],
    [() => sql`${undefined}`, /undefined/],
    [() => sql`${MoreThan(1)}`, /MoreThan/],
  ])('refuses %s', async (write, message) => {
    const error = await failure(loose(orm, Item).find({ where: Expr(write as any) }));
    expect(error).toBeInstanceOf(QueryError);
    expect(error.message).toMatch(message);
  });
});

describe('JsonPath and the array operators', () => {
  it("compares only values of the operand's type", async () => {
    expect(await ids({ data: JsonPath('a', MoreThan(9)) })).toEqual([1]);
    expect(await ids({ data: JsonPath('a', LessThan(11)) })).toEqual([1]);
    expect(await ids({ data: JsonPath('a', MoreThan('ab')) })).toEqual([2]);
    expect(await ids({ data: JsonPath('a', StartsWith('1')) })).toEqual([]);
    expect(await ids({ data: JsonPath('a', Contains('B', { ignoreCase: true })) })).toEqual([2]);
    expect(await ids({ data: JsonPath('a', '10') })).toEqual([]);
    expect(await ids({ data: JsonPath('a', In([10, true])) })).toEqual([1, 5]);
    expect(await ids({ data: JsonPath('a', null) })).toEqual([3, 4]);
    expect(await ids({ data: JsonPath('a', Not(MoreThan(9))) })).toEqual([2, 3, 4, 5]);
    expect(await ids({ data: JsonPath('a', Skip) })).toHaveLength(5);
  });

  it('takes keys as data', async () => {
    expect(await ids({ data: JsonPath(["it's", 'x.y', 1], 2) })).toEqual([1]);
    expect(await ids({ data: JsonPath("it's", JsonContains({ 'x.y': [2] })) })).toEqual([1]);
    expect(await ids({ data: JsonPath(["it's", 'x.y'], ArrayContains([1])) })).toEqual([1]);
    expect(await ids({ data: JsonPath('"},\\', Not(null)) })).toEqual([]);
  });

  it('finds arrays that overlap a list or lie within it', async () => {
    expect(await ids({ labels: ArrayOverlap(['x', 'z']) })).toEqual([1, 2]);
    expect(await ids({ labels: ArrayOverlap([]) })).toEqual([]);
    expect(await ids({ labels: ArrayContainedBy(['x', 'y']) })).toEqual([1, 3]);
  });
});

describe('search', () => {
  it('ranks by weight, and pages by rank', async () => {
    const search = { where: { document: Matches('tea') }, order: { document: Relevance('tea') } };
    const first = await items().page({ ...search, take: 2 });
    const second = await items().page({ ...search, cursor: first.nextCursor });
    expect(pluck([...first.items, ...second.items], 'id')).toEqual([2, 1, 3]);
    expect(await ids({ document: Matches('tea -green') })).toEqual([3]);
    expect(first.items[0]).not.toHaveProperty('document');
  });

  it.each(['a & (', '', '"', "'; --", `${'-'.repeat(50)}zebra`, `${'- '.repeat(50)}zebra`])(
    'takes %j as typed',
    async (text) => {
      expect(await ids({ document: Matches(text) })).toEqual([]);
    },
  );

  it('follows writes, and is not written or read itself', async () => {
    await items().update(4, { body: 'running' });
    expect(await ids({ document: Matches('runs') })).toEqual([4]);
    await expect(loose(orm, Item).update(4, { document: 'a' })).rejects.toThrow(/generated/);
    await expect(loose(orm, Item).find({ select: ['document'] })).rejects.toThrow(/search column/);
  });

  it('uses its index on a large table', async () => {
    await orm.sql`INSERT INTO items (name, stock, sold, version) SELECT 'word' || n, 0, 0, 1 FROM generate_series(1, 20000) n`;
    await orm.sql`VACUUM ANALYZE items`;
    const [statement] = await statementsOf(orm, () => ids({ document: Matches('word77') }));
    const literal = statement.replace('$1', "'english'").replace('$2', "'word77'");
    expect(JSON.stringify((await orm.knex.raw(`EXPLAIN ${literal}`)).rows)).toContain(
      'Index Scan on ix_items_document',
    );
  });
});

describe('repository.sql', () => {
  it("gives instances as a read does, in the statement's order, without the rows that filters hide", async () => {
    await items().delete(2);
    const rows = await items().sql`SELECT *, 1 AS extra FROM items WHERE ${sql`id < ${4}`} ORDER BY id DESC`;
    expect(rows).toStrictEqual(await items().find({ where: { id: LessThan(4) }, order: { id: 'desc' } }));
    expect(rows[1]).not.toHaveProperty('pin');
  });

  it('gives instances that can be saved and loaded', async () => {
    const [item] = await items().sql`SELECT id, name FROM items WHERE id = 1`;
    const [stale] = await items().sql(sql`SELECT id, name FROM items WHERE id = 1`);
    expect(plain(item)).toEqual({ id: 1, name: 'mug' });
    item.name = 'jug';
    await items().save(item);
    expect((await items().load(item, ['maker'])).maker?.name).toBe('m_g');
    expect(await items().get(1)).toMatchObject({ name: 'jug', stock: 2 });
    stale.name = 'lost';
    await expect(items().save(stale)).rejects.toThrow(StaleVersionError);
  });

  it('refuses rows without a key, or with two', async () => {
    await expect(items().sql`SELECT name FROM items`).rejects.toThrow(/needs its key/);
    await expect(items().sql`SELECT * FROM items JOIN makers ON makers.id = maker_id`).rejects.toThrow(
      /two columns named "name"/,
    );
  });

  it('shares its fragments with orm.sql', async () => {
    expect(await orm.sql`SELECT id FROM items WHERE ${sql`name = ${'pot'}`} AND stock > ${1}`).toEqual([{ id: 3 }]);
  });
});
