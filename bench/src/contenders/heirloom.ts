import {
  Column,
  type Generated,
  type Input,
  type Many,
  ManyToMany,
  ManyToOne,
  Model,
  Orm,
  type Ref,
} from '../heirloom.js';
import type { Contender, NewPost } from './contender.js';

@Model()
export class Author {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @Column('string') email!: string;
  declare posts: Many<Post>;
}

@Model()
export class Tag {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
}

@Model()
export class Post {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { minLength: 1, maxLength: 200 }) title!: string;
  @Column('text') body!: string;
  @Column('integer', { min: 0 }) views!: number;
  @Column('boolean') published!: boolean;
  @Column('datetime') createdAt!: Date;
  @ManyToOne(() => Author) author!: Ref<Author>;
  @ManyToMany(() => Tag) tags!: Many<Tag>;
}

const inputOf = ({ title, body, views, published, createdAt, authorId }: NewPost): Input<Post> => ({
  title,
  body,
  views,
  published,
  createdAt,
  author: authorId,
});

export async function open(url: string): Promise<Contender> {
  const orm = await Orm.open({ url, models: [Post] });
  const [posts, authors] = [orm.repository(Post), orm.repository(Author)];
  return {
    byKey: (id) => posts.get(id),
    flat: (take) => posts.find({ order: { id: 'asc' }, take }),
    toOne: (take) => posts.find({ relations: { author: true }, order: { id: 'asc' }, take }),
    nested: (take) => authors.find({ relations: { posts: { tags: true } }, order: { id: 'asc' }, take }),
    insertOne: (post) => posts.insert(inputOf(post)),
    insertMany: (list) => posts.insert(list.map(inputOf)),
    updateOne: (id, views) => posts.update(id, { views }),
    close: () => orm.close(),
  };
}
