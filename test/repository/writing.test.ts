import { IsLowercase, MinLength } from 'class-validator';
import {
  Column,
  CreateDto,
  ForeignKeyViolationError,
  In,
  Increment,
  Model,
  MoreThan,
  NotFoundError,
  QueryError,
  ResponseDto,
  UniqueViolationError,
  ValidationError,
} from 'nestjs-heirloom';
import type { Generated, Loaded, Managed } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { Author, Book, fill, models, Portrait, Tag } from './book-models';
import { emptyTables, failure, loose, plain, pluck, statementsOf } from './support';

let ticks = 0;

@Model()
class Note {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @IsLowercase() @MinLength(2) @Column('string', { nullable: true, unique: true }) slug!: string | null;
  @Column('string', { default: 'draft' }) stage!: Generated<string>;
  @Column('string', { serverDefault: `'why?'` }) origin!: Generated<string>;
  @Column('integer', { default: 0, onUpdate: () => ++ticks }) tick!: Generated<number>;
  @Column('integer', { nullable: true, generatedAs: 'length(slug)' }) size!: Managed<number> | null;
}

@Model()
class Device {
  @Column('uuid', { primaryKey: true }) id!: Generated<string>;
  @Column('string') name!: string;
}

@Model()
class Counter {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

const orm = await openOrm([...models, Note, Device, Counter]);
const authors = orm.repository(Author);
const books = orm.repository(Book);
const tags = orm.repository(Tag);
const portraits = orm.repository(Portrait);
const notes = orm.repository(Note);
const devices = orm.repository(Device);
const counters = orm.repository(Counter);

beforeEach(async () => {
  ticks = 0;
  await emptyTables(orm);
  await fill(orm);
});

describe('create', () => {
  it('fills defaults without SQL, each instance with its own copy', async () => {
    let made: Book[] = [];
    expect(
      await statementsOf(orm, () => (made = [books.create({ name: 'A', author: 1 }), books.create({ name: 'B' })])),
    ).toEqual([]);
    expect(made[0]).toBeInstanceOf(Book);
    expect(plain(made[0])).toEqual({ name: 'A', author: { id: 1 }, price: '10.00', stock: 0, formats: [] });
    expect(made[0].formats).not.toBe(made[1].formats);
  });

  it('gives instances that save inserts, whatever their key', async () => {
    const device = devices.create({ name: 'phone' });
    const zero = counters.create({ id: 0 });
    expect(device.id).toMatch(/^[\da-f-]{36}$/);
    expect(await devices.save(device)).toBe(device);
    await counters.save(zero);
    expect([(await devices.get(device.id)).name, (await counters.get(0)).id]).toEqual(['phone', 0]);
    expect((await tags.save(Object.assign(new Tag(), { name: 'new' }))).id).toBe(4);
  });
});

describe('insert', () => {
  it('returns generated values in the order of the fields, in one statement', async () => {
    let note: unknown;
    expect(
      await statementsOf(orm, async () => (note = await notes.insert({ slug: 'abc', stage: undefined }))),
    ).toHaveLength(1);
    expect(JSON.stringify(note)).toBe('{"id":1,"slug":"abc","stage":"draft","origin":"why?","tick":0,"size":3}');
  });

  it('gives a list its own values, in order, whichever columns each row has', async () => {
    const inserted = await notes.insert([{ slug: 'aa' }, { id: 2, origin: 'here' }, { slug: 'cc' }, {}]);
    expect(inserted.map((note) => [note.id, note.slug, note.origin])).toEqual([
      [3, 'aa', 'why?'],
      [2, null, 'here'],
      [4, 'cc', 'why?'],
      [5, null, 'why?'],
    ]);
    expect(pluck(await counters.insert([{}, {}, {}]), 'id')).toEqual([1, 2, 3]);
    expect([(await counters.insert({})).id, await counters.insert([])]).toEqual([4, []]);
  });

  it('draws keys in the order of the list, even where its rows need several statements', async () => {
    expect(pluck(await notes.insert([{}, { origin: 'here' }, {}]), 'id')).toEqual([1, 2, 3]);
    const inputs = [{ name: 'A', author: { name: 'x' } }, { name: 'B' }, { name: 'C', author: { name: 'y' } }];
    expect(pluck(await books.insert(inputs), 'id')).toEqual([8, 9, 10]);
  });

  it('moves the sequence past a given key, and never back', async () => {
    await counters.insert({ id: 1 });
    expect((await counters.insert({})).id).toBe(2);
    await counters.insert([{ id: 50 }, { id: 10 }]);
    await counters.insert({ id: 20 });
    expect((await counters.insert({})).id).toBe(51);
  });

  it('never turns into an update', async () => {
    const error = await failure(tags.insert({ id: 1, name: 'other' }));
    expect(error).toBeInstanceOf(UniqueViolationError);
    expect((await tags.get(1)).name).toBe('epic');
    expect(await failure(tags.insert({ name: 'epic' }))).toMatchObject({
      status: 409,
      model: 'Tag',
      field: 'name',
      constraint: 'uc_tags_name',
    });
    expect(await failure(books.insert({ name: 'x', author: 99 }))).toMatchObject({
      name: 'ForeignKeyViolationError',
      field: 'author',
    });
  });

  it('lists every bad path before any SQL', async () => {
    let error!: ValidationError;
    const input = [
      { name: 'Fine' },
      {
        name: null,
        books: [
          { stock: -1, price: '1.234' },
          { name: 'x', tags: ['one', null] },
        ],
        mentor: 1.5,
      },
    ];
    expect(await statementsOf(orm, async () => (error = await failure(loose(orm, Author).insert(input))))).toEqual([]);
    expect(error).toBeInstanceOf(ValidationError);
    expect(pluck(error.issues, 'path').sort()).toEqual(
      expect.arrayContaining([
        '1.books.0.name',
        '1.books.0.price',
        '1.books.0.stock',
        '1.books.1.tags.0',
        '1.books.1.tags.1',
        '1.mentor',
        '1.name',
      ]),
    );
    expect(error.issues).toHaveLength(7);
  });

  it('refuses what it could not store', async () => {
    await expect(loose(orm, Tag).insert({ name: 'x', nmae: 'y' })).rejects.toThrow(/no field "nmae".*"name"/);
    await expect(tags.insert(JSON.parse('{"name":"x","__proto__":{"id":7}}'))).rejects.toThrow(QueryError);
    await expect(notes.insert({ size: 1 })).rejects.toThrow(/generated by the database/);
    await expect(loose(orm, Tag).insert([null])).rejects.toThrow(/0 must be an object/);
    await expect(loose(orm, Book).insert({ name: 'x', stock: Increment(1) })).rejects.toThrow(/must be a value/);
    await expect(books.insert({ name: 'x', author: await tags.get(1) })).rejects.toThrow(
      /author must be a row of Author/,
    );
    await expect(books.save(await tags.get(1))).rejects.toThrow(/instance of Tag/);
  });

  it("runs the user's validators on what is written", async () => {
    expect(pluck((await failure(notes.insert([{ slug: 'ok' }, { slug: 'X' }]))).issues, 'message').sort()).toEqual([
      '1.slug must be a lowercase string',
      '1.slug must be longer than or equal to 2 characters',
    ]);
    await orm.sql`INSERT INTO notes (slug) VALUES ('OLD')`;
    await expect(notes.update(1, { slug: 'NEW' })).rejects.toThrow(/lowercase/);
    await expect(notes.updateMany({ id: 1 }, { slug: 'NEW' })).rejects.toThrow(/lowercase/);
    await expect(notes.save(Object.assign(await notes.get(1), { slug: 'NEW' }))).rejects.toThrow(/lowercase/);
    expect((await notes.save(Object.assign(await notes.get(1), { stage: 'done' }))).slug).toBe('OLD');
  });

  it('returns a hidden value only on request', async () => {
    expect('password' in (await authors.insert({ name: 'A', password: 'secret' }))).toBe(false);
    expect((await authors.insert({ name: 'B', password: 'secret' }, { select: ['password'] })).password).toBe('secret');
    expect('password' in (await authors.update(1, { password: 'other' }))).toBe(false);
    const own = await authors.save(Object.assign(new Author(), { name: 'C', password: 'secret' }));
    expect([own.password, 'password' in { ...own }]).toEqual(['secret', false]);
  });
});

describe('nested inputs', () => {
  it('creates what has no key and links what has one, without changing it', async () => {
    const author = await authors.insert({
      name: 'New',
      mentor: { name: 'Mentor', mentor: { id: 1, name: 'Not written' } },
      portrait: { file: 'new.png' },
      books: [{ name: 'First', tags: [{ name: 'fresh' }, 1, { id: 2, name: 'Not written' }, 1] }, 7],
    });
    // @ts-expect-error The result of an insert lacks the lists that its input gave.
    expect(plain(author.books[0].tags)).toEqual([{ id: 4, name: 'fresh' }, { id: 1 }, { id: 2 }]);
    const read = await authors.get(author.id, { relations: ['mentor.mentor', 'portrait', 'books.tags'] });
    expect([read.mentor!.name, read.mentor!.mentor!.name, read.portrait!.file]).toEqual([
      'Mentor',
      'Tolkien',
      'new.png',
    ]);
    expect(read.books.map((book) => [book.name, pluck(book.tags)])).toEqual([
      ['Beowulf', []],
      ['First', ['epic', 'short', 'fresh']],
    ]);
    expect(await statementsOf(orm, () => authors.save(author))).toEqual([]);
  });

  it('takes a number of statements that does not depend on the rows', async () => {
    const insert = (count: number) =>
      statementsOf(orm, () =>
        books.insert(
          Array.from({ length: count }, (_, at) => ({ name: 'x', author: { name: `${count}-${at}` }, tags: [1, 2] })),
        ),
      );
    expect([(await insert(2)).length, (await insert(50)).length]).toEqual([3, 3]);
  });

  it('creates an object that stands in two places once', async () => {
    const author = { name: 'Shared' };
    const [one, two] = await books.insert([
      { name: 'a', author },
      { name: 'b', author },
    ]);
    expect([one.author!.id, two.author!.id, await authors.count()]).toEqual([5, 5, 5]);
  });

  it('writes nothing when a part fails, and leaves the instances ready for another try', async () => {
    const author = authors.create({ name: 'New', books: [{ name: 'Good', tags: [99] }] });
    await expect(authors.save(author)).rejects.toThrow(ForeignKeyViolationError);
    await expect(authors.insert({ name: 'Other', books: [99] })).rejects.toThrow(NotFoundError);
    expect([await authors.count(), await books.count(), author.id, author.books[0].id]).toEqual([
      4,
      7,
      undefined,
      undefined,
    ]);
    // @ts-expect-error A list of an unsaved instance takes keys, but is typed as instances.
    author.books[0].tags = [1];
    await authors.save(author);
    expect(await books.count({ where: { author: { name: 'New' }, tags: 1 } })).toBe(1);
  });

  it('refuses new rows that point to each other, and endless nesting', async () => {
    const [one, two] = [authors.create({ name: 'One' }), authors.create({ name: 'Two' })];
    [one.mentor, two.mentor] = [two, one];
    await expect(authors.save(one)).rejects.toThrow(/point to each other/);
    const deep = Array.from({ length: 5000 }).reduce((mentor) => ({ name: 'x', mentor }), null);
    await expect(loose(orm, Author).insert(deep)).rejects.toThrow(/more than 32 levels/);
  });

  it('creates a nested to-one in update and save, or nothing', async () => {
    expect((await books.update(7, { author: { name: 'Unknown' } })).author!.id).toBe(5);
    const book = Object.assign(await books.get(7), { author: authors.create({ name: 'Known' }) });
    await books.save(book);
    expect((await books.get(7, { relations: ['author'] })).author!.name).toBe('Known');
    await expect(books.update(99, { author: { name: 'Lost' } })).rejects.toThrow(NotFoundError);
    expect(await authors.count()).toBe(6);
  });
});

describe('save', () => {
  it('writes only what changed, so that other edits stay', async () => {
    const [one, two] = [await books.get(1, { select: ['name'] }), await books.get(1)];
    expect(await statementsOf(orm, () => books.save(two))).toEqual([]);
    one.name = 'Renamed';
    two.formats.push('e-book');
    const [sql] = await statementsOf(orm, () => books.save(one));
    await books.save(two);
    expect(sql).toMatch(/SET "book_title" = \$\d WHERE/);
    expect(await books.get(1)).toMatchObject({ name: 'Renamed', formats: ['paper', 'audio', 'e-book'], price: '8.50' });
    expect(await statementsOf(orm, () => books.save([one, two]))).toEqual([]);
  });

  it('sees changes inside json, to a to-one and to a field that was not read', async () => {
    const book = await books.get(2, { select: ['extra', 'author.id'] });
    book.extra!.parts = 6;
    Object.assign(book, { author: 3, year: null, price: 7 });
    await books.save(book);
    expect(plain(book)).toMatchObject({ author: { id: 3 }, price: '7.00' });
    expect(plain(await books.get(2))).toMatchObject({ extra: { parts: 6 }, author: { id: 3 }, year: null });
  });

  it('keeps loaded relations, and refuses a to-many that was not loaded', async () => {
    const book = await books.get(3, { relations: ['author', 'tags'] });
    book.name = 'New name';
    book.tags.reverse();
    await books.save(book);
    expect([book.author!.name, book.tags.length]).toEqual(['Tolkien', 2]);
    await expect(books.save(Object.assign(await books.get(3), { tags: [] }))).rejects.toThrow(/related/);
  });

  it('writes a list in one statement for each set of changed fields, or not at all', async () => {
    const all = await books.find();
    for (const book of all) Object.assign(book, { stock: book.id * 10, formats: [`a,"${book.id}"`] });
    expect(await statementsOf(orm, () => books.save([...all, books.create({ name: 'New' })]))).toHaveLength(2);
    expect((await books.get(6)).formats).toEqual(['a,"6"']);
    await books.delete(7);
    for (const book of all) book.stock = 1;
    await expect(books.save(all)).rejects.toThrow(/There is no Book with id 7/);
    expect(await books.count({ where: { stock: 1 } })).toBe(0);
  });

  it('writes again what a rolled-back transaction had written', async () => {
    const book = Object.assign(await books.get(1), { name: 'Twice' });
    await failure(orm.transaction(async () => Promise.reject(await books.save(book))));
    await books.save(book);
    expect((await books.get(1)).name).toBe('Twice');
  });

  it('refuses to change a generated key', async () => {
    await expect(books.save(Object.assign(await books.get(1), { id: 2 }))).rejects.toThrow(/cannot be changed/);
    await expect(books.update(1, { id: 2, name: 'x' })).rejects.toThrow(/cannot be changed/);
    expect((await books.update('1', { id: 1, name: 'x' })).name).toBe('x');
  });
});

describe('update and delete', () => {
  it('patches one row in one statement, and leaves undefined alone', async () => {
    let book!: Loaded<Book>;
    expect(
      await statementsOf(orm, async () => (book = await books.update(2, { year: null, name: undefined }))),
    ).toHaveLength(1);
    expect(book).toEqual(await books.get(2));
    expect([book.year, book.name]).toEqual([null, 'The Lord of the Rings']);
    expect(await books.update(2, {})).toEqual(book);
    await expect(loose(orm, Book).update(2, { name: null })).rejects.toThrow(/name must not be null/);
    await expect(loose(orm, Book).update(2, { nmae: 'x' })).rejects.toThrow(/no field "nmae"/);
    for (const patch of [{}, { stock: 1 }]) await expect(books.update(99, patch)).rejects.toThrow(NotFoundError);
  });

  it('increments in the database, within the limits of the column', async () => {
    await Promise.all(
      Array.from({ length: 20 }, () => books.update(1, { stock: Increment(), price: Increment('0.25') })),
    );
    expect(await books.get(1)).toMatchObject({ stock: 23, price: '13.50' });
    await expect(books.update(1, { stock: Increment(-24) })).rejects.toThrow(/stock must not be less than 0/);
    await expect(books.updateMany({ author: 1 }, { stock: Increment(-1) })).rejects.toThrow(
      /stock must not be less than 0/,
    );
    expect((await books.get(1)).stock).toBe(23);
    await expect(books.update(1, { name: Increment(1) })).rejects.toThrow(/needs a number column/);
  });

  it('writes onUpdate fields in every update, unless the caller sets them', async () => {
    const note = await notes.insert({ slug: 'aa' });
    expect(await notes.save(Object.assign(note, { slug: 'abcd' }))).toMatchObject({ tick: 1, size: 4 });
    expect((await notes.update(1, { stage: 'x' })).tick).toBe(2);
    await notes.updateMany({ id: 1 }, { stage: 'y' });
    expect((await notes.get(1)).tick).toBe(3);
    expect((await notes.update(1, { tick: 99 })).tick).toBe(99);
  });

  it('changes and deletes exactly the rows that a condition through relations selects', async () => {
    expect(
      await books.updateMany({ author: { country: 'UK' }, tags: { name: 'epic' } }, { stock: 50, author: 4 }),
    ).toBe(2);
    expect(pluck(await books.find({ where: { stock: 50, author: 4 } }), 'id')).toEqual([2, 3]);
    expect(await books.deleteMany({ tags: { name: In(['epic', 'short']) }, year: MoreThan(1960) })).toBe(3);
    expect(pluck(await books.find(), 'id')).toEqual([1, 2, 5, 7]);
    expect([
      await books.updateMany({}, { stock: 1 }, { all: true }),
      await books.deleteMany({}, { all: true }),
    ]).toEqual([4, 4]);
    await expect(loose(orm, Book).deleteMany({ id: 1 }, { take: 1 })).rejects.toThrow(/no option "take"/);
  });

  it('deletes one row with its links, and says what stands in the way', async () => {
    await books.delete('3');
    await expect(books.delete(3)).rejects.toThrow(NotFoundError);
    expect([await tags.count(), await tags.count({ where: { books: 3 } })]).toEqual([3, 0]);
    await expect(authors.delete(3)).rejects.toThrow('Author is still referred to by Book.author.');
  });
});

describe('results shaped by options', () => {
  const Card = ResponseDto(Book, { pick: { name: true, author: { name: true } } });
  const Title = ResponseDto(Book, { pick: ['name'] });

  it('reads what a DTO asks for after every write', async () => {
    const expected = (id: number, name: string) => ({ id, name, author: { id: 3, name: 'Lem' } });
    const body = Object.assign(new (CreateDto(Book))(), { name: 'Fiasco', author: 3 });
    expect(plain(await books.insert(body, { as: Card }))).toEqual(expected(8, 'Fiasco'));
    expect(plain(await books.update(6, { name: 'S' }, { as: Card }))).toEqual(expected(6, 'S'));
    expect(plain(await books.save([await books.get(6, { select: [] })], { as: Card }))).toEqual([expected(6, 'S')]);
    expect(plain(await books.upsert({ id: 6, name: 'T' }, { as: Card }))).toEqual(expected(6, 'T'));
    expect(plain(await books.getOrCreate({ name: 'U' }, { author: 3 }, { as: Card }))).toEqual([
      expected(9, 'U'),
      true,
    ]);
    expect((await portraits.update(1, { file: 'x' }, { relations: ['author.books'] })).author!.books).toHaveLength(3);
  });

  it('needs no second statement for own columns', async () => {
    let book: unknown;
    expect(await statementsOf(orm, async () => (book = await books.insert({ name: 'x' }, { as: Title })))).toHaveLength(
      1,
    );
    expect(plain(book)).toEqual({ id: 8, name: 'x' });
  });

  it('writes nothing when the options are bad', async () => {
    await expect(loose(orm, Book).insert({ name: 'x' }, { relations: ['autor'] })).rejects.toThrow(/"author"/);
    expect(await books.count()).toBe(7);
  });
});

describe('upsert', () => {
  it('inserts with defaults, and on conflict writes only the given and onUpdate fields', async () => {
    await notes.insert({ slug: 'aa', stage: 'final', origin: 'first' });
    const [old, fresh] = await notes.upsert(
      [
        { slug: 'aa', origin: 'second' },
        { slug: 'bb', origin: 'new' },
      ],
      { conflict: ['slug'] },
    );
    expect(old).toMatchObject({ id: 1, stage: 'final', origin: 'second', tick: 1 });
    expect(fresh).toMatchObject({ slug: 'bb', stage: 'draft', origin: 'new', tick: 0 });
    expect(await notes.upsert({ slug: 'aa' }, { conflict: 'slug' })).toEqual(old);
  });

  it('goes by the key unless told otherwise, and needs a unique constraint', async () => {
    expect(pluck(await tags.upsert([{ id: 1, name: 'long' }, { name: 'added' }]), 'id')).toEqual([1, 4]);
    await expect(books.upsert({ name: 'x' }, { conflict: ['name'] })).rejects.toThrow(
      /no unique constraint on \(name\)/,
    );
    await expect(tags.upsert([{ name: 'a' }, { name: 'a' }], { conflict: ['name'] })).rejects.toThrow(
      /1.name must not repeat/,
    );
  });

  it.each([[{ country: 'PL' }], [{ mentor: { name: 'Nested' } }]])(
    'leaves one row when callers race with %j',
    async (fields) => {
      const inputs = Array.from({ length: 8 }, (_, at) => ({
        name: 'Racer',
        ...fields,
        ...('mentor' in fields && { mentor: { name: `M${at}` } }),
      }));
      const results = await Promise.all(inputs.map((input) => authors.upsert(input, { conflict: ['name'] })));
      expect(new Set(pluck(results, 'id')).size).toBe(1);
    },
  );
});

describe('getOrCreate', () => {
  it('finds or creates, and the lookup wins over the defaults', async () => {
    expect(await authors.getOrCreate({ name: 'Lem' }, { country: 'PL' })).toEqual([await authors.get(3), false]);
    expect(await authors.getOrCreate({ name: 'New' }, { name: 'Other', country: 'PL' })).toMatchObject([
      { name: 'New', country: 'PL' },
      true,
    ]);
    await expect(loose(orm, Author).getOrCreate({ name: In(['x']) })).rejects.toThrow(/plain value/);
    await expect(loose(orm, Author).getOrCreate({ name: undefined })).rejects.toThrow(/undefined/);
    await expect(authors.getOrCreate({}, { name: 'x' })).rejects.toThrow(/empty condition/);
    await expect(authors.getOrCreate({ country: 'FR' }, { name: 'Lem' })).rejects.toThrow(UniqueViolationError);
  });

  it.each([
    ['with', Tag],
    ['without', Book],
  ])('creates once when callers race, %s a unique constraint', async (_, model) => {
    const repository = orm.repository<Pick<Tag, 'id' | 'name'>>(model);
    const race = () => repository.getOrCreate({ name: 'Raced' });
    const results = await Promise.all(Array.from({ length: 8 }, (__, at) => (at % 2 ? race() : orm.transaction(race))));
    expect(results.filter(([, created]) => created)).toHaveLength(1);
    expect(await repository.count({ where: { name: 'Raced' } })).toBe(1);
  });
});
