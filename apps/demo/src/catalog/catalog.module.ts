import { Module } from '@nestjs/common';
import { OrmModule } from 'nestjs-heirloom';
import { Category, Item } from './catalog.models';
import { CategoriesController } from './categories.controller';
import { ItemsController } from './items.controller';

@Module({
  imports: [OrmModule.forFeature([Category, Item])],
  controllers: [CategoriesController, ItemsController],
})
export class CatalogModule {}
