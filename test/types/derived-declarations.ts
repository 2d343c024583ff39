import { And, Column, Derived, Expr, In, ManyToMany, ManyToOne, MoreThan, Not, Or, Some, sql } from 'nestjs-heirloom';
import type { Hidden, Json, Many, Ref, Search, SqlColumn } from 'nestjs-heirloom';
import { Article, Writer } from './blog';
import { typeOf } from './expect';

export class Paths extends Article {
  @Derived({ count: 'author.pupils.articles.lines' }) deep!: Derived<number>;
  @Derived({ count: 'author__pupils' }) underscores!: Derived<number>;
  @Derived({ exists: 'author.mentor', description: 'Has a mentor' }) toOne!: Derived<boolean>;
  @Derived({ sum: 'tags.filing.weight', where: { name: 'a', filing: { weight: 1 } } }) onLink!: Derived<number>;
  @Derived({ sum: 'favoritedBy.salary' }) hiddenSum!: Derived<number>;
  @Derived({ value: 'lines.price', order: { position: 'asc' } }) firstPrice!: Derived<string | null>;
  @Derived({ count: 'anything' as string, where: { any: 1 } }) unknownPath!: Derived<number>;

  // @ts-expect-error no such relation
  @Derived({ count: 'favouritedBy' }) a!: Derived<number>;
  // @ts-expect-error a column is not counted
  @Derived({ count: 'lines.price' }) b!: Derived<number>;
  // @ts-expect-error no such field
  @Derived({ sum: 'lines.prize' }) c!: Derived<string>;
  // @ts-expect-error a relation is not summed
  @Derived({ sum: 'lines' }) d!: Derived<string>;
  // @ts-expect-error no relation on the way
  @Derived({ value: 'title' }) e!: Derived<string>;
  // @ts-expect-error a boolean has no sum
  @Derived({ sum: 'lines.refunded' }) f!: Derived<number>;
  // @ts-expect-error it would show a hidden column
  @Derived({ max: 'favoritedBy.salary' }) g!: Derived<number | null>;
  // @ts-expect-error which of the lines?
  @Derived({ value: 'lines.price' }) h!: Derived<string>;
  // @ts-expect-error two functions
  @Derived({ count: 'lines', exists: 'lines' }) i!: Derived<number>;
  // @ts-expect-error no function
  @Derived({}) j!: Derived<number>;
  // @ts-expect-error a link row is not counted
  @Derived({ count: 'tags.filing' }) k!: Derived<number>;
  // @ts-expect-error a search column is never read
  @Derived({ value: 'lines.article.document', order: { position: 'asc' } }) l!: Derived<string>;
}

export class Conditions extends Article {
  @Derived({ count: 'lines', where: Or({ refunded: true }, { quantity: And(MoreThan(1), Not(5)) }) })
  logic!: Derived<number>;
  @Derived({ count: 'favoritedBy', where: { articles: Some({ state: In(['live']) }) } }) rows!: Derived<number>;
  @Derived({ count: 'author.pupils.articles.lines', where: Not({ refunded: true }) }) deep!: Derived<number>;
  @Derived({ list: 'tags.name', order: [[Expr((row) => sql`length(${row.name})`), 'desc'], { id: 'asc' }] })
  byLength!: Derived<string[]>;
  @Derived({ sum: 'lines.price', where: Expr((row) => sql`${row.quantity} > ${row.article.id}`) })
  expression!: Derived<string>;

  // @ts-expect-error not a field of Line
  @Derived({ count: 'lines', where: { title: 'a' } }) a!: Derived<number>;
  // @ts-expect-error not a field of Line, beside one
  @Derived({ count: 'lines', where: { refunded: true, title: 'a' } }) b!: Derived<number>;
  // @ts-expect-error wrong type
  @Derived({ sum: 'lines.price', where: { refunded: 1 } }) c!: Derived<string>;
  // @ts-expect-error not a field of Topic
  @Derived({ list: 'tags.name', order: { title: 'asc' } }) d!: Derived<string[]>;
  // @ts-expect-error a count has no order
  @Derived({ count: 'lines', order: { position: 'asc' } }) e!: Derived<number>;
  // @ts-expect-error not a field of Line, inside an operator
  @Derived({ count: 'lines', where: Not({ title: 'a' }) }) f!: Derived<number>;
  // @ts-expect-error not a field of Topic, inside an expression
  @Derived({ list: 'tags.name', order: [[Expr((row) => row.title), 'desc']] }) g!: Derived<string[]>;
  // @ts-expect-error not a field of Article, two relations away
  @Derived({ sum: 'lines.article.id', where: Expr((row) => row.price) }) h!: Derived<number>;
  // @ts-expect-error not a field of Writer, two relations away
  @Derived({ count: 'author.pupils', where: Expr((row) => row.title) }) i!: Derived<number>;
}

export class Markers extends Writer {
  @Derived({ avg: 'articles.lines.quantity' }) meanQuantity!: Derived<number | null>;
  @Derived({ avg: 'articles.lines.price' }) meanPrice!: Derived<string> | null;
  @Derived({ min: 'articles.title' }) firstTitle?: Derived<string>;
  @Derived({ list: 'articles.body' }) bodies!: Derived<string[]>;
  @Derived({ list: 'articles.state' }) states!: Derived<('draft' | 'live')[]>;
  @Derived({ list: 'articles.state' }) wider!: Derived<string[]>;
  @Derived({ count: 'articles' }) readonly frozen!: Derived<number>;
  @Derived({ count: 'articles' }) untyped: any;
  @Derived({ count: 'articles' }) protected unseen!: number;

  // @ts-expect-error no marker
  @Derived({ count: 'articles' }) a!: number;
  // @ts-expect-error a count is a number
  @Derived({ count: 'articles' }) b!: Derived<string>;
  // @ts-expect-error a count is never null
  @Derived({ count: 'articles' }) c!: Derived<number | null>;
  // @ts-expect-error exists is a boolean
  @Derived({ exists: 'articles' }) d!: Derived<number>;
  // @ts-expect-error the sum of decimals is text
  @Derived({ sum: 'articles.lines.price' }) e!: Derived<number>;
  // @ts-expect-error null over no rows
  @Derived({ max: 'articles.title' }) f!: Derived<string>;
  // @ts-expect-error a list
  @Derived({ list: 'articles.title' }) g!: Derived<string>;
  // @ts-expect-error a list of text
  @Derived({ list: 'articles.title' }) h!: Derived<number[]>;
  // @ts-expect-error a name is text
  @Derived({ value: 'mentor.name' }) i!: Derived<number>;
  // @ts-expect-error a column is stored
  @Column('integer') j!: Derived<number>;
}

export class Statements extends Article {
  @Derived({ type: 'string', sql: (row) => row.author.mentor.name, nullable: true }) mentor!: Derived<string | null>;
  @Derived({ type: 'string', array: true, sql: (row) => row.formats }) list!: Derived<string[]>;
  @Derived({ type: 'enum', values: ['hot', 'cold'], sql: (row) => row.favoritesCount }) heat!: Derived<'hot' | 'cold'>;
  @Derived({ type: 'json', sql: (row) => row.settings }) json!: Derived<Json>;
  @Derived({
    type: 'datetime',
    sql: (row) => {
      typeOf(row.publishedAt).is<SqlColumn>();
      return sql`now()`;
    },
  })
  now!: Derived<Date>;

  // @ts-expect-error no such field
  @Derived({ type: 'string', sql: (row) => sql`${row.titel}` }) a!: Derived<string>;
  // @ts-expect-error an integer is a number
  @Derived({ type: 'integer', sql: (row) => row.id }) b!: Derived<string>;
  // @ts-expect-error nullable
  @Derived({ type: 'integer', nullable: true, sql: (row) => row.id }) c!: Derived<number>;
  // @ts-expect-error a string would not be bound
  @Derived({ type: 'integer', sql: (row) => `${row.id}` }) d!: Derived<number>;
  // @ts-expect-error no type
  @Derived({ sql: () => sql`1` }) e!: Derived<number>;
}

export abstract class Generic<Extra> {
  @Column('json') extra!: Extra;
  @ManyToMany(() => Writer) fans!: Many<Writer>;
  @Derived({ count: 'fans', where: { name: 'a' } }) fanCount!: Derived<number>;
}

export class Searches {
  @Column('string') title!: string;
  @Column('json') settings!: { words: string[] };
  @Column('integer') views!: number;
  @Column('string', { hidden: true }) secret!: Hidden<string>;
  @ManyToOne(() => Writer) author!: Ref<Writer>;
  @Column('search', { from: ['title', 'settings'] }) list?: Search;

  // @ts-expect-error no such field
  @Column('search', { from: { titel: 'A' } }) a!: Search;
  // @ts-expect-error not text
  @Column('search', { from: ['title', 'views'] }) b!: Search;
  // @ts-expect-error hidden
  @Column('search', { from: ['secret'] }) c!: Search;
  // @ts-expect-error a relation
  @Column('search', { from: ['author'] }) d!: Search;
  // @ts-expect-error no such weight
  @Column('search', { from: { title: 'E' } }) e!: Search;
  // @ts-expect-error as a string, it would be in results and inputs
  @Column('search', { from: ['title'] }) f!: string;
  // @ts-expect-error text is no search column
  @Column('text') g!: Search;
}

// Called by hand, a decorator has no class to check against.
Derived({ count: 'rows', where: { any: Not(1) } })(Searches.prototype, 'byHand');
Derived({ type: 'integer', sql: (row) => row.any })(Searches.prototype, 'byHand');
