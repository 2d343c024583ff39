import { Column, In, ManyToMany, ManyToOne, Model, MoreThan, UniqueViolationError } from 'nestjs-heirloom';
import type { Generated, Input, Loaded, Many, Ref } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { emptyTables, loose, pluck, statementsOf } from './support';

@Model()
class Shelf {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer', { default: 0 }) room!: Generated<number>;
  @ManyToMany(() => Jar, { relatedName: 'wantedOn' }) wanted!: Many<Jar>;
  declare jars: Many<Jar>;
}

@Model()
class Jar {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) name!: string;
  @Column('integer', { default: 0 }) grams!: Generated<number>;
  @Column('boolean', { default: false }) open!: Generated<boolean>;
  @Column('date', { nullable: true }) filled!: string | null;
  @ManyToOne(() => Shelf, { nullable: true }) shelf!: Ref<Shelf> | null;
}

@Model()
class Chain {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') aColumnWithANameOfThirtyLetterA!: string;
  @Column('string') aColumnWithANameOfThirtyLetterB!: string;
  @ManyToOne(() => Chain, { nullable: true }) aRelationWithThirtyLettersInIt!: Ref<Chain> | null;
}

const orm = await openOrm([Shelf, Chain]);
const shelves = orm.repository(Shelf);
const jars = orm.repository(Jar);
const chains = orm.repository(Chain);
const range = (length: number) => Array.from({ length }, (_, index) => index + 1);

beforeEach(() => emptyTables(orm));

describe('large calls', () => {
  it('inserts 25,000 rows with each key on its own object, or none of them', async () => {
    const inputs = range(25_000).map((n) => ({
      name: `jar ${n}`,
      grams: n,
      open: true,
      filled: '2024-02-29',
      shelf: null,
    }));
    await expect(jars.insert([...inputs, inputs[0]])).rejects.toThrow(UniqueViolationError);
    expect(await jars.count()).toBe(0);
    const inserted = await jars.insert(inputs);
    const stored = new Map((await jars.find()).map((jar) => [jar.id, jar.name]));
    expect(inserted.filter((jar, at) => jar.grams === at + 1 && stored.get(jar.id) === inputs[at].name)).toHaveLength(
      25_000,
    );
  });

  it('filters by 70,000 keys and loads a relation for as many parents', async () => {
    await orm.sql`INSERT INTO shelfs SELECT FROM generate_series(1, 70000)`;
    await jars.insert({ name: 'last', shelf: 70_000 });
    let found: Loaded<Shelf, ['jars']>[] = [];
    expect(
      await statementsOf(
        orm,
        async () => (found = await shelves.find({ where: { id: In(range(70_000)) }, relations: ['jars'] })),
      ),
    ).toHaveLength(2);
    expect([found.length, found[0].jars, pluck(found[69_999].jars)]).toEqual([70_000, [], ['last']]);
  });

  it('links 40,000 rows', async () => {
    await orm.sql`INSERT INTO jars (name) SELECT n::text FROM generate_series(1, 40000) n`;
    const wanted = shelves.related(await shelves.insert({}), 'wanted');
    await wanted.add(range(40_000));
    expect(await wanted.count()).toBe(40_000);
  });

  it('refuses a list or a page past the limits, and keeps the message of many faults short', async () => {
    await expect(jars.find({ where: { id: In(new Array(1_000_001).fill(1)) } })).rejects.toThrow(
      /at most 1000000 items/,
    );
    await expect(jars.insert(new Array(1_000_001))).rejects.toThrow(/at most 1000000 items/);
    await expect(jars.page({ take: 10_001 })).rejects.toThrow(/from 1 to 10000/);
    await expect(loose(orm, Jar).insert(range(5000).map(() => ({})))).rejects.toHaveProperty('issues.length', 100);
  });
});

describe('pages of roots with lists', () => {
  it.each([
    [{}, [5, 5, 2]],
    [{ jars: { grams: MoreThan(1) } }, [5, 3, 0]],
  ])('holds each shelf of %j once, with all its jars', async (where, sizes) => {
    await shelves.insert(
      range(12).map((n) => ({
        room: n % 2,
        jars: range((n - 1) % 8).map((grams) => ({ name: `${n}.${grams}`, grams })),
      })),
    );
    const pages = await Promise.all(
      [0, 5, 10].map((skip) => shelves.find({ where, relations: ['jars'], order: { room: 'asc' }, take: 5, skip })),
    );
    expect(pages.map((page) => page.length)).toEqual(sizes);
    expect(new Set(pluck(pages.flat(), 'id')).size).toBe(await shelves.count({ where }));
    for (const shelf of pages.flat()) expect(shelf.jars).toHaveLength((shelf.id - 1) % 8);
  });
});

describe('long names', () => {
  it('loads, filters and orders through six levels', async () => {
    const [relation, a, b] = [
      'aRelationWithThirtyLettersInIt',
      'aColumnWithANameOfThirtyLetterA',
      'aColumnWithANameOfThirtyLetterB',
    ];
    const chain = (mark: string) =>
      range(7).reduce<object | null>(
        (next, n) => ({ [a]: `a${mark}${n}`, [b]: `b${mark}${n}`, [relation]: next }),
        null,
      );
    const nest = (leaf: unknown) => range(6).reduce((below) => ({ [relation]: below }), leaf) as object;
    await chains.insert([chain('x'), chain('y')] as Input<Chain>[]);
    const found = await chains.find({
      where: nest({ [a]: In(['ax1', 'ay1']) }),
      order: nest({ [b]: 'desc' }),
      relations: nest(true),
    });
    expect(found).toMatchObject([chain('y'), chain('x')]);
  });
});
