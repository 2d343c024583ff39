import { setTimeout as sleep } from 'node:timers/promises';
import { Increment, type Orm, QueryError, type Repository, TimeoutError, UniqueViolationError } from 'nestjs-heirloom';
import { ConfigurationError, ForeignKeyViolationError, SerializationError } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { openOrm } from '../support/database';
import { captureLogs } from '../support/logs';
import { failureOf, gate } from '../support/waiting';
import { Author, authorNames, Book, models } from './library';

let orm: Orm;
let authors: Repository<Author>;
const add = (name: string) => authors.insert({ name });
const names = () => authorNames(orm);
const failing = (work: () => unknown) =>
  failureOf(
    orm.transaction(async () => {
      await work();
      throw new Error('undo');
    }),
  ).then((error) => expect(error.message).toBe('undo'));

function use(open: () => Promise<Orm>) {
  beforeAll(async () => {
    orm = await open();
    authors = orm.repository(Author);
  });
  beforeEach(async () => void (await orm.sql`TRUNCATE authors, books`));
}

describe.each([
  ['a server', () => openOrm(models, { pool: { max: 2 } })],
  ['the embedded database', () => openOrm(models, { url: 'pglite:memory' })],
])('transactions on %s', (_name, open) => {
  use(open);

  test('success commits and gives the result, and an error undoes every write', async () => {
    expect(await orm.transaction(async () => (await add('kept')).name)).toBe('kept');
    await failing(async () => {
      await orm.repository(Book).insert({ title: 'lost', author: await add('lost') });
      expect(await names()).toEqual(['kept', 'lost']);
    });
    expect(await names()).toEqual(['kept']);
    expect(await orm.repository(Book).count()).toBe(0);
  });

  test('twenty at once, each loading relations, need no second connection', async () => {
    const counts = await Promise.all(
      Array.from({ length: 20 }, (_, index) =>
        orm.transaction(async () => {
          const { id } = await authors.insert({ name: `a${index}`, books: [{ title: 'x' }, { title: 'y' }] });
          const [author] = await Promise.all([authors.get(id, { relations: { books: true } }), authors.count()]);
          return author.books.length;
        }),
      ),
    );
    expect(counts).toEqual(Array(20).fill(2));
    expect(orm.knex.client.pool.numUsed()).toBe(0);
  });

  test('a failed nested transaction undoes only itself', async () => {
    await orm.transaction(async () => {
      await add('King');
      await failing(() => add('Shining'));
      await expect(orm.transaction(() => add('King'))).rejects.toThrow(UniqueViolationError);
      await add('Rowling');
    });
    expect(await names()).toEqual(['King', 'Rowling']);
  });

  test('nested transactions started at once are kept or undone one by one, and all go with the outer one', async () => {
    const work = async () => {
      await add('A');
      await Promise.all([orm.transaction(() => add('B')), failing(() => add('C')), orm.transaction(() => add('D'))]);
    };
    await failing(work);
    expect(await names()).toEqual([]);
    await orm.transaction(work);
    expect(await names()).toEqual(['A', 'B', 'D']);
  });

  test('a statement of the outer transaction does not land in an open savepoint', async () => {
    await orm.transaction(async () => {
      const inside = gate();
      const nested = failing(async () => {
        await add('inner');
        inside.open();
        await sleep(50);
      });
      await inside.opened;
      await Promise.all([add('outer'), orm.knex('authors').insert({ name: 'outer knex' }), nested]);
    });
    expect(await names()).toEqual(['outer', 'outer knex']);
  });

  test('a swallowed failure is not reported as a commit', async () => {
    const swallow = async () => {
      await add('A');
      await orm.sql`INSERT INTO authors (name) VALUES ('A')`.catch(() => undefined);
    };
    const error = await failureOf(orm.transaction(swallow));
    expect(error).toBeInstanceOf(QueryError);
    expect(error.message).toMatch(/rolled back.*name already exists.*nested transaction/);
    expect(error.cause).toBeInstanceOf(UniqueViolationError);

    await orm.transaction(async () => {
      await expect(orm.transaction(swallow)).rejects.toThrow(/rolled back/);
      await add('B');
    });
    expect(await names()).toEqual(['B']);
  });

  test('a failure at commit rejects, and the connection is usable afterwards', async () => {
    await orm.sql`CREATE TABLE notes (author_id int REFERENCES authors DEFERRABLE INITIALLY DEFERRED)`;
    const committed: string[] = [];
    const write = orm.transaction(async () => {
      await add('A');
      orm.afterCommit(() => committed.push('A'));
      await orm.sql`INSERT INTO notes VALUES (-1)`;
    });
    await expect(write).rejects.toThrow(ForeignKeyViolationError);
    await orm.sql`DROP TABLE notes`;
    expect([await names(), committed]).toEqual([[], []]);
  });

  test.each([
    ['a write', (late: Promise<void>) => late.then(() => add('late'))],
    ['a knex query', (late: Promise<void>) => late.then(() => orm.knex('authors').insert({ name: 'late' }))],
    ['a new nested transaction', (late: Promise<void>) => late.then(() => orm.transaction(() => add('late')))],
    ['an open nested transaction', (late: Promise<void>) => orm.transaction(() => late.then(() => add('late')))],
  ])('%s that comes after the rollback is refused', async (_what, start) => {
    const ended = gate();
    let late!: Promise<any>;
    await failing(async () => {
      late = failureOf(start(ended.opened));
      await sleep(20);
    });
    ended.open();
    expect(await late).toBeInstanceOf(QueryError);
    expect((await late).message).toMatch(/already ended/);
    expect(await names()).toEqual([]);
  });

  test('a commit waits for a nested transaction that nobody awaited', async () => {
    await orm.transaction(() => void orm.transaction(() => sleep(30).then(() => add('slow'))));
    expect(await names()).toEqual(['slow']);
  });

  test('afterCommit runs in order after the outermost commit, outside it, and not for undone work', async () => {
    const calls: string[] = [];
    await orm.transaction(async () => {
      orm.afterCommit(async () => calls.push((await add('first')).name));
      await orm.transaction(() => orm.afterCommit(() => calls.push('nested')));
      await failing(() => orm.afterCommit(() => calls.push('undone')));
      calls.push('body');
    });
    await failing(() => orm.afterCommit(() => calls.push('rolled back')));
    orm.afterCommit(() => calls.push('at once'));
    expect(calls).toEqual(['body', 'first', 'nested', 'at once']);
  });

  test('a failing afterCommit callback is logged, and neither fails the commit nor stops the others', async () => {
    const logs = captureLogs();
    await orm.transaction(() => {
      orm.afterCommit(() => Promise.reject(new Error('mail is down')));
      orm.afterCommit(() => add('second'));
    });
    expect(logs).toEqual([expect.stringMatching(/^error: .*mail is down/s)]);
    expect(await names()).toEqual(['second']);
  });

  test('isolation and readOnly reach the server, and a nested readOnly ends with its savepoint', async () => {
    const level = () => orm.sql`SHOW transaction_isolation`;
    expect(await orm.transaction(level, { isolation: 'serializable' })).toEqual([
      { transaction_isolation: 'serializable' },
    ]);
    await expect(orm.transaction(() => add('A'), { readOnly: true })).rejects.toThrow(/read-only/);
    await orm.transaction(async () => {
      await expect(orm.transaction(() => add('B'), { readOnly: true })).rejects.toThrow(/read-only/);
      await orm.transaction(names, { readOnly: true });
      await add('C');
    });
    expect(await names()).toEqual(['C']);
  });

  test('a nested transaction may ask for the isolation that it has, or less, but not for more', async () => {
    const nested = (isolation: 'read committed' | 'serializable') => orm.transaction(() => 1, { isolation });
    expect(await orm.transaction(() => nested('read committed'), { isolation: 'repeatable read' })).toBe(1);
    await expect(orm.transaction(() => nested('serializable'))).rejects.toThrow(/cannot be serializable/);
  });

  test('orm.knex joins, also when it was taken before the transaction', async () => {
    const { knex } = orm;
    await failing(async () => {
      expect(orm.knex.isTransaction).toBe(true);
      await orm.knex('authors').insert({ name: 'A' });
      await knex('authors').insert({ name: 'B' });
      expect(await names()).toEqual(['A', 'B']);
    });
    expect(await names()).toEqual([]);
  });

  test("repositories join knex's own transactions, which nest like any other", async () => {
    await orm.knex.transaction(async (trx) => {
      await add('A');
      await failing(() => trx('authors').insert({ name: 'B' }));
      await trx.transaction(async (inner) => void (await add('C'), await inner.rollback()));
    });
    for (const end of ['commit', 'rollback'] as const) {
      const trx = await orm.knex.transaction();
      await trx('authors').insert({ name: end });
      await trx[end]();
      expect(trx.isCompleted()).toBe(true);
    }
    expect(await names()).toEqual(['A', 'commit']);
  });

  test('raw SQL can neither leave a transaction open nor end the ambient one unnoticed', async () => {
    await expect(orm.sql`BEGIN; INSERT INTO authors (name) VALUES ('A')`).rejects.toThrow(/left a transaction open/);
    await expect(orm.sql`BEGIN; SELECT 1 / 0`).rejects.toThrow(/division by zero/);
    await expect(orm.transaction(() => add('B').then(() => orm.sql`ROLLBACK`))).rejects.toThrow(
      /ended the transaction/,
    );
    await add('C');
    expect(await names()).toEqual(['C']);
  });

  test('a stream that began outside can be read on inside a transaction', async () => {
    await authors.insert(['A', 'B'].map((name) => ({ name })));
    const iterator = authors.stream({ batchSize: 1 })[Symbol.asyncIterator]();
    await iterator.next();
    expect((await orm.transaction(() => iterator.next())).value).toHaveProperty('name', 'B');
    expect((await iterator.next()).done).toBe(true);
  });

  test('a stream can be read while its consumer queries and opens transactions', async () => {
    await authors.insert(['A', 'B', 'C'].map((name) => ({ name })));
    const consume = async () => {
      for await (const { id } of authors.stream({ batchSize: 2, relations: { books: true } })) {
        await orm.transaction(() => authors.update(id, { score: Increment(1) }));
      }
    };
    await consume();
    await orm.transaction(consume);
    expect((await authors.find()).map((author) => author.score)).toEqual([2, 2, 2]);
    expect(await orm.sql`SELECT name FROM pg_cursors WHERE name <> ''`).toEqual([]);
  });
});

describe('concurrent transactions', () => {
  use(() => openOrm(models, { pool: { acquireTimeoutMillis: 1500, min: 2, max: 2 } }));

  test('a parallel caller neither sees nor joins a transaction', async () => {
    const [written, looked] = [gate(), gate()];
    const open = failing(() => add('inside').then(() => (written.open(), looked.opened)));
    await written.opened;
    await add('outside');
    expect(await names()).toEqual(['outside']);
    looked.open();
    await open;
    expect(await names()).toEqual(['outside']);
  });

  test('each database has transactions of its own', async () => {
    const other = await openOrm(models);
    await failing(async () => {
      await add('first');
      await other.transaction(() => other.repository(Author).insert({ name: 'second' }));
    });
    expect([await names(), await authorNames(other)]).toEqual([[], ['second']]);
  });

  test('a serialization failure is a typed error, and retries run the work again', async () => {
    const { id } = await add('A');
    const race = async (retries: number) => {
      const [read, changed] = [gate(), gate()];
      const commits: number[] = [];
      const work = async () => {
        const { score } = await authors.get(id);
        orm.afterCommit(() => commits.push(score));
        read.open();
        await changed.opened;
        await authors.update(id, { score: score + 1 });
      };
      const racing = orm.transaction(work, { isolation: 'repeatable read', retries });
      await read.opened;
      await authors.update(id, { score: Increment(10) });
      changed.open();
      await racing;
      return commits;
    };
    await expect(race(0)).rejects.toThrow(SerializationError);
    expect(await race(1)).toEqual([20]);
    expect((await authors.get(id)).score).toBe(21);
  });

  test('the loser of a deadlock is run again', async () => {
    const rows = [await add('A'), await add('B')];
    const locked = [gate(), gate()];
    const cross = (mine: number) =>
      orm.transaction(
        async () => {
          await authors.update(rows[mine].id, { score: Increment(1) });
          locked[mine].open();
          await locked[1 - mine].opened;
          await authors.update(rows[1 - mine].id, { score: Increment(1) });
        },
        { retries: 3 },
      );
    await Promise.all([cross(0), cross(1)]);
    expect((await authors.find()).map((author) => author.score)).toEqual([2, 2]);
  });

  test('other errors are not retried', async () => {
    await add('A');
    let runs = 0;
    await expect(orm.transaction(() => (runs++, add('A')), { retries: 3 })).rejects.toThrow(UniqueViolationError);
    expect(runs).toBe(1);
  });

  test('a savepoint that awaits a query of its parent fails instead of hanging', async () => {
    const stuck = orm.transaction(async () => {
      const inside = gate();
      const outer = inside.opened.then(names);
      await orm.transaction(() => (inside.open(), outer));
    });
    await expect(stuck).rejects.toThrow(TimeoutError);
    expect(await names()).toEqual([]);
  });

  test.each([{ isolation: 'serializable; DROP TABLE books' }, { retries: -1 }, { readonly: true }])(
    'the options %o are refused',
    (options) => expect(orm.transaction(() => 1, options as any)).rejects.toThrow(ConfigurationError),
  );

  test('close inside a transaction is refused instead of waiting for itself', () =>
    expect(orm.transaction(() => orm.close())).rejects.toThrow(/inside one/));
});
