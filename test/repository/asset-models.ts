// One hierarchy, declared for either strategy by the same code.
import { Column, Computed, Inherit, ManyToMany, ManyToOne, Model, OneToMany, OneToOne } from 'nestjs-heirloom';

export const STRATEGIES = ['single-table', 'joined'] as const;

export function assetModels(inheritance: (typeof STRATEGIES)[number]) {
  const clock = { now: 0 };

  @Model()
  class Site {
    @Column('integer', { primaryKey: true }) id: any;
    @Column('string') name: any;
    @OneToMany(() => Laptop, 'site') laptops: any;
    @OneToMany(() => Desk, 'site') desks: any;
  }

  @Model()
  class Program {
    @Column('integer', { primaryKey: true }) id: any;
    @Column('string') name: any;
  }

  @Model({ inheritance })
  class Asset {
    @Column('integer', { primaryKey: true }) id: any;
    @Column('string', { unique: true }) label: any;
    @Column('integer', { nullable: true }) value: any;
    @Column('integer', { version: true }) version: any;
    @ManyToOne(() => Site, { nullable: true }) site: any;
  }

  @Model({ abstract: true })
  abstract class Powered extends Asset {
    @Column('integer', { default: 65 }) watts: any;
    @Column('integer', { default: 0, onUpdate: () => ++clock.now }) checked: any;
  }

  class Serial {
    @Column('string', { nullable: true, unique: true }) serial: any;
  }

  @Model()
  class Laptop extends Inherit(Serial, Powered) {
    @Column('integer', { min: 1 }) ram: any;
    @Column('enum', { values: ['small', 'large'], default: 'small' }) size: any;
    @Column('string', { serverDefault: `'linux'` }) system: any;
    @Column('string', { hidden: true, nullable: true }) pin: any;
    @ManyToMany(() => Program) programs: any;

    @Computed('string', { needs: ['label', 'ram'] })
    get summary() {
      return `${this.label}/${this.ram}`;
    }
  }

  @Model({ discriminatorValue: "gamer's" })
  class GamingLaptop extends Laptop {
    @Column('string') gpu: any;
  }

  @Model()
  class Desk extends Asset {
    @Column('enum', { values: ['narrow', 'wide'] }) size: any;
    @Column('string', { nullable: true }) serial: any;
    @OneToOne(() => Laptop, { nullable: true, relatedName: 'desk', onDelete: 'cascade' }) docked: any;
  }

  @Model()
  class Loan {
    @Column('integer', { primaryKey: true }) id: any;
    @ManyToOne(() => Laptop, { nullable: true }) laptop: any;
    @ManyToMany(() => Asset, { relatedName: 'lentWith' }) extras: any;
  }

  @Model({ proxy: true, where: { ram: 32 }, order: { label: 'desc' } })
  class Workstation extends Laptop {}

  const classes = { Site, Program, Asset, Laptop, GamingLaptop, Desk, Loan, Workstation };
  return { ...classes, Powered, Serial, clock, models: Object.values(classes) };
}
