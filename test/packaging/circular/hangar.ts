import { Body, Controller, Get, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { InjectRepository, OrmModule, Repository, RepositoryOf, Returns, Transactional } from 'nestjs-heirloom';
import { CreatePilot, Pilot, PilotView } from './pilot';
import { Plane, PlaneView } from './plane';

export class Planes extends RepositoryOf(Plane) {
  list() {
    return this.find({ as: PlaneView });
  }
}

@Controller()
export class Hangar {
  constructor(
    @InjectRepository(Pilot) private readonly pilots: Repository<Pilot>,
    private readonly planes: Planes,
  ) {}

  @Post('pilots')
  @Returns(PilotView)
  @Transactional()
  create(@Body() body: CreatePilot) {
    return this.pilots.insert(body, { as: PilotView });
  }

  @Get('planes')
  @Returns([PlaneView])
  list() {
    return this.planes.list();
  }
}

@Module({
  imports: [OrmModule.forRoot({ models: [Pilot, Plane], synchronize: true }), OrmModule.forFeature([Planes])],
  controllers: [Hangar],
})
class HangarModule {}

void NestFactory.create(HangarModule).then((app) => app.listen(process.env.PORT!, '127.0.0.1'));
