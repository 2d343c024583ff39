import { Column, Current, Derived, ManyToMany, ManyToOne, Model, OneToMany, Some } from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';

@Model()
export class Org {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @OneToMany(() => Project, 'org') projects!: Many<Project>;
}

/** Shared by all tenants. */
@Model()
export class Account {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Project, { nullable: true, onDelete: 'set null', skipReverse: true }) pinned!: Ref<Project> | null;
  @ManyToMany(() => Project, { relatedName: 'watchers' }) watched!: Many<Project>;
}

@Model({ abstract: true, tenant: 'org' })
export abstract class Owned {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Org) org!: Managed<Ref<Org>>;
}

@Model()
export class Label extends Owned {
  @Column('string', { unique: true }) name!: string;
}

@Model()
export class Project extends Owned {
  @Column('string', { unique: true }) slug!: string;
  @Column('integer', { default: 0 }) budget!: Generated<number>;
  @OneToMany(() => Task, 'project') tasks!: Many<Task>;
  @ManyToMany(() => Label) labels!: Many<Label>;
  @Derived({ count: 'tasks' }) taskCount!: Derived<number>;
}

@Model({ inheritance: 'joined', softDelete: 'deletedAt' })
export class Task extends Owned {
  @Column('string') title!: string;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date | null>;
  @ManyToOne(() => Project, { nullable: true, onDelete: 'set null' }) project!: Ref<Project> | null;
}

@Model({ constraints: [{ unique: ['code'], withDeleted: true }] })
export class Bug extends Task {
  @Column('string') code!: string;
}

export const TENANT_MODELS = [Org, Account, Label, Project, Task, Bug];

@Model()
export class User {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @OneToMany(() => Post, 'author') posts!: Many<Post>;
  @ManyToMany(() => Post, { relatedName: 'savers' }) saved!: Many<Post>;
  @Derived({ count: 'posts' }) postCount!: Derived<number>;
}

@Model({
  inheritance: 'joined',
  softDelete: 'deletedAt',
  scope: {
    read: [{ published: true }, { author: Current('user') }, Current('admin')],
    write: [{ author: Current('user') }, Current('admin')],
  },
})
export class Post {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') title!: string;
  @Column('boolean', { default: false }) published!: Generated<boolean>;
  @Column('integer', { version: true }) version!: Managed<number>;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date | null>;
  @ManyToOne(() => User, { nullable: true, default: Current('user') }) author!: Ref<User> | null;
  @OneToMany(() => Comment, 'post') comments!: Many<Comment>;
  @ManyToMany(() => User, { relatedName: 'edited' }) editors!: Many<User>;
}

@Model({ scope: { read: { locked: false } } })
export class Poll extends Post {
  @Column('boolean', { default: false }) locked!: Generated<boolean>;
}

@Model({ scope: { write: { author: Current('user') } } })
export class Comment {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) text!: string;
  @ManyToOne(() => User, { default: Current('user') }) author!: Generated<Ref<User>>;
  @ManyToOne(() => Post, { nullable: true, onDelete: 'set null' }) post!: Ref<Post> | null;
}

/** Each of the two scopes reads the other's rows. */
@Model({ softDelete: 'deletedAt', scope: { read: { team: { seats: Some({ user: Current('user') }) } } } })
export class Seat {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('datetime', { nullable: true }) deletedAt!: Managed<Date | null>;
  @ManyToOne(() => User) user!: Ref<User>;
  @ManyToOne(() => Team) team!: Ref<Team>;
}

@Model({ scope: { read: { seats: Some({ user: Current('user') }) } } })
export class Team {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @OneToMany(() => Seat, 'team') seats!: Many<Seat>;
}

export const SCOPED_MODELS = [User, Post, Poll, Comment, Seat, Team];
