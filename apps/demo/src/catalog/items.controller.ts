import { Controller, Post } from '@nestjs/common';
import { CrudController, DtoBody, MoreThan, Returns, Skip } from 'nestjs-heirloom';
import { CreateItem, ItemQuery, ItemView, UpdateItem } from './catalog.dtos';
import { Item } from './catalog.models';

@Controller('items')
export class ItemsController extends CrudController(Item, {
  response: ItemView,
  list: ItemQuery,
  create: CreateItem,
  update: UpdateItem,
  delete: true,
}) {
  /** An override keeps its route, validation and documentation. */
  override list(query: ItemQuery) {
    return this.repository.page({ query, where: { stock: query.only ? MoreThan(0) : Skip }, as: ItemView });
  }

  @Post('bulk')
  @Returns([ItemView])
  createMany(@DtoBody([CreateItem]) body: CreateItem[]) {
    return this.repository.insert(body, { as: ItemView });
  }
}
