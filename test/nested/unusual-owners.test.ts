import {
  Column,
  Inherit,
  ManyToMany,
  ManyToOne,
  Model,
  NotFoundError,
  OneToMany,
  OneToOne,
  PrimaryKey,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeEach, expect, it } from 'vitest';
import { emptyTables, failure, loose, plain, pluck } from '../repository/support';
import { openOrm } from '../support/database';
import { Keyed, Tag } from '../types/orders';

class Tagged {
  @ManyToMany(() => Tag, { matchOn: ['name'], order: { name: 'desc' } }) tags!: Many<Tag>;
}

@Model({ inheritance: 'joined' })
class Folder extends Inherit(Keyed, Tagged) {
  @Column('string', { default: '' }) name!: Generated<string>;
  @Column('boolean', { default: false, onUpdate: () => true }) touched!: Generated<boolean>;
  declare type: Managed<string>;
  @ManyToOne(() => Folder, { nullable: true, onDelete: 'cascade' }) parent!: Ref<Folder> | null;
  @OneToMany(() => Folder, 'parent', { owned: true }) children!: Many<Folder>;
}

@Model()
class Album extends Folder {
  @OneToMany(() => Cover, 'album', { owned: true }) cover?: Ref<Cover> | null;
}

@Model({ proxy: true, where: { name: 'open' } })
class OpenFolder extends Folder {}

@Model()
class Cover {
  declare [PrimaryKey]?: 'album';
  @OneToOne(() => Album, { primaryKey: true, onDelete: 'cascade' }) album!: Ref<Album>;
  @Column('string') color!: string;
  @Column('string') font!: string;
}

@Model()
class Shelf {
  declare [PrimaryKey]?: 'room' | 'no';
  @Column('string', { primaryKey: true }) room!: string;
  @Column('integer', { primaryKey: true }) no!: number;
  @OneToMany(() => Box, 'shelf', { owned: true }) boxes!: Many<Box>;
}

/** `room` is also a column of its foreign key. */
@Model()
class Box extends Keyed {
  @Column('string') room!: Generated<string>;
  @Column('string') name!: string;
  @ManyToOne(() => Shelf, { name: ['room', 'shelf_no'], onUpdate: 'cascade' }) shelf!: Ref<Shelf>;
}

const orm = await openOrm([Album, OpenFolder, Shelf]);
const [folders, albums, shelves] = [orm.repository(Folder), orm.repository(Album), orm.repository(Shelf)];
beforeEach(() => emptyTables(orm));

it('edits a tree of one model, and writes the onUpdate fields above a change only', async () => {
  await folders.insert({ id: 101, children: [{ name: 'a', children: [{ name: 'aa' }] }, { name: 'b' }] });
  const root = await folders.get(101, { relations: ['children.children.tags'] });
  Object.assign(root.children[0].children[0], { tags: ['x', 'y'] });
  await folders.save(root);
  expect(pluck(await folders.find({ where: { touched: true }, order: { name: 'asc' } }))).toEqual(['', 'a', 'aa']);
  expect(pluck(await folders.related(root.children[0].children[0], 'tags').find())).toEqual(['y', 'x']);
});

it('refuses a list that holds itself', async () => {
  await folders.insert({ id: 1 });
  await folders.update(1, { parent: 1 });
  const item: { id: number; children: object[] } = { id: 1, children: [] };
  item.children.push(item);
  await expect(loose(orm, Folder).update(1, item)).rejects.toThrow(/nested more than 32 levels/);
});

it('takes the list of a subclass through the root, and that of a proxy only for its rows', async () => {
  const { id } = await albums.insert({});
  await loose(orm, Folder).update(id, { cover: { color: 'red', font: 'serif' }, tags: ['a'] });
  expect(await orm.repository(Cover).count()).toBe(1);
  await expect(orm.repository(OpenFolder).update(id, { tags: [] })).rejects.toThrow(NotFoundError);
  await folders.update(id, { name: 'open' });
  await orm.repository(OpenFolder).update(id, { tags: ['b'] });
  expect(pluck(await folders.related(id, 'tags').find())).toEqual(['b']);
});

it('is refused by convert', async () => {
  const { id } = await folders.insert({});
  await expect(loose(orm, Folder).convert(id, Album, { tags: [] })).rejects.toThrow(
    /tags cannot be changed by convert/,
  );
});

it("changes a one-to-one whose key is its owner's in place", async () => {
  const { id } = await albums.insert({});
  const { value } = (await UpdateDto(Album, { pick: ['cover'] })['~standard'].validate({
    cover: { color: 'blue' },
  })) as any;
  expect((await failure(albums.update(id, value))).field).toBe('cover.font');
  await albums.update(id, { cover: { color: 'red', font: 'serif' } });
  await albums.update(id, value);
  expect(plain(await orm.repository(Cover).find())).toEqual([{ album: { id }, color: 'blue', font: 'serif' }]);
});

it('serves an owner with a composite key, whose columns no field of a child can change', async () => {
  const [here] = await shelves.insert(['a', 'b'].map((room) => ({ room, no: 1, boxes: [{ name: room }] })));
  await shelves.update(here, { boxes: [{ id: 1, name: 'kept', room: 'a' }, { name: 'new' }] });
  expect(pluck(await shelves.related(here, 'boxes').find())).toEqual(['kept', 'new']);
  expect((await failure(shelves.update(here, { boxes: [{ id: 1, room: 'b' }] }))).field).toBe('boxes.0.room');
  expect((await failure(shelves.update(here, { boxes: [{ name: 'x', room: 'b' }] }))).status).toBe(400);
  expect((await failure(shelves.update(here, { no: 2, boxes: [] }))).message).toMatch(
    /cannot change in the same call as no/,
  );
  const body = await UpdateDto(Shelf, { pick: ['boxes'] })['~standard'].validate({ boxes: [{ id: 1, room: 'b' }] });
  expect(plain(body)).toEqual({ value: { boxes: [{ id: 1 }] } });
});

it('saves two instances of one row one after the other', async () => {
  await folders.insert({ id: 101 });
  const [first, second] = await Promise.all([0, 1].map(() => folders.get(101, { relations: ['children'] })));
  first.children.push(folders.create({ name: 'first' }));
  second.children.push(folders.create({ name: 'second' }));
  await folders.save([first, second]);
  expect(pluck(await folders.related(101, 'children').find())).toEqual(['second']);
});
