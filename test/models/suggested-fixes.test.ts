// A refusal at start-up names a fix. Each of these applies the fix, and uses the result.
import { Column, ManyToOne, Model, OneToOne, UniqueViolationError } from 'nestjs-heirloom';
import type { Constraint, Generated, Managed, Ref } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { refusalOf } from './inspect';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}
class Deletable extends Keyed {
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
}

describe('a unique field of a joined subclass, with soft delete', () => {
  function defineCard(constraints: Constraint[], inheritance: 'joined' | 'single-table' = 'joined') {
    @Model()
    class Holder extends Keyed {}
    @Model({ inheritance, softDelete: 'deletedAt' })
    class Payment extends Deletable {}
    @Model({ constraints })
    class Card extends Payment {
      @Column('string', { unique: true }) code!: string;
      @OneToOne(() => Holder, { nullable: true }) holder!: Ref<Holder> | null;
    }
    return Card;
  }

  it('can be unique among deleted rows too', async () => {
    const { message } = refusalOf([defineCard([])]);
    expect(message).toContain("{ unique: ['code'], withDeleted: true } in the constraints of Card");
    expect(message).toContain("{ unique: ['holder_id'], withDeleted: true }");
    const Card = defineCard([
      { unique: ['code'], withDeleted: true },
      { unique: ['holder_id'], withDeleted: true },
    ]);
    const cards = (await openOrm([Card])).repository(Card);
    await cards.insert({ code: 'a', holder: {} });
    await expect(cards.insert({ code: 'b', holder: 1 })).rejects.toThrow(UniqueViolationError);
    await cards.delete(1);
    await expect(cards.insert({ code: 'a' })).rejects.toThrow(UniqueViolationError);
    expect(await cards.restore(1)).toMatchObject({ code: 'a' });
  });

  it('is unique among live rows in a single table', async () => {
    expect(refusalOf([defineCard([])]).message).toContain("inheritance: 'single-table'");
    const Card = defineCard([], 'single-table');
    const cards = (await openOrm([Card])).repository(Card);
    await cards.delete(await cards.insert({ code: 'a' }));
    await cards.insert({ code: 'a' });
    await expect(cards.insert({ code: 'a' })).rejects.toThrow(UniqueViolationError);
  });
});

it('lets a relation reference a unique field of a model with soft delete', async () => {
  function defineCity(constraints: Constraint[]) {
    @Model({ softDelete: 'deletedAt', constraints })
    class Country extends Deletable {
      @Column('string', { unique: true }) code!: string;
    }
    @Model()
    class City extends Keyed {
      @ManyToOne(() => Country, { references: 'code' }) country!: Ref<Country>;
    }
    return City;
  }
  expect(refusalOf([defineCity([])]).message).toContain(
    "give Country the constraint { unique: ['code'], withDeleted: true }",
  );
  const City = defineCity([{ unique: ['code'], withDeleted: true }]);
  const orm = await openOrm([City]);
  await orm.sql`INSERT INTO countrys (code) VALUES ('fr')`;
  await orm.sql`INSERT INTO citys (country_id) VALUES ('fr')`;
  expect((await orm.repository(City).get(1, { relations: ['country'] })).country.code).toBe('fr');
});

it('says that a referenced field of a single-table subclass must move to the root', () => {
  @Model({ inheritance: 'single-table' })
  class Payment extends Keyed {}
  @Model()
  class Card extends Payment {
    @Column('string', { unique: true }) code!: string;
  }
  @Model()
  class Charge extends Keyed {
    @ManyToOne(() => Card, { references: 'code' }) card!: Ref<Card>;
  }
  expect(refusalOf([Charge]).message).toContain(
    "move the field to Payment and give Payment the constraint { unique: ['code'] }",
  );
});
