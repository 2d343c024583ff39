import {
  And,
  ArrayContains,
  Between,
  Contains,
  EndsWith,
  Equal,
  Every,
  ILike,
  In,
  Increment,
  IsNull,
  JsonContains,
  LessThan,
  LessThanOrEqual,
  Like,
  MoreThan,
  MoreThanOrEqual,
  None,
  Not,
  Or,
  QueryError,
  Raw,
  Skip,
  Some,
  StartsWith,
  ValidationError,
} from 'nestjs-heirloom';
import type { Where } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { Author, Book, fill, models, Tag } from './book-models';
import { loose, pluck, statementsOf } from './support';

const orm = await openOrm(models);
await fill(orm);
const authors = orm.repository(Author);
const books = orm.repository(Book);
const tags = orm.repository(Tag);
const bookIds = async (where: Where<Book>) => pluck(await books.find({ where }), 'id');
const authorIds = async (where: Where<Author>) => pluck(await authors.find({ where }), 'id');

describe('conditions on columns', () => {
  it.each<[string, Where<Book>, number[]]>([
    ['a value', { year: 1955 }, [2]],
    ['null', { year: null }, [1, 7]],
    ['IsNull', { year: IsNull() }, [1, 7]],
    ['Not null', { year: Not(null) }, [2, 3, 4, 5, 6]],
    ['Not, which keeps rows with a null', { year: Not(1955) }, [1, 3, 4, 5, 6, 7]],
    ['MoreThan', { year: MoreThan(1974) }, [3]],
    ['MoreThanOrEqual', { year: MoreThanOrEqual(1974) }, [3, 5]],
    ['LessThan', { year: LessThan(1961) }, [2]],
    ['LessThanOrEqual', { year: LessThanOrEqual(1961) }, [2, 6]],
    ['Between, with both ends', { year: Between(1961, 1974) }, [4, 5, 6]],
    ['In', { year: In([1955, 1961, 1]) }, [2, 6]],
    ['In with null', { year: In([1955, null]) }, [1, 2, 7]],
    ['In an empty list', { year: In([]) }, []],
    ['Not In an empty list', { year: Not(In([])) }, [1, 2, 3, 4, 5, 6, 7]],
    ['Like', { name: Like('The _o%') }, [1, 2]],
    ['ILike', { name: ILike('%SOL%') }, [6]],
    ['Contains', { name: Contains('of the') }, [2]],
    ['StartsWith, ignoring case', { name: StartsWith('the s', { ignoreCase: true }) }, [3]],
    ['EndsWith', { name: EndsWith('sea') }, [4]],
    ['Equal, ignoring case', { name: Equal('SOLARIS', { ignoreCase: true }) }, [6]],
    ['a decimal in another spelling', { price: '8.5' }, [1]],
    ['ArrayContains', { formats: ArrayContains(['paper']) }, [1, 4]],
    ['an equal array', { formats: ['paper'] }, [4]],
    ['In on arrays', { formats: In([['paper'], ['paper', 'audio']]) }, [1, 4]],
    ['JsonContains', { extra: JsonContains({ parts: 3 }) }, [2]],
    ['equal json', { extra: { maps: true, parts: 3 } }, [2]],
    ['Raw with a list', { year: Raw((year) => `${year} % ? = 0 or '?' = ''`, [5]) }, [2]],
    ['Raw with names', { year: Raw((year) => `${year}::int between :y and :y + 7`, { y: 1961 }) }, [4, 6]],
    ['Raw with a question mark', { extra: Raw((extra) => `${extra} \\? ?`, ['maps']) }, [2]],
    ['And and Or on one column', { year: Or(null, And(MoreThan(1970), Not(1977))) }, [1, 5, 7]],
    ['several fields', { author: 1, stock: MoreThan(0) }, [1, 3]],
    ['a list, as OR', [{ year: 1955 }, { name: 'Beowulf' }], [2, 7]],
    ['an empty list', [], []],
    ['Not of several fields', Not({ author: 1, stock: 0 }), [1, 3, 4, 5, 6, 7]],
    ['two exclusions', And(Not({ author: 1 }), Not({ author: 2 })), [6, 7]],
    ['logic to any depth', Or(And({ author: 2 }, Not(Or({ year: 1968 }, []))), { id: 7 }), [5, 7]],
    ['Skip', { year: Skip, name: Contains(Skip), author: 3 }, [6]],
  ])('matches %s', async (_, where, ids) => expect(await bookIds(where)).toEqual(ids));

  it('takes %, _ and backslash as plain text, except in Like', async () => {
    const names = ['x_1', 'xy1', '50%', '50x', 'a\\b', 'ab'];
    await tags.insert(names.map((name) => ({ name })));
    for (const text of ['x_1', '50%', 'a\\b']) {
      for (const name of [
        Contains(text),
        StartsWith(text),
        EndsWith(text),
        Equal(text.toUpperCase(), { ignoreCase: true }),
      ]) {
        expect(pluck(await tags.find({ where: { name } }))).toEqual([text]);
      }
    }
    expect(await tags.count({ where: { name: Like('x_1') } })).toBe(2);
    await expect(tags.find({ where: { name: Like('x\\') } })).rejects.toThrow(/lone backslash/);
    expect(await tags.deleteMany({ id: In([]) })).toBe(0);
    expect(await tags.deleteMany({ name: And(In(names), Not(In([]))) })).toBe(6);
  });

  it('keeps text that looks like SQL as text', async () => {
    const name = `'); DROP TABLE tags; -- $1 ? "x" {a,b}`;
    const { id } = await tags.insert({ name });
    for (const condition of [name, In([name]), Contains(name)]) {
      expect(pluck(await tags.find({ where: { name: condition } }), 'id')).toEqual([id]);
    }
  });
});

describe('conditions through relations', () => {
  it.each<[string, Where<Book>, number[]]>([
    ['a key', { author: 2 }, [4, 5]],
    ['an object with the key', { author: { id: 2 } }, [4, 5]],
    ['null', { author: null }, [7]],
    ['keys', { author: In([3, { id: 2 }]) }, [4, 5, 6]],
    ["the target's column", { author: { country: 'US' } }, [4, 5]],
    ["the target's null column, which needs a target", { author: { country: null } }, [6]],
    ['two steps', { author: { mentor: { name: 'Tolkien' } } }, [4, 5, 6]],
    ['a negated relation', { author: Not({ country: 'UK' }) }, [4, 5, 6, 7]],
    ['some of a many-to-many, each root once', { tags: { name: In(['epic', 'short']) } }, [1, 2, 3, 4, 6]],
    ['a key of a many-to-many', { tags: 2 }, [1, 3, 6]],
    ['two separate members', { tags: And({ name: 'epic' }, { name: 'short' }) }, [3]],
    ['Every, which holds for no members', { tags: Every({ name: 'epic' }) }, [2, 4, 5, 7]],
    ['None', { tags: None({ name: 'epic' }) }, [1, 5, 6, 7]],
    ['no member at all', { tags: None() }, [5, 7]],
    ['any member', { tags: Some() }, [1, 2, 3, 4, 6]],
    ['a relation whose conditions are all skipped', { author: { name: Skip } }, [1, 2, 3, 4, 5, 6, 7]],
  ])('matches %s', async (_, where, ids) => expect(await bookIds(where)).toEqual(ids));

  it('follows reverse sides', async () => {
    expect(await authorIds({ books: { year: null } })).toEqual([1]);
    expect(await authorIds({ books: { tags: { name: 'short' } } })).toEqual([1, 3]);
    expect(await authorIds({ books: Every({ year: MoreThan(1950) }) })).toEqual([2, 3, 4]);
    expect(await authorIds({ portrait: null })).toEqual([2, 3, 4]);
    expect(await authorIds({ portrait: { file: EndsWith('.png') } })).toEqual([1]);
  });

  it('lets an instance stand for its key', async () => {
    expect(await bookIds({ author: await authors.get(3) })).toEqual([6]);
    expect(await authorIds({ books: await books.get(6) })).toEqual([3]);
  });

  it('needs an operator for a hidden field in a nested condition', async () => {
    await expect(bookIds({ author: { password: 'mellon' } })).rejects.toThrow(/Author.password is hidden.*Equal/);
    expect(await bookIds({ author: { password: Equal('mellon') } })).toEqual([1, 2, 3]);
    expect(await authorIds({ password: 'mellon' })).toEqual([1]);
  });
});

describe('a bad condition', () => {
  it.each<[string, unknown, typeof QueryError | typeof ValidationError, RegExp]>([
    ['undefined', { year: undefined }, QueryError, /Book.year is undefined.*null.*Skip/],
    ['undefined as a whole', undefined, QueryError, /got undefined as a condition/],
    ['undefined in an operator', { year: MoreThan(undefined) }, QueryError, /year is undefined/],
    ['undefined in a list', { year: In([1, undefined]) }, QueryError, /year is undefined/],
    ['undefined in Not', { year: Not(undefined) }, QueryError, /year is undefined/],
    ['undefined as a bound', { year: Between(1, undefined) }, QueryError, /year is undefined/],
    ['undefined in an OR branch', [{ id: 1 }, { year: undefined }], QueryError, /year is undefined/],
    ['undefined as an OR branch', [{ id: 1 }, undefined], QueryError, /got undefined/],
    ['undefined in a relation', { author: { name: undefined } }, QueryError, /Author.name is undefined/],
    ['an undefined relation', { tags: undefined }, QueryError, /Book.tags is undefined/],
    ['undefined in Some', { tags: Some(undefined) }, QueryError, /Book.tags is undefined/],
    ['an unknown field', { yaer: 1 }, QueryError, /Book has no field "yaer".*Did you mean "year"/],
    ['a column name', { book_title: 'x' }, QueryError, /no field "book_title"/],
    ['a key of every object', JSON.parse('{"__proto__":{"id":1}}'), QueryError, /no field "__proto__"/],
    ['constructor', { constructor: 1 }, QueryError, /no field "constructor"/],
    ['an empty to-one', { author: {} }, QueryError, /Book.author has an empty condition/],
    ['an empty to-many', { tags: {} }, QueryError, /Book.tags has an empty condition/],
    ['an empty branch in a relation', { author: [{}] }, QueryError, /empty condition/],
    ['an empty Some', { tags: Some({}) }, QueryError, /empty condition/],
    ['a computed field', { author: { initial: 'T' } }, QueryError, /computed/],
    ['a promise', Promise.resolve({ id: 1 }), QueryError, /Promise/],
    ['text', 'id = 1', QueryError, /a string as a condition/],
    ['a pattern on a number', { year: Contains('19') }, QueryError, /cannot take Contains/],
    ['Increment', { year: Increment(1) }, QueryError, /cannot take Increment/],
    [
      'a missing Raw value',
      { year: Raw((year) => `${year} in (?, ?)`, [1]) },
      QueryError,
      /no value for placeholder 2/,
    ],
    ['an object for a column', { name: { $ne: 'x' } }, ValidationError, /name must be a string/],
    ['a copy of an operator', JSON.parse(JSON.stringify({ year: Not(1) })), ValidationError, /year must be an integer/],
    ['a list for a column', { year: [1955] }, ValidationError, /year must be an integer/],
    ['a key of the wrong kind', { author: 'one' }, ValidationError, /author must be an integer/],
    ['a NUL', { name: Contains('\0') }, ValidationError, /NUL/],
    [
      'too deep a nesting',
      Array.from({ length: 5000 }).reduce((inner) => [inner], { id: 1 }),
      ValidationError,
      /levels deep/,
    ],
    ['too many terms', Array.from({ length: 20_000 }, (_, id) => ({ id })), ValidationError, /at most 10000 terms/],
  ])('is refused before any SQL: %s', async (_, where, type, message) => {
    const untyped = loose(orm, Book);
    const calls = [
      ...(['find', 'findOne', 'count', 'exists', 'page'] as const).map((call) => () => untyped[call]({ where })),
      () => untyped.updateMany(where, { stock: 9 }),
      () => untyped.deleteMany(where),
    ];
    const statements = await statementsOf(orm, async () => {
      for (const call of calls) {
        await expect(call()).rejects.toThrow(message);
        await expect(call()).rejects.toBeInstanceOf(type);
      }
    });
    expect(statements).toEqual([]);
  });

  it('refuses a condition that stands outside where, and a missing key', async () => {
    await expect(loose(orm, Book).findOne({ year: 1955 })).rejects.toThrow(/no option "year". Put it in where/);
    for (const call of ['get', 'delete'] as const)
      await expect(loose(orm, Book)[call](undefined)).rejects.toThrow(QueryError);
    await expect(loose(orm, Book).update(undefined, { stock: 1 })).rejects.toThrow(/Book.id is missing a value/);
    await expect(loose(orm, Book).get({})).rejects.toThrow(QueryError);
  });

  it.each<[Where<Book>]>([
    [{}],
    [Skip],
    [{ year: Skip }],
    [[{ id: 1 }, {}]],
    [[{ id: 1 }, { author: { name: Skip } }]],
    [Not({})],
  ])('refuses the empty condition %j in a bulk write', async (where) => {
    await expect(books.updateMany(where, { stock: 9 })).rejects.toThrow(/empty condition.*all: true/);
    await expect(books.deleteMany(where)).rejects.toThrow(/empty condition.*all: true/);
    await expect(loose(orm, Book).deleteMany(where, { all: 'false' })).rejects.toThrow(/all must be true or false/);
    expect(await books.count({ where: { stock: Not(9) } })).toBe(7);
  });
});
