import { Body, Controller, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { CrudController, Returns } from 'nestjs-heirloom';
import { CreateTruck, CreateShare, TruckView } from './fleet.dtos';
import { Truck } from './fleet.models';

@Controller('trucks')
export class TrucksController extends CrudController(Truck, { response: TruckView, create: CreateTruck }) {
  @Get()
  @Returns([TruckView])
  list() {
    return this.repository.find({ as: TruckView });
  }

  @Post(':id/co-owners/:personId')
  @Returns(TruckView)
  async addCoOwner(@Param('id') id: number, @Param('personId') personId: number, @Body() share: CreateShare) {
    await this.repository.related(id, 'coOwners').add(personId, share);
    return this.get(id);
  }

  @Delete(':id/co-owners/:personId')
  @HttpCode(204)
  async removeCoOwner(@Param('id') id: number, @Param('personId') personId: number) {
    await this.repository.related(id, 'coOwners').remove(personId);
  }
}
