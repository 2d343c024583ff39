import { And, CreateDto, Dto, In, MoreThan, Not, ResponseDto, Skip, UpdateDto } from 'nestjs-heirloom';
import type {
  Class,
  Conditions,
  FindOptions,
  Input,
  Key,
  Loaded,
  Order,
  Patch,
  Relations,
  Repository,
  Select,
  Where,
} from 'nestjs-heirloom';
import { typeOf } from './expect';
import { categories, Category, Item, items } from './shop';

export abstract class CrudService<T extends { id: number }> {
  constructor(protected readonly rows: Repository<T>) {}

  list(where: Where<T> = Skip): Promise<Loaded<T>[]> {
    return this.rows.find({ where, take: 10 });
  }
  search(options: FindOptions<T>): Promise<Loaded<T>[]> {
    return this.rows.find(options);
  }
  get(key: Key<T>): Promise<Loaded<T>> {
    return this.rows.get(key);
  }
  async create(input: Input<T>): Promise<number> {
    return (await this.rows.insert(input)).id;
  }
  createAll(inputs: Input<T>[]): Promise<Loaded<T>[]> {
    return this.rows.insert(inputs);
  }
  update(id: number, patch: Patch<T>) {
    return this.rows.update(id, patch);
  }
  async touch(id: number) {
    const row = await this.rows.get(id);
    await this.rows.save(row);
    await this.rows.delete(row.id);
  }
  newest(where: Where<T>, after: number) {
    return this.rows.findOne({ where: And(where, { id: MoreThan(after) }), order: { id: 'desc' } });
  }
  some(ids: number[], also: Where<T>[], conditions: Conditions<T>) {
    // @ts-expect-error not a field of every T
    void this.rows.find({ where: { id: 1, name: 'a' } });
    void this.rows.count({ where: conditions });
    void this.rows.count({ where: also });
    return this.rows.find({ where: { id: In(ids) } });
  }
  find<const Options extends FindOptions<T>>(options: Options) {
    return this.rows.find(options);
  }
}

export function countAll<T>(rows: Repository<T>, where: Where<T> = {}): Promise<number> {
  return rows.count({ where });
}

export async function rename<T extends { name: string }>(rows: Repository<T>, key: Key<T>, patch: Patch<T>) {
  await rows.update(key, { ...patch, name: 'a' });
  return (await rows.update(key, { name: 'a' })).name.length;
}

export class ItemService extends CrudService<Item> {}

export function categoryWith<const R extends Relations<Category>>(relations: R) {
  return categories.get(1, { relations });
}

// Inferred types must stay nameable: written out, these would follow every relation of every model.
export function parts() {
  const where: Where<Item> = { name: 'a' };
  const order: Order<Item> = { name: 'asc' };
  const relations: Relations<Item> = { tags: true };
  const select: Select<Item> = { name: true };
  const input: Input<Category> = { name: 'a' };
  const patch: Patch<Item> = { name: 'a' };
  const condition = { stock: Not(MoreThan(1)), name: Skip };
  return { where, order, relations, select, input, patch, condition };
}

export function same(where: Where<Item>, order: Order<Item>, key: Key<Item>, options: FindOptions<Item>) {
  return { where, order, key, options };
}

export function viewOf<View extends object>(as: Class<View>): Promise<View> {
  return items.get(1, { as });
}

export async function use(untyped: Repository<any>) {
  const service = new ItemService(items);
  typeOf((await service.update(1, { stock: 1 })).name).is<string>();
  typeOf((await service.find({ relations: { category: true } }))[0].category.name).is<string>();
  typeOf((await categoryWith({ items: true })).items[0].stock).is<number>();

  const [row] = await untyped.find({ where: { a: { b: 1 } }, relations: ['c.d'], order: { e: { f: 'asc' } } });
  await untyped.insert({ a: row.anything });
  await untyped.update(1, { a: 1 });
  await untyped.related(1, 'f').add(2, { g: await untyped.sum('h.i') });
  typeOf((await items.find(row.anything))[0].name).is<string>();
  untyped = items;
  return untyped;
}

// The compiler must not search a DTO's type for something to infer from `Class`: that search does not end.
export const inline: Class[] = [Dto(Item), CreateDto(Item), UpdateDto(Item), ResponseDto(Item)];
