import { Column, Computed, ManyToMany, ManyToOne, Model, OneToMany, OneToOne, PrimaryKey } from 'nestjs-heirloom';
import type { Generated, Hidden, Json, Managed, Many, Ref, Repository } from 'nestjs-heirloom';

@Model()
export class Category {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @ManyToOne(() => Category, { nullable: true }) parent!: Ref<Category> | null;
  declare items: Many<Item>;
}

@Model()
export class Tag {
  declare [PrimaryKey]?: 'code';
  @Column('string', { primaryKey: true }) code!: string;
  @Column('string') label!: string;
  @Column('string', { hidden: true, nullable: true }) secret?: Hidden<string> | null;
  declare items?: Many<Item>;
}

@Model()
export class Tagging {
  @Column('integer') weight!: number;
  @Column('string', { nullable: true }) note!: string | null;
}

@Model({ softDelete: 'deletedAt' })
export class Item {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @Column('integer') stock!: number;
  @Column('decimal', { default: 0 }) price!: Generated<string>;
  @Column('enum', { values: ['new', 'used'], default: 'new' }) state!: Generated<'new' | 'used'>;
  @Column('string', { array: true, default: [] }) aliases!: Generated<string[]>;
  @Column('json', { nullable: true }) size!: { width: number; height: number } | null;
  @Column('json', { nullable: true }) extra!: Json;
  @Column('json', { nullable: true }) loose: any;
  @Column('integer', { version: true }) version!: Managed<number>;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date> | null;
  @ManyToOne(() => Category) category!: Ref<Category>;
  @ManyToMany(() => Tag, { through: () => Tagging }) tags!: Many<Tag, { tagging: Tagging }>;

  @Computed('string', { needs: ['name'] }) get title(): string {
    return this.name.toUpperCase();
  }

  describe(): string {
    return this.name;
  }
}

@Model()
export class User {
  @Column('uuid', { primaryKey: true }) id!: Generated<string>;
  @Column('string') email!: string;
  @Column('string', { hidden: true }) password!: Hidden<string>;
  @OneToMany(() => Profile, 'user') profile?: Ref<Profile> | null;
}

@Model()
export class Profile {
  declare [PrimaryKey]?: 'user';
  @OneToOne(() => User, { primaryKey: true }) user!: Ref<User>;
  @Column('text') bio!: string;
}

@Model()
export class Stock {
  declare [PrimaryKey]?: 'item' | 'shelf';
  @ManyToOne(() => Item, { primaryKey: true }) item!: Ref<Item>;
  @Column('integer', { primaryKey: true }) shelf!: number;
  @Column('integer') count!: number;
  private cached?: string;

  label(): string {
    return (this.cached ??= `${this.shelf}`);
  }
}

@Model({ inheritance: 'joined' })
export class Asset {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') label!: string;
  declare type: Managed<string>;
}

@Model()
export class Laptop extends Asset {
  @Column('integer') ram!: number;
  @ManyToOne(() => User, { nullable: true }) holder!: Ref<User> | null;
}

export declare const categories: Repository<Category>;
export declare const tags: Repository<Tag>;
export declare const items: Repository<Item>;
export declare const users: Repository<User>;
export declare const profiles: Repository<Profile>;
export declare const stocks: Repository<Stock>;
export declare const assets: Repository<Asset>;
export declare const laptops: Repository<Laptop>;
