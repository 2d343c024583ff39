// Writers who race with lists in random orders, at each isolation level.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import fc from 'fast-check';
import { Column, Increment, ManyToMany, ManyToOne, Model, type Orm } from 'nestjs-heirloom';
import type { Generated, LinkChanges, Managed, Many, Ref } from 'nestjs-heirloom';
import { afterEach, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';

const SEED = Number(process.env.PROPERTY_SEED ?? 20240229);
const WRITERS = [1, 2, 3, 4];
const IDS = Array.from({ length: 24 }, (_, at) => at + 1);
const CODES = IDS.map((id) => `c${id}`);

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

class Counted extends Keyed {
  @Column('string', { unique: true }) code!: string;
  @Column('integer', { default: 0 }) hits!: Generated<number>;
  @Column('integer', { nullable: true }) writer!: number | null;
  @Column('string', { nullable: true }) note!: string | null;
}

@Model()
class Plain extends Counted {
  @ManyToOne(() => Shelf, { nullable: true, relatedName: 'plains' }) shelf!: Ref<Shelf> | null;
}

@Model({ inheritance: 'single-table' })
class Single extends Counted {
  declare type: Managed<string>;
}

@Model()
class SingleChild extends Single {}

@Model({ inheritance: 'joined' })
class Joined extends Counted {
  declare type: Managed<string>;
}

@Model()
class JoinedChild extends Joined {
  @Column('integer', { default: 0 }) size!: Generated<number>;
}

@Model()
class Label extends Keyed {
  @Column('string') name!: string;
}

@Model()
class Shelf extends Keyed {
  @ManyToMany(() => Label) labels!: Many<Label>;
  declare plains: Many<Plain>;
}

let orm: Orm;
let draws = 0;
/** Each deadlock that PostgreSQL has broken, also those that a retry would hide. */
let deadlocks: string[];

beforeAll(async () => {
  const { url } = await scratchDatabase();
  await sqlAt(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET synchronous_commit = off`);
  const models = [Plain, Single, SingleChild, Joined, JoinedChild, Label, Shelf];
  orm = await openOrm(models, { url, pool: { max: WRITERS.length } });
});

beforeEach(async () => {
  deadlocks = [];
  await orm.knex.raw(['plains', 'singles', 'joineds', 'shelfs', 'labels'].map((one) => `DELETE FROM ${one};`).join(''));
  const listener = ({ sql, error }: any) => {
    if ((error?.cause ?? error)?.code === '40P01') deadlocks.push(sql);
  };
  subscribe('nestjs-heirloom:query', listener);
  onTestFinished(() => void unsubscribe('nestjs-heirloom:query', listener));
});

afterEach(() => expect(deadlocks).toEqual([]));

function shuffled<T>(list: readonly T[], length = list.length): T[] {
  const orders = fc.shuffledSubarray([...list], { minLength: length, maxLength: length });
  return fc.sample(fc.noBias(orders), { seed: SEED + draws++, numRuns: 1 })[0];
}

const sorted = (rows: readonly { id: number }[]) => rows.map((row) => row.id).sort((left, right) => left - right);
const sum = (numbers: readonly number[]) => numbers.reduce((total, one) => total + one, 0);

const LEVELS = ['no transaction', 'read committed', 'repeatable read', 'serializable'] as const;

describe.each(LEVELS)('in %s', (isolation) => {
  /** Starts the writers together. Under a snapshot a loser has to run again; in read committed none may need to. */
  async function race<T>(work: (writer: number) => Promise<T>): Promise<T[]> {
    const retries = isolation === 'read committed' ? 0 : 50;
    const runs = WRITERS.map((writer) =>
      isolation === 'no transaction' ? work(writer) : orm.transaction(() => work(writer), { isolation, retries }),
    );
    await Promise.allSettled(runs);
    return Promise.all(runs);
  }

  describe.each([
    ['a plain model', Plain, false],
    ['a model with listeners', Plain, true],
    ['a single table', SingleChild, false],
    ['joined tables', JoinedChild, false],
  ] as const)('lists of %s', (_, model: typeof Counted, listens) => {
    const rows = () => orm.repository(model);
    beforeEach(() => {
      for (const event of listens ? (['beforeInsert', 'beforeUpdate'] as const) : [])
        onTestFinished(orm.on(model, event, () => {}));
    });

    it.each([0, 12, 24])('are upserted whole, one after the other, over %i stored rows', async (stored) => {
      await rows().insert(shuffled(CODES, stored).map((code) => ({ code })));
      const results = await race((writer) =>
        rows().upsert(
          shuffled(CODES).map((code) => ({ code, writer })),
          { conflict: ['code'] },
        ),
      );
      const found = await rows().find();
      expect(found.map((row) => row.code).sort()).toEqual([...CODES].sort());
      expect(new Set(found.map((row) => row.writer)).size).toBe(1);
      for (const result of results) expect(sorted(result)).toEqual(sorted(found));
    });

    it.each([0, 12, 24])('are upserted with different fields in each row, over %i stored rows', async (stored) => {
      await rows().insert(shuffled(CODES, stored).map((code) => ({ code })));
      await race((writer) =>
        rows().upsert(
          shuffled(CODES).map((code, at) => ({ code, writer, ...(at % 2 === 0 && { note: 'n' }) })),
          { conflict: ['code'] },
        ),
      );
      const found = await rows().find();
      expect(found).toHaveLength(CODES.length);
      expect(new Set(found.map((row) => row.writer)).size).toBe(1);
    });

    it.each([0, 12, 24])('are upserted where they only overlap, over %i stored rows', async (stored) => {
      await rows().insert(shuffled(CODES, stored).map((code) => ({ code })));
      const lists = WRITERS.map(() => shuffled(CODES, 12));
      await race((writer) =>
        rows().upsert(
          lists[writer - 1].map((code, at) => ({ code, writer, ...(at % 2 === 0 && { note: 'n' }) })),
          { conflict: ['code'] },
        ),
      );
      const written = (await rows().find()).filter((row) => row.writer !== null);
      expect(written).toHaveLength(new Set(lists.flat()).size);
      for (const { code, writer } of written) expect(lists[writer! - 1]).toContain(code);
    });

    it('lose no increment in upserts that overlap', async () => {
      await rows().insert(shuffled(CODES, 6).map((code) => ({ code })));
      const lists = WRITERS.map(() => shuffled(CODES, 16));
      await race((writer) =>
        rows().upsert(
          lists[writer - 1].map((code) => ({ code, hits: Increment(1) as never })),
          { conflict: ['code'] },
        ),
      );
      const hits = new Map((await rows().find()).map((row) => [row.code, row.hits]));
      for (const code of CODES) expect(hits.get(code) ?? 0).toBe(lists.filter((list) => list.includes(code)).length);
    });

    it.each(['the same', 'different'])('are saved whole, with %s fields in each row', async (fields) => {
      await rows().insert(CODES.map((code) => ({ code })));
      await race(async (writer) => {
        const list = shuffled(await rows().find());
        list.forEach((row, at) => {
          row.writer = writer;
          if (fields === 'different' && at % 2 === 0) row.note = `by ${writer}`;
        });
        await rows().save(list);
      });
      const writers = (await rows().find()).map((row) => row.writer);
      expect(writers).toEqual(CODES.map(() => writers[0]));
      expect(WRITERS).toContain(writers[0]);
    });

    it('get one row from getOrCreate, and one creator', async () => {
      for (const code of CODES.slice(0, 3)) {
        const results = await race((writer) => rows().getOrCreate({ code }, { writer }));
        const found = await rows().find({ where: { code } });
        expect(results.map(([row]) => [row])).toEqual(WRITERS.map(() => found));
        expect(results.map(([, created]) => created)).toEqual(WRITERS.map((writer) => writer === found[0].writer));
      }
    });
  });

  it('getOrCreate makes one row without a constraint', async () => {
    const labels = orm.repository(Label);
    for (const name of CODES.slice(0, 3)) {
      const results = await race(() => labels.getOrCreate({ name }));
      const found = await labels.find({ where: { name } });
      expect(results.map(([row]) => [row])).toEqual(WRITERS.map(() => found));
      expect(results.filter(([, created]) => created)).toHaveLength(1);
    }
  });

  describe.each(['labels', 'plains'] as const)('the links of %s', (field) => {
    const related = (shelf = 1) => orm.repository(Shelf).related(shelf, field as 'labels');
    beforeEach(async () => {
      await orm.repository(Shelf).insert(WRITERS.map((id) => ({ id })));
      await orm.repository(Label).insert(IDS.map((id) => ({ id, name: 'x' })));
      await orm.repository(Plain).insert(IDS.map((id) => ({ id, code: `c${id}` })));
    });

    it('are each added by one caller', async () => {
      const lists = WRITERS.map(() => shuffled(IDS, 16));
      const added = await race<number>((writer) => related().add(lists[writer - 1]));
      const all = IDS.filter((id) => lists.flat().includes(id));
      expect(sorted(await related().find())).toEqual(all);
      expect(sum(added)).toBe(all.length);
    });

    it('are set to the list of one caller', async () => {
      await related().add(shuffled(IDS, 8));
      const lists = WRITERS.map(() => shuffled(IDS, 12));
      const changes = await race<LinkChanges>((writer) => related().set(lists[writer - 1]));
      const expected = lists.map((list) => IDS.filter((id) => list.includes(id)));
      expect(expected).toContainEqual(sorted(await related().find()));
      expect(sum(changes.map(({ added, removed }) => added - removed))).toBe(12 - 8);
    });

    it('are counted right while some callers add and others set', async () => {
      await related().add(shuffled(IDS, 8));
      const changes = await race(async (writer) =>
        writer % 2 ? related().set(shuffled(IDS, 12)) : { added: await related().add(shuffled(IDS, 12)), removed: 0 },
      );
      expect(await related().count()).toBe(8 + sum(changes.map(({ added, removed }) => added - removed)));
    });

    it("are set by owners who want each other's targets", async () => {
      for (const shelf of WRITERS) await related(shelf).add(IDS.filter((id) => id % WRITERS.length === shelf - 1));
      const lists = WRITERS.map(() => shuffled(IDS, 12));
      await race((writer) => related(writer).set(lists[writer - 1]));
      const held = await Promise.all(WRITERS.map(async (shelf) => sorted(await related(shelf).find())));
      const wanted = lists.map((list) => IDS.filter((id) => list.includes(id)));
      if (field === 'labels') return expect(held).toEqual(wanted);
      // A row has one owner, so only the last caller is sure to keep all.
      expect(held.some((list, at) => list.length === wanted[at].length)).toBe(true);
      held.forEach((list, at) => expect(wanted[at]).toEqual(expect.arrayContaining(list)));
      expect(held.flat()).toHaveLength(new Set(lists.flat()).size);
    });
  });
});
