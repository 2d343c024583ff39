import { inspect } from 'node:util';
import { MoreThan, NotFoundError, QueryError, Scoped, TimeoutError, ValidationError } from 'nestjs-heirloom';
import type { FindOptions, Loaded } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { Author, Book, fill, models, Portrait, Tag } from './book-models';
import { failure, loose, plain, pluck, statementsOf } from './support';

const orm = await openOrm(models);
await fill(orm);
const authors = orm.repository(Author);
const books = orm.repository(Book);

describe('single rows', () => {
  it('gives an instance with visible columns, a key-only to-one and no to-many', async () => {
    const author = await authors.get(2);
    expect(author).toBeInstanceOf(Author);
    expect(author.mentor).toBeInstanceOf(Author);
    expect(author.initial).toBe('L');
    expect(Reflect.ownKeys(author)).toEqual(['id', 'name', 'country', 'mentor']);
    expect(plain(author)).toEqual({ id: 2, name: 'Le Guin', country: 'US', mentor: { id: 1 } });
  });

  it('converts a key from a URL, and refuses one that is none', async () => {
    expect((await books.get('6')).name).toBe('Solaris');
    await expect(books.get('six')).rejects.toThrow(ValidationError);
    await expect(books.get('99999999999')).rejects.toThrow(ValidationError);
  });

  it('names the model and the key of a missing row', async () => {
    const error = await failure(books.get(99));
    expect(error).toBeInstanceOf(NotFoundError);
    expect(error).toMatchObject({ status: 404, model: 'Book', message: 'There is no Book with id 99.' });
    await expect(books.get(1, { where: { author: 2 } })).rejects.toThrow(NotFoundError);
    await expect(books.findOneOrFail({ where: { year: 1 } })).rejects.toThrow(NotFoundError);
    for (const call of ['findOne', 'first', 'last'] as const)
      expect(await books[call]({ where: { year: 1 } })).toBeNull();
  });

  it('takes first and last from the effective order', async () => {
    expect([(await books.first())!.id, (await books.last())!.id]).toEqual([1, 7]);
    const options = { order: { year: 'asc' }, relations: ['tags'] } as const;
    expect([(await books.first(options))!.id, (await books.last(options))!.id]).toEqual([2, 7]);
    expect((await books.last({ order: { year: 'asc nulls first' } }))!.id).toBe(3);
    expect((await books.findOne({ skip: 2 }))!.id).toBe(3);
  });
});

describe('order and limits', () => {
  const ids = async (options: FindOptions<Book>) => pluck(await books.find(options), 'id');

  it('orders by fields, through to-ones, with nulls where asked and the key for ties', async () => {
    expect(await ids({ order: { name: 'desc' } })).toEqual([3, 2, 1, 5, 6, 4, 7]);
    expect(await ids({ order: { year: 'desc nulls last' } })).toEqual([3, 5, 4, 6, 2, 1, 7]);
    expect(await ids({ order: { author: { name: 'asc' }, id: 'desc' } })).toEqual([5, 4, 6, 3, 2, 1, 7]);
    expect(await ids({ order: [{ author: { mentor: 'asc' } }, { stock: 'desc' }, { author: 'desc' }] })).toEqual([
      4, 6, 5, 1, 3, 7, 2,
    ]);
  });

  it('refuses an order on a to-many, and a direction that is none', async () => {
    await expect(loose(orm, Book).find({ order: { tags: { name: 'asc' } } })).rejects.toThrow(
      /Book.tags is a to-many.*Scoped/,
    );
    await expect(loose(orm, Book).find({ order: { name: 'asc; drop table books' } })).rejects.toThrow(ValidationError);
    await expect(authors.find({ order: { portrait: 'asc' } })).rejects.toThrow(/Author.portrait has no column here/);
    await expect(ids({ take: -1 })).rejects.toThrow(/take must be a whole number/);
    await expect(loose(orm, Book).find({ skip: '1' })).rejects.toThrow(/skip must be a whole number/);
  });

  it('counts root rows in take, skip and count', async () => {
    const options = {
      where: { books: { price: MoreThan('9') } },
      relations: { books: true },
      order: { country: 'asc' },
    } as const;
    const [found, total] = await authors.findAndCount({ ...options, take: 2 });
    expect(found.map((author) => [author.name, author.books.length])).toEqual([
      ['Tolkien', 3],
      ['Le Guin', 2],
    ]);
    expect(total).toBe(3);
    expect(pluck(await authors.find({ ...options, take: 2, skip: 2 }))).toEqual(['Lem']);
    expect(await authors.find({ take: 0 })).toEqual([]);
    expect([
      await authors.count(options),
      await authors.exists(options),
      await authors.exists({ where: { id: 9 } }),
    ]).toEqual([3, true, false]);
  });

  it('lets options other than where be undefined', async () => {
    expect(
      await ids({ order: undefined, take: undefined, select: undefined, relations: undefined, as: undefined }),
    ).toHaveLength(7);
  });
});

describe('relations', () => {
  it.each([[{ books: { tags: true } }], [['books.tags']], [['books__tags']], [{ books: ['tags'] }]] as const)(
    'loads %j',
    async (relations) => {
      const author = await authors.get(1, { relations });
      expect(author.books.map((book) => pluck(book.tags))).toEqual([['short'], ['epic'], ['epic', 'short']]);
      expect(author.books[0].tags[0]).toBeInstanceOf(Tag);
    },
  );

  it('joins to-ones, and takes one statement for each to-many', async () => {
    const relations = { author: { mentor: true, portrait: true, books: true }, tags: true } as const;
    let found: Loaded<Book, typeof relations>[] = [];
    expect(await statementsOf(orm, async () => (found = await books.find({ relations })))).toHaveLength(3);
    expect(found.map((book) => book.author?.mentor?.name)).toEqual([
      undefined,
      undefined,
      undefined,
      'Tolkien',
      'Tolkien',
      'Tolkien',
      undefined,
    ]);
    expect(found[0].author!.portrait).toBeInstanceOf(Portrait);
    expect([found[3].author!.portrait, found[6].author, found[6].tags]).toEqual([null, null, []]);
    expect(pluck(found[0].author!.books, 'id')).toEqual([1, 2, 3]);
    expect(found[0].author!.books).not.toBe(found[1].author!.books);
  });

  it('keeps a condition from trimming what is loaded', async () => {
    const [author] = await authors.find({ where: { books: { year: null } }, relations: ['books'] });
    expect(author.books).toHaveLength(3);
  });

  it('trims, orders and limits per parent with Scoped', async () => {
    const load = async (scope: Pick<FindOptions<Book>, 'where' | 'order' | 'take' | 'skip'>) =>
      (await authors.find({ relations: { books: Scoped(scope) } })).map((author) => pluck(author.books, 'id'));
    expect(await load({ where: { year: null } })).toEqual([[1], [], [], []]);
    expect(await load({ order: { year: 'desc nulls last' }, take: 2 })).toEqual([[3, 2], [5, 4], [6], []]);
    expect(await load({ skip: 1, take: 1 })).toEqual([[2], [5], [], []]);
    const tags = Scoped({ order: { name: 'desc' }, take: 1, select: ['name'] });
    const author = await authors.get(1, {
      relations: { books: Scoped({ where: { year: 1977 }, relations: { tags } }) },
    });
    expect(plain(author.books[0].tags)).toEqual([{ id: 2, name: 'short' }]);
    await expect(loose(orm, Book).find({ relations: { author: Scoped({}) } })).rejects.toThrow(
      /to-one, so Scoped does not apply/,
    );
    await expect(loose(orm, Author).find({ relations: { books: Scoped({ limit: 1 } as object) } })).rejects.toThrow(
      /no option "limit"/,
    );
  });

  it('refuses a misspelt path and a column in relations', async () => {
    await expect(loose(orm, Author).find({ relations: ['books.tasg'] })).rejects.toThrow(
      /Book has no field "tasg".*"tags"/,
    );
    await expect(loose(orm, Author).find({ relations: ['name'] })).rejects.toThrow(/no relation/);
    await expect(authors.find({ relations: ['mentor.'.repeat(50) + 'books'] })).rejects.toThrow(/levels deep/);
  });

  it('loads relations later, into one instance or many', async () => {
    const found = await books.find({ take: 4 });
    found[0].name = 'Unsaved';
    const loaded = await books.load(found, { author: true, tags: true });
    expect(loaded).toBe(found);
    expect(loaded.map((book) => [book.author!.name, book.tags.length])).toEqual([
      ['Tolkien', 1],
      ['Tolkien', 1],
      ['Tolkien', 2],
      ['Le Guin', 1],
    ]);
    expect(found[0].name).toBe('Unsaved');
    expect(await statementsOf(orm, () => books.save(found.slice(1)))).toEqual([]);
    expect((await authors.load(loaded[3].author!.mentor!)).name).toBe('Tolkien');
    await expect(books.load({ id: 99 }, ['tags'])).rejects.toThrow(NotFoundError);
  });
});

describe('select', () => {
  it('reads only what is named, and the key', async () => {
    let book: unknown;
    const [sql] = await statementsOf(
      orm,
      async () => (book = await books.get(4, { select: { name: true, author: ['name'] } })),
    );
    expect(plain(book)).toEqual({ id: 4, name: 'Earthsea', author: { id: 2, name: 'Le Guin' } });
    expect(sql).not.toMatch(/price|country/);
  });

  it('needs no join for the key of a to-one', async () => {
    let book: unknown;
    const [sql] = await statementsOf(orm, async () => (book = await books.get(4, { select: ['author.id'] })));
    expect(plain(book)).toEqual({ id: 4, author: { id: 2 } });
    expect(sql).not.toMatch(/JOIN/);
  });

  it('reads what a computed field needs', async () => {
    const author = await authors.get(3, { select: ['initial'] });
    expect([author.initial, (author as Partial<Author>).country]).toEqual(['L', undefined]);
  });

  it('gives a hidden field only on request, and never shows it', async () => {
    expect('password' in (await authors.get(1))).toBe(false);
    const book = await books.get(1, { select: ['*', 'author.*', 'author.password'] });
    expect([book.stock, book.author!.name, book.author!.password]).toEqual([3, 'Tolkien', 'mellon']);
    expect(JSON.stringify(book) + inspect(book) + JSON.stringify({ ...book.author })).not.toContain('mellon');
  });
});

describe('aggregates', () => {
  it('gives numbers for integers and exact text for decimals', async () => {
    expect([
      await books.sum('stock'),
      await books.sum('price'),
      await books.min('year'),
      await books.max('name'),
    ]).toEqual([9, '98.50', 1955, 'The Silmarillion']);
    expect(await books.avg('year', { where: { author: 2 } })).toBe(1971);
    expect(await books.max('author.name')).toBe('Tolkien');
    expect(await books.sum('stock', { where: { id: 99 } })).toBeNull();
  });

  it('counts a row once, however many related rows match', async () => {
    expect(await books.sum('stock', { where: { tags: { id: MoreThan(0) } } })).toBe(9);
  });

  it('groups, orders and limits', async () => {
    expect(
      await books.aggregate({ groupBy: ['author.country'], count: true, sum: ['price', 'stock'], max: 'year' }),
    ).toEqual([
      { 'author.country': 'UK', count: 3, sum: { price: '58.50', stock: 4 }, max: { year: 1977 } },
      { 'author.country': 'US', count: 2, sum: { price: '20.00', stock: 5 }, max: { year: 1974 } },
      { 'author.country': null, count: 2, sum: { price: '20.00', stock: 0 }, max: { year: 1961 } },
    ]);
    const top = await books.aggregate({
      groupBy: 'author',
      sum: ['stock'],
      order: { sum: { stock: 'desc' } },
      take: 1,
    });
    expect(plain(top)).toEqual([{ author: { id: 2 }, sum: { stock: 5 } }]);
  });

  it('resolves every name against the model', async () => {
    await expect(loose(orm, Book).sum('stock) from books; --')).rejects.toThrow(/has no field/);
    await expect(books.sum('name')).rejects.toThrow(/Book.name is of type varchar\(100\), which has no sum/);
    await expect(loose(orm, Author).sum('books.stock')).rejects.toThrow(/no to-one relation/);
    await expect(loose(orm, Book).aggregate({ count: true, order: { year: 'asc' } })).rejects.toThrow(QueryError);
  });
});

describe('streams', () => {
  it('gives every row in order, with its relations, across batches', async () => {
    const options = {
      relations: { author: true, tags: true },
      order: { year: 'desc' },
      where: { id: MoreThan(1) },
    } as const;
    const streamed = [];
    for await (const book of books.stream({ ...options, batchSize: 2 })) streamed.push(book);
    expect(streamed).toHaveLength(6);
    expect(streamed).toEqual(await books.find(options));
  });
});

describe('row locks', () => {
  /** Runs `work` while another transaction holds a lock on the first book. */
  async function whileLocked(lock: 'update' | 'share', work: () => Promise<void>) {
    let release!: () => void;
    let holder!: Promise<unknown>;
    await new Promise<void>((locked) => {
      holder = orm.transaction(async () => {
        await books.get(1, { lock, relations: ['author'] });
        locked();
        await new Promise<void>((resolve) => (release = resolve));
      });
    });
    await work().finally(() => release());
    await holder;
  }

  it('skips locked rows, or fails at once', () =>
    whileLocked('update', async () => {
      const next = await orm.transaction(() => books.first({ lock: { mode: 'update', skipLocked: true } }));
      expect(next!.id).toBe(2);
      expect(await orm.transaction(() => books.count({ lock: { skipLocked: true } }))).toBe(6);
      await expect(orm.transaction(() => books.get(1, { lock: { mode: 'share', noWait: true } }))).rejects.toThrow(
        TimeoutError,
      );
      expect(await orm.transaction(() => authors.exists({ where: { id: 1 }, lock: { noWait: true } }))).toBe(true);
    }));

  it('shares a share lock', () =>
    whileLocked('share', async () => {
      expect(await orm.transaction(() => books.get(1, { lock: { mode: 'share', noWait: true } }))).toMatchObject({
        id: 1,
      });
    }));

  it('is refused outside a transaction', async () => {
    await expect(books.get(1, { lock: 'update' })).rejects.toThrow(/outside a transaction/);
  });
});
