import { Body, Controller, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { CrudController, Returns } from 'nestjs-heirloom';
import { CreateBus, CreateShare, BusView } from './fleet.dtos';
import { Bus } from './fleet.models';

@Controller('buses')
export class BusesController extends CrudController(Bus, { response: BusView, create: CreateBus }) {
  @Get()
  @Returns([BusView])
  list() {
    return this.repository.find({ as: BusView });
  }

  @Post(':id/co-owners/:personId')
  @Returns(BusView)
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
