import {
  AfterLoad,
  Check,
  Column,
  DeleteDateColumn,
  Entity,
  Generated,
  Index,
  JoinColumn,
  JoinTable,
  ManyToMany,
  OneToMany,
  OneToOne,
  PrimaryGeneratedColumn,
  type Relation,
  Unique,
  VersionColumn,
  VirtualColumn,
} from 'typeorm';
import { Authored, Level, Role } from './base';
import { Post } from './post.entity';

export class Name {
  @Column({ length: 40 }) first!: string;
  @Column({ nullable: true }) last?: string;
}

@Entity()
export class Profile {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column('text', { default: '' }) bio!: string;
  @Column('interval', { nullable: true }) notice!: object | null;
  @OneToOne(() => User, (user) => user.profile) user!: Relation<User>;
}

@Entity('users', { orderBy: { email: 'DESC' } })
@Unique('one_name', ['name.first', 'name.last'])
@Check('"karma" >= 0')
export class User extends Authored {
  @Column({ unique: true }) email!: string;
  @Column({ select: false, name: 'pw' }) passwordHash!: string;
  @Column(() => Name) name!: Name;
  @Column({ type: 'enum', enum: Role, default: Role.Member }) role!: Role;
  @Column({ nullable: true }) formerRole?: Role;
  @Column({ type: 'enum', enum: Level, default: Level.Low }) level!: Level;
  @Column({ type: 'enum', enum: Role, array: true, default: [] }) invitedAs!: Role[];
  @Column('int', { array: true, default: '{}' }) scores!: number[];
  @Column('simple-array', { default: '' }) nicknames!: string[];
  @Column('simple-json', { nullable: true }) layout!: { columns: number } | null;
  @Column('jsonb', { default: {} }) settings!: object;
  @Index() @Column({ default: 0 }) karma!: number;
  @Column({ default: true }) isActive!: boolean;
  @Column() @Generated('uuid') token!: string;
  @VersionColumn() revision!: number;
  @DeleteDateColumn() deletedAt!: Date | null;
  @VirtualColumn({ type: 'int', query: () => 'SELECT 1' }) postCount!: number;

  @OneToOne(() => Profile, (profile) => profile.user, { eager: true, cascade: true })
  @JoinColumn()
  profile!: Relation<Profile> | null;

  @OneToMany(() => Post, (post) => post.author, { cascade: ['insert'] }) articles!: Post[];

  @ManyToMany(() => User, (user) => user.followers)
  @JoinTable({ name: 'follows', joinColumn: { name: 'who' }, inverseJoinColumn: { name: 'whom' } })
  following!: User[];

  @ManyToMany(() => User, (user) => user.following) followers!: User[];

  get initial(): string {
    return this.name.first[0];
  }

  @AfterLoad()
  remember(): void {}
}
