import { MoreThan, QueryDto, ResponseDto } from 'nestjs-heirloom';
import type { Page, Ref } from 'nestjs-heirloom';
import { typeOf } from './expect';
import { categories, Category, Item, items, User } from './shop';

export async function figures() {
  typeOf(await items.sum('stock', { where: { stock: MoreThan(0) } })).is<number | null>();
  typeOf(await items.avg('price')).is<string | null>();
  typeOf(await items.max('deletedAt')).is<Date | null>();
  typeOf(await items.min('category__parent.name')).is<string | null>();

  const [group] = await items.aggregate({
    where: { stock: MoreThan(0) },
    groupBy: ['category', 'category.parent.name', 'state'],
    count: true,
    sum: ['price', 'stock'],
    max: 'name',
    order: [{ count: 'desc' }, { sum: { price: 'asc' }, state: 'asc' }],
  });
  typeOf(group).has<'category' | 'category.parent.name' | 'state' | 'count' | 'sum' | 'max'>();
  typeOf(group.category).is<Ref<Category>>();
  typeOf(group['category.parent.name']).is<string | null>();
  typeOf(group.state).is<'new' | 'used'>();
  typeOf(group.sum.price).is<string | null>();
  typeOf(group.sum.stock).is<number | null>();

  // @ts-expect-error misspelt
  await items.sum('stok');
  // @ts-expect-error a getter has no column
  await items.max('title');
  // @ts-expect-error through a to-many
  await categories.sum('items.stock');
  // @ts-expect-error misspelt in a path
  await items.aggregate({ groupBy: ['state', 'category.nme'], count: true });
  // @ts-expect-error misspelt in the condition
  await items.aggregate({ where: { name: 'a', stok: 1 }, count: true });
  // @ts-expect-error not among what the rows hold
  await items.aggregate({ groupBy: 'state', order: { state: 'asc', name: 'asc' } });
  return group;
}

export class ItemView extends ResponseDto(Item, { pick: { name: true, category: { name: true } } }) {}
export class ItemQuery extends QueryDto(Item, { filter: ['name'] }) {}
export class UserQuery extends QueryDto(User, { filter: ['email'] }) {}

export async function pagesAndStreams(query: ItemQuery, other: UserQuery) {
  typeOf(await items.page({ query, as: ItemView })).is<Page<ItemView>>();
  typeOf(await items.update(1, {}, { as: ItemView })).is<ItemView>();
  typeOf(await items.findOne({ as: ItemView })).is<ItemView | null>();
  const first = await items.page({ relations: ['category.parent'], take: 5 });
  typeOf(first.items[0].category.name).is<string>();
  for await (const item of items.stream({ select: ['name'], batchSize: 10 })) typeOf(item.name).is<string>();
  const [rows, total] = await items.findAndCount({ relations: ['tags'] });
  typeOf([rows[0].tags.length, total]).is<number[]>();

  // @ts-expect-error the query of another model
  await items.page({ query: other });
  // @ts-expect-error a page has no batches
  await items.page({ take: 1, batchSize: 1 });
  return items.page({ cursor: first.nextCursor });
}
