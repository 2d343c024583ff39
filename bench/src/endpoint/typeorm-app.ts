import {
  Body,
  ClassSerializerInterceptor,
  Controller,
  Get,
  Module,
  Post as PostRoute,
  ValidationPipe,
} from '@nestjs/common';
import { APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { Type } from 'class-transformer';
import { IsBoolean, IsDate, IsInt, IsString, Length, Min } from 'class-validator';
import { DataSource } from 'typeorm';
import { Author, connect, NESTED, Post } from '../contenders/typeorm.js';

export class CreatePost {
  @IsString() @Length(1, 200) title!: string;
  @IsString() body!: string;
  @IsInt() @Min(0) views!: number;
  @IsBoolean() published!: boolean;
  @Type(() => Date) @IsDate() createdAt!: Date;
  @IsInt() author!: number;
}

@Controller()
class BlogController {
  constructor(private readonly source: DataSource) {}

  @Get('authors')
  list(): Promise<Author[]> {
    return this.source.getRepository(Author).find({ ...NESTED, where: { id: 1 } });
  }

  @PostRoute('posts')
  create(@Body() { author, ...fields }: CreatePost): Promise<Post> {
    const posts = this.source.getRepository(Post);
    return posts.save(posts.create({ ...fields, authorId: author }));
  }
}

@Module({
  controllers: [BlogController],
  providers: [
    { provide: DataSource, useFactory: () => connect(process.env.DATABASE_URL!) },
    { provide: APP_PIPE, useValue: new ValidationPipe({ whitelist: true, transform: true }) },
    { provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor },
  ],
})
export class AppModule {}
