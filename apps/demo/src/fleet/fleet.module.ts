import { Module } from '@nestjs/common';
import { OrmModule } from 'nestjs-heirloom';
import { BusesController } from './buses.controller';
import { Bus, Person, Truck } from './fleet.models';
import { PersonsController } from './persons.controller';
import { TrucksController } from './trucks.controller';

@Module({
  imports: [OrmModule.forFeature([Person, Truck, Bus])],
  controllers: [PersonsController, TrucksController, BusesController],
})
export class FleetModule {}
