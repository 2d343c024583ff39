import { Column, Model, QueryDto, QueryError, ValidationError } from 'nestjs-heirloom';
import type { Generated } from 'nestjs-heirloom';
import { beforeEach, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { emptyTables, pluck } from './support';

const cents = { to: (value: number) => Math.round(value * 100), from: (stored: number) => stored / 100 };
const textCents = {
  to: (value: string) => String(Math.round(Number(value) * 100)),
  from: (stored: string) => (Number(stored) / 100).toFixed(2),
};
const kelvin = { to: (value: number) => value + 273, from: (stored: number) => stored - 273 };
const squared = { to: (value: number) => value ** 2, from: Math.sqrt };

@Model()
class Entry {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer', { nullable: true, transformer: cents }) price!: number | null;
  @Column('decimal', { nullable: true, columnType: 'bigint', transformer: textCents }) fee!: string | null;
  @Column('bigint', { nullable: true, transformer: { to: String, from: BigInt } }) big!: bigint | null;
  @Column('integer', { nullable: true, transformer: kelvin }) celsius!: number | null;
  @Column('float', { nullable: true, transformer: squared }) side!: number | null;
  @Column('float', { nullable: true, columnType: 'numeric(10,2)' }) rate!: number | null;
  @Column('decimal', { nullable: true, array: true, columnType: 'numeric(4,1)' }) steps!: string[] | null;
  @Column('time', { nullable: true, columnType: 'time(0)' }) opens!: string | null;
}

const orm = await openOrm([Entry]);
const entries = orm.repository(Entry);

beforeEach(async () => {
  await emptyTables(orm);
  await entries.insert([
    { price: 1.5, fee: '1.50', big: 9007199254740993n, celsius: 10, side: 3 },
    { price: 0.25, fee: '0.25', big: 2n, celsius: 21, side: 4 },
  ]);
});

it("gives figures in the field's unit", async () => {
  const fields = ['price', 'fee', 'big'] as const;
  expect(await entries.aggregate({ sum: fields, avg: ['price', 'fee', 'celsius'], min: fields, max: fields })).toEqual([
    {
      sum: { price: 1.75, fee: '1.75', big: '9007199254740995' },
      avg: { price: 0.875, fee: '0.875', celsius: 15.5 },
      min: { price: 0.25, fee: '0.25', big: 2n },
      max: { price: 1.5, fee: '1.50', big: 9007199254740993n },
    },
  ]);
  expect([await entries.sum('price'), await entries.sum('price', { where: { id: 0 } })]).toEqual([1.75, null]);
});

it('refuses a figure that the stored values do not tell', async () => {
  await expect(entries.sum('celsius')).rejects.toThrow(/Entry.celsius has no sum/);
  await expect(entries.avg('side')).rejects.toThrow(QueryError);
});

it("filters in the field's unit", async () => {
  const Query = QueryDto(Entry, { filter: ['price'] });
  const { value: query } = (await Query['~standard'].validate({ 'price[gt]': '0.3' })) as any;
  expect(pluck((await entries.page({ query })).items, 'price')).toEqual([1.5]);
});

it('refuses what a columnType would round', async () => {
  for (const patch of [{ rate: 0.005 }, { rate: 1e-7 }, { steps: ['1', '0.25'] }, { opens: '09:00:00.5' }]) {
    await expect(entries.update(1, patch)).rejects.toThrow(ValidationError);
  }
  const fitting = { rate: 0.05, steps: ['0.5'], opens: '09:00:00' };
  expect(await entries.update(1, fitting)).toMatchObject(fitting);
});
