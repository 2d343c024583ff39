import { Body, Controller, Delete, Get, HttpCode, Param, Patch, Post, Query } from '@nestjs/common';
import { DtoBody, InjectRepository, MoreThan, Paged, Repository, Returns, Skip } from 'nestjs-heirloom';
import { CreateItem, ItemQuery, ItemView, UpdateItem } from './catalog.dtos';
import { Item } from './catalog.models';

@Controller('items')
export class ItemsController {
  constructor(@InjectRepository(Item) private readonly items: Repository<Item>) {}

  @Get()
  @Returns(Paged(ItemView))
  list(@Query() query: ItemQuery) {
    return this.items.page({ query, where: { stock: query.only ? MoreThan(0) : Skip }, as: ItemView });
  }

  @Get(':id')
  @Returns(ItemView)
  get(@Param('id') id: number) {
    return this.items.get(id, { as: ItemView });
  }

  @Post()
  @Returns(ItemView)
  create(@Body() body: CreateItem) {
    return this.items.insert(body, { as: ItemView });
  }

  @Post('bulk')
  @Returns([ItemView])
  createMany(@DtoBody([CreateItem]) body: CreateItem[]) {
    return this.items.insert(body, { as: ItemView });
  }

  @Patch(':id')
  @Returns(ItemView)
  update(@Param('id') id: number, @Body() body: UpdateItem) {
    return this.items.update(id, body, { as: ItemView });
  }

  @Delete(':id')
  @HttpCode(204)
  delete(@Param('id') id: number) {
    return this.items.delete(id);
  }
}
