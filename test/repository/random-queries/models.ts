// The models that random queries run on, and a description of them for the generators.
import { Column, ManyToMany, ManyToOne, Model, MoreThan, OneToMany, OneToOne, PrimaryKey } from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';
import type { STRATEGIES } from '../asset-models';

export function declareModels(inheritance: (typeof STRATEGIES)[number]): Record<string, any> {
  @Model({ softDelete: 'deletedAt' })
  class Site {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string') name!: string;
    @Column('integer', { array: true, nullable: true }) floors!: number[] | null;
    @Column('datetime', { nullable: true }) deletedAt!: Date | null;
    @ManyToOne(() => Site, { nullable: true }) parent!: Ref<Site> | null;
    @OneToMany(() => Site, 'parent') children!: Many<Site>;
    @OneToMany(() => Laptop, 'site') laptops!: Many<Laptop>;
    @OneToMany(() => Workstation, 'site') workstations!: Many<Workstation>;
    declare assets: Many<Asset>;
  }

  @Model({ order: { release: 'desc' } })
  class Program {
    declare [PrimaryKey]?: 'name' | 'release';
    @Column('string', { primaryKey: true }) name!: string;
    @Column('integer', { primaryKey: true }) release!: number;
    @Column('integer') id!: number;
    declare laptops: Many<Laptop>;
    declare loans: Many<Loan>;
  }

  @Model({ inheritance, softDelete: 'deletedAt' })
  class Asset {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string', { unique: true }) label!: string;
    @Column('integer', { nullable: true }) value!: number | null;
    @Column('json', { nullable: true }) specs!: unknown;
    @Column('datetime', { nullable: true }) deletedAt!: Date | null;
    @ManyToOne(() => Site, { nullable: true }) site!: Ref<Site> | null;
    declare type: Managed<string>;
    declare lentWith: Many<Loan>;
  }

  @Model({ abstract: true })
  abstract class Powered extends Asset {
    @Column('string', { nullable: true }) serial!: string | null;
  }

  @Model()
  class Laptop extends Powered {
    @Column('integer') ram!: number;
    @ManyToMany(() => Program, { through: () => Install }) programs!: Many<Program>;
    declare loans: Many<Loan>;
    declare desk?: Ref<Desk> | null;
  }

  @Model({ discriminatorValue: "gamer's" })
  class GamingLaptop extends Laptop {
    @Column('string') gpu!: string;
  }

  @Model({ proxy: true, where: { ram: MoreThan(1) }, order: { label: 'desc' } })
  class Workstation extends Laptop {}

  @Model({ constraints: [{ unique: ['docked'], withDeleted: true }] })
  class Desk extends Asset {
    @Column('string', { nullable: true }) serial!: string | null;
    @OneToOne(() => Laptop, { nullable: true, relatedName: 'desk' }) docked!: Ref<Laptop> | null;
  }

  @Model({ softDelete: 'deletedAt' })
  class Install {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @ManyToOne(() => Laptop) laptop!: Ref<Laptop>;
    @ManyToOne(() => Program) program!: Ref<Program>;
    @Column('datetime', { nullable: true }) deletedAt!: Date | null;
  }

  @Model()
  class Loan {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @ManyToOne(() => Laptop, { nullable: true }) laptop!: Ref<Laptop> | null;
    @ManyToOne(() => Program, { nullable: true }) program!: Ref<Program> | null;
    @ManyToMany(() => Asset, { relatedName: 'lentWith' }) extras!: Many<Asset>;
  }

  return { Site, Program, Asset, Laptop, GamingLaptop, Workstation, Desk, Install, Loan };
}

/** A number is whole. A fraction is a mean, which is compared to nine places and so is never added up. */
export type Type = 'number' | 'fraction' | 'text' | 'boolean' | 'json' | 'number[]' | 'text[]';

export interface Description {
  fields: Record<string, Type>;
  /** A to-many's target is in a list. */
  relations: Record<string, string | string[]>;
  /** The models that inherit its derived fields. */
  heirs?: string[];
  key?: string[];
  order?: [field: string, direction: string];
}

export type Schema = Record<string, Description>;

const asset = {
  fields: { value: 'number', label: 'text', specs: 'json' },
  relations: { site: 'Site', lentWith: ['Loan'] },
} satisfies Description;
const laptop = {
  fields: { ...asset.fields, ram: 'number', serial: 'text' },
  relations: { ...asset.relations, programs: ['Program'], loans: ['Loan'], desk: 'Desk' },
} satisfies Description;

export const SCHEMA: Schema = {
  Site: {
    fields: { id: 'number', name: 'text', floors: 'number[]' },
    relations: {
      parent: 'Site',
      children: ['Site'],
      assets: ['Asset'],
      laptops: ['Laptop'],
      workstations: ['Workstation'],
    },
  },
  Program: {
    fields: { id: 'number', name: 'text', release: 'number' },
    relations: { laptops: ['Laptop'], loans: ['Loan'] },
    key: ['name', 'release'],
    order: ['release', 'desc'],
  },
  Loan: { fields: { id: 'number' }, relations: { laptop: 'Laptop', program: 'Program', extras: ['Asset'] } },
  Asset: { ...asset, heirs: ['Laptop', 'Workstation', 'Desk'] },
  Laptop: { ...laptop, heirs: ['Workstation'] },
  Workstation: { ...laptop, order: ['label', 'desc'] },
  Desk: { fields: { ...asset.fields, serial: 'text' }, relations: { ...asset.relations, docked: 'Laptop' } },
};
