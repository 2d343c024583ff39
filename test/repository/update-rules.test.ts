// An update is judged as the row that it leaves, whichever call makes it.
import { Max, MaxLength, ValidateBy } from 'class-validator';
import { Column, Increment, ManyToOne, Model, ValidationError } from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Orm, PrimaryKey, Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { STRATEGIES } from './asset-models';
import { emptyTables, pluck, statementsOf } from './support';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

const Above = (other: string) =>
  ValidateBy({
    name: 'above',
    validator: {
      validate: (value, about) => value > (about!.object as any)[other].valueOf(),
      defaultMessage: () => `$property must be above ${other}`,
    },
  });

describe.each([false, true])('with a listener: %s', (listens) => {
  @Model()
  class Range extends Keyed {
    @Column('integer', { hidden: true }) low!: Hidden<number>;
    @Above('low') @Column('integer') high!: number;
    @Max(10) @Column('integer', { default: 0 }) step!: Generated<number>;
    @Column('decimal', { precision: 10, scale: 2, default: '1' }) price!: Generated<string>;
  }

  @Model()
  class Site {
    declare [PrimaryKey]?: 'org' | 'no';
    @Column('integer', { primaryKey: true }) org!: number;
    @Column('integer', { primaryKey: true }) no!: number;
    declare devices: Many<Device>;
  }

  @Model()
  class Device extends Keyed {
    @Column('integer', { readonly: true, default: 1 }) org!: Managed<number>;
    @ManyToOne(() => Site, { name: ['org', 'site_no'], nullable: true }) site!: Ref<Site> | null;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Range, Device]);
    if (listens)
      for (const model of [Range, Device]) orm.on<object, 'beforeUpdate'>(model, 'beforeUpdate', () => undefined);
  });
  beforeEach(() => emptyTables(orm));

  it('a validator sees the stored values of the fields that are not given', async () => {
    const ranges = orm.repository(Range);
    await ranges.insert([
      { low: 1, high: 5 },
      { low: 7, high: 8 },
    ]);
    const calls = [
      (high: number) => ranges.update(1, { high }),
      (high: number) => ranges.updateMany({ id: 1 }, { high }),
      (high: number) => orm.repository(Range).upsert({ id: 1, high }),
      async (high: number) => ranges.save(Object.assign(await ranges.get(1, { select: ['high'] }), { high })),
    ];
    for (const [at, call] of calls.entries()) {
      await call(2 + at);
      await expect(call(0)).rejects.toThrow('high must be above low');
      expect((await ranges.get(1)).high).toBe(2 + at);
    }
    await expect(ranges.updateMany({}, { high: 6 }, { all: true })).rejects.toThrow('high must be above low');
    expect(pluck(await ranges.find(), 'high')).toEqual([5, 8]);
    if (!listens) expect(await statementsOf(orm, () => ranges.update(1, { step: 1 }))).toHaveLength(1);
  });

  it('an increment meets the validators, and is never rounded', async () => {
    const ranges = orm.repository(Range);
    await ranges.insert({ low: 1, high: 5 });
    for (const patch of [{ step: Increment(11) }, { high: Increment(-4) }, { price: Increment('0.005') }]) {
      await expect(ranges.update(1, patch)).rejects.toThrow(ValidationError);
      await expect(ranges.updateMany({ id: 1 }, patch)).rejects.toThrow(ValidationError);
    }
    const patch = { step: Increment(10), high: Increment(-3), price: Increment('0.05') };
    expect(await ranges.update(1, patch)).toMatchObject({ step: 10, high: 2, price: '1.05' });
  });

  it('a relation does not change a read-only field whose column it shares', async () => {
    const [sites, devices] = [orm.repository(Site), orm.repository(Device)];
    const [own, foreign] = await sites.insert([
      { org: 1, no: 2 },
      { org: 2, no: 1 },
    ]);
    await devices.insert({});
    for (const call of [
      () => devices.update(1, { site: foreign }),
      () => devices.updateMany({ id: 1 }, { site: foreign }),
      () => devices.upsert({ id: 1, site: foreign }),
      async () => devices.save(Object.assign(await devices.get(1, { select: [] }), { site: foreign })),
      () => sites.related(foreign, 'devices').add(1),
      () => sites.insert({ org: 3, no: 1, devices: [1] }),
    ]) {
      await expect(call()).rejects.toThrow(/site must agree with org/);
    }
    expect(await devices.update(1, { site: own })).toMatchObject({ org: 1, site: { no: 2 } });
    expect(await devices.upsert({ id: 1, site: null })).toMatchObject({ org: 1, site: null });
    expect(await devices.update(1, { org: 2, site: foreign })).toMatchObject({ org: 2, site: { no: 1 } });
  });
});

describe.each(STRATEGIES)('updateMany on a %s root', (inheritance) => {
  @Model({ inheritance })
  class Note extends Keyed {
    @Column('integer', { max: 100, default: 0 }) rank!: Generated<number>;
    @Column('string', { default: '' }) text!: Generated<string>;
  }

  @Model()
  class Memo extends Note {
    @Column('integer', { max: 10, default: 0 }) declare rank: Generated<number>;
    @MaxLength(3) declare text: Generated<string>;
  }

  it('gives each row the rules of its own class', async () => {
    const orm = await openOrm([Memo]);
    const notes = orm.repository(Note);
    await notes.insert([{}, orm.repository(Memo).create({})]);
    await expect(notes.updateMany({}, { rank: 50 }, { all: true })).rejects.toThrow('rank must not be greater than 10');
    await expect(notes.updateMany({}, { rank: Increment(50) }, { all: true })).rejects.toThrow(/greater than 10/);
    await expect(notes.updateMany({}, { text: 'long' }, { all: true })).rejects.toThrow(/text must be shorter/);
    await expect(notes.updateMany({ id: 9 }, { rank: 500 })).rejects.toThrow(/greater than 100/);
    expect([
      await notes.updateMany({}, { rank: 5 }, { all: true }),
      await notes.updateMany({ id: 1 }, { rank: 50 }),
    ]).toEqual([2, 1]);
    expect(pluck(await notes.find(), 'rank')).toEqual([50, 5]);
  });
});
