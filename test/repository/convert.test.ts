import {
  BeforeUpdate,
  Column,
  ForeignKeyViolationError,
  ManyToMany,
  ManyToOne,
  Model,
  NotFoundError,
} from 'nestjs-heirloom';
import { StaleVersionError, UniqueViolationError } from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { eventually, gate } from '../support/waiting';
import { STRATEGIES } from './asset-models';
import { emptyTables, failure, loose, plain } from './support';

describe.each(STRATEGIES)('convert, %s', (inheritance) => {
  class Keyed {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
  }

  @Model()
  class Tag extends Keyed {}

  @Model({ inheritance, abstract: true })
  abstract class Payment extends Keyed {
    @Column('integer') amount!: number;
    @Column('string', { hidden: true, nullable: true }) pin!: Hidden<string> | null;
    @Column('integer', { version: true }) version!: Managed<number>;
    @ManyToMany(() => Tag) tags!: Many<Tag>;
    declare type: Managed<string>;
  }

  @Model()
  class Card extends Payment {
    @Column('string') code!: string;
    @ManyToMany(() => Tag, { skipReverse: true }) perks!: Many<Tag>;
  }

  @Model()
  class GoldCard extends Card {
    @Column('integer', { default: 7 }) points!: Generated<number>;
  }

  @Model()
  class Wire extends Payment {
    @Column('integer', { max: 1000 }) declare amount: number;
    @Column('string', { unique: true }) iban!: string;
    @Column('string', { nullable: true }) code!: string | null;
    @Column('string', { serverDefault: `'sepa'` }) scheme!: Generated<string>;

    @BeforeUpdate() normalize() {
      this.iban &&= this.iban.toUpperCase();
    }
  }

  @Model()
  class Receipt extends Keyed {
    @ManyToOne(() => Payment, { nullable: true, onDelete: 'cascade' }) payment!: Ref<Payment> | null;
    @ManyToOne(() => Card, { nullable: true, onDelete: 'cascade', skipReverse: true }) card!: Ref<Card> | null;
  }

  let orm: Orm;
  const payments = () => orm.repository(Payment);
  beforeAll(async () => {
    orm = await openOrm([GoldCard, Wire, Receipt]);
  });
  beforeEach(async () => {
    await emptyTables(orm);
    await orm.repository(GoldCard).insert({ amount: 5, code: '42', pin: '1', tags: [{}] });
  });

  it('keeps the key, the shared fields and the links, and drops the rest', async () => {
    await orm.repository(Receipt).insert({ payment: 1 });
    const wire = await payments().convert(1, Wire, { iban: 'de1' });
    expect(wire).toBeInstanceOf(Wire);
    expect(plain(wire)).toEqual({
      id: 1,
      type: 'Wire',
      amount: 5,
      version: 2,
      iban: 'DE1',
      code: null,
      scheme: 'sepa',
    });
    expect(await payments().get(1)).toEqual(wire);
    expect(await payments().get(1, { select: ['pin', 'tags'] })).toMatchObject({ pin: '1', tags: [{ id: 1 }] });
    expect([await orm.repository(Receipt).count(), await orm.repository(Card).count()]).toEqual([1, 0]);
    expect(await payments().convert(1, GoldCard, { code: '9', amount: 6 })).toMatchObject({
      code: '9',
      points: 7,
      amount: 6,
    });
  });

  it('moves a row up and down its own line while a foreign key points to it', async () => {
    await orm.repository(Receipt).insert({ card: 1 });
    expect(plain(await payments().convert(1, Card, { code: '42' }))).toEqual({
      id: 1,
      type: 'Card',
      amount: 5,
      version: 2,
      code: '42',
    });
    expect(await orm.repository(Card).convert(1, GoldCard, {}, { relations: ['tags'] })).toMatchObject({
      code: '42',
      tags: [{}],
    });
    expect(await orm.repository(Receipt).count()).toBe(1);
  });

  it('leaves the parent trigger working', async () => {
    await payments().convert(1, Card, { code: '42' });
    await payments().convert(1, GoldCard, { code: '42' });
    await orm.knex(orm.catalog.model(GoldCard).table).delete();
    expect(await payments().count()).toBe(0);
  });

  it('refuses while a foreign key or a link needs the old class', async () => {
    await orm.repository(Receipt).insert({ card: 1 });
    await expect(payments().convert(1, Wire, { iban: 'a' })).rejects.toThrow(/Receipt.card needs it to be a Card/);
    await orm.repository(Receipt).delete(1);
    await orm.repository(Card).related(1, 'perks').add(1);
    await expect(payments().convert(1, Wire, { iban: 'a' })).rejects.toThrow(/Card.perks/);
  });

  it('keeps others from linking to the old class meanwhile', async () => {
    const converted = gate();
    const late = converted.opened.then(() => failure(orm.repository(Receipt).insert({ card: 1 })));
    await orm.transaction(async () => {
      await payments().convert(1, Wire, { iban: 'a' });
      converted.open();
      await eventually(async () =>
        expect(
          await orm.sql`SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY(pg_blocking_pids(pid))`,
        ).toHaveLength(1),
      );
    });
    expect(await late).toBeInstanceOf(ForeignKeyViolationError);
  });

  it('checks the whole row by the new class, and changes nothing when it fails', async () => {
    await orm.repository(Wire).insert({ amount: 1, iban: 'TAKEN' });
    const before = await payments().update(1, { amount: 2000 });
    const convert = loose(orm, Payment).convert.bind(payments());
    await expect(convert(1, Wire)).rejects.toThrow(/iban is required; amount must not be greater than 1000/);
    await expect(convert(1, Wire, { iban: 'taken', amount: 1 })).rejects.toThrow(UniqueViolationError);
    await expect(convert(1, Wire, { iban: 'a', amount: 1, version: 1 })).rejects.toThrow(StaleVersionError);
    await expect(convert(1, Wire, { points: 1 })).rejects.toThrow(/no field "points"/);
    await expect(convert(1, Payment)).rejects.toThrow(/Use one of: Card, GoldCard, Wire/);
    await expect(convert(9, Wire, { iban: 'a' })).rejects.toThrow(NotFoundError);
    await expect(loose(orm, Tag).convert(1, Wire)).rejects.toThrow(/no single-table or joined hierarchy/);
    expect(await payments().get(1)).toEqual(before);
  });

  it('stores no row of an abstract class', async () => {
    for (const input of [{ amount: 1 }, { amount: 1, type: 'Payment' }]) {
      await expect(loose(orm, Payment).insert(input)).rejects.toThrow(
        /type must be one of the following values: Card, GoldCard, Wire/,
      );
    }
    expect(await payments().upsert({ id: 1, amount: 8 })).toMatchObject({ type: 'GoldCard', amount: 8 });
  });
});
