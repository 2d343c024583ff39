import { Exclude } from 'class-transformer';
import { Column, type Generated, Model } from 'nestjs-heirloom';

@Model()
export class Account {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { unique: true }) name!: string;
  @Exclude() @Column('string', { default: 'not for clients' }) secret!: Generated<string>;
}

export const models = [Account];
