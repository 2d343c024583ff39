import { Body, Controller, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { InjectRepository, Repository, Returns } from 'nestjs-heirloom';
import { CreateTruck, CreateShare, TruckView } from './fleet.dtos';
import { Truck } from './fleet.models';

@Controller('trucks')
export class TrucksController {
  constructor(@InjectRepository(Truck) private readonly trucks: Repository<Truck>) {}

  @Get()
  @Returns([TruckView])
  list() {
    return this.trucks.find({ as: TruckView });
  }

  @Get(':id')
  @Returns(TruckView)
  get(@Param('id') id: number) {
    return this.trucks.get(id, { as: TruckView });
  }

  @Post()
  @Returns(TruckView)
  create(@Body() body: CreateTruck) {
    return this.trucks.insert(body, { as: TruckView });
  }

  @Post(':id/co-owners/:personId')
  @Returns(TruckView)
  async addCoOwner(@Param('id') id: number, @Param('personId') personId: number, @Body() share: CreateShare) {
    await this.trucks.related(id, 'coOwners').add(personId, share);
    return this.get(id);
  }

  @Delete(':id/co-owners/:personId')
  @HttpCode(204)
  async removeCoOwner(@Param('id') id: number, @Param('personId') personId: number) {
    await this.trucks.related(id, 'coOwners').remove(personId);
  }
}
