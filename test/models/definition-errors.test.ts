import {
  Column,
  Computed,
  ExcludeParentFields,
  Inherit,
  ManyToMany,
  ManyToOne,
  Model,
  ModelDefinitionError,
  OneToMany,
  Orm,
  scanModels,
} from 'nestjs-heirloom';
import type { Class, ColumnOptions, Generated, Many, ModelOptions, Ref } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { scratchDatabase, sqlAt } from '../support/database';
import { refusalOf } from './inspect';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
class Person extends Keyed {
  @Column('string') name!: string;
}

@Model({ abstract: true, constraints: [{ unique: ['creation_date', 'modification_date'] }] })
abstract class Dated extends Keyed {
  @Column('datetime', { name: 'creation_date' }) createdDate!: Date;
  @Column('datetime', { name: 'modification_date' }) updatedDate!: Date;
}

/** The faults, each as the error's message shows it. */
const faultsOf = (...models: Class[]) => refusalOf(models).message.split('\n  - ').slice(1);
const one = (pattern: RegExp) => [expect.stringMatching(pattern)];

describe('inheritance', () => {
  it('refuses a child of a plain concrete model, and names the ways out', () => {
    @Model()
    class Pilot extends Person {
      @Column('string') licence!: string;
    }
    expect(faultsOf(Pilot)).toEqual(
      one(/^Pilot: extends the concrete model Person.*abstract.*single-table.*joined.*proxy/),
    );
  });

  it('finds a concrete model behind Inherit and behind an abstract class', () => {
    @Model({ abstract: true })
    abstract class Staff extends Person {}
    @Model()
    class Pilot extends Inherit(Keyed, Staff) {}
    expect(faultsOf(Pilot)).toEqual(one(/^Pilot: extends the concrete model Person/));
  });

  it('refuses two concrete parents', () => {
    @Model({ inheritance: 'joined' })
    class Boat extends Keyed {}
    @Model({ inheritance: 'joined' })
    class Car extends Keyed {}
    @Model()
    class Amphibian extends Inherit(Boat, Car) {}
    expect(faultsOf(Amphibian)).toEqual(one(/^Amphibian: extends several concrete models, Boat and Car/));
  });

  it('refuses a proxy that adds a column, or that has no model to stand for', () => {
    @Model({ proxy: true })
    class Buyer extends Person {
      @Column('integer') credit!: number;
    }
    @Model({ proxy: true })
    class Ghost extends Keyed {}
    expect(faultsOf(Buyer)).toEqual(one(/^Buyer\.credit: a proxy cannot add a column.*declare it on Person/));
    expect(faultsOf(Ghost)).toEqual(one(/^Ghost: is a proxy of no concrete model/));
  });

  it('refuses two kinds with one discriminator value', () => {
    @Model({ inheritance: 'single-table' })
    class Payment extends Keyed {}
    @Model({ discriminatorValue: 'x' })
    class Card extends Payment {}
    @Model({ discriminatorValue: 'x' })
    class Wire extends Payment {}
    expect(faultsOf(Card, Wire)).toEqual(one(/^Wire: has the same discriminator value as Card/));
  });

  it('refuses a subclass that changes or drops a column which it shares with its root', () => {
    @Model({ inheritance: 'joined' })
    class Asset extends Keyed {
      @Column('string', { maxLength: 10 }) label!: string;
    }
    @Model()
    class Laptop extends Asset {
      @Column('text') declare label: string;
    }
    @Model()
    class Desk extends ExcludeParentFields(Asset, ['label']) {}
    expect(faultsOf(Laptop)).toEqual(one(/^Laptop\.label: is declared again with another column than Asset/));
    expect(faultsOf(Desk)).toEqual(one(/^Desk\.label \(inherited from Asset\): cannot be excluded/));
  });

  it('explains an undefined parent as a circular import', () => {
    expect(() => Inherit(Keyed, undefined as any)).toThrow(/files that import each other/);
  });

  it('refuses to exclude a field that no parent has, and suggests the nearest', () => {
    @Model()
    class Note extends ExcludeParentFields(Keyed as any, ['idd' as never]) {}
    expect(faultsOf(Note)).toEqual(one(/^Note\.idd: is excluded, but no parent has such a field\. Fix: write "id"/));
  });
});

describe('constraints', () => {
  const gone = /^Note \(inherited from Dated\): a constraint names "creation_date", which is no column/;

  it.each([{}, { name: 'creation_date2' }])('refuses a redefinition %o that loses a constrained column', (options) => {
    @Model()
    class Note extends Dated {
      @Column('datetime', options) declare createdDate: Date;
    }
    expect(faultsOf(Note)).toEqual(one(gone));
  });

  it('refuses to exclude a constrained column', () => {
    @Model()
    class Note extends ExcludeParentFields(Dated, ['createdDate']) {}
    expect(faultsOf(Note)).toEqual(one(gone));
  });

  it('refuses to exclude a column that a check or a partial index reads', () => {
    @Model({ abstract: true, constraints: [{ check: 'stock >= 0' }, { index: ['id'], where: 'is_live' }] })
    abstract class Stocked extends Keyed {
      @Column('integer') stock!: number;
      @Column('boolean') isLive!: boolean;
    }
    @Model()
    class Service extends ExcludeParentFields(Stocked, ['stock', 'isLive']) {}
    expect(faultsOf(Service)).toEqual([...one(/names "stock"/), ...one(/names "is_live"/)]);
  });

  it('refuses a constraint that would span joined tables', () => {
    @Model({ inheritance: 'joined' })
    class Asset extends Keyed {
      @Column('string') label!: string;
    }
    @Model({ constraints: [{ unique: ['label', 'ram'] }] })
    class Laptop extends Asset {
      @Column('integer') ram!: number;
    }
    expect(faultsOf(Laptop)).toEqual(one(/^Laptop: a constraint on label, ram would span joined tables.*single-table/));
  });

  it('refuses a model with no primary key', () => {
    @Model()
    class Log {
      @Column('text') line!: string;
    }
    @Model()
    class Orphan extends ExcludeParentFields(Keyed, ['id']) {}
    expect(faultsOf(Log, Orphan)).toEqual([...one(/^Log: has no primary key/), ...one(/^Orphan: has no primary key/)]);
  });
});

describe('clashing names', () => {
  it('refuses two models with one table, but not in two schemas', () => {
    @Model({ table: 'persons' })
    class Human extends Keyed {}
    @Model({ table: 'persons', schema: 'archive' })
    class Former extends Keyed {}
    expect(faultsOf(Person, Human)).toEqual(one(/^Human: has the same table, "persons", as Person/));
    expect(scanModels([Person, Former]).model(Former).table).toBe('persons');
  });

  it("refuses a model with a link table's name", () => {
    @Model()
    class Club extends Keyed {
      @ManyToMany(() => Person) members!: Many<Person>;
    }
    @Model({ table: 'clubs_members' })
    class Roster extends Keyed {}
    expect(faultsOf(Club, Roster)).toEqual(one(/has the same table, "clubs_members"/));
  });

  it('refuses two fields with one column', () => {
    @Model()
    class Car extends Keyed {
      @Column('integer') ownerId!: number;
      @Column('integer', { name: 'owner_id' }) owner!: number;
    }
    expect(faultsOf(Car)).toEqual(one(/^Car\.owner: has the same column, "owner_id", as Car\.ownerId/));
  });

  it('refuses single-table siblings that need one column with two types', () => {
    @Model({ inheritance: 'single-table' })
    class Garment extends Keyed {}
    @Model()
    class Shirt extends Garment {
      @Column('string') size!: string;
    }
    @Model()
    class Shoe extends Garment {
      @Column('integer') size!: number;
    }
    expect(faultsOf(Shirt, Shoe)).toEqual(one(/^Shoe\.size: needs the column "size" of table "garments" as/));
  });

  it('refuses two relations to one target that both leave the reverse side unnamed', () => {
    @Model()
    class Car extends Keyed {
      @ManyToOne(() => Person) owner!: Ref<Person>;
      @ManyToMany(() => Person) drivers!: Many<Person>;
    }
    expect(faultsOf(Car)).toEqual(
      one(/^Car\.drivers: its reverse side Person\.cars .* Car\.owner\. Fix: .*relatedName/),
    );
  });

  it('names both models whose reverse sides clash', () => {
    @Model()
    class Bus extends Keyed {
      @ManyToOne(() => Person, { relatedName: 'buses' }) owner!: Ref<Person>;
    }
    @Model()
    class Coach extends Keyed {
      @ManyToOne(() => Person, { relatedName: 'buses' }) owner!: Ref<Person>;
    }
    expect(faultsOf(Bus, Coach)).toEqual(one(/^Coach\.owner: its reverse side Person\.buses .* Bus\.owner/));
  });

  it.each(['name', 'toString'])('refuses a reverse side that would hide %s', (relatedName) => {
    @Model()
    class Badge extends Keyed {
      @ManyToOne(() => Person, { relatedName }) holder!: Ref<Person>;
    }
    expect(faultsOf(Badge)).toEqual(
      one(new RegExp(`^Badge\\.holder: its reverse side would hide Person\\.${relatedName}`)),
    );
  });
});

describe('relations', () => {
  it.each([
    ['an abstract model', () => Dated, /points to Dated, which is abstract/],
    ['a mixin', () => Keyed, /points to Keyed, which has no @Model/],
    ['nothing', () => undefined, /its target cannot be resolved \(got undefined\)/],
    ['a class in place of a function', Person, /its target cannot be resolved.*\(\) => TheModel/],
  ])('refuses a relation to %s', (_, target: any, message) => {
    @Model()
    class Car {
      @Column('integer', { primaryKey: true }) id!: number;
      @ManyToOne(target) owner: any;
    }
    expect(refusalOf([Car]).faults).toMatchObject([{ model: 'Car', field: 'owner' }]);
    expect(faultsOf(Car)).toEqual(one(message));
  });

  it('refuses a reverse side of a field that does not point back', () => {
    @Model()
    class Club extends Keyed {
      @OneToMany(() => Person, 'name') members!: Many<Person>;
    }
    expect(faultsOf(Club)).toEqual(one(/^Club\.members: Person\.name is no relation to Club/));
  });

  it('refuses a foreign key to a column that is not unique', () => {
    @Model()
    class Car extends Keyed {
      @ManyToOne(() => Person, { references: 'name' }) owner!: Ref<Person>;
    }
    expect(faultsOf(Car)).toEqual(one(/^Car\.owner: references name, which is not unique/));
  });
});

describe('options that could not do their job', () => {
  it.each<[string, ColumnOptions | object, RegExp]>([
    ['varchar', {}, /unknown type "varchar"/],
    ['string', { nulable: true }, /no option "nulable"\. Fix: write "nullable"/],
    ['integer', { maxLength: 3 }, /no option "maxLength"/],
    ['string', { maxLength: -1 }, /its maxLength is -1/],
    ['string', { maxLength: 2, default: 'long' }, /its default /],
    ['string', { default: null }, /is NOT NULL, but its default is null/],
    ['string', { pattern: '(' }, /its options cannot be used/],
    ['string', { version: true }, /cannot have version/],
    ['string', { encrypt: true, unique: true }, /both encrypt and unique/],
    ['enum', {}, /an enum with no values/],
    ['decimal', { scale: 2 }, /add a precision/],
    ['string', { name: 'é'.repeat(32) }, /over 63 bytes/],
  ])('a %s column with %o', (type, options, message) => {
    @Model()
    class Note extends Keyed {
      @Column(type as any, options) value: any;
    }
    expect(refusalOf([Note]).faults).toMatchObject([{ model: 'Note', field: 'value' }]);
    expect(faultsOf(Note)).toEqual(one(message));
  });

  it.each<[ModelOptions | object, RegExp]>([
    [{ tabel: 'notes' }, /no option "tabel"\. Fix: write "table"/],
    [{ table: 'x'.repeat(64) }, /1 to 63 bytes/],
    [{ order: { titel: 'asc' } }, /its order names "titel".*write "title"/],
    [{ softDelete: 'title' }, /is no nullable datetime/],
    [{ where: { title: 'a' } }, /is no proxy/],
    [{ discriminator: 'kind' }, /is in no hierarchy/],
    [{ inheritance: 'table-per-class' }, /unknown inheritance/],
    [{ constraints: [{ unique: ['titel'] }] }, /names "titel".*Did you mean "title"/],
    [{ constraints: [{ unique: 'title' }] }, /malformed constraint/],
  ])('a model with %o', (options, message) => {
    @Model(options)
    class Note extends Keyed {
      @Column('string') title!: string;
    }
    expect(faultsOf(Note)).toEqual(one(message));
  });

  it('a computed field that needs an unknown one', () => {
    @Model()
    class Note extends Keyed {
      @ManyToOne(() => Person) author!: Ref<Person>;
      @Computed('string', { needs: ['idd'] }) get label(): string {
        return '';
      }
    }
    expect(faultsOf(Note)).toEqual(one(/^Note\.label: .*"idd".*write "id"/));
  });

  it('a listed class without @Model, and an entry that is no class', () => {
    class Forgotten extends Keyed {}
    expect(faultsOf(Forgotten)).toEqual(one(/^Forgotten: is listed as a model but has no @Model/));
    expect(faultsOf(Person, undefined as any)).toEqual(one(/^models\[1\]: is undefined.*import each other/));
  });
});

describe('at start-up', () => {
  it('refuses a model that names another connection', async () => {
    @Model({ abstract: true, connection: 'reports' })
    abstract class Report extends Keyed {}
    @Model()
    class Summary extends Report {}
    const { url } = await scratchDatabase();
    await expect(Orm.open({ url, models: [Summary] })).rejects.toThrow(/Summary: names the connection "reports"/);
  });

  it('refuses an order, a needed path and a filter that would fail at the first read', async () => {
    @Model({ order: { id: 'up' as 'asc' } })
    class Note extends Keyed {}
    @Model()
    class Memo extends Keyed {
      @ManyToOne(() => Person) author!: Ref<Person>;
      @Computed('string', { needs: ['author.nme'] }) get label(): string {
        return '';
      }
    }
    @Model({ proxy: true, where: { name: 5 } })
    class Five extends Person {}
    const { url } = await scratchDatabase();
    await expect(Orm.open({ url, models: [Note] })).rejects.toThrow(/Note.*id must be ordered 'asc' or 'desc'/);
    await expect(Orm.open({ url, models: [Memo] })).rejects.toThrow(/nme.*Did you mean "name"/);
    await expect(Orm.open({ url, models: [Five] })).rejects.toThrow(/name must be a string/);
  });

  it('lists every fault with class, field, origin and fix, and creates no table', async () => {
    class Owned {
      @ManyToOne(() => Person, { onDelete: 'set null' }) owner!: Ref<Person>;
    }
    @Model()
    class Boat extends Inherit(Keyed, Owned) {}
    @Model()
    class Log {}
    const { url } = await scratchDatabase();
    const error = await Orm.open({ url, models: [Person, Boat, Log], synchronize: true }).catch((thrown) => thrown);

    expect(error).toBeInstanceOf(ModelDefinitionError);
    expect(error.faults).toMatchObject([
      { model: 'Boat', field: 'owner', inheritedFrom: 'Owned', fix: 'add nullable: true' },
      { model: 'Log', problem: 'has no primary key' },
    ]);
    expect(error.message).toMatch(/2 faults:\n.*Boat\.owner \(inherited from Owned\).*Fix: .*\n.*Log: .*Fix: /);
    expect(await sqlAt(url, "SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
  });
});
