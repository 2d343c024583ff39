// A list's instances are made while its later rows are still on their way.
import { AsyncLocalStorage } from 'node:async_hooks';
import { Column, ManyToOne, Model, OneToMany } from 'nestjs-heirloom';
import type { Many, Ref } from 'nestjs-heirloom';
import { beforeEach, expect, test } from 'vitest';
import { pluck } from '../repository/support';
import { openOrm } from '../support/database';

const reader = new AsyncLocalStorage<string>();
let decoded = 0;
let refused: string | undefined;

function signed(word: string): string {
  decoded++;
  if (word === refused) throw new RangeError(`Cannot read ${word}`);
  return `${word} ${reader.getStore()}`;
}

@Model()
class Book {
  @Column('integer', { primaryKey: true }) id!: number;
  @OneToMany(() => Page, 'book') pages!: Many<Page>;
}

@Model()
class Page {
  @Column('integer', { primaryKey: true }) id!: number;
  @Column('text', { transformer: { to: (word: string) => word, from: signed } }) word!: string;
  @Column('text') padding!: string;
  @ManyToOne(() => Book) book!: Ref<Book>;
}

// Far more than a socket hands over at once, and than are decoded from a shared text.
const COUNT = 6000;
const orm = await openOrm([Book], { pool: { max: 1 } });
const [books, pages] = [orm.repository(Book), orm.repository(Page)];
await orm.sql`INSERT INTO books VALUES (1), (2)`;
await orm.sql`INSERT INTO pages (id, word, padding, book_id)
  SELECT n, 'w' || n, repeat('é', n % 500), 1 FROM generate_series(1, ${COUNT}::int) n`;

const READS: Record<string, () => Promise<Page[]>> = {
  find: () => pages.find(),
  findAndCount: async () => (await pages.findAndCount())[0],
  'a nested list': async () => (await books.find({ relations: ['pages'] }))[0].pages,
  'a transaction': () => orm.transaction(() => pages.find()),
};
const wordsFor = (name: string) => Array.from({ length: COUNT }, (_, at) => `w${at + 1} ${name}`);

beforeEach(() => {
  [decoded, refused] = [0, undefined];
});

test.each(Object.keys(READS))("%s runs each transformer once, in its caller's context", async (name) => {
  const [first, second] = await Promise.all(['ann', 'bob'].map((caller) => reader.run(caller, READS[name])));
  expect([pluck(first, 'word'), pluck(second, 'word')]).toEqual([wordsFor('ann'), wordsFor('bob')]);
  expect(first.filter(({ id, padding }) => padding !== 'é'.repeat(id % 500))).toEqual([]);
  expect(decoded).toBe(2 * COUNT);
});

test.each(Object.keys(READS))(
  "%s rejects with a transformer's error, and leaves the connection sound",
  async (name) => {
    refused = 'w2';
    await expect(READS[name]()).rejects.toThrow(new RangeError('Cannot read w2'));
    expect(decoded).toBe(2);
    refused = undefined;
    expect(pluck(await reader.run('ann', READS[name]), 'word')).toEqual(wordsFor('ann'));
  },
);

test('rows that are sent again, after a stale statement in their trip, count once', async () => {
  const read = () => reader.run('ann', () => pages.findAndCount());
  await read();
  const [{ name }] = await orm.sql<{ name: string }>`
    SELECT name FROM pg_prepared_statements WHERE statement ILIKE 'SELECT count(%'`;
  await orm.knex.raw('DEALLOCATE ??', [name]);
  decoded = 0;
  const [found, total] = await read();
  expect([pluck(found, 'word'), total]).toEqual([wordsFor('ann'), COUNT]);
  // The first try's instances were made, and dropped.
  expect(decoded).toBeGreaterThan(COUNT);
});
