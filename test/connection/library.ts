import { Column, type Generated, type Hidden, type Many, ManyToOne, Model, type Orm, type Ref } from 'nestjs-heirloom';

@Model()
export class Author {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 30, unique: true }) name!: string;
  @Column('integer', { default: 0 }) score!: Generated<number>;
  @Column('text', { hidden: true, nullable: true, unique: true }) secret!: Hidden<string> | null;
  declare books: Many<Book>;
}

@Model()
export class Book {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text') title!: string;
  @ManyToOne(() => Author) author!: Ref<Author>;
}

export const models = [Author, Book];

export async function authorNames(orm: Orm): Promise<string[]> {
  return (await orm.repository(Author).find({ order: { name: 'asc' } })).map((author) => author.name);
}
