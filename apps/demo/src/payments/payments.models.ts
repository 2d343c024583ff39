import { Column, ManyToOne, Model } from 'nestjs-heirloom';
import type { Generated, Managed, Ref } from 'nestjs-heirloom';
import { Person } from '../fleet/fleet.models';

/** One table holds all three kinds. With `inheritance: 'joined'` each would have its own, and no other code would change. */
@Model({ inheritance: 'single-table', discriminatorValue: 'cash' })
export class Payment {
  @Column('integer', { primaryKey: true })
  id!: Generated<number>;

  declare type: Managed<'cash' | 'card' | 'transfer'>;

  @Column('decimal', { precision: 10, scale: 2, min: '0.01', example: '25.00' })
  amount!: string;

  @ManyToOne(() => Person, { nullable: true, skipReverse: true })
  payer!: Ref<Person> | null;
}

@Model({ discriminatorValue: 'card' })
export class CardPayment extends Payment {
  @Column('string', { pattern: /^\d{4}$/, example: '4242' })
  lastDigits!: string;
}

@Model({ discriminatorValue: 'transfer' })
export class TransferPayment extends Payment {
  @Column('string', { minLength: 15, maxLength: 34, example: 'DE89370400440532013000' })
  iban!: string;

  @Column('date', { nullable: true })
  dueOn!: string | null;
}
