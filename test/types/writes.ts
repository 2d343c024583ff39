import { Increment, MoreThan } from 'nestjs-heirloom';
import { typeOf } from './expect';
import { categories, Item, items, profiles, stocks, tags, users } from './shop';

const required = { name: 'Ball', stock: 1 };

export async function inserts() {
  const category = await categories.insert({ name: 'Toys' });
  const item = await items.insert({ ...required, category: 1 });
  typeOf(item.id).is<number>();
  await items.insert({ ...required, id: 5, category, price: '1.50', aliases: ['a'], size: null, loose: 5 });
  await items.insert({ ...required, category: { id: 1 }, tags: ['a', { code: 'b' }, { code: 'c', label: 'C' }] });
  await items.insert({ ...required, category: { name: 'New', parent: { name: 'Top' } } });
  await items.insert({ ...required, category: 1, tags: [{ code: 'a', tagging: { weight: 2 } }] });
  await categories.insert({ name: 'Toys', items: [required, 7, item] });
  await users.insert({ email: 'a', password: 'b', profile: { bio: '' } });
  await profiles.insert({ user: 'a', bio: '' });
  await items.insert(items.create({ ...required, category }));
  await items.insert(new Item());
  const [first] = await items.insert([{ ...required, category }], { relations: ['category.parent'] });
  typeOf(first.category.parent?.name).is<string | undefined>();
  typeOf(await users.insert({ email: 'a', password: 'b' })).has<'id' | 'email' | 'profile'>();

  // @ts-expect-error stock is required
  await items.insert({ name: 'Ball', category: 1 });
  // @ts-expect-error the relation is required
  await items.insert(required);
  // @ts-expect-error required in a list
  await items.insert([
    { ...required, category: 1 },
    { name: 'Ball', category: 1 },
  ]);
  // @ts-expect-error required in a nested row
  await categories.insert({ name: 'Toys', items: [{ name: 'Ball' }] });
  // @ts-expect-error a hidden field is required like any other
  await users.insert({ email: 'a' });
  // @ts-expect-error a key that is not generated is required
  await tags.insert({ label: 'a' });
  // @ts-expect-error misspelt
  await categories.insert({ name: 'Toys', prent: 1 });
  // @ts-expect-error misspelt in a nested row
  await categories.insert({ name: 'Toys', items: [{ ...required, name: 'a', prise: '1' }] });
  // @ts-expect-error misspelt in a link row
  await items.insert({ ...required, category: 1, tags: [{ code: 'a', tagging: { weight: 2, nte: '' } }] });
  // @ts-expect-error a getter is no input
  await items.insert({ ...required, category: 1, title: 'a' });
  // @ts-expect-error never null
  await items.insert({ ...required, category: null });
  // @ts-expect-error the key is a number
  await items.insert({ ...required, category: 'Toys' });
}

export async function changes() {
  await items.update(1, { name: undefined, stock: Increment(-1), price: Increment('0.5'), size: null, version: 3 });
  await items.update('1', { category: 2 });
  await categories.update(1, { parent: null });
  typeOf(await items.updateMany({ stock: MoreThan(1) }, { stock: 0 })).is<number>();

  // @ts-expect-error misspelt
  await items.update(1, { name: 'a', stok: 1 });
  // @ts-expect-error never null
  await items.update(1, { name: null });
  // @ts-expect-error a list is about one row
  await items.updateMany({ name: 'a' }, { tags: [] });
  // @ts-expect-error a date is no number
  await items.update(1, { deletedAt: Increment() });
  // @ts-expect-error a condition is no value
  await items.update(1, { stock: MoreThan(1) });
  // @ts-expect-error misspelt in the condition
  await items.deleteMany({ name: 'a', stok: 1 });
}

export async function keys() {
  await items.get(1);
  await items.get('1');
  await items.get(await items.get(1));
  await tags.get('a');
  await profiles.get('a');
  await stocks.get({ item: 1, shelf: 2 });
  await stocks.get({ item: await items.get(1), shelf: '2' });
  await stocks.delete(await stocks.get({ item: 1, shelf: 2 }));

  // @ts-expect-error the key is a string
  await tags.get(1);
  // @ts-expect-error a key is never undefined
  await items.get(undefined);
  // @ts-expect-error the key has two fields
  await stocks.get(1);
  // @ts-expect-error a field of the key is missing
  await stocks.get({ item: 1 });
}

export async function saves() {
  const item = await items.get(1, { relations: ['category'] });
  typeOf((await items.save(item)).category.name).is<string>();
  typeOf((await items.save([item]))[0].category.name).is<string>();
  await items.save(await items.get(1, { select: ['name'] }));
  await items.save(items.create({ ...required, category: 1 }));
  typeOf((await items.save({ ...required, category: 1 })).id).is<number>();
  typeOf(await items.save(item, { select: ['stock'] })).has<'id' | 'stock' | 'describe'>();
  typeOf((await tags.upsert({ code: 'a', label: 'A' })).label).is<string>();
  typeOf((await users.upsert([{ email: 'a', password: 'b' }], { conflict: ['email'] }))[0].id).is<string>();
  typeOf((await categories.getOrCreate({ name: 'Toys' }))[1]).is<boolean>();
  const [found] = await items.getOrCreate({ name: 'Ball' }, { stock: 0, category: 1 }, { relations: ['tags'] });
  typeOf(found.tags[0].label).is<string>();

  // @ts-expect-error an instance of another model
  await items.save(await users.get('a'));
  // @ts-expect-error stock is required
  await items.save({ name: 'Ball', category: 1 });
  // @ts-expect-error misspelt
  await users.upsert({ email: 'a', password: 'b' }, { conflict: ['mail'] });
  // @ts-expect-error neither argument has stock
  await items.getOrCreate({ name: 'Ball' }, { category: 1 });
  // @ts-expect-error a new row cannot take an operator
  await items.getOrCreate({ stock: MoreThan(1) }, { name: 'Ball', category: 1 });
}

export async function links() {
  const tagged = items.related(1, 'tags');
  await tagged.add('a', { weight: 1 });
  await tagged.add([await tags.get('a'), { code: 'b', label: 'B', tagging: { weight: 2 } }]);
  await tagged.set(['a']);
  typeOf(await tagged.remove(['a'])).is<number>();
  const [tag] = await tagged.find({ where: { tagging: { weight: 1 } }, order: { tagging: { weight: 'asc' } } });
  typeOf(tag.tagging.note).is<string | null>();
  await categories.related(await categories.get(1), 'items').add(required);
  await tags.related('a', 'items').add(1, { weight: 1 });
  await users.related('a', 'profile').set([{ bio: '' }]);

  // @ts-expect-error no to-many
  items.related(1, 'category');
  // @ts-expect-error the link row needs its weight
  await tagged.add('a', { note: 'a' });
  // @ts-expect-error the key is a string
  await tagged.add(1);
  // @ts-expect-error misspelt
  await tagged.count({ where: { label: 'a', lbel: 'a' } });
  return tagged;
}
