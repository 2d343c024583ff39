import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import {
  Between,
  Column,
  type Generated,
  In,
  Like,
  type Many,
  ManyToOne,
  Model,
  MoreThan,
  Not,
  type Orm,
  QUERY_CHANNEL,
  type QueryEvent,
  Raw,
  type Ref,
  Some,
} from 'nestjs-heirloom';
import { beforeAll, describe, expect, test } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';

@Model()
class Shop {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  declare orders: Many<Order>;
}

@Model({ constraints: [{ unique: ['desk'], where: 'open' }] })
class Order {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text', { unique: true }) code!: string;
  @Column('integer', { index: true }) total!: number;
  @Column('integer') desk!: number;
  @Column('boolean') open!: boolean;
  @ManyToOne(() => Shop) shop!: Ref<Shop>;
}

@Model({ softDelete: 'deletedAt', inheritance: 'single-table' })
class Member {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text', { unique: true }) email!: string;
  @Column('datetime', { nullable: true }) deletedAt!: Date | null;
}

@Model()
class Clerk extends Member {
  @Column('text', { unique: true }) badge!: string;
}

@Model()
class Seat {
  @Column('integer', { primaryKey: true }) row!: number;
  @Column('integer', { primaryKey: true }) place!: number;
}

describe('the plan of a repeated call', () => {
  const RUNS = 12;
  let orm: Orm;
  let serial = 0;
  const orders = () => orm.repository(Order);
  const newOrder = () => ({ code: `c${++serial}`, total: serial, desk: serial, open: true, shop: 1 });

  beforeAll(async () => {
    orm = await openOrm([Shop, Order, Member, Clerk, Seat], { pool: { max: 1 } });
    await orm.repository(Shop).insert({});
    await orders().insert([newOrder(), newOrder()]);
  });

  /** The most often that the server has run one prepared statement with the SQL of the call's last query. */
  async function mostRuns(call: () => Promise<unknown>): Promise<number> {
    await orm.sql`DEALLOCATE ALL`;
    const runs = new Map<string, number>();
    for (let run = 0; run < RUNS; run++) {
      let sql = '';
      const listener = (event: unknown) => (event as QueryEvent).kind === 'query' && (sql = (event as QueryEvent).sql);
      subscribe(QUERY_CHANNEL, listener);
      await call().finally(() => unsubscribe(QUERY_CHANNEL, listener));
      const prepared = await orm.sql<{
        name: string;
      }>`SELECT name FROM pg_prepared_statements WHERE statement = ${sql}`;
      for (const { name } of prepared) runs.set(name, (runs.get(name) ?? 0) + 1);
    }
    return Math.max(0, ...runs.values());
  }

  test.each<[string, () => Promise<unknown>]>([
    ['a range', () => orders().findOne({ where: { total: MoreThan(1) } })],
    ['a closed range', () => orders().count({ where: { total: Between(1, 2) } })],
    ['a prefix', () => orders().find({ where: { code: Like('c%') } })],
    ['a value that is not unique', () => orders().find({ where: { total: 1 } })],
    ['a partial unique index', () => orders().findOne({ where: { desk: 1, open: true } })],
    ['a list of keys', () => orders().find({ where: { id: In([1, 2]) } })],
    ['one of two keys', () => orders().find({ where: [{ id: 1 }, { code: 'c2' }] })],
    ['all keys but one', () => orders().find({ where: { id: Not(1) } })],
    ['a key beside another indexed value', () => orders().find({ where: { id: 1, total: 1 } })],
    ['raw SQL', () => orders().find({ where: { id: 1, desk: Raw((desk) => `${desk} > 0`) } })],
    ['part of a key', () => orm.repository(Seat).find({ where: { row: 1 } })],
    ['deleted rows', () => orm.repository(Member).find({ where: { email: 'a' }, withDeleted: true })],
    ['a limit', () => orders().find({ order: { total: 'asc' }, take: 1 })],
    ['a page', () => orders().page({ order: { total: 'asc' }, take: 1 })],
    ['related rows', () => orm.repository(Shop).count({ where: { id: 1, orders: Some({ total: 1 }) } })],
    ['an aggregate', () => orders().sum('total', { where: { desk: 1 } })],
    ['an update of many rows', () => orders().updateMany({ total: MoreThan(1000) }, { open: false })],
    ['a delete of many rows', () => orders().deleteMany({ total: MoreThan(1000) })],
    [
      'a saved list',
      async () => {
        const list = await orders().find();
        for (const order of list) order.total++;
        await orders().save(list);
      },
    ],
  ])('is never a generic one for %s', async (_, call) => {
    // PostgreSQL first considers a generic plan on the sixth run.
    expect(await mostRuns(call)).toBeLessThanOrEqual(5);
  });

  test.each<[string, () => Promise<unknown>]>([
    ['a key', () => orders().get(1)],
    ['a key with a to-one', () => orders().get(1, { relations: { shop: true } })],
    ['a key and a filter', () => orders().findOne({ where: { id: 1, open: true, total: MoreThan(0) } })],
    ['a composite key', () => orm.repository(Seat).findOne({ where: { row: 1, place: 1 } })],
    ['a unique value', () => orders().findOne({ where: { code: 'c1' } })],
    ['a value unique among live rows', () => orm.repository(Member).findOne({ where: { email: 'a' } })],
    ['a value unique in a subclass', () => orm.repository(Clerk).findOne({ where: { badge: 'a' } })],
    ['no value at all', () => orders().find()],
    ['an update by key', () => orders().update(1, { open: true })],
    ['an insert', () => orders().insert(newOrder())],
    ['an insert of a list', () => orders().insert([newOrder(), newOrder()])],
  ])('is kept for %s', async (_, call) => {
    expect(await mostRuns(call)).toBeGreaterThanOrEqual(RUNS - 1);
  });

  test('is never a generic one for a range inside a transaction', async () => {
    const call = () => orders().findOne({ where: { total: MoreThan(1) } });
    expect(await orm.transaction(() => mostRuns(call))).toBeLessThanOrEqual(5);
  });

  test('is kept for a to-many only while it looks up the owners in an index', async () => {
    const load = () => orm.repository(Shop).get(2, { relations: { orders: true } });
    await orm.sql`INSERT INTO shops SELECT generate_series(2, 2000)`;
    await orm.sql`INSERT INTO orders (code, total, desk, open, shop_id)
      SELECT 'bulk' || n, 0, 0, false, 1 + n % 2000 FROM generate_series(1, 6000) n`;
    await orm.sql`CREATE INDEX ON orders (shop_id); ANALYZE`;
    expect(await mostRuns(load)).toBeGreaterThanOrEqual(RUNS - 1);

    await orm.sql`UPDATE orders SET shop_id = 1; ANALYZE`;
    for (let run = 0; run < 100; run++) await load();
    expect(await mostRuns(load)).toBeLessThanOrEqual(5);
  });

  test('long statements do not pile up on the server', async () => {
    for (let length = 300; length < 2000; length += length < 400 ? 1 : 500) {
      await orders().count({ where: Array.from({ length }, (_, total) => ({ total })) });
    }
    const [{ characters }] = await orm.sql<{ characters: number }>`
      SELECT sum(length(statement))::int AS characters FROM pg_prepared_statements`;
    expect(characters).toBeGreaterThan(200_000);
    expect(characters).toBeLessThanOrEqual(250_000);
  });
});

describe('a column that is widened under a prepared statement', () => {
  @Model()
  class Meter {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('decimal', { precision: 30, scale: 1, unique: true }) serial!: string;
  }

  test.each([
    ['smallint', 'integer', '40000'],
    ['integer', 'bigint', '9000000000'],
    ['bigint', 'numeric', '9223372036854775808'],
    ['integer', 'numeric', '1.5'],
  ])('from %s to %s takes %s in a transaction', async (from, to, serial) => {
    const { url } = await scratchDatabase();
    await sqlAt(url, `CREATE TABLE meters (id int PRIMARY KEY, serial ${from}); INSERT INTO meters VALUES (1, 1)`);
    const orm = await openOrm([Meter], { url, synchronize: false, pool: { max: 1 } });
    const meters = orm.repository(Meter);
    const use = async (value: string) => [
      await meters.updateMany({ id: 1 }, { serial: value }),
      await meters.count({ where: { serial: value } }),
      await meters.count({ where: { serial: In([value]) } }),
    ];
    await use('2');
    await orm.transaction(() => use('3'));
    await sqlAt(url, `ALTER TABLE meters ALTER serial TYPE ${to}`);
    expect(await orm.transaction(async () => (await use('4'), use(serial)))).toEqual([1, 1, 1]);
  });
});
