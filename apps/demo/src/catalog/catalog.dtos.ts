import { ApiPropertyOptional } from '@nestjs/swagger';
import { IsIn, IsOptional } from 'class-validator';
import { CreateDto, QueryDto, ResponseDto, UpdateDto } from 'nestjs-heirloom';
import { Category, Item } from './catalog.models';

/** A category can be created together with its items. */
export class CreateCategory extends CreateDto(Category, { pick: { name: true, items: true } }) {}
export class UpdateCategory extends UpdateDto(Category) {}
export class CategorySummary extends ResponseDto(Category) {}
export class CategoryView extends ResponseDto(Category, { pick: { '*': true, items: ['id', 'name', 'price'] } }) {}

export class CreateItem extends CreateDto(Item) {}
export class UpdateItem extends UpdateDto(Item) {}
export class ItemView extends ResponseDto(Item, { depth: 1 }) {}
export class ItemQuery extends QueryDto(Item, {
  filter: ['name', 'price', 'category', 'category.name'],
  sort: ['name', 'price', 'createdAt'],
}) {
  /** A parameter of the app's own, beside the generated ones. */
  @ApiPropertyOptional({ enum: ['available'] })
  @IsOptional()
  @IsIn(['available'])
  only?: 'available';
}
