// Models that several test files share.
import { Column, Computed, ManyToMany, ManyToOne, Model, OneToOne } from 'nestjs-heirloom';
import type { Generated, Hidden, Many, Orm, Ref } from 'nestjs-heirloom';

@Model()
export class Author {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 100, unique: true }) name!: string;
  @Column('string', { nullable: true }) country!: string | null;
  @Column('string', { hidden: true, nullable: true }) password!: Hidden<string> | null;
  @ManyToOne(() => Author, { nullable: true, relatedName: 'pupils' }) mentor!: Ref<Author> | null;
  declare books: Many<Book>;
  declare pupils: Many<Author>;
  declare portrait?: Ref<Portrait> | null;

  @Computed('string', { needs: ['name'] })
  get initial() {
    return this.name[0];
  }
}

@Model()
export class Portrait {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') file!: string;
  @OneToOne(() => Author, { nullable: true, relatedName: 'portrait' }) author!: Ref<Author> | null;
}

@Model()
export class Tag {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) name!: string;
  declare books: Many<Book>;
}

@Model()
export class Book {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 100, name: 'book_title' }) name!: string;
  @Column('integer', { nullable: true }) year!: number | null;
  @Column('decimal', { precision: 8, scale: 2, default: '10.00' }) price!: Generated<string>;
  @Column('integer', { default: 0, min: 0 }) stock!: Generated<number>;
  @Column('string', { array: true, default: [] }) formats!: Generated<string[]>;
  @Column('json', { nullable: true }) extra!: { parts: number; maps?: boolean } | null;
  @ManyToOne(() => Author, { nullable: true }) author!: Ref<Author> | null;
  @ManyToMany(() => Tag) tags!: Many<Tag>;
}

export const models = [Book, Portrait];

/** Four authors with 3, 2, 1 and 0 books, and one book with no author. */
export async function fill(orm: Orm): Promise<void> {
  await orm.repository(Tag).insert([{ name: 'epic' }, { name: 'short' }, { name: 'unused' }]);
  await orm.repository(Author).insert([
    { name: 'Tolkien', country: 'UK', password: 'mellon' },
    { name: 'Le Guin', country: 'US', mentor: 1 },
    { name: 'Lem', mentor: 1 },
    { name: 'Nobody', country: 'UK' },
  ]);
  await orm.repository(Portrait).insert({ file: 'tolkien.png', author: 1 });
  await orm
    .repository(Book)
    .insert([
      { name: 'The Hobbit', author: 1, price: '8.50', stock: 3, tags: [2], formats: ['paper', 'audio'] },
      { name: 'The Lord of the Rings', year: 1955, author: 1, price: '30', tags: [1], extra: { parts: 3, maps: true } },
      { name: 'The Silmarillion', year: 1977, author: 1, price: '20', stock: 1, tags: [1, 2] },
      { name: 'Earthsea', year: 1968, author: 2, stock: 5, tags: [1], formats: ['paper'] },
      { name: 'The Dispossessed', year: 1974, author: 2 },
      { name: 'Solaris', year: 1961, author: 3, tags: [2] },
      { name: 'Beowulf' },
    ]);
}
