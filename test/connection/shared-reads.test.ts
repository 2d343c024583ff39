// Concurrent reads by key share a statement, and must not notice it.
import { Column, ContextError, Current, type Generated, Model, NotFoundError, type Orm } from 'nestjs-heirloom';
import { ValidationError } from 'nestjs-heirloom';
import { countQueries, withRollback } from 'nestjs-heirloom/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import { statementsOf } from '../repository/support';
import { openOrm, ordinaryRole, scratchDatabase } from '../support/database';
import { gate } from '../support/waiting';
import { Author, models } from './library';

@Model({ softDelete: 'deletedAt' })
class Card {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text', { encrypt: true }) pin!: string;
  @Column('json', { nullable: true }) data!: { n: number } | null;
  @Column('datetime', { nullable: true }) deletedAt!: Date | null;
}

@Model()
class Handle {
  @Column('text', { primaryKey: true }) id!: string;
}

@Model({ tenant: 'org', scope: { read: { owner: Current('user') } } })
class Sheet {
  @Column('integer', { primaryKey: true }) id!: number;
  @Column('integer') org!: number;
  @Column('integer') owner!: number;
}

/** Each call's row, or the class of its error. */
const outcomes = (calls: Promise<unknown>[]) =>
  Promise.all(calls.map((call) => call.catch((error: Error) => error.constructor)));

describe.each([
  ['a server', {}],
  ['the embedded database', { url: 'pglite:memory' }],
])('reads by key on %s', (_name, options) => {
  let orm: Orm;
  const authors = () => orm.repository(Author);
  const cards = () => orm.repository(Card);

  beforeAll(async () => {
    orm = await openOrm([...models, Card, Handle], { encryptionKeys: ['k'.repeat(32)], ...options });
    await authors().insert(['A', 'B', 'C'].map((name) => ({ name, books: [{ title: `by ${name}` }] })));
    await cards().insert(['1', '2', '3'].map((pin) => ({ pin, data: { n: 0 } })));
  });

  test('those of one tick take one statement for each model, and each gets its row', async () => {
    const read = () => Promise.all([3, 1, 2].flatMap((id) => [authors().get(id), cards().get(id)]));
    expect(await countQueries(orm, read)).toBe(2);
    expect(await read()).toMatchObject([
      ...[{ name: 'C' }, { pin: '3' }, { name: 'A' }],
      ...[{ pin: '1' }, { name: 'B' }, { pin: '2' }],
    ]);
  });

  test('a long burst is split into statements of a thousand keys', async () => {
    const read = () => Promise.all(Array.from({ length: 2500 }, () => authors().get(1)));
    expect(await countQueries(orm, read)).toBe(3);
  });

  test('a lone one runs its own statement, and takes its connection at once', async () => {
    expect(await statementsOf(orm, () => authors().get(1))).toEqual([expect.stringMatching(/"id" = \$1$/)]);
    const reading = authors().get(1);
    expect(orm.knex.client.pool.numUsed()).toBe(1);
    await reading;
  });

  test('two for one key get instances of their own', async () => {
    const [first, second] = await Promise.all([cards().get(1), cards().get(1)]);
    first.data!.n = 1;
    await cards().save(first);
    expect([second.data, await countQueries(orm, () => cards().save(second))]).toEqual([{ n: 0 }, 0]);
  });

  test('each has its own selection, condition and lists', async () => {
    const found = await outcomes([
      authors().get(1, { select: ['score'] }),
      authors().get(1, { where: { name: 'B' } }),
      authors().get(1, { where: { name: 'A' } }),
      authors().get(2, { where: { name: 'A' } }),
      ...[2, 3].map((id) => authors().get(id, { relations: { books: true } })),
    ]);
    expect(found[0]).toEqual({ id: 1, score: 0 });
    expect(found.slice(1)).toMatchObject([
      NotFoundError,
      { name: 'A' },
      NotFoundError,
      { books: [{ title: 'by B' }] },
      { books: [{ title: 'by C' }] },
    ]);
  });

  test('a missing row, a bad key and a value that cannot be decrypted fail only their own call', async () => {
    const [damaged, deleted] = await cards().insert([{ pin: '4' }, { pin: '5' }]);
    await orm.sql`UPDATE cards SET pin = 'damaged' WHERE id = ${damaged.id}`;
    await cards().delete(deleted.id);
    const alone = await outcomes([cards().get(damaged.id)]);
    expect(alone[0]).toBeTypeOf('function');
    const calls = [damaged.id, 99, 1.5, 2, deleted.id].map((id) => cards().get(id));
    expect(await outcomes([...calls, cards().get(deleted.id, { withDeleted: true })])).toEqual([
      ...[alone[0], NotFoundError, ValidationError, expect.objectContaining({ pin: '2' })],
      ...[NotFoundError, expect.objectContaining({ pin: '5' })],
    ]);
  });

  test('a key that only PostgreSQL refuses fails only its own call', async () => {
    await orm.sql`CREATE TABLE plain_handles (id uuid PRIMARY KEY); ALTER TABLE handles RENAME TO text_handles;
      ALTER TABLE plain_handles RENAME TO handles`;
    const id = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
    const handles = orm.repository(Handle);
    await handles.insert({ id });
    expect(await outcomes([handles.get('nonsense'), handles.get(id)])).toEqual([ValidationError, { id }]);
    // The column takes both spellings as one key.
    expect(await outcomes([handles.get(id.toUpperCase()), handles.get(id)])).toEqual([{ id }, { id }]);
    await orm.sql`DROP TABLE handles; ALTER TABLE text_handles RENAME TO handles; DEALLOCATE ALL`;
  });

  test('keys that need quoting in a list are found', async () => {
    const ids = ['a,b', '"', '\\', 'NULL', '', ' x ', '{}', 'é'];
    await orm.repository(Handle).insert(ids.map((id) => ({ id })));
    const read = async () =>
      expect(await Promise.all(ids.map((id) => orm.repository(Handle).get(id)))).toEqual(ids.map((id) => ({ id })));
    expect(await countQueries(orm, read)).toBe(1);
  });

  test('one that follows a write sees it, while others keep reading', async () => {
    let writing = true;
    const reader = async () => {
      while (writing) await authors().get(3);
    };
    const readers = Promise.all([reader(), reader(), reader()]);
    try {
      for (let score = 1; score <= 30; score++) {
        await authors().update(3, { score });
        expect((await authors().get(3)).score).toBe(score);
      }
    } finally {
      writing = false;
      await readers;
    }
  });

  test('under withRollback they see what the test wrote', () =>
    withRollback(orm, async () => {
      const { id } = await authors().insert({ name: 'D' });
      expect(await Promise.all([authors().get(id), authors().get(1)])).toMatchObject([{ name: 'D' }, { name: 'A' }]);
    }));
});

test('a read keeps to its transaction, and one that waits for a lock holds up no other', async () => {
  const orm = await openOrm(models);
  const authors = orm.repository(Author);
  await authors.insert([{ name: 'A' }, { name: 'B' }]);
  const [written, go, end] = [gate(), gate(), gate()];
  const inside = orm.transaction(async () => {
    await authors.update(1, { score: 5 });
    written.open();
    await go.opened;
    const own = await authors.get(1);
    await end.opened;
    return own;
  });
  await written.opened;
  const waiting = orm.transaction(() => authors.get(1, { lock: 'update' }));
  const outside = go.opened.then(() => Promise.all([authors.get(1), authors.get(2)]));
  go.open();
  expect(await outside).toMatchObject([{ score: 0 }, { name: 'B' }]);
  end.open();
  expect([await inside, await waiting]).toMatchObject([{ score: 5 }, { score: 5 }]);
});

test("a read that joins another's wait for the pool does not inherit its timeout", async () => {
  const orm = await openOrm(models, { pool: { max: 1, acquireTimeoutMillis: 1500 } });
  const authors = orm.repository(Author);
  await authors.insert({ name: 'A' });
  const holder = await orm.knex.transaction();
  const [first, second] = [authors.get(1), authors.get(1)];
  await expect(first).rejects.toThrow(/all 1 of the pool are in use/);
  await holder.rollback();
  expect(await second).toMatchObject({ name: 'A' });
});

test.each([false, true])('each read keeps its tenant and scope, with rowLevelSecurity %s', async (rowLevelSecurity) => {
  const orm = await openOrm([Sheet], { url: await ordinaryRole((await scratchDatabase()).url), rowLevelSecurity });
  const sheets = orm.repository(Sheet);
  const rows = [1, 1, 2, 2].map((org, at) => ({ id: at + 1, org, owner: (at % 2) + 1 }));
  await orm.acrossTenants(() => orm.unscoped(() => sheets.insert(rows)));
  const as = (context: object, id: number) => orm.withContext(context, () => sheets.get(id));
  const calls = rows.flatMap(({ org, owner }) => rows.map(({ id }) => as({ tenant: org, user: owner }, id)));
  const lifted = rows.map(({ id }) => orm.acrossTenants(() => orm.unscoped(() => sheets.get(id))));
  expect(await outcomes([as({ tenant: 1 }, 1), sheets.get(1), ...calls, ...lifted])).toEqual([
    ContextError,
    ContextError,
    ...rows.flatMap((caller) => rows.map((row) => (row === caller ? row : NotFoundError))),
    ...rows,
  ]);
});

test("reads that differ only in what a table's own policy sees do not share", async () => {
  const orm = await openOrm(models, { url: await ordinaryRole((await scratchDatabase()).url), rowLevelSecurity: true });
  const authors = orm.repository(Author);
  await authors.insert([{ name: '1' }, { name: '2' }]);
  await orm.sql`ALTER TABLE authors ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
    CREATE POLICY own ON authors USING (name = current_setting('heirloom.tenant'))`;
  const calls = [1, 2].flatMap((tenant) =>
    [1, 2].map((id) => orm.withContext({ tenant } as object, () => authors.get(id))),
  );
  expect(await outcomes(calls)).toMatchObject([{ id: 1 }, NotFoundError, NotFoundError, { id: 2 }]);
});
