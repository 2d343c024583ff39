import { Column, CreateDto, Model, OneToMany, ResponseDto } from 'nestjs-heirloom';
import type { Generated, Many } from 'nestjs-heirloom';
import { Plane } from './plane';

@Model()
export class Pilot {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { minLength: 2 }) name!: string;
  @OneToMany(() => Plane, 'pilot') planes!: Many<Plane>;
}

export class CreatePilot extends CreateDto(Pilot, { pick: { name: true, planes: { sign: true } } }) {}
export class PilotView extends ResponseDto(Pilot, { pick: { name: true, planes: { sign: true } } }) {}
