import { Transform } from 'class-transformer';
import { Column, Model } from 'nestjs-heirloom';
import type { Generated, Hidden } from 'nestjs-heirloom';
import { Timestamps } from '../timestamps';

@Model()
export class User extends Timestamps {
  @Column('uuid', { primaryKey: true })
  id!: Generated<string>;

  @Column('string', { maxLength: 255, format: 'email', unique: true })
  @Transform(({ value }) => (value as string).toLowerCase(), { toClassOnly: true })
  email!: string;

  @Column('string', { maxLength: 100, nullable: true })
  name!: string | null;

  /** A request gives the password and the column holds its hash. No response holds either. */
  @Column('string', { minLength: 8, maxLength: 200, hidden: true })
  password!: Hidden<string>;

  @Column('enum', { values: ['member', 'admin'], default: 'member' })
  role!: Generated<'member' | 'admin'>;
}
