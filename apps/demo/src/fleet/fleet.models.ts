import { Column, Inherit, ManyToMany, ManyToOne, Model } from 'nestjs-heirloom';
import type { Generated, Many, Ref } from 'nestjs-heirloom';
import { Timestamps } from '../timestamps';

@Model()
export class Person {
  @Column('integer', { primaryKey: true })
  id!: Generated<number>;

  @Column('string', { minLength: 1, maxLength: 100 })
  name!: string;

  // The reverse sides exist without these lines, which give them types.
  declare owned_trucks: Many<Truck>;
  declare owned_buses: Many<Bus>;
  declare coowned_trucks: Many<Truck>;
  declare coowned_buses: Many<Bus>;
}

/** The link between a car and a co-owner. Each kind of car gets its own copy of this table. */
@Model({ table: 'shares' })
export class Share {
  @Column('smallint', { min: 1, max: 99, default: 10 })
  percent!: Generated<number>;
}

/** It has no table. Each child gets all of its columns and relations. */
@Model({ abstract: true })
export abstract class Car {
  @Column('integer', { primaryKey: true })
  id!: Generated<number>;

  @Column('string', { minLength: 1, maxLength: 50 })
  name!: string;

  @ManyToOne(() => Person, { nullable: true, relatedName: 'owned' })
  owner!: Ref<Person> | null;

  @ManyToMany(() => Person, { relatedName: 'coowned', through: () => Share })
  coOwners!: Many<Person, { share: Share }>;
}

@Model()
export class Truck extends Inherit(Car, Timestamps) {
  @Column('integer', { min: 1, description: 'In kilograms', example: 1400 })
  maxCapacity!: number;
}

@Model({ table: 'buses' })
export class Bus extends Inherit(Car, Timestamps) {
  @Column('integer', { min: 1, example: 50 })
  maxPersons!: number;
}
