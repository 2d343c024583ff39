import {
  CreateDto,
  Expr,
  Increment,
  type NestedPatch,
  type Patch,
  type Repository,
  sql,
  UpdateDto,
} from 'nestjs-heirloom';
import { Order } from './orders';
import { typeOf } from './expect';

declare const orders: Repository<Order>;

export async function lists() {
  await orders.update(1, { lines: [1, { id: 2 }, { id: 3, quantity: Increment() }, { sku: 'A', quantity: 1 }] });
  await orders.update(1, {
    lines: [{ id: 1, price: Expr((row) => sql`${row.price} * 2`), parts: [{ id: 1, name: 'a' }] }],
  });
  await orders.update(1, { remarks: [{ no: 1 }], address: { id: 1, street: null } });
  await orders.update(1, { address: null, couriers: [{ id: 1, leg: { paid: true } }] });
  await orders.upsert({ id: 1, lines: [{ id: 1, quantity: 2 }] });

  // @ts-expect-error a new child needs its required fields
  await orders.update(1, { lines: [{ sku: 'A' }] });
  // @ts-expect-error misspelt in a stored child
  await orders.update(1, { lines: [{ id: 1, quantiy: 1 }] });
  // @ts-expect-error a wrong type, two levels down
  await orders.update(1, { lines: [{ id: 1, parts: [{ id: 1, name: 1 }] }] });
  // @ts-expect-error a list is never null
  await orders.update(1, { lines: null });
  // @ts-expect-error a new child has nothing to add to
  await orders.update(1, { lines: [{ sku: 'A', quantity: Increment() }] });
  // @ts-expect-error misspelt in a link row
  await orders.update(1, { couriers: [{ id: 1, leg: { payed: true } }] });
  // @ts-expect-error a list is about one row
  await orders.updateMany({ id: 1 }, { lines: [] });
}

export async function matches() {
  await orders.insert({ tags: ['a', 1, { name: 'b' }], customer: 'a@b.c' });
  await orders.update(1, { tags: ['a'], customer: { email: 'a@b.c' } });
  await orders.related(1, 'tags').add('a');
  const order = await orders.get(1, { relations: ['customer'] });
  typeOf(order.customer?.name).is<string | undefined>();
  await orders.save(order);

  // @ts-expect-error neither a key nor a name
  await orders.insert({ tags: [true] });
  // @ts-expect-error the field to match on is missing
  await orders.update(1, { customer: { name: 'A' } });
  // @ts-expect-error a reverse side has no matchOn
  await orders.update(1, { lines: [{ id: 1, parts: ['plate'] }] });
}

export function generic<T extends { id: number }>(repository: Repository<T>, patch: Patch<T>, nested: NestedPatch<T>) {
  return [repository.update(1, patch), repository.update(1, nested)];
}

class Edit extends UpdateDto(Order, { pick: ['lines.quantity', 'lines.parts', 'remarks', 'address', 'couriers'] }) {}
class EditAll extends UpdateDto(Order, { pick: ['lines', 'tags.name', 'customer'] }) {}
class New extends CreateDto(Order, { pick: ['lines', 'tags.name', 'customer.email'] }) {}

export async function requests(edit: Edit, all: EditAll, fresh: New) {
  typeOf(edit.lines![0]).has<'id' | 'quantity' | 'parts'>();
  typeOf(edit.lines![0].quantity).is<number | undefined>();
  typeOf(edit.remarks![0]).has<'no' | 'text'>();
  typeOf(edit.address!).has<'id' | 'city' | 'street'>();
  typeOf(edit.couriers![0].leg!.position).is<number | undefined>();
  typeOf(all.lines![0]).has<'id' | 'sku' | 'quantity' | 'price' | 'version'>();
  typeOf(fresh.lines![0]).has<'sku' | 'quantity' | 'price'>();
  typeOf(fresh.tags![0].name).is<string>();
  await orders.update(1, all);
  await orders.insert(fresh);
}
