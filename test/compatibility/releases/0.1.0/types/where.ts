import {
  And,
  ArrayContains,
  Between,
  Contains,
  Equal,
  Every,
  In,
  Increment,
  InstanceOf,
  IsNull,
  JsonContains,
  LessThan,
  Like,
  MoreThan,
  None,
  Not,
  Or,
  Raw,
  Skip,
  Some,
} from 'nestjs-heirloom';
import type { Conditions, Order, Where } from 'nestjs-heirloom';
import { assets, categories, Category, Item, items, Laptop, stocks, User } from './shop';

declare const search: string | undefined;
declare const ids: number[];
declare const category: Category;

export async function accepted() {
  const loaded = await categories.get(1, { relations: { items: true } });
  await items.find({ where: { name: 'a', stock: MoreThan(1), price: Between('1', '2'), state: In(['new']) } });
  await items.find({ where: { id: In(ids), deletedAt: LessThan(new Date()), name: Equal('a', { ignoreCase: true }) } });
  await items.find({ where: { id: loaded.id, state: Like('n%'), name: search ? Contains(search) : Skip } });
  await items.find({
    where: {
      name: search ?? Skip,
      state: Contains(search ?? Skip),
      stock: MoreThan(ids.at(0) ?? Skip),
      deletedAt: Not(null),
      size: IsNull(),
    },
  });
  await items.find({ where: { stock: Or(1, And(MoreThan(5), Not(In([7, 8])))), deletedAt: In([null, new Date()]) } });
  await items.find({ where: { aliases: ArrayContains(['a']), size: JsonContains({ width: 1 }) } });
  await items.find({ where: { aliases: ['a'], size: { width: 1, height: 2 }, extra: { a: [1] }, loose: Not(5) } });
  await items.find({ where: { stock: Raw((column) => `${column} % ? = 0`, [2]) } });
  await items.find({ where: [{ name: 'a' }, Not({ stock: 0 }), And({ stock: 1 }, Or({ name: 'b' }, { name: 'c' }))] });
  await items.find({ where: { category: 1 } });
  await items.find({
    where: [{ category }, { category: loaded }, { category: In([1, category]) }, { category: Not(2) }],
  });
  await items.find({ where: { category: { name: 'Toys', parent: { parent: null } } } });
  await items.find({ where: { category: [{ name: 'a' }, { name: 'b' }] } });
  await items.find({ where: { tags: { label: 'a', tagging: { weight: MoreThan(1) } } } });
  await categories.find({ where: { items: Every({ stock: MoreThan(0), tags: Some() }), parent: Not(IsNull()) } });
  await categories.find({ where: { items: And(Some({ name: 'a' }), None({ name: 'b' })) } });
  await stocks.find({ where: { item: { category: { name: 'a' } }, shelf: 1 } });
  await assets.find({ where: Or(InstanceOf(Laptop, { ram: MoreThan(8) }), { label: 'a', type: 'Asset' }) });

  const inferred = { name: search ?? Skip, stock: Not(0) };
  const built: Conditions<Item> = {};
  if (search) built.name = Contains(search);
  const list: Where<Item>[] = [inferred, built];
  await items.count({ where: And(...list) });

  const order: Order<Item> = [{ category: { name: 'desc nulls last' } }, { name: 'asc', category: 'desc' }];
  await items.find({ order });
}

export async function refused() {
  // @ts-expect-error misspelt
  await items.find({ where: { name: 'a', stok: 1 } });
  // @ts-expect-error misspelt beside other options
  await items.find({ relations: ['category.parent'], where: { name: 'a', stok: 1 } });
  // @ts-expect-error misspelt, two levels down
  await items.find({ where: { category: { id: 1, parent: { name: 'a', nme: 'a' } } } });
  // @ts-expect-error misspelt in an OR branch
  await items.find({ where: [{ name: 'a' }, { name: 'b', stok: 1 }] });
  // @ts-expect-error misspelt inside operators
  await items.find({ where: Not(Or({ name: 'a' }, { name: 'b', stok: 1 })) });
  // @ts-expect-error misspelt inside Some
  await categories.find({ where: { items: Some({ name: 'a', stok: 1 }) } });
  // @ts-expect-error misspelt in a link row
  await items.find({ where: { tags: { tagging: { weight: 1, nte: '' } } } });
  // @ts-expect-error misspelt in a subclass
  await assets.find({ where: InstanceOf(Laptop, { ram: 1, rom: 1 }) });
  // @ts-expect-error not a subclass
  await assets.find({ where: InstanceOf(User) });
  // @ts-expect-error a getter is not stored
  await items.find({ where: { title: 'a' } });
  // @ts-expect-error a string for a number
  await items.find({ where: { stock: '1' } });
  // @ts-expect-error a string for a number, in an operator
  await items.find({ where: { stock: MoreThan('1') } });
  // @ts-expect-error a string for a number, in two operators
  await items.find({ where: { stock: Not(In(['1'])) } });
  // @ts-expect-error no member
  await items.find({ where: { state: In(['new', 'broken']) } });
  // @ts-expect-error never null
  await items.find({ where: { name: null } });
  // @ts-expect-error a text operator on a number
  await items.find({ where: { stock: Like('1%') } });
  // @ts-expect-error not an array
  await items.find({ where: { name: ArrayContains(['a']) } });
  // @ts-expect-error not json
  await items.find({ where: { name: JsonContains('a') } });
  // @ts-expect-error not a relation
  await items.find({ where: { name: Some() } });
  // @ts-expect-error not a condition
  await items.find({ where: { stock: Increment(1) } });
  // @ts-expect-error the key is a number
  await items.find({ where: { category: 'Toys' } });
  // @ts-expect-error an operator is made by its function
  await items.find({ where: { stock: { kind: 'MoreThan', operands: [1] } } });
  // @ts-expect-error a misspelt option
  await items.find({ take: 1, wehre: { name: 'a' } });
  // @ts-expect-error misspelt in an order
  await items.find({ order: { category: { name: 'asc', nme: 'asc' } } });
  // @ts-expect-error no direction
  await items.find({ order: { name: 'up' } });
  // @ts-expect-error a to-many has no single value to order by
  await categories.find({ order: { items: { name: 'asc' } } });
}
