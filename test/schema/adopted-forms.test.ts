import { Column, ManyToOne } from 'nestjs-heirloom';
import { describe, expect, test } from 'vitest';
import { key, model, Workspace } from './workspace';

describe('a table with a unique index in place of a primary key', () => {
  const create = (index = 'UNIQUE INDEX tags_code ON tags (code)', code = 'text NOT NULL') =>
    Workspace.create(undefined, `CREATE TABLE tags (code ${code}, label text); CREATE ${index}`);
  const tag = (fields = {}, code = {}) =>
    model('Tag', {
      code: Column('text', { primaryKey: true, ...code }),
      label: Column('text', { nullable: true }),
      ...fields,
    });

  test('matches a model with that key, and can be pointed to', async () => {
    const space = await create();
    const Tag = tag();
    space.models = [Tag];
    await space.succeed('migrate', 'check');
    const output = await space.migrateThereAndBack([Tag, model('Post', { id: key(), tag: ManyToOne(() => Tag) })]);
    expect(output).not.toMatch(/primary key|tags_code/);
  });

  test('keeps the index when its column is renamed', async () => {
    const space = await create();
    await space.migrateThereAndBack([tag({}, { name: 'slug', renamedFrom: 'code' })]);
    expect((await space.dump()).filter((line) => /INDEX|PRIMARY/.test(line))).toEqual([
      'CREATE UNIQUE INDEX tags_code ON public.tags USING btree (slug)',
    ]);
  });

  test('gets a primary key when the model takes another key', async () => {
    const space = await create();
    await space.migrateThereAndBack([tag({ id: key() }, { primaryKey: false, unique: true })]);
    expect(await space.dump()).toContain('tags tags_pkey PRIMARY KEY (id)');
  });

  test.each([
    ['UNIQUE INDEX ON tags (code) WHERE label IS NULL', undefined],
    ['UNIQUE INDEX ON tags (code, label)', undefined],
    ['UNIQUE INDEX ON tags (code)', 'text'],
  ])('needs a primary key beside %s, if that lets two rows have one key', async (index, code) => {
    const space = await create(index, code);
    space.models = [tag()];
    expect(await space.fail('migrate', 'check')).toContain('primary key');
  });
});

test('a varchar without a length matches a string without one, and keeps its type', async () => {
  const space = await Workspace.create(
    undefined,
    "CREATE TABLE notes (id serial PRIMARY KEY, title varchar NOT NULL DEFAULT '', tags varchar[] NOT NULL)",
  );
  const note = (title = {}) => [
    model('Note', {
      id: key(),
      title: Column('string', { default: '', ...title }),
      tags: Column('string', { array: true }),
    }),
  ];
  space.models = note();
  await space.succeed('migrate', 'check');
  await space.migrateThereAndBack(note({ name: 'heading', renamedFrom: 'title', index: true }));
  expect(await space.dump()).toContain("notes heading character varying not null ''::character varying");
  space.models = note({ name: 'heading', index: true, maxLength: 5 });
  expect(await space.fail('migrate', 'check')).toContain('notes.heading');
});
