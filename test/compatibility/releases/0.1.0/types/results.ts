import { ForSubclass, MoreThan, Scoped } from 'nestjs-heirloom';
import type { FindOptions, Loaded, Ref, Relations, Select } from 'nestjs-heirloom';
import { typeOf } from './expect';
import {
  Asset,
  assets,
  categories,
  Category,
  Item,
  items,
  Laptop,
  Stock,
  stocks,
  Tag,
  tags,
  User,
  users,
} from './shop';

declare const flag: boolean;

export async function unloaded() {
  const item = await items.get(1);
  typeOf(item.id).is<number>();
  typeOf(item.state).is<'new' | 'used'>();
  typeOf(item.deletedAt).is<Date | null>();
  typeOf(item.loose).is<any>();
  typeOf(item.title).is<string>();
  typeOf(item.describe()).is<string>();
  typeOf(item.category).is<Ref<Category>>();
  // @ts-expect-error only the key is there
  void item.category.name;
  // @ts-expect-error a getter cannot be set
  item.title = '';
  item.category = { id: 2 };
  item.category = await categories.get(2);
  typeOf(await categories.get(1)).has<'id' | 'name' | 'parent'>();
  typeOf(await users.get('a')).has<'id' | 'email' | 'profile'>();
  return { ...item, owner: { ...item.category }, key: item.category.id };
}

export async function relations() {
  const [tree] = await categories.find({ relations: { parent: true, items: { category: true, tags: true } } });
  typeOf(tree.parent?.name).is<string | undefined>();
  typeOf(tree.items[0].category.name).is<string>();
  typeOf(tree.items[0].category).has<'id' | 'name' | 'parent'>();
  typeOf(tree.items[0].tags[0].tagging.weight).is<number>();
  typeOf(tree.items[0].tags[0]).has<'code' | 'label' | 'tagging'>();

  const paths = await categories.findOneOrFail({ relations: ['items.category.parent', 'parent__items'] });
  typeOf(paths.items[0].category.parent?.name).is<string | undefined>();
  typeOf(paths.parent?.items[0].stock).is<number | undefined>();
  const mixed = await categories.get(1, { relations: { items: ['tags'] } });
  typeOf(mixed.items[0].tags[0].label).is<string>();

  const declaredOptional = await tags.get('a', { relations: ['items'] });
  typeOf(declaredOptional.items.length).is<number>();
  const { profile } = await users.get('a', { relations: { profile: true } });
  typeOf(profile && profile.bio).is<string | null>();

  const scoped = await categories.get(1, {
    relations: {
      items: Scoped({ where: { stock: MoreThan(0) }, order: { name: 'asc' }, take: 3, relations: ['category.parent'] }),
      parent: { items: Scoped({ select: { name: true }, relations: { tags: Scoped({ take: 1 }) } }) },
    },
  });
  typeOf(scoped.name).is<string>();
  typeOf(scoped.items[0].category.parent?.name).is<string | undefined>();
  typeOf(scoped.parent!.items[0]).has<'id' | 'name' | 'tags' | 'describe'>();

  const later = await categories.load(await categories.get(1), ['items.tags']);
  typeOf(later.items[0].tags[0].label).is<string>();
  const [listed] = await items.load(await items.find({ relations: ['tags'] }), { category: true });
  typeOf([listed.category.name, listed.tags[0].label]).is<string[]>();

  typeOf((await categories.load((await items.get(1)).category)).name).is<string>();

  const [asset] = await assets.find({ relations: ForSubclass(Laptop, { holder: true }) });
  if (asset instanceof Laptop) typeOf(asset.ram).is<number>();
  return { tree, paths, scoped, later, listed };
}

export async function selections() {
  typeOf(await items.get(1, { select: { name: true } })).has<'id' | 'name' | 'describe'>();
  typeOf(await items.get(1, { select: ['title'], relations: ['tags'] })).has<'id' | 'title' | 'tags' | 'describe'>();
  typeOf(await stocks.get({ item: 1, shelf: 1 }, { select: ['shelf'] })).has<'item' | 'shelf' | 'label'>();

  typeOf(await categories.get(1, { select: [] })).has<'id'>();
  typeOf((await items.get(1, { select: { category: {} } })).category).has<'id'>();

  const nested = await items.get(1, { select: ['stock', 'category.name', 'tags.tagging.weight'] });
  typeOf(nested.category).has<'id' | 'name'>();
  typeOf(nested.tags[0].tagging).has<'weight'>();
  typeOf((await items.get(1, { select: { category: true } })).category).has<'id' | 'name' | 'parent'>();

  const withSecret = await users.get('a', { select: ['*', 'password'] });
  typeOf(withSecret.password).is<string>();
  typeOf(withSecret.email).is<string>();
  typeOf((await tags.get('a', { select: { secret: true } })).secret).is<string | null>();
  return [nested, withSecret] as const;
}

export async function decidedAtRunTime(tree: Relations<Category>, select: Select<Category>, paths: string[]) {
  const maybe = await categories.get(1, { relations: { items: flag, parent: flag } });
  typeOf(maybe.items?.length).is<number | undefined>();
  // @ts-expect-error it may hold only the key
  void maybe.parent?.name;
  const either = await categories.get(1, { relations: flag ? { items: true } : undefined });
  // @ts-expect-error it may not be loaded
  void either.items.length;
  typeOf((await categories.get(1, { relations: tree })).items?.length).is<number | undefined>();
  typeOf((await categories.get(1, { select })).name).is<string | undefined>();
  typeOf(await categories.get(1, { relations: paths })).has<'id' | 'name' | 'parent'>();
  const options: FindOptions<Category> = { where: { name: 'a' }, relations: { parent: true } };
  typeOf((await categories.find(options))[0].name).is<string>();
}

export async function whereTheClassIsExpected() {
  const whole: [Asset, Tag, Stock, User] = [
    await assets.get(1),
    await tags.get('a'),
    await stocks.get({ item: 1, shelf: 1 }, { relations: ['item'] }),
    await users.get('a', { select: ['*', 'password'] }),
  ];
  const withTags: Item = await items.get(1, { relations: ['tags', 'category'] });
  const named: Loaded<Item, 'category.parent' | 'tags'> = await items.get(1, {
    relations: ['tags', 'category.parent'],
  });
  const fewer: Loaded<Item> = named;
  // @ts-expect-error items was not loaded
  const incomplete: Category = await categories.get(1);
  // @ts-expect-error the expected type loads nothing
  const wished: Loaded<Item, { category: true }> = await items.get(1);
  return { whole, withTags, fewer, incomplete, wished };
}

export async function misspelt() {
  // @ts-expect-error in a tree
  await categories.find({ relations: { items: { category: true, categry: true } } });
  // @ts-expect-error below a model's last relation
  await assets.find({ relations: { holder: true } });
  // @ts-expect-error a column is no relation
  await categories.find({ relations: { parent: true, name: true } });
  // @ts-expect-error at the end of a path
  await categories.find({ relations: ['parent', 'items.category.prent'] });
  // @ts-expect-error in the middle of a path
  await categories.find({ relations: ['items__categry__parent'] });
  // @ts-expect-error in a list inside a tree
  await categories.find({ select: { items: ['name', 'stok'] } });
  // @ts-expect-error in a selection
  await categories.find({ select: { items: { name: true, stok: true } } });
  // @ts-expect-error in a selected path
  await categories.find({ select: ['name', 'items.stok'] });
  // @ts-expect-error in a scope's condition
  await categories.find({ relations: { items: Scoped({ where: { name: 'a', stok: 1 } }) } });
  // @ts-expect-error in a scope's relations
  await categories.find({ relations: { items: Scoped({ relations: ['tags.itms'] }) } });
  // @ts-expect-error a to-one has no scope
  await categories.find({ relations: { parent: Scoped({ take: 1 }) } });
  // @ts-expect-error in a subclass
  await assets.find({ select: { label: true, ...ForSubclass(Laptop, { ram: true, rom: true }) } });
  // @ts-expect-error in load
  await categories.load(await categories.get(1), ['items.tgs']);
}
