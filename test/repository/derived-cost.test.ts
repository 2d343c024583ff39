// How much PostgreSQL does for derived fields. One that takes a number from a sequence shows how often it is computed.
import { Column, Derived, ManyToMany, ManyToOne, Model, MoreThan, Scoped, sql } from 'nestjs-heirloom';
import type { Generated, Many, Ref } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { STRATEGIES } from './asset-models';
import { statementsOf } from './support';

const [ROWS, TAKE] = [2000, 20];

describe.each(STRATEGIES)('a derived field that is only selected, in a %s hierarchy', async (inheritance) => {
  @Model()
  class Shelf {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    declare items: Many<Item>;
  }

  @Model({ inheritance })
  class Item {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('integer') price!: number;
    @ManyToOne(() => Shelf) shelf!: Ref<Shelf>;
    @Derived({ type: 'integer', sql: (row) => sql`SELECT counted(${row.id})` }) probe!: Derived<number>;
  }

  @Model()
  class Book extends Item {
    @Column('integer') pages!: number;
  }

  const orm = await openOrm([Shelf, Item, Book]);
  // Like a count, it is stable, and dear enough for PostgreSQL to put it off until after a sort.
  await orm.knex.raw(`CREATE SEQUENCE calls;
    CREATE FUNCTION counted(id integer) RETURNS integer STABLE LANGUAGE plpgsql
    AS 'BEGIN PERFORM nextval(''calls''); RETURN id; END'`);
  const [shelves, items, books] = [orm.repository(Shelf), orm.repository(Item), orm.repository(Book)];
  const shelf = await shelves.insert({});
  await books.insert(Array.from({ length: ROWS }, (_, at) => ({ price: (at * 37) % 101, pages: at % 13, shelf })));
  await orm.sql`ANALYZE`;

  async function computedBy(read: () => Promise<{ id: number; probe: number }[]>): Promise<number> {
    await orm.sql`SELECT setval('calls', 1)`;
    const rows = await read();
    expect(rows.map((row) => row.probe)).toEqual(rows.map((row) => row.id));
    expect(rows).toHaveLength(TAKE);
    const [{ calls }] = await orm.sql<{ calls: number }>`SELECT last_value::int - 1 AS calls FROM calls`;
    return calls;
  }

  describe.each([
    ['the key', { id: 'desc' }],
    ['a column without an index', { price: 'desc' }],
  ] as const)('ordered by %s', (_, order) => {
    const options = { select: ['id', 'probe'], order, take: TAKE } as const;

    it('is computed for the rows that take gives', async () => {
      expect(await computedBy(() => items.find(options))).toBe(TAKE);
      expect(await computedBy(() => books.find({ ...options, where: { pages: MoreThan(2) } }))).toBe(TAKE);
    });

    it('is not computed for skipped rows', async () => {
      expect(await computedBy(() => items.find({ ...options, skip: 1500 }))).toBe(TAKE);
      expect(await computedBy(() => books.find({ ...options, take: undefined, skip: ROWS - TAKE }))).toBe(TAKE);
    });

    it('is not computed for the total', async () => {
      expect(await computedBy(async () => (await items.findAndCount({ ...options, skip: 1500 }))[0])).toBe(TAKE);
    });

    it('is computed for a cursor page and the one row that shows that there is more', async () => {
      const { nextCursor: cursor } = await items.page({ ...options, take: 500 });
      expect(await computedBy(async () => (await items.page({ ...options, cursor })).items)).toBe(TAKE + 1);
    });

    it('is computed for the rows that a list takes', async () => {
      const list = async () => (await shelves.get(shelf.id, { relations: { items: Scoped(options) } })).items;
      expect(await computedBy(list)).toBe(TAKE);
    });

    it('is not computed for the rows that a list skips', async () => {
      const relations = { items: Scoped({ ...options, skip: 1500 }) };
      expect(await computedBy(async () => (await shelves.get(shelf.id, { relations })).items)).toBe(TAKE);
    });

    it('is not computed for the rows that related() skips', async () => {
      expect(await computedBy(() => shelves.related(shelf.id, 'items').find({ ...options, skip: 1500 }))).toBe(TAKE);
    });
  });
});

describe('derived fields over a many-to-many', async () => {
  @Model()
  class Reader {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
  }

  @Model()
  class Article {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @ManyToMany(() => Reader) fans!: Many<Reader>;
    @Derived({ count: 'fans' }) fanCount!: Derived<number>;
    @Derived({ exists: 'fans', where: { id: 1 } }) liked!: Derived<boolean>;
  }

  const { url } = await scratchDatabase();
  const orm = await openOrm([Reader, Article], { url });
  await orm.knex.raw(`INSERT INTO readers SELECT generate_series(1, 4);
    INSERT INTO articles SELECT generate_series(1, ${ROWS});
    INSERT INTO articles_fans (article_id, reader_id) SELECT id, id % 4 + 1 FROM articles; ANALYZE`);
  const read = () => orm.repository(Article).find({ select: ['fanCount', 'liked'], take: TAKE });

  it('read only the links, where those hold all that is asked', async () => {
    expect((await read()).slice(2, 4)).toEqual([
      { id: 3, fanCount: 1, liked: false },
      { id: 4, fanCount: 1, liked: true },
    ]);
    expect((await statementsOf(orm, read)).join()).not.toContain('"readers"');
  });

  it("read the links of the page's rows, and not all of one reader's", async () => {
    const [text] = await statementsOf(orm, read);
    const plan = await sqlAt(url, `EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) ${text}`, [1]);
    const scans = plan.map((line) => line['QUERY PLAN']).filter((line) => line.includes(' on articles_fans '));
    expect(scans).toEqual(Array(2).fill(expect.stringMatching(`Index.* loops=${TAKE}\\)`)));
  });
});
