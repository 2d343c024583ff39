import { BeforeInsert, CreateDateColumn, ManyToOne, PrimaryGeneratedColumn, UpdateDateColumn } from 'typeorm';

export enum Role {
  Admin = 'admin',
  Member = 'member',
}

export enum Level {
  Low,
  High,
}

export abstract class Identified {
  @PrimaryGeneratedColumn() id!: number;
}

export abstract class Stamped extends Identified {
  @CreateDateColumn({ type: 'timestamptz' }) createdAt!: Date;
  @UpdateDateColumn() updatedAt!: Date;

  @BeforeInsert()
  announce(): void {}
}

export abstract class Authored extends Stamped {
  @ManyToOne('User', { nullable: true, onDelete: 'SET NULL' }) editor!: object | null;
}
