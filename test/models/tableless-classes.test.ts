import { Column, ManyToMany, ManyToOne, Model, Not, OneToMany, scanModels, Skip } from 'nestjs-heirloom';
import type { Generated, Many, Ref } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { pluck } from '../repository/support';
import { openOrm } from '../support/database';

describe.each(['single-table', 'joined'] as const)('an abstract class below a root, %s', (inheritance) => {
  function defineModels(asMixin = false) {
    @Model()
    class Bank {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
    }
    @Model({ inheritance })
    class Payment {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
    }
    abstract class Electronic extends Payment {
      @Column('string', { unique: true }) reference!: string;
      @ManyToOne(() => Bank, { nullable: true }) bank!: Ref<Bank> | null;
      @ManyToOne(() => Electronic, { nullable: true, relatedName: 'retries' }) retryOf!: Ref<Electronic> | null;
      @ManyToMany(() => Bank, { relatedName: 'routed' }) route!: Many<Bank>;
    }
    if (!asMixin) Model({ abstract: true })(Electronic);
    @Model()
    class Card extends Electronic {}
    @Model()
    class Wire extends Electronic {}
    return { Bank, Payment, Electronic, Card, Wire };
  }

  it('is stored as a mixin in its place is', () => {
    const [model, mixin] = [false, true].map((asMixin) =>
      scanModels(Object.values(defineModels(asMixin))).tables.map(({ name, columns, indexes, checks, foreignKeys }) => [
        name,
        [...columns, ...foreignKeys].map((one) => one.name),
        indexes.map((index) => [index.name, index.where]),
        checks.map((check) => [check.name, check.sql]),
      ]),
    );
    expect(model).toEqual(mixin);
  });

  it('reads, changes and deletes the rows of its subclasses', async () => {
    const { Payment, Electronic, Card, Wire } = defineModels();
    const orm = await openOrm([Card, Wire]);
    await orm.repository(Payment).insert({});
    await orm.repository(Card).insert({ reference: 'b', bank: {} });
    await orm.repository(Wire).insert({ reference: 'a' });
    const electronic = orm.repository(Electronic);
    const all = await electronic.find({ order: { id: 'asc' }, relations: ['bank', 'route'] });
    expect(all.map((row) => row.constructor)).toEqual([Card, Wire]);
    expect(all[0]).toMatchObject({ reference: 'b', bank: { id: 1 }, route: [] });
    expect(pluck(await electronic.find({ where: { reference: Not('b') } }), 'id')).toEqual([3]);
    expect(pluck(await electronic.find({ where: { bank: 1 } }), 'id')).toEqual([2]);
    const ordered = electronic.find({ order: { reference: 'asc' } });
    if (inheritance === 'joined') await expect(ordered).rejects.toThrow(/It belongs to Card/);
    else expect(pluck(await ordered, 'id')).toEqual([3, 2]);
    expect(await electronic.update(3, { reference: 'c' })).toMatchObject({ type: 'Wire', reference: 'c' });
    await expect(electronic.get(1)).rejects.toMatchObject({ status: 404 });
    await expect(electronic.deleteMany({ reference: Skip })).rejects.toThrow(/all: true/);
    expect(await electronic.deleteMany({}, { all: true })).toBe(2);
    expect(await orm.repository(Payment).count()).toBe(1);
  });

  it('is the target of relations', async () => {
    @Model({ inheritance })
    class Payment {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
    }
    @Model({ abstract: true })
    abstract class Electronic extends Payment {
      @OneToMany(() => Dispute, 'payment') claims!: Many<Dispute>;
    }
    @Model()
    class Card extends Electronic {}
    @Model()
    class Dispute {
      @Column('integer', { primaryKey: true }) id!: Generated<number>;
      @ManyToOne(() => Electronic) payment!: Ref<Electronic>;
    }
    const orm = await openOrm([Dispute, Card]);
    await orm.repository(Card).insert({ claims: [{}] });
    const dispute = await orm.repository(Dispute).get(1, { relations: ['payment.claims'] });
    expect(dispute.payment).toBeInstanceOf(Card);
    expect(pluck(dispute.payment.claims, 'id')).toEqual([1]);
    expect(orm.catalog.model(Card).fields.has('disputes')).toBe(false);
  });
});
