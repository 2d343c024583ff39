import { ApiProperty } from '@nestjs/swagger';
import { CreateDto, QueryDto, ResponseDto, type Select, UpdateDto } from 'nestjs-heirloom';
import { Article, Comment, User } from './models';

const profile = { username: true, bio: true, image: true, following: true } satisfies Select<User>;

export class Login extends CreateDto(User, { pick: ['email', 'password'] }) {}
export class NewUser extends CreateDto(User, { pick: ['username', 'email', 'password'] }) {}
export class UpdateUser extends UpdateDto(User) {}
export class ProfileView extends ResponseDto(User, { pick: profile }) {}
export class UserView extends ResponseDto(User, { omit: ['id', 'following'] }) {
  @ApiProperty() token!: string;
}

export class NewArticle extends CreateDto(Article, { pick: ['*', 'tags.name'] }) {}
export class UpdateArticle extends UpdateDto(Article, { pick: ['*', 'tags.name'] }) {}
// A view shapes the response. In a repository's `as` option, it also decides the columns and joins to read.
export class ArticleView extends ResponseDto(Article, { pick: { '*': true, author: profile }, omit: ['id'] }) {}
export class Preview extends ResponseDto(Article, { pick: { '*': true, author: profile }, omit: ['id', 'body'] }) {}
export class ArticleQuery extends QueryDto(Article, {
  aliases: { tag: 'tags.name', author: 'author.username', favorited: 'fans.username' },
  paging: 'offset',
  maxLimit: 10_000,
}) {}

export class NewComment extends CreateDto(Comment, { pick: ['body'] }) {}
export class CommentView extends ResponseDto(Comment, { pick: { '*': true, author: profile }, omit: ['article'] }) {}
