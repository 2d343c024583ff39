import { Controller, Delete, Get, HttpCode, Param, ParseIntPipe, Post, Put, Query } from '@nestjs/common';
import { DtoBody, InjectRepository, Repository, Returns, Some } from 'nestjs-heirloom';
import { Auth, Me } from './auth';
import { ArticleQuery, ArticleView, CommentView, NewArticle, NewComment, Preview, UpdateArticle } from './dtos';
import { Article, Comment, Tag, User } from './models';

@Controller('api')
export class ArticlesController {
  constructor(
    @InjectRepository(Article) private readonly articles: Repository<Article>,
    @InjectRepository(Comment) private readonly comments: Repository<Comment>,
    @InjectRepository(Tag) private readonly tags: Repository<Tag>,
    @InjectRepository(User) private readonly users: Repository<User>,
  ) {}

  @Get('articles')
  @Auth('optional')
  @Returns({ articles: [Preview], articlesCount: Number })
  async list(@Query() query: ArticleQuery) {
    const [articles, articlesCount] = await this.articles.findAndCount({ query, as: Preview });
    return { articles, articlesCount };
  }

  @Get('articles/feed')
  @Returns({ articles: [Preview], articlesCount: Number })
  async feed(@Me() me: string, @Query() query: ArticleQuery) {
    const where = { author: { followers: { id: me } } };
    const [articles, articlesCount] = await this.articles.findAndCount({ query, where, as: Preview });
    return { articles, articlesCount };
  }

  @Get('articles/:slug')
  @Auth('none')
  @Returns({ article: ArticleView })
  async get(@Param('slug') slug: string) {
    return { article: await this.articles.findOneOrFail({ where: { slug }, as: ArticleView }) };
  }

  @Post('articles')
  @Returns({ article: ArticleView })
  async create(@DtoBody({ article: NewArticle }) body: { article: NewArticle }) {
    return { article: await this.articles.insert(body.article, { as: ArticleView }) };
  }

  @Put('articles/:slug')
  @Returns({ article: ArticleView })
  async update(@Param('slug') slug: string, @DtoBody({ article: UpdateArticle }) body: { article: UpdateArticle }) {
    return { article: await this.articles.update(await this.idOf(slug), body.article, { as: ArticleView }) };
  }

  @Delete('articles/:slug')
  @HttpCode(204)
  async delete(@Param('slug') slug: string) {
    await this.articles.delete(await this.idOf(slug));
  }

  // A favorite is added to the user's list, since changing the article's is a write that only its author may make.
  @Post('articles/:slug/favorite')
  @HttpCode(200)
  @Returns({ article: ArticleView })
  async favorite(@Me() me: string, @Param('slug') slug: string) {
    await this.users.related(me, 'favorites').add(await this.idOf(slug));
    return this.get(slug);
  }

  @Delete('articles/:slug/favorite')
  @Returns({ article: ArticleView })
  async unfavorite(@Me() me: string, @Param('slug') slug: string) {
    await this.users.related(me, 'favorites').remove(await this.idOf(slug));
    return this.get(slug);
  }

  @Get('articles/:slug/comments')
  @Auth('optional')
  @Returns({ comments: [CommentView] })
  async listComments(@Param('slug') slug: string) {
    return { comments: await this.comments.find({ where: { article: await this.idOf(slug) }, as: CommentView }) };
  }

  @Post('articles/:slug/comments')
  @HttpCode(200)
  @Returns({ comment: CommentView })
  async addComment(@Param('slug') slug: string, @DtoBody({ comment: NewComment }) body: { comment: NewComment }) {
    const article = await this.idOf(slug);
    return { comment: await this.comments.insert({ ...body.comment, article }, { as: CommentView }) };
  }

  @Delete('articles/:slug/comments/:id')
  @HttpCode(204)
  async deleteComment(@Param('slug') slug: string, @Param('id', ParseIntPipe) id: number) {
    await this.comments.delete(await this.comments.findOneOrFail({ where: { id, article: { slug } } }));
  }

  @Get('tags')
  @Auth('none')
  @Returns({ tags: [String] })
  async listTags() {
    const tags = await this.tags.find({ where: { articles: Some() }, order: { name: 'asc' } });
    return { tags: tags.map((tag) => tag.name) };
  }

  private async idOf(slug: string) {
    return (await this.articles.findOneOrFail({ where: { slug }, select: ['id'] })).id;
  }
}
