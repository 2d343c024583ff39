import type { Orm } from 'nestjs-heirloom';
import { emptyTables } from '../repository/support';
import { Courier, Order } from '../types/orders';

/** Order 1 has the lines A and B, with the keys 1 and 2. Order 2 has line C, with the key 3. */
export async function seed(orm: Orm): Promise<void> {
  await emptyTables(orm);
  await orm.repository(Courier).insert([{ name: 'Post' }, { name: 'Rail' }, { name: 'Bike' }]);
  const line = (sku: string) => ({ sku, quantity: 1, price: '7' });
  await orm.repository(Order).insert([{ lines: [line('A'), line('B')] }, { lines: [line('C')] }]);
}
