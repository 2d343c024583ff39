import {
  And,
  ArrayContainedBy,
  ArrayContains,
  ArrayOverlap,
  Between,
  Contains,
  Equal,
  Expr,
  In,
  Increment,
  InstanceOf,
  JsonPath,
  LessThan,
  Like,
  Matches,
  MoreThan,
  Not,
  Or,
  Relevance,
  Scoped,
  Skip,
  Some,
  sql,
} from 'nestjs-heirloom';
import type {
  Conditions,
  Expression,
  Loaded,
  Operator,
  Order,
  Patch,
  Repository,
  SqlColumn,
  SqlPatch,
  SqlRow,
  Where,
} from 'nestjs-heirloom';
import { Article, articles, Line, lines, media, Photo, writers } from './blog';
import { typeOf } from './expect';
import { Asset, assets, Item, items, Laptop, laptops } from './shop';

export async function theRowOfAnExpression() {
  await articles.find({
    where: Expr((row) => {
      typeOf(row).has<
        | 'id'
        | 'title'
        | 'body'
        | 'state'
        | 'pinned'
        | 'formats'
        | 'settings'
        | 'publishedAt'
        | 'document'
        | 'author'
        | 'favoritesCount'
        | 'favorited'
        | 'total'
        | 'tagList'
        | 'authorName'
        | 'authorFame'
      >();
      typeOf(row.body).is<SqlColumn>();
      typeOf(row.author.mentor.mentor.salary).is<SqlColumn>();
      return row.author;
    }),
  });
  await lines.find({ where: Expr((row) => sql`${row.article} = ${row.position} AND ${row.amount} > 0`) });
  // @ts-expect-error a to-many is no value
  await articles.find({ where: Expr((row) => row.lines) });
  // @ts-expect-error a getter is not in the database
  await items.find({ where: Expr((row) => row.title) });
  // @ts-expect-error a string would not be bound
  await items.find({ where: Expr((row) => `${row.stock} > 1`) });
}

export async function conditions(factor: number) {
  await items.find({ where: Expr((row) => sql`${row.price} > ${row.stock} * ${factor}`) });
  await items.find({ where: { stock: MoreThan(Expr((row) => row.version)) } });
  await items.find({ where: { stock: Expr((row) => row.category.id) } });
  await items.find({ where: { stock: And(Not(MoreThan(Expr((row) => row.version))), LessThan(5)) } });
  await items.find({
    where: {
      stock: Between(
        1,
        Expr((row) => row.version),
      ),
    },
  });
  await items.find({
    where: {
      stock: Between(
        Expr((row) => row.version),
        9,
      ),
    },
  });
  await items.find({ where: { name: Contains(Expr((row) => row.category.name)) } });
  await items.find({ where: { aliases: ArrayContains(Expr((row) => sql`ARRAY[${row.name}]`)) } });
  await items.find({ where: [{ name: 'a' }, Not(Expr((row) => sql`${row.stock} > 1`))] });
  await items.find({ where: { category: Expr((row) => sql`${row.parent} IS NULL`) } });
  await items.find({ where: { category: Equal(Expr((row) => row.stock)) } });
  await items.find({ where: { category: { name: Like(Expr((row) => row.parent.name)) } } });
  await items.find({ where: { tags: Some(Expr((row) => sql`${row.code} = ${row.label}`)) } });
  await media.find({
    where: InstanceOf(
      Photo,
      Expr((row) => sql`${row.area} > ${row.width}`),
    ),
  });
  await items.deleteMany(Expr((row) => sql`${row.stock} = 0`));
  const [row] = await items.find({ where: Expr((row) => sql`${row.stock} > 1`), select: ['name'] });
  typeOf(row).has<'id' | 'name' | 'describe'>();

  // @ts-expect-error misspelt in a whole condition
  await items.find({ where: Expr((row) => sql`${row.stok} > 1`) });
  // @ts-expect-error misspelt in an operator's value
  await items.find({ where: { stock: MoreThan(Expr((row) => row.stok)) } });
  // @ts-expect-error misspelt in a bare value
  await items.find({ where: { stock: Expr((row) => row.stok) } });
  // @ts-expect-error misspelt in a text operator
  await items.find({ where: { name: Contains(Expr((row) => row.nam)) } });
  // @ts-expect-error misspelt in an array operator
  await items.find({ where: { aliases: ArrayOverlap(Expr((row) => row.nam)) } });
  await items.find({
    where: {
      stock: Between(
        1,
        // @ts-expect-error misspelt in the upper bound
        Expr((row) => row.stok),
      ),
    },
  });
  // @ts-expect-error the row is the category
  await items.find({ where: { category: Expr((row) => row.stock) } });
  // @ts-expect-error the row is the item
  await items.find({ where: { category: Equal(Expr((row) => row.parent)) } });
  // @ts-expect-error a bare fragment has no row
  await items.find({ where: { stock: sql`1` } });
}

export async function orders() {
  await items.find({ order: [[Expr((row) => sql`length(${row.name})`), 'desc'], { id: 'asc' }] });
  const writer = await writers.get(1, {
    relations: { articles: Scoped({ order: [[Expr((row) => row.title), 'asc nulls last']], take: 1 }) },
  });
  typeOf(writer.articles[0].title).is<string>();
  // @ts-expect-error misspelt
  await items.find({ order: [[Expr((row) => sql`length(${row.nam})`), 'desc'], { id: 'asc' }] });
  // @ts-expect-error the row is the article
  await writers.get(1, { relations: { articles: Scoped({ order: [[Expr((row) => row.name), 'asc']] }) } });
  await items.find({ order: [Expr((row) => row.name), 'desc'] });
  await items.find({ order: [Expr((row) => row.name), { id: 'asc' }] });
  // @ts-expect-error no such direction
  await items.find({ order: [[Expr((row) => row.name), 'down']] });
}

export async function patches(patch: Patch<Item>) {
  await items.updateMany({ id: 1 }, { price: Expr((row) => sql`${row.price} * 2`), stock: Increment() });
  await items.update(1, { deletedAt: Expr(() => sql`now()`), category: 1, stock: Expr((row) => row.category.parent) });
  await lines.update({ article: 1, position: 1 }, { price: Expr((row) => row.amount) });
  await media.update(1, { width: Expr((row) => sql`${row.width} * 2`) });
  await media.update(1, { seconds: Expr((row) => row.id) });
  const doubled: SqlPatch<Item> = { price: Expr((row) => sql`${row.price} * 2`) };
  await items.update(1, doubled);
  typeOf(patch.deletedAt).is<Date | null | undefined>();
  // @ts-expect-error misspelt
  await items.updateMany({ id: 1 }, { price: Expr((row) => sql`${row.prize} * 2`) });
  // @ts-expect-error a to-one takes none
  await items.update(1, { category: Expr((row) => row.id) });
  // @ts-expect-error a key takes none
  await lines.updateMany({ refunded: true }, { position: Expr((row) => row.quantity) });
  // @ts-expect-error a new row has no values yet
  await writers.insert({ name: Expr(() => sql`'a'`), salary: 1 });
}

export async function keptInVariables(ofAsset: Where<Asset>, ofLaptop: Where<Laptop>) {
  const isLow = Expr<Item>((row) => sql`${row.stock} < 5`);
  const isHigh: Expression<Item> = Expr((row) => sql`${row.stock} > 50`);
  const margin = (row: SqlRow<Line>) => sql`${row.price} - 1`;
  const order: Order<Item> = [[isLow, 'desc'], isHigh];
  const loose = Contains(Expr((row) => row.anything));
  const looseBound = MoreThan(Expr((row) => row.anything));
  const text: Operator<'text'> = Contains('a');
  await items.find({ where: And(isLow, { stock: MoreThan(isLow), name: text }), order });
  await lines.find({ where: { price: Expr(margin) } });
  await laptops.find({ where: Expr<Asset>((row) => row.label) });
  await assets.find({ where: ofLaptop });
  await items.find({ where: Expr<any>((row) => row.anything) });
  // @ts-expect-error about another model
  await articles.find({ where: isLow });
  // @ts-expect-error misspelt
  Expr<Item>((row) => row.stok);
  await items.find({ where: { name: loose, stock: looseBound } });
  return { isLow, margin, order, ofAsset, unchecked: Expr((row) => row.anything) };
}

// These inferred types must stay nameable.
export function parts(conditions: Conditions<Article>, patch: SqlPatch<Line>, row: SqlRow<Line>) {
  return [conditions.title, conditions.document, patch, row, row.article] as const;
}

export function inGenericCode<T extends { id: number }>(rows: Repository<T>, patch: SqlPatch<T>) {
  void rows.update(1, patch);
  return rows.find({ where: Expr((row) => sql`${row.id} > 1`), order: [[Expr<T>((row) => row.id), 'asc']] });
}

export async function arraysAndJson() {
  await articles.find({
    where: { formats: Or(ArrayOverlap(['a']), ArrayContainedBy(['a', 'b']), ArrayOverlap(Skip)) },
  });
  await articles.find({ where: { tagList: ArrayOverlap(['a']) } });
  await articles.find({ where: { settings: JsonPath('theme.size', MoreThan(12)) } });
  await articles.find({ where: { settings: Not(JsonPath(['a.b', 0], Or('a', null, In([1, 2]), Contains('b')))) } });
  await items.find({ where: { size: JsonPath('width', 3), loose: JsonPath('a', { b: [true] }) } });
  // @ts-expect-error items of another type
  await articles.find({ where: { formats: ArrayOverlap([1]) } });
  // @ts-expect-error not an array
  await articles.find({ where: { title: ArrayContainedBy(['a']) } });
  // @ts-expect-error not json
  await articles.find({ where: { title: JsonPath('a', 1) } });
  // @ts-expect-error no condition on a value
  await articles.find({ where: { settings: JsonPath('a', Increment()) } });
  // @ts-expect-error undefined is no condition
  await articles.find({ where: { settings: JsonPath('a', undefined) } });
}

export async function search(text: string | Skip) {
  const [found] = await articles.find({ where: { document: Matches(text) }, order: { document: Relevance(text) } });
  typeOf(found).has<'id' | 'title' | 'body' | 'state' | 'pinned' | 'formats' | 'settings' | 'publishedAt' | 'author'>();
  await lines.find({
    where: { article: { document: Not(Matches('a')) } },
    order: [{ article: { document: Relevance('a') } }],
  });
  const where: Where<Article> = { document: Skip };
  await articles.count({ where });
  // @ts-expect-error not a search column
  await articles.find({ where: { title: Matches('a') } });
  // @ts-expect-error not a search column
  await articles.find({ order: { title: Relevance('a') } });
  // @ts-expect-error it is not compared
  await articles.find({ where: { document: 'a' } });
  // @ts-expect-error Relevance is an order
  await articles.find({ where: { document: Relevance('a') } });
  // @ts-expect-error it has no direction
  await articles.find({ order: { document: 'asc' } });
  // @ts-expect-error it is never read
  await articles.find({ select: ['document'] });
  // @ts-expect-error it is never written
  await articles.insert({ title: 'a', author: 1, document: {} });
  // @ts-expect-error it is never grouped by
  await articles.aggregate({ groupBy: 'document' });
}

export async function instancesFromSql(id: number) {
  typeOf(await articles.sql`SELECT * FROM articles WHERE id = ${id}`).is<Loaded<Article>[]>();
  typeOf(await lines.sql(sql`SELECT * FROM lines`)).is<Loaded<Line>[]>();
  const [first] = await media.sql`SELECT * FROM medias`;
  if (first.type === 'Photo') typeOf(first.width).is<number>();
  await media.save(first);
  // @ts-expect-error a string would not be bound
  await lines.sql(`SELECT * FROM lines WHERE position = ${id}`);
  // @ts-expect-error a fragment has its values already
  await lines.sql(sql`SELECT * FROM lines`, id);
}

export async function having(least: number | Skip) {
  const [group] = await lines.aggregate({
    groupBy: ['article.title', 'refunded'],
    count: true,
    sum: 'amount',
    max: 'quantity',
    having: {
      count: MoreThan(least),
      sum: { amount: MoreThan('10') },
      max: { quantity: Not(3) },
      'article.title': Contains('a'),
      refunded: false,
    },
  });
  typeOf(group.sum.amount).is<string | null>();
  typeOf(group['article.title']).is<string>();
  await lines.aggregate({
    groupBy: 'article',
    sum: 'price',
    having: [{ sum: { price: And(MoreThan(1), LessThan('9')) } }, { article: In([1]) }, Skip],
  });
  await lines.aggregate({
    groupBy: 'article.title',
    count: true,
    min: 'article.id',
    sum: 'price',
    having: Or({ count: 1, 'article.title': 'a' }, Not([{ sum: { price: '1' }, min: { 'article.id': 1 } }])),
  });
  await lines.aggregate({
    groupBy: 'refunded',
    having: { count: 2, sum: { quantity: 1 }, max: { 'article.title': Not('a') } },
  });
  // @ts-expect-error a count is a number
  await lines.aggregate({ count: true, having: { count: 'a' } });
  // @ts-expect-error no such path
  await lines.aggregate({ groupBy: 'refunded', having: { max: { 'article.titel': 'a' } } });
  // @ts-expect-error a title is text
  await lines.aggregate({ groupBy: 'refunded', having: { max: { 'article.title': 1 } } });
  // @ts-expect-error not grouped by
  await lines.aggregate({ groupBy: 'refunded', having: { quantity: 1 } });
  // @ts-expect-error wrong type
  await lines.aggregate({ groupBy: 'refunded', having: { refunded: 1 } });
  // @ts-expect-error no such field
  await lines.aggregate({ sum: 'price', having: Not({ sum: { prize: '1' } }) });
}
