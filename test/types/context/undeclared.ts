// `OrmContext` has no members here, so this file is never compiled beside a test that declares some.
import { Column, Contains, Current, In, ManyToOne, MoreThan, Or, sql } from 'nestjs-heirloom';
import type { Generated, Ref } from 'nestjs-heirloom';
import { articles, Writer } from '../blog';

export async function anyNameGoes() {
  const mine = In(Current('ids'));
  await articles.find({ where: Or({ author: Current('user') }, Current('admin')) });
  await articles.find({
    where: { id: mine, title: Contains(Current('text')), publishedAt: MoreThan(Current('since')) },
  });
  // @ts-expect-error a name is text
  Current(1);
  // @ts-expect-error it is no direction
  await articles.find({ order: { id: Current('direction') } });
  return { mine, fragment: sql`${Current('user')}` };
}

export class Note {
  @Column('string', { default: Current('locale') }) locale!: Generated<string>;
  @ManyToOne(() => Writer, { default: Current('user') }) author!: Generated<Ref<Writer>>;
}
