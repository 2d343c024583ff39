import { CreateDto, CrudController, Paged, QueryDto, ResponseDto, Returns, UpdateDto } from 'nestjs-heirloom';
import type { Envelope, Loaded, OffsetPage, Page, QueryOf, Repository, Search } from 'nestjs-heirloom';
import { typeOf } from './expect';
import { Category, Item, items, Profile, Stock, Tag, User } from './shop';

class ItemView extends ResponseDto(Item, { pick: ['id', 'name'] }) {}
class ByCursor extends QueryDto(Item, { filter: ['name'] }) {}
class ByOffset extends QueryDto(Item, { paging: 'offset', aliases: { tag: 'tags.label' } }) {}
class CreateItem extends CreateDto(Item) {}
class UpdateItem extends UpdateDto(Item) {}

declare const [byCursor, byOffset, untyped]: [ByCursor, ByOffset, any];

export async function paging() {
  typeOf(await items.page({ query: byOffset, as: ItemView })).is<OffsetPage<ItemView>>();
  typeOf(await items.page({ query: byCursor, as: ItemView })).is<Page<ItemView>>();
  typeOf(await items.page({ query: untyped, as: ItemView })).is<Page<ItemView>>();
  typeOf(await items.page()).is<Page<Loaded<Item>>>();
  typeOf((await items.page({ query: byOffset, select: ['category.name'] })).items[0].category.name).is<string>();
  typeOf(await items.findAndCount({ query: byOffset, as: ItemView })).is<[rows: ItemView[], total: number]>();
  typeOf(await items.find({ query: byCursor, as: ItemView })).is<ItemView[]>();
  typeOf(await items.count({ query: byOffset })).is<number>();
  typeOf(byOffset.offset).is<number>();
  typeOf(new (Paged(ItemView, { paging: 'offset' }))()).has<'items' | 'total'>();
  typeOf(new (Paged(ItemView))()).has<'items' | 'nextCursor'>();
  // @ts-expect-error it pages by offset
  void byOffset.cursor;
  // @ts-expect-error it has no search
  void byCursor.search;
  // @ts-expect-error a query of another model
  await items.find({ query: new (QueryDto(User))() });
  // @ts-expect-error one row has no query
  await items.findOne({ query: byCursor });
  // @ts-expect-error no such path
  QueryDto(Item, { aliases: { tag: 'tags.lable' } });
  // @ts-expect-error no such paging
  QueryDto(Item, { paging: 'pages' });
}

export async function generic<T extends object, Q extends QueryOf<T>>(rows: Repository<T>, query: Q) {
  return (await rows.page({ query })).nextCursor;
}

declare class Manual {
  id: number;
  title: string;
  document: Search;
}
export class ManualQuery extends QueryDto(Manual, { search: 'document' }) {}
typeOf(new ManualQuery().search).is<string | undefined>();
// @ts-expect-error no search column
QueryDto(Manual, { search: 'title' });

export const shape = { item: CreateItem, more: [CreateItem], meta: { at: Date, tags: [String], count: Number } };
typeOf({} as Envelope<typeof shape>).is<{
  item: CreateItem;
  more: CreateItem[];
  meta: { at: Date; tags: string[]; count: number };
}>();
Returns({ items: [ItemView], count: Number }, { omit: ['items.name'] });
Returns(Paged(ItemView, { paging: 'offset' }), { omit: ['name'] });
// @ts-expect-error the envelope has no such property
Returns({ items: [ItemView] }, { omit: ['rows.name'] });
// @ts-expect-error a value is no type
Returns({ count: 1 });

export class Items extends CrudController(Item, {
  response: ItemView,
  list: ByOffset,
  create: CreateItem,
  update: UpdateItem,
  delete: true,
  parent: 'category',
}) {
  constructor(readonly other: string) {
    super();
  }

  override async list(query: ByOffset) {
    return this.repository.page({ query, where: await this.whereParent(), as: ItemView });
  }

  override update(id: number, body: UpdateItem) {
    return super.update(id, { ...body, name: this.other });
  }

  // @ts-expect-error the key is a number
  override get(id: string) {
    return super.get(Number(id));
  }

  // @ts-expect-error the answer is an ItemView
  override async create(body: CreateItem) {
    return { name: body.name };
  }
}

const all = new (CrudController(Item, {
  response: ItemView,
  list: ByCursor,
  create: CreateItem,
  update: UpdateItem,
  delete: true,
}))();
typeOf(all).has<'repository' | 'list' | 'get' | 'create' | 'update' | 'delete'>();
typeOf(all.repository).is<Repository<Item>>();
typeOf(all.list).is<(query: ByCursor) => Promise<Page<ItemView>>>();
typeOf(all.get).is<(key: number) => Promise<ItemView>>();
typeOf(all.create).is<(body: CreateItem) => Promise<ItemView>>();
typeOf(all.update).is<(key: number, body: UpdateItem) => Promise<ItemView>>();
typeOf(all.delete).is<(key: number) => Promise<void>>();
typeOf(new (CrudController(Item, { list: ByOffset, delete: false }))()).has<'repository' | 'list'>();
typeOf(new (CrudController(Item, { delete: true, lookup: 'name' }))().delete).is<(key: string) => Promise<void>>();
typeOf(new (CrudController(Tag, { delete: true }))().delete).is<(key: string) => Promise<void>>();
typeOf(new (CrudController(Profile, { delete: true }))().delete).is<(key: string) => Promise<void>>();
void new (CrudController(Stock, { delete: true }))().delete({ item: 1, shelf: 2 });

// @ts-expect-error no such option
CrudController(Item, { delete: true, remove: true });
// @ts-expect-error a query of another model
CrudController(Item, { list: QueryDto(Category) });
// @ts-expect-error no to-one
CrudController(Item, { delete: true, parent: 'tags' });
// @ts-expect-error no column
CrudController(Item, { delete: true, lookup: 'category' });
// @ts-expect-error no such route
CrudController(Item, { delete: true, decorators: { remove: [] } });
