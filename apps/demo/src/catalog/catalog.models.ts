import { Column, Computed, ManyToOne, Model, OneToMany } from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';
import { Timestamps } from '../timestamps';

@Model({ table: 'categories', order: { name: 'asc' } })
export class Category {
  @Column('integer', { primaryKey: true })
  id!: Generated<number>;

  @Column('string', { minLength: 1, maxLength: 100, unique: true, example: 'Garden' })
  name!: string;

  @OneToMany(() => Item, 'category')
  items!: Many<Item>;
}

@Model()
export class Item extends Timestamps {
  @Column('integer', { primaryKey: true })
  id!: Generated<number>;

  @Column('string', { minLength: 1, maxLength: 100, example: 'Watering can' })
  name!: string;

  @Column('decimal', { precision: 10, scale: 2, min: 0, default: '0.00', example: '12.50' })
  price!: Generated<string>;

  @Column('integer', { min: 0, default: 0 })
  stock!: Generated<number>;

  @ManyToOne(() => Category, { nullable: true, onDelete: 'set null' })
  category!: Ref<Category> | null;

  @Column('integer', { version: true, description: 'Send it with a change to have a stale one refused.' })
  version!: Managed<number>;

  @Computed('boolean', { needs: ['stock'] })
  get available(): boolean {
    return this.stock > 0;
  }
}
