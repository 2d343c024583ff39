import { Column, Inherit, ManyToMany, ManyToOne, Model, Not, scanModels, Scoped } from 'nestjs-heirloom';
import type { Class, Generated, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { columnNamesIn, constraintsIn, fieldsOf, tablesIn } from './inspect';

class Named {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 100 }) name!: string;
}

@Model()
class Person extends Named {
  declare trucks: Many<Truck>;
  declare buss: Many<Bus>;
  declare coowned_trucks: Many<Truck>;
  declare coowned_buses: Many<Bus>;
  declare coowned_trucks2: Many<Truck2>;
  declare coowned_buses2: Many<Bus2>;
}

@Model({ abstract: true })
abstract class Car extends Named {
  @ManyToOne(() => Person, { nullable: true }) owner!: Ref<Person> | null;
  @ManyToOne(() => Person, { nullable: true, relatedName: 'coowned' }) coOwner!: Ref<Person> | null;
}

@Model()
class Truck extends Car {
  @Column('integer') maxCapacity!: number;
}

@Model({ table: 'buses' })
class Bus extends Car {
  @Column('integer') maxPersons!: number;
}

@Model({ table: 'cars_x_persons' })
class PersonsCar {}

@Model({ abstract: true })
abstract class Car2 extends Named {
  @ManyToOne(() => Person, { nullable: true, relatedName: 'owned' }) owner!: Ref<Person> | null;
  @ManyToMany(() => Person, { through: () => PersonsCar, relatedName: 'coowned' }) coOwners!: Many<Person>;
}

@Model({ table: 'trucks2' })
class Truck2 extends Car2 {}

@Model({ table: 'buses2' })
class Bus2 extends Car2 {}

const names = (rows: readonly { name: string }[]) => rows.map((row) => row.name);
const reverseSides = (...models: Class[]) => fieldsOf(scanModels(models), Person).slice(2);
const tablesOf = (...models: Class[]) =>
  scanModels(models)
    .models.map((model) => model.table)
    .sort();

describe('reverse names', () => {
  it("come from the child's class, or from relatedName and the child's table", () => {
    expect(reverseSides(Car, Truck, Bus)).toEqual(['trucks', 'coowned_trucks', 'buss', 'coowned_buses']);
    expect(reverseSides(Truck2, Bus2)).toEqual(['owned_trucks2', 'coowned_trucks2', 'owned_buses2', 'coowned_buses2']);
  });

  it('belong to one scan, so another set of models in the process does not see them', () => {
    expect(reverseSides(Truck)).toEqual(['trucks', 'coowned_trucks']);
    expect(reverseSides(Person, Car)).toEqual([]);
  });

  it('are taken as written where the child declares the relation itself', () => {
    @Model({ table: 'buses' })
    class Coach extends Car {
      @ManyToOne(() => Person, { nullable: true, relatedName: 'buses' }) declare owner: Ref<Person> | null;
      @ManyToOne(() => Person, { relatedName: 'driven' }) driver!: Ref<Person>;
    }
    expect(reverseSides(Truck, Coach)).toEqual(['trucks', 'coowned_trucks', 'buses', 'coowned_buses', 'driven']);
    expect(fieldsOf(scanModels([Coach, Truck]), Truck)).toEqual(['id', 'name', 'owner', 'coOwner', 'maxCapacity']);
  });

  it('get one suffix, however long the chain of abstract parents', () => {
    @Model({ abstract: true })
    abstract class Heavy extends Car2 {}
    @Model({ abstract: true })
    abstract class Tracked extends Inherit(Heavy) {}
    @Model()
    class Digger extends Tracked {}
    expect(reverseSides(Heavy, Tracked, Digger)).toEqual(['owned_diggers', 'coowned_diggers']);
    expect(tablesOf(Heavy, Tracked, Digger)).toEqual(['cars_x_persons_diggers', 'diggers', 'persons']);
  });
});

describe('link tables', () => {
  it('are not cloned for a many-to-many that the child declares again', () => {
    @Model()
    class Van extends Car2 {
      @ManyToMany(() => Person, { relatedName: 'shared' }) declare coOwners: Many<Person>;
    }
    expect(tablesOf(Van)).toEqual(['persons', 'vans', 'vans_co_owners']);
    expect(reverseSides(Van)).toEqual(['owned_vans', 'shared']);
  });

  it('are not made for the template, even when it is listed', () => {
    expect(tablesOf(PersonsCar, Car2, Bus2)).toEqual(['buses2', 'cars_x_persons_buses2', 'persons']);
  });
});

describe('in the database', () => {
  let orm: Orm;
  let sam: Ref<Person>, joe: Ref<Person>, alex: Ref<Person>;
  beforeAll(async () => {
    orm = await openOrm([Person, Truck, Bus, Truck2, Bus2]);
    [sam, joe, alex] = await orm.repository(Person).insert([{ name: 'Sam' }, { name: 'Joe' }, { name: 'Alex' }]);
    await orm.repository(Truck).insert({ name: 'Shelby', maxCapacity: 1400, owner: sam, coOwner: joe });
    await orm.repository(Bus).insert({ name: 'Unicorn', maxPersons: 50, owner: sam, coOwner: joe });
    await orm.repository(Truck2).insert({ name: 'Shelby 2', owner: sam, coOwners: [joe, alex] });
    const buses = orm.repository(Bus2);
    await buses.related(await buses.insert({ name: 'Unicorn 3', owner: joe }), 'coOwners').add(sam);
    const shared = buses.related(await buses.insert({ name: 'Unicorn 2', owner: sam }), 'coOwners');
    await shared.add(joe);
    await shared.add(alex);
  });

  it('each child has its own clone of the through model', async () => {
    expect(await tablesIn(orm)).toEqual([
      'buses',
      'buses2',
      'cars_x_persons_buses2',
      'cars_x_persons_trucks2',
      'persons',
      'trucks',
      'trucks2',
    ]);
    expect(await columnNamesIn(orm, 'cars_x_persons_buses2')).toEqual(['bus2_id', 'person_id']);
    expect(await columnNamesIn(orm, 'cars_x_persons_trucks2')).toEqual(['truck2_id', 'person_id']);
    expect(orm.catalog.models.find((model) => model.table === 'cars_x_persons_buses2')?.name).toBe('PersonsCarBus2');
  });

  it('two relations to one model load apart, from both sides', async () => {
    const relations = ['owner', 'coOwner'] as const;
    for (const car of [
      await orm.repository(Truck).get(1, { relations }),
      await orm.repository(Bus).get(1, { relations }),
    ]) {
      expect([car.owner?.name, car.coOwner?.name]).toEqual(['Sam', 'Joe']);
    }
    const person = await orm
      .repository(Person)
      .get(joe, { relations: ['trucks', 'buss', 'coowned_trucks', 'coowned_buses'] });
    expect(person).toMatchObject({
      trucks: [],
      buss: [],
      coowned_trucks: [{ name: 'Shelby' }],
      coowned_buses: [{ name: 'Unicorn' }],
    });
    expect(person.coowned_trucks[0]).toBeInstanceOf(Truck);
    expect(person.coowned_buses[0]).toBeInstanceOf(Bus);
  });

  it('cloned links load from both sides', async () => {
    const bus = await orm.repository(Bus2).get(2, { relations: ['coOwners'] });
    expect(names(bus.coOwners)).toEqual(['Joe', 'Alex']);
    const person = await orm.repository(Person).get(joe, { relations: ['coowned_trucks2', 'coowned_buses2'] });
    expect([names(person.coowned_trucks2), names(person.coowned_buses2)]).toEqual([['Shelby 2'], ['Unicorn 2']]);
  });

  it('a condition on a link chooses the rows, and a scope trims and orders their lists', async () => {
    const buses = orm.repository(Bus2);
    const where = { coOwners: { name: 'Joe' } };
    const lists = (rows: { coOwners: { name: string }[] }[]) => rows.map((bus) => names(bus.coOwners));

    expect(lists(await buses.find({ where, relations: ['coOwners'] }))).toEqual([['Joe', 'Alex']]);
    expect(lists(await buses.find({ where, relations: { coOwners: Scoped({ order: { name: 'asc' } }) } }))).toEqual([
      ['Alex', 'Joe'],
    ]);
    expect(
      lists(await buses.find({ where, relations: { coOwners: Scoped({ where: { name: Not('Joe') } }) } })),
    ).toEqual([['Alex']]);
    expect(names(await buses.find({ where: Not(where) }))).toEqual(['Unicorn 3']);
  });

  it('an unloaded list is absent and an unloaded owner holds its key, until they are loaded', async () => {
    const buses = orm.repository(Bus2);
    const bus = await buses.get(2);
    expect(bus).not.toHaveProperty('coOwners');
    expect({ ...bus.owner }).toEqual({ id: sam.id });
    const loaded = await buses.load(bus, ['owner', 'coOwners']);
    expect([loaded.owner?.name, names(loaded.coOwners)]).toEqual(['Sam', ['Joe', 'Alex']]);
  });
});

describe('children of a parent that names no reverse side, table or through model', () => {
  @Model()
  class Tag extends Named {
    declare boats: Many<Boat>;
    declare sheds: Many<Shed>;
  }
  @Model()
  class Owner extends Named {
    declare boats: Many<Boat>;
    declare sheds: Many<Shed>;
  }
  class Owned extends Named {
    @ManyToOne(() => Owner) owner!: Ref<Owner>;
    @ManyToMany(() => Tag) tags!: Many<Tag>;
  }
  @Model()
  class Boat extends Owned {}
  @Model()
  class Shed extends Owned {}

  it('keep their foreign keys and links apart, although their keys are equal', async () => {
    const orm = await openOrm([Boat, Shed]);
    expect(await tablesIn(orm)).toEqual(['boats', 'boats_tags', 'owners', 'sheds', 'sheds_tags', 'tags']);
    for (const table of ['boats', 'sheds']) {
      expect((await constraintsIn(orm, table))[`fk_${table}_owner_id`]).toBe(
        'FOREIGN KEY (owner_id) REFERENCES owners(id)',
      );
    }

    const owner = await orm.repository(Owner).insert({ name: 'Ann' });
    const boat = await orm.repository(Boat).insert({ name: 'Gull', owner, tags: [{ name: 'red' }] });
    const shed = await orm.repository(Shed).insert({ name: 'Hut', owner });
    expect([boat.id, shed.id]).toEqual([1, 1]);

    expect(await orm.repository(Owner).get(owner, { relations: ['boats.tags', 'sheds.tags'] })).toMatchObject({
      boats: [{ name: 'Gull', tags: [{ name: 'red' }] }],
      sheds: [{ name: 'Hut', tags: [] }],
    });
    expect(await orm.repository(Tag).get(1, { relations: ['boats', 'sheds'] })).toMatchObject({
      boats: [{ id: 1 }],
      sheds: [],
    });
  });
});
