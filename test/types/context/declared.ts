// An augmentation holds for a whole program, so this file is compiled apart from the other tests.
import {
  ArrayOverlap,
  Between,
  Column,
  Contains,
  Current,
  Derived,
  In,
  JsonPath,
  ManyToOne,
  Matches,
  MoreThan,
  Not,
  Or,
  sql,
} from 'nestjs-heirloom';
import type { Generated, Managed, Operator, Ref } from 'nestjs-heirloom';
import { Article, articles, lines, Writer } from '../blog';
import { typeOf } from '../expect';

declare module 'nestjs-heirloom' {
  interface OrmContext {
    user: number | null;
    admin: boolean;
    locale?: string;
    teams: readonly number[];
    formats: string[];
    since: Date;
    line: { article: number; position: number };
  }
}

export async function namesAndValues() {
  typeOf(Current('user')).is<Operator<{ current: number }>>();
  await articles.find({ where: Current('admin') });
  await articles.find({ where: [{ author: Current('user') }, Not(Current('admin'))] });
  await articles.find({ where: { id: Or(Current('user'), Between(1, Current('user'))), pinned: Current('admin') } });
  await articles.find({ where: { author: In(Current('teams')), id: In([1, Current('user')]) } });
  await articles.find({ where: { title: Contains(Current('locale')), publishedAt: MoreThan(Current('since')) } });
  await articles.find({ where: { formats: ArrayOverlap(Current('formats')), document: Matches(Current('locale')) } });
  await articles.find({ where: { settings: JsonPath('owner', Current('user')), lines: Current('line') } });
  await lines.aggregate({ count: true, having: { count: MoreThan(Current('user')) } });
  await articles.find({ where: { formats: ArrayOverlap(['a', Current('locale')]) } });
  await articles.find({ where: { formats: ArrayOverlap([Current('locale')]) } });

  // @ts-expect-error an item is text
  await articles.find({ where: { formats: ArrayOverlap([Current('user')]) } });
  // @ts-expect-error no such name
  void sql`${Current('usr')}`;
  // @ts-expect-error a whole condition is a boolean
  await articles.find({ where: Current('user') });
  // @ts-expect-error a title is text
  await articles.find({ where: { title: Current('user') } });
  // @ts-expect-error the key is a number
  await articles.find({ where: { author: Current('locale') } });
  // @ts-expect-error an id is a number
  await articles.find({ where: { id: MoreThan(Current('since')) } });
  // @ts-expect-error not a list
  await articles.find({ where: { id: In(Current('user')) } });
  // @ts-expect-error a list of text
  await articles.find({ where: { id: In(Current('formats')) } });
  // @ts-expect-error not text
  await articles.find({ where: { title: Contains(Current('user')) } });
  // @ts-expect-error a list of numbers
  await articles.find({ where: { formats: ArrayOverlap(Current('teams')) } });
}

export class Note extends Article {
  @Column('string', { default: Current('locale') }) locale!: Generated<string>;
  @ManyToOne(() => Writer, { readonly: true, default: Current('user') }) editor!: Managed<Ref<Writer>>;

  // @ts-expect-error a number
  @Column('string', { default: Current('user') }) a!: Generated<string>;
  // @ts-expect-error the key is a number
  @ManyToOne(() => Writer, { default: Current('locale') }) b!: Generated<Ref<Writer>>;
  // @ts-expect-error only Current is a to-one's default
  @ManyToOne(() => Writer, { default: 1 }) c!: Generated<Ref<Writer>>;
  // @ts-expect-error an id is a number
  @Derived({ exists: 'favoritedBy', where: { id: Current('locale') } }) d!: Derived<boolean>;
}
