import { Controller, Get } from '@nestjs/common';
import { CrudController, Returns } from 'nestjs-heirloom';
import { CategorySummary, CategoryView, CreateCategory, UpdateCategory } from './catalog.dtos';
import { Category } from './catalog.models';

@Controller('categories')
export class CategoriesController extends CrudController(Category, {
  response: CategoryView,
  create: CreateCategory,
  update: UpdateCategory,
  delete: true,
}) {
  /** There are few, so the answer is a plain list and not a page. */
  @Get()
  @Returns([CategorySummary])
  list() {
    return this.repository.find({ as: CategorySummary });
  }
}
