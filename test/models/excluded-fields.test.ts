import { Column, ExcludeParentFields, Inherit, ManyToOne, Model } from 'nestjs-heirloom';
import type { Generated, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { columnNamesIn, columnsIn, fieldsOf } from './inspect';

class Named {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 50 }) name!: string;
}

@Model({ abstract: true })
abstract class Created {
  @Column('datetime', { default: () => new Date() }) createdDate!: Generated<Date>;
}

@Model({ abstract: true })
abstract class Dates extends Created {
  @Column('datetime', { default: () => new Date() }) updatedDate!: Generated<Date>;
}

class Creator {
  @Column('string', { maxLength: 100 }) createdBy!: string;
}

class Audit extends Creator {
  @Column('string', { maxLength: 100, default: 'Sam' }) updatedBy!: Generated<string>;
}

const Trimmed = ExcludeParentFields(Inherit(Named, Dates, Audit), ['updatedBy', 'updatedDate']);

@Model({ table: 'categories' })
class Category extends Trimmed {}

@Model()
class Item extends Trimmed {
  @Column('string', { maxLength: 100, default: 'Bob' }) updatedBy!: Generated<string>;
  @Column('integer', { nullable: true }) updatedDate!: number | null;
}

@Model()
class Whole extends Inherit(Named, Dates, Audit) {}

@Model()
class Small extends Inherit(Named, Created, Creator) {}

@Model()
class User extends Named {}

@Model({ abstract: true })
abstract class RelationalAudit {
  @ManyToOne(() => User) createdBy!: Ref<User>;
  @ManyToOne(() => User) updatedBy!: Ref<User>;
}

@Model()
class Tool extends ExcludeParentFields(Inherit(Named, RelationalAudit), ['updatedBy']) {}

let orm: Orm;
beforeAll(async () => {
  orm = await openOrm([Category, Item, Whole, Small, Tool]);
});

it('removes fields of abstract parents and of mixins from the table and from instances', async () => {
  expect(await columnNamesIn(orm, 'categories')).toEqual(['id', 'name', 'created_date', 'created_by']);
  const categories = orm.repository(Category);
  const { id } = await categories.insert({ name: 'Cat', createdBy: 'Joe' });
  expect({ ...(await categories.get(id)) }).toEqual({
    id,
    name: 'Cat',
    createdBy: 'Joe',
    createdDate: expect.any(Date),
  });
  expect(categories.create({ name: 'Cat', createdBy: 'Joe' })).not.toHaveProperty('updatedBy');
});

it('refuses an excluded field in an input', async () => {
  const input = { name: 'Cat', createdBy: 'Joe', updatedBy: 'Max' };
  await expect(orm.repository(Category).insert(input)).rejects.toThrow(/updatedBy/);
});

it('leaves the fields to other children of the same parents', () => {
  expect(fieldsOf(orm.catalog, Whole)).toEqual(['id', 'name', 'createdDate', 'updatedDate', 'createdBy', 'updatedBy']);
});

it('lets a field be declared again, with another default or another type', async () => {
  const item = await orm.repository(Item).insert({ name: 'Item', createdBy: 'Anna', updatedDate: 7 });
  expect(item).toMatchObject({ updatedBy: 'Bob', updatedDate: 7 });
  expect((await columnsIn(orm, 'items')).updated_date).toBe('integer');
});

it('removes a relation with its column and its reverse side', async () => {
  expect(await columnNamesIn(orm, 'tools')).toEqual(['id', 'name', 'created_by_id']);
  expect(fieldsOf(orm.catalog, User)).toEqual(['id', 'name', 'tools']);
  const tools = orm.repository(Tool);
  const { id } = await tools.insert({ name: 'Saw', createdBy: { name: 'Ann' } });
  expect((await tools.get(id, { relations: ['createdBy'] })).createdBy.name).toBe('Ann');
  await expect(tools.find({ relations: ['updatedBy' as 'createdBy'] })).rejects.toThrow(/updatedBy/);
});

it('gives the same table as smaller parents do', async () => {
  expect(await columnsIn(orm, 'categories')).toEqual(await columnsIn(orm, 'smalls'));
});
