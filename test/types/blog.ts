import {
  Column,
  Current,
  Derived,
  ManyToMany,
  ManyToOne,
  Model,
  OneToMany,
  PrimaryKey,
  sql,
  Subclasses,
} from 'nestjs-heirloom';
import type { Generated, Hidden, Json, Many, Ref, Repository, Search } from 'nestjs-heirloom';

@Model()
export class Writer {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @Column('integer', { hidden: true }) salary!: Hidden<number>;
  @ManyToOne(() => Writer, { nullable: true }) mentor!: Ref<Writer> | null;
  @OneToMany(() => Writer, 'mentor') pupils!: Many<Writer>;
  @OneToMany(() => Article, 'author') articles!: Many<Article>;

  @Derived({ count: 'pupils', where: { pupilCount: 0 } }) pupilCount!: Derived<number>;
  @Derived({ sum: 'articles.favoritesCount' }) fame!: Derived<number>;
  @Derived({ value: 'mentor.name' }) mentorName!: Derived<string | null>;
  @Derived({ max: 'articles.publishedAt' }) lastPublished?: Derived<Date> | null;
}

@Model()
export class Topic {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
}

@Model()
export class Filing {
  @Column('integer') weight!: number;
}

@Model()
export class Article {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') title!: string;
  @Column('text', { nullable: true }) body!: string | null;
  @Column('enum', { values: ['draft', 'live'], default: 'draft' }) state!: Generated<'draft' | 'live'>;
  @Column('boolean', { default: false }) pinned!: Generated<boolean>;
  @Column('string', { array: true, default: [] }) formats!: Generated<string[]>;
  @Column('json', { nullable: true }) settings!: Json;
  @Column('datetime', { nullable: true }) publishedAt!: Date | null;
  @Column('search', { from: { title: 'A', body: 'B' }, language: 'english' }) document!: Search;
  @ManyToOne(() => Writer) author!: Ref<Writer>;
  @ManyToMany(() => Writer) favoritedBy!: Many<Writer>;
  @ManyToMany(() => Topic, { through: () => Filing }) tags!: Many<Topic, { filing: Filing }>;
  @OneToMany(() => Line, 'article') lines!: Many<Line>;

  @Derived({ count: 'favoritedBy' }) favoritesCount!: Derived<number>;
  @Derived({ exists: 'favoritedBy', where: { id: Current('user') } }) favorited!: Derived<boolean>;
  @Derived({ sum: 'lines.amount', where: { refunded: false } }) total!: Derived<string>;
  @Derived({ list: 'tags.name', order: { name: 'asc' } }) tagList!: Derived<string[]>;
  @Derived({ value: 'author.name' }) authorName!: Derived<string>;
  @Derived({ value: 'author.fame' }) authorFame!: Derived<number>;
}

@Model()
export class Line {
  declare [PrimaryKey]?: 'article' | 'position';
  @ManyToOne(() => Article, { primaryKey: true }) article!: Ref<Article>;
  @Column('integer', { primaryKey: true }) position!: number;
  @Column('decimal') price!: string;
  @Column('integer') quantity!: number;
  @Column('boolean') refunded!: boolean;

  @Derived({ type: 'decimal', sql: (row) => sql`${row.price} * ${row.quantity}` }) amount!: Derived<string>;
}

@Model({ inheritance: 'single-table' })
export class Media {
  declare [Subclasses]?: Photo | Video;
  declare type: string;
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Writer) owner!: Ref<Writer>;
  @Derived({ value: 'owner.name' }) ownerName!: Derived<string>;
}

@Model()
export class Photo extends Media {
  declare type: 'Photo';
  @Column('integer') width!: number;
  @Derived({ type: 'integer', sql: (row) => sql`${row.width} * ${row.width} + ${row.id}` }) area!: Derived<number>;
}

@Model()
export class Video extends Media {
  declare type: 'Video';
  @Column('integer') seconds!: number;
}

export declare const writers: Repository<Writer>;
export declare const articles: Repository<Article>;
export declare const lines: Repository<Line>;
export declare const media: Repository<Media>;
export declare const photos: Repository<Photo>;
