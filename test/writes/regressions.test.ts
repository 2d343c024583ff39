// What the random and racing tests have found, each in its smallest form.
import { Column, ForeignKeyViolationError, ManyToOne, Model, ValidationError } from 'nestjs-heirloom';
import type { Generated, Managed, Ref } from 'nestjs-heirloom';
import { describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

describe('upsert', () => {
  it('refuses two inputs for one row that give different fields', async () => {
    @Model()
    class Price extends Keyed {
      @Column('decimal', { unique: true }) amount!: string;
      @Column('string', { nullable: true }) note!: string | null;
    }
    const prices = (await openOrm([Price])).repository(Price);
    const upserting = prices.upsert([{ amount: '1.5' }, { amount: '1.50', note: 'x' }], { conflict: ['amount'] });
    await expect(upserting).rejects.toThrow(ValidationError);
    expect(await prices.count()).toBe(0);
  });
});

describe.each(['single-table', 'joined'] as const)('convert in a %s hierarchy', (inheritance) => {
  @Model({ inheritance })
  class Item extends Keyed {
    declare type: Managed<string>;
  }
  @Model()
  class Tool extends Item {
    @ManyToOne(() => Tool, { nullable: true }) spare!: Ref<Tool> | null;
  }
  @Model()
  class Manual extends Item {
    @ManyToOne(() => Tool, { nullable: true }) tool!: Ref<Tool> | null;
  }

  it('judges a row that points to itself by its new class', async () => {
    const items = (await openOrm([Item, Tool, Manual])).repository(Item);
    const { id } = await items.insert({});
    expect(await items.convert(id, Tool, { spare: id })).toMatchObject({ spare: { id } });
    await expect(items.convert(id, Manual, { tool: id })).rejects.toThrow(ForeignKeyViolationError);
    expect(await items.get(id)).toBeInstanceOf(Tool);
  });
});
