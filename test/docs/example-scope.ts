// What an `@example` in the source may use without declaring it, besides the library's own exports.
import type { INestApplication } from '@nestjs/common';
import {
  Column,
  CreateDto,
  ManyToMany,
  ManyToOne,
  Model,
  OneToMany,
  QueryDto,
  ResponseDto,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Managed, Many, Orm, Ref, Repository, Search, Subclasses } from 'nestjs-heirloom';

export { Body, Controller, Get, Injectable, Module, Param, Query } from '@nestjs/common';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model()
export class Tag extends Keyed {
  @Column('string', { unique: true }) name!: string;
}

@Model()
export class Category extends Keyed {
  @Column('string') name!: string;
  @OneToMany(() => Item, 'category') items!: Many<Item>;
}

@Model()
export class Item extends Keyed {
  @Column('string', { unique: true }) name!: string;
  @Column('decimal') price!: string;
  @Column('decimal', { nullable: true }) cost!: string | null;
  @Column('integer', { default: 0 }) stock!: Generated<number>;
  @Column('integer', { default: 0 }) sold!: Generated<number>;
  @Column('text', { nullable: true }) note!: string | null;
  @ManyToOne(() => Category, { nullable: true }) category!: Ref<Category> | null;
}

@Model()
export class User extends Keyed {
  @Column('string', { unique: true }) email!: string;
  @Column('json', { default: {} }) settings!: Generated<Record<string, unknown>>;
}

@Model()
export class Post extends Keyed {
  @Column('string') title!: string;
  @Column('datetime') publishedAt!: Date;
  @Column('search', { from: ['title'] }) document!: Search;
  @ManyToOne(() => User) author!: Ref<User>;
  @ManyToMany(() => Tag) tags!: Many<Tag>;
}

@Model()
export class Publisher extends Keyed {
  @Column('string', { unique: true }) code!: string;
}

@Model()
export class Book extends Keyed {
  @Column('string') title!: string;
  @Column('string', { array: true, default: [] }) formats!: Generated<string[]>;
  @ManyToMany(() => Tag) tags!: Many<Tag>;
}

@Model()
export class Order extends Keyed {
  @OneToMany(() => Line, 'order', { owned: true }) lines!: Many<Line>;
}

@Model()
export class Line extends Keyed {
  @ManyToOne(() => Order) order!: Ref<Order>;
  @Column('string') sku!: string;
  @Column('integer') quantity!: number;
  @Column('integer', { default: 0 }) position!: Generated<number>;
  @Column('decimal', { default: '0' }) amount!: Generated<string>;
}

@Model({ inheritance: 'single-table', abstract: true })
export class Payment extends Keyed {
  declare [Subclasses]?: Card | Wire;
}

@Model()
export class Card extends Payment {
  declare type: 'Card';
  @Column('string') lastDigits!: string;
}

@Model()
export class Wire extends Payment {
  declare type: 'Wire';
  @Column('string') iban!: string;
  @ManyToOne(() => User, { nullable: true }) approver!: Ref<User> | null;
}

@Model({ tenant: 'org' })
export class Project extends Keyed {
  @Column('integer') org!: Managed<number>;
}

export class Vehicle extends Keyed {
  @Column('string') plate!: string;
}

export class Audited {
  @Column('string') createdBy!: string;
}

export class ItemView extends ResponseDto(Item) {}
export class CreateItem extends CreateDto(Item) {}
export class UpdateItem extends UpdateDto(Item) {}
export class ItemQuery extends QueryDto(Item, { filter: ['name'] }) {}
export class PostView extends ResponseDto(Post) {}
export class NewLine extends CreateDto(Line) {}
export class NewCustomer extends CreateDto(User) {}

export declare class ConfigService {
  getOrThrow(name: string): string;
}
export declare const app: INestApplication;
export declare const orm: Orm;
export declare const queue: { add(name: string, data: unknown): Promise<void> };
export declare const cache: { set(key: string, value: unknown): Promise<void> };

export declare const books: Repository<Book>;
export declare const categories: Repository<Category>;
export declare const items: Repository<Item>;
export declare const lines: Repository<Line>;
export declare const orders: Repository<Order>;
export declare const payments: Repository<Payment>;
export declare const posts: Repository<Post>;
export declare const projects: Repository<Project>;
export declare const tags: Repository<Tag>;
export declare const users: Repository<User>;

export declare const item: Item;
export declare const email: string;
export declare const text: string;
export declare const search: string | undefined;
export declare const factor: number;
export declare const limit: number;
