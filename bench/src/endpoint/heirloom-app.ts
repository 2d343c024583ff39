import { Body, Controller, Get, Module, Post as PostRoute } from '@nestjs/common';
import { Author, Post } from '../contenders/heirloom.js';
import { CreateDto, InjectRepository, OrmModule, Repository, ResponseDto, Returns } from '../heirloom.js';

export class CreatePost extends CreateDto(Post) {}
class PostView extends ResponseDto(Post) {}
export class AuthorView extends ResponseDto(Author, {
  pick: {
    id: true,
    name: true,
    email: true,
    posts: {
      id: true,
      title: true,
      body: true,
      views: true,
      published: true,
      createdAt: true,
      author: { id: true },
      tags: true,
    },
  },
}) {}

@Controller()
export class BlogController {
  constructor(
    @InjectRepository(Author) private readonly authors: Repository<Author>,
    @InjectRepository(Post) private readonly posts: Repository<Post>,
  ) {}

  @Get('authors')
  @Returns([AuthorView])
  list(): Promise<AuthorView[]> {
    return this.authors.find({ as: AuthorView, where: { id: 1 } });
  }

  @PostRoute('posts')
  @Returns(PostView)
  create(@Body() body: CreatePost): Promise<PostView> {
    return this.posts.insert(body, { as: PostView });
  }
}

@Module({ imports: [OrmModule.forRoot({ models: [Author, Post] })], controllers: [BlogController] })
export class AppModule {}
