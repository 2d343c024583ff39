import { CreateDto, Dto, ForSubclass, MoreThan, QueryDto, ResponseDto, Scoped, UpdateDto } from 'nestjs-heirloom';
import type { Input, Loaded, Patch } from 'nestjs-heirloom';
import { Article, articles, Line, lines, media, Photo, photos, Writer, writers } from './blog';
import { typeOf } from './expect';

type Stored = 'id' | 'name' | 'mentor';

export async function onlyOnRequest(wanted: boolean) {
  typeOf(await writers.get(1)).has<Stored>();
  typeOf(await writers.get(1, { select: ['*'] })).has<Stored>();
  typeOf(await writers.get(1, { select: ['*', 'fame'] })).has<Stored | 'fame'>();
  typeOf(await writers.get(1, { select: { fame: true } })).has<'id' | 'fame'>();
  typeOf(await writers.findOneOrFail({ where: { fame: 1 }, order: { fame: 'asc' } })).has<Stored>();
  typeOf((await writers.get(1, { select: { fame: wanted } })).fame).is<number | undefined>();
  typeOf(await lines.get({ article: 1, position: 1 }, { select: ['amount'] })).has<'article' | 'position' | 'amount'>();

  const article = await articles.get(1, { select: ['favoritesCount', 'favorited', 'total', 'tagList', 'authorName'] });
  typeOf(article).is<{
    id: number;
    favoritesCount: number;
    favorited: boolean;
    total: string;
    tagList: string[];
    authorName: string;
  }>();
  const writer = await writers.get(1, { select: ['mentorName', 'lastPublished'] });
  typeOf(writer.mentorName).is<string | null>();
  typeOf(writer.lastPublished).is<Date | null>();
}

export async function atAnyDepth() {
  typeOf((await articles.get(1, { relations: ['author'] })).author).has<Stored>();
  typeOf((await articles.get(1, { select: { author: true } })).author).has<Stored>();
  typeOf((await articles.get(1, { select: ['author.mentor.fame'] })).author.mentor!.fame).is<number>();
  const { pupils } = await writers.get(1, {
    relations: { pupils: Scoped({ select: ['*', 'pupilCount'], order: { fame: 'desc' } }) },
  });
  typeOf(pupils[0]).has<Stored | 'pupilCount'>();
}

export async function fromEveryCall() {
  const options = { select: { fame: true } } as const;
  typeOf((await writers.insert({ name: 'a', salary: 1 }, options)).fame).is<number>();
  typeOf(await writers.insert({ name: 'a', salary: 1 })).has<Stored>();
  typeOf((await writers.update(1, { name: 'a' }, options)).fame).is<number>();
  typeOf((await writers.upsert({ id: 1, name: 'a' }, options)).fame).is<number>();
  typeOf((await writers.page(options)).items[0].fame).is<number>();
  for await (const row of writers.stream(options)) typeOf(row.fame).is<number>();
}

export async function ofSubclasses() {
  typeOf(await photos.get(1)).has<'id' | 'type' | 'owner' | 'width'>();
  typeOf((await photos.get(1, { select: ['ownerName', 'area'] })).ownerName).is<string>();
  const plain = await media.get(1);
  if (plain.type === 'Photo') typeOf(plain).has<'id' | 'type' | 'owner' | 'width'>();
  const named = await media.get(1, { select: ['*', 'area'] });
  if (named.type === 'Photo') typeOf(named.area).is<number>();
  const spread = await media.get(1, { select: { '*': true, ...ForSubclass(Photo, { area: true }) } });
  if (spread.type === 'Photo') typeOf(spread.area).is<number>();
  await media.insert({ type: 'Photo', owner: 1, width: 1 });
  await media.convert(1, Photo, { width: 1 });
  // @ts-expect-error derived
  await media.insert({ type: 'Photo', owner: 1, width: 1, area: 1 });
}

export async function likeAColumn() {
  await articles.find({
    where: { favorited: true, total: MoreThan('1'), author: { mentorName: null } },
    order: { author: { fame: 'desc' } },
  });
  typeOf(await lines.sum('amount')).is<string | null>();
  typeOf(await lines.avg('article.favoritesCount')).is<number | null>();
  typeOf(await writers.max('lastPublished')).is<Date | null>();
  const [group] = await articles.aggregate({ groupBy: ['favorited', 'author.mentorName'], min: 'total' });
  typeOf(group.favorited).is<boolean>();
  typeOf(group['author.mentorName']).is<string | null>();
  typeOf(group.min.total).is<string | null>();
  // @ts-expect-error a count is a number
  await articles.find({ where: { favoritesCount: 'a' } });
}

export async function inNoInput(whole: Writer, loaded: Loaded<Writer, undefined, '*' | 'salary' | 'fame'>) {
  typeOf({} as Patch<Line>).has<'article' | 'position' | 'price' | 'quantity' | 'refunded'>();
  const input: Input<Article> = {
    title: 'a',
    author: { name: 'a', salary: 1 },
    lines: [{ position: 1, price: '1', quantity: 1, refunded: false }],
  };
  typeOf(articles.create(input)).is<Article>();
  await articles.insert(new Article());
  await writers.insert(whole);
  await writers.insert({ ...loaded, name: 'a' });
  await writers.update(1, loaded);
  await writers.upsert(loaded);
  typeOf((await writers.save(loaded)).fame).is<number>();
  typeOf((await writers.load(loaded, ['pupils'])).fame).is<number>();
  // @ts-expect-error derived
  await writers.insert({ name: 'a', salary: 1, fame: 1 });
  // @ts-expect-error derived
  await writers.update(1, { name: 'a', fame: 1 });
  // @ts-expect-error derived
  await writers.upsert({ id: 1, fame: 1 });
  // @ts-expect-error derived
  await writers.upsert({ id: 1 }, { conflict: 'fame' });
  // @ts-expect-error derived
  await writers.getOrCreate({ fame: 1 }, { name: 'a', salary: 1 });
}

export class WriterView extends ResponseDto(Writer) {}
export class ArticleView extends ResponseDto(Article, { pick: ['title', 'tagList', 'author.fame'] }) {}
export class WholeArticle extends ResponseDto(Article) {}
export class LineDto extends Dto(Line, { depth: 0 }) {}
export class NewArticle extends CreateDto(Article) {}
export class ArticleChanges extends UpdateDto(Article) {}
export class ArticleQuery extends QueryDto(Article, {
  filter: ['favorited', 'author.fame'],
  sort: { favoritesCount: true },
  search: 'document',
}) {}

export async function inDtos(query: ArticleQuery) {
  typeOf(await writers.get(1, { as: WriterView })).has<
    Stored | 'pupilCount' | 'fame' | 'mentorName' | 'lastPublished'
  >();
  typeOf(new WriterView().lastPublished).is<Date | null>();
  const { items } = await articles.page({ query, as: ArticleView });
  typeOf(items[0].tagList).is<string[]>();
  typeOf(items[0].author).is<{ fame: number }>();
  typeOf('total' as Extract<keyof WholeArticle, 'total' | 'document'>).is<'total'>();
  typeOf((await lines.get({ article: 1, position: 1 }, { as: LineDto })).amount).is<string>();
  typeOf(new LineDto().amount).is<string | undefined>();
  type Written = 'title' | 'body' | 'state' | 'pinned' | 'formats' | 'settings' | 'publishedAt' | 'author';
  typeOf(new NewArticle()).has<Written>();
  typeOf(new ArticleChanges()).has<Written>();
  await articles.insert(new NewArticle());
  await lines.insert(new LineDto());
  // @ts-expect-error not a search column
  QueryDto(Article, { search: 'title' });
  // @ts-expect-error in no DTO
  ResponseDto(Article, { pick: ['document'] });
  // @ts-expect-error it has ?search=
  QueryDto(Article, { filter: ['document'] });
}
