import { Column, type Managed } from 'nestjs-heirloom';

const now = () => new Date();

/** A mixin: a plain class with fields. */
export class Timestamps {
  @Column('datetime', { default: now, readonly: true })
  createdAt!: Managed<Date>;

  @Column('datetime', { default: now, onUpdate: now, readonly: true })
  updatedAt!: Managed<Date>;
}
