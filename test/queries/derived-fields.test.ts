import {
  Column,
  ContextError,
  Current,
  Derived,
  Expr,
  In,
  InstanceOf,
  ManyToMany,
  ManyToOne,
  Model,
  ModelDefinitionError,
  MoreThan,
  Not,
  OneToMany,
  Orm,
  Scoped,
  sql,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { STRATEGIES } from '../repository/asset-models';
import { failure, loose, plain, pluck, statementsOf } from '../repository/support';
import { openOrm } from '../support/database';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

describe('derived fields', () => {
  @Model()
  class Tag extends Keyed {
    @Column('string') name!: string;
  }

  @Model()
  class Reader extends Keyed {}

  @Model()
  class Shop extends Keyed {
    @Column('string') name!: string;
    @ManyToOne(() => Shop, { nullable: true }) parent!: Ref<Shop> | null;
    @OneToMany(() => Shop, 'parent') branches!: Many<Shop>;
    @OneToMany(() => Line, 'shop') lines!: Many<Line>;
    @ManyToMany(() => Reader) fans!: Many<Reader>;
    @Derived({ count: 'branches' }) branchCount!: Derived<number>;
    @Derived({ count: 'lines' }) lineCount!: Derived<number>;
    @Derived({ exists: 'fans', where: { id: Current('user') } }) liked!: Derived<boolean>;
    @Derived({ sum: 'lines.amount' }) total!: Derived<string>;
    @Derived({ max: 'lines.quantity' }) most!: Derived<number> | null;
    @Derived({ avg: 'lines.quantity' }) mean!: Derived<number> | null;
    @Derived({ list: 'lines.tag.name', order: { name: 'desc' } }) tags!: Derived<string[]>;
    @Derived({ count: 'lines.tag' }) tagCount!: Derived<number>;
    @Derived({ value: 'parent.name' }) parentName!: Derived<string> | null;
    @Derived({ value: 'lines.quantity', order: { id: 'desc' } }) latest!: Derived<number> | null;
  }

  @Model({ softDelete: 'deletedAt' })
  class Line extends Keyed {
    @ManyToOne(() => Shop) shop!: Ref<Shop>;
    @ManyToOne(() => Tag, { nullable: true }) tag!: Ref<Tag> | null;
    @Column('decimal') price!: string;
    @Column('integer') quantity!: number;
    @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
    @Derived({ type: 'decimal', sql: (row) => sql`${row.price} * ${row.quantity}` }) amount!: Derived<string>;
  }

  let orm: Orm;
  const shops = () => orm.repository(Shop);
  const as = <T>(user: unknown, work: () => T) => orm.withContext({ user }, work);

  beforeAll(async () => {
    orm = await openOrm([Shop, Line]);
    await orm.repository(Tag).insert([{ name: 'a' }, { name: 'b, "c"' }]);
    await orm.repository(Reader).insert([{}, {}]);
    await shops().insert({ name: 'main', fans: [1] });
    await shops().insert([
      { name: 'east', parent: 1, fans: [2] },
      { name: 'west', parent: 1 },
      { name: 'kiosk', parent: 2 },
      { name: 'alone' },
    ]);
    await orm.repository(Line).insert([
      { shop: 1, tag: 1, price: '0.1', quantity: 1 },
      { shop: 1, tag: 1, price: '0.2', quantity: 1 },
      { shop: 1, tag: 2, price: '9007199254740993.01', quantity: 4 },
      { shop: 1, price: '5', quantity: 9 },
      { shop: 2, price: '1', quantity: 4 },
    ]);
    await orm.repository(Line).delete(4);
  });

  const ALL = [
    'branchCount',
    'lineCount',
    'total',
    'most',
    'mean',
    'tags',
    'tagCount',
    'parentName',
    'latest',
  ] as const;

  it('computes each by itself, in one statement, over live rows', async () => {
    const statements = await statementsOf(orm, async () => {
      expect(plain(await shops().get(1, { select: ALL }))).toEqual({
        id: 1,
        branchCount: 2,
        lineCount: 3,
        total: '36028797018963972.34',
        most: 4,
        mean: 2,
        tags: ['b, "c"', 'a'],
        tagCount: 2,
        parentName: null,
        latest: 4,
      });
    });
    expect(statements).toHaveLength(1);
    expect((await shops().get(1, { select: ['lineCount'], withDeleted: true })).lineCount).toBe(4);
  });

  it('gives zero, an empty list or null over no rows', async () => {
    expect(plain(await shops().get(3, { select: ALL }))).toEqual({
      id: 3,
      branchCount: 0,
      lineCount: 0,
      total: '0',
      most: null,
      mean: null,
      tags: [],
      tagCount: 0,
      parentName: 'main',
      latest: null,
    });
  });

  it('is absent unless it is named', async () => {
    expect(Object.keys(await shops().get(1))).toEqual(['id', 'name', 'parent']);
    expect(await shops().get(1, { select: ['*', 'lineCount'] })).toMatchObject({ name: 'main', lineCount: 3 });
  });

  it('gives each row its own at every depth of a self relation, whatever Scoped keeps', async () => {
    const below = { branchCount: true, parent: { branchCount: true } } as const;
    const shop = await shops().get(1, {
      select: ['branchCount'],
      relations: { branches: Scoped({ take: 1, select: below }) },
    });
    expect(plain(shop)).toEqual({
      id: 1,
      branchCount: 2,
      branches: [{ id: 2, branchCount: 1, parent: { id: 1, branchCount: 2 } }],
    });
  });

  it('filters and orders, and is null through a to-one that is', async () => {
    expect(pluck(await shops().find({ where: { lineCount: MoreThan(0) }, order: { total: 'asc' } }))).toEqual([
      'east',
      'main',
    ]);
    expect(pluck(await shops().find({ where: { branchCount: In([1]), parent: { mean: MoreThan(1.5) } } }))).toEqual([
      'east',
    ]);
    expect(pluck(await shops().find({ where: { most: null, parentName: Not(null) } }))).toEqual(['west', 'kiosk']);
    const rows = await shops().find({
      order: { parent: { branchCount: 'asc' } },
      select: ['name', 'lineCount'],
      skip: 1,
      take: 3,
    });
    expect(pluck(rows)).toEqual(['east', 'west', 'main']);
  });

  it.each(['asc', 'desc', 'asc nulls first', 'desc nulls last'] as const)(
    'pages %s over ties and nulls, each row once',
    async (direction) => {
      for (const order of [{ most: direction }, { lineCount: direction }, { mean: direction }, { tags: direction }]) {
        const seen = [];
        let cursor: string | null = null;
        do {
          const page: { items: { id: number }[]; nextCursor: string | null } = await shops().page({
            order,
            take: 1,
            cursor,
          });
          seen.push(...pluck(page.items, 'id'));
          cursor = page.nextCursor;
        } while (cursor);
        expect(seen).toEqual(pluck(await shops().find({ order }), 'id'));
        expect(seen).toHaveLength(5);
      }
    },
  );

  it('is grouped by, added up and named in having', async () => {
    expect(await shops().sum('lineCount')).toBe(4);
    expect(await orm.repository(Line).sum('amount', { where: { price: Not(MoreThan('1')) } })).toBe('4.3');
    expect(
      await shops().aggregate({
        groupBy: 'branchCount',
        count: true,
        max: 'lineCount',
        having: { branchCount: Not(1) },
      }),
    ).toEqual([
      { branchCount: 0, count: 3, max: { lineCount: 0 } },
      { branchCount: 2, count: 1, max: { lineCount: 3 } },
    ]);
    const having = { count: MoreThan(1), avg: { quantity: MoreThan(1.5) }, 'shop.name': Not('x') };
    expect(await orm.repository(Line).aggregate({ groupBy: 'shop.name', having })).toEqual([{ 'shop.name': 'main' }]);
  });

  it('is returned by writes and ignored in inputs', async () => {
    await failure(
      orm.transaction(async () => {
        const line = await orm
          .repository(Line)
          .insert({ shop: 5, price: '2', quantity: 3 }, { select: ['*', 'amount'] });
        expect(line.amount).toBe('6');
        line.quantity = 4;
        await orm.repository(Line).save(line);
        expect((await orm.repository(Line).load(line)).amount).toBe('8');
        expect(
          (await loose(orm, Line).update(line.id, { quantity: 5, amount: '1' }, { select: ['amount'] })).amount,
        ).toBe('10');
        expect(await shops().updateMany({ lineCount: 0 }, { name: 'empty' })).toBe(2);
        throw new RangeError('undo');
      }),
    ).then((error) => expect(error).toEqual(new RangeError('undo')));
  });

  it('keeps one plan for the pages of a whole list, and plans a filtered one for its values', async () => {
    const single = await openOrm([Shop, Line], { pool: { max: 1 } });
    const repository = single.repository(Shop);
    await repository.insert(['a', 'b', 'c', 'd'].map((name) => ({ name })));
    const runs = async (text: string) =>
      (
        await single.sql`SELECT max(generic_plans + custom_plans)::int AS n FROM pg_prepared_statements WHERE statement LIKE ${text}`
      )[0].n;
    const { nextCursor: cursor } = await repository.page({ take: 1 });
    for (let run = 0; run < 12; run++) {
      const options = { select: ['liked'], take: 2, cursor } as const;
      const { items } = await single.withContext({ user: run }, () => repository.page(options));
      expect(pluck(items, 'id')).toEqual([2, 3]);
      await single.withContext({ user: run }, () => repository.page({ ...options, where: { name: Not('a') } }));
    }
    expect(await repository.find({ select: ['lineCount'], take: 0 })).toEqual([]);
    expect(await runs('%EXISTS%LIMIT 3')).toBe(12);
    expect(await runs('%EXISTS%IS NOT TRUE%')).toBeLessThan(6);
  });

  it('binds the context for each call, into one plan', async () => {
    const liked = async (user: unknown) => pluck(await as(user, () => shops().find({ where: { liked: true } })));
    const statements = await statementsOf(orm, async () => {
      expect(await Promise.all([1, 2, null, '2'].map(liked))).toEqual([['main'], ['east'], [], ['east']]);
    });
    expect(new Set(statements).size).toBe(1);
  });

  it('fails before any SQL if a statement, even a later one, lacks its value', async () => {
    const calls = [
      () => shops().find({ select: ['liked'] }),
      () => shops().find({ select: { branches: { liked: true } } }),
      () => shops().insert({ name: 'new' }, { select: ['liked'] }),
      () => as('abc', () => shops().count({ where: { liked: true } })),
    ];
    for (const call of calls) {
      expect(await statementsOf(orm, () => expect(call()).rejects.toThrow(ContextError))).toEqual([]);
    }
  });
});

describe.each(STRATEGIES)('derived fields, %s', (inheritance) => {
  @Model()
  class Owner {
    @Column('integer', { primaryKey: true }) region!: number;
    @Column('string', { primaryKey: true }) code!: string;
    @OneToMany(() => Pet, 'owner') pets!: Many<Pet>;
    @Derived({ count: 'pets' }) petCount!: Derived<number>;
  }

  @Model({ inheritance })
  class Pet extends Keyed {
    @ManyToOne(() => Owner) owner!: Ref<Owner>;
    @Column('integer') legs!: number;
    @Derived({ value: 'owner.petCount' }) pack!: Derived<number>;
    declare type: Managed<string>;
  }

  @Model()
  class Vet extends Keyed {
    @OneToMany(() => Dog, 'vet') dogs!: Many<Dog>;
    @Derived({ count: 'dogs' }) dogCount!: Derived<number>;
    @Derived({ sum: 'dogs.bones' }) bones!: Derived<number>;
  }

  @Model()
  class Dog extends Pet {
    @ManyToOne(() => Vet) vet!: Ref<Vet>;
    @Column('integer') bones!: number;
    @Derived({ type: 'integer', sql: (row) => sql`8 / ${row.legs}` }) pace!: Derived<number>;
  }

  @Model()
  class Fish extends Pet {
    @ManyToOne(() => Vet, { skipReverse: true }) vet!: Ref<Vet>;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Dog, Fish]);
    const owner = await orm.repository(Owner).insert({ region: 1, code: 'a' });
    await orm.repository(Owner).insert({ region: 1, code: 'b' });
    await orm.repository(Vet).insert({});
    await orm.repository(Dog).insert({ owner, vet: 1, legs: 4, bones: 3 });
    await orm.repository(Fish).insert({ owner, vet: 1, legs: 0 });
  });

  it('leaves out the rows of a sibling subclass', async () => {
    expect(await orm.repository(Vet).get(1, { select: ['dogCount', 'bones'] })).toMatchObject({
      dogCount: 1,
      bones: 3,
    });
  });

  it("computes a subclass's field for its rows only, and follows composite keys", async () => {
    expect(plain(await loose(orm, Pet).find({ select: ['pace', 'pack'] }))).toEqual([
      { id: 1, pace: 2, pack: 2 },
      { id: 2, pack: 2 },
    ]);
    expect(await orm.repository(Pet).count({ where: InstanceOf(Dog, { pace: 2 }) })).toBe(1);
    expect(
      pluck(
        await orm.repository(Owner).find({ select: ['petCount'], order: { petCount: 'asc' }, skip: 0 }),
        'petCount',
      ),
    ).toEqual([0, 2]);
  });

  it("updates one table from another's columns, and from other rows", async () => {
    const dogs = orm.repository(Dog);
    await dogs.updateMany({ pace: 2 }, { bones: Expr((row) => sql`${row.legs} * ${row.owner.petCount}`) });
    expect(await dogs.update(1, { legs: Expr((row) => row.bones), bones: Expr((row) => row.legs) })).toMatchObject({
      legs: 8,
      bones: 4,
    });
  });

  it('makes instances of the right class from SQL that does not name it', async () => {
    const rows = await orm.repository(Pet).sql`SELECT id FROM pets ORDER BY id DESC`;
    expect(rows.map((row) => row.constructor)).toEqual([Fish, Dog]);
    expect(pluck(await orm.repository(Dog).sql`SELECT * FROM pets`, 'id')).toEqual([1]);
  });
});

describe('a derived field that cannot work', () => {
  const open = (options: object) => {
    @Model()
    class Member extends Keyed {
      @Column('integer', { hidden: true }) pin!: Hidden<number>;
      @Column('string', { encrypt: true }) secret!: string;
      @Column('string') name!: string;
      @ManyToOne(() => Member, { nullable: true }) boss!: Ref<Member> | null;
      @OneToMany(() => Member, 'boss') staff!: Many<Member>;
      @((Derived as any)(options)) value!: unknown;
    }
    return failure(Orm.open({ models: [Member], url: 'postgres://unused', encryptionKeys: ['k'.repeat(32)] }));
  };

  it.each([
    ...['value', 'list', 'min', 'max'].map((name) => [{ [name]: 'boss.pin' }, /hidden/] as const),
    [{ max: 'staff.secret' }, /encrypted/],
    [{ type: 'text', sql: (row: any) => sql`${row.boss.secret}` }, /encrypted/],
    [{ count: 'staff', where: { secret: 'a' } }, /encrypted/],
    [{ count: 'staf' }, /write "staff"/],
    [{ count: 'staff', where: { nmae: 'a' } }, /"name"/],
    [{ count: 'staff', sum: 'staff.id' }, /exactly one/],
    [{ sum: 'staff.name' }, /has no sum/],
    [{ value: 'staff.name' }, /give an order/],
    [{ value: 'boss.value' }, /depends on itself/],
    [{ count: 'staff', where: { value: 1 } }, /depends on itself/],
    [{ type: 'integer', sql: (row: any) => sql`${row.boss.value} + 1` }, /depends on itself/],
    [{ type: 'integer', sql: (row: any) => `${row.id} + 1` }, /outside the sql tag/],
  ] as const)('is refused at start-up: %j', async (options, message) => {
    const error = await open(options);
    expect(error).toBeInstanceOf(ModelDefinitionError);
    expect(error.message).toMatch(/Member\.value/);
    expect(error.message).toMatch(message);
  });
});
