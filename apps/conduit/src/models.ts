import { randomBytes } from 'node:crypto';
import { hash } from '@node-rs/argon2';
import { Expose } from 'class-transformer';
import { BeforeInsert, BeforeUpdate, Column, Current, Derived, ManyToMany, ManyToOne, Model } from 'nestjs-heirloom';
import type { Generated, Hidden, Managed, Many, Ref } from 'nestjs-heirloom';

const now = () => new Date();

@Model()
export class User {
  @Column('uuid', { primaryKey: true }) id!: Generated<string>;
  @Column('string', { minLength: 1, maxLength: 100, unique: true }) username!: string;
  @Column('string', { maxLength: 255, format: 'email', unique: true }) email!: string;
  @Column('string', { minLength: 1, hidden: true }) password!: Hidden<string>;
  @Column('text', { default: '' }) bio!: Generated<string>;
  @Column('text', { default: '' }) image!: Generated<string>;
  @ManyToMany(() => User, { relatedName: 'followers' }) follows!: Many<User>;
  @ManyToMany(() => Article, { relatedName: 'fans' }) favorites!: Many<Article>;
  declare followers: Many<User>; // A reverse side exists by itself. This only gives it a type.
  @Derived({ exists: 'followers', where: { id: Current('user') } }) following!: Derived<boolean>;

  @BeforeInsert()
  @BeforeUpdate()
  async hashNewPassword(changed?: readonly string[]) {
    if (!changed || changed.includes('password')) this.password = await hash(this.password);
  }
}

@Model()
export class Tag {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { minLength: 1, maxLength: 100, unique: true }) name!: string;
  declare articles: Many<Article>;
}

/** What articles and comments share. Anyone may read one. The scope makes any write but its author's a 403. */
@Model({ abstract: true, order: { id: 'desc' }, scope: { read: true, write: { author: Current('user') } } })
abstract class Authored {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text', { minLength: 1 }) body!: string;
  @Column('datetime', { readonly: true, default: now }) createdAt!: Managed<Date>;
  @Column('datetime', { readonly: true, default: now, onUpdate: now }) updatedAt!: Managed<Date>;
  @ManyToOne(() => User, { readonly: true, default: Current('user') }) author!: Managed<Ref<User>>;
}

@Model()
export class Article extends Authored {
  @Column('string', { readonly: true, unique: true }) slug!: Managed<string>;
  @Column('string', { minLength: 1, maxLength: 255 }) title!: string;
  @Column('text', { minLength: 1 }) description!: string;
  declare fans: Many<User>;

  // PostgreSQL computes these three in the statement that reads the article.
  @Derived({ count: 'fans' }) favoritesCount!: Derived<number>;
  @Derived({ exists: 'fans', where: { id: Current('user') } }) favorited!: Derived<boolean>;
  @Derived({ list: 'tags.name', order: { name: 'asc' } }) tagList!: Derived<string[]>;

  // A request's `tagList` goes here, and `matchOn` finds or creates the tag of each name.
  @Expose({ name: 'tagList', toClassOnly: true })
  @ManyToMany(() => Tag, { matchOn: ['name'] })
  tags!: Many<Tag>;

  /** The title's words, then a random suffix, since titles may repeat. It lasts as long as the words do. */
  @BeforeInsert()
  @BeforeUpdate()
  fillSlug() {
    const unaccented = this.title.normalize('NFD').replace(/\p{M}/gu, '');
    const words = `${unaccented.toLowerCase()}-`.replace(/[^a-z0-9]+/g, '-').replace(/^-/, '');
    if (this.slug?.slice(0, -10) !== words) this.slug = words + randomBytes(5).toString('hex');
  }
}

@Model()
export class Comment extends Authored {
  @ManyToOne(() => Article, { onDelete: 'cascade' }) article!: Ref<Article>;
}
