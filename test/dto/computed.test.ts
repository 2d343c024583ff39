import {
  Column,
  Computed,
  ManyToOne,
  Model,
  OneToMany,
  type Orm,
  QueryError,
  ResponseDto,
  Scoped,
  serialize,
} from 'nestjs-heirloom';
import type { Generated, Many, Ref } from 'nestjs-heirloom';
import { beforeAll, expect, it } from 'vitest';
import { openOrm } from '../support/database';

@Model()
class Cart {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') owner!: string;
  @Column('string', { nullable: true }) note!: string | null;
  @OneToMany(() => Line, 'cart') lines!: Many<Line>;

  @Computed('integer', { needs: ['lines.amount'] })
  get total(): number {
    return this.lines.reduce((sum, line) => sum + line.amount, 0);
  }
  @Computed('integer', { needs: ['total'] })
  get doubled(): number {
    return this.total * 2;
  }
  @Computed('boolean', { needs: ['lines'] })
  get filled(): boolean {
    return Boolean(this.lines?.length);
  }
  @Computed('string')
  get label(): string {
    return `${this.owner}: ${this.note ?? 'no note'}`;
  }
}

@Model()
class Line {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer') amount!: number;
  @ManyToOne(() => Cart) cart!: Ref<Cart>;
}

let orm: Orm;
const carts = () => orm.repository(Cart);
beforeAll(async () => {
  orm = await openOrm([Cart]);
  await carts().insert({ owner: 'Ann', lines: [{ amount: 2 }, { amount: 3 }] });
});

it('a getter that fails for want of a list names it, and one that copes still runs', async () => {
  const cart = await carts().get(1);
  expect(() => cart.total).toThrow(QueryError);
  expect(() => cart.total).toThrow('Cart.total needs "lines", which this instance does not hold');
  expect(cart.filled).toBe(false);
  expect(serialize(cart)).toEqual({ id: 1, owner: 'Ann', note: null, label: 'Ann: no note' });
});

it.each([{ take: 1 }, { skip: 1 }, { where: { amount: 2 } }])('a list trimmed by %j gives no value', async (scope) => {
  const relations = { lines: Scoped(scope) };
  const direct = await carts().get(1, { relations });
  const nested = (await orm.repository(Line).get(1, { relations: { cart: relations } })).cart;
  const loaded = await carts().load(await carts().get(1), relations);
  for (const cart of [direct, nested, loaded]) {
    expect(() => cart.total).toThrow('Cart.total needs all of "lines", which Scoped has trimmed');
    expect(Object.keys(serialize(cart))).toEqual(['id', 'owner', 'note', 'lines', 'label']);
  }
  expect((await carts().load(direct, ['lines'])).total).toBe(5);
});

it('a list that Scoped only orders is whole', async () => {
  const cart = await carts().get(1, { relations: { lines: Scoped({ order: { amount: 'desc' } }) } });
  expect(serialize(cart)).toMatchObject({ total: 5, doubled: 10, filled: true });
});

it('a getter without needs runs on an unsaved instance, and not on part of a stored row', async () => {
  const view = ResponseDto(Cart, { pick: ['label'] });
  for (const unsaved of [carts().create({ owner: 'Bob' }), Object.assign(new Cart(), { owner: 'Bob' })]) {
    expect(serialize(unsaved)).toMatchObject({ label: 'Bob: no note' });
    expect(serialize(unsaved, view)).toEqual({ label: 'Bob: no note' });
  }
  expect(serialize(await carts().get(1, { select: ['owner'] }))).toEqual({ id: 1, owner: 'Ann' });
});
