// Reads through the root of a hierarchy, beside MikroORM, on the same tables.
import { deepStrictEqual, strictEqual } from 'node:assert';
import { defineEntity, MikroORM, p } from '@mikro-orm/postgresql';
import { withDatabase } from '../database.js';
import { Column, type Generated, Model, Orm } from '../heirloom.js';
import { format, printTable, race, ratioOf, spreadOf } from '../measure.js';

type Strategy = 'single-table' | 'joined';

const [ROWS, TAKE] = [10_000, 1000];

async function openOurs(url: string, inheritance: Strategy) {
  @Model({ inheritance })
  class Payment {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('integer') cents!: number;
    @Column('datetime') paidAt!: Date;
  }
  @Model()
  class Card extends Payment {
    @Column('string') digits!: string;
  }
  @Model()
  class Wire extends Payment {
    @Column('string') iban!: string;
  }
  const orm = await Orm.open({ url, models: [Card, Wire], synchronize: true });
  const [cards, wires, payments] = [orm.repository(Card), orm.repository(Wire), orm.repository(Payment)];
  const make = (cents: number): Payment => {
    const shared = { cents, paidAt: new Date(1.7e12 + cents) };
    return (
      cents % 2 ? cards.create({ ...shared, digits: `${cents}` }) : wires.create({ ...shared, iban: `DE${cents}` })
    ) as Payment;
  };
  await payments.save(Array.from({ length: ROWS }, (_, index) => make(index)));
  await orm.sql`ANALYZE`;
  return { orm, payments };
}

async function openMikro(url: string, strategy: Strategy) {
  const joined = strategy === 'joined';
  const Payment = defineEntity({
    name: 'Payment',
    tableName: 'payments',
    ...(joined ? { inheritance: 'tpt' as const } : { discriminatorColumn: 'type', discriminatorValue: 'Payment' }),
    properties: { id: p.integer().primary(), cents: p.integer(), paidAt: p.datetime() },
  });
  const place = (name: string): object =>
    joined ? { tableName: `${name.toLowerCase()}s` } : { discriminatorValue: name };
  const Card = defineEntity({ name: 'Card', extends: Payment, ...place('Card'), properties: { digits: p.string() } });
  const Wire = defineEntity({ name: 'Wire', extends: Payment, ...place('Wire'), properties: { iban: p.string() } });
  return { orm: await MikroORM.init({ clientUrl: url, entities: [Payment, Card, Wire] }), Payment };
}

function essence(rows: object[]): unknown[] {
  return (rows as Record<string, unknown>[]).map((row) => [
    row.constructor.name,
    row.id,
    row.cents,
    row.paidAt,
    row.digits ?? row.iban,
  ]);
}

export async function polymorphic(): Promise<void> {
  const rows = [['', 'heirloom', 'MikroORM', 'times as fast']];
  for (const strategy of ['single-table', 'joined'] as const) {
    await withDatabase(async (url) => {
      const [ours, mikro] = [await openOurs(url, strategy), await openMikro(url, strategy)];
      const works = {
        own: () => ours.payments.find({ take: TAKE }),
        other: () => mikro.orm.em.fork().find(mikro.Payment, {}, { orderBy: { id: 'asc' }, limit: TAKE }),
      };
      strictEqual((await works.own()).length, TAKE);
      deepStrictEqual(essence(await works.own()), essence(await works.other()));
      const { own, other } = await race(works);
      rows.push([
        strategy,
        ...[own, other].map((times) => `${spreadOf(times).median.toFixed(1)} ms`),
        format(ratioOf(other, own), 1),
      ]);
      await Promise.all([ours.orm.close(), mikro.orm.close()]);
    });
  }
  printTable('1,000 rows of two subclasses through their root', rows);
}
