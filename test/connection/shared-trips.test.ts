// Statements of one call that go to the server together.
import { ForeignKeyViolationError, NotFoundError, QueryError, UniqueViolationError } from 'nestjs-heirloom';
import { Column, type Generated, type Many, ManyToMany, ManyToOne, Model, type Orm, type Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { openOrm } from '../support/database';
import { failureOf } from '../support/waiting';

@Model()
class Genre {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) name!: string;
}

@Model()
class Album {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) title!: string;
  @ManyToMany(() => Genre) genres!: Many<Genre>;
  declare tracks: Many<Track>;
}

@Model()
class Track {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @ManyToOne(() => Album) album!: Ref<Album>;
}

describe.each([
  ['a server', { pool: { max: 1 } }],
  ['the embedded database', { url: 'pglite:memory' }],
])('on %s', (_name, options) => {
  let orm: Orm;
  const albums = () => orm.repository(Album);
  const whole = () => albums().find({ relations: { genres: true, tracks: true } });
  const WHOLE = [{ title: 'A', genres: [{ name: 'jazz' }], tracks: [{ name: 'one' }] }];

  beforeAll(async () => void (orm = await openOrm([Album, Track], options)));
  beforeEach(async () => {
    await orm.sql`TRUNCATE albums, genres RESTART IDENTITY CASCADE; DEALLOCATE ALL`;
    await albums().insert({ title: 'A', genres: [{ name: 'jazz' }], tracks: [{ name: 'one' }] });
  });

  test('a failure of the first statement aborts its transaction, also when it is swallowed', async () => {
    const error = await failureOf(
      orm.transaction(async () => {
        await expect(albums().insert({ title: 'A' })).rejects.toThrow(UniqueViolationError);
        await albums().insert({ title: 'B' });
      }),
    );
    expect([error.constructor, error.cause.constructor]).toEqual([QueryError, UniqueViolationError]);
    expect(await albums().count()).toBe(1);
  });

  test('a connection that knex lends before the first statement is inside the transaction', async () => {
    const undone = orm.transaction(async () => {
      const client = await orm.knex.client.acquireConnection();
      await client.query('DELETE FROM tracks');
      throw new Error('undo');
    });
    await expect(undone).rejects.toThrow('undo');
    expect(await whole()).toMatchObject(WHOLE);
  });

  test('an error names the model of the statement that failed, and nothing is written', async () => {
    const error = await failureOf(albums().insert({ title: 'B', genres: [{ name: 'jazz' }], tracks: [{ name: 'x' }] }));
    expect([error.constructor, error.model, error.field]).toEqual([UniqueViolationError, 'Genre', 'name']);
    expect(await whole()).toMatchObject(WHOLE);
  });

  test('a statement that was skipped after a failure works the next time', async () => {
    await orm.sql`ALTER TABLE genres RENAME TO styles; ALTER TABLE tracks RENAME TO songs`;
    await expect(whole()).rejects.toThrow(/does not exist/);
    await orm.sql`ALTER TABLE styles RENAME TO genres; ALTER TABLE songs RENAME TO tracks`;
    expect(await orm.transaction(whole)).toMatchObject(WHOLE);
    expect(await whole()).toMatchObject(WHOLE);
  });

  test.each([['albums.title'], ['genres.name'], ['tracks.name'], ['albums.title', 'genres.name', 'tracks.name']])(
    'a new type of %s goes unnoticed, and nothing is written twice',
    async (...columns) => {
      let length = 100;
      const alter = async () => {
        for (const [table, column] of columns.map((name) => name.split('.')))
          await orm.knex.raw(`ALTER TABLE ${table} ALTER ${column} TYPE varchar(${length++})`);
      };
      for (const read of [whole, whole, () => orm.transaction(whole), () => orm.transaction(whole)]) {
        await alter();
        expect(await read()).toMatchObject(WHOLE);
      }
      await albums().insert({ title: 'B', genres: [{ name: 'folk' }], tracks: [{ name: 'two' }] });
      await alter();
      await albums().insert({ title: 'C', genres: [{ name: 'soul' }], tracks: [{ name: 'three' }] });
      expect(
        (await whole()).map(({ id, genres, tracks }) => [id, ...[...genres, ...tracks].map((row) => row.id)]),
      ).toEqual([1, 2, 3].map((id) => [id, id, id]));
    },
  );

  test('set changes nothing if a target or the owner is missing, and takes repeats and an empty list', async () => {
    const genres = albums().related(1, 'genres');
    await expect(genres.set([99])).rejects.toThrow(ForeignKeyViolationError);
    await expect(albums().related(99, 'genres').set([1])).rejects.toThrow(NotFoundError);
    expect(await whole()).toMatchObject(WHOLE);
    expect([await genres.set([]), await genres.set([1, 1]), await genres.set([1])]).toEqual([
      { added: 0, removed: 1 },
      { added: 1, removed: 0 },
      { added: 0, removed: 0 },
    ]);
  });
});
