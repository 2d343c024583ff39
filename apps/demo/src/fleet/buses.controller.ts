import { Body, Controller, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { InjectRepository, Repository, Returns } from 'nestjs-heirloom';
import { CreateBus, CreateShare, BusView } from './fleet.dtos';
import { Bus } from './fleet.models';

@Controller('buses')
export class BusesController {
  constructor(@InjectRepository(Bus) private readonly buses: Repository<Bus>) {}

  @Get()
  @Returns([BusView])
  list() {
    return this.buses.find({ as: BusView });
  }

  @Get(':id')
  @Returns(BusView)
  get(@Param('id') id: number) {
    return this.buses.get(id, { as: BusView });
  }

  @Post()
  @Returns(BusView)
  create(@Body() body: CreateBus) {
    return this.buses.insert(body, { as: BusView });
  }

  @Post(':id/co-owners/:personId')
  @Returns(BusView)
  async addCoOwner(@Param('id') id: number, @Param('personId') personId: number, @Body() share: CreateShare) {
    await this.buses.related(id, 'coOwners').add(personId, share);
    return this.get(id);
  }

  @Delete(':id/co-owners/:personId')
  @HttpCode(204)
  async removeCoOwner(@Param('id') id: number, @Param('personId') personId: number) {
    await this.buses.related(id, 'coOwners').remove(personId);
  }
}
