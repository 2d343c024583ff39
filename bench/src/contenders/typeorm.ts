import {
  Column,
  DataSource,
  Entity,
  JoinColumn,
  JoinTable,
  LessThanOrEqual,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryGeneratedColumn,
  type Relation,
} from 'typeorm';
import type { Contender } from './contender.js';

@Entity('authors')
export class Author {
  @PrimaryGeneratedColumn('identity') id!: number;
  @Column('text') name!: string;
  @Column('text') email!: string;
  @OneToMany(() => Post, (post) => post.author) posts!: Relation<Post>[];
}

@Entity('tags')
export class Tag {
  @PrimaryGeneratedColumn('identity') id!: number;
  @Column('text') name!: string;
}

@Entity('posts')
export class Post {
  @PrimaryGeneratedColumn('identity') id!: number;
  @Column('varchar') title!: string;
  @Column('text') body!: string;
  @Column('integer') views!: number;
  @Column('boolean') published!: boolean;
  @Column('timestamptz', { name: 'created_at' }) createdAt!: Date;
  @Column('integer', { name: 'author_id' }) authorId!: number;
  @ManyToOne(() => Author, (author) => author.posts) @JoinColumn({ name: 'author_id' }) author!: Relation<Author>;
  @ManyToMany(() => Tag)
  @JoinTable({ name: 'posts_tags', joinColumn: { name: 'post_id' }, inverseJoinColumn: { name: 'tag_id' } })
  tags!: Relation<Tag>[];
}

export function connect(url: string): Promise<DataSource> {
  return new DataSource({
    type: 'postgres',
    url,
    entities: [Author, Tag, Post],
    extra: { idleTimeoutMillis: 0 },
  }).initialize();
}

export const NESTED = {
  relations: { posts: { tags: true } },
  order: { id: 'ASC', posts: { id: 'ASC', tags: { id: 'ASC' } } },
} as const;

/** Writes use `insert` and `update`, which are quicker than `save` because they open no transaction. */
export async function open(url: string): Promise<Contender> {
  const source = await connect(url);
  const [posts, authors] = [source.getRepository(Post), source.getRepository(Author)];
  const insert = async <T extends Post | Post[]>(created: T): Promise<T> => (await posts.insert(created), created);
  return {
    byKey: (id) => posts.findOneBy({ id }),
    flat: (take) => posts.find({ order: { id: 'ASC' }, take }),
    toOne: (limit) =>
      posts
        .createQueryBuilder('post')
        .innerJoinAndSelect('post.author', 'author')
        .orderBy('post.id')
        .limit(limit)
        .getMany(),
    // `take` counts joined rows when the order goes through a to-many, and the keys run from 1.
    nested: (limit) => authors.find({ ...NESTED, where: { id: LessThanOrEqual(limit) } }),
    insertOne: (post) => insert(posts.create(post)),
    insertMany: (list) => insert(posts.create(list)),
    async updateOne(id, views) {
      const { raw } = await posts.createQueryBuilder().update().set({ views }).where({ id }).returning('*').execute();
      return { ...raw[0], createdAt: raw[0].created_at, authorId: raw[0].author_id };
    },
    close: () => source.destroy(),
  };
}
