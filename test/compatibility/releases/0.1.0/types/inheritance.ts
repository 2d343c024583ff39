import { Column, ExcludeParentFields, Inherit, ManyToOne, Model } from 'nestjs-heirloom';
import type { Generated, Input, Many, Ref } from 'nestjs-heirloom';
import { typeOf } from './expect';

export class Audit {
  @Column('string') createdBy!: string;
  @Column('string', { default: 'Sam' }) updatedBy!: Generated<string>;
  protected prefix = '';

  describe(): string {
    return this.createdBy;
  }
  sign(): string {
    return this.updatedBy;
  }
  get audit(): string {
    return this.createdBy;
  }
}

@Model({ abstract: true })
export abstract class Car {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;

  abstract wheels(): number;
  describe(): string {
    return this.name;
  }
}

@Model()
export class Bus extends Inherit(Car, Audit) {
  @Column('string', { maxLength: 10 }) declare name: string;

  wheels(): number {
    return 6;
  }
  override describe(): string {
    return `${this.prefix}${super.describe()}`;
  }
  override sign(): string {
    return super.sign().trim();
  }
  override get audit(): string {
    return '';
  }
}

export const asParents: [Car, Audit] = [new Bus(), new Bus()];
export const busInput: Input<Bus> = { name: 'Unicorn', createdBy: 'Ann' };
// @ts-expect-error the mixin's field is required
export const partialBus: Input<Bus> = { name: 'Unicorn' };

// @ts-expect-error the abstract method is not implemented
export class Wreck extends Inherit(Audit, Car) {}

export class Numbered {
  @Column('integer') name!: number;
  @Column('integer') rank!: number;
}
export abstract class FirstWins extends Inherit(Numbered, Car) {}
declare const firstWins: FirstWins;
typeOf(firstWins.name).is<number>();
typeOf(firstWins.rank).is<number>();

@Model()
export class Category extends ExcludeParentFields(Inherit(Numbered, Audit), ['updatedBy', 'rank']) {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') rank!: string;
}
typeOf(new Category()).has<'id' | 'name' | 'rank' | 'createdBy' | 'describe' | 'sign' | 'audit'>();
typeOf(new Category().rank).is<string>();
export const categoryInput: Input<Category> = { name: 1, rank: 'a', createdBy: 'Ann' };

// @ts-expect-error no parent has the field
export class Misspelt extends ExcludeParentFields(Audit, ['updatedby']) {}

// Parents may refer to the class that inherits from them, also twice over.
export class Authored {
  @ManyToOne(() => Person, { nullable: true }) author!: Ref<Person> | null;
  declare fans: Many<Person>;
}
export class Reviewed extends Authored {
  @Column('boolean') reviewed!: boolean;
}
export class Published extends Authored {
  @Column('boolean') published!: boolean;
}
@Model()
export class Person extends Inherit(Reviewed, Published) {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}
@Model()
export class Editor extends ExcludeParentFields(Person, ['published']) {}
export const authorKey: number | undefined = new Person().author?.id;
