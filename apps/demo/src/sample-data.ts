import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Orm, Transactional } from 'nestjs-heirloom';
import { CreateCategory } from './catalog/catalog.dtos';
import { Category } from './catalog/catalog.models';
import { Bus, Person, Truck } from './fleet/fleet.models';
import { CardPayment, TransferPayment } from './payments/payments.models';
import { hashPassword } from './users/passwords';
import { User } from './users/users.models';

const CATALOG: unknown[] = [
  { name: 'Books', items: [{ name: 'Atlas', price: '39.00', stock: 3 }] },
  {
    name: 'Toys',
    items: [
      { name: 'Kite', price: '14.50', stock: 12 },
      { name: 'Spinning top', price: '4.20' },
    ],
  },
];

/** Fills an empty database with a few rows. */
@Injectable()
export class SampleData implements OnApplicationBootstrap {
  constructor(private readonly orm: Orm) {}

  async onApplicationBootstrap() {
    if (!(await this.orm.repository(User).exists())) await this.fill();
  }

  @Transactional()
  private async fill() {
    const { orm } = this;
    const password = await hashPassword('correct horse');
    await orm.repository(User).insert({ email: 'sam@example.com', name: 'Sam', password, role: 'admin' });

    for (const data of CATALOG) {
      // Outside a controller, a DTO validates as a Standard Schema.
      const category = await CreateCategory['~standard'].validate(data);
      if (category.issues) throw new Error(category.issues.map((issue) => issue.message).join('; '));
      await orm.repository(Category).insert(category.value);
    }

    const [sam, joe] = await orm.repository(Person).insert([{ name: 'Sam' }, { name: 'Joe' }]);
    await orm.repository(Truck).insert({ name: 'Shelby', maxCapacity: 1400, owner: sam, coOwners: [joe] });
    const bus = await orm.repository(Bus).insert({ name: 'Unicorn', maxPersons: 50, owner: joe });
    await orm.repository(Bus).related(bus, 'coOwners').add(sam, { percent: 25 });

    await orm.repository(CardPayment).insert({ amount: '14.50', payer: sam, lastDigits: '4242' });
    await orm.repository(TransferPayment).insert({ amount: '39.00', payer: joe, iban: 'DE89370400440532013000' });
  }
}
