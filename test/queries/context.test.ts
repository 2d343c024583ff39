import {
  ArrayContains,
  Column,
  Contains,
  ContextError,
  Current,
  Expr,
  In,
  JsonContains,
  JsonPath,
  ManyToOne,
  Model,
  Not,
  OneToMany,
  Or,
  Raw,
  sql,
  StartsWith,
} from 'nestjs-heirloom';
import type { Generated, Many, Orm, Ref, Where } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { emptyTables, pluck, statementsOf } from '../repository/support';
import { openOrm } from '../support/database';

@Model()
class Person {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @OneToMany(() => Note, 'owner') notes!: Many<Note>;
}

@Model({ constraints: [{ unique: ['owner', 'text'] }] })
class Note {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') text!: string;
  @Column('integer', { array: true, nullable: true }) readers!: number[] | null;
  @Column('json', { nullable: true }) data!: unknown;
  @Column('string', { default: Current('locale') }) locale!: Generated<string>;
  @ManyToOne(() => Person, { nullable: true, default: Current('user') }) owner!: Ref<Person> | null;
}

@Model({ proxy: true, where: Or(Current('admin'), { owner: Current('user') }) })
class OwnNote extends Note {}

@Model({ proxy: true, where: { locale: Current('region') } })
class LocalNote extends Note {}

let orm: Orm;
const notes = () => orm.repository(Note);
const as = <T>(values: object, work: () => T) => orm.withContext({ locale: 'en', admin: false, ...values }, work);
const texts = async (values: object, where: Where<Note>) =>
  pluck(await as(values, () => notes().find({ where })), 'text');

beforeAll(async () => {
  orm = await openOrm([OwnNote, LocalNote]);
});

beforeEach(async () => {
  await emptyTables(orm);
  await orm.repository(Person).insert([{}, {}]);
  await as({}, () =>
    notes().insert([
      { text: 'a%', owner: 1 },
      { text: 'ba', owner: 2 },
      { text: 'c', owner: null },
    ]),
  );
});

describe('Current', () => {
  it('does not give the rows without an owner to nobody', async () => {
    expect(await texts({ user: null }, { owner: Current('user') })).toEqual([]);
    expect(await texts({ user: null }, { owner: In([Current('user')]) })).toEqual([]);
    expect(await texts({ users: [null, 2] }, { owner: In(Current('users')) })).toEqual(['ba']);
    expect(await texts({ users: null }, { owner: In(Current('users')) })).toEqual([]);
    expect(await texts({ user: null }, { owner: Not(Current('user')) })).toEqual(['a%', 'ba', 'c']);
    expect(await texts({ admin: null }, Current('admin'))).toEqual([]);
  });

  it('stands in operators, keys, Raw and fragments', async () => {
    expect(await texts({ word: 'a' }, { text: Contains(Current('word')) })).toEqual(['a%', 'ba']);
    expect(await texts({ word: 'a' }, { text: StartsWith(Current('word')) })).toEqual(['a%']);
    expect(await texts({ word: '%' }, { text: Contains(Current('word')) })).toEqual(['a%']);
    expect(await texts({ note: 2 }, { owner: { notes: Current('note') } })).toEqual(['ba']);
    expect(await texts({ user: 2 }, { id: Raw((id) => `${id} > ?`, [Current('user')]) })).toEqual(['c']);
    expect(
      await texts(
        { user: 2 },
        Expr((row) => sql`${row.owner} < ${Current('user')}`),
      ),
    ).toEqual(['a%']);
    expect(await as({ user: 2 }, () => orm.sql`SELECT text FROM notes WHERE owner_id = ${Current('user')}`)).toEqual([
      { text: 'ba' },
    ]);
  });

  it('is an item of a list, and is refused inside json', async () => {
    await notes().update(1, { readers: [1, 2], data: { user: 1 } });
    await notes().update(2, { readers: [] });
    expect(await texts({ user: '2' }, { readers: ArrayContains([1, Current('user')]) })).toEqual(['a%']);
    expect(await texts({ user: null }, { readers: ArrayContains([Current('user')]) })).toEqual([]);
    expect(await texts({ user: 1 }, { data: JsonPath('user', Current('user')) })).toEqual(['a%']);
    await expect(texts({ user: 1 }, { data: Not(JsonContains({ user: Current('user') })) })).rejects.toThrow(
      /JsonPath/,
    );
  });

  it('gives a row that getOrCreate makes for a proxy the value of its filter', async () => {
    const make = () => as({ user: 1, region: 'fr' }, () => orm.repository(LocalNote).getOrCreate({ text: 'd' }));
    expect(await make()).toMatchObject([{ locale: 'fr' }, true]);
    expect(await make()).toMatchObject([{ locale: 'fr' }, false]);
  });

  it("makes a proxy's filter that of each caller, in reads and writes", async () => {
    const own = orm.repository(OwnNote);
    const seen = async (values: object) => pluck(await as(values, () => own.find()), 'text');
    expect(await Promise.all([{ user: 1 }, { user: 2 }, { user: null, admin: true }].map(seen))).toEqual([
      ['a%'],
      ['ba'],
      ['a%', 'ba', 'c'],
    ]);
    expect(pluck(await as({ user: 2 }, () => own.sql`SELECT * FROM notes`), 'text')).toEqual(['ba']);
    await expect(as({ user: 2 }, () => own.update(1, { text: 'mine' }))).rejects.toMatchObject({
      name: 'NotFoundError',
    });
    expect(await as({ user: 2 }, () => own.deleteMany({}, { all: true }))).toBe(1);
  });

  it('is an error before any SQL if it is undefined or does not fit', async () => {
    const calls = [
      () => orm.repository(OwnNote).count(),
      () => orm.repository(OwnNote).sql`SELECT * FROM notes`,
      () => texts({ admin: 'false' }, Current('admin')),
      () => texts({}, { text: Current('constructor') }),
      () => notes().insert({ text: 'd' }),
      () => as({ user: 'x' }, () => notes().insert({ text: 'd' })),
    ];
    for (const call of calls)
      expect(await statementsOf(orm, () => expect(call()).rejects.toThrow(ContextError))).toEqual([]);
  });

  it('is the default of a column and a to-one, from whoever writes the row', async () => {
    const draft = notes().create({ text: 'd' });
    expect(await as({ user: 2, locale: 'de' }, () => notes().save(draft))).toMatchObject({
      locale: 'de',
      owner: { id: 2 },
    });
    const person = await as({}, () => orm.repository(Person).insert({ notes: [{ text: 'e' }] }));
    expect(await notes().count({ where: { owner: person.id } })).toBe(1);
    const upsert = (user: number) =>
      as({ user }, () => notes().upsert({ text: 'ba', locale: 'fr' }, { conflict: ['owner', 'text'] }));
    expect(await upsert(2)).toMatchObject({ id: 2, locale: 'fr' });
    expect(await upsert(1)).toMatchObject({ owner: { id: 1 } });
  });
});

describe('withContext', () => {
  it('merges over the outer context and ends with its work', async () => {
    await orm.withContext({ user: 1, admin: true }, async () => {
      expect(await orm.withContext({ user: 2 }, () => orm.transaction(() => orm.context))).toEqual({
        user: 2,
        admin: true,
      });
      expect(orm.context).toEqual({ user: 1, admin: true });
    });
    expect(orm.context).toEqual({});
  });

  it('stays with a stream and with a callback after the commit', async () => {
    const stream = as({ user: 1 }, () => orm.repository(OwnNote).stream());
    await as({ user: 2 }, async () => {
      const seen = [];
      for await (const note of stream) seen.push(note.text);
      expect(seen).toEqual(['a%']);
    });
    let later;
    await orm.transaction(() => orm.withContext({ user: 1 }, () => orm.afterCommit(() => (later = orm.context))));
    expect(later).toEqual({ user: 1 });
  });
});
