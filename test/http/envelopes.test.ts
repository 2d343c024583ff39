// Bodies and responses of a given shape, and the paths in the errors about them.
import SwaggerParser from '@apidevtools/swagger-parser';
import { Body, Controller, Get, Param, Post, Put, ValidationPipe } from '@nestjs/common';
import { Expose } from 'class-transformer';
import {
  Column,
  CreateDto,
  DtoBody,
  InjectRepository,
  ManyToMany,
  ManyToOne,
  Model,
  OneToMany,
  Paged,
  Repository,
  ResponseDto,
  Returns,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Envelope, Generated, Hidden, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { bodySchema, outline, platforms, responseSchema, startApp, type TestApp, violations } from './app';

@Model()
class Topic {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
class Book {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true, maxLength: 10 }) @Expose({ name: 'book_title' }) title!: string;
  @Column('string', { nullable: true, unique: true }) slug!: string | null;
  @Column('string', { hidden: true, nullable: true }) secret!: Hidden<string> | null;
  @ManyToOne(() => Topic, { nullable: true, skipReverse: true })
  @Expose({ name: 'main_topic' })
  main!: Ref<Topic> | null;
  @ManyToMany(() => Topic) topics!: Many<Topic>;
  @OneToMany(() => Chapter, 'book') @Expose({ name: 'parts' }) chapters!: Many<Chapter>;
}

@Model()
class Chapter {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) code!: string;
  @ManyToOne(() => Book) book!: Ref<Book>;
}

class NewBook extends CreateDto(Book, { pick: ['title', 'secret', 'main', 'topics.id', 'chapters'] }) {}
class BookChanges extends UpdateDto(Book, { pick: ['title'] }) {}
class BookView extends ResponseDto(Book, { pick: ['id', 'title'] }) {}

const mixed = { data: { books: [NewBook] }, notify: Boolean, at: Date, labels: [String] };
const lengthen = <T extends { title?: string }>(book: T) => ({
  ...book,
  title: book.title!.replace('+', 'much too long'),
});

@Controller()
class Books {
  constructor(@InjectRepository(Book) private readonly books: Repository<Book>) {}

  @Post('books')
  @Returns({ book: BookView })
  async create(@DtoBody({ book: NewBook }) { book }: { book: NewBook }) {
    const slug = book.title.startsWith('same') ? 'same' : null;
    return { book: await this.books.insert({ ...lengthen(book), slug }), stray: 1 };
  }

  @Post('bare')
  bare(@Body() book: NewBook) {
    return this.books.insert(book);
  }

  @Post('part')
  part(@Body('book') book: NewBook) {
    return this.books.insert(lengthen(book));
  }

  @Put('books/:id')
  update(@Param('id') id: string, @DtoBody({ book: BookChanges }) { book }: { book: BookChanges }) {
    return this.books.update(id, book);
  }

  @Post('mixed')
  @Returns({ ids: [Number], year: Number })
  async mixed(@DtoBody(mixed) body: Envelope<typeof mixed>) {
    const books = await this.books.insert(body.data.books.map(lengthen));
    return { ids: books.map(({ id }) => id), year: body.at.getUTCFullYear() };
  }

  @Get('books')
  @Returns({ books: [Book], booksCount: Number, meta: { page: Paged(BookView) } }, { omit: ['books.slug'] })
  async list() {
    const [books, booksCount] = await this.books.findAndCount({ select: ['*', 'secret'], take: 1 });
    return { books, booksCount, meta: { page: await this.books.page({ take: 1 }), stray: 1 } };
  }

  @Post('optional')
  optional(@DtoBody(NewBook, { optional: true }) book?: NewBook) {
    return { given: book instanceof NewBook };
  }
}

const models = [Topic, Book, Chapter];

describe.each(platforms)('on %s', (platform) => {
  let api: TestApp;
  const messageOf = async (path: string, body: unknown) => (await api.post(path, body)).body.message;
  const rest = { notify: true, at: '2020-01-01T00:00:00Z', labels: ['a'] };

  beforeAll(async () => {
    api = await startApp({ models, platform, controllers: [Books] });
    await api.orm.repository(Topic).insert({});
    await api.orm.repository(Book).insert({ title: 'Taken', slug: 'same', secret: 'x', chapters: [{ code: 'one' }] });
  });

  it('validates and shapes what an envelope holds, as its schema says', async () => {
    const body = { book: { book_title: 'Dune', secret: 'sand' } };
    const created = await api.post('/books', { ...body, stray: 1 });
    expect(created.body).toEqual({ book: { id: 2, book_title: 'Dune' } });
    const { document } = api;
    expect(outline(document, responseSchema(document, '/books'))).toBe('book{id, book_title}');
    expect(violations(document, bodySchema(document, '/books'), body)).toEqual([]);
    expect(violations(document, bodySchema(document, '/books'), {})).toEqual([" must have required property 'book'"]);

    const { body: list } = await api.get('/books');
    expect(list).toEqual({
      books: [{ id: 1, book_title: 'Taken', main_topic: null }],
      booksCount: 2,
      meta: { page: { items: [{ id: 1, book_title: 'Taken' }], nextCursor: expect.any(String) } },
    });
    expect(violations(document, responseSchema(document, '/books', 'get'), list)).toEqual([]);
    expect(outline(document, responseSchema(document, '/books', 'get'))).not.toMatch(/slug|secret/);
    await SwaggerParser.validate(structuredClone(document));
    expect(api.logs).toEqual([]);
  });

  it('takes lists, plain values and further envelopes', async () => {
    const body = { data: { books: [{ book_title: 'Emma' }] }, ...rest };
    const answer = await api.post('/mixed', body);
    expect(answer.body).toEqual({ ids: [expect.any(Number)], year: 2020 });
    expect(violations(api.document, bodySchema(api.document, '/mixed'), body)).toEqual([]);
    expect(violations(api.document, responseSchema(api.document, '/mixed'), answer.body)).toEqual([]);
    const messages = await messageOf('/mixed', { data: { books: [{}, 1] }, notify: 'yes', at: null, labels: ['a', 2] });
    expect(messages.map((one: string) => one.split(' ')[0])).toEqual([
      'data.books.0.book_title',
      'data.books.1',
      'notify',
      'at',
      'labels.1',
    ]);
  });

  it.each([
    [undefined, 'book is required'],
    [{ book_title: 'Bare' }, 'book is required'],
    [[], 'body must be an object'],
    [{ book: null }, 'book must be an object'],
    [{ book: [] }, 'book must be an object'],
    [{ book: {} }, 'book.book_title is required'],
    [{ book: { book_title: 'a', parts: [{}] } }, 'book.parts.0.code is required'],
  ])('refuses %j', async (body, message) => {
    expect(await messageOf('/books', body)).toEqual([message]);
  });

  it("gives a repository's ValidationError the path that the client sent", async () => {
    const book = { book_title: '+' };
    for (const path of ['/books', '/part']) {
      expect(await messageOf(path, { book })).toEqual([expect.stringMatching(/^book\.book_title must /)]);
    }
    expect(await messageOf('/mixed', { data: { books: [{ book_title: 'ok' }, book] }, ...rest })).toEqual([
      expect.stringMatching(/^data\.books\.1\.book_title must /),
    ]);
    expect((await api.send('PUT', '/books/x', { book: {} })).body.message).toEqual([
      expect.stringMatching(/^id must /),
    ]);
  });

  it.each([
    [{ book_title: 'Taken' }, 'Book with this @book_title already exists.'],
    [{ main_topic: 9 }, 'Book: @main_topic refers to a row that does not exist.'],
    [{ topics: [1, 9] }, '@topics.1 refers to a row that does not exist.'],
    [{ parts: [{ code: 'a' }, { code: 'one' }, { code: 'b' }] }, 'Chapter with this @parts.1.code already exists.'],
    [{ parts: [{ code: 'a' }, { code: 'b' }, { code: 'a' }] }, 'Chapter with this @parts.2.code already exists.'],
  ])('names the place of the conflict in %j', async (fields, message) => {
    const book = { book_title: 'New', ...fields };
    expect(await messageOf('/books', { book })).toContain(message.replace('@', 'book.'));
    expect(await messageOf('/bare', book)).toContain(message.replace('@', ''));
  });

  it('leaves the name of a field that the server filled', async () => {
    expect(await messageOf('/books', { book: { book_title: 'same' } })).toBe('Book with this slug already exists.');
  });

  it('lets an optional body be absent, and validates one that is there', async () => {
    expect((await api.post('/optional')).body).toEqual({ given: false });
    expect((await api.post('/optional', { book_title: 'a' })).body).toEqual({ given: true });
    expect(await messageOf('/optional', {})).toEqual(['book_title is required']);
    // Fastify's parser refuses empty JSON before any route.
    expect((await api.send('POST', '/optional', undefined, '')).status).toBe(platform === 'express' ? 201 : 400);
    const required = (path: string) => api.document.paths[path].post.requestBody.required;
    expect([required('/optional'), required('/books')]).toEqual([false, true]);
  });
});

it("follows a ValidationPipe's options", async () => {
  const pipe = new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true, errorHttpStatusCode: 422 });
  const api = await startApp({ models, controllers: [Books], setUp: (app) => app.useGlobalPipes(pipe) });
  expect((await api.post('/books', { stray: 1, book: { book_title: 1 } })).body).toMatchObject({
    statusCode: 422,
    message: ['property stray should not exist', 'book.book_title must be a string'],
  });
});

it('refuses an envelope that cannot work', async () => {
  const descriptor = { value: () => undefined };
  expect(() => Returns({ book: undefined as never })(Books.prototype, 'x', descriptor)).toThrow(
    /got undefined at "book"/,
  );
  expect(() => DtoBody({})(Books.prototype, 'x', 0)).toThrow(/Books.x: @DtoBody takes a class/);
  expect(() => DtoBody(NewBook, { optinal: true } as never)(Books.prototype, 'x', 0)).toThrow(/optional/);

  @Controller()
  class Empty {
    @Get() @Returns({ thing: class Thing {} }) get() {}
  }
  await expect(startApp({ models, controllers: [Empty] })).rejects.toThrow(/Thing has no decorated property/);
});
