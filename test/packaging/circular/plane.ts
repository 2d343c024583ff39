import { Column, ManyToOne, Model, ResponseDto } from 'nestjs-heirloom';
import type { Generated, Ref } from 'nestjs-heirloom';
import { Pilot } from './pilot';

@Model()
export class Plane {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 6 }) sign!: string;
  @ManyToOne(() => Pilot) pilot!: Ref<Pilot>;
}

export class PlaneView extends ResponseDto(Plane, { pick: { sign: true, pilot: { name: true } } }) {}
