import {
  BaseEntity,
  Column,
  Entity,
  Exclusion,
  Index,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  type Relation,
  RelationId,
  Tree,
  TreeChildren,
  TreeParent,
  ViewColumn,
  ViewEntity,
} from 'typeorm';
import { Authored, Identified } from './base';
import { User } from './user.entity';

@Entity()
export class Tag extends BaseEntity {
  @PrimaryColumn({ length: 20 }) slug!: string;
  @ManyToMany(() => Post, (post) => post.tags) posts!: Promise<Post[]>;
}

@Entity()
@Tree('closure-table')
export class Section extends Identified {
  @Column({ unique: true }) code!: string;
  @TreeParent() parent!: Section | null;
  @TreeChildren() subsections!: Section[];
}

@Entity()
@Index(['authorId', 'title'], { unique: true, where: '"draft" = false' })
export class Post extends Authored {
  @Column({ length: 200 }) title!: string;
  @Column({ default: false }) draft!: boolean;
  @Column({ type: 'numeric', precision: 8, scale: 2, default: 0, transformer: { to: String, from: Number } })
  price!: number;
  @Column({ type: 'date', nullable: true, update: false }) publishedOn!: string | null;
  @Index() @Column({ name: 'authorId' }) authorId!: number;

  @ManyToOne(() => User, (user) => user.articles, { onDelete: 'CASCADE', orphanedRowAction: 'delete' })
  @JoinColumn({ name: 'authorId' })
  author!: Relation<User>;

  @ManyToOne(() => Section) @JoinColumn({ name: 'section', referencedColumnName: 'code' }) shownIn!: Section | null;
  @RelationId((post: Post) => post.shownIn) sectionCode!: string | null;
  @ManyToOne(() => User, { createForeignKeyConstraints: false }) reviewer!: Relation<User> | null;
  @ManyToMany(() => Tag, (tag) => tag.posts, { eager: true }) @JoinTable() tags!: Tag[];
  @RelationId((post: Post) => post.tags) tagSlugs!: string[];
  @ManyToMany(() => Section) @JoinTable() alsoIn!: Section[];
  @ManyToMany(() => User)
  @JoinTable({
    name: 'bookmarks',
    joinColumn: { name: 'post' },
    inverseJoinColumn: { name: 'reader' },
    synchronize: false,
  })
  readers!: User[];

  @OneToMany(() => Vote, (vote) => vote.post) votes!: Vote[];
}

@Entity({ schema: 'stats' })
export class Vote {
  @PrimaryColumn({ name: 'postId' }) postId!: number;
  @PrimaryColumn({ name: 'userId' }) userId!: number;
  @Column('smallint') points!: number;
  @ManyToOne(() => Post, (post) => post.votes) @JoinColumn({ name: 'postId' }) post!: Relation<Post>;
  @ManyToOne(() => User) @JoinColumn({ name: 'userId' }) user!: Relation<User>;
}

@Entity('bookmarks')
export class Bookmark {
  @PrimaryColumn({ name: 'reader' }) readerKey!: number;
  @Index() @PrimaryColumn({ name: 'post' }) postId!: number;
  @Column({ default: 1 }) page!: number;
  @ManyToOne(() => User) @JoinColumn({ name: 'reader' }) user!: Relation<User>;
  @ManyToOne(() => Post) @JoinColumn({ name: 'post' }) marked!: Relation<Post>;
}

@Entity()
@Exclusion('USING gist ("during" WITH &&)')
export class Slot {
  @PrimaryGeneratedColumn('identity', { type: 'bigint', generatedIdentity: 'BY DEFAULT' }) slotNumber!: string;
  @Column('tstzrange') during!: string;
}

@ViewEntity({ expression: 'SELECT "authorId" AS author, count(*)::integer AS total FROM post GROUP BY 1' })
export class PostTotal {
  @ViewColumn({ name: 'author' }) authorId!: number;
  @ViewColumn({ name: 'total' }) posts!: number;
}
