import { BeforeInsert, Column, ManyToMany, ManyToOne, Model, OneToMany, OneToOne, PrimaryKey } from 'nestjs-heirloom';
import type { Generated, Managed, Many, Matched, Ref } from 'nestjs-heirloom';

export class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
export class Tag extends Keyed {
  @Column('string', { unique: true, maxLength: 10 }) name!: string;
  @Column('string', { nullable: true }) color!: string | null;

  @BeforeInsert()
  lowerName(): void {
    this.name = this.name?.toLowerCase();
  }
}

@Model()
export class Customer extends Keyed {
  @Column('string', { unique: true }) email!: string;
  @Column('string') name!: string;
  @OneToMany(() => Order, 'customer') orders!: Many<Order>;
}

@Model()
export class Courier extends Keyed {
  @Column('string') name!: string;
}

@Model()
export class Leg {
  @Column('integer') position!: number;
  @Column('boolean', { default: false }) paid!: Generated<boolean>;
}

@Model()
export class Order extends Keyed {
  @Column('string', { default: '' }) title!: Generated<string>;
  @Column('integer', { version: true }) version!: Managed<number>;
  @ManyToOne(() => Customer, { nullable: true, matchOn: ['email'] }) customer!: Matched<Ref<Customer>, 'email'> | null;
  @OneToMany(() => Line, 'order', { owned: true, order: { sku: 'asc' } }) lines!: Many<Line>;
  @OneToMany(() => Remark, 'order', { owned: true }) remarks!: Many<Remark>;
  @OneToMany(() => Address, 'order', { owned: true }) address?: Ref<Address> | null;
  @OneToMany(() => Invoice, 'order') invoices!: Many<Invoice>;
  @ManyToMany(() => Tag, { matchOn: ['name'], order: { name: 'desc' } }) tags!: Many<Tag>;
  @ManyToMany(() => Courier, { through: () => Leg, order: { leg: { position: 'asc' } } })
  couriers!: Many<Courier, { leg: Leg }>;
}

@Model({ constraints: [{ unique: ['order', 'sku'] }] })
export class Line extends Keyed {
  @ManyToOne(() => Order) order!: Ref<Order>;
  @Column('string') sku!: string;
  @Column('integer', { min: 1 }) quantity!: number;
  @Column('decimal', { precision: 8, scale: 2, default: 0 }) price!: Generated<string>;
  @Column('integer', { version: true }) version!: Managed<number>;
  @OneToMany(() => Part, 'line', { owned: true }) parts!: Many<Part>;
  @ManyToMany(() => Tag, { matchOn: ['name'] }) tags!: Many<Tag>;
}

@Model({ inheritance: 'joined' })
export class Part extends Keyed {
  @ManyToOne(() => Line, { onDelete: 'cascade' }) line!: Ref<Line>;
  @Column('string') name!: string;
  declare type: Managed<string>;
}

@Model()
export class Screw extends Part {
  @Column('integer') length!: number;
}

/** Its key is its owner and a number that the caller gives. */
@Model({ softDelete: 'deletedAt' })
export class Remark {
  declare [PrimaryKey]?: 'order' | 'no';
  @ManyToOne(() => Order, { primaryKey: true }) order!: Ref<Order>;
  @Column('integer', { primaryKey: true }) no!: number;
  @Column('string') text!: string;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
}

@Model()
export class Address extends Keyed {
  @OneToOne(() => Order) order!: Ref<Order>;
  @Column('string') city!: string;
  @Column('string', { nullable: true }) street!: string | null;
}

@Model()
export class Invoice extends Keyed {
  @ManyToOne(() => Order) order!: Ref<Order>;
}

export const models = [Order, Screw];
