import { CreateDto, ResponseDto } from 'nestjs-heirloom';
import { Bus, Person, Share, Truck } from './fleet.models';

const car = ['id', 'name'] as const;

export class CreatePerson extends CreateDto(Person) {}
export class PersonSummary extends ResponseDto(Person) {}
export class PersonView extends ResponseDto(Person, {
  pick: { '*': true, owned_trucks: car, owned_buses: car, coowned_trucks: car, coowned_buses: car },
}) {}

/** A co-owner is an existing person, `{ id }`, or a new one, `{ name }`, and may come with `share`. */
export class CreateTruck extends CreateDto(Truck, { pick: ['*', 'coOwners'] }) {}
export class TruckView extends ResponseDto(Truck, { depth: 1 }) {}

export class CreateBus extends CreateDto(Bus, { pick: ['*', 'coOwners'] }) {}
export class BusView extends ResponseDto(Bus, { depth: 1 }) {}

export class CreateShare extends CreateDto(Share) {}
