import { Column, ManyToMany, ManyToOne, Model, OneToOne, PrimaryKey } from 'nestjs-heirloom';
import type { Generated, Managed, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import stored from './default-names.json';
import { columnNamesIn, columnsIn, constraintsIn, tablesIn } from './inspect';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

enum Stage {
  FirstDraft = 'draft',
  Published = 'live',
}

@Model({ softDelete: 'deletedAt' })
class Person extends Keyed {
  @Column('string', { unique: true }) emailAddress!: string;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
  @ManyToMany(() => Person) bestFriends!: Many<Person>;
}

@Model({
  constraints: [
    { unique: ['author', 'htmlURLPath'] },
    { index: ['stage', 'createdAt'] },
    { index: ['stage', 'createdAt'], where: 'line2_count > 0' },
    { check: 'line2_count >= 0' },
  ],
})
class BlogEntry {
  @Column('uuid', { primaryKey: true }) id!: Generated<string>;
  @Column('string', { index: true }) htmlURLPath!: string;
  @Column('integer') line2Count!: number;
  @Column('enum', { values: Stage }) stage!: Stage;
  @Column('datetime', { serverDefault: 'now()' }) createdAt!: Generated<Date>;
  @ManyToOne(() => Person) author!: Ref<Person>;
  @OneToOne(() => Person, { nullable: true, relatedName: 'edited' }) chiefEditor!: Ref<Person> | null;
  @ManyToMany(() => Category) mainCategories!: Many<Category>;
}

@Model()
class Category {
  declare [PrimaryKey]?: 'siteCode' | 'slug';
  @Column('string', { primaryKey: true }) siteCode!: string;
  @Column('string', { primaryKey: true }) slug!: string;
  @ManyToOne(() => Category, { nullable: true }) parent!: Ref<Category> | null;
}

@Model()
class Share {
  @Column('integer') percent!: number;
}

@Model({ abstract: true, constraints: [{ check: 'id > 0', name: 'positive' }] })
abstract class Car extends Keyed {
  @ManyToMany(() => Person, { through: () => Share }) coOwners!: Many<Person>;
}

@Model()
class FireTruck extends Car {}

@Model({ inheritance: 'single-table' })
class Payment extends Keyed {}

@Model()
class CardPayment extends Payment {
  @Column('string', { unique: true }) cardToken!: string;
  @Column('enum', { values: ['debit', 'credit'], nullable: true }) scheme!: 'debit' | 'credit' | null;
  @ManyToOne(() => Person) holder!: Ref<Person>;
  @ManyToMany(() => Person, { skipReverse: true }) witnesses!: Many<Person>;
}

@Model({ inheritance: 'joined' })
class Asset extends Keyed {}

@Model()
class Laptop extends Asset {
  @Column('string', { unique: true }) serialNumber!: string;
}

// Under 63 letters, but over 63 bytes once anything is added.
@Model({ table: 'überprüfungsergebnisse_für_größere_fördergeräte' })
class Inspection extends Keyed {
  @Column('integer', { index: true }) measurementTakenAtTheFarEndOfTheConveyorBeltWhileItWasRunningA!: number;
  @Column('integer', { index: true }) measurementTakenAtTheFarEndOfTheConveyorBeltWhileItWasRunningB!: number;
  @ManyToMany(() => Person, { skipReverse: true }) responsibleInspectorsA!: Many<Person>;
  @ManyToMany(() => Person, { skipReverse: true }) responsibleInspectorsB!: Many<Person>;
}

let orm: Orm;
beforeAll(async () => {
  orm = await openOrm([BlogEntry, FireTruck, CardPayment, Laptop, Inspection]);
});

// Users' databases hold these names. Add to the fixture, and never change what it has.
it('gives tables, columns, indexes and constraints the names that every release has given them', async () => {
  const found: Record<string, object> = {};
  for (const table of await tablesIn(orm)) {
    const quoted = `"${table}"`;
    found[table] = {
      columns: await columnNamesIn(orm, quoted),
      constraints: Object.keys(await constraintsIn(orm, quoted)),
    };
  }
  expect(found).toEqual(stored);
});

it('keeps apart long names that differ only in the last letter', async () => {
  const inspections = orm.repository(Inspection);
  const values = {
    measurementTakenAtTheFarEndOfTheConveyorBeltWhileItWasRunningA: 1,
    measurementTakenAtTheFarEndOfTheConveyorBeltWhileItWasRunningB: 2,
  };
  const { id } = await inspections.insert({ ...values, responsibleInspectorsB: [{ emailAddress: 'a@example.com' }] });
  expect(await inspections.get(id, { relations: ['responsibleInspectorsA', 'responsibleInspectorsB'] })).toMatchObject({
    ...values,
    responsibleInspectorsA: [],
    responsibleInspectorsB: [{ emailAddress: 'a@example.com' }],
  });
});

it('stores a native uuid, a timestamp with time zone and the value of an enum member', async () => {
  expect(await columnsIn(orm, 'blogentrys')).toMatchObject({
    id: 'uuid not null',
    created_at: 'timestamp(3) with time zone not null',
  });
  const author = { emailAddress: 'b@example.com' };
  await orm.repository(BlogEntry).insert({ htmlURLPath: '/', line2Count: 0, stage: Stage.Published, author });
  expect(await orm.sql`SELECT stage FROM blogentrys`).toEqual([{ stage: 'live' }]);
});

it('follows the naming option in place of the defaults', async () => {
  @Model()
  class TeamMember extends Keyed {
    @Column('string') fullName!: string;
    @ManyToOne(() => TeamMember, { nullable: true }) lineManager!: Ref<TeamMember> | null;
    @ManyToMany(() => TeamMember, { skipReverse: true }) peers!: Many<TeamMember>;
  }
  const named = await openOrm([TeamMember], {
    naming: {
      table: (name: string) => name,
      column: (field: string) => field,
      foreignKey: (field: string) => `${field}Id`,
      linkTable: (table: string, field: string) => `${table}To${field}`,
    },
  });
  expect(await tablesIn(named)).toEqual(['TeamMember', 'TeamMemberTopeers']);
  expect(await columnNamesIn(named, '"TeamMember"')).toEqual(['id', 'fullName', 'lineManagerId']);
  expect(await columnNamesIn(named, '"TeamMemberTopeers"')).toEqual(['fromTeamMemberId', 'toTeamMemberId']);
});
