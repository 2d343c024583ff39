// Two tenants' rows behind policies, and what must hold for them on every kind of connection.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  Column,
  ForbiddenError,
  type Generated,
  type Managed,
  type Many,
  ManyToMany,
  ManyToOne,
  Model,
  NotFoundError,
  type Orm,
  type OrmOptions,
  QueryError,
  type Ref,
} from 'nestjs-heirloom';
import { withRollback } from 'nestjs-heirloom/testing';
import { expect, test } from 'vitest';
import { openOrm } from '../support/database';

@Model()
export class Org {
  @Column('integer', { primaryKey: true }) id!: number;
}

@Model({ abstract: true, tenant: 'org' })
abstract class Owned {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Org) org!: Managed<Ref<Org>>;
}

@Model()
export class Label extends Owned {}

@Model({ inheritance: 'joined' })
export class Note extends Owned {
  @Column('string') title!: string;
  @ManyToMany(() => Label) labels!: Many<Label>;
}

@Model()
export class Memo extends Note {
  @Column('string') reader!: string;
}

export const models = [Org, Label, Note, Memo];
export const [A, B] = [
  ['a1', 'a2', 'a3'],
  ['b1', 'b2'],
];

export const as = <T>(orm: Orm, tenant: unknown, work: () => T): T => orm.withContext({ tenant } as object, work);

export async function openGuarded(options: OrmOptions): Promise<Orm> {
  const orm = await openOrm(models, { rowLevelSecurity: true, ...options });
  await orm.sql`TRUNCATE orgs RESTART IDENTITY CASCADE`;
  await orm.repository(Org).insert([{ id: 1 }, { id: 2 }]);
  await orm.acrossTenants(() =>
    orm.knex.raw(`
      INSERT INTO labels (org_id) VALUES (1), (2);
      INSERT INTO notes (org_id, title, type) VALUES
        (1, 'a1', 'Memo'), (2, 'b1', 'Memo'), (1, 'a2', 'Note'), (2, 'b2', 'Note'), (1, 'a3', 'Note');
      INSERT INTO memos (id, org_id, reader) VALUES (1, 1, 'Ann'), (2, 2, 'Bob');
      INSERT INTO notes_labels (note_id, label_id, org_id) VALUES (1, 1, 1), (2, 2, 2)`),
  );
  return orm;
}

const pluck = (rows: readonly { title: string }[]): string[] => rows.map((row) => row.title).sort();

/** The titles that each way of reading sees. Raw SQL takes one protocol with values and another without. */
export const READERS: Record<string, (orm: Orm) => PromiseLike<string[]>> = {
  sql: async (orm) => pluck(await orm.sql`SELECT title FROM notes`),
  'sql with values': async (orm) => pluck(await orm.sql`SELECT title FROM notes WHERE id > ${0}`),
  'a knex builder': (orm) => orm.knex('notes').orderBy('title').pluck('title'),
  'knex.raw': async (orm) => pluck((await orm.knex.raw('SELECT title FROM notes WHERE id > ?', [0])).rows),
  'a knex transaction': (orm) => orm.knex.transaction((trx) => trx('notes').orderBy('title').pluck('title')),
};
const REPOSITORY_READERS: typeof READERS = {
  find: async (orm) => pluck(await orm.repository(Note).find()),
  'repository.sql': async (orm) =>
    pluck(await orm.repository(Note).sql`SELECT * FROM notes LEFT JOIN memos USING (id, org_id)`),
  stream: async (orm) => {
    const notes = [];
    for await (const note of orm.repository(Note).stream({ batchSize: 2 })) notes.push(note);
    return pluck(notes);
  },
};
const ALL_READERS = Object.values({ ...READERS, ...REPOSITORY_READERS });
export const titles = READERS.sql;

/** Leaves the rows as it finds them. */
export function testPolicies(current: () => Orm): void {
  test.each(Object.entries(READERS))('%s sees one tenant, then nothing without one, then all', async (_, read) => {
    const orm = current();
    expect(await as(orm, 1, () => read(orm))).toEqual(A);
    expect(await read(orm)).toEqual([]);
    expect(await as(orm, 2, () => read(orm))).toEqual(B);
    expect(await orm.acrossTenants(() => read(orm))).toEqual([...A, ...B]);
    expect(await as(orm, null, () => read(orm))).toEqual([]);
  });

  test('raw SQL on a joined child and on a link table sees one tenant', async () => {
    const orm = current();
    const read = () => orm.sql`SELECT reader, (SELECT array_agg(label_id) FROM notes_labels) AS labels FROM memos`;
    expect(await as(orm, 1, read)).toEqual([{ reader: 'Ann', labels: [1] }]);
    expect(await as(orm, 2, read)).toEqual([{ reader: 'Bob', labels: [2] }]);
  });

  test('100 interleaved callers each see their own tenant, in and out of transactions', async () => {
    const orm = current();
    const call = async (turn: number) => {
      await sleep(turn % 7);
      const read = () => ALL_READERS[turn % ALL_READERS.length](orm);
      return turn % 5 < 2 ? orm.transaction(async () => read()) : read();
    };
    const tenants = Array.from({ length: 100 }, (_, turn) => (turn % 3 === 0 ? 1 : 2));
    expect(await Promise.all(tenants.map((tenant, turn) => as(orm, tenant, () => call(turn))))).toEqual(
      tenants.map((tenant) => (tenant === 1 ? A : B)),
    );
  });

  test('the tenant can change inside a transaction, also among statements that wait for their turn', async () => {
    const orm = current();
    await orm.transaction(async () => {
      for (const read of ALL_READERS) {
        expect([await as(orm, 1, () => read(orm)), await as(orm, 2, () => read(orm))]).toEqual([A, B]);
        expect(await titles(orm)).toEqual([]);
      }
      expect(await Promise.all([1, 2, 2, 1].map((tenant) => as(orm, tenant, () => titles(orm))))).toEqual([A, B, B, A]);
    });
  });

  test('a savepoint that is rolled back does not bring an earlier tenant back', async () => {
    const orm = current();
    for (const read of ALL_READERS) {
      await orm.transaction(async () => {
        await as(orm, 1, () => read(orm));
        await as(orm, 2, async () => {
          const undone = orm.transaction(async () => Promise.reject(new Error(String(await read(orm)))));
          await expect(undone).rejects.toThrow('b1,b2');
          expect(await read(orm)).toEqual(B);
        });
      });
    }
  });

  test('nor does a savepoint of raw SQL, after a failure or without one', async () => {
    const orm = current();
    await orm.transaction(async () => {
      await as(orm, 1, () => orm.sql`SAVEPOINT mine`);
      await as(orm, 2, async () => {
        await titles(orm);
        await orm.sql`ROLLBACK TO mine`;
        expect(await titles(orm)).toEqual(B);
        await expect(orm.sql`SELECT 1 / 0`).rejects.toThrow('division by zero');
        await orm.sql`ROLLBACK TO mine`;
        expect(await titles(orm)).toEqual(B);
      });
    });
  });

  test("a retry and its afterCommit callback have the caller's tenant", async () => {
    const orm = current();
    const seen: string[][] = [];
    const work = async () => {
      seen.push(await titles(orm));
      if (seen.length === 1) await orm.sql`DO $$ BEGIN RAISE serialization_failure; END $$`;
      orm.afterCommit(async () => seen.push(await titles(orm)));
    };
    await as(orm, 2, () => orm.transaction(work, { retries: 1 }));
    expect(seen).toEqual([B, B, B]);
  });

  test('a stream keeps its tenant while its consumer works as another', async () => {
    const orm = current();
    const read = async () => {
      const seen = [];
      for await (const { title } of orm.repository(Note).stream({ batchSize: 1 }))
        seen.push(`${title} ${await as(orm, 2, () => titles(orm))}`);
      return seen.sort();
    };
    const expected = A.map((title) => `${title} b1,b2`);
    expect(await as(orm, 1, read)).toEqual(expected);
    expect(await as(orm, 1, () => orm.transaction(read))).toEqual(expected);
  });

  test('a stream has the tenant of the caller that made it, wherever it is read', async () => {
    const orm = current();
    const notes = as(orm, 1, () => orm.repository(Note).stream({ batchSize: 2 }));
    const seen: { title: string }[] = [];
    await as(orm, 2, async () => {
      for await (const note of notes) seen.push(note);
    });
    expect(pluck(seen)).toEqual(A);
  });

  test("raw writes reach one tenant's rows, and a row for another is forbidden", async () => {
    const orm = current();
    await withRollback(orm, async () => {
      await as(orm, 1, async () => {
        expect(await orm.knex('notes').update({ title: 'changed' })).toBe(3);
        await expect(orm.sql`INSERT INTO labels (org_id) VALUES (${2})`).rejects.toThrow(ForbiddenError);
        await expect(orm.sql`UPDATE notes SET org_id = 2 WHERE id = 3`).rejects.toMatchObject({ status: 403 });
        await expect(orm.knex('labels').insert({ org_id: 2 })).rejects.toMatchObject({ code: '42501' });
      });
      await expect(orm.sql`INSERT INTO labels (org_id) VALUES (1)`).rejects.toThrow(ForbiddenError);
      expect(await as(orm, 2, () => titles(orm))).toEqual(B);
    });
  });

  test("repositories write a joined child and its links, and cannot reach another tenant's", async () => {
    const orm = current();
    const memos = orm.repository(Memo);
    await withRollback(orm, async () => {
      await as(orm, 1, async () => {
        const { id } = await memos.insert({ title: 'new', reader: 'Cy', labels: [1] });
        await memos.update(id, { title: 'newer', reader: 'Di' });
        expect(await memos.get(id, { relations: { labels: true } })).toMatchObject({
          reader: 'Di',
          labels: [{ id: 1 }],
        });
        await expect(memos.update(2, { reader: 'Eve' })).rejects.toThrow(NotFoundError);
        await memos.delete(1);
        expect(await titles(orm)).toEqual(['a2', 'a3', 'newer']);
      });
      expect(await as(orm, 2, () => memos.find())).toMatchObject([{ title: 'b1', reader: 'Bob' }]);
    });
  });

  test('a missing privilege is no ForbiddenError', async () => {
    await expect(current().sql`CREATE ROLE heirloom_never SUPERUSER`).rejects.toThrow(QueryError);
  });

  test('statements that cannot run in a transaction still run outside one', async () => {
    const orm = current();
    await as(orm, 1, async () => {
      await orm.sql`VACUUM notes`;
      await orm.knex.raw('/* online */ CREATE INDEX CONCURRENTLY by_title ON notes (title)');
      expect(await orm.sql`SELECT FROM pg_indexes WHERE indexname = 'by_title'`).toHaveLength(1);
      await orm.sql`DROP INDEX CONCURRENTLY by_title`;
      await expect(orm.transaction(() => orm.sql`VACUUM notes`)).rejects.toThrow('inside a transaction block');
    });
  });

  test('raw SQL gives its own results and error positions, and may be several statements', async () => {
    const orm = current();
    await as(orm, 2, async () => {
      const results = await orm.knex.raw(
        'BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT title FROM notes ORDER BY 1; COMMIT',
      );
      expect(results).toMatchObject([{ command: 'BEGIN' }, { rows: B.map((title) => ({ title })) }, { rows: [] }]);
      expect(await orm.knex.raw('SELECT 1 AS one')).toMatchObject({ rowCount: 1, rows: [{ one: 1 }] });
      expect(await orm.sql`-- nothing`).toEqual([]);
      await expect(orm.knex.raw('SELECT nonsense')).rejects.toMatchObject({ position: '8' });
      await expect(orm.knex.raw('SELECT nonsense, ?', [1])).rejects.toMatchObject({ position: '8' });
      await expect(orm.sql`BEGIN`).rejects.toThrow('left a transaction open');
      expect(await titles(orm)).toEqual(B);
    });
  });
}
