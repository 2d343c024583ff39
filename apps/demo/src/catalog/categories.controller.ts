import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post } from '@nestjs/common';
import { InjectRepository, Repository, Returns } from 'nestjs-heirloom';
import { CategorySummary, CategoryView, CreateCategory, UpdateCategory } from './catalog.dtos';
import { Category } from './catalog.models';

@Controller('categories')
export class CategoriesController {
  constructor(@InjectRepository(Category) private readonly categories: Repository<Category>) {}

  @Get()
  @Returns([CategorySummary])
  list() {
    return this.categories.find({ as: CategorySummary });
  }

  @Get(':id')
  @Returns(CategoryView)
  get(@Param('id') id: number) {
    return this.categories.get(id, { as: CategoryView });
  }

  @Post()
  @Returns(CategoryView)
  create(@Body() body: CreateCategory) {
    return this.categories.insert(body, { as: CategoryView });
  }

  @Patch(':id')
  @Returns(CategoryView)
  update(@Param('id') id: number, @Body() body: UpdateCategory) {
    return this.categories.update(id, body, { as: CategoryView });
  }

  @Delete(':id')
  @HttpCode(204)
  delete(@Param('id') id: number) {
    return this.categories.delete(id);
  }
}
