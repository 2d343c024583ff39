import {
  Column,
  type Generated,
  type Managed,
  Model,
  type Orm,
  QueryError,
  UniqueViolationError,
} from 'nestjs-heirloom';
import { ValidationError } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { emptyTables, loose } from './support';

describe.each(['plain', 'with a listener'] as const)('constraints in writes, %s', (variant) => {
  @Model({
    softDelete: 'deletedAt',
    constraints: [
      { unique: ['shop', 'size'], nullsNotDistinct: true },
      { unique: ['code'], withDeleted: true },
      { unique: ['place'], deferrable: true, withDeleted: true },
      { unique: ['shop', { sql: 'lower(label)' }] },
      { exclude: [{ sql: 'int4range(low, high)', with: '&&' }], where: 'low IS NOT NULL' },
    ],
  })
  class Price {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('integer') shop!: number;
    @Column('integer', { nullable: true }) size!: number | null;
    @Column('integer', { nullable: true }) code!: number | null;
    @Column('integer', { nullable: true }) place!: number | null;
    @Column('text', { nullable: true }) label!: string | null;
    @Column('integer', { nullable: true }) low!: number | null;
    @Column('integer', { nullable: true }) high!: number | null;
    @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
  }

  let orm: Orm;
  let id: number;
  const prices = () => orm.repository(Price);
  const bySize = { conflict: ['shop', 'size'] } as const;
  beforeAll(async () => {
    orm = await openOrm([Price]);
    if (variant === 'with a listener') orm.on(Price, 'afterUpdate', () => undefined);
  });
  beforeEach(async () => {
    await emptyTables(orm);
    ({ id } = await prices().insert({ shop: 1, code: 7, place: 1, label: 'A', low: 1, high: 5 }));
  });

  it('matches on null where nulls are not distinct', async () => {
    expect(await prices().upsert({ shop: 1, size: null, label: 'B' }, bySize)).toMatchObject({ id, label: 'B' });
    expect(await prices().upsert({ shop: 1, label: 'C' }, bySize)).toMatchObject({ id, label: 'C' });
    expect(await prices().getOrCreate({ shop: 1, size: null })).toMatchObject([{ id }, false]);
    await prices().upsert(
      [
        { shop: 1, size: 2 },
        { shop: 2, size: null },
        { shop: 1, size: null },
      ],
      bySize,
    );
    expect(await prices().count()).toBe(3);
  });

  it('refuses two inputs with null, and takes no bad value for null', async () => {
    await expect(prices().upsert([{ shop: 2 }, { shop: 2 }], bySize)).rejects.toThrow('must not repeat');
    await expect(loose(orm, Price).upsert({ shop: 1, size: 'big', label: 'B' }, bySize)).rejects.toThrow(
      ValidationError,
    );
  });

  it('keeps the values of a soft-deleted row taken only under withDeleted', async () => {
    await prices().delete(id);
    await expect(prices().upsert({ shop: 2, code: 7 }, { conflict: 'code' })).rejects.toThrow('a soft-deleted row');
    await expect(prices().getOrCreate({ code: 7 }, { shop: 2 })).rejects.toThrow(UniqueViolationError);
    expect((await prices().upsert({ shop: 1, label: 'a', low: 1, high: 5 }, bySize)).id).not.toBe(id);
  });

  it('cannot upsert on a deferrable constraint, or on the columns beside an expression', async () => {
    await expect(prices().upsert({ shop: 1, place: 1 }, { conflict: 'place' })).rejects.toThrow('is deferrable');
    await expect(prices().upsert({ shop: 1 }, { conflict: 'shop' })).rejects.toThrow(QueryError);
  });

  it('lets a transaction swap deferred values, and refuses a clash at the commit', async () => {
    const other = await prices().insert({ shop: 2, place: 2 });
    await orm.transaction(async () => {
      await prices().update(id, { place: 2 });
      await prices().update(other.id, { place: 1 });
    });
    const clash = orm.transaction(() => prices().update(id, { place: 1 }));
    await expect(clash).rejects.toMatchObject({ name: 'UniqueViolationError', model: 'Price', field: 'place' });
    expect(await prices().get(id)).toMatchObject({ place: 2 });
  });

  it('names the fields that an expression reads', async () => {
    await expect(prices().insert({ shop: 1, size: 1, label: 'a' })).rejects.toThrow(
      'Price with this shop, label already exists',
    );
    await expect(prices().insert({ shop: 2, low: 4, high: 6 })).rejects.toMatchObject({
      model: 'Price',
      field: 'low',
      message: expect.stringContaining('on low, high'),
    });
  });
});
