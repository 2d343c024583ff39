// One hierarchy, declared for either strategy by the same code.
import { Column, Computed, Inherit, ManyToMany, ManyToOne, Model, OneToMany, OneToOne } from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Ref } from 'nestjs-heirloom';

export const STRATEGIES = ['single-table', 'joined'] as const;

export function assetModels(inheritance: (typeof STRATEGIES)[number]) {
  const clock = { now: 0 };

  @Model()
  class Site {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string') name!: string;
    @OneToMany(() => Laptop, 'site') laptops!: Many<Laptop>;
    @OneToMany(() => Desk, 'site') desks!: Many<Desk>;
    declare assets: Many<Asset>;
  }

  @Model()
  class Program {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string') name!: string;
    declare laptops: Many<Laptop>;
  }

  @Model({ inheritance })
  class Asset {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string', { unique: true }) label!: string;
    @Column('integer', { nullable: true }) value!: number | null;
    @Column('integer', { version: true }) version!: Managed<number>;
    @ManyToOne(() => Site, { nullable: true }) site!: Ref<Site> | null;
    declare type: Managed<string>;
    declare lentWith: Many<Loan>;
  }

  @Model({ abstract: true })
  abstract class Powered extends Asset {
    @Column('integer', { default: 65 }) watts!: Generated<number>;
    @Column('integer', { default: 0, onUpdate: () => ++clock.now }) checked!: Generated<number>;
  }

  class Serial {
    @Column('string', { nullable: true, unique: true }) serial!: string | null;
  }

  @Model()
  class Laptop extends Inherit(Serial, Powered) {
    @Column('integer', { min: 1 }) ram!: number;
    @Column('enum', { values: ['small', 'large'], default: 'small' }) size!: Generated<'small' | 'large'>;
    @Column('string', { serverDefault: `'linux'` }) system!: Generated<string>;
    @Column('string', { hidden: true, nullable: true }) pin!: Hidden<string> | null;
    @ManyToMany(() => Program) programs!: Many<Program>;
    declare loans: Many<Loan>;
    declare desk?: Ref<Desk> | null;

    @Computed('string', { needs: ['label', 'ram'] })
    get summary() {
      return `${this.label}/${this.ram}`;
    }
  }

  @Model({ discriminatorValue: "gamer's" })
  class GamingLaptop extends Laptop {
    @Column('string') gpu!: string;
  }

  @Model()
  class Desk extends Asset {
    @Column('enum', { values: ['narrow', 'wide'] }) size!: 'narrow' | 'wide';
    @Column('string', { nullable: true }) serial!: string | null;
    @OneToOne(() => Laptop, { nullable: true, relatedName: 'desk', onDelete: 'cascade' }) docked!: Ref<Laptop> | null;
  }

  @Model()
  class Loan {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @ManyToOne(() => Laptop, { nullable: true }) laptop!: Ref<Laptop> | null;
    @ManyToMany(() => Asset, { relatedName: 'lentWith' }) extras!: Many<Asset>;
  }

  @Model({ proxy: true, where: { ram: 32 }, order: { label: 'desc' } })
  class Workstation extends Laptop {}

  const classes = { Site, Program, Asset, Laptop, GamingLaptop, Desk, Loan, Workstation };
  return { ...classes, Powered, Serial, clock, models: Object.values(classes) };
}
