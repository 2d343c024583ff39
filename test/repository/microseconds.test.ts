import { BeforeInsert, BeforeUpdate, Column, Model, type Generated } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';

@Model({ abstract: true })
abstract class Reading {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('datetime', { precision: 6 }) at!: Date;
  @Column('datetime', { precision: 6, array: true }) history!: Date[];
}

@Model({ table: 'plain_readings' })
class PlainReading extends Reading {}

@Model({ table: 'hooked_readings' })
class HookedReading extends Reading {
  @Column('boolean', { default: false }) failing!: Generated<boolean>;

  @BeforeInsert()
  @BeforeUpdate()
  check() {
    if (!this.failing) return;
    this.at.setTime(0);
    throw new Error('refused');
  }
}

const orm = await openOrm([PlainReading, HookedReading]);

const FIRST = '123456';
const SECOND = '123999';

async function storedMicros(table: string, id: number) {
  const row = await orm
    .knex(table)
    .where({ id })
    .first(orm.knex.raw("to_char(at, 'US') AS at, to_char(history[1], 'US') AS history"));
  return [row.at, row.history];
}

beforeEach(async () => {
  for (const table of ['plain_readings', 'hooked_readings']) {
    await orm.knex(table).truncate();
    const times = [FIRST, SECOND].map((micros) => `2024-01-01T00:00:00.${micros}Z`);
    await orm.knex(table).insert(times.map((at) => ({ at, history: [at] })));
  }
});

describe.each([
  ['without hooks', PlainReading, 'plain_readings'],
  ['with hooks', HookedReading, 'hooked_readings'],
])('the microseconds of a Date that was read, %s', (_, model: typeof PlainReading, table) => {
  const readings = orm.repository(model);

  it('are inserted', async () => {
    const { at, history } = await readings.get(1);
    const { id } = await readings.insert({ at, history });
    expect(await storedMicros(table, id)).toEqual([FIRST, FIRST]);
  });

  it('are written by update', async () => {
    const { at, history } = await readings.get(1);
    await readings.update(2, { at, history });
    expect(await storedMicros(table, 2)).toEqual([FIRST, FIRST]);
  });

  it('are written by upsert', async () => {
    const { at, history } = await readings.get(1);
    await readings.upsert([2, 9].map((id) => ({ id, at, history })));
    expect([await storedMicros(table, 2), await storedMicros(table, 9)].flat()).toEqual(Array(4).fill(FIRST));
  });

  it('are a change for save, even within one millisecond', async () => {
    const { at, history } = await readings.get(1);
    await readings.save(Object.assign(await readings.get(2), { at, history }));
    expect(await storedMicros(table, 2)).toEqual([FIRST, FIRST]);
  });

  it('stay when save finds a plain copy in their place', async () => {
    const reading = await readings.get(1);
    await readings.save(Object.assign(reading, { at: new Date(reading.at) }));
    expect(await storedMicros(table, 1)).toEqual([FIRST, FIRST]);
  });
});

it('gives a Date its microseconds back when a hook sets it and fails', async () => {
  const readings = orm.repository(HookedReading);
  const reading = await readings.get(1);
  await expect(readings.save(Object.assign(reading, { failing: true }))).rejects.toThrow('refused');
  await readings.update(2, { at: reading.at });
  expect(await storedMicros('hooked_readings', 2)).toEqual([FIRST, SECOND]);
});
